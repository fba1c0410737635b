"""The `distributions` analysis: CDFs with bands, medians, outcomes, dominance and tails."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qgpipe.arrays import Array, thin
from qgpipe.datasets.results import DISTRIBUTIONS
from qgpipe.datasets.runs import solved_shares
from qgpipe.errors import InputError
from qgpipe.parsing import parse_confidence
from qgpipe.statistics.comparison import Comparison, compare, speed_ratio
from qgpipe.statistics.profiles import Profile, fit_tail
from qgpipe.statistics.run_data import RunData
from qgpipe.status import FINISHED, Status

GRID_POINTS = 2000
# The test of two algorithms' means, which can decide dominance too, gets this share of the error
# rate.
PAIRED_ERROR = 0.2

_OUTCOMES = {
    "sat": (Status.SAT,),
    "unsat": (Status.UNSAT,),
    "solved": FINISHED,
    "undecided": (Status.CUTOFF,),
    "crashed": (Status.CRASH,),
}


def cost_grid(runs: xr.Dataset, points: int = GRID_POINTS) -> Array:
    """0 and the distinct costs of the runs, thinned to about `points` but keeping the lowest."""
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
    """Estimate the cost distribution of each algorithm, with every instance weighing the same.

    Parameters
    ----------
    runs
        As `sample` or `read_runs` gives them.
    confidence
        The level of the bands and intervals.
    costs
        Where to give the CDFs, ascending; by default up to 2,000 of the observed costs. Nothing
        else depends on them.
    pairs
        Whether to test each pair for dominance, which takes long for many algorithms.

    Returns
    -------
    By algorithm: the `cdf` with its band, the `median`, the shares of each outcome, the
    `tail_index`, and the `dominance` and `speed_ratio` over each other algorithm.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), "r-brelaz-r", 5000, cutoff=100)
    >>> qgpipe.distributions(runs, costs=[15])["cdf"].round(1).item()
    0.8
    """
    confidence = parse_confidence(confidence)
    data = RunData.of(runs)
    grid = cost_grid(runs) if costs is None else np.asarray(costs, float)
    if grid.ndim != 1 or not (grid >= 0).all() or not (np.diff(grid) > 0).all():
        raise InputError("the costs must be a list of numbers that ascend from 0 or more")
    names = list(data.run_counts)
    profiles = [Profile.of(counts) for counts in data.run_counts.values()]
    summaries = [_summary(profile, grid, confidence) for profile in profiles]
    for summary in summaries if data.are_gaps else ():
        summary["median_high"] = min(summary["median_high"], 1)  # No gap is above 1.
    return DISTRIBUTIONS.build(
        {
            "algorithm": names,
            "versus": names,
            "cost": grid,
            **{key: [summary[key] for summary in summaries] for key in summaries[0]},
            **_outcomes(data.status),
            **(_comparisons(profiles, data, confidence) if pairs and not data.are_gaps else {}),
        },
        unit=data.unit,
        parameters={"confidence": confidence},
        confidence=confidence,
        instances=data.instances,
    )


def _summary(profile: Profile, grid: Array, confidence: float) -> dict[str, Any]:
    """The variables of one algorithm. Its CDF is NaN beyond the cost up to which it is known."""
    counts = profile.counts
    low, high = profile.band(confidence)
    curves = {"cdf": profile.cdf, "cdf_low": low, "cdf_high": high}
    index, is_known = profile.index(grid), grid <= counts.known
    median, reach = profile.median(profile.cdf), min(counts.known, profile.costs[-1])
    return {
        **{key: np.where(is_known, curve[index], np.nan) for key, curve in curves.items()},
        "known": counts.known,
        "runs": counts.runs.sum(),
        "median": min(median, reach),
        "median_low": min(profile.median(high), reach),
        "median_high": profile.median(low),
        "median_is_bound": median == np.inf,
        **fit_tail(profile, confidence)._asdict(),
    }


def _outcomes(status: Array) -> dict[str, Array]:
    """Each algorithm's share of each outcome, with every instance weighing the same."""
    runs = (status != Status.ABSENT).sum(axis=2)
    return {
        name: (sum((status == code).sum(axis=2) for code in codes) / runs).mean(axis=1)
        for name, codes in _OUTCOMES.items()
    }


def _comparisons(profiles: list[Profile], data: RunData, confidence: float) -> dict[str, Array]:
    """The dominance and the speed ratio of each pair, as [algorithm, versus]."""
    table = [[Comparison()] * len(profiles) for _ in profiles]
    ratios, largest = np.ones((3, len(profiles), len(profiles))), data.largest
    floor = data.resolution / 2 or 1e-12 * (largest or 1)
    for (a, one), (b, other) in combinations(enumerate(profiles), 2):
        cap = min(one.counts.known, other.counts.known, largest)
        ratios[:, a, b] = speed_ratio(one, other, cap, floor, confidence)
        ratios[:, b, a] = speed_ratio(other, one, cap, floor, confidence)
        strict = speed_ratio(one, other, cap, floor, 1 - (1 - confidence) * PAIRED_ERROR)
        table[a][b], table[b][a] = compare(one, other, confidence, strict)
    fields = zip(Comparison._fields, np.moveaxis(np.array(table, float), 2, 0), strict=True)
    names = ("speed_ratio", "speed_ratio_low", "speed_ratio_high")
    return dict(fields) | dict(zip(names, ratios, strict=True))


def by_instance(runs: xr.Dataset) -> dict[str, Array]:
    """The median, the range of the costs and the share of finished runs, by instance.

    The median is marked as a lower bound if the runs that were cut off could raise it.
    """
    cost, status = runs["cost"].values, runs["status"].values
    is_finished, counts = np.isin(status, FINISHED), (status != Status.ABSENT).sum(axis=2)
    middle = (counts[..., np.newaxis] - 1) // 2

    def median(is_known: Array) -> Array:
        return np.take_along_axis(np.sort(np.where(is_known, cost, np.inf)), middle, 2)[..., 0]

    at_least, at_most = median(is_finished | (status == Status.CUTOFF)), median(is_finished)
    return {
        "instance": runs["instance"].values,
        "instance_median": at_least,
        "instance_median_is_bound": at_least < at_most,
        "instance_least": np.where(is_finished, cost, np.inf).min(axis=2),
        "instance_most": np.where(is_finished, cost, 0).max(axis=2),
        "instance_solved": solved_shares(status),
    }
