"""Writing runs as NetCDF or as a plain CSV."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets.runs import DIMS, checked_runs
from qgpipe.datasets.storage import save
from qgpipe.errors import InputError
from qgpipe.files import StrPath, replacing
from qgpipe.status import Failure, Status

COLUMNS = ("instance", "algorithm", "run", "cost", "status", "unit", "counted")
INSTANCE_COLUMNS = ("order", "fill")
_FURTHER_COLUMNS = (
    *(*INSTANCE_COLUMNS, "maximize", "limit", "resolution", "cell"),
    *("threads", "seeded", "score", "failure"),
)
_FORMATS: dict[str, Callable[[int], str]] = {
    "status": lambda code: str(Status(code)),
    "failure": lambda code: str(Failure(code)) if code else "",
}
_ROWS_AT_ONCE = 1 << 18


def spreadsheet_safe(text: str) -> str:
    """The text with a ' in front if a spreadsheet would take it for a formula.

    A ' also guards a space at either end, which readers trim. `original_text` undoes both.

    >>> spreadsheet_safe("=cmd"), spreadsheet_safe("brelaz-s")
    ("'=cmd", 'brelaz-s')
    """
    before = "'" if re.match(r"'*[-=+@\s]", text) else ""
    after = "'" if re.search(r"\s'*\Z", text) else ""
    return before + text + after


def original_text(text: str) -> str:
    """The text that `spreadsheet_safe` was given."""
    if "'" not in text:
        return text
    return re.sub(r"\A'(?='*[-=+@\s])|(\s'*)'\Z", r"\1", text)


def check_runs_path(path: StrPath) -> None:
    """Refuse a file name that names neither format."""
    if Path(path).suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"cannot write {path}: the name of a runs file ends in .nc or .csv")


def write_runs(runs: xr.Dataset, path: StrPath) -> None:
    """Write runs whole or not at all, so that `read_runs` gives them back.

    Parameters
    ----------
    runs
        As `sample` or `read_runs` gives them, or a selection of those.
    path
        Its name ends in .nc or .csv.

    Examples
    --------
    >>> import qgpipe
    >>> write_runs(qgpipe.sample(qgpipe.generate(10, 0), "brelaz-s", 5, 100), "runs.csv")
    """
    check_runs_path(path)
    runs = checked_runs(runs)
    if Path(path).suffix.lower() == ".nc":
        save(runs, path)
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_csv_blocks(runs))


def _cell(name: object) -> str:
    text = spreadsheet_safe(str(name))
    needs_quotes = re.search(r'[",;\t\n\r]|^(#|%|//|```)', text)
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def _cells(name: str, values: NDArray) -> NDArray[np.object_]:
    """The text of each value. Each distinct one is formatted once, and NaN is left empty."""
    codes, distinct = pd.factorize(values.ravel())
    as_text = _FORMATS.get(name, repr if values.dtype.kind in "iuf" else _cell)
    return np.array([*map(as_text, distinct.tolist()), ""], object)[codes]


def _csv_blocks(runs: xr.Dataset) -> Iterator[str]:
    """The header, and then a row for each run that is not absent."""
    runs = runs.assign(unit=runs["cost"].attrs["units"], counted=int(runs.attrs.get("counted", 0)))
    columns = {name: runs[name] for name in (*COLUMNS, *_FURTHER_COLUMNS) if name in runs.variables}
    yield ",".join(columns) + "\n"
    # A label is formatted before it is spread over the runs, and the rest block by block.
    labels = {name: _cells(name, each.values) for name, each in columns.items() if each.ndim < 3}
    present = np.flatnonzero(runs["status"].values != Status.ABSENT)
    for start in range(0, len(present), _ROWS_AT_ONCE):
        rows = np.unravel_index(present[start : start + _ROWS_AT_ONCE], runs["status"].shape)
        along: dict[tuple, NDArray] = {(dim,): index for dim, index in zip(DIMS, rows, strict=True)}
        along[()] = np.zeros_like(rows[0])
        cells = (
            labels[name][along[each.dims]] if name in labels else _cells(name, each.values[rows])
            for name, each in columns.items()
        )
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"
