"""Reading a square from a file in any known format, which is recognised by its content alone.

A format's reader gives the entries as they are written. This module then works out whether the
file counts its symbols from 0 or from 1.
"""

import logging
import re
import unicodedata
from pathlib import Path

import numpy as np

from qgpipe.errors import InputError, about
from qgpipe.files import StrPath, read_text
from qgpipe.instances.grids import Entries, read_plain
from qgpipe.instances.solver_formats import READERS
from qgpipe.instances.square import HOLE, Square, position

MAX_BYTES = 50 * 10**6  # the colouring graph of order 128 takes 26 MB

# What word processors and web pages put in place of spaces, minus signs and quotes.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\f\v", " ")
    | dict.fromkeys("\u2010\u2011\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u200b\ufeff\x1a", "")
    | {"\u00b7": "."}
)
_MARKDOWN_FENCE = re.compile(r"^```.*", re.MULTILINE)


def read_square(path: StrPath, *, first_symbol: int | None = None) -> Square:
    """Read a square, which is named after the file's stem.

    Any guess goes to the "qgpipe" logger as a note. Errors count rows and columns from 1.

    Parameters
    ----------
    path
        A .pls, grid, CSV, clue list, MiniZinc, Essence, JSON or DIMACS colouring file; its
        content tells.
    first_symbol
        0 or 1: where the file's symbols start. By default that is worked out from the content.

    Examples
    --------
    >>> _ = Path("mine.txt").write_text("1 . 3\\n. . .\\n2 . .\\n")
    >>> read_square("mine.txt").cells[0].tolist()
    [0, -1, 2]
    """
    if first_symbol not in (None, 0, 1):
        raise InputError(f"the first symbol is 0 or 1, not {first_symbol!r}")
    text = unicodedata.normalize("NFKC", read_text(path, MAX_BYTES)).translate(_TYPOGRAPHY)
    text = _MARKDOWN_FENCE.sub("", text)
    reader = next((reader for sign, reader in READERS.items() if sign.search(text)), read_plain)
    remark = None
    with about(str(path)):
        if not text.strip(" \n"):
            raise InputError("the file is empty")
        if re.match(r"\s*<(?!NA>)[?!A-Za-z]", text):
            raise InputError(
                "it is XML, which is not read; give the square as a .pls file, a grid, a list of "
                "clues, or MiniZinc, Essence, JSON or DIMACS colouring data"
            )
        grid = reader(text)
        if first_symbol is None:
            first_symbol, remark = _infer_first_symbol(grid)
    cells = _checked_cells(grid, int(first_symbol), str(path))
    for guess in filter(None, (grid.remark, remark)):
        logging.getLogger("qgpipe").warning("note: %s: %s", path, guess)
    return Square(cells, Path(path).stem, int(first_symbol))


def _checked_cells(grid: Entries, first_symbol: int, source: str) -> np.ndarray:
    rows = [[HOLE if x is None or x == -1 else x - first_symbol for x in row] for row in grid.rows]
    try:
        return Square(np.array(rows), source, first_symbol).cells
    except InputError as error:
        zeros_clash = "clues clash: symbol 0 " in str(error)
        hint = "; if 0 stands for a hole, give --first-symbol 1" if zeros_clash else ""
        raise InputError(f"{error}{hint}") from None


def _infer_first_symbol(grid: Entries) -> tuple[int, str | None]:
    """The first symbol, and a remark for the user if it is only the likelier of two readings.

    The order occurs as a symbol only from 1, and 0 beside a mark for holes only from 0. Otherwise
    the format's custom holds. Without one, a 0 that repeats in a line is a hole, and a file with
    no 0 counts from 0 only if its holes are -1.
    """
    order, usual = len(grid.rows), grid.usual_first_symbol
    blanks, minus_ones = grid.find(None), grid.find(-1)
    if grid.find(0):
        first = _role_of_zero(grid, marks_holes=bool(minus_ones or blanks))
    elif grid.find(order):
        first = 1
    else:
        # The readings differ only in the names of the symbols, so either gives the right answer.
        first = int(not minus_ones) if usual is None else usual
        if usual is None and len(minus_ones + blanks) < order**2:
            return first, (
                f"neither 0 nor {order} occurs, so the symbols are ambiguous; taking them as "
                f"{first}..{first + order - 1} (--first-symbol {1 - first} says otherwise)"
            )
    if usual in (None, first):
        return first, None
    return first, (
        f"taking the symbols as {first}..{first + order - 1}, although this format usually counts "
        f"from {usual} (--first-symbol settles it)"
    )


def _role_of_zero(grid: Entries, *, marks_holes: bool) -> int:
    """0 if zero is a symbol, 1 if it is a hole."""
    order, usual = len(grid.rows), grid.usual_first_symbol
    zeros, tops = grid.find(0), grid.find(order)
    zeros_repeat = any(len(set(lines)) < len(zeros) for lines in zip(*zeros, strict=True))
    if tops and (marks_holes or (usual == 0 and not zeros_repeat)):
        raise InputError(
            f"{position(*tops[0])}: symbol {order} is outside 0..{order - 1}; if the symbols are "
            f"1..{order} and the 0 at {position(*zeros[0])} is a hole, give --first-symbol 1"
        )
    if marks_holes:
        return 0
    if tops or (usual is None and zeros_repeat):
        return 1
    if usual is not None:
        return usual
    raise InputError(
        f"the symbols are ambiguous: 0 may be a symbol of a full square (0..{order - 1}) "
        f"or a hole (1..{order}); give --first-symbol 0 or --first-symbol 1"
    )
