"""Working out whether a file counts its symbols from 0 or from 1."""

from qgpipe.errors import InputError
from qgpipe.instances.formats.entries import Entries, position

_EITHER = "give --first-symbol 0 or --first-symbol 1"


def infer_first_symbol(grid: Entries) -> tuple[int, str | None]:
    """The first symbol, and a remark for the user if it is only the likelier of two readings.

    The order occurs as a symbol only from 1, and 0 beside a mark for holes only from 0. Otherwise
    the format's custom holds. Without one, a 0 that repeats in a line is a hole, and a file with
    no 0 counts from 0 only if its holes are -1.
    """
    order, usual = len(grid.rows), grid.usual_first_symbol
    zeros, tops, minus_ones = grid.find(0), grid.find(order), grid.find(-1)
    if zeros:
        first = _role_of_zero(grid, zeros, tops, marks_holes=bool(minus_ones or grid.find(None)))
    elif tops:
        first = 1
    elif len(minus_ones) + len(grid.find(None)) == order**2:
        return (int(not minus_ones) if usual is None else usual), None
    elif usual is None:
        # The readings differ only in the names of the symbols, so either gives the right answer.
        first = int(not minus_ones)
        return first, (
            f"neither 0 nor {order} occurs, so the symbols are ambiguous; taking them as "
            f"{first}..{first + order - 1} (--first-symbol {1 - first} says otherwise)"
        )
    else:
        first = usual
    if usual in (None, first):
        return first, None
    return first, (
        f"taking the symbols as {first}..{first + order - 1}, although this format usually counts "
        f"from {usual} (--first-symbol settles it)"
    )


def _role_of_zero(
    grid: Entries, zeros: list[tuple[int, int]], tops: list[tuple[int, int]], *, marks_holes: bool
) -> int:
    """0 if zero is a symbol, 1 if it is a hole."""
    order, usual = len(grid.rows), grid.usual_first_symbol
    zeros_repeat = any(len(set(lines)) < len(zeros) for lines in zip(*zeros, strict=True))
    if tops and (marks_holes or (usual == 0 and not zeros_repeat)):
        raise InputError(
            f"{position(*tops[0])}: symbol {order} is outside 0..{order - 1}; if the symbols are "
            f"1..{order} and the 0 at {position(*zeros[0])} is a hole, give --first-symbol 1"
        )
    if marks_holes:
        return 0
    if tops:
        return 1
    if usual is not None:
        return usual
    if zeros_repeat:
        return 1
    raise InputError(
        f"the symbols are ambiguous: 0 may be a symbol of a full square (0..{order - 1}) "
        f"or a hole (1..{order}); {_EITHER}"
    )
