"""The fast engine: forward checking on sets of holes.

Holes are numbered in row-major order, and a set of them is one `Bits`. A placement is then a few
vector instructions with no loop over cells, and so is the choice of a cell.
"""

from typing import Any

from numba import types

from qgpipe.jit import inlined
from qgpipe.search.primitives.bits import Bits, count, first, first_few, nothing, nth, only
from qgpipe.search.primitives.layout import State, Struct, Table
from qgpipe.search.primitives.tallies import (
    Tally,
    at_zero,
    decremented,
    incremented,
    reversed_if,
    slices_of,
    smallest,
    uniform,
)
from qgpipe.search.randomness import draw
from qgpipe.search.strategies import CellRule, Propagation, SymbolRule

WIDTHS = ((32, 512), (64, 2048), (64, 4096), (128, 16384))  # the most symbols and holes of each
NARROWER = (512, 64)  # the holes of the boards that a search moves to as its square fills up
DECISIONS_BETWEEN_CHECKS = 1024


def follows(rules: Any) -> bool:
    """Whether this engine knows the rules; the cube knows all."""
    return (
        rules.propagation == Propagation.FORWARD
        and rules.cell_rule <= CellRule.LOWEST_SYMBOL
        and rules.symbol_rule <= SymbolRule.RANDOM
    )


def layout(order: int, holes: int) -> Struct:
    """The state for squares of up to this order and number of holes."""
    cells, symbols = Bits(holes), Bits(order)
    position = Struct(
        f"Position({order}, {holes})",
        row_lacks=Table(symbols, order),
        column_lacks=Table(symbols, order),
        allowing=Table(cells, order),  # by symbol; only its empty cells mean anything
        empty=cells,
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
def _clear(board: State, order: int) -> None:
    board.order, board.holes, board.mark = order, 0, 0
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
    if forced and not _propagate(board, first(forced), first(domain(board, first(forced))), forced):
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
def _propagate(board: State, cell: int, symbol: int, forced: Any) -> bool:
    """Place a symbol, and then that of each cell with one left. False at a dead end."""
    empty, spare, degree, mark = board.now.empty, board.now.spare, board.now.degree, board.mark
    while True:
        row, column = board.row_of[cell], board.column_of[cell]
        cross = board.in_row[row] | board.in_column[column]
        empty ^= board.in_row[row] & board.in_column[column]
        forced &= empty
        struck = board.now.allowing[symbol] & cross & empty
        if struck & forced:
            empty ^= board.in_row[row] & board.in_column[column]
            alive = False
            break
        _toggle(board, row, column, symbol, struck)
        board.placed_cell[mark], board.placed_symbol[mark] = cell, symbol
        board.struck[mark] = struck
        mark += 1
        forced |= struck & at_zero(spare)
        spare, degree = decremented(spare, struck), decremented(degree, cross)
        if not forced:
            alive = True
            break
        cell = first(forced)
        symbol = first(domain(board, cell))
    board.now.empty, board.now.spare, board.now.degree, board.mark = empty, spare, degree, mark
    return alive


@inlined
def decide(board: State, cell: int, symbol: int, rules: Any) -> bool:
    """Place a symbol and propagate. False at a dead end."""
    return _propagate(board, cell, symbol, nothing(board.now.empty))


@inlined
def undo(board: State, mark: int) -> None:
    """Go back to when the trail had this length."""
    empty, spare, degree = board.now.empty, board.now.spare, board.now.degree
    for entry in range(mark, board.mark):
        cell, struck = board.placed_cell[entry], board.struck[entry]
        row, column = board.row_of[cell], board.column_of[cell]
        _toggle(board, row, column, board.placed_symbol[entry], struck)
        empty |= board.in_row[row] & board.in_column[column]
        spare = incremented(spare, struck)
        degree = incremented(degree, board.in_row[row] | board.in_column[column])
    board.now.empty, board.now.spare, board.now.degree, board.mark = empty, spare, degree, mark


@inlined
def start_attempt(board: State, root: int, attempt: int, rules: Any) -> None:
    board.now, board.mark = board.root, root


@inlined
def choose_cell(board: State, rules: Any, run: State) -> int:
    pairs = board.now.empty & at_zero(board.now.spare)  # the usual case, and a short cut
    if rules.cell_rule == CellRule.LARGEST_DEGREE or rules.cell_rule == CellRule.SMALLEST_DEGREE:
        rank = reversed_if(slices_of(board.now.degree), rules.cell_rule == CellRule.LARGEST_DEGREE)
        tied = (
            smallest(rank, pairs)
            if pairs
            else smallest(rank + slices_of(board.now.spare), board.now.empty)
        )
    else:
        tied = pairs if pairs else smallest(slices_of(board.now.spare), board.now.empty)
    if rules.cell_rule == CellRule.LOWEST_SYMBOL:
        symbol = 0
        while not tied & board.now.allowing[symbol]:
            symbol += 1
        tied &= board.now.allowing[symbol]
    return nth(tied, draw(run, count(tied))) if rules.random_ties else first(tied)


@inlined
def choose_symbol(board: State, cell: int, untried: Any, rules: Any, run: State) -> int:
    if rules.symbol_rule == SymbolRule.RANDOM:
        return nth(untried, draw(run, count(untried)))
    return first(untried)


@inlined
def fill_holes(board: State, square: Any) -> None:
    """Write the symbols of a full board into the holes of its square."""
    for entry in range(board.mark):
        cell = board.placed_cell[entry]
        square[board.row_of[cell], board.column_of[cell]] = board.placed_symbol[entry]
