"""Which column is which: by its name or its cells, or else a question."""

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost, is_number
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.layout import Layout, listed, only, stated_layout
from qgpipe.tables.options import TableOptions, flag


def find_layout(grid: Grid, options: TableOptions) -> Layout:
    layout = stated_layout(grid, options, {})
    _assign_by_name(layout)
    if "cost" not in layout.roles:
        _infer_costs(layout, grid)
    elif not options.cost_column:
        _check_named_cost(layout)
    if len(layout.roles["cost"]) > 1:
        _check_wide(layout)
    _find_status(layout)
    _check_pooling(layout, len(grid.lines))
    return layout


def _is_flag(column: Column) -> bool:
    return all(text.casefold() in words.YES | words.NO | {""} for text in column.texts[:20])


def _assign_by_name(layout: Layout) -> None:
    flags = [column for column in layout.named(words.CUTOFF_FLAGS) if _is_flag(column)]
    layout.assign("flags", flags)
    layout.assign("unit", only("unit", layout.named({"unit", "units"})))
    for role, tiers in words.ROLES.items():
        if role in layout.roles:
            continue
        found = next(filter(None, map(layout.named, tiers)), [])
        if role == "status":
            found = found + flags
        if role == "algorithm" and len(layout.roles.get("cost", [])) > 1:
            continue
        if found:
            layout.assign(role, found if role in ("run", "status") else only(role, found))
    if flags and "status" not in layout.roles:
        layout.assign("status", flags)


def _has_costs(column: Column) -> bool:
    texts = [text for text in column.texts[:200] if words.key(text) not in words.BLANKS]
    return any(map(is_number, texts)) or all(map(is_cost, texts))


def _possible_algorithms(layout: Layout) -> list[Column]:
    others = words.FEATURES | words.FOOT_TOTALS | words.VIRTUAL | words.COLUMN_NAMES
    return [
        column
        for column in layout.unused
        if column.name and words.column_key(column.name) not in others and _has_costs(column)
    ]


def _check_named_cost(layout: Layout) -> None:
    """A column called "nodes" may be a size, beside algorithms or times under other names."""
    cost = layout.roles["cost"]
    rivals = [c for c in _possible_algorithms(layout) if not words.hints_at_status(c.name)]
    if layout.one("algorithm"):
        is_time = words.column_key(cost[0].name) in words.TIMES
        rivals = [] if is_time else [c for c in rivals if "time" in words.key(c.name)]
    if rivals:
        several = "" if layout.one("algorithm") else ", with A,B,... for a column per algorithm"
        raise InputError(
            f"which column holds the cost: {listed(cost + rivals)}? Pass --cost-column{several}"
        )


def _infer_costs(layout: Layout, grid: Grid) -> None:
    """With no column named like a cost, every column of numbers is an algorithm."""
    if len(grid.columns) == 1:
        layout.roles.clear()
        layout.assign("cost", grid.columns)
        return
    numeric = [column for column in layout.unused if _has_costs(column)]
    if layout.one("algorithm"):
        timed = [column for column in numeric if "time" in words.key(column.name)]
        if len(timed) != 1:
            raise InputError(
                f"which column holds the cost: {listed(numeric or grid.columns)}? "
                "Pass --cost-column"
            )
        layout.assign("cost", timed)
        return
    first = grid.columns[0]
    if "instance" not in layout.roles and layout.unused and layout.unused[0] is first:
        names = first.texts[:200]
        if 2 * sum(map(is_cost, names)) <= len(names) or words.key(first.name) in ("id", "name"):
            layout.assign("instance", [first])
    costs = _possible_algorithms(layout)
    if not costs:
        raise InputError(f"found no costs among {listed(grid.columns)}; pass --cost-column")
    if all(column.name.lower().endswith(words.INSTANCE_FILES) for column in costs):
        raise InputError(
            f"the columns {listed(costs)} look like instances; transpose the table, or list them "
            "with --cost-column A,B,... if they are algorithms"
        )
    untimed = [column for column in costs if "time" not in words.key(column.name)]
    hinted = [column for column in costs if words.hints_at_status(column.name)]
    # Beside a_time and b_time, a_memory is no algorithm.
    if doubtful := hinted or (untimed if len(untimed) < len(costs) else []):
        raise InputError(
            f"are there costs of algorithms in {listed(doubtful)}? List the columns that have them "
            "with --cost-column A,B,..., or the others with --ignore-columns"
        )
    layout.assign("cost", costs)
    layout.costs_inferred = True


