"""The lower horizons at which the efficient set is shown too."""

import numpy as np

from qgpipe.arrays import Array
from qgpipe.statistics.population import Population

_DECADES = 6
_ENOUGH = 4  # horizons; with fewer, 3, 30, 300, ... join the powers of ten
_TELLING = 1 / 5  # of the runs that finish at all, the share that makes a horizon tell


def telling_horizons(population: Population, horizon: float) -> Array:
    """Round costs below the horizon at which mixes differ, and then the horizon."""
    for first_digits in ((1,), (1, 3)):
        candidates = _round_costs_below(horizon, first_digits, population.counted)
        at_once, at_horizon = _best_share_finished(population, np.array([0, horizon]))
        finished = _best_share_finished(population, candidates)
        # Where next to nothing has finished, all mixes are much the same.
        telling = candidates[(finished > _TELLING * at_horizon) & (finished > at_once)]
        if len(telling) + 1 >= _ENOUGH:
            break
    return np.append(telling, horizon)


def _round_costs_below(horizon: float, first_digits: tuple[int, ...], counted: bool) -> Array:
    lowest = max(horizon / 10**_DECADES, 1 if counted else 0)
    top = int(np.log10(horizon or 1))
    powers = range(top - _DECADES - 1, top + 1)
    costs = np.array([float(f"{digit}e{power}") for power in powers for digit in first_digits])
    return costs[(lowest < costs) & (costs < horizon)]


def _best_share_finished(population: Population, costs: Array) -> Array:
    """The largest share of its runs that any algorithm finishes within each cost."""
    unfinished = [counts.curve.at(costs).mean(axis=0) for counts in population.run_counts.values()]
    return 1 - np.min(unfinished, axis=0)
