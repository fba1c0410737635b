"""Survival functions as step functions, and their Kaplan–Meier estimate from censored runs.

Everything here is batched: a row holds one instance, or one resample or posterior draw of it. The
costs at which a row's function may step are its knots.

A run that was cut off at c is censored: its cost is only known to exceed c. If n(t) runs have a
recorded cost of t or more, and d(t) of them finish at t, the Kaplan–Meier (product-limit) estimate
is

    P(X > x) = Π over t ≤ x of (1 − d(t) / n(t)).

A crash is not censored, because it would never finish. With a share q of crashes, P(X > x) is q +
(1 − q) × the estimate from the other runs.

A miss is a run that ends by itself with no answer. It never finishes either, but `race` then starts
the next seed at once. So advice rests on the retried curve, which is that of the time until some
run finishes. Its mean is E[time of a run] / P(answer).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from qgpipe.arrays import Array, thin
from qgpipe.status import Status

ROUNDING = 1e-12  # Probabilities that differ by less than this count as equal.
# The retries of all rows share about this many points, within these bounds for each row.
_RETRY_POINTS, _RETRY_POINTS_EACH = 2**14, (128, 2048)


@dataclass(frozen=True)
class Curve:
    """P(X > x) in each row. A row's knots ascend from 0, and a short row repeats its last knot."""

    knots: Array  # [row, knot]
    survival: Array  # [row, knot], from that knot up to the next

    def _index(self, costs: Array) -> Array:
        """The flat index of the last knot at or below each cost, as [row, cost]."""
        rows = np.arange(len(self.knots))[:, None]
        if (self.knots == self.knots[0]).all():
            return np.searchsorted(self.knots[0], costs, "right") - 1 + rows * self.knots.shape[1]
        distinct, back = np.unique(costs, return_inverse=True)
        slots = np.searchsorted(distinct, self.knots) + rows * (len(distinct) + 1)
        passed = np.bincount(slots.ravel(), minlength=len(rows) * (len(distinct) + 1)).cumsum()
        return passed.reshape(len(rows), -1).take(back, axis=1) - 1

    @cached_property
    def _areas(self) -> Array:
        """The area under each row's curve from 0 up to each knot."""
        strips = np.diff(self.knots, axis=1) * self.survival[:, :-1]
        return np.pad(strips.cumsum(axis=1), ((0, 0), (1, 0)))

    def at(self, costs: ArrayLike) -> Array:
        """P(X > cost) as [row, cost]."""
        return self.survival.take(self._index(np.asarray(costs, float)))

    def capped_mean(self, caps: ArrayLike) -> Array:
        """E[min(X, cap)] as [row, cap], which is the area under the curve up to the cap."""
        caps = np.asarray(caps, float)
        index = self._index(caps)
        return self._areas.take(index) + (caps - self.knots.take(index)) * self.survival.take(index)

    def of_rows(self, rows: Array | slice) -> "Curve":
        return Curve(self.knots[rows], self.survival[rows])

    def on_knots(self, knots: Array) -> "Curve":
        """The curve with these knots in every row, so that each cost is rounded up to one."""
        return Curve(np.tile(knots, (len(self.knots), 1)), self.at(knots))

    def repeated(self, times: int) -> "Curve":
        return Curve(np.tile(self.knots, (times, 1)), np.tile(self.survival, (times, 1)))

    def moved(self, costs: Array) -> "Curve":
        """The curve of f(X), for an increasing function f that takes the knots to `costs`."""
        first = ((0, 0), (1, 0))
        return Curve(np.pad(costs, first), np.pad(self.survival, first, constant_values=1.0))


def drops(survival: Array) -> Array:
    """The probability at each step of the last axis: how far the survival falls there from 1."""
    return 0.0 - np.diff(survival, axis=-1, prepend=1.0)  # A bare minus would give -0.


def distinct_in_rows(values: Array) -> tuple[Array, Array]:
    """Each row's distinct values, padded with its largest, and the column that each value got."""
    order = np.argsort(values, axis=1)
    ascending = np.take_along_axis(values, order, axis=1)
    rank = (np.diff(ascending, axis=1, prepend=ascending[:, :1]) > 0).cumsum(axis=1)
    distinct = np.repeat(ascending[:, -1:], rank.max() + 1, axis=1)
    np.put_along_axis(distinct, rank, ascending, axis=1)
    columns = np.empty_like(rank)
    np.put_along_axis(columns, order, rank, axis=1)
    return distinct, columns


