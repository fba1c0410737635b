"""From a search and its squares to the plain numbers and arrays that the kernel takes."""

import hashlib
import math
from collections.abc import Callable
from functools import partial
from typing import Final

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.instances.square import HOLE
from qgpipe.limits import MAX_CUTOFF, MAX_ORDER
from qgpipe.quantities import check_range
from qgpipe.search.kernel import Batch, Rules, kernel_for
from qgpipe.search.strategies import STRATEGIES, Propagation, Search
from qgpipe.status import Status

_PLAIN: Final = ("C_CONTIGUOUS", "ALIGNED", "WRITEABLE")


def rules_for(search: Search, seed: int, cutoff: int, timed: bool, time_limit: float) -> Rules:
    check_range("the cutoff", cutoff, 0, MAX_CUTOFF)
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
        cutoff=int(cutoff),
        timed=bool(timed),
        time_limit=float(time_limit),
    )


def new_batch(
    squares: NDArray[np.int8], keys: NDArray[np.uint64], runs: NDArray[np.int64], timed: bool
) -> Batch:
    """A batch whose arrays all have the one type and layout that kernels are compiled for."""
    _check_squares(squares, keys)
    size = len(squares) * len(runs)
    squares = np.require(squares, np.int8, _PLAIN)
    return Batch(
        squares=squares,
        keys=np.require(keys, np.uint64, _PLAIN),
        runs=np.require(runs, np.int64, _PLAIN),
        cost=np.full(size, -1, np.int64),
        status=np.full(size, Status.CUTOFF, np.int8),
        seconds=np.zeros(size if timed else 0),
        solutions=(squares if size == 1 else squares[:, :0, :0]).copy(),
        claimed=np.zeros(1, np.int64),
        stop=np.zeros(2, np.int64),
    )


def _check_squares(squares: NDArray[np.int8], keys: NDArray[np.uint64]) -> None:
    """The kernel checks no index, so it must never see a symbol out of range."""
    if squares.ndim != 3 or squares.shape[1] != squares.shape[2] or len(keys) != len(squares):
        raise InputError("a batch is n squares of one order, with one key each")
    order = squares.shape[1]
    check_range("the order", order, 1, MAX_ORDER)
    for symbol in (squares.min(initial=0), squares.max(initial=0)):
        check_range("a symbol", int(symbol), HOLE, order - 1)


def workers_for(batch: Batch, rules: Rules, threads: int) -> list[Callable[[], None]]:
    """Workers for the batch, each with its own memory. Their kernel is compiled on return."""
    holes = int((batch.squares < 0).sum(axis=(1, 2)).max(initial=0))
    kernel = kernel_for(rules, batch.squares.shape[1], holes)
    memories = [kernel.allocate() for _ in range(threads)]
    kernel.work(memories[0], batch._replace(stop=np.ones(2, np.int64)), rules)
    return [partial(kernel.work, memory, batch, rules) for memory in memories]
