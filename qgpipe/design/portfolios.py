"""Portfolio design: the cost of every mix of algorithms on P processors, and the best ones."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qgpipe.arrays import Array, thin
from qgpipe.datasets.analyses import PORTFOLIOS
from qgpipe.datasets.runs import algorithm_names
from qgpipe.design.attempts import Attempts
from qgpipe.design.evaluation import Evaluation
from qgpipe.design.horizons import telling_horizons
from qgpipe.design.lineup import Lineup
from qgpipe.design.objectives import OBJECTIVES
from qgpipe.design.ranking import LEVELS, Ranking
from qgpipe.design.restarts import NO_RESTARTS, restarts
from qgpipe.errors import InputError, choice
from qgpipe.limits import MAX_CUTOFF
from qgpipe.plans.members import BEST, Member, listed, parse_members, parse_restarts
from qgpipe.plans.schedules import Schedule
from qgpipe.quantities import check_range, parse_number, parse_whole
from qgpipe.statistics.bootstrap import RESAMPLES, Bootstrap
from qgpipe.statistics.population import Population

MAX_COPIES = 10_000  # processors × interleave
MAX_INTERLEAVE = 64
MIN_TIME_SLICE = 1e-12
CDF_POINTS = 250


def portfolio(
    runs: xr.Dataset,
    processors: int | Sequence[int],
    *,
    algorithms: str | Sequence[str] | None = None,
    objective: str = "mean",
    horizon: float | None = None,
    penalty: float = 1,
    deadline: float | None = None,
    restarted: str | Sequence[str] = (),
    overhead: float = 0,
    interleave: int = 1,
    time_slice: float | None = None,
    confidence: float = 0.95,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> xr.Dataset:
    """Evaluate every mix of algorithms on each number of processors, and recommend one.

    Parameters
    ----------
    runs
        As `sample` or `read_runs` gives them.
    processors
        One number of processors, or several.
    algorithms
        The members to use, by default every algorithm: names, or a mix that was advised.
    objective
        What the recommended mix is best at: "mean".
    horizon
        Costs are capped here; by default as far as every algorithm is known.
    penalty
        A run that is unsolved at the horizon costs this many horizons (PAR-k).
    deadline
        Adds each mix's chance of finishing by this cost.
    restarted
        More members: "a@luby:10" restarts one algorithm, "luby:10" each of them, and "best" each
        on the schedule that `restarts` recommends.
    overhead
        The cost of starting an attempt, the first included.
    interleave, time_slice
        The runs that take turns on each processor, and the length of a turn (by default,
        infinitely short).
    confidence, resamples, seed
        The level of the intervals, and the size and seed of their bootstrap.

    Returns
    -------
    Along `mix`, by processors and then best first: the `counts` of each algorithm, the `mean` and
    `std`, and whether it is `efficient`. By `processors`: the `recommended` mix and its `speedup`.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 5000, cutoff=100)
    >>> mixes = qgpipe.portfolio(runs, [2, 20])
    >>> mixes["counts"].sel(mix=mixes["recommended"]).values.tolist()
    [[0, 2], [20, 0]]
    """
    check_range("interleave", interleave := parse_whole(interleave), 1, MAX_INTERLEAVE)
    sizes = sorted({parse_whole(size) for size in np.atleast_1d(processors)})
    for size in sizes or [0]:
        check_range("the number of processors", size, 1, MAX_COPIES // interleave)
    check_range("the penalty", penalty := parse_number(penalty), 1, 10**6)
    check_range("the overhead", overhead := parse_number(overhead), 0, MAX_CUTOFF)
    time_slice = parse_number(time_slice or 0)
    if time_slice:
        check_range("the time slice", time_slice, MIN_TIME_SLICE, MAX_CUTOFF)
    known = algorithm_names(runs)
    chosen = list(map(Member, known)) if algorithms is None else parse_members(algorithms, known)
    population = Population.of(runs, [member.algorithm for member in chosen])
    deadline = None if deadline is None else parse_number(deadline)
    slowest = (population.largest + overhead + time_slice) * interleave
    horizon = population.horizon(horizon, enough=max(slowest, deadline or 0))
    if not 0 <= (deadline or 0) <= horizon:
        raise InputError(
            f"the deadline must lie between 0 and the horizon, {horizon:,.12g}, "
            f"not at {deadline:,.12g}"
        )
    names = list(population.run_counts)
    reach = min(horizon, population.horizon())
    advise = partial(restarts, runs, algorithms=names, overhead=overhead, horizon=reach, seed=seed)
    members = _members(names, chosen, restarted, advise)
    attempts = Attempts(population.counted, overhead, horizon)
    lineup = Lineup(members, attempts, interleave, time_slice)
    marks = [max(horizon - overhead, 0), *(m.schedule.base for m in members if m.schedule)]
    bootstrap = Bootstrap(population, confidence, resamples, seed, marks)
    goal = OBJECTIVES[choice("objective", objective, OBJECTIVES)](horizon, deadline)
    horizons = telling_horizons(population, horizon)
    evaluation = Evaluation(lineup, bootstrap, np.union1d(horizons, [goal.cap]), penalty)
    rankings = [Ranking(evaluation, size, goal) for size in sizes]
    settings: dict[str, Any] = {
        "horizon": horizon,
        "penalty": penalty,
        **({} if deadline is None else {"deadline": deadline}),
        "overhead": overhead,
        "interleave": interleave,
        "time_slice": time_slice,
        "confidence": confidence,
        "resamples": int(resamples),
    }
    return PORTFOLIOS.build(
        _about_members(evaluation) | _about_mixes(rankings, horizons, deadline),
        unit=population.unit,
        parameters={**settings, "seed": int(seed)},
        instances=population.instances,
        bottleneck=population.bottleneck(horizon),
        **settings,
    )


def _members(
    algorithms: list[str],
    chosen: list[Member],
    restarted: str | Sequence[str],
    advise: Callable[[], xr.Dataset],
) -> list[Member]:
    """The plain algorithms, and then the restarted members."""
    members = [*map(Member, algorithms), *chosen]
    for text in listed(restarted):
        if text.strip().lower() == BEST:
            advice = advise()
            best = advice["schedule"].sel(policy=advice["recommended"]).values
            paying = (pair for pair in zip(algorithms, best, strict=True) if pair[1] != NO_RESTARTS)
            members += [Member(name, Schedule.parse(schedule)) for name, schedule in paying]
        else:
            members += parse_restarts(text, algorithms)
    for member in members:
        if member.schedule and str(member) in algorithms:
            raise InputError(f"the runs already hold an algorithm named {str(member)!r}")
    return list(dict.fromkeys(members))


def _about_mixes(
    rankings: list[Ranking], horizons: Array, deadline: float | None
) -> dict[str, Any]:
    sizes = [ranking.processors for ranking in rankings]
    costs = thin(np.unique(rankings[0].evaluation.products.knots), CDF_POINTS)
    mixes = [ranking.mixes(costs, deadline, horizons) for ranking in rankings]
    advice = [ranking.advice() for ranking in rankings]
    each_mix = {name: np.concatenate([some[name] for some in mixes]) for name in mixes[0]}
    return {
        **each_mix,
        **{name: [each[name] for each in advice] for name in advice[0]},
        "processors": sizes,
        "mix": np.arange(len(each_mix["counts"])),
        "recommended": np.searchsorted(each_mix["mix_processors"], sizes),
        "horizon": horizons,
        "level": LEVELS,
        "cost": costs,
    }


def _about_members(evaluation: Evaluation) -> dict[str, Any]:
    members, population = evaluation.lineup.members, evaluation.bootstrap.population
    horizon, curves = evaluation.caps[-1:], evaluation.member_curves
    means = pd.DataFrame(np.hstack([curve.capped_mean(horizon) for curve in curves]))
    means.loc[:, means.std() <= 1e-12 * means.mean()] = np.nan
    return {
        "algorithm": [str(member) for member in members],
        "versus": [str(member) for member in members],
        "correlation": means.corr(min_periods=3),
        "rank_correlation": means.corr("spearman", min_periods=3),
        "fewest_runs": [population.run_counts[member.algorithm].runs.min() for member in members],
        "deterministic": evaluation.deterministic,
    }
