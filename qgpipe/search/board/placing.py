"""The state of a board, and placing symbols on it and taking them back."""

from typing import Any

from numba import types

from qgpipe.jit import inlined
from qgpipe.search.primitives.bits import Bits, first, is_one_word, nothing, only
from qgpipe.search.primitives.structs import State, Struct, Table
from qgpipe.search.primitives.tallies import Tally, at_zero, decremented, incremented


def layout(order: int, holes: int) -> Struct:
    """The state for squares of up to this order and number of holes."""
    cells, symbols = Bits(holes), Bits(order)
    counts = {
        "empty": cells,
        "spare": Tally(cells, order),  # symbols left, less 2: it wraps as a cell is forced
        "degree": Tally(cells, 2 * order),
    }
    position = Struct(
        f"Position({order}, {holes})",
        row_lacks=Table(symbols, order),
        column_lacks=Table(symbols, order),
        allowing=Table(cells, order),  # by symbol; only its empty cells mean anything
        leading=cells,  # the best at the last choice, if each placement since has struck them
        **counts,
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
        # By mark, and only on a board of one word, where a copy is quicker than counting back.
        saved=Table(Struct(f"Counts({order}, {holes})", **counts), holes if holes <= 64 else 0),
    )


@inlined
def _toggle(board: State, row: int, column: int, symbol: int, struck: Any) -> None:
    """Take a symbol from a row, a column and the struck cells, or give it back."""
    board.now.allowing[symbol] ^= struck
    board.now.row_lacks[row] ^= only(board.now.row_lacks[row], symbol)
    board.now.column_lacks[column] ^= only(board.now.row_lacks[row], symbol)


@inlined
def domain(board: State, cell: int) -> Any:
    return board.now.row_lacks[board.row_of[cell]] & board.now.column_lacks[board.column_of[cell]]


@inlined
def holes_left(board: State) -> int:
    return board.holes - board.mark


@inlined
def propagate(board: State, cell: int, symbol: int, forced: Any) -> bool:
    """Place a symbol, and then that of each cell with one left. False at a dead end."""
    now = board.now
    while True:
        row, column, mark = board.row_of[cell], board.column_of[cell], board.mark
        cross = board.in_row[row] | board.in_column[column]
        empty = now.empty ^ (board.in_row[row] & board.in_column[column])
        struck = now.allowing[symbol] & cross & empty
        if struck & forced:  # one of them would lose its last symbol
            return False
        _toggle(board, row, column, symbol, struck)
        board.placed_cell[mark], board.placed_symbol[mark] = cell, symbol
        board.struck[mark] = struck
        now.empty, now.leading, board.mark = empty, now.leading & struck, mark + 1
        forced = (forced & empty) | (struck & at_zero(now.spare))
        now.spare = decremented(now.spare, struck)
        now.degree = decremented(now.degree, cross)
        if not forced:
            return True
        cell = first(forced)
        symbol = first(domain(board, cell))


@inlined
def _copy_counts(source: State, target: State) -> None:
    target.empty, target.spare, target.degree = source.empty, source.spare, source.degree


@inlined
def decide(board: State, cell: int, symbol: int, rules: Any) -> bool:
    """Place a symbol and propagate. False at a dead end."""
    if is_one_word(board.now.empty):
        _copy_counts(board.now, board.saved[board.mark])
    return propagate(board, cell, symbol, nothing(board.now.empty))


@inlined
def undo(board: State, mark: int) -> None:
    """Go back to the decision that was made when the trail had this length."""
    now = board.now
    for entry in range(mark, board.mark):
        cell, struck = board.placed_cell[entry], board.struck[entry]
        row, column = board.row_of[cell], board.column_of[cell]
        _toggle(board, row, column, board.placed_symbol[entry], struck)
        if not is_one_word(struck):
            now.empty |= board.in_row[row] & board.in_column[column]
            now.spare = incremented(now.spare, struck)
            now.degree = incremented(now.degree, board.in_row[row] | board.in_column[column])
    if is_one_word(now.empty):
        _copy_counts(board.saved[mark], now)
    now.leading, board.mark = nothing(now.empty), mark


@inlined
def start_attempt(board: State, root: int, attempt: int, rules: Any) -> None:
    board.now, board.mark = board.root, root


@inlined
def fill_holes(board: State, square: Any) -> None:
    """Write the symbols of a full board into the holes of its square."""
    for entry in range(board.mark):
        cell = board.placed_cell[entry]
        square[board.row_of[cell], board.column_of[cell]] = board.placed_symbol[entry]
