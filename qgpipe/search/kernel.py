"""Runs and their restarts, compiled for each engine and width when first needed."""

from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qgpipe.jit import compiled, inlined, source_hash
from qgpipe.search import board, cube
from qgpipe.search.backtracking import END, RUN_FIELDS, depth_first
from qgpipe.search.primitives.structs import State, Struct, view
from qgpipe.search.primitives.system import fetch_and_add, is_raised, thread_seconds
from qgpipe.search.randomness import start_stream
from qgpipe.status import Status

source_hash(__name__)  # kernels are built later, when the files may have been edited


class Rules(NamedTuple):
    """A search in plain numbers."""

    cell_rule: int
    symbol_rule: int
    random_ties: bool
    propagation: int
    first_cutoff: float  # of the restart schedule; infinite without restarts
    growth: float  # from one attempt's cutoff to the next
    luby: bool  # whether cutoffs follow Luby's sequence instead
    key: np.uint64  # a hash of the seed and the search
    cutoff: int  # of a whole run
    timed: bool
    time_limit: float


class Batch(NamedTuple):
    """Every run of every square, and where their outcomes go. Threads share one."""

    squares: NDArray[np.int8]
    keys: NDArray[np.uint64]
    runs: NDArray[np.int64]
    cost: NDArray[np.int64]  # negative until a run has ended; only such runs are made
    status: NDArray[np.int8]
    seconds: NDArray[np.float64]  # empty unless timed
    solutions: NDArray[np.int8]  # copies of the squares to complete, or each of order 0
    claimed: NDArray[np.int64]  # one counter: the runs that threads have taken
    stop: NDArray[np.int64]  # END cuts every run off, and PAUSE holds it


class Kernel(NamedTuple):
    """`work(allocate(), batch, rules)` does runs of the batch until none is left."""

    work: Callable[[NDArray[np.uint8], Batch, Rules], None]
    allocate: Callable[[], NDArray[np.uint8]]


def kernel_for(rules: Rules, order: int, holes: int) -> Kernel:
    """The quickest kernel that follows these rules on squares of this size."""
    engine = board if board.follows(rules) else cube
    width = next(width for width in engine.WIDTHS if order <= width[0] and holes <= width[1])
    return _build(engine, *width)


@cache
def _build(engine: ModuleType, order: int, holes: int) -> Kernel:
    tree, explore = depth_first(engine, order, holes)
    layout = Struct(f"Run({tree})", tree=tree, **RUN_FIELDS)

    @inlined
    def search(
        run: State, rules: Rules, root: int, cutoff: int, stop: Any, solution: Any
    ) -> Status:
        """Make attempts from the root, as the restart schedule says."""
        allowance, attempts, lap, term = rules.first_cutoff, 0, 1, 1
        while True:
            engine.start_attempt(run.tree.state, root, attempts, rules)
            attempts += 1
            left = cutoff - run.backtracks
            run.limit = run.backtracks + int(allowance) if allowance < left else cutoff
            status = explore(run.tree, run, rules, stop, solution)
            if status != Status.CUTOFF or run.backtracks > cutoff or run.abandoned:
                return status
            if rules.luby:  # by Knuth's reluctant doubling
                lap, term = (lap + 1, 1) if lap & -lap == term else (lap, 2 * term)
                allowance = rules.first_cutoff * term
            else:
                allowance *= rules.growth

    def work(memory: NDArray[np.uint8], batch: Batch, rules: Rules) -> None:
        run = view(memory, layout)
        loaded, root, alive = -1, 0, False
        while not is_raised(batch.stop, END):
            task = fetch_and_add(batch.claimed, 1)
            if task >= len(batch.cost):
                return
            if batch.cost[task] >= 0:
                continue
            instance, column = task // len(batch.runs), task % len(batch.runs)
            started = thread_seconds() if rules.timed else 0.0
            # A timed run always pays for its set-up, or its cost would depend on the one before.
            if instance != loaded or rules.timed:
                alive = engine.load(run.tree.state, batch.squares[instance], rules)
                loaded, root = instance, run.tree.state.mark
            start_stream(run, rules.key, batch.keys[instance], batch.runs[column])
            run.deadline, run.abandoned = started + rules.time_limit, 0
            run.backtracks, cutoff = 0 if alive else 1, rules.cutoff
            if alive:
                status = search(run, rules, root, cutoff, batch.stop, batch.solutions[instance])
            else:
                status = Status.UNSAT if cutoff > 0 else Status.CUTOFF
            if rules.timed:
                batch.seconds[task] = thread_seconds() - started
            batch.status[task] = status.value
            batch.cost[task] = run.backtracks if run.backtracks < cutoff else cutoff

    work.__qualname__ = f"{engine.__name__.rpartition('.')[2]}_{order}_{holes}"
    return Kernel(compiled(work, allocates=False), layout.allocate)
