"""Which column is which, as far as the options or a known format say so."""

import shlex
from collections.abc import Container, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError, unknown
from qgpipe.tables import words
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.options import Question, TableOptions, as_text, flag, split_items

NAMED_ROLES = ("instance", "algorithm", "run", "cost", "status")


@dataclass
class Layout:
    """A table and its columns' roles. Several columns of costs are algorithms, unless `across`."""

    grid: Grid
    options: TableOptions
    unused: list[Column]
    roles: dict[str, list[Column]] = field(default_factory=dict)
    across: dict[str, list[str]] = field(default_factory=dict)  # in a role, each cost's label
    meanings: dict[str, int] = field(default_factory=dict)  # of a format's statuses, in lower case
    costs_inferred: bool = False  # the columns of costs are simply those with numbers

    def columns(self, *roles: str) -> list[Column]:
        return [column for role in roles for column in self.roles.get(role, [])]

    def one(self, role: str) -> Column | None:
        return next(iter(self.columns(role)), None)

    def assign(self, role: str, columns: list[Column]) -> None:
        self.roles[role] = columns
        self.unused = [other for other in self.unused if other not in columns]

    def groups(self, *roles: str) -> NDArray[np.intp]:
        """A number for each row, shared by the rows that agree in these roles."""
        groups = np.zeros(len(self.grid.lines), np.intp)
        for column in self.columns(*roles):
            groups = column.within(groups)
        return groups

    def named(self, names: Container[str]) -> list[Column]:
        return [column for column in self.unused if column.key in names]

    def ignoring(self, column: Column) -> list[Column]:
        """The columns that --ignore-columns must name for this one to be left out too."""
        return [*self.columns("ignored"), column]


def stated_layout(grid: Grid, options: TableOptions, names: Mapping[str, str]) -> Layout:
    """The roles that the options give, and for each other role the column in `names`, if any."""
    layout = Layout(grid, options, list(grid.columns))
    for role, option in (("ignored", "ignore_columns"), *((x, f"{x}_column") for x in NAMED_ROLES)):
        if chosen := getattr(options, option):
            layout.assign(role, _chosen(grid, chosen, option))
    for role, name in names.items():
        if role not in layout.roles:
            layout.assign(role, only(role, layout.named({words.column_key(name)})))
    if layout.roles.get("cost") == []:
        raise InputError("--cost-column must name a column")
    return layout


def _chosen(grid: Grid, names: str, option: str, may_be_list: bool = True) -> list[Column]:
    """The columns that an option names, exactly or else in any letter case."""
    exact = [column for column in grid.columns if column.name == names.strip()]
    word = words.key(names)
    found = exact or [c for c in grid.columns if word in (words.key(c.name), c.key)]
    if found[1:] and option != "ignore_columns":
        raise InputError(f"{len(found)} columns are called {names!r}; rename all but one")
    if found or word == "none" or (word, option) == ("across", "run_column"):
        return found
    if (word, option) == ("row", "instance_column"):
        return [Column.of("row", [f"row {row + 1}" for row in range(len(grid.lines))])]
    if may_be_list and "," in names:
        return [c for name in split_items(names) for c in _chosen(grid, name, option, False)]
    raise unknown(f"column in {flag(option)}:", names, [c.name for c in grid.columns])


def only(role: str, columns: list[Column]) -> list[Column]:
    """The one column, if any, that may hold this role. Empty ones give way to the others."""
    columns = [column for column in columns if not column.is_empty] or columns[:1]
    if not columns[1:]:
        return columns
    text = f"which column holds the {role}: {listed(columns)}? Pass"
    if role not in NAMED_ROLES:
        raise Question(f"{text} --ignore-columns with all but one", ignore_columns=columns[1:])
    how = "with one, or A,B " + ("if both are algorithms" if role == "cost" else "to join two")
    if role == "status":
        how = f"{as_option(columns)} to count a failure in any, or only those that describe runs"
    answer = columns if role == "status" else columns[:1]
    raise Question(f"{text} --{role}-column {how}", **{f"{role}_column": answer})


def listed(columns: list[Column], most: int = 50) -> str:
    names = [repr(column.name) for column in columns]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def as_option(columns: list[Column]) -> str:
    """The columns as the value of an option, ready for a shell."""
    return shlex.quote(as_text(columns))
