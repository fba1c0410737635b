"""Random instances. Instance i is a pure function of (seed, model, order, clues, i).

The models `qcp` and `unfiltered` place random clues one by one, which may leave an empty cell with
no symbol. `qcp` then begins the square again. `unfiltered` passes over that cell, and begins again
only if no cell can take the next clue. The models `qwh` and `balanced` punch holes into a random
Latin square.

Latin squares come from the Markov chain of Jacobson and Matthews (1996), which is uniform in the
limit. No mixing time is proven for it, and the tests check uniformity only up to order 5.

The chain moves on a cube with a 1 at each (row, column, symbol) of the square. A move adds +1 and
-1 at alternate corners of a box, and may leave one entry at -1: an improper square. The cube is
kept as its three projections, each the sum along one axis weighted by position, so that a move
takes constant time. On a proper line that sum is the position of its only 1.
"""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qgpipe.errors import InputError, choice
from qgpipe.instances import MODELS
from qgpipe.instances.square import HOLE, Square, check_order
from qgpipe.jit import compiled, inlined
from qgpipe.parsing import MAX_SEED, check_range, clue_count, parse_fill, parse_whole
from qgpipe.splitmix import GAMMA, scramble, scramble_all

_MOVES_PER_CALL = 10**7  # Ctrl-C is noticed only between compiled calls


def generate(
    order: int, fill: float, *, model: str = "qcp", seed: int = 0, index: int = 0
) -> Square:
    """Make a random partial Latin square.

    Parameters
    ----------
    order
        The number of rows, from 1 to 128.
    fill
        The share of cells with a clue; fill × order² is rounded half up.
    model
        "qcp" (random clues; may be unsatisfiable), "unfiltered" (the same, but a hole may have no
        symbol left), "qwh" (random holes in a random Latin square) or "balanced" (the same, with
        the holes spread evenly over rows and columns).
    seed, index
        The family of squares, and which of them.

    Examples
    --------
    >>> generate(10, 0.42, seed=1).clues
    42
    """
    model = choice("model", model, MODELS)
    order, seed, index = parse_whole(order), parse_whole(seed), parse_whole(index)
    check_order(order)
    check_range("the index", index, 0, MAX_SEED)
    check_range("the seed", seed, 0, MAX_SEED)
    clues = clue_count(order, parse_fill(fill))
    (cells,) = generate_cells(model, order, clues, seed, [index])
    return Square(cells, f"{model}-o{order}-c{clues}-s{seed}-i{index}")


def generate_cells(
    model: str, order: int, clues: int, seed: int, indices: ArrayLike
) -> NDArray[np.int8]:
    """The instances with these indices, as one array [instance, row, column].

    The arguments are as `generate` or the config has checked them.
    """
    wanted = np.asarray(indices, dtype=np.int64)
    family = f"{model} {order} {clues} {seed}"
    squares = np.empty((len(wanted), order, order), np.int8)
    if model in ("qcp", "unfiltered"):
        _fill_with_clues(squares, stream_starts(family, wanted), clues, model)
        return squares
    batch = max(1, _MOVES_PER_CALL // (order * (proper_steps(order) + 1)))
    rank_cells = _rank_evenly if model == "balanced" else _rank_freely
    for first in range(0, len(wanted), batch):
        part = wanted[first : first + batch]
        is_clue = rank_cells(order, family, part) < clues
        squares[first : first + batch] = np.where(is_clue, _latin(order, family, part), HOLE)
    return squares


def _fill_with_clues(
    squares: NDArray[np.int8], starts: NDArray[np.uint64], clues: int, model: str
) -> None:
    order = squares.shape[1]
    limit = attempt_limit(order, clues)
    done = 0
    while done < len(squares):
        filled = place_clues(squares[done:], starts[done:], clues, limit, model == "qcp")
        if not filled:
            raise InputError(
                f"the {model} model could not place {clues:,} clues (fill {clues / order**2:.3g}) "
                f"in a square of order {order} in {limit:,} attempts; lower the fill, or use the "
                "model qwh or balanced, which reach any fill"
            )
        done += filled


def _latin(order: int, family: str, indices: NDArray[np.int64]) -> NDArray[np.int8]:
    squares = np.empty((len(indices), order, order), np.int8)
    draw_latin(squares, stream_starts(family, indices), proper_steps(order))
    return squares


def _rank_freely(order: int, family: str, indices: NDArray[np.int64]) -> NDArray[np.int64]:
    """The order in which cells become clues, where every order is equally likely."""
    ranks = draw_permutations(stream_starts(f"{family} cells", indices), order**2)
    return ranks.reshape(-1, order, order)


def _rank_evenly(order: int, family: str, indices: NDArray[np.int64]) -> NDArray[np.int64]:
    """An order of the cells that keeps the clues spread evenly over rows and columns.

    It takes the cells of a second Latin square symbol by symbol, since each symbol has one cell in
    every row and column.
    """
    rounds = _latin(order, f"{family} rounds", indices).astype(np.int64)
    turn_of_row = draw_permutations(stream_starts(f"{family} rows", indices), order)
    return rounds * order + turn_of_row[:, :, np.newaxis]


# Each instance has its own SplitMix64 stream: an array of one word, which a draw advances.
Stream = NDArray[np.uint64]


def stream_starts(label: str, indices: NDArray[np.int64]) -> NDArray[np.uint64]:
    """The first state of each instance's stream. Other labels give unrelated streams."""
    family = int.from_bytes(hashlib.blake2b(label.encode(), digest_size=8).digest(), "little")
    return scramble_all(indices.astype(np.uint64) * GAMMA + np.uint64(family))


@inlined
def below(stream: Stream, bound: int) -> int:
    """A uniform integer from 0 to bound - 1."""
    stream[0] += GAMMA
    fraction = scramble(stream[0]) >> np.uint64(16)
    return int(np.int64((fraction * np.uint64(bound)) >> np.uint64(48)))


@inlined
def draw_next(stream: Stream, items: NDArray[np.int64], drawn: int) -> int:
    """One of `items[drawn:]`, moved to `items[drawn]`: a step of a Fisher–Yates shuffle."""
    pick = drawn + below(stream, len(items) - drawn)
    items[drawn], items[pick] = items[pick], items[drawn]
    return items[drawn]


@inlined
def shuffle(stream: Stream, items: NDArray[np.int64]) -> None:
    for drawn in range(len(items)):
        draw_next(stream, items, drawn)


@compiled
def draw_permutations(starts: NDArray[np.uint64], length: int) -> NDArray[np.int64]:
    """One random permutation of range(length) for each stream."""
    stream: Stream = np.empty(1, np.uint64)
    permutations = np.empty((len(starts), length), np.int64)
    for index in range(len(starts)):
        stream[0] = starts[index]
        for item in range(length):
            permutations[index, item] = item
        shuffle(stream, permutations[index])
    return permutations


_STEPS = 10**9  # about a second


def attempt_limit(order: int, clues: int) -> int:
    """The most attempts for one instance. It is a count, so that all machines give up alike."""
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