def _check_wide(layout: Layout) -> None:
    costs = layout.roles["cost"]
    if layout.one("algorithm"):
        raise InputError("a table with a column of algorithms takes one --cost-column")
    names = [words.split_unit(column.name)[0] for column in costs]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two columns are called {twice!r}; rename one")
    if "instance" not in layout.roles and not layout.one("run"):
        raise InputError(
            "no column names the instance. Pass --instance-column with its name, or with 'row' "
            "if each row is an instance, or with 'none' if the rows are runs on one instance"
        )
    # One status for a whole row cannot say which of its algorithms failed.
    layout.unused += layout.roles.pop("status", [])
    for column in layout.unused:
        if _reports_failures(column) and not _has_costs(column):
            raise InputError(
                f"column {column.name!r} reports failed runs, but a wide table has no place for "
                "a status. Write TIMEOUT or CRASH in place of those costs and pass "
                "--ignore-columns, or give each run a row"
            )


def _reports_failures(column: Column) -> bool:
    verdicts = [words.OUTCOMES.get(words.key(text)) for text in column.texts[:50]]
    return any(verdict in words.FAILURES for verdict in verdicts)


def _find_status(layout: Layout) -> None:
    """A column that speaks of timeouts or crashes is the status, whatever its name."""
    if "status" not in layout.roles:
        found = [c for c in layout.unused if _reports_failures(c) and not _has_costs(c)]
        layout.assign("status", found)
        hinted = [c for c in layout.unused if words.hints_at_status(c.name) and c.texts[1:]]
        if hinted and not found and len(layout.roles["cost"]) == 1:
            raise InputError(
                f"does column {hinted[0].name!r} say how runs ended? If so pass it as "
                "--status-column, with --statuses for its values; else pass --status-column none"
            )


def _check_pooling(layout: Layout, rows: int) -> None:
    """Refuse to pool rows that an unused column may tell apart as instances or algorithms."""
    if not layout.unused:
        return
    pairs = _groups(layout.roles.get("instance", []) + layout.roles.get("algorithm", []), rows)
    most = np.bincount(pairs).max()
    if most == 1:
        return
    roles = ("instance",) if len(layout.roles["cost"]) > 1 else ("instance", "algorithm")
    unnamed = [role for role in roles if role not in layout.roles]
    for column in layout.unused:
        distinct, name = len(column.texts), words.key(column.name)
        is_label = not _has_costs(column) or name in ("id", "name")
        is_size = name in words.FEATURES and distinct <= rows / 2
        if unnamed and distinct > 1 and (is_label or is_size):
            raise InputError(
                f"no column is called {unnamed[0]}; does {column.name!r} name it? Pass "
                f"{flag(unnamed[0])}-column with that column, or with 'none' if there is only one"
            )
        if "run" not in layout.roles and distinct == most < rows:
            grouped = pairs * distinct + column.codes
            if len(np.unique(grouped)) == rows:
                raise InputError(
                    f"only column {column.name!r} tells some rows apart. Pass it as --run-column "
                    "if they are repeated runs, or else as --instance-column or "
                    "--algorithm-column (A,B joins two)"
                )


def _groups(columns: list[Column], rows: int) -> NDArray[np.intp]:
    """A number for each row, shared by rows that agree in these columns."""
    groups = np.zeros(rows, np.intp)
    for column in columns:
        groups = np.unique(groups * len(column.texts) + column.codes, return_inverse=True)[1]
    return groups
