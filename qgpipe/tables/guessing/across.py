"""Whether several columns of costs are algorithms, runs or instances."""

import re

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.grid import Column
from qgpipe.tables.layout import Layout
from qgpipe.tables.options import TableOptions

_NUMBERED = re.compile(r"(.*?)[\W_]*(\d+)")


def _name(column: Column) -> str:
    return words.split_unit(column.name)[0]


def are_files(columns: list[Column]) -> bool:
    return bool(columns) and all(c.name.lower().endswith(words.INSTANCE_FILES) for c in columns)


def numbered_runs(columns: list[Column]) -> list[Column]:
    """Those named like run1, run2 or ash_seed1, ash_seed2; or like time1, time2, time3."""
    runs = [column for column in columns if words.RUN_NUMBER.search(_name(column))]
    if len(set(map(_without_run, runs))) < len(runs):
        return runs
    numbered = {
        column: match for column in columns if (match := _NUMBERED.fullmatch(_name(column)))
    }
    series = [c for c, match in numbered.items() if words.key(match[1]) in words.COSTS | {"r"}]
    is_one_series = len({numbered[column][1] for column in series}) == 1
    return series if series[2:] and is_one_series else []


def algorithm_of(run: Column) -> str:
    """The ash of ash_run1, but not the time of time_run1."""
    rest = _without_run(run) if words.RUN_NUMBER.search(_name(run)) else ""
    return "" if words.column_key(rest) in words.COSTS else rest


def _without_run(column: Column) -> str:
    return words.RUN_NUMBER.sub("", _name(column)).lstrip(" _-.:/")


def find_across(layout: Layout, options: TableOptions) -> None:
    costs = layout.roles["cost"]
    names = list(map(_name, costs))
    are_algorithms = options.cost_column and options.run_column  # as the user lists them
    runs = costs if options.runs_are_across else numbered_runs(costs)
    if options.runs_are_across or (runs and not are_algorithms):
        layout.across["run"] = names
        _name_algorithms(layout, [algorithm_of(c) if c in runs else _name(c) for c in costs])
    elif layout.one("algorithm") and not layout.one("instance"):
        layout.across["instance"] = names
    if len(set(names)) < len(names) and "run" not in layout.across:
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two columns are called {twice!r}; rename one")
    if "instance" not in layout.roles and not (layout.one("run") or layout.one("algorithm")):
        raise InputError(
            "no column names the instance. Pass --instance-column with its name, or with 'row' "
            "if each row is an instance, or with 'none' if the rows are runs on one instance; or "
            "--algorithm-column if the rows are algorithms and the columns instances"
        )


def _name_algorithms(layout: Layout, names: list[str]) -> None:
    if all(names) and not layout.one("algorithm"):
        layout.across["algorithm"] = names
    elif len(set(names)) > 1:
        raise InputError("which of the numbered columns hold costs? Pass --cost-column A,B,...")
