"""Validation of a plan: it and the best single algorithm are really raced on the clock.

The races are cross-validated on the same folds as the plan's stated figures, so each instance is
raced with a plan that was made without it.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from qgpipe.datasets.plans import RACES, plan_of
from qgpipe.datasets.scores import primal_gap, signed_scores
from qgpipe.design.plans.selection import plan
from qgpipe.hashes import digest
from qgpipe.instances.square import Square
from qgpipe.plans.members import Member
from qgpipe.plans.plan import Plan
from qgpipe.running.race import SCORED, Algorithms, race_plan, run_alone
from qgpipe.running.threads import usable_threads
from qgpipe.statistics.resampling import cross_validate, instance_folds
from qgpipe.study.sources import Source, UserFile


class _Race(NamedTuple):
    """How one race went. The winning run is repeated alone, to show how much the others slow it."""

    cost: float
    solved: bool
    in_company: float = 0  # The winning run took this many seconds in the race.
    alone: float = 0  # It takes this many by itself.


def check_plan(
    stated: xr.Dataset,
    runs: xr.Dataset,
    settings: Mapping[str, Any],
    sources: Sequence[Source],
    algorithms: Algorithms,
    threads: int,
) -> xr.Dataset:
    """The stated mean cost of the plan and of the single algorithm, beside what races show.

    If the job has fewer CPUs than the plan needs, the clock would say nothing about the plan, so no
    race is run.
    """
    attrs, cpus = stated.attrs, min(threads, usable_threads())
    instances = list(_instances(sources))
    repeats = math.ceil(settings["trials"] / len(instances)) if cpus >= attrs["processors"] else 0
    options = settings["options"]

    def choose(training: np.ndarray) -> xr.Dataset:
        """A single instance is raced with the stated plan, which has not seen the races' seeds."""
        return plan(runs.isel(instance=training), **options) if training.any() else stated

    def score(chosen: xr.Dataset, held_out: np.ndarray) -> np.ndarray:
        races = []
        for index, repeat in itertools.product(np.flatnonzero(held_out).tolist(), range(repeats)):
            for name, each in {"plan": plan_of(chosen), "single": _single(chosen)}.items():
                seed = int(digest(["race", options["seed"], index, repeat, name]), 16)
                raced = each, instances[index], algorithms, seed
                if attrs["objective"] == "score":
                    best = race_plan(*raced, attrs["time_limit"]).score
                    races.append(_gap(best, runs.isel(instance=index)))
                else:
                    races.append(_race(*raced, attrs))
        return np.array(races, float).reshape(-1, 2, len(_Race._fields)).T

    folds = instance_folds(runs.sizes["instance"], options["seed"])
    observed = _observed(cross_validate(folds, choose, score)) if repeats else {}
    for source in sources:
        source.check()
    return RACES.build(
        {
            "entrant": ["plan", "single"],
            "predicted": stated["mean"].sel(kind=[attrs["chosen"], "single"]),
            **observed,
        },
        unit=stated["mean"].attrs["units"],
        parameters=settings,
        processors=attrs["processors"],
        instances=len(instances),
        trials=repeats * runs.sizes["instance"],
        cpus=cpus,
    )


def _instances(sources: Sequence[Source]) -> Iterator[Path | Square]:
    for source in sources:
        if isinstance(source, UserFile) and not source.order:
            yield source.path
        else:
            yield from map(Square, np.asarray(source.load().squares))


def _single(chosen: xr.Dataset) -> Plan:
    """The plan that runs only the best single algorithm of this result."""
    name = chosen.attrs["single"]
    own = chosen.sel(algorithm=name)
    is_repeat = own["deterministic"] and own["fewest_runs"] > 1
    copies = 1 if is_repeat else chosen.attrs["processors"] // int(own["threads"])
    return replace(plan_of(chosen), lanes=Plan.of_mix({Member(name): copies}).lanes)


def _race(
    raced_plan: Plan, instance: Path | Square, algorithms: Algorithms, seed: int, attrs: Mapping
) -> _Race:
    horizon, penalty = attrs["horizon"], attrs["penalty"]
    raced = race_plan(raced_plan, instance, algorithms, seed, horizon)
    if raced.algorithm is None or raced.status == SCORED:
        return _Race(penalty * horizon, solved=False)
    again = run_alone(algorithms[raced.algorithm], instance, raced.seed, horizon)
    if again.status != raced.status:
        return _Race(raced.seconds, solved=True)
    return _Race(raced.seconds, True, raced.run_seconds, again.run_seconds)


def _gap(score: float | None, sampled: xr.Dataset) -> _Race:
    """A race for the best score. One that beats all the runs on its instance has the gap 0."""
    if score is None:
        return _Race(1, solved=False)
    own, best = (signed_scores(each).min() for each in (sampled.assign(score=score), sampled))
    return _Race(primal_gap(own.values, np.fmin(own.values, best.values)).item(), solved=True)


def _observed(races: np.ndarray) -> dict[str, np.ndarray]:
    """The variables that summarise races, given as [field of _Race, plan or single, race]."""
    cost, solved, in_company, alone = races
    error = cost.std(axis=1) / math.sqrt(cost.shape[1] - 1) if cost.shape[1] > 1 else [np.nan] * 2
    with np.errstate(invalid="ignore"):
        slowdown = in_company.sum(axis=1) / alone.sum(axis=1)
    return {
        "observed": cost.mean(axis=1),
        "error": np.asarray(error),
        "solved": solved.mean(axis=1),
        "slowdown": slowdown,
    }
