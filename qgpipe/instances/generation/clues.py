"""Random clues, one by one. An empty cell may be left with no symbol.

The `qcp` model then begins the square again, and `unfiltered` passes over that cell.
"""

import numpy as np
from numpy.typing import NDArray

from qgpipe.instances.generation.draws import Stream, below, draw_next
from qgpipe.instances.square import HOLE
from qgpipe.jit import compiled, inlined

_STEPS = 10**9  # about a second


def attempt_limit(order: int, clues: int) -> int:
    """The attempts that one instance gets. A count, so that no machine gives up sooner."""
    return _STEPS // ((clues + order) * (order + 16))


@inlined
def _list_allowed(
    lacks: NDArray[np.uint8], row: int, column: int, allowed: NDArray[np.int64]
) -> int:
    """How many symbols the cell may take; they are left at the front of `allowed`."""
    count = np.uint64(0)
    for symbol in range(len(allowed)):
        allowed[count] = symbol
        count += np.uint64(lacks[0, row, symbol] & lacks[1, column, symbol])
    return int(np.int64(count))


@compiled
def place_clues(
    squares: NDArray[np.int8], starts: NDArray[np.uint64], clues: int, limit: int, filters: bool
) -> int:
    """Fill the first squares, until `limit` attempts are spent; returns how many were filled.

    A square once begun gets all its `limit` attempts, so 0 means that the first is out of reach.
    """
    order = squares.shape[1]
    stream: Stream = np.empty(1, np.uint64)
    lacks = np.empty((2, order, order), np.uint8)  # [rows or columns, line, symbol]
    allowed = np.empty(order, np.int64)
    places = np.empty(order * order, np.int64)  # row << 8 | column; the clues come first
    spent = 0
    for index in range(len(squares)):
        if spent >= limit:
            return index
        stream[0] = starts[index]
        for row in range(order):
            for column in range(order):
                places[row * order + column] = row << 8 | column
        for _ in range(limit):
            spent += 1
            lacks.fill(1)
            missing = clues
            # A cell with no symbol never regains one, so it is enough to notice it on arrival.
            for visited in range(len(places)):
                place = draw_next(stream, places, visited) if missing else places[visited]
                row, column = place >> 8, place & 255
                count = _list_allowed(lacks, row, column, allowed)
                if filters and count == 0:
                    break
                symbol = HOLE
                if missing and count:
                    symbol = allowed[below(stream, count)]
                    lacks[0, row, symbol] = lacks[1, column, symbol] = 0
                    missing -= 1
                squares[index, row, column] = symbol
            else:
                if not missing:
                    break
        else:
            return index
    return len(squares)
