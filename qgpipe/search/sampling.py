"""Many runs of a search, as plain arrays or as a runs dataset."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qgpipe.errors import InputError
from qgpipe.instances.square import HOLE, Square
from qgpipe.limits import MAX_CUTOFF, MAX_ORDER, MAX_RUNS, MAX_SEED
from qgpipe.quantities import check_range
from qgpipe.search.options import MAX_THREADS, cores, searches, seconds, whole
from qgpipe.search.strategies import Search
from qgpipe.search.workers import new_batch, prepare, rules_for, run_workers
from qgpipe.status import Status

if TYPE_CHECKING:
    import xarray as xr

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Outcomes:
    """How each run ended, over (instance, run)."""

    cost: NDArray[np.int64]  # in backtracks; a run that was cut off needs more
    status: NDArray[np.int8]
    seconds: NDArray[np.float64] | None  # of CPU time, if timed


def instance_keys(cells: NDArray[np.int8], copies: ArrayLike | None = None) -> NDArray[np.uint64]:
    """A hash of each square, which sets its random streams.

    `copies[i] = k > 0` gives the k-th duplicate of a square streams of its own.
    """
    squares = np.ascontiguousarray(cells, np.int8)
    numbers = [0] * len(squares) if copies is None else np.asarray(copies).tolist()
    digests = (
        hashlib.blake2b(square.data, digest_size=8, salt=copy.to_bytes(8, "little")).digest()
        for square, copy in zip(squares, numbers, strict=True)
    )
    return np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)


def run_batch(
    cells: NDArray[np.int8],
    keys: NDArray[np.uint64],
    search: Search,
    runs: ArrayLike,
    cutoffs: ArrayLike,
    *,
    seed: int,
    threads: int = 1,
    timed: bool = False,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Outcomes:
    """Do the runs with these indices on each square. The squares' clues must not clash.

    `cutoffs` is one for all or one for each run. `time_limit` implies `timed`, and cuts off a run
    at that many CPU seconds. `progress(done, total)` is called in the calling thread.
    """
    indices = np.asarray(runs, np.int64)
    limits = np.broadcast_to(np.asarray(cutoffs, np.int64), indices.shape)
    _check_batch(cells, keys, limits)
    seed, threads = whole("the seed", seed, 0, MAX_SEED), whole("threads", threads, 1, MAX_THREADS)
    time_limit = seconds("the time limit", time_limit)
    rules = rules_for(search, seed, timed=timed, time_limit=time_limit)
    batch = new_batch(cells, keys, indices, limits, timed=rules.timed)
    total, shape = len(batch.cost), (len(cells), len(indices))
    report = progress or (lambda done, total: None)
    if total:
        workers = prepare(batch, rules, min(threads, total))
        run_workers(
            workers,
            batch.stop,
            tick=lambda: report(max(int(batch.claimed[0]) - len(workers), 0), total),
        )
    report(total, total)
    batch.seconds.round(9, out=batch.seconds)  # the clock counts nanoseconds
    if time_limit is not None:
        _censor_late_runs(batch.cost, batch.status, batch.seconds, time_limit)
    measured = batch.seconds.reshape(shape) if rules.timed else None
    return Outcomes(batch.cost.reshape(shape), batch.status.reshape(shape), measured)


def _check_batch(cells: NDArray[np.int8], keys: NDArray[np.uint64], cutoffs: NDArray) -> None:
    """The kernel checks no index, so it must never see a symbol out of range."""
    if cells.ndim != 3 or cells.shape[1] != cells.shape[2] or len(keys) != len(cells):
        raise InputError("a batch is n squares of one order, with one key each")
    order = cells.shape[1]
    check_range("the order", order, 1, MAX_ORDER)
    for symbol in (cells.min(initial=0), cells.max(initial=0)):
        check_range("a symbol", int(symbol), HOLE, order - 1)
    for cutoff in (cutoffs.min(initial=0), cutoffs.max(initial=0)):
        check_range("the cutoff", int(cutoff), 0, MAX_CUTOFF)


def _censor_late_runs(cost: NDArray, status: NDArray, measured: NDArray, limit: float) -> None:
    late = measured > limit
    measured[late], status[late] = limit, Status.CUTOFF
    # Such a run needs at least the backtracks it has made, which is "more than" one fewer.
    cost[late] = np.maximum(cost[late] - 1, 0)


def sample(
    squares: Square | Sequence[Square],
    strategies: str | Sequence[str],
    runs: int,
    cutoff: int | None = None,
    *,
    seed: int = 0,
    propagation: str | None = None,
    restarts: str | None = None,
    ladder: Mapping[int, int] | None = None,
    timed: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """Run each strategy `runs` times on each square, and return the runs dataset.

    A run may use `cutoff` backtracks. `ladder={10**5: 1000}` lets the first 1,000 runs go on to
    100,000. Costs are backtracks, or CPU seconds if `timed` or with a `time_limit`.
    `propagation` and `restarts` apply to each strategy whose name sets none. `threads` is all
    cores by default and changes no result. `progress(done, total)` counts runs.
    """
    from qgpipe.datasets.runs import RUNS

    squares = [squares] if isinstance(squares, Square) else list(squares)
    if not squares or not all(isinstance(square, Square) for square in squares):
        raise InputError("sample needs one or more squares, as read_square or generate gives them")
    chosen = searches(strategies, propagation, restarts)
    runs = whole("runs", runs, 1, MAX_RUNS)
    shape = (len(squares), len(chosen), runs)
    total = len(squares) * len(chosen) * runs
    check_range("instances × strategies × runs", total, 1, MAX_RUNS)
    if cutoff is None and time_limit is None:
        raise InputError("give a cutoff or a time limit: a heavy-tailed run may never end")
    cutoff = MAX_CUTOFF if cutoff is None else whole("the cutoff", cutoff, 0, MAX_CUTOFF)
    seed = whole("the seed", seed, 0, MAX_SEED)
    rungs = _rungs(runs, cutoff, ladder or {})
    cutoffs = np.full(runs, cutoff)
    for higher, climbers in rungs:
        cutoffs[:climbers] = higher
    time_limit = seconds("the time limit", time_limit)
    timed = timed or time_limit is not None

    cost, status = np.empty(shape, float if timed else np.int64), np.empty(shape, np.int8)
    finished = 0

    def report(done: int, _: int) -> None:
        if progress:
            progress(finished + done, total)

    for order in sorted({square.order for square in squares}):
        members = [index for index, square in enumerate(squares) if square.order == order]
        cells = np.stack([squares[index].cells for index in members])
        keys = instance_keys(cells, _earlier_copies([square.tobytes() for square in cells]))
        for column, search in enumerate(chosen):
            outcomes = run_batch(
                cells,
                keys,
                search,
                np.arange(runs),
                cutoffs,
                seed=seed,
                threads=cores() if threads is None else threads,
                timed=timed,
                time_limit=time_limit,
                progress=report,
            )
            cost[members, column] = outcomes.seconds if timed else outcomes.cost
            status[members, column] = outcomes.status
            finished += outcomes.cost.size
    return RUNS.build(
        {
            "instance": _distinct_names([square.name for square in squares]),
            "algorithm": [search.name for search in chosen],
            "run": np.arange(runs),
            "order": [square.order for square in squares],
            "fill": [square.clues / square.order**2 for square in squares],
            "cost": cost,
            "status": status,
        },
        unit="seconds" if timed else "backtracks",
        parameters={"seed": seed, "cutoff": cutoff, "ladder": rungs, "time_limit": time_limit},
        counted=int(not timed),
    )


def _rungs(runs: int, cutoff: int, ladder: Mapping[int, int]) -> list[tuple[int, int]]:
    """The ladder as (cutoff, runs) from the bottom up."""
    rungs = sorted(
        (whole("a ladder's cutoff", higher, 0, MAX_CUTOFF), whole("a ladder's runs", few, 1, runs))
        for higher, few in ladder.items()
    )
    for higher, few in rungs:
        if higher <= cutoff or few > runs:
            raise InputError(
                f"each rung of a ladder has a higher cutoff and no more runs than the one below, "
                f"but {few:,} runs to {higher:,} follow {runs:,} runs to {cutoff:,}"
            )
        cutoff, runs = higher, few
    return rungs


def _earlier_copies(contents: Sequence[bytes]) -> list[int]:
    seen: Counter[bytes] = Counter()
    copies = []
    for content in contents:
        copies.append(seen[content])
        seen[content] += 1
    return copies


def _distinct_names(names: Sequence[str]) -> list[str]:
    """The names, with a number added to each repeat: a, a-2, a-3."""
    taken, last, distinct = set(names), dict[str, int](), []
    for name in names:
        candidate = name
        while name in last and candidate in taken:
            last[name] += 1
            candidate = f"{name}-{last[name]}"
        last.setdefault(name, 1)
        taken.add(candidate)
        distinct.append(candidate)
    return distinct
