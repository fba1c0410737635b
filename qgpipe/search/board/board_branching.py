"""How the six strategies branch on a board."""

from typing import Any

from qgpipe.jit import inlined
from qgpipe.search.primitives.bits import count, first, nth
from qgpipe.search.primitives.structs import State
from qgpipe.search.primitives.tallies import (
    at_zero,
    reversed_if,
    slices_of,
    smallest,
)
from qgpipe.search.randomness import draw
from qgpipe.search.strategies import CellRule, SymbolRule


@inlined
def choose_cell(board: State, rules: Any, run: State) -> int:
    now, rule = board.now, rules.cell_rule
    pairs = now.empty & at_zero(now.spare)  # with two symbols left; if any, sizes need no ranking
    if rule == CellRule.LARGEST_DEGREE or rule == CellRule.SMALLEST_DEGREE:
        degree = reversed_if(slices_of(now.degree), rule == CellRule.LARGEST_DEGREE)
        if pairs:
            tied = smallest(degree, pairs)
        else:
            tied = smallest(degree + slices_of(now.spare), now.empty)  # by size, then degree
    else:
        tied = pairs if pairs else smallest(slices_of(now.spare), now.empty)
    if rule == CellRule.LOWEST_SYMBOL:
        symbol = 0
        while not tied & now.allowing[symbol]:
            symbol += 1
        tied &= now.allowing[symbol]
    return nth(tied, draw(run, count(tied))) if rules.random_ties else first(tied)


@inlined
def choose_symbol(board: State, cell: int, untried: Any, rules: Any, run: State) -> int:
    if rules.symbol_rule == SymbolRule.RANDOM:
        return nth(untried, draw(run, count(untried)))
    return first(untried)
