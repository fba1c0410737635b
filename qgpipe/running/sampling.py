"""Many runs of several algorithms, as a runs dataset."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.runs import runs_dataset
from qgpipe.errors import InputError
from qgpipe.instances.square import Square
from qgpipe.limits import MAX_CUTOFF, MAX_RUNS, MAX_SEED
from qgpipe.quantities import check_range, seconds, whole
from qgpipe.running.arguments import searches, usable_threads
from qgpipe.running.runner import Instances, Ladder, highest_limit, run_all
from qgpipe.running.search_runner import SearchRunner

Progress = Callable[[int, int], None]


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
) -> xr.Dataset:
    """Run each strategy many times on each square.

    Parameters
    ----------
    squares
        One or more, as `read_square` or `generate` gives them.
    strategies
        Names such as "brelaz-s" or "brelaz-r+channelled@luby:10", or the members of a mix.
    runs
        Of each strategy on each square.
    cutoff
        The backtracks that a run may use; optional with a `time_limit`.
    seed
        The same seed gives the same runs.
    propagation, restarts
        For each strategy whose name sets none.
    ladder
        Higher cutoffs for the first runs: `{10**5: 1000}` lets 1,000 go on to 100,000.
    timed
        Cost the runs in CPU seconds, in place of backtracks.
    time_limit
        The CPU seconds that a run may use; implies `timed`.
    threads
        The cores to use, by default all. They change no result.
    progress
        Called as `progress(done, total)` with counts of runs.

    Returns
    -------
    A runs dataset: `cost` and `status` by instance, algorithm and run.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 500, cutoff=100)
    >>> dict(runs["cost"].sizes)
    {'instance': 1, 'algorithm': 2, 'run': 500}
    """
    squares = [squares] if isinstance(squares, Square) else list(squares)
    if not squares or not all(isinstance(square, Square) for square in squares):
        raise InputError("sample needs one or more squares, as read_square or generate gives them")
    chosen = searches(strategies, propagation, restarts)
    runs = whole("runs", runs, 1, MAX_RUNS)
    check_range("instances × strategies × runs", len(squares) * len(chosen) * runs, 1, MAX_RUNS)
    if cutoff is None and time_limit is None:
        raise InputError("give a cutoff or a time limit: a heavy-tailed run may never end")
    cutoff = MAX_CUTOFF if cutoff is None else whole("the cutoff", cutoff, 0, MAX_CUTOFF)
    seed, time_limit = whole("the seed", seed, 0, MAX_SEED), seconds("the time limit", time_limit)
    rungs = _rungs(runs, cutoff, ladder or {})
    cutoffs, ends = zip((cutoff, runs), *rungs, strict=True)
    clock = bool(timed or time_limit), time_limit or math.inf
    ladders = [
        [
            (SearchRunner(search, limit, *clock), range(first, end))
            for limit, first, end in zip(cutoffs, [*ends[1:], 0], ends, strict=True)
        ]
        for search in chosen
    ]
    orders = np.array([square.order for square in squares])
    groups = [np.flatnonzero(orders == order) for order in np.unique(orders)]
    batches = [
        (rows, Instances.of_squares([squares[row].cells for row in rows])) for rows in groups
    ]
    values = sample_runners(batches, ladders, seed, usable_threads(threads), progress)
    described = {
        "instance": _distinct_names([square.name for square in squares]),
        "order": orders,
        "fill": [square.clues / square.order**2 for square in squares],
    }
    runner, _ = ladders[0][0]
    made_by = {"seed": seed, "cutoff": cutoff, "ladder": rungs, "time_limit": time_limit}
    return runs_dataset(
        values | described, unit=runner.unit, counted=runner.counted, parameters=made_by
    )


def sample_runners(
    batches: Sequence[tuple[np.ndarray, Instances]],
    ladders: Sequence[Ladder],
    seed: int,
    threads: int,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The values of a runs dataset. Each batch of instances comes with its rows there."""
    runs = sum(len(indices) for _, indices in ladders[0])
    shape = (sum(len(rows) for rows, _ in batches), len(ladders), runs)
    cost = np.empty(shape, np.int64 if all(each[0][0].counted for each in ladders) else float)
    status, finished = np.empty(shape, np.int8), 0

    def report(done: int = 0) -> None:
        if progress:
            progress(finished + done, cost.size)

    for rows, instances in batches:
        for column, ladder in enumerate(ladders):
            for runner, indices in ladder:
                place = rows, column, slice(indices.start, indices.stop)
                own = np.arange(indices.start, indices.stop)
                outcomes = run_all(
                    runner, instances, own, seed=seed, threads=threads, progress=report
                )
                cost[place], status[place] = outcomes.cost, outcomes.status
                finished += outcomes.cost.size
                report()
    return {
        "algorithm": [ladder[0][0].name for ladder in ladders],
        "limit": list(map(highest_limit, ladders)),
        "run": np.arange(runs),
        "cost": cost,
        "status": status,
    }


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
