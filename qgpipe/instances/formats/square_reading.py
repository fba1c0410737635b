"""Reading a square from a file in any known format, told apart by content alone."""

import logging
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

import numpy as np

from qgpipe.errors import InputError
from qgpipe.files import StrPath, read_text
from qgpipe.instances.formats.colouring import PROBLEM_LINE, read_colouring
from qgpipe.instances.formats.entries import Entries
from qgpipe.instances.formats.modelling import read_essence, read_json, read_minizinc
from qgpipe.instances.formats.plain import read_plain
from qgpipe.instances.formats.symbols import infer_first_symbol
from qgpipe.instances.square import HOLE, Square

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

_READERS: tuple[tuple[re.Pattern[str], Callable[[str], Entries]], ...] = (
    (re.compile(r"\A(?:\s|//.*\n)*+(?:\{|\[\s*[\[\]{])"), read_json),
    (PROBLEM_LINE, read_colouring),
    (re.compile(r"^[ \t]*letting\s+\w+\s*(?:=|be\b)", re.MULTILINE | re.I), read_essence),
    (re.compile(r"^[^%#$\n]*=(?:\s|%.*\n)*+(?:\[|array2d)", re.MULTILINE), read_minizinc),
)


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
    reader = next((reader for sign, reader in _READERS if sign.search(text)), read_plain)
    remark = None
    try:
        if not text.strip(" \n"):
            raise InputError("the file is empty")
        grid = reader(text)
        if first_symbol is None:
            first_symbol, remark = infer_first_symbol(grid)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    cells = _checked_cells(grid, int(first_symbol), str(path))
    for guess in filter(None, (grid.remark, remark)):
        logging.getLogger("qgpipe").warning("note: %s: %s", path, guess)
    return Square(cells, Path(path).stem, int(first_symbol))


def _checked_cells(grid: Entries, first_symbol: int, source: str) -> np.ndarray:
    cells = np.array(
        [
            [HOLE if entry is None or entry == -1 else entry - first_symbol for entry in row]
            for row in grid.rows
        ]
    )
    try:
        return Square(cells, source, first_symbol).cells
    except InputError as error:
        zeros_clash = "clues clash: symbol 0 " in str(error)
        hint = "; if 0 stands for a hole, give --first-symbol 1" if zeros_clash else ""
        raise InputError(f"{error}{hint}") from None
