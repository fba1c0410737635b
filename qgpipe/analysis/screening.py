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

    def pruned(self, factors: Sequence[Array], floor: Array) -> tuple["_Steps", Array]:
        """Without the steps that rounding would swallow, and a new `floor` under the sums.

        The rows of each factor share the same number of copies among the curves that it uses.
        """
        least, most = np.zeros((2, self.logs.shape[1]))
        for powers in factors:
            logs, copies = self.logs[powers.any(axis=0)], powers[0].sum()
            least += copies * logs.min(axis=0, initial=0)
            most += copies * logs.max(axis=0, initial=-1e3)
        least, most = product(np.eye(2), np.stack([least, most]))
        floor = floor + self.weights @ least
        matters = (self.weights * most * len(most) > 1e-15 * floor[:, None]).any(axis=0)
        return _Steps(self.logs[:, matters], self.weights[:, matters]), floor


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
        anything = np.full((1, len(logs)), copies / len(logs))
        added, ends, start, floor = [], [], 0.0, np.zeros(2)
        for horizon in products.ladder:
            chosen = (knots >= start) & (knots < horizon)
            steps, floor = _Steps(logs[:, chosen], weights[:, chosen]).pruned([anything], floor)
            added.append(steps)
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
        totals = [np.zeros((2, 1)) for _ in blocks]
        for horizon, added, end in zip(self.products.ladder, self.added, self.ends, strict=True):
            totals = [
                total + _sums(*block, added.pruned(block, total.min(axis=1))[0])
                for block, total in zip(blocks, totals, strict=True)
            ]
            sums = np.hstack(totals)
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
