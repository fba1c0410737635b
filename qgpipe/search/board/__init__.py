"""The fast engine: forward checking on sets of holes.

Holes are numbered in row-major order, and a set of them is one `Bits`. A placement is then a few
vector instructions with no loop over cells, and so is the choice of a cell. 512 holes fit an
AVX-512 register. Widths are fixed at compile time, so small squares pay nothing for large ones.
Under forward checking the cube makes the same runs, and each engine tests the other.
"""

from typing import Any

from qgpipe.search.board.board_branching import choose_cell, choose_symbol
from qgpipe.search.board.board_loading import load, shrink
from qgpipe.search.board.placing import (
    decide,
    domain,
    fill_holes,
    holes_left,
    layout,
    start_attempt,
    undo,
)
from qgpipe.search.strategies import CellRule, Propagation, SymbolRule

__all__ = [
    "choose_cell",
    "choose_symbol",
    "decide",
    "domain",
    "fill_holes",
    "holes_left",
    "layout",
    "load",
    "shrink",
    "start_attempt",
    "undo",
]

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
