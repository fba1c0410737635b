"""Whether several columns of costs are algorithms, runs or instances, or hold no costs at all."""

import re

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.grid import Column
from qgpipe.tables.guessing.totals import ENOUGH_ROWS
from qgpipe.tables.layout import Layout, listed, spelt


def are_files(columns: list[Column]) -> bool:
    return bool(columns) and all(c.name.lower().endswith(words.INSTANCE_FILES) for c in columns)


def numbered_runs(columns: list[Column]) -> list[Column]:
    """Those named like run1, run2 or ash_seed1, ash_seed2; or like time1, time2, time3."""
    runs = [column for column in columns if words.RUN_NUMBER.search(column.title)]
    if len({words.RUN_NUMBER.sub("", column.title) for column in runs}) < len(runs):
        return runs
    stems = {c: re.sub(r"[\W_]*\d+$", "", c.title) for c in columns if c.title[-1:].isdigit()}
    series = {c: stem for c, stem in stems.items() if words.key(stem) in words.COSTS | {"r"}}
    return list(series) if len(series) > 2 and len(set(series.values())) == 1 else []


def algorithm_of(run: Column) -> str:
    """The ash of ash_run1, but not the time of time_run1."""
    rest, found = words.RUN_NUMBER.subn("", run.title)
    return rest.lstrip(" _-.:/") if found and words.column_key(rest) not in words.COSTS else ""


def find_across(layout: Layout) -> None:
    """Numbered columns of costs are runs, and so are all with `--run-column across`.

    Others are instances beside a column of algorithms, and else algorithms. Those that the user
    lists are never runs with `--run-column none`.
    """
    costs, options = layout.roles["cost"], layout.options
    names = [column.title for column in costs]
    are_algorithms = options.cost_column and options.run_column  # as the user lists them
    runs = costs if options.runs_are_across else [] if are_algorithms else numbered_runs(costs)
    if runs:
        layout.across["run"] = names
        algorithms = [algorithm_of(column) if column in runs else column.title for column in costs]
        if all(algorithms) and not layout.one("algorithm"):
            layout.across["algorithm"] = algorithms
        elif len(set(algorithms)) > 1:
            raise InputError("which of the numbered columns hold costs? Pass --cost-column A,B,...")
    elif len(set(names)) < len(names):
        raise InputError(f"two columns are called {max(names, key=names.count)!r}; rename one")
    elif layout.one("algorithm") and not layout.one("instance"):
        layout.across["instance"] = names
    if "instance" not in layout.roles and not layout.columns("run", "algorithm"):
        raise InputError(
            "no column names the instance. Pass --instance-column with its name, or with 'row' "
            "if each row is an instance, or with 'none' if the rows are runs on one instance; or "
            "--algorithm-column if the rows are algorithms and the columns instances"
        )


def check_names(algorithms: list[Column]) -> None:
    """Ask about columns of numbers whose names do not look like those of algorithms."""
    if are_files(algorithms):
        raise InputError(
            f"the columns {listed(algorithms)} look like instances; name the column of algorithms "
            "with --algorithm-column; if they are algorithms, list them with --cost-column A,B,..."
        )
    untimed = [column for column in algorithms if "time" not in column.key]
    hinted = [column for column in algorithms if words.hints_at_status(column.name)]
    # Beside a_time and b_time, a_memory is no algorithm.
    if doubtful := hinted or (untimed if untimed != algorithms else []):
        raise InputError(
            f"are there costs of algorithms in {listed(doubtful)}? List the columns that have them "
            "with --cost-column A,B,..., and any that say how those runs ended, in the same order, "
            "with --status-column"
        )


def check_numbers(algorithms: list[Column], value: NDArray[np.float64]) -> None:
    """Ask about a column whose numbers do not look like an algorithm's."""
    fractions, is_long = np.mean(value % 1 > 0), len(value) >= ENOUGH_ROWS
    best = np.fmin.reduce(value, axis=1, keepdims=True)
    is_best_shared = ((value == best).sum(axis=1) > 1).all()
    always_best = (value == best).all(axis=0)
    for at, (column, own) in enumerate(zip(algorithms, value.T, strict=True)):
        if set(column.texts) == {"0", "1"} and (is_long or fractions):
            looks = "has only 0 and 1; if those say how runs ended, name it in --status-column"
        elif not is_long or np.isnan(own).any() or np.ptp(own) == 0:
            continue
        elif (np.diff(own) == 1).all():
            looks = "counts the rows"
        elif not (own % 1).any() and fractions > 0.25 and len(set(own)) > 3:
            looks = "alone has whole numbers, as a size or a seed would"
        elif is_best_shared and always_best[at] and always_best.sum() == 1:
            looks = "is the best of the others in every row, as a virtual best is"
        else:
            continue
        raise InputError(
            f"is column {column.name!r} an algorithm? It {looks}. List the algorithms with "
            f"--cost-column A,B,..., or leave it out with --ignore-columns {spelt([column])}"
        )
