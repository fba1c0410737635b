"""Scores as costs: the gap of each run's score to the best one that was seen on its instance.

A mix's gap is the least of its members' gaps, just as its time is the least of their times. So with
gaps in place of times, every analysis of mixes holds as it is.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from qgpipe.arrays import Array
from qgpipe.datasets.runs import DIMS, RUNS, checked_runs, of_algorithms, runs_dataset
from qgpipe.errors import InputError
from qgpipe.parsing import SECONDS_IN
from qgpipe.plans.members import Named
from qgpipe.status import FINISHED, GAP, OWN_LIMIT, Status

_TOLERANCE = 1e-3  # Solvers call a solution optimal when its gap is below about 1e-4.


def primal_gap(score: Array, best: Array) -> Array:
    """|a − b| / max(|a|, |b|); 0 if the scores are equal, and 1 with none or with opposite signs.

    >>> primal_gap(np.array([8, 10, -3, np.nan]), np.array(8)).tolist()
    [0.0, 0.2, 1.0, 1.0]
    """
    with np.errstate(invalid="ignore"):
        gap = np.abs(score - best) / np.maximum(np.abs(score), np.abs(best))
    return np.where(score == best, 0, np.fmin(gap, 1))


def signed_scores(runs: xr.Dataset) -> xr.DataArray:
    """The scores with the sign that makes the lowest the best."""
    return runs["score"] * (1 - 2 * runs.get("maximize", 0))


def gap_runs(runs: xr.Dataset, algorithms: Named | None = None) -> xr.Dataset:
    """The runs of these algorithms, with gaps as costs. A run with no score counts as failed.

    The best score is that of all the algorithms, so that leaving one out flatters no other.
    """
    runs = checked_runs(runs)
    if runs["cost"].attrs.get("units") == GAP:
        return runs
    if "score" not in runs or runs["score"].isnull().all():
        raise InputError(
            "no run has a score; sample solvers that have a `score_pattern`. A score belongs to "
            "its time limit, so a lower cutoff drops it, as does joining files of different limits"
        )
    score = signed_scores(runs)
    best = score.min(["algorithm", "run"])
    runs = runs.assign(gap=score.copy(data=primal_gap(score.values, best.values[:, None, None])))
    runs = runs.assign(has_best=best.notnull())
    runs = runs if algorithms is None else of_algorithms(runs, algorithms)
    status = xr.where(runs["score"].isnull(), Status.CRASH, Status.SOLVED)
    status = status.where(runs["status"] != Status.ABSENT, Status.ABSENT)
    values = {str(name): each.values for name, each in runs.coords.items() if name in RUNS.coords}
    values |= {"cost": runs["gap"].values, "status": status.values}
    values |= {name: np.zeros(runs.sizes["algorithm"]) for name in ("limit", "resolution")}
    gaps = runs_dataset(values, unit=GAP, counted=False)
    found = {"time_limit": _common_limit(runs), "score_warnings": "\n".join(_warnings(runs))}
    return gaps.assign_attrs(found, functions=runs.attrs.get("functions", ""))


def _common_limit(runs: xr.Dataset) -> float:
    limits = runs["limit"].to_series() * SECONDS_IN.get(runs["cost"].attrs["units"], np.nan)
    if limits.min() < limits.max():
        raise InputError(
            f"a score belongs to its time limit, and {limits.idxmin()!r} had {limits.min():g} "
            f"seconds but {limits.idxmax()!r} {limits.max():g}; sample them with one limit"
        )
    return float(limits.max())


def _warnings(runs: xr.Dataset) -> Iterator[str]:
    """Signs that the gaps do not show what the solvers can do in a race."""
    is_poor = runs["status"].isin(FINISHED) & (runs["gap"] > _TOLERANCE) & runs["has_best"]
    for place in np.argwhere(is_poor.values)[:1]:
        run = runs.isel(dict(zip(DIMS, place, strict=True)))
        yield (
            f"{run['algorithm'].item()} answers on {run['instance'].item()!r} with a gap of "
            f"{run['gap'].item():.2g}. An answer ends a race at once, so the gaps of races may be "
            "larger than stated; let only a proven optimum count as an answer."
        )
    yield from unscored_warnings(runs)


def unscored_warnings(runs: xr.Dataset) -> list[str]:
    is_scored = runs["score"].notnull().where(runs["status"] == Status.CUTOFF)
    names = runs["algorithm"].values[is_scored.mean(["instance", "run"]) == 0]
    return [f"No run of {name} that was cut off has a score. {OWN_LIMIT}" for name in names]
