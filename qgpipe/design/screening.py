"""The mean and deviation of a great many mixes at once.

The mean of a cost is the area under its survival curve: a sum over the curve's steps, of width ×
survival. The mean square is such a sum too, with other weights. Now split the members in two
halves. The survival of a mix is that of its left half times that of its right half, so these sums,
for all pairs of halves, are one matrix product.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.products import BLOCK, Products, product

_NEGLIGIBLE = 1e-15  # of a sum; rounding would swallow it
_NEVER = -1e3  # the logarithm of a survival of 0, or as good as


class Halves(NamedTuple):
    """Powers as [half, curve]. Each left half makes a mix with each right half."""

    left: Array
    right: Array

    @classmethod
    def whole(cls, powers: Array) -> "Halves":
        return cls(powers, np.zeros_like(powers[:1]))


class Capped(NamedTuple):
    """The cost of each mix up to one cap. The mean is counted from the origin."""

    mean: Array
    std: Array
    unsolved: Array


class Objective(NamedTuple):
    """The best mix has the lowest `score` of its cost up to `cap` and the origin of its mean."""

    cap: float
    score: Callable[[Capped, float], Array]


class _Steps(NamedTuple):
    """Steps of the curves, from all instances together."""

    logs: Array  # of the survival, as [curve, step]
    weights: Array  # [sum, step]

    def bounds(self, factors: Sequence[Array]) -> tuple[Array, Array]:
        """The least and the most survival that a mix of these factors can have on each step."""
        least, most = np.zeros((2, self.logs.shape[1]))
        for powers in factors:
            logs, copies = self.logs[powers.any(axis=0)], powers.sum(axis=1)
            least += copies.max() * logs.min(axis=0, initial=0)
            most += copies.min() * logs.max(axis=0, initial=_NEVER)
        least, most = product(np.eye(2), np.stack([least, most]))
        return least, most

    def that_matter(self, factors: Sequence[Array], before: Array) -> tuple["_Steps", Array]:
        """Without the steps too small to change any sum; and the least that each sum will be.

        `before` is the least that earlier steps have added to each sum.
        """
        least, most = self.bounds(factors)
        smallest_sums = before + self.weights @ least
        if_all_were_alike = self.weights * most * len(most)
        matters = (if_all_were_alike > _NEGLIGIBLE * smallest_sums[:, None]).any(axis=0)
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
                if len(left) < len(right):  # weigh the smaller side
                    sums += (lefts * weight) @ rights.T
                else:
                    sums += lefts @ (rights * weight).T
        return total.reshape(len(total), -1)


@dataclass(frozen=True)
class Screen:
    products: Products
    added: list[_Steps]  # for each cap, the steps since the cap before
    ends: list[_Steps]  # for each cap, the survival there

    @classmethod
    def of(cls, products: Products, copies: tuple[int, int] = (1, 1)) -> "Screen":
        """Leaves out the steps that can add nothing to a mix of from so many to so many copies."""
        knots, logs, start = products.knots, products.logs, products.excess
        width = np.diff(start, axis=1, append=start[:, -1:])
        growth_of_square = width * (2 * start + width)
        weights = np.stack([width, growth_of_square]) / len(knots)
        any_mix = np.outer(copies, np.full(len(logs), 1 / len(logs)))
        added, smallest_sums = [], np.zeros(2)
        for below, cap in zip([0.0, *products.caps], products.caps, strict=False):
            between = (below <= knots) & (knots < cap)
            steps = _Steps(logs[:, between], weights[:, between])
            steps, smallest_sums = steps.that_matter([any_mix], smallest_sums)
            added.append(steps)
        return cls(products, added, [_survival_at(products, cap) for cap in products.caps])

    @property
    def steps(self) -> int:
        return sum(steps.logs.shape[1] for steps in self.added + self.ends)

    def capped(self, blocks: Sequence[Halves], prune: bool = True) -> Iterator[Capped]:
        """The mixes of all blocks, in order, at each cap. Pruning steps pays for many mixes."""
        totals = [np.zeros((2, 1)) for _ in blocks]
        for cap, added, end in zip(self.products.caps, self.added, self.ends, strict=True):
            for index, block in enumerate(blocks):
                steps = added.that_matter(block, totals[index].min(axis=1))[0] if prune else added
                totals[index] = totals[index] + steps.sums(block)
            (unsolved,) = np.hstack([end.sums(block) for block in blocks]).clip(max=1)
            mean, square = np.hstack(totals)
            yield self._penalised(cap, mean, square, unsolved)

    def _penalised(self, cap: float, mean: Array, square: Array, unsolved: Array) -> Capped:
        """The sums charge an unsolved run the cap; charge it the penalty in its place."""
        charged, due = max(cap - self.products.origin, 0), self.products.unsolved_excess(cap)
        mean = mean + unsolved * (due - charged)
        square = square + unsolved * (due**2 - charged**2)
        variance = square - mean**2
        is_rounding = variance <= 1e-13 * square
        return Capped(mean, np.sqrt(np.where(is_rounding, 0, variance)), unsolved)

    def scores(self, blocks: Sequence[Halves], objective: Objective) -> Array:
        at_caps = dict(zip(self.products.caps, self.capped(blocks, prune=False), strict=True))
        return objective.score(at_caps[objective.cap], self.products.origin)


def _survival_at(products: Products, cap: float) -> _Steps:
    """One step for all the instances that stand alike at the cap, weighed by their share."""
    instances = len(products.knots)
    at_cap = products.logs[:, np.arange(instances), (products.knots >= cap).argmax(axis=1)]
    distinct, alike = np.unique(at_cap, axis=1, return_counts=True)
    return _Steps(distinct, alike[None] / instances)
