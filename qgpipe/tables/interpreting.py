"""From a grid and the roles of its columns to a list of runs."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.status import FINISHED, Status
from qgpipe.tables import words
from qgpipe.tables.costs import is_number, read_costs
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.layout import Layout, listed, only
from qgpipe.tables.options import DECIMALS, MAX_TABLE_RUNS, TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.units import UNNAMED_UNIT, in_one_unit, normal_unit
from qgpipe.tables.writing import original_text
from qgpipe.wording import plural, printable

_EXIT_CODES = {"10": Status.SAT, "20": Status.UNSAT}


def interpret(grid: Grid, layout: Layout, options: TableOptions, name: str) -> Records:
    """The runs, row by row. `name` stands in for an instance or algorithm that has none."""
    columns, status = layout.roles["cost"], layout.one("status")
    only("status", layout.roles.get("status", []))
    if columns[1:] and layout.one("algorithm"):
        raise InputError("a table with a column of algorithms takes one --cost-column")
    rows, each_row = len(grid.lines), len(columns)
    if rows * each_row > MAX_TABLE_RUNS:
        raise InputError(f"{rows * each_row:,} runs are above the limit of {MAX_TABLE_RUNS:,}")
    meanings = {
        word.casefold(): Status[meaning.upper()]
        for word, meaning in options.status_meanings().items()
    }
    notes = [*grid.notes, *_describe_layout(layout)]
    # Beside a column of statuses, 3=crash speaks of that column and not of a cost of 3.
    in_cells = {
        word: meaning
        for word, meaning in meanings.items()
        if meaning not in FINISHED and not (status and is_number(word))
    }
    value, verdict, seconds_in_unit = read_cells(grid, columns, options, in_cells)
    unit = in_one_unit(value, seconds_in_unit, grid, layout, options.unit, notes)
    if status:
        verdict[:, 0] = _combined(verdict[:, 0], _read_statuses(grid, status, meanings))

    row_of_run = np.repeat(np.arange(rows), each_row)

    def labels(role: str) -> Column | None:
        column = _joined(grid, layout.roles.get(role, []), role)
        return column and replace(column, codes=column.codes[row_of_run])

    is_wide = each_row > 1 or layout.costs_inferred
    names = [original_text(words.split_unit(c.name)[0]) or name for c in columns]
    is_unnamed = not is_wide and words.column_key(columns[0].name) in words.COLUMN_NAMES
    by_column = Column("", [name] if is_unnamed else names, np.tile(np.arange(each_row), rows))
    par = re.fullmatch(r"par(\d+)", words.column_key(columns[0].name))
    return Records(
        instance=labels("instance") or Column("", [name], np.zeros(value.size, np.intp)),
        algorithm=labels("algorithm") or by_column,
        run=labels("run"),
        line=grid.lines[row_of_run],
        value=value.ravel(),
        verdict=verdict.ravel(),
        limit=_limits(grid, layout, options, unit)[row_of_run],
        unit=unit,
        counted=normal_unit(unit) == "backtracks" and not (value % 1 > 0).any(),
        penalty=int(par[1]) if par else None,
        notes=notes,
    )


def _describe_layout(layout: Layout) -> list[str]:
    roles = [
        f"{role} from {listed(columns)}"
        for role in ("instance", "algorithm", "run", "cost", "status", "limit")
        if (columns := layout.roles.get(role)) and [c.name for c in columns] not in ([role], [""])
    ]
    notes = ["took " + "; ".join(roles)] if roles else []
    if named := [column for column in layout.unused if column.name]:
        notes.append(f"did not use {listed(named)}")
    if len(named) < len(layout.unused):
        notes.append(f"did not use {plural(len(layout.unused) - len(named), 'unnamed column')}")
    if "instance" not in layout.roles:
        notes.append("no column of instances: all runs are taken to be on the same one")
    return notes


def _place(grid: Grid, columns: list[Column]) -> Callable[[int], str]:
    """Says where a text first stands, given its index among the texts of all these columns."""

    def place(index: int) -> str:
        for column in columns:
            if index < len(column.texts):
                break
            index -= len(column.texts)
        named = f", column {column.name!r}" if column.name else ""
        return f"line {grid.lines[column.first_row(index)]}{named}"

    return place


def read_cells(
    grid: Grid, columns: list[Column], options: TableOptions, meanings: Mapping[str, int]
) -> tuple[NDArray[np.float64], NDArray[np.int8], NDArray[np.float64]]:
    """The value, verdict and unit of each cell, by row and column."""
    costs = read_costs(
        [text for column in columns for text in column.texts],
        _place(grid, columns),
        decimal=DECIMALS.get(options.decimal or ""),
        delimiter=grid.delimiter,
        meanings=meanings,
    )
    starts = np.cumsum([0, *(len(column.texts) for column in columns[:-1])])
    codes = np.stack([column.codes for column in columns], axis=1) + starts
    return costs.value[codes], costs.verdict[codes], costs.seconds_in_unit[codes]


def _read_statuses(grid: Grid, column: Column, meanings: Mapping[str, int]) -> NDArray[np.int8]:
    name = words.column_key(column.name)
    known: dict[str, int] = dict(_EXIT_CODES)
    if name in words.SOLVED_FLAGS:
        known = dict.fromkeys(words.YES, Status.SOLVED) | dict.fromkeys(words.NO, words.UNFINISHED)
    elif name in words.CUTOFF_FLAGS:
        known = dict.fromkeys(words.YES, Status.CUTOFF) | dict.fromkeys(words.NO, Status.SOLVED)
    known |= meanings
    verdicts = [known.get(x.casefold(), words.OUTCOMES.get(words.key(x))) for x in column.texts]
    if None in verdicts:
        strange = [x for x, verdict in zip(column.texts, verdicts, strict=True) if verdict is None]
        example = printable(",".join(f"{word}=..." for word in strange[:6]))
        raise InputError(
            f"{_place(grid, [column])(verdicts.index(None))}: what does the status "
            f"{strange[0]!r} mean? Pass --statuses '{example}' with sat, unsat, solved, cutoff "
            "or crash for the dots, or --status-column to name another column or 'none'"
        )
    return np.array(verdicts, np.int8)[column.codes]


def _combined(of_cost: NDArray[np.int8], stated: NDArray[np.int8]) -> NDArray[np.int8]:
    """A failure counts, whether the cost or the status reports it."""
    says_nothing = (of_cost == words.UNSTATED) | (
        (of_cost == words.MISSING) & ~np.isin(stated, FINISHED)
    )
    return np.where(says_nothing | np.isin(stated, words.FAILURES), stated, of_cost)


def _joined(grid: Grid, columns: list[Column], role: str) -> Column | None:
    """The labels that one or several columns give to the rows."""
    if not columns:
        return None
    column = columns[0]
    if columns[1:]:
        cells = zip(*(np.array(c.texts, object)[c.codes] for c in columns), strict=True)
        column = Column.of(role, ["/".join(row) for row in cells])
    if role == "run":
        return column
    if "" in column.texts:
        raise InputError(f"{_place(grid, [column])(column.texts.index(''))}: no {role} is named")
    return column.relabelled(list(map(original_text, column.texts)))


def _limits(grid: Grid, layout: Layout, options: TableOptions, unit: str) -> NDArray[np.float64]:
    """Each row's limit: the lower of the table's own and the option."""
    limit = np.full(len(grid.lines), np.nan if options.cutoff is None else options.cutoff)
    column = layout.one("limit")
    if column is None:
        return limit
    value, _, seconds_in_unit = (x[:, 0] for x in read_cells(grid, [column], options, {}))
    stated = words.split_unit(column.name)[1]
    seconds_in_unit[np.isnan(seconds_in_unit)] = words.SECONDS_IN.get(stated or "", np.nan)
    has_unit = ~np.isnan(seconds_in_unit)
    is_time = has_unit.any() or "time" in words.key(column.name)
    in_seconds = words.SECONDS_IN.get(unit, 1.0 if unit == UNNAMED_UNIT else np.nan)
    if is_time and (np.isnan(in_seconds) or (in_seconds != 1 and not has_unit.any())):
        raise InputError(
            f"is column {column.name!r} in {unit}, as the costs are? If so call it 'limit'; "
            f"if not, state its unit in the header or pass --ignore-columns '{column.name}'"
        )
    value[has_unit] *= seconds_in_unit[has_unit] / in_seconds
    return np.fmin(limit, np.where(value > 0, value, np.nan))
