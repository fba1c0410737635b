"""The exact mean and deviation of chosen mixes, with their bootstrap resamples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qgpipe.arrays import Array, thin
from qgpipe.design.lineup import Lineup
from qgpipe.design.products import Products
from qgpipe.errors import InputError
from qgpipe.statistics.bootstrap import KNOTS, Bootstrap, scaled
from qgpipe.statistics.survival import Curve

RESTARTED_KNOTS = 10**6  # of a restarted member on a single instance
MAX_TABLE = 10**8  # curves × instances × knots


@dataclass(frozen=True)
class Evaluation:
    lineup: Lineup
    bootstrap: Bootstrap
    caps: Array  # ascending to the horizon
    penalty: float

    @cached_property
    def member_curves(self) -> list[Curve]:
        curves = {
            name: counts.curve for name, counts in self.bootstrap.population.run_counts.items()
        }
        return self.lineup.member_curves(curves, RESTARTED_KNOTS)

    @cached_property
    def deterministic(self) -> Array:
        """For each member, whether its cost never varies on one instance."""
        return np.array([np.isin(curve.survival, (0, 1)).all() for curve in self.member_curves])

    @cached_property
    def products(self) -> Products:
        curves = self.lineup.curves(self.member_curves)
        size = len(curves) * sum(curve.knots[:, 1:].size for curve in curves)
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

    def moments(self, powers: Array) -> tuple[Array, Array, Array]:
        """The mean less the origin and the deviation, as [mix, 1 + resamples]; and P(X > H)."""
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
        return mean, np.where(std > 1e-12 * mean, std, 0), exact.unsolved.mean(axis=1)
