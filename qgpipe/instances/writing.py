"""Writing a square as text: for people, for MiniZinc, and as DIMACS CNF for SAT solvers."""

from collections.abc import Iterator
from itertools import combinations
from math import comb
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from qgpipe.errors import InputError, choice
from qgpipe.files import StrPath, replacing
from qgpipe.instances.square import HOLE, Square


def cnf_text(square: Square) -> Iterator[str]:
    """The extended (three-dimensional) encoding of the square.

    Each cell has exactly one symbol, and each symbol exactly one cell in every row and column.
    What the clues rule out is stated in unit clauses and left out of the others, which keeps the
    file small and the numbering of the variables fixed.
    """
    order = square.order
    variables = np.arange(1, order**3 + 1).reshape(order, order, order)
    rows, columns = np.nonzero(square.cells != HOLE)
    symbols = square.cells[rows, columns]
    possible = np.ones(variables.shape, dtype=bool)
    possible[rows, columns, :] = possible[rows, :, symbols] = possible[:, columns, symbols] = False
    possible[rows, columns, symbols] = True
    pairs = sum(comb(n, 2) for axis in range(3) for n in possible.sum(axis).ravel().tolist())
    excluded = variables[~possible].tolist()

    yield f"c quasigroup completion of order {order}, extended encoding\n"
    yield f"c variable (row * {order} + column) * {order} + symbol + 1, each counted from 0\n"
    yield f"p cnf {order**3} {len(excluded) + 3 * order**2 + pairs}\n"
    yield "".join(f"-{variable} 0\n" for variable in excluded)
    for axis in (2, 1, 0):
        lines, masks = (np.moveaxis(x, axis, -1).reshape(-1, order) for x in (variables, possible))
        for line, kept in zip(lines, masks, strict=True):
            names = list(map(str, line[kept].tolist()))
            # Not every solver reads an empty clause, so a line with nothing left is written whole.
            yield " ".join(names or map(str, line)) + " 0\n"
            yield "".join(f"-{one} -{other} 0\n" for one, other in combinations(names, 2))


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


# Each gives the text of a file, piece by piece.
WRITERS = {"pls": _pls_text, "dzn": _dzn_text, "cnf": cnf_text}


def format_of(path: StrPath, format: str | None = None) -> str:
    """The format that was asked for, or else the one that the path's extension names."""
    if format is not None:
        return choice("format", format, WRITERS)
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension in ("", "txt"):
        return "pls"
    if extension not in WRITERS:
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
    pieces = WRITERS[format_of(path, format)](square)
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.writelines(pieces)
