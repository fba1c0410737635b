"""Setting up a board, from a square or from a wider board."""

from typing import Any

from qgpipe.jit import inlined
from qgpipe.search.board.placing import domain, propagate
from qgpipe.search.primitives.bits import first, first_few, nothing, only
from qgpipe.search.primitives.structs import State
from qgpipe.search.primitives.tallies import incremented, uniform


@inlined
def _clear(board: State, order: int) -> None:
    board.order, board.holes, board.mark = order, 0, 0
    board.now.leading = nothing(board.now.empty)
    for line in range(order):
        board.in_row[line] = board.in_column[line] = nothing(board.now.empty)


@inlined
def _add_hole(board: State, row: int, column: int) -> None:
    cell = board.holes
    board.holes += 1
    board.row_of[cell], board.column_of[cell] = row, column
    board.in_row[row] |= only(board.now.empty, cell)
    board.in_column[column] |= only(board.now.empty, cell)


@inlined
def _count_up(board: State) -> tuple[Any, Any]:
    """Derive the rest from the holes and what each line lacks.

    Returns the cells that have no symbol, and those that have fewer than two.
    """
    board.now.empty = no_symbol = few_symbols = first_few(board.now.empty, board.holes)
    for symbol in range(board.order):
        board.now.allowing[symbol] = board.column_allowing[symbol] = nothing(no_symbol)
    for line in range(board.order):
        for symbol in board.now.row_lacks[line]:
            board.now.allowing[symbol] |= board.in_row[line]
        for symbol in board.now.column_lacks[line]:
            board.column_allowing[symbol] |= board.in_column[line]
    spare, degree = uniform(board.now.spare, -2), uniform(board.now.degree, -1)
    for symbol in range(board.order):
        board.now.allowing[symbol] &= board.column_allowing[symbol]
        spare = incremented(spare, board.now.allowing[symbol])
        few_symbols &= no_symbol | ~board.now.allowing[symbol]
        no_symbol &= ~board.now.allowing[symbol]
    for cell in range(board.holes):
        cross = board.in_row[board.row_of[cell]] | board.in_column[board.column_of[cell]]
        degree = incremented(degree, cross)
    board.now.spare, board.now.degree = spare, degree
    return no_symbol, few_symbols


@inlined
def load(board: State, square: Any, rules: Any) -> bool:
    """Set up a square and propagate its clues. False at a dead end."""
    order = len(square)
    _clear(board, order)
    every = first_few(board.now.row_lacks[0], order)
    for line in range(order):
        board.now.row_lacks[line] = board.now.column_lacks[line] = every
    for row in range(order):
        for column in range(order):
            if square[row, column] < 0:
                _add_hole(board, row, column)
            else:
                board.now.row_lacks[row] &= ~only(every, square[row, column])
                board.now.column_lacks[column] &= ~only(every, square[row, column])
    dead, forced = _count_up(board)
    if dead:
        return False
    if forced and not propagate(board, first(forced), first(domain(board, first(forced))), forced):
        return False
    board.root = board.now
    return True


@inlined
def shrink(board: State, narrow: State) -> None:
    """Set up a narrower board with just the cells that are still empty, in the same order."""
    _clear(narrow, board.order)
    for line in range(board.order):
        narrow.now.row_lacks[line] = board.now.row_lacks[line]
        narrow.now.column_lacks[line] = board.now.column_lacks[line]
    for cell in board.now.empty:
        _add_hole(narrow, board.row_of[cell], board.column_of[cell])
    _count_up(narrow)
