"""Runs counted by cost, and their Kaplan–Meier estimate on each instance.

A crash never finishes: with a share c of crashes, P(X > x) is c + (1 - c) × the Kaplan–Meier curve
of the other runs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qgpipe.arrays import Array, thin
from qgpipe.statistics.survival import Curve, distinct_in_rows
from qgpipe.status import Status


@dataclass(frozen=True)
class RunCounts:
    """The runs of one algorithm, one row for each instance."""

    knots: Array  # [row, knot], as in a Curve
    finished: Array  # [row, knot]
    censored: Array  # [row, knot]: cut off there, and still at risk there
    crashed: Array  # [row]

    @classmethod
    def of(cls, cost: Array, status: Array) -> "RunCounts":
        """Count runs given as [instance, run]."""
        observed = np.where(status <= Status.CUTOFF, cost, 0.0)
        knots, columns = distinct_in_rows(np.pad(observed, ((0, 0), (1, 0))))
        slots = columns[:, 1:] + knots.shape[1] * np.arange(len(knots))[:, None]
        finished, censored = (
            np.bincount(slots[chosen], minlength=knots.size).reshape(knots.shape)
            for chosen in (status < Status.CUTOFF, status == Status.CUTOFF)
        )
        return cls(knots, finished, censored, (status == Status.CRASH).sum(axis=1))

    @cached_property
    def at_risk(self) -> Array:
        return (self.finished + self.censored)[:, ::-1].cumsum(axis=1)[:, ::-1]

    @property
    def runs(self) -> Array:
        return self.at_risk[:, 0] + self.crashed

    @property
    def typical_runs(self) -> float:
        return float(np.median(self.runs))

    @property
    def varies(self) -> bool:
        """Whether two runs on some instance differ."""
        return not np.isin(self.curve.survival, (0, 1)).all()

    @cached_property
    def product_limit(self) -> Array:
        """Kaplan–Meier survival of the runs that do not crash."""
        at_risk = np.maximum(self.at_risk, 1)
        return ((at_risk - self.finished) / at_risk).cumprod(axis=1)

    @cached_property
    def curve(self) -> Curve:
        # Crashes stay out of the risk sets: never censored, they would crowd the late ones.
        crash = (self.crashed / self.runs)[:, None]
        survival = self.product_limit + crash * (1 - self.product_limit)
        return Curve(self.knots, np.minimum.accumulate(survival, axis=1))

    @cached_property
    def reach(self) -> Array:
        """The cost up to which each row's curve is known."""
        open_ended = (self.product_limit[:, -1] > 0) & (self.at_risk[:, 0] > 0)
        return np.where(open_ended, self.knots[:, -1], np.inf)

    @property
    def known(self) -> float:
        return float(self.reach.min())

    @property
    def finishing_costs(self) -> Array:
        return np.unique(self.knots[self.finished > 0])

    def coarsened(self, points: int, exact_at: Array) -> "RunCounts":
        """One row with costs rounded up to few knots, with the same counts at `exact_at`."""
        knots = self.knots[0]
        kept = [
            knots[[0, -1]],
            thin(knots, points),
            thin(knots[self.censored[0] > 0], points // 4),
            knots[np.searchsorted(knots, exact_at, side="right") - 1],
        ]
        last = np.searchsorted(knots, np.unique(np.concatenate(kept)))
        finished, censored = (
            np.diff(counts.cumsum(axis=1)[:, last], axis=1, prepend=0)
            for counts in (self.finished, self.censored)
        )
        return RunCounts(self.knots[:, last], finished, censored, self.crashed)

    def redrawn(self, generator: np.random.Generator) -> "RunCounts":
        """One bootstrap resample of the runs in each row."""
        counts = np.column_stack([self.finished, self.censored, self.crashed])
        drawn = generator.multinomial(self.runs, counts / self.runs[:, None])
        finished, censored = np.split(drawn[:, :-1], 2, axis=1)
        return RunCounts(self.knots, finished, censored, drawn[:, -1])

    def resampled(self, resamples: int, generator: np.random.Generator) -> "RunCounts":
        """Bootstrap resamples of one row, as rows."""
        counts = np.concatenate([self.finished[0], self.censored[0], self.crashed])
        seen = counts > 0
        drawn = np.zeros((resamples, len(counts)), int)
        drawn[:, seen] = generator.multinomial(counts.sum(), counts[seen] / counts.sum(), resamples)
        finished, censored = np.split(drawn[:, :-1], 2, axis=1)
        return RunCounts(np.repeat(self.knots, resamples, axis=0), finished, censored, drawn[:, -1])
