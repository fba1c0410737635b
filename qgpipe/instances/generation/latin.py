"""Uniformly random Latin squares, from the Markov chain of Jacobson and Matthews (1996).

The chain moves on a cube with a 1 at each (row, column, symbol) of the square. A move adds +1 and
-1 at alternate corners of a box, and may leave one entry at -1: an improper square. The cube is
kept as its three projections, each the sum along one axis weighted by position, so that a move
takes constant time. On a proper line that sum is the position of its only 1.
"""

import numpy as np
from numpy.typing import NDArray

from qgpipe.instances.generation.draws import Stream, below, shuffle
from qgpipe.jit import compiled, inlined

Projection = NDArray[np.int16]


def proper_steps(order: int) -> int:
    """How many proper squares the chain visits; it takes about `order` moves to reach each."""
    return 2 * order**2 + 32 if order > 1 else 0


@inlined
def _shift(projection: Projection, i: int, i1: int, j: int, j1: int, amount: int) -> None:
    projection[i, j] += amount
    projection[i1, j1] += amount
    projection[i, j1] -= amount
    projection[i1, j] -= amount


@inlined
def _step(stream: Stream, symbols: Projection, columns: Projection, rows: Projection) -> None:
    """Move from one proper square to the next."""
    order = len(symbols)
    r, c, s = below(stream, order), below(stream, order), below(stream, order - 1)
    s += s >= symbols[r, c]
    r1, c1, s1 = int(rows[c, s]), int(columns[r, s]), int(symbols[r, c])
    while True:
        # Each line through the far corner will hold two 1s: this one, and that at r, c or s.
        r2, c2, s2 = int(rows[c1, s1]), int(columns[r1, s1]), int(symbols[r1, c1])
        _shift(symbols, r, r1, c, c1, s - s1)
        _shift(columns, r, r1, s, s1, c - c1)
        _shift(rows, c, c1, s, s1, r - r1)
        if s2 == s1:
            return
        coins = below(stream, 8)
        r, r1 = r1, r if coins & 1 else r2
        c, c1 = c1, c if coins & 2 else c2
        s, s1 = s1, s if coins & 4 else s2


@compiled
def draw_latin(squares: NDArray[np.int8], starts: NDArray[np.uint64], steps: int) -> None:
    """Fill each square with a random Latin square.

    Only proper squares count as steps. Taking the first proper square after a fixed number of
    moves would favour those that end long improper stretches, which have few 2 × 2 subsquares.
    """
    order = squares.shape[1]
    stream: Stream = np.empty(1, np.uint64)
    symbols = np.empty((order, order), np.int16)  # [row, column]
    columns = np.empty((order, order), np.int16)  # [row, symbol]
    rows = np.empty((order, order), np.int16)  # [column, symbol]
    shifts = np.empty(order, np.int64)
    for index in range(len(squares)):
        stream[0] = starts[index]
        # The start is random because at order 2 the chain only alternates.
        for row in range(order):
            shifts[row] = row
        shuffle(stream, shifts)
        for row in range(order):
            for column in range(order):
                symbol = (shifts[row] + column) % order
                symbols[row, column] = symbol
                columns[row, symbol] = column
                rows[column, symbol] = row
        for _ in range(steps):
            _step(stream, symbols, columns, rows)
        for row in range(order):
            for column in range(order):
                squares[index, row, column] = symbols[row, column]
