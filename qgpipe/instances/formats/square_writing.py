"""Squares as text: for people, for MiniZinc and for SAT solvers."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from qgpipe.errors import InputError, choice
from qgpipe.files import StrPath, replacing
from qgpipe.instances.formats.cnf import cnf_text
from qgpipe.instances.square import HOLE, Square


def format_grid(cells: ArrayLike, first_symbol: int = 0) -> str:
    """Aligned rows, with symbols counted from `first_symbol` and a dot for a hole."""
    rows = np.asarray(cells).tolist()
    width = len(str(len(rows) - 1 + first_symbol))
    return "\n".join(
        " ".join(f"{'.' if cell == HOLE else cell + first_symbol:>{width}}" for cell in row)
        for row in rows
    )


def _pls_text(square: Square) -> Iterator[str]:
    yield f"order {square.order}\n"
    for row in square.cells.tolist():
        yield "".join(f"{cell:4}" for cell in row) + "\n"


def _dzn_text(square: Square) -> Iterator[str]:
    rows = (", ".join(str(cell + 1) for cell in row) for row in square.cells.tolist())
    yield f"N = {square.order};\nstart = [|\n" + " |\n".join(rows) + " |];\n"


_WRITERS = {"pls": _pls_text, "dzn": _dzn_text, "cnf": cnf_text}
WRITTEN_FORMATS = tuple(_WRITERS)


def format_square(square: Square, format: str) -> Iterator[str]:
    """The text of a file in this format, piece by piece."""
    return _WRITERS[choice("format", format, WRITTEN_FORMATS)](square)


def format_of(path: StrPath, format: str | None = None) -> str:
    """The format that was asked for, or else the one that the path's extension names."""
    if format is not None:
        return choice("format", format, WRITTEN_FORMATS)
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension in ("", "txt"):
        return "pls"
    if extension not in WRITTEN_FORMATS:
        raise InputError(
            f"cannot tell which format to write from the name {path}; "
            "end it in .pls, .dzn or .cnf, or give --format"
        )
    return extension


def write_square(square: Square, path: StrPath, format: str | None = None) -> None:
    """Write a square, whole or not at all.

    Parameters
    ----------
    square
        As `read_square` or `generate` gives it.
    path, format
        The file, and "pls", "dzn" or "cnf"; by default the file's extension.

    Examples
    --------
    >>> import qgpipe
    >>> qgpipe.write_square(qgpipe.generate(10, 0.42), "square.cnf")
    """
    pieces = format_square(square, format_of(path, format))
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.writelines(pieces)
