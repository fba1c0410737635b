"""Which column is which: by option, by name, or else a question."""

from dataclasses import dataclass, field

import numpy as np

from qgpipe.errors import InputError, unknown
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost, is_number
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.options import TableOptions, flag
from qgpipe.tables.writing import COLUMNS, INSTANCE_COLUMNS

_NAMED_ROLES = ("instance", "algorithm", "run", "cost", "status")


@dataclass
class Layout:
    """The columns in each role. Several columns of costs make a wide table."""

    roles: dict[str, list[Column]] = field(default_factory=dict)
    unused: list[Column] = field(default_factory=list)
    is_ours: bool = False  # has the five columns of a runs CSV
    costs_inferred: bool = False  # the columns of costs are simply those with numbers

    def one(self, role: str) -> Column | None:
        return next(iter(self.roles.get(role, [])), None)

    def assign(self, role: str, columns: list[Column]) -> None:
        self.roles[role] = columns
        self.unused = [other for other in self.unused if all(other is not c for c in columns)]

    def named(self, names: frozenset[str] | set[str]) -> list[Column]:
        return [column for column in self.unused if words.column_key(column.name) in names]


def listed(columns: list[Column]) -> str:
    names = [repr(column.name) for column in columns]
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")


def find_layout(grid: Grid, options: TableOptions) -> Layout:
    layout = Layout(unused=list(grid.columns))
    if options.ignore_columns:
        layout.assign("ignored", _chosen(grid, options.ignore_columns, "ignore_columns"))
    layout.is_ours = set(_NAMED_ROLES) <= {words.key(column.name) for column in layout.unused}
    for role in _NAMED_ROLES:
        if names := getattr(options, f"{role}_column"):
            layout.assign(role, _chosen(grid, names, f"{role}_column"))
    if layout.is_ours:
        for role in (*COLUMNS, *INSTANCE_COLUMNS):
            if role not in layout.roles:
                layout.assign(role, _only(role, layout.named({role})))
    else:
        _assign_by_name(layout)
    if "cost" not in layout.roles:
        _infer_costs(layout, grid)
    if not layout.roles["cost"]:
        raise InputError("--cost-column must name a column")
    if len(layout.roles["cost"]) > 1:
        _check_wide(layout)
    _find_status(layout)
    _check_pooling(layout, len(grid.lines))
    _only("status", layout.roles.get("status", []))
    return layout


def _chosen(grid: Grid, names: str, option: str) -> list[Column]:
    """The columns that an option names, exactly or else in any letter case."""

    def matching(name: str) -> list[Column]:
        exact = [column for column in grid.columns if column.name == name.strip()]
        loose = [c for c in grid.columns if words.key(name) in _spellings(c.name)]
        return exact or loose

    if not matching(names):
        if words.key(names) == "none":
            return []
        if words.key(names) == "row" and option == "instance_column":
            return [Column.of("row", [f"row {row + 1}" for row in range(len(grid.lines))])]
    chosen: list[Column] = []
    for name in [names] if matching(names) else names.split(","):
        found = matching(name)
        if not found:
            raise unknown(f"column in {flag(option)}:", name, [c.name for c in grid.columns])
        if found[1:] and option != "ignore_columns":
            raise InputError(f"{len(found)} columns are called {name!r}; rename all but one")
        chosen += found
    return chosen


def _spellings(header: str) -> tuple[str, str]:
    return words.key(header), words.column_key(header)


def _only(role: str, columns: list[Column]) -> list[Column]:
    if columns[1:]:
        remedy = f"{flag(role)}-column" if role in _NAMED_ROLES else "--ignore-columns"
        joined = " (A,B joins two)" if role in ("instance", "algorithm") else ""
        raise InputError(f"which column holds the {role}: {listed(columns)}? Pass {remedy}{joined}")
    return columns


def _is_flag(column: Column) -> bool:
    return all(text.casefold() in words.YES | words.NO | {""} for text in column.texts[:20])


def _assign_by_name(layout: Layout) -> None:
    flags = [column for column in layout.named(words.CUTOFF_FLAGS) if _is_flag(column)]
    layout.assign("flags", flags)
    layout.assign("unit", _only("unit", layout.named({"unit", "units"})))
    for role, tiers in words.ROLES.items():
        if role in layout.roles:
            continue
        found = next(filter(None, map(layout.named, tiers)), [])
        if role == "status":
            found = found + flags
        if role == "algorithm" and len(layout.roles.get("cost", [])) > 1:
            continue
        if found:
            layout.assign(role, found if role in ("run", "status") else _only(role, found))
    if flags and "status" not in layout.roles:
        layout.assign("status", flags)


def _has_costs(column: Column) -> bool:
    texts = [text for text in column.texts[:200] if words.key(text) not in words.BLANKS]
    return any(map(is_number, texts)) or all(map(is_cost, texts))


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
    no_algorithms = words.FEATURES | words.FOOT_TOTALS | words.VIRTUAL | words.COLUMN_NAMES
    costs = [
        column
        for column in layout.unused
        if _has_costs(column) and column.name and words.column_key(column.name) not in no_algorithms
    ]
    if not costs:
        raise InputError(f"found no costs among {listed(grid.columns)}; pass --cost-column")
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
        if _reports_failures(column):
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


def _check_pooling(layout: Layout, rows: int) -> None:
    """Refuse to pool rows that an unused column may tell apart as instances or algorithms."""
    is_wide = len(layout.roles["cost"]) > 1
    for role in ("instance",) if is_wide else ("instance", "algorithm"):
        if role in layout.roles:
            continue
        for column in layout.unused:
            is_text = not _has_costs(column)
            is_label = words.key(column.name) in ("id", "name") or (
                words.key(column.name) in words.FEATURES and len(column.texts) <= rows / 2
            )
            if len(column.texts) > 1 and (is_text or is_label) and _has_repeats(layout, rows):
                raise InputError(
                    f"no column is called {role}; does {column.name!r} name it? Pass "
                    f"{flag(role)}-column with that column, or with 'none' if there is one {role}"
                )


def _has_repeats(layout: Layout, rows: int) -> bool:
    known = layout.roles.get("instance", []) + layout.roles.get("algorithm", [])
    return not known or np.unique([c.codes for c in known], axis=1).shape[1] < rows
