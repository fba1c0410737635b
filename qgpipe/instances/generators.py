"""Random instances. Instance i is a pure function of (seed, model, order, clues, i)."""

import operator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qgpipe.errors import InputError, choice
from qgpipe.instances.generation.clues import attempt_limit, place_clues
from qgpipe.instances.generation.draws import draw_permutations, stream_starts
from qgpipe.instances.generation.latin import draw_latin, proper_steps
from qgpipe.instances.models import MODELS
from qgpipe.instances.square import HOLE, Square
from qgpipe.limits import MAX_ORDER, MAX_SEED
from qgpipe.quantities import check_range, clue_count, parse_fill, parse_whole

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
    check_range("the order", order, 1, MAX_ORDER)
    check_range("the index", index, 0, MAX_SEED)
    clues = clue_count(order, parse_fill(fill))
    (cells,) = generate_cells(model, order, clues, seed, [index])
    return Square(cells, f"{model}-o{order}-c{clues}-s{seed}-i{index}")


def generate_cells(
    model: str, order: int, clues: int, seed: int, indices: ArrayLike
) -> NDArray[np.int8]:
    """The instances with these indices, as one array [instance, row, column]."""
    model = choice("model", model, MODELS)
    order, clues, seed = map(operator.index, (order, clues, seed))
    check_range("the order", order, 1, MAX_ORDER)
    check_range("the number of clues", clues, 0, order**2)
    check_range("the seed", seed, 0, MAX_SEED)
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
    """The order in which cells become clues: any, with equal chance."""
    ranks = draw_permutations(stream_starts(f"{family} cells", indices), order**2)
    return ranks.reshape(-1, order, order)


def _rank_evenly(order: int, family: str, indices: NDArray[np.int64]) -> NDArray[np.int64]:
    """The same, symbol by symbol of a second Latin square: each has one cell in every line."""
    rounds = _latin(order, f"{family} rounds", indices).astype(np.int64)
    turn_of_row = draw_permutations(stream_starts(f"{family} rows", indices), order)
    return rounds * order + turn_of_row[:, :, np.newaxis]
