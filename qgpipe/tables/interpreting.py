"""From a grid and the roles of its columns to a list of runs."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qgpipe.datasets.cell_names import WHOLE
from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import read_costs
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.layout import Layout, listed, spelt
from qgpipe.tables.options import DECIMALS, MAX_TABLE_RUNS, TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source
from qgpipe.tables.statuses import marks, with_statuses
from qgpipe.tables.units import UNNAMED_UNIT, in_one_unit, normal_unit
from qgpipe.tables.writing import original_text
from qgpipe.wording import plural


def interpret(grid: Grid, layout: Layout, options: TableOptions, source: Source) -> Records:
    """The runs, row by row."""
    columns = layout.roles["cost"]
    if columns[1:] and layout.one("algorithm") and not layout.across:
        raise InputError("a table with a column of algorithms takes one --cost-column")
    rows, each_row = len(grid.lines), len(columns)
    if rows * each_row > MAX_TABLE_RUNS:
        raise InputError(f"{rows * each_row:,} runs are above the limit of {MAX_TABLE_RUNS:,}")
    notes = [*grid.notes, *_describe_layout(layout)]
    value, verdict, seconds_in_unit = read_cells(grid, columns, options, marks(layout, options))
    unit, steps = in_one_unit(value, seconds_in_unit, grid, layout, options.unit, notes)
    algorithm = _labels(grid, layout, "algorithm") or _unnamed_algorithms(grid, layout, source)
    instance = _labels(grid, layout, "instance")
    if not instance:
        # Of several files, one with several algorithms is an instance, and any other an algorithm.
        is_own = source.is_alone or (algorithm.texts[1:] and not options.instance_column)
        instance = Column("", [source.name if is_own else WHOLE], np.zeros(value.size, np.intp))
        notes.append("no column of instances: all runs are taken to be on the same one")
    is_counted_anew = "run" in layout.across and (options.run_column or layout.one("run"))
    par = re.fullmatch(r"par(\d+)", words.column_key(columns[0].name))
    records = Records(
        instance=instance,
        algorithm=algorithm,
        run=None if is_counted_anew else _labels(grid, layout, "run"),
        line=grid.lines.repeat(each_row),
        value=value.ravel(),
        verdict=with_statuses(verdict, grid, layout, options).ravel(),
        limit=_limits(grid, layout, options, unit).repeat(each_row),
        failure=np.full(value.size, words.UNSTATED, np.int8),
        unit=unit,
        counted=normal_unit(unit) == "backtracks" and not (value % 1 > 0).any(),
        penalty=int(par[1]) if par else None,
        notes=notes,
    )
    if steps is not None:
        records.coords["resolution"] = records.by_algorithm(steps.ravel(), "min")
    return records


def _labels(grid: Grid, layout: Layout, role: str) -> Column | None:
    """Each run's label in this role, from its column of costs or else from its row."""
    if role in layout.across:
        return _tiled(Column.of(role, layout.across[role]), grid)
    column = _joined(grid, layout.roles.get(role, []), role)
    return column and replace(column, codes=column.codes.repeat(len(layout.roles["cost"])))


def _tiled(of_costs: Column, grid: Grid) -> Column:
    return replace(of_costs, codes=np.tile(of_costs.codes, len(grid.lines)))


def _unnamed_algorithms(grid: Grid, layout: Layout, source: Source) -> Column:
    """With no column of algorithms, the headers of the costs name them, or else the file does."""
    columns = layout.roles["cost"]
    is_usual = not layout.costs_inferred and words.column_key(columns[0].name) in words.COLUMN_NAMES
    if layout.across or (not columns[1:] and (is_usual or not source.is_alone)):
        names = [source.name] * len(columns)
    else:
        names = [original_text(words.split_unit(c.name)[0]) or source.name for c in columns]
    return _tiled(Column.of("", names), grid)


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
    if layout.across:
        notes.append(
            f"took the columns of costs for {' and '.join(r + 's' for r in layout.across)}"
        )
    return notes


def read_cells(
    grid: Grid, columns: list[Column], options: TableOptions, meanings: Mapping[str, int]
) -> tuple[NDArray[np.float64], NDArray[np.int8], NDArray[np.float64]]:
    """The value, verdict and unit of each cell, by row and column."""
    starts = np.cumsum([0, *(len(column.texts) for column in columns[:-1])])

    def place(index: int) -> str:
        at = np.searchsorted(starts, index, side="right") - 1
        return grid.place(columns[at], columns[at].first_row(index - starts[at]))

    costs = read_costs(
        [text for column in columns for text in column.texts],
        place,
        decimal=DECIMALS.get(options.decimal or ""),
        delimiter=grid.delimiter,
        meanings=meanings,
    )
    codes = np.stack([column.codes for column in columns], axis=1) + starts
    return costs.value[codes], costs.verdict[codes], costs.seconds_in_unit[codes]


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
        row = column.first_row(column.texts.index(""))
        raise InputError(f"{grid.place(column, row)}: no {role} is named")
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
            f"if not, state its unit in the header or pass --ignore-columns {spelt([column])}"
        )
    value[has_unit] *= seconds_in_unit[has_unit] / in_seconds
    return np.fmin(limit, np.where(value > 0, value, np.nan))
