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
    at_zero,
    decremented,
    incremented,
    largest,
    smallest,
    tally_type,
    uniform,
)
from qgpipe.search.randomness import draw
from qgpipe.search.strategies import CellRule, Propagation, SymbolRule

WIDTHS = ((32, 512), (64, 2048), (64, 4096), (128, 16384))  # the most symbols and holes of each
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
    return Struct(
        f"Board({order}, {holes})",
        order=types.int64,
        holes=types.int64,
        row_of=Table(types.uint8, holes),
        column_of=Table(types.uint8, holes),
        in_row=Table(cells, order),
        in_column=Table(cells, order),
        row_lacks=Table(symbols, order),
        column_lacks=Table(symbols, order),
        empty=cells,
        allowing=Table(cells, order),  # by symbol; only its empty cells mean anything
        spare=tally_type(cells, order),  # symbols left, less 2: it wraps as a cell is forced
        degree=tally_type(cells, 2 * order),
        mark=types.int64,  # the length of the trail, which has one entry for each placement
        placed_cell=Table(types.uint16, holes),
        placed_symbol=Table(types.uint8, holes),
        struck=Table(cells, holes),  # the cells that lost the symbol
    )


@inlined
def load(board: State, square: Any, rules: Any) -> bool:
    """Set up a square and propagate its clues. False at a dead end."""
    order = board.order = len(square)
    none = nothing(board.empty)
    for line in range(order):
        board.in_row[line] = board.in_column[line] = none
        board.allowing[line] = ~none
        board.row_lacks[line] = board.column_lacks[line] = first_few(board.row_lacks[0], order)
    holes = 0
    for row in range(order):
        for column in range(order):
            if square[row, column] < 0:
                board.row_of[holes], board.column_of[holes] = row, column
                board.in_row[row] |= only(none, holes)
                board.in_column[column] |= only(none, holes)
                holes += 1
    board.holes, board.mark = holes, 0
    board.empty = empty = first_few(none, holes)

    spare, degree = uniform(board.spare, order - 2), uniform(board.degree, 2 * order - 2)
    forced = empty if order == 1 else none
    for row in range(order):
        for column in range(order):
            symbol = square[row, column]
            if symbol >= 0:
                cross = board.in_row[row] | board.in_column[column]
                struck = board.allowing[symbol] & cross
                if struck & forced:
                    return False
                _toggle(board, row, column, symbol, struck)
                forced |= struck & at_zero(spare)
                spare, degree = decremented(spare, struck), decremented(degree, cross)
    board.spare, board.degree = spare, degree
    if not forced:
        return True
    return _propagate(board, first(forced), first(domain(board, first(forced))), forced)


@inlined
def _toggle(board: State, row: int, column: int, symbol: int, struck: Any) -> None:
    """Take a symbol from a row, a column and the struck cells, or give it back."""
    board.allowing[symbol] ^= struck
    board.row_lacks[row] ^= only(board.row_lacks[row], symbol)
    board.column_lacks[column] ^= only(board.row_lacks[row], symbol)


@inlined
def domain(board: State, cell: int) -> Any:
    return board.row_lacks[board.row_of[cell]] & board.column_lacks[board.column_of[cell]]


@inlined
def is_full(board: State) -> bool:
    return board.mark == board.holes


@inlined
def _propagate(board: State, cell: int, symbol: int, forced: Any) -> bool:
    """Place a symbol, and then that of each cell with one left. False at a dead end."""
    empty, spare, degree, mark = board.empty, board.spare, board.degree, board.mark
    while True:
        row, column = board.row_of[cell], board.column_of[cell]
        cross = board.in_row[row] | board.in_column[column]
        empty ^= board.in_row[row] & board.in_column[column]
        forced &= empty
        struck = board.allowing[symbol] & cross & empty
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
    board.empty, board.spare, board.degree, board.mark = empty, spare, degree, mark
    return alive


@inlined
def decide(board: State, cell: int, symbol: int, rules: Any) -> bool:
    """Place a symbol and propagate. False at a dead end."""
    return _propagate(board, cell, symbol, nothing(board.empty))


@inlined
def undo(board: State, mark: int) -> None:
    """Go back to when the trail had this length."""
    empty, spare, degree = board.empty, board.spare, board.degree
    for entry in range(mark, board.mark):
        cell, struck = board.placed_cell[entry], board.struck[entry]
        row, column = board.row_of[cell], board.column_of[cell]
        _toggle(board, row, column, board.placed_symbol[entry], struck)
        empty |= board.in_row[row] & board.in_column[column]
        spare = incremented(spare, struck)
        degree = incremented(degree, board.in_row[row] | board.in_column[column])
    board.empty, board.spare, board.degree, board.mark = empty, spare, degree, mark


@inlined
def start_attempt(board: State, root: int, attempt: int, rules: Any) -> None:
    undo(board, root)


@inlined
def choose_cell(board: State, rules: Any, run: State) -> int:
    tied = board.empty & at_zero(board.spare)
    if not tied:
        tied = smallest(board.spare, board.empty)
    if rules.cell_rule == CellRule.LARGEST_DEGREE:
        tied = largest(board.degree, tied)
    elif rules.cell_rule == CellRule.SMALLEST_DEGREE:
        tied = smallest(board.degree, tied)
    elif rules.cell_rule == CellRule.LOWEST_SYMBOL:
        symbol = 0
        while not tied & board.allowing[symbol]:
            symbol += 1
        tied &= board.allowing[symbol]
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
