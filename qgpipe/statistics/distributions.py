"""The `distributions` analysis: CDFs with bands, medians, outcomes, dominance and tails.

One algorithm dominates another if its CDF leads significantly at some cost and trails significantly
at none, and the curves cross if each leads somewhere. The tested costs share the error rate equally
(Bonferroni), so the confidence holds for each pair of algorithms. The interval of the first
crossing runs from the end of one significant lead to the start of the other. With several
instances, a curve that is nowhere lower also dominates if its speed ratio is significant.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qgpipe.arrays import Array, thin
from qgpipe.datasets.results import DISTRIBUTIONS, Dominance, Estimate
from qgpipe.datasets.runs import solved_shares
from qgpipe.errors import InputError
from qgpipe.parsing import parse_confidence
from qgpipe.statistics.profiles import Profile, critical_value, fit_tail, wilson
from qgpipe.statistics.run_data import RunData
from qgpipe.statistics.survival import ROUNDING
from qgpipe.status import FINISHED, Status

GRID_POINTS = 2000
# The test of two algorithms' means, which can decide dominance too, gets this share of the error
# rate.
PAIRED_ERROR = 0.2

_OUTCOMES = {
    "sat": (Status.SAT,),
    "unsat": (Status.UNSAT,),
    "solved": FINISHED,
    "undecided": (Status.CUTOFF,),
    "crashed": (Status.CRASH,),
}

CHECKPOINTS = 100  # Two curves are tested at up to this many costs.

_WIDEST = 700  # The logarithm of an interval's factor is capped here, before exp overflows.


def cost_grid(runs: xr.Dataset, points: int = GRID_POINTS) -> Array:
    """0 and the distinct costs of the runs, thinned to about `points` but keeping the lowest."""
    cost, status = runs["cost"].values, runs["status"].values
    cutoffs = thin(np.unique(cost[status == Status.CUTOFF]), max(points // 20, 5))
    finishes = thin(np.union1d([0.0], cost[status < Status.CUTOFF]), max(points, 5))
    return np.union1d(finishes, cutoffs)


def distributions(
    runs: xr.Dataset,
    *,
    confidence: float = 0.95,
    costs: ArrayLike | None = None,
    pairs: bool = True,
) -> xr.Dataset:
    """Estimate the cost distribution of each algorithm, with every instance weighing the same.

    Parameters
    ----------
    runs
        As `sample` or `read_runs` gives them.
    confidence
        The level of the bands and intervals.
    costs
        Where to give the CDFs, ascending; by default up to 2,000 of the observed costs. Nothing
        else depends on them.
    pairs
        Whether to test each pair for dominance, which takes long for many algorithms.

    Returns
    -------
    By algorithm: the `cdf` with its band, the `median`, the shares of each outcome, the
    `tail_index`, and the `dominance` and `speed_ratio` over each other algorithm.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), "r-brelaz-r", 5000, cutoff=100)
    >>> qgpipe.distributions(runs, costs=[15])["cdf"].round(1).item()
    0.8
    """
    confidence = parse_confidence(confidence)
    data = RunData.of(runs)
    grid = cost_grid(runs) if costs is None else np.asarray(costs, float)
    if grid.ndim != 1 or not (grid >= 0).all() or not (np.diff(grid) > 0).all():
        raise InputError("the costs must be a list of numbers that ascend from 0 or more")
    names = list(data.run_counts)
    profiles = [Profile.of(counts) for counts in data.run_counts.values()]
    summaries = [_summary(profile, grid, confidence, data.are_gaps) for profile in profiles]
    return DISTRIBUTIONS.build(
        {
            "algorithm": names,
            "versus": names,
            "cost": grid,
            **{key: [summary[key] for summary in summaries] for key in summaries[0]},
            **_outcomes(data.status),
            **(_comparisons(profiles, data, confidence) if pairs and not data.are_gaps else {}),
        },
        unit=data.unit,
        parameters={"confidence": confidence},
        confidence=confidence,
        instances=data.instances,
    )


def _summary(profile: Profile, grid: Array, confidence: float, are_gaps: bool) -> dict[str, Any]:
    """The variables of one algorithm. Its CDF is NaN beyond the cost up to which it is known."""
    counts = profile.counts
    low, high = profile.band(confidence)
    curves = {"cdf": profile.cdf, "cdf_low": low, "cdf_high": high}
    index, is_known = profile.index(grid), grid <= counts.known
    median, reach = profile.median(profile.cdf), min(counts.known, profile.costs[-1])
    return {
        **{key: np.where(is_known, curve[index], np.nan) for key, curve in curves.items()},
        "known": counts.known,
        "runs": counts.runs.sum(),
        "median": min(median, reach),
        "median_low": min(profile.median(high), reach),
        "median_high": min(profile.median(low), 1 if are_gaps else np.inf),  # No gap is above 1.
        "median_is_bound": median == np.inf,
        **fit_tail(profile, confidence)._asdict(),
    }


def _outcomes(status: Array) -> dict[str, Array]:
    """Each algorithm's share of each outcome, with every instance weighing the same."""
    runs = (status != Status.ABSENT).sum(axis=2)
    return {
        name: (sum((status == code).sum(axis=2) for code in codes) / runs).mean(axis=1)
        for name, codes in _OUTCOMES.items()
    }


