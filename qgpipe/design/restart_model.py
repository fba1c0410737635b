"""The restart model: the total cost of restarting an algorithm on one instance until it finishes.

With an overhead o, a fixed cutoff c costs

    (o + E[min(X, c)]) / P(X ≤ c).

In backtracks a failed attempt has met c + 1 dead ends, so min(X, c + 1) takes the place of min(X,
c). A crashed attempt costs its whole cutoff. Luby and geometric schedules are summed exactly over
their attempts: each adds its mean cost times the chance that all before it failed.

Luby, Sinclair and Zuckerman ("Optimal speedup of Las Vegas algorithms", 1993) showed that some
fixed cutoff is the best schedule for a known distribution, and that their universal schedule is
within a logarithmic factor of it for any distribution.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import islice
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array, thin
from qgpipe.errors import InputError
from qgpipe.plans.members import Schedule
from qgpipe.statistics.survival import Curve

NEGLIGIBLE = 1e-15  # A chance of failing below this counts as 0.
# The curves of one restarted algorithm have at most this many steps over all instances.
MAX_STEPS = 10**7
MAX_GROWING = 10_000  # A geometric schedule must reach the horizon within this many attempts.
LUBY_LEVELS = 64  # Luby's schedule is summed over its first 2^64 - 1 attempts.


class Total(NamedTuple):
    """E[min(T, cap)] and P(T > cap), where T is the total cost of all the attempts."""

    mean: Array
    unsolved: Array


class _Stretch(NamedTuple):
    """Consecutive attempts: a single one with a `cutoff`, or the `parts` one after another."""

    length: float  # This is their cost if all of them fail.
    mean: Array  # This is the expected cost that is spent in them.
    failure: Array
    cutoff: float = np.nan
    parts: tuple["_Stretch", ...] = ()


@dataclass(frozen=True)
class RestartModel:
    """The cost of attempts and of schedules of them.

    No attempt runs past `longest`, because nothing is known of the costs beyond it.
    """

    counted: bool
    overhead: float
    longest: float
    clock_step: float  # A time recorded as t may have lasted until t plus this step.

    @property
    def rounding(self) -> float:
        """How much longer than its recorded cost a run may have lasted.

        It is just under one step, so that a cutoff one step later covers the run in floating point.
        """
        return self.clock_step * (1 - 1e-6)

    def allowed(self, cutoffs: Array | float) -> Array:
        """The cutoffs as they take effect: at most `longest`, and whole if costs are counted."""
        cutoffs = np.minimum(cutoffs, self.longest)
        return np.floor(cutoffs) if self.counted else np.asarray(cutoffs, float)

    def length(self, cutoffs: Array) -> Array:
        """The cost of a failed attempt."""
        return cutoffs + self.counted + self.overhead

    def _covered(self, cutoffs: Array) -> Array:
        """The highest recorded cost that surely lies within each cutoff; below 0 if none does."""
        return np.where(cutoffs < self.longest, cutoffs - self.rounding, cutoffs)

    def failure(self, curve: Curve, cutoffs: Array) -> Array:
        """The chance [row, cutoff] that an attempt does not finish."""
        return _beyond(curve, self._covered(cutoffs))

    def _one(self, curve: Curve, cutoffs: Array, budget: Array | float = np.inf) -> Total:
        """The cost of a single attempt [row, cutoff], which also ends when the budget is spent."""
        left = np.maximum(budget - self.overhead, 0)
        covered = np.minimum(self._covered(cutoffs), left)
        failure, last = _beyond(curve, covered), covered.clip(min=0)
        in_vain = np.minimum(cutoffs + self.counted, left) - last
        work = curve.capped_mean(last) + failure * in_vain
        failure = np.where(budget < self.overhead, 1.0, failure)
        return Total(np.minimum(budget, self.overhead) + work, failure)

    def fixed(self, curve: Curve, cutoffs: Array, cap: float = np.inf) -> Total:
        """The total of each fixed cutoff, as [row, cutoff].

        Up to a cap there is room for some whole attempts, which form a geometric series, and for a
        part of one more.
        """
        cutoffs = self.allowed(cutoffs)
        mean, failure = self._one(curve, cutoffs)
        hopeless = failure == 1
        endless = mean / np.where(hopeless, 1, 1 - failure)
        if cap == np.inf:
            return Total(np.where(hopeless, np.inf, endless), hopeless.astype(float))
        whole, rest = np.divmod(cap, self.length(cutoffs))
        reach, last = failure**whole, self._one(curve, cutoffs, rest)
        total = np.where(hopeless, cap, endless * (1 - reach) + reach * last.mean)
        return Total(total, reach * last.unsolved)

    def total(self, curve: Curve, schedule: Schedule, cap: float = np.inf) -> Total:
        """The total of any schedule, for each row."""
        if schedule.kind == "fixed":
            return Total(*(v[:, 0] for v in self.fixed(curve, np.array([schedule.base]), cap)))
        stretches = self._luby if schedule.kind == "luby" else self._geometric
        stretch = stretches(curve, schedule)
        stopped = self._within(curve, stretch, cap)
        mean, reach = stopped.mean, stopped.failure
        if stretch.length <= cap:  # After the stretch, every attempt has the longest cutoff.
            rest = self.total(curve, Schedule("fixed", self.longest), cap - stretch.length)
            return Total(mean + reach * np.where(reach > 0, rest.mean, 0), reach * rest.unsolved)
        return Total(mean, reach)

    def _singles(self, curve: Curve, cutoffs: Array) -> Iterator[_Stretch]:
        """A stretch of one attempt for each cutoff."""
        distinct, places = np.unique(self.allowed(cutoffs), return_inverse=True)
        mean, failure = (values.T.copy() for values in self._one(curve, distinct))
        singles = list(map(_Stretch, self.length(distinct), mean, failure, distinct))
        return (singles[place] for place in places)

    def _luby(self, curve: Curve, schedule: Schedule) -> _Stretch:
        """Luby's schedule by its recursion: twice all that came before, then a doubled cutoff."""
        attempts = self._singles(curve, schedule.base * 2.0 ** np.arange(LUBY_LEVELS))
        return reduce(lambda before, attempt: _in_turn(before, before, attempt), attempts)

    def _geometric(self, curve: Curve, schedule: Schedule) -> _Stretch:
        """The attempts of a geometric schedule whose cutoffs lie within `longest`."""
        count = np.log(max(self.longest / schedule.base, 1)) / np.log(schedule.growth) + 1
        if count > MAX_GROWING:
            raise InputError(f"{schedule} grows too slowly to analyse; use a fixed cutoff")
        return _in_turn(*self._singles(curve, _first_cutoffs(schedule, int(count))))

    def _within(self, curve: Curve, stretch: _Stretch, budget: float) -> _Stretch:
        """The stretch, stopped when the budget is spent."""
        if stretch.length <= budget:
            return stretch
        if not stretch.parts:
            mean, failure = self._one(curve, np.array([stretch.cutoff]), budget)
            return _Stretch(budget, mean[:, 0], failure[:, 0])
        budgets = np.subtract.accumulate([budget, *(part.length for part in stretch.parts)])
        begun = zip(stretch.parts, budgets[budgets >= 0], strict=False)
        return _in_turn(*(self._within(curve, part, left) for part, left in begun))

    def curve(self, curve: Curve, schedule: Schedule | None, points: int) -> Curve:
        """The survival of the total cost up to `longest`, so that it can be a member of a mix.

        Without a schedule there is one attempt. With one, and if all rows have the same knots, the
        result is thinned to at most `points` of them.
        """
        if not schedule:
            return curve.moved(curve.knots + self.overhead) if self.overhead else curve
        cutoffs, reach = self._until_done(curve, schedule)
        starts = np.concatenate([[0.0], self.length(cutoffs).cumsum()]) + self.overhead
        # Step s of the result is knot `column[s]` of attempt `attempt[s]`.
        widths = np.searchsorted(curve.knots.min(axis=0), cutoffs, side="right")
        ends = widths.cumsum()
        if (curve.knots == curve.knots[0]).all():
            steps = thin(np.arange(ends[-1]), points)
        else:
            _check_size(schedule, ends[-1] * len(reach))
            steps = np.arange(ends[-1])
        attempt = np.searchsorted(ends, steps, side="right")
        column = steps - (ends - widths)[attempt]
        failure = self.failure(curve, cutoffs[attempt])
        survival = reach[:, attempt] * np.maximum(curve.survival[:, column], failure)
        costs = starts[attempt] + np.minimum(curve.knots[:, column], cutoffs[attempt])
        return Curve(costs, np.where(survival > NEGLIGIBLE, survival, 0.0)).moved(costs)

    def _until_done(self, curve: Curve, schedule: Schedule) -> tuple[Array, Array]:
        """The cutoffs of the attempts that matter, and the chance [row, attempt] to reach each.

        They end at the horizon, or when every row that can finish has almost surely done so.
        """
        best = schedule.base if schedule.kind == "fixed" else self.longest
        hopeful = self.failure(curve, self.allowed(np.array([best])))[:, 0] < 1
        reach, count = np.ones((len(hopeful), 1)), 64
        while True:
            _check_size(schedule, count * len(hopeful))
            cutoffs, known = self.allowed(_first_cutoffs(schedule, count)), reach.shape[1] - 1
            # Most rows are done early, and going on with them would give slow denormal numbers.
            going = reach[:, known] > NEGLIGIBLE
            failure = self.failure(curve.of_rows(going), cutoffs[known:])
            reach = np.pad(reach, ((0, 0), (0, count - known)))
            reach[going, known:] = np.column_stack([reach[going, known], failure]).cumprod(axis=1)
            done = (reach[going & hopeful, 1:] <= NEGLIGIBLE).all(axis=0)
            done |= self.length(cutoffs).cumsum() > self.longest
            if done.any():
                return cutoffs[: done.argmax() + 1], reach
            count *= 2


def _beyond(curve: Curve, costs: Array) -> Array:
    """P(X > cost) as [row, cost], for costs that may be negative."""
    return np.where(costs < 0, 1.0, curve.at(costs.clip(min=0)))


@lru_cache(maxsize=64)
def _first_cutoffs(schedule: Schedule, count: int) -> Array:
    return np.fromiter(islice(schedule.cutoffs(), count), float)


def _in_turn(*parts: _Stretch) -> _Stretch:
    """The stretch of these parts, each of which is reached only if all before it fail."""
    mean, reach = np.zeros_like(parts[0].mean), np.ones_like(parts[0].mean)
    for part in parts:
        mean, reach = mean + reach * part.mean, reach * part.failure
    return _Stretch(sum(part.length for part in parts), mean, reach, parts=parts)


def _check_size(schedule: Schedule, steps: int) -> None:
    if steps > MAX_STEPS:
        raise InputError(
            f"{schedule} restarts too often within the horizon to be mixed exactly; "
            "raise its cutoff or lower the horizon"
        )
