"""The files that `write_runs` writes: NetCDF, and CSV, also after a spreadsheet has saved it."""

from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from qgpipe.datasets.runs import WARNING
from qgpipe.errors import InputError, choice
from qgpipe.parsing import SECONDS_IN
from qgpipe.status import Failure, Status, censor
from qgpipe.tables import words
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.layout import NAMED_ROLES, Layout, interpret, read_cells, stated_layout
from qgpipe.tables.options import TableOptions, flag
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source
from qgpipe.tables.writing import COLUMNS, INSTANCE_COLUMNS, original_text


def read_netcdf(source: Source, options: TableOptions) -> xr.Dataset | None:
    """The stored runs, censored again if the options give a lower cutoff."""
    runs = source.stored
    if runs is None:
        return None
    for name in options.given().keys() - {"cutoff", "unit"} if source.is_alone else ():
        raise InputError(f"{flag(name)} is for tables of text, and this is a NetCDF file")
    unit, cutoff = runs["cost"].attrs["units"], options.cutoff
    if words.normal_unit(options.unit or unit) != words.normal_unit(unit):
        raise InputError(f"the costs are in {unit}, not {options.unit}")
    if cutoff is None:
        return runs
    if (runs["limit"] > cutoff).any():
        runs = runs.drop_vars("score", errors="ignore")  # a score belongs to its limit
    cost, status = runs["cost"], runs["status"]
    # A crash never finishes, whatever the cutoff, so its own cost serves as its limit.
    limit = cost.where(status == Status.CRASH, cutoff if cutoff % 1 else int(cutoff))
    lowered, stopped = censor(cost.values, status.values, limit.values)
    runs = runs.assign(cost=cost.copy(data=lowered), status=status.copy(data=stopped))
    return runs.assign_coords(limit=runs["limit"].copy(data=np.fmin(runs["limit"].values, cutoff)))


_STATUSES = frozenset(map(str, Status))
_THREADS = range(1, 2**15)  # what the dataset can hold
_FAILURES = {str(failure).replace("_", "-"): failure for failure in Failure}


def read_csv(source: Source, options: TableOptions) -> Records | None:
    grid = source.table_with(COLUMNS)
    if grid and (layout := layout_of(grid, options)) and _has_our_statuses(layout):
        return records_of(layout, source)
    return None


def layout_of(grid: Grid, options: TableOptions) -> Layout | None:
    """The roles of the columns, or None unless the table has at least our first five."""
    present = {words.key(column.name) for column in grid.columns}
    if not present.issuperset(NAMED_ROLES):
        return None
    names = [*NAMED_ROLES, "counted", *INSTANCE_COLUMNS]
    if words.key(options.cost_column or "cost") == "cost":
        names += ["unit", "limit", "resolution"] if "counted" in present else ["unit"]
        names += ["score", "maximize"]
    if "counted" in present:
        names += ["cell", "threads", "seeded", "failure"]
    layout = stated_layout(grid, options, {name: name for name in names})
    # The highest cutoff of an algorithm describes its runs, and must not censor them.
    layout.roles["highest limit"] = layout.roles.pop("limit", [])
    return layout


def _has_our_statuses(layout: Layout) -> bool:
    texts = [text for column in layout.roles["status"] for text in column.texts]
    return _STATUSES.issuperset(map(words.key, texts))


def records_of(layout: Layout, source: Source) -> Records:
    records = interpret(layout, source)
    records.is_exact = _has_our_statuses(layout)
    if records.unit == words.UNNAMED_UNIT and not layout.one("unit"):
        records.notes.append("restarts in backtracks need --unit backtracks")
    if counted := layout.one("counted"):
        records.counted = not (records.value % 1 > 0).any() and _is_set(counted)
        _add_instance_coords(records, layout)
        _add_algorithm_columns(records, layout)
    try:
        _add_scores(records, layout)
    except InputError as error:  # the costs are of use even so
        records.notes.append(f"{WARNING}left out the scores, since {error}")
    return records


def _add_scores(records: Records, layout: Layout) -> None:
    if sense := layout.one("maximize"):
        pairs = {*zip(records.instance.cells, sense.cells, strict=True)}
        said = {name: words.truth(text or "0") for name, text in pairs}
        if None in said.values() or len(pairs) > len(said):
            raise InputError("column 'maximize' must have either 0 or 1 for each instance")
        records.coords["maximize"] = said
    if column := layout.one("score"):
        scores = read_cells(layout, [column], {})[0][:, 0]
        records.score = np.where(np.isfinite(scores), scores, np.nan)


def _is_set(counted: Column) -> bool:
    flags = {bool(words.truth(text)) for text in counted.texts}
    if len(flags) > 1:
        raise InputError("column 'counted' mixes costs that count dead ends with others")
    return flags.pop()


def _add_instance_coords(records: Records, layout: Layout) -> None:
    first_rows = np.unique(records.instance.codes, return_index=True)[1]
    rows = dict(zip(records.instance.texts, first_rows, strict=True))
    if cell := layout.one("cell"):
        named = {name: original_text(cell[row]) for name, row in rows.items() if cell[row]}
        records.coords["cell"] = named
    for coord in INSTANCE_COLUMNS:
        if column := layout.one(coord):
            with suppress(ValueError):  # no result depends on them
                values = {name: float(column[row].replace(",", ".")) for name, row in rows.items()}
                records.coords[coord] = values


def _add_algorithm_columns(records: Records, layout: Layout) -> None:
    column = layout.one("unit")
    units = (column[0] if column else records.unit, records.unit)
    stored, wanted = (SECONDS_IN.get(words.normal_unit(unit), 1) for unit in units)
    for coord, role in (("limit", "highest limit"), ("resolution", "resolution")):
        if column := layout.one(role):
            values = read_cells(layout, [column], {})[0][:, 0] * (stored / wanted)
            records.coords[coord] = records.by_algorithm(values, "max")
    if column := layout.one("seeded"):
        takes_seed = np.array([words.truth(text) is not False for text in column.texts])
        records.coords["seeded"] = records.by_algorithm(takes_seed[column.codes], "min")
    if column := layout.one("threads"):
        threads = pd.to_numeric([x.replace(",", ".") or 1 for x in column.texts], errors="coerce")
        for run in np.flatnonzero(~np.isin(threads, _THREADS)[column.codes]):
            raise InputError(f"{records.place(run)}: {column[run]!r} is no number of threads")
        records.coords["threads"] = records.by_algorithm(threads[column.codes], "max")
    if column := layout.one("failure"):
        reasons = [choice("failure", text or "none", _FAILURES) for text in column.texts]
        records.failure[:] = np.array([_FAILURES[reason] for reason in reasons])[column.codes]