class Comparison(NamedTuple):
    dominance: Dominance = Dominance.INDISTINGUISHABLE
    leads_first: bool = False
    crossings: int = 0
    crossing: float = np.nan
    crossing_low: float = np.nan
    crossing_high: float = np.nan


def _comparisons(profiles: list[Profile], data: RunData, confidence: float) -> dict[str, Array]:
    """The dominance and the speed ratio of each pair, as [algorithm, versus]."""
    table = [[Comparison()] * len(profiles) for _ in profiles]
    ratios = np.ones((3, len(profiles), len(profiles)))
    for (a, one), (b, other) in combinations(enumerate(profiles), 2):
        ratios[:, a, b] = _speed_ratio(one, other, data, confidence)
        ratios[:, b, a] = _speed_ratio(other, one, data, confidence)
        strict = _speed_ratio(one, other, data, 1 - (1 - confidence) * PAIRED_ERROR)
        table[a][b], table[b][a] = _compare(one, other, confidence, strict)
    fields = zip(Comparison._fields, np.moveaxis(np.array(table, float), 2, 0), strict=True)
    names = ("speed_ratio", "speed_ratio_low", "speed_ratio_high")
    return dict(fields) | dict(zip(names, ratios, strict=True))


def _compare(
    one: Profile, other: Profile, confidence: float, speed: Estimate
) -> tuple[Comparison, Comparison]:
    """How `one` stands against `other`, and the reverse, up to the cost where both are known.

    `speed` is the speed ratio of `one` over `other`.
    """
    costs = np.union1d(one.costs, other.costs)
    costs = costs[costs <= min(one.counts.known, other.counts.known)]
    first, second = one.cdf[one.index(costs)], other.cdf[other.index(costs)]
    tested = _checkpoints((first + second) / 2)
    if len(tested) == 0:
        return Comparison(), Comparison()
    z = critical_value((1 - confidence) / len(tested), one.instances)
    test = _independent_leads if one.instances == 1 else _paired_leads
    leads = test(one, other, costs[tested], z)
    tested, leads = tested[leads != 0], leads[leads != 0]
    if len(leads) == 0 and one.instances > 1:
        # With few instances, the paired means can show a lead that no single cost does.
        ahead = speed.low > 1 and (first >= second - ROUNDING).all()
        behind = speed.high < 1 and (second >= first - ROUNDING).all()
        leads = np.array([1] * bool(ahead) + [-1] * bool(behind))
    if len(leads) == 0:
        return Comparison(), Comparison()
    if (leads == leads[0]).all():
        leader, trailer = Comparison(Dominance.DOMINATES, True), Comparison(Dominance.DOMINATED)
    else:
        turn = int(np.argmax(leads != leads[0]))
        # The lead is significant at `start`, and significantly lost at `end`. It is taken to change
        # hands where its running sum peaks.
        start, end = tested[turn - 1], tested[turn]
        peak = start + np.argmax(np.cumsum(leads[0] * (first - second)[start:end]))
        changes = int(np.count_nonzero(np.diff(leads)))
        leader = Comparison(Dominance.CROSSES, True, changes, *costs[[peak + 1, start + 1, end]])
        trailer = leader._replace(leads_first=False)
    return (leader, trailer) if leads[0] > 0 else (trailer, leader)


def _checkpoints(pooled: Array) -> Array:
    """The indices of the costs to test, given the mean of the two CDFs.

    They are spread evenly over arcsin √F, the scale on which the noise of a share is constant.
    """
    steps = np.flatnonzero((np.diff(pooled, prepend=0) > 0) & (pooled < 1 - ROUNDING))
    if len(steps) <= CHECKPOINTS:
        return steps
    angle = np.arcsin(np.sqrt(pooled[steps]))
    targets = np.linspace(angle[0], angle[-1], CHECKPOINTS)
    return steps[np.unique(np.searchsorted(angle, targets))]


