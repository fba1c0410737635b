"""Comparing two algorithms: whether one's CDF lies above the other's, and how much quicker it is.

An algorithm dominates if it leads significantly at some cost and trails significantly at none, and
the curves cross if each leads somewhere. The costs that are tested share the error rate equally
(Bonferroni), so the confidence holds for each pair of algorithms. The interval of the first
crossing runs from the end of one significant lead to the start of the other. With several
instances, a curve that is nowhere lower also dominates if its speed ratio is significant.
"""

from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array
from qgpipe.datasets.results import Dominance, Estimate
from qgpipe.statistics.profiles import Profile, critical_value, wilson
from qgpipe.statistics.survival import ROUNDING

CHECKPOINTS = 100  # Two curves are tested at up to this many costs.

_WIDEST = 700  # The logarithm of an interval's factor is capped here, before exp overflows.


class Comparison(NamedTuple):
    dominance: Dominance = Dominance.INDISTINGUISHABLE
    leads_first: bool = False
    crossings: int = 0
    crossing: float = np.nan
    crossing_low: float = np.nan
    crossing_high: float = np.nan


def compare(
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


def speed_ratio(
    one: Profile, other: Profile, cap: float, floor: float, confidence: float
) -> Estimate:
    """How many times as quick `one` is as `other`, in their mean costs up to the cap.

    It is the geometric mean of that ratio over the instances. Both means are raised by `floor`, so
    that a cost of 0 has a ratio. The interval is a paired t interval of the logarithms, and on a
    single instance it comes from Greenwood's variance.
    """
    first, second = (each.counts.curve.capped_mean([cap])[:, 0] + floor for each in (one, other))
    logs = np.log(second / first)
    if len(logs) > 1:
        size, variance = len(logs), logs.var(ddof=1) / len(logs)
    else:
        size = min(one.counts.runs[0], other.counts.runs[0])
        variance = (
            _mean_variance(one, cap) / first[0] ** 2 + _mean_variance(other, cap) / second[0] ** 2
        )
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
