"""The entry of `portfolio`: it settles the members and the horizon, and collects the result."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qgpipe.arrays import Array, thin
from qgpipe.datasets.results import PORTFOLIOS, Estimate
from qgpipe.datasets.runs import algorithm_names
from qgpipe.design.analysis import Analysis, run_data
from qgpipe.design.options import RESAMPLES, Options
from qgpipe.design.portfolios.evaluation import Evaluation
from qgpipe.design.portfolios.ranking import LEVELS, Ranking, core_counts
from qgpipe.design.portfolios.space import MixSpace
from qgpipe.design.restarts import advised_members
from qgpipe.plans.members import Member, parse_mix
from qgpipe.statistics.run_data import RunData

CDF_POINTS = 250
# The efficient set is also shown at round horizons, down to this many decades below the horizon.
_DECADES = 6
_FEWEST_HORIZONS = 4  # If the powers of ten give fewer horizons, 3, 30, 300, ... join them.
# A lower horizon is shown only if this share of the runs that finish at all do so within it.
_INFORMATIVE = 1 / 5
# A default horizon grows by the first of these factors that leaves restarted members at most this
# share of their runs unfinished.
_FACTORS = (1, 2, 4, 8, 16, 32, 64)
_UNFINISHED = 1e-4


def portfolio(
    runs: xr.Dataset,
    processors: int | Sequence[int],
    *,
    algorithms: str | Sequence[str] | None = None,
    objective: str = "mean",
    estimator: str = "auto",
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
        What the recommended mix is best at: the lowest "mean", finishing by the "deadline", or the
        best "score" at the runs' time limit. Each cost is then the gap to the best score seen.
    estimator
        "auto" pools the instances where each has too few runs for the copies, and takes no gain
        from the jitter of times. "plain" puts the observed runs in the formula as they are.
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
        The level of the intervals, the size of their bootstrap, and the seed of all that is drawn.

    Returns
    -------
    Along `mix`, by processors and then best first: the `counts` of each algorithm, the `mean` and
    `std`, and whether it is `efficient`. By `processors`: the `recommended` mix and its `speedup`.
    By `cores`: the `core_speedup` over one processor.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 5000, cutoff=100)
    >>> mixes = qgpipe.portfolio(runs, [2, 20])
    >>> mixes["counts"].sel(mix=mixes["recommended"]).values.tolist()
    [[0, 2], [20, 0]]
    """
    return design_portfolios(runs, Options.of(locals()))


def design_portfolios(runs: xr.Dataset, options: Options) -> xr.Dataset:
    """The work of `portfolio`, on options that are already checked."""
    space = _mix_space(runs, options)
    analysis, horizon = space.analysis, space.analysis.horizon
    horizons = _shown_horizons(analysis.data, horizon)
    bootstrap = analysis.bootstrap(analysis.exact_costs([horizon], space.members))
    observed = Evaluation(space, bootstrap, np.union1d(horizons, [analysis.cap]))
    rankings = [Ranking(observed.suited_to(size), size) for size in options.processors]
    values = _about_members(observed) | _about_mixes(rankings, horizons)
    values |= core_counts(observed, rankings)
    settings = options.settings("objective", "estimator", "penalty", "deadline")
    settings |= options.settings("interleave", "time_slice", "confidence", "resamples")
    return analysis.dataset(PORTFOLIOS, values, settings, reruns=int(analysis.reruns))


def predict_mix(
    runs: xr.Dataset, counts: Mapping[str, int], horizon: float, **given: Any
) -> Estimate:
    """E[min(cost, horizon)] of one mix, for validation runs.

    `counts` has the copies of each algorithm, or of "NAME@SCHEDULE", and `given` further options.
    """
    used = {member: n for member, n in parse_mix(counts, algorithm_names(runs)) if n}
    options = Options.of(given | {"horizon": horizon})
    data = RunData.of(runs, [member.algorithm for member in used], options.overhead)
    horizon = data.horizon(options.horizon)
    analysis = Analysis(data, options, horizon)
    space = MixSpace(list(used), analysis)
    bootstrap, copies = (
        analysis.bootstrap(analysis.exact_costs([horizon], used)),
        sum(used.values()),
    )
    evaluation = Evaluation(space, bootstrap, np.array([horizon])).suited_to(copies)
    (mean,) = evaluation.costs(space.powers(np.array([list(used.values())]), copies)).mean
    return Estimate(*map(float, bootstrap.interval(mean + evaluation.joint.origin)))