def _independent_leads(one: Profile, other: Profile, costs: Array, z: float) -> Array:
    """Who leads at each cost on a single instance: +1 for `one`, -1 for `other`, 0 for neither.

    By Newcombe's method, a difference of two shares is significant if it exceeds the root of the
    summed squares of the two Wilson margins that face each other.
    """
    a, b = (profile.cdf[profile.index(costs)] for profile in (one, other))
    a_low, a_high = wilson(a, one.size[one.index(costs)], z, continuity=0.5)
    b_low, b_high = wilson(b, other.size[other.index(costs)], z, continuity=0.5)
    ahead = a - b > np.hypot(a - a_low, b_high - b)
    behind = b - a > np.hypot(b - b_low, a_high - a)
    return ahead.astype(int) - behind


def _paired_leads(one: Profile, other: Profile, costs: Array, z: float) -> Array:
    """Who leads at each cost on several instances, by a t test of the paired differences."""
    gaps = other.counts.curve.at(costs) - one.counts.curve.at(costs)
    rows, mean = len(gaps), gaps.mean(axis=0)
    # The variance includes one imagined run that differs each way. Otherwise a few instances that
    # agree by chance would have no variance, and would prove a lead.
    imagined = np.mean(1 / one.counts.runs) ** 2 + np.mean(1 / other.counts.runs) ** 2
    variance = (((gaps - mean) ** 2).sum(axis=0) + imagined) / (rows - 1) / rows
    return np.sign(mean).astype(int) * (np.abs(mean) > z * np.sqrt(variance))


def _speed_ratio(one: Profile, other: Profile, data: RunData, confidence: float) -> Estimate:
    """How many times as quick `one` is as `other`, in their mean costs as far as both are known.

    It is the geometric mean of that ratio over the instances. Both means are raised by a floor, so
    that a cost of 0 has a ratio. The interval is a paired t interval of the logarithms, and on a
    single instance it comes from Greenwood's variance.
    """
    cap = min(one.counts.known, other.counts.known, data.largest)
    floor = data.resolution / 2 or 1e-12 * (data.largest or 1)
    first, second = (each.counts.curve.capped_mean([cap])[:, 0] + floor for each in (one, other))
    logs = np.log(second / first)
    if len(logs) > 1:
        size, variance = len(logs), logs.var(ddof=1) / len(logs)
    else:
        size = min(one.counts.runs[0], other.counts.runs[0])
        variance = _mean_variance(one, cap) / first[0] ** 2
        variance += _mean_variance(other, cap) / second[0] ** 2
    ratio = float(np.exp(logs.mean()))
    if size < 2:
        return Estimate(ratio, 0, np.inf)
    margin = critical_value(1 - confidence, size) * np.sqrt(variance)
    factor = float(np.exp(min(margin, _WIDEST)))
    return Estimate(ratio, ratio / factor, ratio * factor)


def _mean_variance(profile: Profile, cap: float) -> float:
    """The variance of the capped mean on a single instance.

    It sums, over the steps of the curve, the squared area beyond the step times what the step adds
    to Greenwood's variance of log S.
    """
    survival = 1 - profile.cdf
    strips = np.diff(np.minimum(profile.costs, cap), append=cap) * survival
    area_beyond = strips[::-1].cumsum()[::-1]
    of_logarithm = profile.cdf / np.maximum(survival * profile.size, ROUNDING)
    return float(area_beyond**2 @ np.diff(of_logarithm, prepend=0).clip(min=0))


def by_instance(runs: xr.Dataset) -> dict[str, Array]:
    """The median, the range of the costs and the share of finished runs, by instance.

    The median is marked as a lower bound if the runs that were cut off could raise it.
    """
    cost, status = runs["cost"].values, runs["status"].values
    is_finished, counts = np.isin(status, FINISHED), (status != Status.ABSENT).sum(axis=2)
    middle = (counts[..., np.newaxis] - 1) // 2

    def median(is_known: Array) -> Array:
        return np.take_along_axis(np.sort(np.where(is_known, cost, np.inf)), middle, 2)[..., 0]

    at_least, at_most = median(is_finished | (status == Status.CUTOFF)), median(is_finished)
    return {
        "instance": runs["instance"].values,
        "instance_median": at_least,
        "instance_median_is_bound": at_least < at_most,
        "instance_least": np.where(is_finished, cost, np.inf).min(axis=2),
        "instance_most": np.where(is_finished, cost, 0).max(axis=2),
        "instance_solved": solved_shares(status),
    }
