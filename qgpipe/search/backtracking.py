"""The one search loop: depth first, for any engine at any width.

An engine is a module that keeps the state of a square: `board` or `cube`.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any

from numba import types

from qgpipe.jit import inlined
from qgpipe.search.primitives.bits import Bits, only
from qgpipe.search.primitives.structs import State, Struct, Table
from qgpipe.search.primitives.system import is_raised, sleep_a_millisecond, thread_seconds
from qgpipe.status import Status

RUN_FIELDS = {
    "stream": types.uint64,  # of random numbers
    "backtracks": types.int64,
    "limit": types.int64,  # the attempt ends when the backtracks pass it
    "patience": types.int64,  # decisions until the next look at the clock and the stop flag
    "deadline": types.float64,
    "abandoned": types.uint8,  # because of the clock or the stop flag
}
END, PAUSE = 0, 1  # the stop flags
_DECLINED = Status.ABSENT  # the subtree was not handed over
_PRICE = 4  # the backtracks in a narrower state that repay setting it up

Explore = Callable[..., Status]


@inlined
def _must_stop(run: State, stop: Any) -> bool:
    while is_raised(stop, PAUSE) and not is_raised(stop, END):
        sleep_a_millisecond()
    is_late = run.deadline < math.inf and thread_seconds() > run.deadline
    run.abandoned = is_late or is_raised(stop, END)
    return run.abandoned != 0


def depth_first(engine: ModuleType, order: int, holes: int) -> tuple[Struct, Explore]:
    """The layout of a search tree, and the function that explores it from its present state."""
    state = engine.layout(order, holes)
    choice = Struct(f"Choice({order})", cell=types.int32, mark=types.int32, untried=Bits(order))
    fields, hand_over = _narrower(engine, order, holes)
    # Only choice points with symbols left to try are kept.
    layout = Struct(f"Tree({state})", state=state, choices=Table(choice, holes + 1), **fields)

    @inlined
    def explore(tree: State, run: State, rules: Any, stop: Any, solution: Any) -> Status:
        state, depth, alive, mark = tree.state, 0, True, 0
        while True:
            if alive:
                status = Status.SAT
                if engine.holes_left(state):
                    status = hand_over(tree, run, rules, mark, stop, solution)
                if status == Status.SAT and len(solution) > 0:
                    engine.fill_holes(state, solution)
                if status == Status.SAT or status == Status.CUTOFF:
                    return status
                alive = status == _DECLINED
            if alive:
                cell = engine.choose_cell(state, rules, run)
                untried, mark = engine.domain(state, cell), state.mark
            elif depth > 0:
                depth -= 1
                choice = tree.choices[depth]
                cell, untried, mark = choice.cell, choice.untried, choice.mark
                engine.undo(state, mark)
            else:
                return Status.UNSAT

            run.patience -= 1
            if run.patience < 0:
                run.patience = engine.DECISIONS_BETWEEN_CHECKS
                if _must_stop(run, stop):
                    return Status.CUTOFF
            symbol = engine.choose_symbol(state, cell, untried, rules, run)
            untried ^= only(untried, symbol)
            choice = tree.choices[depth]
            choice.cell, choice.untried, choice.mark = cell, untried, mark
            depth += 1 if untried else 0
            alive = engine.decide(state, cell, symbol, rules)
            if not alive:
                run.backtracks += 1
                if run.backtracks > run.limit:
                    return Status.CUTOFF

    return layout, explore


@inlined
def _decline(tree: State, run: State, rules: Any, mark: int, stop: Any, solution: Any) -> Status:
    return _DECLINED


def _narrower(engine: ModuleType, order: int, holes: int) -> tuple[dict[str, Any], Explore]:
    """The fields and the function that search a subtree with few holes in a narrower state.

    Long runs thrash among the last few dozen holes. The runs are the same either way.
    """
    width = next((width for width in engine.NARROWER if width < holes), None)
    if width is None:
        return {}, _decline
    subtree, explore = depth_first(engine, order, width)

    @inlined
    def hand_over(
        tree: State, run: State, rules: Any, mark: int, stop: Any, solution: Any
    ) -> Status:
        # Only on the way past the width: further down, subtrees are too small to repay it.
        if not engine.holes_left(tree.state) <= width < tree.state.holes - mark:
            return _DECLINED
        if tree.credit < 0:
            tree.credit += 1
            return _DECLINED
        before = run.backtracks
        engine.shrink(tree.state, tree.subtree.state)
        status = explore(tree.subtree, run, rules, stop, solution)
        if status == Status.UNSAT:
            tree.credit = min(tree.credit + run.backtracks - before - _PRICE, 16 * _PRICE)
        return status

    return {"subtree": subtree, "credit": types.int64}, hand_over
