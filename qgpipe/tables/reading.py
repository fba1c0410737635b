"""Reading runs: our own files, other people's tables and ASlib scenarios."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from qgpipe.datasets.runs import contradictions
from qgpipe.errors import InputError
from qgpipe.files import StrPath
from qgpipe.status import Status
from qgpipe.tables.censoring import clear_placeholders, settle
from qgpipe.tables.formats import FORMATS
from qgpipe.tables.guessing import guess_records
from qgpipe.tables.guessing.timeouts import find_timeouts
from qgpipe.tables.options import (
    ASLIB_RUNS,
    TableOptions,
    source_files,
)
from qgpipe.tables.records import Records, check_duplicates, check_size, fill_missing, to_dataset
from qgpipe.tables.source import Source
from qgpipe.wording import plural, printable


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
    table, *description = source_files(path)
    if Path(path).is_dir() and not table.exists():
        raise InputError(f"{path} is a folder, but no ASlib scenario: it has no {ASLIB_RUNS}")
    if description and not description[0].is_file():
        raise InputError(f"cannot read {description[0]}: no such file")
    with _naming(table):
        runs = _read_one(Source(table, table.stem), settings)
        if isinstance(runs, Records):
            parameters = {"source": Path(path).name, **settings.given()}
            runs = to_dataset(_settled(runs, settings), parameters)
    if settings.cutoff and settings.cutoff % 1 and runs.attrs.get("counted"):
        raise InputError(f"--cutoff must be a whole number of backtracks, not {settings.cutoff:g}")
    return runs


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name before an error that lacks it."""
    try:
        yield
    except InputError as error:
        if re.search(rf"(^| ){re.escape(str(path))}[ :]", str(error)):
            raise
        raise InputError(f"{path}: {error}") from None


def _read_one(source: Source, options: TableOptions) -> Records | xr.Dataset:
    for read in FORMATS:
        if (runs := read(source, options)) is not None:
            return runs
    if re.match(r'[\s\[]*\{\s*"', source.text):
        raise InputError("it is JSON; save the runs as CSV, with a row for each")
    return guess_records(source, options)


def _settled(records: Records, options: TableOptions) -> Records:
    check_size(records)
    check_duplicates(records, options)
    records = fill_missing(records, options.missing)
    clear_placeholders(records)
    if not records.states_timeouts:
        find_timeouts(records)
    settle(records)
    return records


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
