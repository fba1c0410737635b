"""Which column is which: by its name or its cells, or else a question."""

import numpy as np

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.guessing.across import (
    algorithm_of,
    are_files,
    check_names,
    find_across,
    numbered_runs,
)
from qgpipe.tables.guessing.status_columns import (
    cutoff_flags,
    find_status,
    has_costs,
    is_flag,
    status_question,
)
from qgpipe.tables.layout import Layout, listed, only, spelt, stated_layout
from qgpipe.tables.options import TableOptions, flag

_LABELS = ("instance", "algorithm", "run")
_NO_ALGORITHMS = words.FEATURES | words.TOTALS.keys() | words.VIRTUAL | words.COLUMN_NAMES


def find_layout(grid: Grid, options: TableOptions) -> Layout:
    layout = stated_layout(grid, options, {})
    _assign_by_name(layout)
    if "cost" not in layout.roles:
        _infer_costs(layout)
    elif not options.cost_column:
        _check_named_cost(layout)
    if layout.roles["cost"][1:]:
        find_across(layout)
    find_status(layout)
    _check_pooling(layout)
    return layout


def _assign_by_name(layout: Layout) -> None:
    layout.assign("unit", only("unit", layout.named({"unit", "units"})))
    costs = layout.columns("cost")
    lists_algorithms = costs[1:] and not (numbered_runs(costs) or layout.options.runs_are_across)
    for role, tiers in words.ROLES.items():
        if role in layout.roles or (role == "algorithm" and lists_algorithms):
            continue
        # A column called timeout holds either flags or limits.
        flags = cutoff_flags(layout)
        found = next(filter(None, map(layout.named, tiers)), [])
        found = found + flags if role == "status" else [c for c in found if c not in flags]
        if found:
            layout.assign(role, found if role in ("run", "status") else only(role, found))


def _possible_costs(layout: Layout) -> list[Column]:
    return [c for c in layout.unused if c.name and c.key not in _NO_ALGORITHMS and has_costs(c)]


def _check_named_cost(layout: Layout) -> None:
    """A column called "nodes" may be a size, beside algorithms or times under other names."""
    cost = layout.roles["cost"]
    rivals = [c for c in _possible_costs(layout) if not words.hints_at_status(c.name)]
    if layout.one("algorithm"):
        is_time = cost[0].key in words.TIMES
        timed = [c for c in rivals if "time" in c.key and not is_time]
        rivals = numbered_runs(rivals) or timed
    if rivals:
        several = "" if layout.one("algorithm") else ", with A,B,... for a column per algorithm"
        raise InputError(
            f"which column holds the cost: {listed(cost + rivals)}? Pass --cost-column{several}"
        )


def _infer_costs(layout: Layout) -> None:
    """With no column named like a cost, every column of numbers holds some."""
    grid, options = layout.grid, layout.options
    if len(grid.columns) == 1:
        layout.roles.clear()
        layout.assign("cost", list(grid.columns))
        return
    runs = _possible_costs(layout) if options.runs_are_across else numbered_runs(layout.unused)
    if layout.one("algorithm") and not runs:
        layout.assign("cost", _costs_beside_algorithms(layout))
        return
    first = grid.columns[0]
    if "instance" not in layout.roles and first in layout.unused:
        names = first.texts[:200]
        if 2 * sum(map(is_cost, names)) <= len(names) or words.key(first.name) in ("id", "name"):
            are_algorithms = are_files([c for c in _possible_costs(layout) if c is not first])
            layout.assign("algorithm" if are_algorithms else "instance", [first])
    # Beside ash_run1, another column is another algorithm; beside run1 it is none.
    costs = _possible_costs(layout)
    if runs and not any(map(algorithm_of, runs)):
        costs = [column for column in runs if column in layout.unused]
    if not costs:
        raise InputError(f"found no costs among {listed(grid.columns)}; pass --cost-column")
    layout.costs_inferred = not (runs or layout.one("algorithm"))
    if not layout.one("algorithm"):
        check_names([c for c in costs if c not in runs or algorithm_of(c)])
    layout.assign("cost", costs)


def _costs_beside_algorithms(layout: Layout) -> list[Column]:
    """One column of times, or else a column for each instance."""
    numeric = [column for column in layout.unused if column.name and has_costs(column)]
    possible = _possible_costs(layout)
    timed = [column for column in numeric if "time" in column.key]
    if not layout.one("instance") and possible[1:]:
        has_one_row_each = len(layout.roles["algorithm"][0].texts) == len(layout.grid.lines) > 1
        hinted = [column for column in numeric if words.hints_at_status(column.name)]
        are_names = possible[2:] and possible == numeric and not timed + hinted
        if are_files(possible) or (has_one_row_each and are_names):
            return possible
    if len(timed) == 1:
        return timed
    several = f", or --algorithm-column {spelt(layout.roles['algorithm'])} --cost-column A,B,... "
    raise InputError(
        f"which column holds the cost: {listed(numeric or layout.grid.columns)}? Pass --cost-column"
        + ("" if layout.one("instance") else several + "for a column per instance")
    )


def _check_pooling(layout: Layout) -> None:
    """Refuse to pool rows that an unused column may tell apart as instances or algorithms."""
    pairs = layout.groups("instance", "algorithm")
    rows, most = len(pairs), np.bincount(pairs).max()
    if most == 1 or not layout.unused:
        return
    by_column = layout.across or ["algorithm"] if layout.roles["cost"][1:] else []
    named = {*layout.roles, *by_column}
    unnamed = [role for role in ("instance", "algorithm") if role not in named]
    runs = layout.groups(*_LABELS)
    has_duplicates = layout.one("run") and runs.max() + 1 < rows
    for column in sorted(layout.unused, key=lambda column: len(column.texts)):
        distinct, name = len(column.texts), words.key(column.name)
        is_label = not has_costs(column) or name in ("id", "name")
        is_size = name in words.FEATURES and distinct <= rows / 2
        if unnamed and distinct > 1 and (is_label or is_size):
            if is_flag(column):
                raise status_question(column, layout)
            raise InputError(
                f"no column is called {unnamed[0]}; does {column.name!r} name it? Pass "
                f"{flag(unnamed[0])}-column with that column, or with 'none' if there is only one"
            )
        counts_repeats = "run" not in layout.roles and distinct == most < rows
        is_suspect = counts_repeats or (has_duplicates and (is_label or distinct <= rows / 2))
        if is_suspect and column.within(runs).max() + 1 == rows:
            instance, algorithm, run = (spelt([*layout.columns(x), column]) for x in _LABELS)
            raise InputError(
                f"only column {column.name!r} tells some rows apart. Pass --instance-column "
                f"{instance} if they are different instances, --algorithm-column {algorithm} if "
                f"different algorithms, or --run-column {run} if repeated runs"
            )
