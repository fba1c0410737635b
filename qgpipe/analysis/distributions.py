"""Cost distributions: CDFs with bands, medians, outcomes, dominance and tails."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qgpipe.analysis.curves import Array, thin
from qgpipe.analysis.dominance import Comparison, compare
from qgpipe.analysis.profiles import Profile, check_confidence
from qgpipe.analysis.tails import fit_tail
from qgpipe.analysis.tallies import Population
from qgpipe.datasets.analyses import DISTRIBUTIONS
from qgpipe.errors import InputError
from qgpipe.status import FINISHED, Status

GRID_POINTS = 2000

_OUTCOMES = {
    "sat": (Status.SAT,),
    "unsat": (Status.UNSAT,),
    "solved": FINISHED,
    "undecided": (Status.CUTOFF,),
    "crashed": (Status.CRASH,),
}


def cost_grid(runs: xr.Dataset, points: int = GRID_POINTS) -> Array:
    """0 and the distinct costs of the runs, thinned to about `points` with the start exact."""
    cost, status = runs["cost"].values, runs["status"].values
    cutoffs = thin(np.unique(cost[status == Status.CUTOFF]), max(points // 20, 5))
    finishes = thin(np.union1d([0.0], cost[status < Status.CUTOFF]), max(points, 5))
    return np.union1d(finishes, cutoffs)


def distributions(
    runs: xr.Dataset,
    *,
    confidence: float = 0.95,
    costs: ArrayLike | None = None,
    pairs: bool = True,
) -> xr.Dataset:
    """The cost distribution of each algorithm, as a DISTRIBUTIONS dataset.

    The instances form one population, in which each weighs the same. The CDFs are given at
    `costs`, by default `cost_grid(runs)`; nothing else depends on that grid. Without `pairs`
    the algorithms are not compared, which saves time when they are many.
    """
    check_confidence(confidence)
    population = Population.of(runs)
    grid = cost_grid(runs) if costs is None else np.asarray(costs, float)
    if grid.ndim != 1 or not (grid >= 0).all() or not (np.diff(grid) > 0).all():
        raise InputError("the costs must be a list of numbers that ascend from 0 or more")
    names = list(population.tallies)
    profiles = [Profile.of(tally) for tally in population.tallies.values()]
    summaries = [_summary(profile, grid, confidence) for profile in profiles]
    return DISTRIBUTIONS.build(
        {
            "algorithm": names,
            "versus": names,
            "cost": grid,
            **{key: [summary[key] for summary in summaries] for key in summaries[0]},
            **_outcomes(population.status),
            **(_comparisons(profiles, confidence) if pairs else {}),
        },
        unit=population.unit,
        parameters={"confidence": confidence},
        confidence=confidence,
        instances=population.instances,
    )


def _summary(profile: Profile, grid: Array, confidence: float) -> dict[str, Any]:
    tally = profile.tally
    low, high = profile.band(confidence)
    curves = {"cdf": profile.cdf, "cdf_low": low, "cdf_high": high}
    index, is_known = profile.index(grid), grid <= tally.known
    median, reach = profile.median(profile.cdf), min(tally.known, profile.costs[-1])
    return {
        **{key: np.where(is_known, curve[index], np.nan) for key, curve in curves.items()},
        "known": tally.known,
        "runs": tally.runs.sum(),
        "median": min(median, reach),
        "median_low": min(profile.median(high), reach),
        "median_high": profile.median(low),
        "median_is_bound": median == np.inf,
        **fit_tail(profile, confidence)._asdict(),
    }


def _outcomes(status: Array) -> dict[str, Array]:
    runs = (status != Status.ABSENT).sum(axis=2)
    return {
        name: (sum((status == code).sum(axis=2) for code in codes) / runs).mean(axis=1)
        for name, codes in _OUTCOMES.items()
    }


def _comparisons(profiles: list[Profile], confidence: float) -> dict[str, Array]:
    table = [[Comparison()] * len(profiles) for _ in profiles]
    for a, b in combinations(range(len(profiles)), 2):
        table[a][b], table[b][a] = compare(profiles[a], profiles[b], confidence)
    return dict(zip(Comparison._fields, np.moveaxis(np.array(table, float), 2, 0), strict=True))
