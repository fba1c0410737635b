"""How the effects of the instances are spread, and how they go together between algorithms.

An instance's effects are one draw from a multivariate Student's t. Its covariance has an inverse
Wishart prior, centred on the sum of a part that all algorithms have in common and a part that is
each one's own. The own parts, the instance × algorithm interactions, are what mixing gains from:
they stay near 0 unless the runs show them.
"""

import numpy as np

from qgpipe.arrays import Array

KINDS = 3  # of effect: location, log scale and log rate
TAILS = 6  # degrees of freedom; an odd instance is shrunk less
COMMON_POWER = 0.5  # a part's size has the prior density size^(power - 1) × exp(-size / LARGEST)
OWN_POWERS = (0.0, -0.5, -0.5)
SMALLEST, LARGEST = 1e-4, 50.0
_ANCHOR = 0.2  # how far the mean effects stray from their start; the shapes can take up the rest


class EffectsPrior:
    """Effects are [kind, algorithm, instance]; `precision` is over kinds × algorithms."""

    def __init__(self, effects: Array) -> None:
        _, algorithms, instances = effects.shape
        common = np.full((algorithms, algorithms), 1 / algorithms)
        shares = common, np.eye(algorithms) - common
        self._parts = np.array([np.kron(np.diag(k), s) for s in shares for k in np.eye(KINDS)])
        self._powers = np.array([COMMON_POWER] * KINDS + list(OWN_POWERS))
        self.sizes = np.full(2 * KINDS, 0.1)  # of the common parts, and then of the own
        self._start = self.mean = effects.mean(axis=2).ravel()
        self.precision = np.eye(len(self.mean))
        self.weights = np.ones(instances)  # an instance's precision is this many times as high

    def centred(self, effects: Array) -> Array:
        """As [kind × algorithm, instance]."""
        return effects.reshape(len(self.mean), -1) - self.mean[:, None]

    def redraw(self, effects: Array, generator: np.random.Generator) -> None:
        """Draw each parameter in turn, given the effects and the others."""
        centred = self.centred(effects)
        dimensions, instances = centred.shape
        freedom = dimensions + 1
        scatter = (centred * self.weights) @ centred.T + np.tensordot(self.sizes, self._parts, 1)
        noise = generator.normal(size=(dimensions, freedom + instances))
        wishart = np.linalg.solve(np.linalg.cholesky(scatter).T, noise)
        self.precision = wishart @ wishart.T

        ranks = self._parts.trace(axis1=1, axis2=2)
        rates = (self._parts * self.precision).sum(axis=(1, 2)) / 2 + 1 / LARGEST
        shapes = np.maximum(freedom * ranks / 2 + self._powers, 0)  # alone, own parts have no rank
        self.sizes = np.maximum(generator.gamma(shapes) / rates, SMALLEST)

        distances = (centred * (self.precision @ centred)).sum(axis=0)
        self.weights = generator.chisquare(TAILS + dimensions, instances) / (TAILS + distances)

        certainty = self.weights.sum() * self.precision + np.eye(dimensions) / _ANCHOR**2
        pull = self.precision @ (effects.reshape(dimensions, -1) @ self.weights)
        jolt = np.linalg.cholesky(certainty) @ generator.normal(size=dimensions)
        self.mean = np.linalg.solve(certainty, pull + self._start / _ANCHOR**2 + jolt)

    def own_parts(self, effects: Array) -> Array:
        """The interactions, shaped as the effects."""
        centred = self.centred(effects).reshape(effects.shape)
        return centred - centred.mean(axis=1, keepdims=True)

    def log_odds_of_stretching(self, factors: Array) -> Array:
        """The prior's say if the own parts grow by factors [kind, candidate]."""
        sizes = self.sizes[KINDS:, None] * factors**2
        odds = self._powers[KINDS:, None] * np.log(sizes) - sizes / LARGEST
        return np.where(sizes >= SMALLEST, odds, -np.inf).sum(axis=0)