def on_common_knots(curves: Sequence[Curve], marks: Array) -> tuple[Array, Array]:
    """Put several curves on the same knots, so that they can be multiplied.

    The knots [row, knot] include the ascending `marks` and end at the last of them. The survival is
    returned as [curve, row, knot].
    """
    rows, end = len(curves[0].knots), marks[-1]
    # Pooled curves all have the same knots, and those need to be sorted only once.
    keys = [curve.knots.tobytes() for curve in curves]
    parts = {key: np.minimum(curve.knots, end) for key, curve in zip(keys, curves, strict=True)}
    knots, columns = distinct_in_rows(np.hstack([*parts.values(), np.tile(marks, (rows, 1))]))
    columns += knots.shape[1] * np.arange(rows)[:, None]
    survival = np.ones((len(curves), *knots.shape))
    ends = np.cumsum([part.shape[1] for part in parts.values()])
    own_columns = dict(zip(parts, np.split(columns, ends, axis=1), strict=False))
    for joined, curve, key in zip(survival, curves, keys, strict=True):
        own, within = own_columns[key], curve.knots <= end
        np.minimum.at(joined.reshape(-1), own[within], curve.survival[within])
    return knots, np.minimum.accumulate(survival, axis=2, out=survival)


class Misses(NamedTuple):
    """The misses in each row that are retried, with the mean and the variance of their cost."""

    runs: Array
    mean: Array
    variance: Array

    @classmethod
    def of(cls, miss_cost: Array, otherwise: Array) -> "Misses":
        """From costs [row, run] that are NaN but for misses. A row with none has `otherwise`."""
        runs = np.isfinite(miss_cost).sum(axis=1)
        mean = np.where(runs, np.nansum(miss_cost, axis=1) / runs.clip(min=1), otherwise)
        squares = np.nansum((miss_cost - mean[:, None]) ** 2, axis=1)
        return cls(runs, mean, squares / runs.clip(min=1))

    def retried(self, curve: Curve, share: Array) -> Curve:
        """The curve of the time until a run finishes, if `share` of each row's runs are misses.

        A first run that is no miss keeps its exact cost. Otherwise the time is that of a geometric
        number of misses, whose sum is taken to be lognormal, and of one more run. That part is
        integrated over evenly spread points of the unit cube.
        """
        if not share.any():
            return curve
        rows, width = curve.knots.shape
        points = int(np.clip(_RETRY_POINTS // rows, *_RETRY_POINTS_EACH))
        ranks = (np.arange(points) * np.sqrt([[0], [2], [3]]) % 1).argsort(axis=1, kind="stable")
        of_number, of_sum, of_run = (ranks.argsort(axis=1) + 0.5) / points
        share = share[:, None]
        mean, variance = (np.resize(each, rows)[:, None] for each in (self.mean, self.variance))
        number = 1 + np.log(of_number) // np.log(share.clip(ROUNDING, 1 - ROUNDING))
        spread = np.sqrt(np.log1p(variance / (number * mean**2).clip(min=1e-300)))
        delay = number * mean * np.exp(spread * ndtri(of_sum) - spread**2 / 2)
        # An offset for each row lets one search find the quantiles of all the rows.
        row = np.arange(rows)[:, None]
        finished = (2 * row + 1 - curve.survival).ravel()
        place = np.searchsorted(finished, 2 * row + of_run * (1 - share))
        ends = (place < (row + 1) * width) & (share < 1 - 1e-9)
        late = np.where(ends, delay + curve.knots.take(place, mode="clip"), 0)
        knots = np.hstack([curve.knots, late])
        jumps = np.hstack([drops(curve.survival), ends * share / points])
        order = knots.argsort(axis=1, kind="stable")
        survival = (1 - np.take_along_axis(jumps, order, axis=1).cumsum(axis=1)).round(12)
        return Curve(np.take_along_axis(knots, order, axis=1), survival.clip(min=0))


@dataclass(frozen=True)
class RunCounts:
    """The runs of one algorithm counted by cost, with one row for each instance."""

    knots: Array  # [row, knot], as in a Curve
    finished: Array  # [row, knot]
    censored: Array  # [row, knot]; a run that is cut off at a knot is still at risk there.
    crashed: Array  # [row]; these include the misses.
    misses: Misses

    @classmethod
    def of(cls, cost: Array, status: Array, miss_cost: Array) -> "RunCounts":
        """Count runs given as [instance, run]. `miss_cost` is NaN but for retried misses."""
        observed = np.where(status <= Status.CUTOFF, cost, 0.0)
        knots, columns = distinct_in_rows(np.pad(observed, ((0, 0), (1, 0))))
        slots = columns[:, 1:] + knots.shape[1] * np.arange(len(knots))[:, None]
        finished, censored = (
            np.bincount(slots[chosen], minlength=knots.size).reshape(knots.shape)
            for chosen in (status < Status.CUTOFF, status == Status.CUTOFF)
        )
        typical = observed.sum(axis=1) / (status <= Status.CUTOFF).sum(axis=1).clip(min=1)
        crashed = (status == Status.CRASH).sum(axis=1)
        return cls(knots, finished, censored, crashed, Misses.of(miss_cost, typical))

    @cached_property
    def at_risk(self) -> Array:
        """The runs [row, knot] whose recorded cost is at least that knot, crashes apart."""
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
        """The Kaplan–Meier survival [row, knot] of the runs that do not crash."""
        at_risk = np.maximum(self.at_risk, 1)
        return ((at_risk - self.finished) / at_risk).cumprod(axis=1)

    @cached_property
    def curve(self) -> Curve:
        # Crashes stay out of the risk sets. They are never censored, so they would make up too much
        # of the late ones.
        crash = (self.crashed / self.runs)[:, None]
        survival = self.product_limit + crash * (1 - self.product_limit)
        return Curve(self.knots, np.minimum.accumulate(survival, axis=1))

    @cached_property
    def retried(self) -> Curve:
        """The curve of the algorithm as `race` runs it, with the next seed after each miss."""
        return self.misses.retried(self.curve, self.misses.runs / self.runs)

    @property
    def has_crashes(self) -> bool:
        """Whether some run fails for good: by a crash, or by a miss where all the runs miss."""
        return bool(((self.crashed > self.misses.runs) | (self.crashed == self.runs)).any())

    @cached_property
    def reach(self) -> Array:
        """The cost up to which each row's curve is known, or inf if it is known throughout."""
        open_ended = (self.product_limit[:, -1] > 0) & (self.at_risk[:, 0] > 0)
        return np.where(open_ended, self.knots[:, -1], np.inf)

    @property
    def known(self) -> float:
        """The cost up to which the curve is known on every instance."""
        return float(self.reach.min())

    def coarsened(self, points: int, exact_at: Array) -> "RunCounts":
        """The counts of a single row, with the costs rounded up to about `points` knots.

        No run is rounded across a cost in `exact_at`, so the counts up to those costs stay exact.
        """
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
        return replace(self, knots=self.knots[:, last], finished=finished, censored=censored)

    def redrawn(self, generator: np.random.Generator) -> "RunCounts":
        """One bootstrap resample of the runs in each row."""
        drawn = generator.multinomial(self.runs, self._outcomes / self.runs[:, None])
        return self._with_outcomes(self.knots, drawn)

    def resampled(self, resamples: int, generator: np.random.Generator) -> "RunCounts":
        """A single row followed by many bootstrap resamples of it, each as a row of the result."""
        (counts,) = self._outcomes
        seen, drawn = counts > 0, np.tile(counts, (1 + resamples, 1))
        drawn[1:, seen] = generator.multinomial(sum(counts), counts[seen] / sum(counts), resamples)
        return self._with_outcomes(np.repeat(self.knots, len(drawn), axis=0), drawn)

    @property
    def _outcomes(self) -> Array:
        """The counts that a resample draws from, as [row, outcome]."""
        missed = self.misses.runs
        return np.column_stack([self.finished, self.censored, missed, self.crashed - missed])

    def _with_outcomes(self, knots: Array, outcomes: Array) -> "RunCounts":
        finished, censored = np.split(outcomes[:, :-2], 2, axis=1)
        misses = self.misses._replace(runs=outcomes[:, -2])
        return RunCounts(knots, finished, censored, outcomes[:, -2:].sum(axis=1), misses)
