"""A square as DIMACS CNF, in the extended (three-dimensional) encoding."""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np

from qgpipe.instances.square import HOLE, Square


def cnf_text(square: Square) -> Iterator[str]:
    """Each cell has exactly one symbol, and each symbol exactly one cell in every row and column.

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
        lines = np.moveaxis(variables, axis, -1).reshape(-1, order)
        for line, kept in zip(
            lines, np.moveaxis(possible, axis, -1).reshape(-1, order), strict=True
        ):
            names = list(map(str, line[kept].tolist()))
            # Not every solver reads an empty clause, so a line with nothing left is written whole.
            yield " ".join(names or map(str, line)) + " 0\n"
            yield "".join(f"-{one} -{other} 0\n" for one, other in combinations(names, 2))
