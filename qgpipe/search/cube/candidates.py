"""The candidates (row, column, symbol) that are still possible, seen from three sides.

A Latin square is symmetric in its three coordinates. Each view rotates them one step, and keeps
for every pair (line, item) the set of values that the third may take:

    view      line    item    values
    ROWS      row     column  symbols
    COLUMNS   column  symbol  rows
    SYMBOLS   symbol  row     columns
"""

from typing import Any

from numba import types

from qgpipe.jit import inlined
from qgpipe.search.primitives.bits import Bits, count, first, first_few, nothing, only
from qgpipe.search.primitives.structs import State, Struct, Table
from qgpipe.search.strategies import Propagation

ROWS, COLUMNS, SYMBOLS = range(3)

Candidate = tuple[int, int, int]


def fields(order: int) -> dict[str, Any]:
    members = Bits(order)
    entry = Struct(
        "Entry", row=types.uint8, column=types.uint8, symbol=types.uint8, placed=types.uint8
    )
    return {
        "order": types.int64,
        "holes": types.int64,  # still empty
        "watched": types.int64,  # the views in which a lone value is placed: the first, or all
        "values": Table(members, 3, order, order),
        "open": Table(members, 3, order),  # the items of each line that have no value yet
        "unused": Table(members, 3, order),  # the values that each line lacked at the start
        "changed": Table(members, 3),  # the lines that lost a candidate since their matching
        "forced": Table(entry, 3 * order**2 + 1),
        "waiting": types.int64,  # the number of forced candidates
        "trail": Table(entry, order**3),  # each candidate that was removed or placed
        "mark": types.int64,  # the length of the trail
    }


@inlined
def to_candidate(view: int, line: int, item: int, value: int) -> Candidate:
    if view == ROWS:
        return line, item, value
    return (value, line, item) if view == COLUMNS else (item, value, line)


@inlined
def from_candidate(view: int, row: int, column: int, symbol: int) -> Candidate:
    if view == ROWS:
        return row, column, symbol
    return (column, symbol, row) if view == COLUMNS else (symbol, row, column)


@inlined
def force(cube: State, candidate: Candidate) -> None:
    entry = cube.forced[cube.waiting]
    entry.row, entry.column, entry.symbol = candidate
    cube.waiting += 1


@inlined
def _notice(cube: State, view: int, line: int, item: int) -> bool:
    """Force the item's value if it has one left. False if it has none."""
    values = cube.values[view][line][item]
    if count(values) == 1:
        force(cube, to_candidate(view, line, item, first(values)))
    return bool(values)


@inlined
def start(cube: State, square: Any, rules: Any) -> bool:
    """Set up the candidates that the clues leave. False if something has none."""
    order = cube.order = len(square)
    cube.holes, cube.mark, cube.waiting = order * order, 0, 0
    cube.watched = 1 if rules.propagation == Propagation.FORWARD else 3
    every = first_few(cube.changed[0], order)
    for view in range(3):
        cube.changed[view] = every
        for line in range(order):
            cube.open[view][line] = cube.unused[view][line] = every
    for row in range(order):
        for column in range(order):
            symbol = int(square[row, column])
            if symbol >= 0:
                cube.holes -= 1
                for view in range(3):
                    line, item, value = from_candidate(view, row, column, symbol)
                    cube.open[view][line] &= ~only(every, item)
                    cube.unused[view][line] &= ~only(every, value)
    for view in range(3):
        for line in range(order):
            for item in cube.open[view][line]:
                crossing = cube.open[(view + 1) % 3][item]
                cube.values[view][line][item] = cube.unused[view][line] & crossing
                if view < cube.watched and not _notice(cube, view, line, item):
                    return False
    return True


@inlined
def _toggle(cube: State, row: int, column: int, symbol: int) -> None:
    """Take a candidate out of all views, or put it back."""
    like = cube.changed[0]
    cube.values[ROWS][row][column] ^= only(like, symbol)
    cube.values[COLUMNS][column][symbol] ^= only(like, row)
    cube.values[SYMBOLS][symbol][row] ^= only(like, column)


@inlined
def _toggle_open(cube: State, row: int, column: int, symbol: int) -> None:
    like = cube.changed[0]
    cube.open[ROWS][row] ^= only(like, column)
    cube.open[COLUMNS][column] ^= only(like, symbol)
    cube.open[SYMBOLS][symbol] ^= only(like, row)


@inlined
def _record(cube: State, candidate: Candidate, placed: int) -> None:
    entry = cube.trail[cube.mark]
    entry.row, entry.column, entry.symbol = candidate
    entry.placed = placed
    cube.mark += 1


@inlined
def remove(cube: State, candidate: Candidate) -> bool:
    """Rule out a candidate. False at a dead end."""
    row, column, symbol = candidate
    _toggle(cube, row, column, symbol)
    _record(cube, candidate, int(False))
    for view in range(3):
        line, item, _ = from_candidate(view, row, column, symbol)
        cube.changed[view] |= only(cube.changed[view], line)
        if view < cube.watched and not _notice(cube, view, line, item):
            return False
    return True


@inlined
def place_forced(cube: State) -> bool:
    """Place every forced candidate, and all that this forces in turn. False at a dead end."""
    like = cube.changed[0]
    while cube.waiting:
        cube.waiting -= 1
        entry = cube.forced[cube.waiting]
        row, column, symbol = entry.row, entry.column, entry.symbol
        if not cube.open[ROWS][row] & only(like, column):
            continue  # it was forced from two sides
        _toggle_open(cube, row, column, symbol)
        _record(cube, (row, column, symbol), int(True))
        cube.holes -= 1
        for view in range(3):
            line, item, value = from_candidate(view, row, column, symbol)
            for rival in cube.values[view][line][item] ^ only(like, value):
                if not remove(cube, to_candidate(view, line, item, rival)):
                    return False
    return True


@inlined
def undo(cube: State, mark: int) -> None:
    """Go back to when the trail had this length."""
    for index in range(mark, cube.mark):
        entry = cube.trail[index]
        if entry.placed:
            _toggle_open(cube, entry.row, entry.column, entry.symbol)
            cube.holes += 1
        else:
            _toggle(cube, entry.row, entry.column, entry.symbol)
    cube.mark, cube.waiting = mark, 0
    for view in range(3):
        cube.changed[view] = nothing(cube.changed[view])
