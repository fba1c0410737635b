"""The cost of a mix: on each instance, the product of its members' survival functions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array
from qgpipe.statistics.survival import Curve, drops, on_common_knots

BLOCK = 2**18  # numbers worked on at once, so that they stay in the cache
# A chance below 1e-150 counts as 0, so that two multiply to a normal number; denormals are slow.
_LOG_ZERO = -345.0


def product(powers: Array, logs: Array) -> Array:
    """Π S^power as [mix, step], from the logarithms [curve, step]."""
    values = powers @ logs
    np.exp(np.maximum(values, _LOG_ZERO, out=values), out=values)
    return np.maximum(np.subtract(values, 2 * np.exp(_LOG_ZERO), out=values), 0, out=values)


class Moments(NamedTuple):
    """Of the capped cost less the origin, as [mix, row]."""

    mean: Array
    variance: Array
    unsolved: Array


@dataclass(frozen=True)
class Products:
    """Curves on common knots, which include some caps on the cost and end at the last."""

    knots: Array  # [row, knot]
    logs: Array  # [curve, row, knot]
    caps: Array
    penalty: float
    origin: float  # no run finishes sooner; moments about it keep their small differences

    @classmethod
    def of(cls, curves: Sequence[Curve], caps: Array, penalty: float) -> "Products":
        knots, survival = on_common_knots(curves, caps)
        origin = float(knots[survival.min(axis=0) < 1].min(initial=caps[-1]))
        logs = np.log(np.maximum(survival, 1e-300, out=survival), out=survival)
        return cls(knots, logs, caps, penalty, origin)

    def of_rows(self, rows: Array) -> "Products":
        return replace(self, knots=self.knots[rows], logs=self.logs[:, rows])

    def unsolved_at(self, powers: Array, cost: float) -> Array:
        """P(X > cost) as [mix, row]."""
        last = (self.knots <= cost).sum(axis=1) - 1
        return product(powers, self.logs[:, np.arange(len(last)), last])

    @cached_property
    def excess(self) -> Array:
        return np.maximum(self.knots - self.origin, 0)

    def unsolved_excess(self, horizon: float) -> float:
        return max(horizon - self.origin, 0) + (self.penalty - 1) * horizon

    def _survivals(self, powers: Array) -> Iterator[Array]:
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
        """Centred moments, free of cancellation."""
        parts = [self._moments(drops(s), s[:, :, -1].copy()) for s in self._survivals(powers)]
        return Moments(*map(np.concatenate, zip(*parts, strict=True)))

    def distribution(self, powers: Array, costs: Array, levels: Array) -> tuple[Array, Array]:
        """The CDF [mix, cost] and the quantiles [mix, level] over all rows."""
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
