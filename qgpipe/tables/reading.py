"""Reading runs: our own files, other people's tables and ASlib scenarios."""

import json
import logging
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.runs import RUNS, contradictions
from qgpipe.datasets.storage import load
from qgpipe.errors import InputError
from qgpipe.files import StrPath, read_text
from qgpipe.status import Status
from qgpipe.tables.aslib import is_arff, read_arff, scenario_options
from qgpipe.tables.censoring import settle
from qgpipe.tables.grid import read_grid
from qgpipe.tables.interpreting import interpret
from qgpipe.tables.layout import find_layout
from qgpipe.tables.options import (
    ASLIB_RUNS,
    DECIMALS,
    MAX_TABLE_BYTES,
    MAX_TABLE_RUNS,
    TableOptions,
    flag,
    source_files,
)
from qgpipe.tables.records import check_duplicates, check_size, fill_missing, to_dataset
from qgpipe.tables.summaries import without_summaries
from qgpipe.tables.units import normal_unit
from qgpipe.wording import plural, printable

_NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_OTHER_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save the table as CSV",
    (b"\x1f\x8b", b"\xfd7zX", b"\x28\xb5\x2f\xfd"): "compressed; unpack it first",
}


def read_runs(
    path: StrPath,
    *,
    cutoff: float | None = None,
    unit: str | None = None,
    instance_column: str | None = None,
    algorithm_column: str | None = None,
    run_column: str | None = None,
    cost_column: str | None = None,
    status_column: str | None = None,
    ignore_columns: str | None = None,
    statuses: str | None = None,
    missing: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Read a runs dataset from our own files, another tool's table or an ASlib folder.

    What was assumed, changed or left out goes to the "qgpipe" logger as a warning. A doubt that
    would change a number raises an InputError, which names the option that settles it.

    Parameters
    ----------
    path
        The file or folder.
    cutoff
        The limit at which runs were stopped. A lower one censors them again.
    unit
        The unit of the costs, such as "seconds" or "backtracks".
    instance_column, algorithm_column, run_column, cost_column, status_column
        The column in each role, where its name does not tell: "A", "A,B" or "none".
    ignore_columns
        Columns to leave out, as "A,B".
    statuses
        What the table's words mean, such as "killed=cutoff,3=crash".
    missing
        What an empty cell or an absent run is: "cutoff", "crash" or "drop".
    decimal
        The decimal separator: "point" or "comma".

    Examples
    --------
    >>> _ = Path("times.csv").write_text("instance,ash,birch\\na,1.5,60\\nb,9.5,2.5\\n")
    >>> read_runs("times.csv", cutoff=60, unit="seconds")["algorithm"].values.tolist()
    ['ash', 'birch']
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    runs = read_quietly(path, TableOptions(**options))
    for note in [*notes_on(runs), *contradictions(runs)]:
        logging.getLogger("qgpipe").warning("note: %s: %s", path, printable(note))
    return runs


def read_quietly(path: StrPath, settings: TableOptions) -> xr.Dataset:
    """For callers that show `describe_runs`, which holds the notes."""
    given = {name: value for name, value in asdict(settings).items() if value is not None}
    table, *description = source_files(path)
    if Path(path).is_dir() and not table.exists():
        raise InputError(f"{path} is a folder, but no ASlib scenario: it has no {ASLIB_RUNS}")
    start = _first_bytes(table)
    if start.startswith(_NETCDF_MARKS) or table.suffix.lower() == ".nc":
        return _adjusted(load(table, RUNS), given, table)
    for marks, what in _OTHER_FORMATS.items():
        if start.startswith(marks):
            raise InputError(f"{table} is {what}")
    text = read_text(table, MAX_TABLE_BYTES)
    if description:
        settings = scenario_options(description[0], settings)
    try:
        runs = _read_table(text, settings, table.stem, {"source": Path(path).name, **given})
    except InputError as error:
        raise InputError(f"{table}: {error}") from None
    _check_cutoff(runs, settings.cutoff)
    return runs


def _check_cutoff(runs: xr.Dataset, cutoff: float | None) -> None:
    if cutoff and cutoff % 1 and runs.attrs.get("counted"):
        raise InputError(f"--cutoff must be a whole number of backtracks, not {cutoff:g}")


def _first_bytes(path: Path) -> bytes:
    try:
        # A pipe can be read only once.
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return b""


def _read_table(
    text: str, options: TableOptions, name: str, parameters: dict[str, object]
) -> xr.Dataset:
    if text.count("\n") > MAX_TABLE_RUNS + 1:
        raise InputError(f"it has more lines than the limit of {MAX_TABLE_RUNS:,} runs")
    if re.match(r'[\s\[]*\{\s*"', text):
        raise InputError("it is JSON; save the runs as CSV, with a row for each")
    grid = (
        read_arff(text) if is_arff(text) else read_grid(text, DECIMALS.get(options.decimal or ""))
    )
    layout = find_layout(grid, options)
    records = interpret(without_summaries(grid, layout), layout, options, name)
    check_size(records)
    check_duplicates(records, options)
    records = fill_missing(records, options.missing)
    settle(records)
    return to_dataset(records, parameters)


def _adjusted(runs: xr.Dataset, given: dict[str, Any], path: Path) -> xr.Dataset:
    """Our own dataset, as if its runs had been stopped at a lower cutoff if one is given."""
    for name in given.keys() - {"cutoff", "unit"}:
        raise InputError(f"{flag(name)} is for tables of text, and {path} is a NetCDF file")
    unit = runs["cost"].attrs["units"]
    if normal_unit(given.get("unit", unit)) != normal_unit(unit):
        raise InputError(f"the costs in {path} are in {unit}, not {given['unit']}")
    if (cutoff := given.get("cutoff")) is None:
        return runs
    cost, status = runs["cost"].values, runs["status"].values
    late = (cost > cutoff) & (status != Status.CRASH)
    _check_cutoff(runs, cutoff)
    lowered = np.where(late, cutoff if cutoff % 1 else int(cutoff), cost)
    stopped = np.where(late, Status.CUTOFF, status).astype(np.int8)
    limit = runs["limit"].copy(data=np.fmin(runs["limit"].values, cutoff))
    return runs.assign_coords(limit=limit).assign(
        cost=runs["cost"].copy(data=lowered), status=runs["status"].copy(data=stopped)
    )


def notes_on(runs: xr.Dataset) -> list[str]:
    return json.loads(runs.attrs.get("parameters", "{}")).get("notes", [])


def describe_runs(runs: xr.Dataset) -> str:
    """What was understood, in a few lines: the sizes, the failures and the reader's notes."""
    cost, status = runs["cost"].values, runs["status"].values
    unit = runs["cost"].attrs["units"]
    names = [str(name) for name in runs["algorithm"].values]
    shown = ", ".join(names[:6]) + (", ..." if names[6:] else "")
    each = (runs["status"] != Status.ABSENT).sum("run").values
    limits = cost[status == Status.CUTOFF]
    lines = [
        f"{plural(len(names), 'algorithm')} ({shown}), "
        f"{plural(runs.sizes['instance'], 'instance')}, "
        f"{plural(each.sum(), 'run')} ({_span(each)} for each pair), costs in {unit}",
        f"{limits.size:,} censored"
        + (f" (cut off at {_span(limits)})" if limits.size else "")
        + f", {np.count_nonzero(status == Status.CRASH):,} crashed",
        *notes_on(runs),
        *(f"warning: {warning}" for warning in contradictions(runs)),
    ]
    return "\n  ".join(map(printable, lines))


def _span(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{low:,.10g}" if low == high else f"{low:,.10g} to {high:,.10g}"
