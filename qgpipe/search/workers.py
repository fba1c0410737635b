"""Running the kernel on threads, while the calling thread stays free for Ctrl-C and progress."""

import hashlib
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Final

import numpy as np
from numpy.typing import NDArray

from qgpipe.search.kernel import Batch, Rules, kernel_for
from qgpipe.search.strategies import STRATEGIES, Propagation, Search
from qgpipe.status import Status

_SECONDS_BETWEEN_TICKS = 0.1
_PLAIN: Final = ("C_CONTIGUOUS", "ALIGNED", "WRITEABLE")


def rules_for(
    search: Search, seed: int, *, timed: bool = False, time_limit: float | None = None
) -> Rules:
    strategy, schedule = STRATEGIES[search.strategy], search.schedule
    digest = hashlib.blake2b(f"{seed} {search.name}".encode(), digest_size=8).digest()
    return Rules(
        cell_rule=int(strategy.cell_rule),
        symbol_rule=int(strategy.symbol_rule),
        random_ties=strategy.random_ties,
        propagation=int(Propagation[search.propagation.upper()]),
        first_cutoff=float(schedule.base) if schedule else math.inf,
        growth=float(schedule.growth) if schedule and schedule.kind == "geometric" else 1.0,
        luby=schedule is not None and schedule.kind == "luby",
        key=np.uint64(int.from_bytes(digest, "little")),
        timed=bool(timed) or time_limit is not None,
        time_limit=math.inf if time_limit is None else float(time_limit),
    )


def new_batch(
    squares: NDArray[np.int8],
    keys: NDArray[np.uint64],
    runs: NDArray[np.int64],
    cutoffs: NDArray[np.int64],
    *,
    timed: bool = False,
    keep_solutions: bool = False,
) -> Batch:
    """A batch whose arrays all have the one type and layout that kernels are compiled for."""
    size = len(squares) * len(runs)
    squares = np.require(squares, np.int8, _PLAIN)
    return Batch(
        squares=squares,
        keys=np.require(keys, np.uint64, _PLAIN),
        runs=np.require(runs, np.int64, _PLAIN),
        cutoffs=np.require(cutoffs, np.int64, _PLAIN),
        cost=np.zeros(size, np.int64),
        status=np.full(size, Status.CUTOFF, np.int8),
        seconds=np.zeros(size if timed else 0),
        solutions=(squares if keep_solutions else squares[:, :0, :0]).copy(),
        claimed=np.zeros(1, np.int64),
        stop=np.zeros(1, np.int64),
    )


def prepare(batch: Batch, rules: Rules, copies: int = 1) -> list[Callable[[], None]]:
    """Workers for the batch, each with its own memory. Their kernel is compiled on return."""
    holes = int((batch.squares < 0).sum(axis=(1, 2)).max(initial=0))
    kernel = kernel_for(rules, batch.squares.shape[1], holes)
    memories = [kernel.allocate() for _ in range(copies)]
    kernel.work(memories[0], batch._replace(stop=np.ones(1, np.int64)), rules)
    return [partial(kernel.work, memory, batch, rules) for memory in memories]


def run_workers(
    workers: Sequence[Callable[[], None]],
    stop: NDArray[np.int64],
    *,
    tick: Callable[[], None] = lambda: None,
    timeout: float = math.inf,
) -> None:
    """Give each worker a thread, and tick until all are done, time is up or Ctrl-C is pressed."""
    deadline = time.monotonic() + timeout
    with ThreadPoolExecutor(len(workers)) as pool:
        try:
            futures = [pool.submit(worker) for worker in workers]
            while (left := deadline - time.monotonic()) > 0:
                if not wait(futures, min(left, _SECONDS_BETWEEN_TICKS)).not_done:
                    break
                tick()
        finally:
            stop[0] = 1
    for future in futures:
        future.result()
