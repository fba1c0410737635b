"""The default horizon of portfolios, and the lower ones at which the efficient set is shown."""

from collections.abc import Sequence

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.attempts import Attempts
from qgpipe.errors import InputError
from qgpipe.plans.members import Member
from qgpipe.statistics.population import Population

_DECADES = 6
_ENOUGH = 4  # horizons; with fewer, 3, 30, 300, ... join the powers of ten
_TELLING = 1 / 5  # of the runs that finish at all, the share that makes a horizon tell
_FACTORS = (1, 2, 4, 8, 16, 32, 64)
_UNFINISHED = 1e-4  # the share of a restarted member's runs that a horizon may leave


def check_deadline(deadline: float | None, horizon: float) -> None:
    if not 0 <= (deadline or 0) <= horizon:
        raise InputError(
            f"the deadline must lie between 0 and the horizon, {horizon:,.12g}, "
            f"not at {deadline:,.12g}"
        )


def room_for_restarts(
    population: Population, members: Sequence[Member], attempts: Attempts
) -> float:
    """By what factor the horizon must grow for restarted members to end as the plain ones do.

    Where runs are cut off or crash, it stands for their limit and stays.
    """
    if any(curve.survival[:, -1].any() for curve in population.curves.values()):
        return 1
    restarted = [(population.curves[m.algorithm], m.schedule) for m in members if m.schedule]

    def is_enough(factor: int) -> bool:
        horizon = factor * attempts.longest
        left = (attempts.total(*member, horizon).unsolved.mean() for member in restarted)
        return max(left, default=0) <= _UNFINISHED

    return next(filter(is_enough, _FACTORS), _FACTORS[-1])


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
