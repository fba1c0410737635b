"""The partial Latin square."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError, about
from qgpipe.parsing import MAX_ORDER, check_range

HOLE = -1


def check_order(order: int) -> None:
    check_range("the order", order, 1, MAX_ORDER)


def position(row: int, column: int) -> str:
    """A cell's place as messages give it, counted from 1."""
    return f"row {row + 1}, column {column + 1}"


@dataclass(frozen=True, eq=False)
class Square:
    """A partial Latin square. `cells` holds symbols from 0, and -1 for a hole."""

    cells: NDArray[np.int8]
    name: str = "square"
    first_symbol: int = 0  # as its file counts, for messages and for printing

    def __post_init__(self) -> None:
        cells = np.asarray(self.cells)
        with about(self.name):
            if cells.ndim != 2 or cells.shape[0] != cells.shape[1] or cells.dtype.kind not in "iu":
                raise InputError("a square is an N × N array of integers")
            check_order(len(cells))
            self._check_clues(cells)
        checked = np.array(cells, dtype=np.int8, order="C")
        checked.flags.writeable = False
        object.__setattr__(self, "cells", checked)

    @property
    def order(self) -> int:
        return len(self.cells)

    @property
    def clues(self) -> int:
        return int((self.cells != HOLE).sum())

    def _check_clues(self, cells: NDArray[np.integer]) -> None:
        first, order = self.first_symbol, len(cells)
        seen: dict[tuple[str, int, int], str] = {}
        for row, column in np.argwhere(cells != HOLE).tolist():
            symbol = int(cells[row, column]) + first
            here = position(row, column)
            if not first <= symbol < first + order:
                raise InputError(f"{here}: symbol {symbol} is outside {first}..{first + order - 1}")
            for line in (("row", row, symbol), ("column", column, symbol)):
                earlier = seen.setdefault(line, here)
                if earlier != here:
                    raise InputError(f"clues clash: symbol {symbol} is at {earlier} and at {here}")
