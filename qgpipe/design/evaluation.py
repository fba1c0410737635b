"""The exact mean and deviation of chosen mixes, with their bootstrap resamples."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array, thin
from qgpipe.design.lineup import Lineup
from qgpipe.design.products import Products
from qgpipe.errors import InputError
from qgpipe.statistics.bootstrap import KNOTS, Bootstrap, scaled
from qgpipe.statistics.survival import Curve

RESTARTED_KNOTS = 10**6  # of a restarted member on a single instance
POOLED_KNOTS = 400  # of a restarted member in each row of pooled curves
MAX_TABLE = 10**8  # curves × instances × knots
UNSEEN = 2  # an instance that the sample lacks may cost this many times its costliest


class MixCosts(NamedTuple):
    """Costs count from the origin."""

    mean: Array  # [mix, 1 + resamples]
    std: Array  # the same
    unsolved: Array  # [mix]
    unseen_cost: Array  # [mix, 1]: of what the sample may lack
    unseen_share: Array  # [mix, 1 + resamples]: the weight of that

    def wary(self, mean: Array, mix: int | slice = slice(None)) -> Array:
        """Resamples of a mean, had the sample held what it may lack for these mixes."""
        return mean + self.unseen_share[mix] * (self.unseen_cost[mix] - mean)

    @property
    def wary_std(self) -> Array:
        share, distance = self.unseen_share, self.unseen_cost - self.mean
        return np.sqrt((1 - share) * (self.std**2 + share * distance**2))


@dataclass(frozen=True)
class Evaluation:
    lineup: Lineup
    bootstrap: Bootstrap
    caps: Array  # ascending to the horizon
    penalty: float
    pooled: Mapping[str, Curve] | None = None  # by algorithm, in place of the observed curves

    @cached_property
    def member_curves(self) -> list[Curve]:
        if self.pooled:
            return self.lineup.member_curves(self.pooled, POOLED_KNOTS)
        return self.lineup.member_curves(self.bootstrap.population.curves, RESTARTED_KNOTS)

    @cached_property
    def deterministic(self) -> Array:
        """For each member, whether its cost never varies on one instance, jitter apart."""
        is_steady = [member.algorithm in self.lineup.steady for member in self.lineup.members]
        is_fixed = [np.isin(curve.survival, (0, 1)).all() for curve in self.member_curves]
        return np.logical_or(is_steady, is_fixed)

    @cached_property
    def products(self) -> Products:
        curves = self.lineup.curves(self.member_curves)
        distinct = {curve.knots.tobytes(): curve.knots[:, 1:].size for curve in curves}
        size = len(curves) * sum(distinct.values())
        if size > MAX_TABLE:
            raise InputError(
                f"the joint distribution would hold {size:,} numbers, and the limit is "
                f"{MAX_TABLE:,}; choose fewer algorithms or instances, or interleave fewer runs"
            )
        return Products.of(curves, self.caps, self.penalty)

    @cached_property
    def _resampled(self) -> Products:
        """The resamples of one instance as rows, on few knots however many the curves are."""
        curves = self.lineup.curves(self.lineup.member_curves(self.bootstrap.curves, 2 * KNOTS))
        costs = np.concatenate([curve.knots[0] for curve in curves] + [self.caps[-1:]])
        grid = thin(np.unique(costs[costs <= self.caps[-1]]), 2 * KNOTS)
        knots = np.tile(grid, (len(curves[0].knots), 1))
        coarse = [Curve(knots, curve.at(grid)) for curve in curves]
        return Products.of(coarse, self.caps[-1:], self.penalty)

    def costs(self, powers: Array) -> MixCosts:
        exact = self.products.moments(powers)
        if self.bootstrap.over_runs:
            coarse = self._resampled.moments(powers)
            shift = max(self._resampled.origin - self.products.origin, 0)
            mean = scaled(coarse.mean + shift, exact.mean)
            variance = scaled(coarse.variance, exact.variance)
        else:
            mean = self.bootstrap.averages(exact.mean)
            centre = mean[:, :1]
            squares = self.bootstrap.averages(exact.variance + (exact.mean - centre) ** 2)
            variance = (squares - (mean - centre) ** 2).clip(min=0)
        std = np.sqrt(variance)
        std = np.where(std > 1e-12 * mean, std, 0)
        return MixCosts(mean, std, exact.unsolved.mean(axis=1), *self.unseen(powers, exact.mean))

    def unseen(self, powers: Array, row_means: Array) -> tuple[Array, Array]:
        """The cost and the share of what the sample may lack.

        With a penalty that is a timeout, since a single one would outweigh all the rest.
        """
        bootstrap, mixes = self.bootstrap, len(powers)
        cost = np.full((mixes, 1), self.products.unsolved_excess(self.caps[-1]))
        if bootstrap.over_runs:  # every copy would have to draw such a run
            return cost, (self.penalty > 1) * bootstrap.unseen ** powers.sum(axis=1, keepdims=True)
        if self.penalty == 1:
            by_instance = row_means.reshape(mixes, -1, bootstrap.size).mean(axis=1)
            cost = np.minimum(cost, UNSEEN * by_instance.max(axis=1, keepdims=True))
        return cost, np.tile(bootstrap.unseen, (mixes, 1))

    def finished_by(self, powers: Array, cost: float) -> Array:
        """P(X ≤ cost) as [mix, 1 + resamples]."""
        exact = 1 - self.products.unsolved_at(powers, cost)
        if self.bootstrap.over_runs:
            return scaled(1 - self._resampled.unsolved_at(powers, cost), exact).clip(max=1)
        return self.bootstrap.averages(exact).clip(max=1)
