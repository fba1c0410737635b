"""The state of a board, and placing symbols on it and taking them back."""

from typing import Any

from numba import types

from qgpipe.jit import inlined
from qgpipe.search.primitives.bits import Bits, first, nothing, only
from qgpipe.search.primitives.structs import State, Struct, Table
from qgpipe.search.primitives.tallies import Tally, at_zero, decremented, incremented


def layout(order: int, holes: int) -> Struct:
    """The state for squares of up to this order and number of holes."""
    cells, symbols = Bits(holes), Bits(order)
    position = Struct(
        f"Position({order}, {holes})",
        row_lacks=Table(symbols, order),
        column_lacks=Table(symbols, order),
        allowing=Table(cells, order),  # by symbol; only its empty cells mean anything
        empty=cells,
        leading=cells,  # the best at the last choice, if each placement since has struck them
        spare=Tally(cells, order),  # symbols left, less 2: it wraps as a cell is forced
        degree=Tally(cells, 2 * order),
    )
    return Struct(
        f"Board({order}, {holes})",
        order=types.int64,
        holes=types.int64,
        row_of=Table(types.uint8, holes),
        column_of=Table(types.uint8, holes),
        in_row=Table(cells, order),
        in_column=Table(cells, order),
        now=position,
        root=position,  # after the clues; a copy is quicker than undoing a whole descent
        column_allowing=Table(cells, order),  # scratch for setting up
        mark=types.int64,  # the length of the trail, which has one entry for each placement
        placed_cell=Table(types.uint16, holes),
        placed_symbol=Table(types.uint8, holes),
        struck=Table(cells, holes),  # the cells that lost the symbol
    )


@inlined
def _toggle(board: State, row: int, column: int, symbol: int, struck: Any) -> None:
    """Take a symbol from a row, a column and the struck cells, or give it back."""
    board.now.allowing[symbol] ^= struck
    board.now.row_lacks[row] ^= only(board.now.row_lacks[row], symbol)
    board.now.column_lacks[column] ^= only(board.now.row_lacks[row], symbol)


@inlined
def _take_back(board: State, entry: int) -> tuple[int, int]:
    """Give back the symbol of one placement on the trail. Returns its row and column."""
    cell = board.placed_cell[entry]
    row, column = board.row_of[cell], board.column_of[cell]
    _toggle(board, row, column, board.placed_symbol[entry], board.struck[entry])
    return row, column


@inlined
def domain(board: State, cell: int) -> Any:
    return board.now.row_lacks[board.row_of[cell]] & board.now.column_lacks[board.column_of[cell]]


@inlined
def holes_left(board: State) -> int:
    return board.holes - board.mark


@inlined
def propagate(board: State, cell: int, symbol: int, forced: Any) -> bool:
    """Place a symbol, and then that of each cell with one left. A dead end changes nothing."""
    now = board.now
    empty, leading, spare, degree, mark = now.empty, now.leading, now.spare, now.degree, board.mark
    while True:
        row, column = board.row_of[cell], board.column_of[cell]
        cross = board.in_row[row] | board.in_column[column]
        empty ^= board.in_row[row] & board.in_column[column]
        struck = now.allowing[symbol] & cross & empty
        if struck & forced:  # one of them would lose its last symbol
            for entry in range(board.mark, mark):  # the counters were never stored
                _take_back(board, entry)
            return False
        _toggle(board, row, column, symbol, struck)
        board.placed_cell[mark], board.placed_symbol[mark] = cell, symbol
        board.struck[mark] = struck
        leading, mark = leading & struck, mark + 1
        forced = (forced & empty) | (struck & at_zero(spare))
        spare, degree = decremented(spare, struck), decremented(degree, cross)
        if not forced:
            break
        cell = first(forced)
        symbol = first(domain(board, cell))
    now.empty, now.leading, now.spare, now.degree, board.mark = empty, leading, spare, degree, mark
    return True


@inlined
def decide(board: State, cell: int, symbol: int, rules: Any) -> bool:
    """Place a symbol and propagate. False at a dead end."""
    return propagate(board, cell, symbol, nothing(board.now.empty))


@inlined
def undo(board: State, mark: int) -> None:
    """Go back to when the trail had this length."""
    empty, spare, degree = board.now.empty, board.now.spare, board.now.degree
    for entry in range(mark, board.mark):
        row, column = _take_back(board, entry)
        empty |= board.in_row[row] & board.in_column[column]
        spare = incremented(spare, board.struck[entry])
        degree = incremented(degree, board.in_row[row] | board.in_column[column])
    board.now.empty, board.now.spare, board.now.degree, board.mark = empty, spare, degree, mark
    board.now.leading = nothing(empty)


@inlined
def start_attempt(board: State, root: int, attempt: int, rules: Any) -> None:
    board.now, board.mark = board.root, root


@inlined
def fill_holes(board: State, square: Any) -> None:
    """Write the symbols of a full board into the holes of its square."""
    for entry in range(board.mark):
        cell = board.placed_cell[entry]
        square[board.row_of[cell], board.column_of[cell]] = board.placed_symbol[entry]