def _mix_space(runs: xr.Dataset, options: Options) -> MixSpace:
    """Settle the members and the horizon, each of which depends on the other."""
    data = run_data(runs, options)
    # If no run was cut off, the default horizon leaves room for the overhead, for interleaving and
    # for the deadline. With a penalty it is at least the runs' limit, as PAR-k is defined.
    slowest = (data.largest + options.overhead + options.time_slice) * options.interleave
    enough = max(slowest, data.limit if options.penalty > 1 else 0, options.deadline or 0)
    analysis = Analysis(data, options, data.horizon(options.horizon, enough))
    members = options.members(list(data.run_counts), partial(advised_members, analysis))
    has_no_limit = data.known == np.inf and not data.limit
    may_pass_cap = len(members) > len(data.run_counts) or (data.has_crashes and has_no_limit)
    factor = 1 if options.is_cap_chosen else _room_for_restarts(analysis, members)
    return MixSpace(members, Analysis(data, options, factor * analysis.horizon, may_pass_cap))


def _about_mixes(rankings: list[Ranking], horizons: Array) -> dict[str, Any]:
    """The variables by mix and by number of processors, of all the rankings together."""
    sizes = [ranking.processors for ranking in rankings]
    costs = thin(np.unique(rankings[0].joint.knots), CDF_POINTS)
    mixes = [ranking.mixes(costs, horizons) for ranking in rankings]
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
    """The variables by member, with the correlations of their mean costs over the instances."""
    members, data = evaluation.space.members, evaluation.bootstrap.data
    horizon, curves = evaluation.caps[-1:], evaluation.member_curves
    means = pd.DataFrame(np.hstack([curve.capped_mean(horizon) for curve in curves]))
    means.loc[:, means.std() <= 1e-12 * means.mean()] = np.nan
    return {
        "algorithm": [str(member) for member in members],
        "versus": [str(member) for member in members],
        "correlation": means.corr(min_periods=3),
        "rank_correlation": means.corr("spearman", min_periods=3),
        "fewest_runs": [data.run_counts[member.algorithm].runs.min() for member in members],
        "deterministic": evaluation.deterministic,
        "threads": evaluation.space.widths,
        "jitters": evaluation.space.only_jitters,
    }


def _room_for_restarts(analysis: Analysis, members: Sequence[Member]) -> float:
    """The factor by which the horizon must grow for restarted members to finish as plain ones do.

    If some runs were cut off or crashed, the horizon stands for their limit and does not grow.
    """
    data, model = analysis.data, analysis.restart_model
    if any(curve.survival[:, -1].any() for curve in data.curves.values()):
        return 1
    restarted = [(data.curves[m.algorithm], m.schedule) for m in members if m.schedule]

    def is_enough(factor: int) -> bool:
        horizon = factor * model.longest
        left = (model.total(*member, horizon).unsolved.mean() for member in restarted)
        return max(left, default=0) <= _UNFINISHED

    return next(filter(is_enough, _FACTORS), _FACTORS[-1])


def _shown_horizons(data: RunData, horizon: float) -> Array:
    """The horizons at which the efficient set is shown: some round costs, then the horizon."""
    for first_digits in ((1,), (1, 3)):
        candidates = _round_costs_below(horizon, first_digits, data.counted)
        at_once, at_horizon = _best_share_finished(data, np.array([0, horizon]))
        finished = _best_share_finished(data, candidates)
        # Where next to nothing has finished, all mixes are much the same.
        informative = candidates[(finished > _INFORMATIVE * at_horizon) & (finished > at_once)]
        if len(informative) + 1 >= _FEWEST_HORIZONS:
            break
    return np.append(informative, horizon)


def _round_costs_below(horizon: float, first_digits: tuple[int, ...], counted: bool) -> Array:
    lowest = max(horizon / 10**_DECADES, 1 if counted else 0)
    top = int(np.log10(horizon or 1))
    powers = range(top - _DECADES - 1, top + 1)
    costs = np.array([float(f"{digit}e{power}") for power in powers for digit in first_digits])
    return costs[(lowest < costs) & (costs < horizon)]


def _best_share_finished(data: RunData, costs: Array) -> Array:
    """The largest share of its runs that any algorithm finishes within each cost."""
    unfinished = [curve.at(costs).mean(axis=0) for curve in data.curves.values()]
    return 1 - np.min(unfinished, axis=0)
