"""The shape of each algorithm's costs, which all instances share: a smooth hazard.

It is the hazard of z, the logarithm of a cost less its instance's location, over its scale. Its
logarithm is piecewise linear. The prior on the bends is Cauchy: most are slight, as in Weibull and
lognormal costs, and a few may be sharp, as at a floor or between two modes.
"""

import numpy as np
from scipy.special import log_ndtr

from qgpipe.arrays import Array

PIVOT = 1.5  # z is 0 this many deviations below the mean: near the quick runs, which copies find
BEND = 0.07  # the typical change of slope at a knot, times the distance between knots
_KNOTS = np.arange(-2.8, 4.9, 0.4)
_LOWEST, _WIDTH, _SLOTS = -6.0, 0.05, 320  # z is rounded to slots
_CENTRES = _LOWEST + _WIDTH * (np.arange(_SLOTS) + 0.5)
_CANDIDATES = 12
_NEVER = -50.0  # the log hazard outside the slots


def _basis() -> Array:
    """[knot, slot]: goes on straight to the left, which is a power law, and level to the right."""
    basis = np.array([np.interp(_CENTRES, _KNOTS, unit) for unit in np.eye(len(_KNOTS))])
    beyond = np.maximum(_KNOTS[0] - _CENTRES, 0) / (_KNOTS[1] - _KNOTS[0])
    basis[:2] += [beyond, -beyond]
    return basis


_BASIS = _basis()
_BENDS = np.diff(np.eye(len(_KNOTS)), 2, axis=0)


def pick(log_weights: Array, generator: np.random.Generator) -> Array:
    """An index along the first axis, drawn by the weights."""
    return (log_weights + generator.gumbel(size=log_weights.shape)).argmax(axis=0)


class HazardShapes:
    """`log_hazard` and `cumulative` are [algorithm, slot]. The shapes start as lognormal."""

    def __init__(self, algorithms: int) -> None:
        z = _KNOTS - PIVOT
        normal = -(z**2) / 2 - np.log(2 * np.pi) / 2 - log_ndtr(-z)
        self._mode = np.tile(normal, (algorithms, 1))
        self._stiffness = np.full((algorithms, len(_BENDS)), 1 / (2 * BEND) ** 2)
        self._set(self._mode)

    def _set(self, heights: Array) -> None:
        self._heights, self.log_hazard = heights, heights @ _BASIS
        hazard = _hazard(heights) * _WIDTH
        self.cumulative = hazard.cumsum(axis=1) - hazard / 2
        self.log_hazard[:, [0, -1]] = _NEVER

    def slots(self, z: Array, algorithms: slice) -> Array:
        """Flat indices into the tables, for z as [..., algorithm, run, instance]."""
        first = _SLOTS * np.arange(len(self._heights))[algorithms, None, None]
        return ((z - _LOWEST) / _WIDTH).clip(0, _SLOTS - 1).astype(np.intp) + first

    def cumulative_at(self, z: Array, algorithm: int) -> Array:
        return np.interp(z, _CENTRES, self.cumulative[algorithm], left=0)

    def redraw(
        self, slots: Array, finished: Array, weights: Array, generator: np.random.Generator
    ) -> None:
        """Draw the shapes given the runs, each of which is at risk up to its slot."""
        events, ended = (
            np.bincount(slots.ravel(), each.ravel(), self.cumulative.size).reshape(-1, _SLOTS)
            for each in (finished, weights)
        )
        exposure = (ended[:, ::-1].cumsum(axis=1)[:, ::-1] - ended / 2) * _WIDTH
        pull = events @ _BASIS.T
        prior = (_BENDS.T * self._stiffness[:, None]) @ _BENDS + 1e-3 * np.eye(len(_KNOTS))

        def log_posterior(heights: Array) -> Array:
            """Of [candidate, algorithm, knot]."""
            penalty = np.einsum("cak,akj->caj", heights, prior) / 2
            return (heights * (pull - penalty)).sum(-1) - (_hazard(heights) * exposure).sum(-1)

        # A damped Newton step keeps up with the mode, which moves little from sweep to sweep.
        each = np.arange(len(events))
        expected = _hazard(self._mode) * exposure
        curvature = (_BASIS * expected[:, None]) @ _BASIS.T + prior
        slope = pull - expected @ _BASIS.T - np.einsum("akj,aj->ak", prior, self._mode)
        step = np.linalg.solve(curvature, slope[..., None])[..., 0]
        tried = self._mode + np.multiply.outer([1, 0.4, 0.1, 0], step)
        self._mode = tried[log_posterior(tried).argmax(axis=0), each]

        # Candidates from the normal approximation there compete with the present shape.
        root = np.linalg.cholesky(curvature)
        noise = generator.normal(size=(*self._mode.shape, _CANDIDATES))
        offsets = np.moveaxis(np.linalg.solve(root.mT, noise), 2, 0)
        tried = np.concatenate([self._heights[None], self._mode + offsets])
        log_proposal = -(np.einsum("cak,akj->caj", tried - self._mode, root) ** 2).sum(-1) / 2
        self._set(tried[pick(log_posterior(tried) - log_proposal, generator), each])

        # A Cauchy bend is a normal one whose precision is itself drawn.
        bends = self._heights @ _BENDS.T
        self._stiffness = generator.exponential(2 / (BEND**2 + bends**2))


def _hazard(heights: Array) -> Array:
    return np.exp((heights @ _BASIS).clip(_NEVER, 20))
