"""The cost of a mix, which ends when the first of its independent runs does.

On one instance, nᵢ copies of members with the survival functions Sᵢ have the joint survival

    P(X > x) = Π Sᵢ(x)^nᵢ.

All processors get the same instance, so the product is taken on each instance, and only then
averaged over the instances. `JointSurvival` does this for a few mixes, instance by instance, and
`Screen` gives just the averages for millions. The tests hold both to `plan_sums`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.analysis import CappedCost
from qgpipe.statistics.survival import Curve, drops, on_common_knots

BLOCK = 2**18  # This many numbers are worked on at once, so that they stay in the cache.
# A chance below 1e-150 counts as 0. The product of two chances is then never a denormal number, on
# which arithmetic is slow.
_LOG_ZERO = -345.0

_NEGLIGIBLE = 1e-15  # A term below this share of a sum would be lost in rounding.
_NEVER = -1e3  # This stands for the logarithm of a survival of 0.


def product(powers: Array, logs: Array) -> Array:
    """Π S^power as [mix, step], from the logarithms [curve, step]."""
    values = powers @ logs
    np.exp(np.maximum(values, _LOG_ZERO, out=values), out=values)
    return np.maximum(np.subtract(values, 2 * np.exp(_LOG_ZERO), out=values), 0, out=values)


class Moments(NamedTuple):
    """The moments [mix, row] of the capped cost. The mean is counted from the origin."""

    mean: Array
    variance: Array
    unsolved: Array


@dataclass(frozen=True)
class JointSurvival:
    """The logarithms of several curves on common knots, from which any mix's survival follows.

    The knots include the ascending `caps` and end at the last, which is the horizon. A run that is
    unsolved there costs `penalty` horizons. No run finishes before the `origin`. Costs are counted
    from it, so that a large common part does not swallow small differences between mixes.
    """

    knots: Array  # [row, knot]
    logs: Array  # [curve, row, knot]
    caps: Array
    penalty: float
    origin: float

    @classmethod
    def of(cls, curves: Sequence[Curve], caps: Array, penalty: float) -> "JointSurvival":
        knots, survival = on_common_knots(curves, caps)
        origin = float(knots[survival.min(axis=0) < 1].min(initial=caps[-1]))
        logs = np.log(np.maximum(survival, 1e-300, out=survival), out=survival)
        return cls(knots, logs, caps, penalty, origin)

    def of_rows(self, rows: Array) -> "JointSurvival":
        return replace(self, knots=self.knots[rows], logs=self.logs[:, rows])

    def unsolved_at(self, powers: Array, cost: float) -> Array:
        """P(X > cost) as [mix, row]."""
        last = (self.knots <= cost).sum(axis=1) - 1
        return product(powers, self.logs[:, np.arange(len(last)), last])

    @cached_property
    def excess(self) -> Array:
        """The knots, counted from the origin."""
        return np.maximum(self.knots - self.origin, 0)

    def unsolved_excess(self, horizon: float) -> float:
        """The cost of a run that is unsolved at this horizon, counted from the origin."""
        return max(horizon - self.origin, 0) + (self.penalty - 1) * horizon

    def _survivals(self, powers: Array) -> Iterator[Array]:
        """The survival [mix, row, knot] of the mixes, a block of them at a time."""
        logs = self.logs.reshape(len(self.logs), -1)
        step = max(BLOCK // self.knots.size, 1)
        for first in range(0, len(powers), step):
            yield product(powers[first : first + step], logs).reshape(-1, *self.knots.shape)

    def _moments(self, jumps: Array, unsolved: Array) -> Moments:
        beyond = self.unsolved_excess(self.caps[-1])
        mean = np.einsum("mrk,rk->mr", jumps, self.excess) + unsolved * beyond
        deviation = self.excess - mean[:, :, None]
        variance = np.einsum("mrk,mrk,mrk->mr", jumps, deviation, deviation)
        return Moments(mean, (variance + unsolved * (beyond - mean) ** 2).clip(min=0), unsolved)

    def moments(self, powers: Array) -> Moments:
        """The moments of each mix. The variance is summed about the mean, to avoid cancellation."""
        parts = [self._moments(drops(s), s[:, :, -1].copy()) for s in self._survivals(powers)]
        return Moments(*map(np.concatenate, zip(*parts, strict=True)))

    def distribution(self, powers: Array, costs: Array, levels: Array) -> tuple[Array, Array]:
        """The CDF [mix, cost] and the quantiles [mix, level] of the cost over all rows together."""
        order = np.argsort(self.knots, axis=None, kind="stable")
        ascending = self.knots.ravel()[order]
        at_costs = np.searchsorted(ascending, costs, side="right") - 1
        quantile_at = np.append(ascending, np.inf)
        cdfs, quantiles = [], []
        for survival in self._survivals(powers):
            for jumps in drops(survival):
                cdf = jumps.ravel()[order].cumsum()
                cdfs.append((cdf[at_costs] / len(jumps)).clip(0, 1))
                quantiles.append(quantile_at[np.searchsorted(cdf, (levels - 1e-10) * len(jumps))])
        return np.array(cdfs), np.array(quantiles)


class Halves(NamedTuple):
    """A block of mixes, in which each left half makes a mix with each right half.

    Both fields are powers, as [half, curve].
    """

    left: Array
    right: Array

    @classmethod
    def whole(cls, powers: Array) -> "Halves":
        """The block of just these mixes, whose one right half is empty."""
        return cls(powers, np.zeros_like(powers[:1]))


class _Steps(NamedTuple):
    """Some steps of the curves, from all instances together, with their weights in some sums."""

    logs: Array  # [curve, step], of the survival
    weights: Array  # [sum, step]

    def without_negligible(self, factors: Sequence[Array], before: Array) -> tuple["_Steps", Array]:
        """The steps that are large enough to change some sum, and a lower bound of each sum.

        A mix has one row of each factor. `before` is a lower bound of what earlier steps have
        added to each sum.
        """
        # These bound the survival of any such mix on each step, at first as logarithms.
        least, most = np.zeros((2, self.logs.shape[1]))
        for powers in factors:
            logs, copies = self.logs[powers.any(axis=0)], powers.sum(axis=1)
            least += copies.max() * logs.min(axis=0, initial=0)
            most += copies.min() * logs.max(axis=0, initial=_NEVER)
        least, most = product(np.eye(2), np.stack([least, most]))
        smallest_sums = before + self.weights @ least
        upper_bound = self.weights * most * len(most)
        matters = (upper_bound > _NEGLIGIBLE * smallest_sums[:, None]).any(axis=0)
        return _Steps(*(values.compress(matters, axis=1) for values in self)), smallest_sums

    def sums(self, halves: Halves) -> Array:
        """Σ weight × survival over the steps, as [sum, left × right]."""
        left, right = halves
        total = np.zeros((len(self.weights), len(left), len(right)))
        at_once = max(BLOCK // (len(left) + len(right)), 256)
        for first in range(0, self.logs.shape[1], at_once):
            logs, weights = (values[:, first : first + at_once] for values in self)
            lefts, rights = product(left, logs), product(right, logs)
            for sums, weight in zip(total, weights, strict=True):
                if len(left) < len(right):  # It is cheaper to weight the smaller side.
                    sums += (lefts * weight) @ rights.T
                else:
                    sums += lefts @ (rights * weight).T
        return total.reshape(len(total), -1)


@dataclass(frozen=True)
class Screen:
    """The mean and the deviation of a great many mixes at once.

    The mean of a cost is the area under its survival curve: a sum over the curve's steps, of width
    × survival. The mean square is such a sum too, with other weights. Now split the members in two
    halves. The survival of a mix is that of its left half times that of its right half, so these
    sums, for all pairs of halves, are one matrix product.
    """

    joint: JointSurvival
    added: list[_Steps]  # For each cap, these are the steps since the cap before.
    ends: list[_Steps]  # For each cap, this is the survival there.

    @classmethod
    def of(cls, joint: JointSurvival, copies: tuple[int, int] = (1, 1)) -> "Screen":
        """The screen for mixes whose number of copies lies in this range.

        It leaves out the steps that are too small to matter to any such mix.
        """
        knots, logs, start = joint.knots, joint.logs, joint.excess
        width = np.diff(start, axis=1, append=start[:, -1:])
        growth_of_square = width * (2 * start + width)
        weights = np.stack([width, growth_of_square]) / len(knots)
        any_mix = np.outer(copies, np.full(len(logs), 1 / len(logs)))
        added, smallest_sums = [], np.zeros(2)
        for below, cap in zip([0.0, *joint.caps], joint.caps, strict=False):
            between = (below <= knots) & (knots < cap)
            steps = _Steps(logs[:, between], weights[:, between])
            steps, smallest_sums = steps.without_negligible([any_mix], smallest_sums)
            added.append(steps)
        return cls(joint, added, [_survival_at(joint, cap) for cap in joint.caps])

    @property
    def steps(self) -> int:
        return sum(steps.logs.shape[1] for steps in self.added + self.ends)

    def capped(self, blocks: Sequence[Halves], prune: bool = True) -> Iterator[CappedCost]:
        """For each cap, the cost of the mixes of all the blocks, in order.

        Pruning the steps anew for each block pays only if the blocks are large.
        """
        totals = [np.zeros((2, 1)) for _ in blocks]
        for cap, added, end in zip(self.joint.caps, self.added, self.ends, strict=True):
            for index, block in enumerate(blocks):
                before = totals[index].min(axis=1)
                steps = added.without_negligible(block, before)[0] if prune else added
                totals[index] = totals[index] + steps.sums(block)
            (unsolved,) = np.hstack([end.sums(block) for block in blocks]).clip(max=1)
            mean, square = np.hstack(totals)
            yield self._penalised(cap, mean, square, unsolved)

    def _penalised(self, cap: float, mean: Array, square: Array, unsolved: Array) -> CappedCost:
        """The sums count an unsolved run as costing the cap. Give it the penalty in its place."""
        at_cap, due = max(cap - self.joint.origin, 0), self.joint.unsolved_excess(cap)
        mean = mean + unsolved * (due - at_cap)
        square = square + unsolved * (due**2 - at_cap**2)
        variance = square - mean**2
        is_rounding = variance <= 1e-13 * square
        return CappedCost(mean, np.sqrt(np.where(is_rounding, 0, variance)), unsolved)


def _survival_at(joint: JointSurvival, cap: float) -> _Steps:
    """The steps whose sum is P(X > cap).

    Instances whose curves all agree at the cap share one step, which is weighted by their share.
    """
    instances = len(joint.knots)
    at_cap = joint.logs[:, np.arange(instances), (joint.knots >= cap).argmax(axis=1)]
    distinct, alike = np.unique(at_cap, axis=1, return_counts=True)
    return _Steps(distinct, alike[None] / instances)
