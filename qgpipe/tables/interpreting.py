"""From a table and the roles of its columns to a list of runs."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qgpipe.datasets.cell_names import WHOLE
from qgpipe.errors import InputError
from qgpipe.status import FINISHED
from qgpipe.tables import words
from qgpipe.tables.costs import is_number, read_costs
from qgpipe.tables.grid import Column
from qgpipe.tables.layout import NAMED_ROLES, Layout, listed, spelt
from qgpipe.tables.options import MAX_TABLE_RUNS
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source
from qgpipe.tables.statuses import with_statuses
from qgpipe.tables.units import UNNAMED_UNIT, in_one_unit, normal_unit
from qgpipe.tables.writing import original_text
from qgpipe.wording import plural


def interpret(layout: Layout, source: Source) -> Records:
    """The runs, row by row."""
    columns, lines, options = layout.roles["cost"], layout.grid.lines, layout.options
    if columns[1:] and layout.one("algorithm") and not layout.across:
        raise InputError("a table with a column of algorithms takes one --cost-column")
    if (size := len(lines) * len(columns)) > MAX_TABLE_RUNS:
        raise InputError(f"{size:,} runs are above the limit of {MAX_TABLE_RUNS:,}")
    notes = [*layout.grid.notes, *_describe_layout(layout)]
    value, verdict, seconds_in_unit = read_cells(layout, columns, _marks(layout))
    unit, steps = in_one_unit(value, seconds_in_unit, layout, notes)
    algorithm = _labels(layout, "algorithm") or _unnamed_algorithms(layout, source)
    instance = _labels(layout, "instance")
    if not instance:
        # Of several files, one with several algorithms is an instance, and any other an algorithm.
        is_own = source.is_alone or (algorithm.texts[1:] and not options.instance_column)
        instance = Column("", [source.name if is_own else WHOLE], np.zeros(size, np.intp))
        notes.append("no column of instances: all runs are taken to be on the same one")
    is_counted_anew = "run" in layout.across and (options.run_column or layout.one("run"))
    par = re.fullmatch(r"par(\d+)", columns[0].key)
    records = Records(
        instance=instance,
        algorithm=algorithm,
        run=None if is_counted_anew else _labels(layout, "run"),
        line=lines.repeat(len(columns)),
        value=value.ravel(),
        verdict=with_statuses(verdict, layout).ravel(),
        limit=_limits(layout, unit).repeat(len(columns)),
        failure=np.full(size, words.UNSTATED, np.int8),
        unit=unit,
        counted=normal_unit(unit) == "backtracks" and not (value % 1 > 0).any(),
        penalty=int(par[1]) if par else None,
        notes=notes,
    )
    if steps is not None:
        records.coords["resolution"] = records.by_algorithm(steps.ravel(), "min")
    return records


def read_cells(layout: Layout, columns: list[Column], meanings: dict[str, int]) -> list[NDArray]:
    """What `read_costs` finds in each cell, by row and column."""
    cells, grid = Column.stacked(columns), layout.grid

    def place(code: int) -> str:
        at, row = divmod(cells.first_row(code), len(grid.lines))
        return grid.place(columns[at], row)

    found = read_costs(cells.texts, place, layout.options.decimal_mark, grid.delimiter, meanings)
    return [each[cells.codes.reshape(len(columns), -1).T] for each in found]


def _marks(layout: Layout) -> dict[str, int]:
    """The words of --statuses that may stand in place of a cost."""
    # Beside a column of statuses, 3=crash speaks of that column and not of a cost of 3.
    return {
        word: meaning
        for word, meaning in layout.options.status_meanings().items()
        if meaning not in FINISHED
        and not (layout.one("status") and is_number(word) and word[0] != "-")
    }


def _labels(layout: Layout, role: str) -> Column | None:
    """Each run's label in this role, from its column of costs or else from its row."""
    if role in layout.across:
        return _tiled(Column.of(role, layout.across[role]), layout)
    if not (columns := layout.columns(role)):
        return None
    column = columns[0]
    if columns[1:]:
        column = Column.of(role, list(map("/".join, zip(*(c.cells for c in columns), strict=True))))
    if role != "run":
        if "" in column.texts:
            row = column.first_row(column.texts.index(""))
            raise InputError(f"{layout.grid.place(column, row)}: no {role} is named")
        column = column.relabelled(list(map(original_text, column.texts)))
    return replace(column, codes=column.codes.repeat(len(layout.roles["cost"])))


def _tiled(of_costs: Column, layout: Layout) -> Column:
    return replace(of_costs, codes=np.tile(of_costs.codes, len(layout.grid.lines)))


def _unnamed_algorithms(layout: Layout, source: Source) -> Column:
    """With no column of algorithms, the headers of the costs name them, or else the file does."""
    columns = layout.roles["cost"]
    is_usual = not layout.costs_inferred and columns[0].key in words.COLUMN_NAMES
    by_file = layout.across or (not columns[1:] and (is_usual or not source.is_alone))
    names = [source.name if by_file else original_text(c.title) or source.name for c in columns]
    return _tiled(Column.of("", names), layout)


def _describe_layout(layout: Layout) -> list[str]:
    roles = [
        f"{role} from {listed(columns)}"
        for role in (*NAMED_ROLES, "limit")
        if (columns := layout.columns(role)) and [c.name for c in columns] not in ([role], [""])
    ]
    notes = ["took " + "; ".join(roles)] if roles else []
    if named := [column for column in layout.unused if column.name]:
        notes.append(f"did not use {listed(named)}")
    if len(named) < len(layout.unused):
        notes.append(f"did not use {plural(len(layout.unused) - len(named), 'unnamed column')}")
    if across := [f"{role}s" for role in layout.across]:
        notes.append(f"took the columns of costs for {' and '.join(across)}")
    return notes


def _limits(layout: Layout, unit: str) -> NDArray[np.float64]:
    """Each row's limit: the lower of the table's own and the option."""
    limit = np.full(len(layout.grid.lines), layout.options.cutoff, float)  # None becomes NaN
    column = layout.one("limit")
    if column is None:
        return limit
    value, _, seconds_in_unit = (x[:, 0] for x in read_cells(layout, [column], {}))
    stated = words.split_unit(column.name)[1]
    seconds_in_unit[np.isnan(seconds_in_unit)] = words.SECONDS_IN.get(stated or "", np.nan)
    has_unit = ~np.isnan(seconds_in_unit)
    is_time = has_unit.any() or "time" in column.key
    in_seconds = words.SECONDS_IN.get(unit, 1.0 if unit == UNNAMED_UNIT else np.nan)
    if is_time and (np.isnan(in_seconds) or (in_seconds != 1 and not has_unit.any())):
        raise InputError(
            f"is column {column.name!r} in {unit}, as the costs are? If so call it 'limit'; "
            f"if not, state its unit in the header or pass --ignore-columns {spelt([column])}"
        )
    value[has_unit] *= seconds_in_unit[has_unit] / in_seconds
    return np.fmin(limit, np.where(value > 0, value, np.nan))
