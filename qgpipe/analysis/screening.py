"""The mean and deviation of a great many mixes at once.

Split the members in two halves. The survival of a mix is that of its left half times that of
its right half, so the sums over all steps, for all pairs of halves, are one matrix product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qgpipe.analysis.curves import Array
from qgpipe.analysis.products import BLOCK, Products, product

Halves = tuple[Array, Array]  # powers [half, curve]; each left goes with each right


class Rung(NamedTuple):
    """Every mix at one horizon. The mean is counted from the origin."""

    mean: Array
    std: Array
    unsolved: Array


class _Steps(NamedTuple):
    logs: Array  # [curve, step]
    weights: Array  # [sum, step]


@dataclass(frozen=True)
class Screen:
    """For each horizon, the steps that it adds to the one before, and the steps at its end."""

    products: Products
    added: list[_Steps]
    ends: list[_Steps]

    @classmethod
    def of(cls, products: Products, copies: int) -> "Screen":
        """Leaves out the steps that can add nothing to any mix of that many copies."""
        knots, logs, excess = products.knots, products.logs, products.excess
        width = np.diff(excess, axis=1, append=excess[:, -1:])
        weights = np.stack([width, width * (2 * excess + width)]) / len(knots)
        least, most = (
            product(np.array([[copies]]), bound.reshape(1, -1)).reshape(knots.shape)
            for bound in (logs.min(axis=0), logs.max(axis=0))
        )
        added, ends, start = [], [], 0.0
        for horizon in products.ladder:
            floor = (weights * least * (knots < horizon)).sum(axis=(1, 2), keepdims=True)
            matters = (weights * most > 1e-16 * floor / knots.size).any(axis=0)
            chosen = matters & (knots >= start) & (knots < horizon)
            added.append(_Steps(logs[:, chosen], weights[:, chosen]))
            at_end = logs[:, np.arange(len(knots)), (knots >= horizon).argmax(axis=1)]
            kinds, rows = np.unique(at_end, axis=1, return_counts=True)
            ends.append(_Steps(kinds, rows[None] / len(knots)))
            start = horizon
        return cls(products, added, ends)

    @property
    def steps(self) -> int:
        return sum(steps.logs.shape[1] for steps in self.added + self.ends)

    def rungs(self, blocks: Sequence[Halves]) -> Iterator[Rung]:
        """The mixes of all blocks, in order, at each horizon of the ladder."""
        sums = np.zeros((2, 1))
        for horizon, added, end in zip(self.products.ladder, self.added, self.ends, strict=True):
            sums = sums + np.hstack([_sums(*block, added) for block in blocks])
            (unsolved,) = np.hstack([_sums(*block, end) for block in blocks]).clip(max=1)
            capped = max(horizon - self.products.origin, 0)
            penalised = self.products.unsolved_excess(horizon)
            mean = sums[0] + unsolved * (penalised - capped)
            square = sums[1] + unsolved * (penalised**2 - capped**2)
            variance = square - mean**2
            yield Rung(mean, np.sqrt(np.where(variance > 1e-13 * square, variance, 0)), unsolved)

    def means(self, blocks: Sequence[Halves]) -> Array:
        *_, last = self.rungs(blocks)
        return last.mean


def _sums(left: Array, right: Array, steps: _Steps) -> Array:
    """Σ weight × survival over the steps, as [sum, left × right]."""
    total = np.zeros((len(steps.weights), len(left), len(right)))
    chunk = max(BLOCK // (len(left) + len(right)), 256)
    for first in range(0, steps.logs.shape[1], chunk):
        logs, weights = (values[:, first : first + chunk] for values in steps)
        lefts, rights = product(left, logs), product(right, logs)
        for sums, weight in zip(total, weights, strict=True):
            if len(left) < len(right):
                sums += (lefts * weight) @ rights.T
            else:
                sums += lefts @ (rights * weight).T
    return total.reshape(len(total), -1)
