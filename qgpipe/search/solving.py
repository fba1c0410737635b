"""Completing one square, with one search or with several that race on threads."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.instances.square import Square
from qgpipe.limits import MAX_CUTOFF, MAX_SEED
from qgpipe.quantities import check_range
from qgpipe.search.kernel import Batch
from qgpipe.search.options import MAX_THREADS, cores, searches, seconds, whole
from qgpipe.search.sampling import instance_keys
from qgpipe.search.strategies import BEST_SEARCH, Search
from qgpipe.search.workers import new_batch, prepare, rules_for, run_workers
from qgpipe.status import Status


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of the run that answered first or, if none did, of the one that got furthest."""

    status: str  # "sat", "unsat" or "cutoff"
    backtracks: int
    solution: NDArray[np.int8] | None  # with symbols from 0
    algorithm: str
    seconds: float  # on the clock, compilation apart


def solve(
    square: Square,
    strategy: str | None = None,
    *,
    propagation: str | None = None,
    restarts: str | None = None,
    portfolio: Mapping[str, int] | None = None,
    cutoff: int | None = None,
    timeout: float | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Result:
    """Complete the square, or prove that it has no completion.

    A `strategy` does run 0 of `sample` with that seed. A `portfolio` such as
    `{"brelaz-s": 1, "r-brelaz-r": 2}` races each copy on a thread. With neither, the best
    complete portfolio races on `threads` cores (all by default). Each run may use `cutoff`
    backtracks, and all stop after `timeout` seconds.
    """
    if not isinstance(square, Square):
        raise InputError("solve needs a square, as read_square or generate gives it")
    members = _members(strategy, portfolio, propagation, restarts, threads)
    cutoffs = np.array(
        [whole("the cutoff", MAX_CUTOFF if cutoff is None else cutoff, 0, MAX_CUTOFF)]
    )
    seed, timeout = whole("the seed", seed, 0, MAX_SEED), seconds("the timeout", timeout)

    cells, stop = square.cells[None], np.zeros(1, np.int64)
    answered: list[tuple[Search, Batch]] = []

    def race(worker: Callable[[], None], search: Search, batch: Batch) -> None:
        worker()
        if batch.status[0] != Status.CUTOFF:
            stop[0] = 1
            answered.append((search, batch))

    entrants, workers = [], []
    for search, copies in members.items():
        for run in range(1 if search.deterministic else copies):
            batch = new_batch(
                cells, instance_keys(cells), np.array([run]), cutoffs, keep_solutions=True
            )._replace(stop=stop)
            entrants.append((search, batch))
            (worker,) = prepare(batch, rules_for(search, seed))
            workers.append(partial(race, worker, search, batch))

    started = time.monotonic()
    run_workers(workers, stop, timeout=timeout or math.inf)
    elapsed = round(time.monotonic() - started, 6)
    search, batch = answered[0] if answered else max(entrants, key=lambda pair: pair[1].cost[0])
    status = Status(batch.status[0])
    solution = batch.solutions[0] if status == Status.SAT else None
    return Result(str(status), int(batch.cost[0]), solution, search.name, elapsed)


def _members(
    strategy: str | None,
    portfolio: Mapping[str, int] | None,
    propagation: str | None,
    restarts: str | None,
    threads: int | None,
) -> Mapping[Search, int]:
    """The copies of each search that will race."""
    available = cores() if threads is None else whole("threads", threads, 1, MAX_THREADS)
    if strategy is not None and portfolio is not None:
        raise InputError("give a strategy or a portfolio, not both")
    if strategy is not None:
        if not isinstance(strategy, str):
            raise InputError(f"a strategy is one name, not {strategy!r}; several make a portfolio")
        return {Search.parse(strategy, propagation, restarts): 1}
    if portfolio is None:
        best = Search(
            BEST_SEARCH.strategy,
            BEST_SEARCH.propagation if propagation is None else propagation,
            BEST_SEARCH.restarts if restarts is None else restarts,
        )
        return {best: available}
    if not isinstance(portfolio, Mapping):
        raise InputError("a portfolio gives the copies of each strategy, as in {'brelaz-s': 2}")
    counts = [whole(f"the copies of {name}", n, 0, MAX_THREADS) for name, n in portfolio.items()]
    check_range("the copies in a portfolio", sum(counts), 1, MAX_THREADS)
    if threads is not None and available < sum(counts):
        raise InputError(f"this portfolio needs {sum(counts)} threads, one a copy, not {threads}")
    chosen = searches(list(portfolio), propagation, restarts)
    return {search: copies for search, copies in zip(chosen, counts, strict=True) if copies}
