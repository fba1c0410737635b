"""A hierarchical model of the costs of several algorithms on many instances, and its sampler.

On an instance, an algorithm has P(X > x) = exp(-rate × Λ((log x - location) / scale)). Λ is the
algorithm's cumulative hazard (`hazard_shapes`); the location, log scale and log rate are the
instance's effects (`effects_prior`). A run that is cut off counts for having come so far.

Simpler models are not enough. Where costs have a floor, or their spread differs between instances,
one lognormal shape or pooled residuals state under half the true mean at 30 instances × 5 runs on
64 processors.
"""

from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array
from qgpipe.statistics.effects_prior import KINDS, EffectsPrior
from qgpipe.statistics.hazard_shapes import PIVOT, HazardShapes, pick

_ALL = slice(None)
_AT_ONCE = 8000  # candidates × runs; with few runs, more candidates cost next to nothing
_EXTREME = 7.0  # of a log scale or log rate; runs that tie would drive a scale to 0


class LogRuns(NamedTuple):
    """Each as [algorithm, run, instance]; the flags are 0 or 1."""

    log_cost: Array
    finished: Array
    present: Array  # finished or cut off


class CostModel:
    """A Markov chain whose states are draws from the posterior."""

    def __init__(self, runs: LogRuns, generator: np.random.Generator) -> None:
        self.runs, self.generator = runs, generator
        self.events = runs.finished.sum(axis=1)
        self.candidates = int(np.clip(_AT_ONCE // runs.log_cost.size, 2, 8))
        self.effects = _first_guess(runs, generator)
        self.shapes = HazardShapes(len(self.events))
        self.prior = EffectsPrior(self.effects)
        # Roughly how well its own runs fix each effect, which sets the length of a step.
        scales = np.exp(self.effects[1])
        self.information = (self.events + 0.3) * np.stack(np.broadcast_arrays(scales**-2, 2, 1))

    def sweep(self, number: int) -> None:
        self.prior.redraw(self.effects, self.generator)
        slots, rates = self._slots(self.effects, _ALL), _bounded_exp(self.effects[2])
        at_risk = self.runs.present * rates[:, None]
        self.shapes.redraw(slots, self.runs.finished, at_risk, self.generator)
        for algorithm in range(len(self.events)):
            self._move(slice(algorithm, algorithm + 1))
        self._move(_ALL)
        self._stretch(np.arange(KINDS) == number % KINDS)
        self._stretch(np.ones(KINDS, bool))

    def survival(self, algorithm: int, log_costs: Array) -> Array:
        """P(X > cost) as [instance, cost], in the present state."""
        location, log_scale, log_rate = self.effects[:, algorithm, :, None]
        z = (log_costs - location) * _bounded_exp(-log_scale)
        return np.exp(-_bounded_exp(log_rate) * self.shapes.cumulative_at(z, algorithm))

    def _slots(self, effects: Array, chosen: slice) -> Array:
        location, log_scale = effects[:2, ..., None, :]
        z = (self.runs.log_cost[chosen] - location) * _bounded_exp(-log_scale)
        return self.shapes.slots(z, chosen)

    def _log_likelihood(self, effects: Array, chosen: slice) -> Array:
        """[candidate, instance], of effects [kind, candidate, chosen algorithm, instance]."""
        slots, (_, log_scale, log_rate) = self._slots(effects, chosen), effects
        over_runs = "cari,ari->cai"
        ends = np.einsum(over_runs, self.shapes.log_hazard.take(slots), self.runs.finished[chosen])
        risk = np.einsum(over_runs, self.shapes.cumulative.take(slots), self.runs.present[chosen])
        log_factor = _bounded(log_rate) - _bounded(log_scale)
        total = ends + self.events[chosen] * log_factor - _bounded_exp(log_rate) * risk
        return total.sum(axis=1)

    def _move(self, chosen: slice) -> None:
        """On each instance, shift the effects of the chosen algorithms together.

        The present state and the candidates scatter alike about a hidden centre, so picking one
        by its posterior density leaves the posterior as it is.
        """
        prior, instances = self.prior, self.effects.shape[2]
        is_chosen = np.zeros(len(self.events))
        is_chosen[chosen] = 1
        directions = (np.eye(KINDS)[:, :, None] * is_chosen).reshape(KINDS, -1)
        towards = directions @ prior.precision
        curvature, slope = towards @ directions.T, towards @ prior.centred(self.effects)
        certainty = np.outer(curvature.diagonal(), prior.weights)
        certainty += self.information[:, chosen].sum(axis=1)
        lengths = np.exp(self.generator.uniform(-1, 0.3, instances)) / np.sqrt(certainty)
        shifts = self.generator.normal(size=(self.candidates, KINDS, instances)) * lengths
        shifts -= shifts[0]
        log_prior = -prior.weights * (shifts * (slope + curvature @ shifts / 2)).sum(axis=1)
        tried = self.effects[:, None, chosen] + shifts.swapaxes(0, 1)[:, :, None]
        picked = pick(log_prior + self._log_likelihood(tried, chosen), self.generator)
        self.effects[:, chosen] += shifts[picked, :, np.arange(instances)].T[:, None]

    def _stretch(self, kinds: Array) -> None:
        """Scale all interactions of some kinds at once. One by one, small ones would stay small."""
        spread = self.generator.choice([0.15, 0.5])
        log_factors = self.generator.normal(0, spread, self.candidates)
        factors = np.exp(np.outer(kinds, log_factors - log_factors[0]))  # [kind, candidate]
        growth = (factors - 1)[:, :, None, None] * self.prior.own_parts(self.effects)[:, None]
        tried = self.effects[:, None] + growth
        log_odds = self.prior.log_odds_of_stretching(factors)
        picked = pick(log_odds + self._log_likelihood(tried, _ALL).sum(axis=1), self.generator)
        self.effects = tried[:, picked].copy()
        self.prior.sizes[KINDS:] *= factors[:, picked] ** 2


def _bounded(values: Array) -> Array:
    return values.clip(-_EXTREME, _EXTREME)


def _bounded_exp(values: Array) -> Array:
    return np.exp(_bounded(values))


def _first_guess(runs: LogRuns, generator: np.random.Generator) -> Array:
    """Effects from the mean and deviation of the logarithms on each instance."""
    count, events = runs.present.sum(axis=1), runs.finished.sum(axis=1)
    logs = runs.log_cost * runs.present
    overall = logs.sum(axis=(1, 2)) / count.sum(axis=1)
    mean = np.where(count > 0, logs.sum(axis=1) / np.maximum(count, 1), overall[:, None])
    squares = ((logs - mean[:, None]) ** 2 * runs.present).sum(axis=1)
    freedom = np.maximum(np.minimum(events, count - 1), 0)
    own = np.log(squares / np.maximum(freedom, 1) + 1e-4) / 2
    typical = (own * freedom).sum(axis=1, keepdims=True) / freedom.sum(axis=1, keepdims=True)
    log_scale = typical + (own - typical) * freedom / (freedom + 2)
    cut_off = 1 - events / np.maximum(count, 1)
    location = mean + np.exp(log_scale) * (cut_off - PIVOT)
    effects = np.stack([location, log_scale, generator.normal(0, 0.2, mean.shape)])
    centred = effects - effects.mean(axis=2, keepdims=True)
    # Noise passes for interaction here. The chain grows a true one sooner than it sheds that.
    return effects - 0.75 * (centred - centred.mean(axis=1, keepdims=True))
