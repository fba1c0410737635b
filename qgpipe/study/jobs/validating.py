"""Validation in backtracks: the efficient mixes and the best schedules are really run many times.

Each time, every member makes a run, and the cheapest finished run gives the cost. The mean cost is
compared with the predicted one. The runs have indices that no sample reaches, so they are
independent of the prediction.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.arrays import Array
from qgpipe.datasets.results import VALIDATION, Estimate, mix_counts, mixes_of
from qgpipe.design.portfolios.selection import predict_mix
from qgpipe.design.restarts import predict_restarts
from qgpipe.plans.members import KINDS, Schedule, format_mix
from qgpipe.running.runners import Instances, SearchRunner, run_all
from qgpipe.search.strategies import Search

CONFIDENCE = 0.95
_MIXES_PER_COUNT = 4
_FIRST_FRESH_RUN = 2**62
_STEP = 30  # the factor by which the cutoff of unfinished trials rises

RunsOf = list[tuple[SearchRunner, Array]]  # each member, with the indices of its runs


class Trials:
    """Runs each mix about `trials` times, equally often on each instance."""

    def __init__(self, sets: Sequence[Instances], trials: int, seed: int, threads: int) -> None:
        self._run = partial(run_all, seed=seed, threads=threads)
        self.instances = [each[[index]] for each in sets for index in range(len(each))]
        self.per_instance = max(2, math.ceil(trials / len(self.instances)))
        self._next_run = _FIRST_FRESH_RUN

    def observe(self, members: Sequence[SearchRunner], horizon: float) -> Estimate:
        """The mean cost, up to the horizon, of the first of these members to finish.

        The interval is the normal one, from the variance of the trials within each instance.
        """
        runs = self._next_run + np.arange(len(members) * self.per_instance)
        self._next_run += runs.size
        runs_of = list(zip(members, runs.reshape(len(members), -1), strict=True))
        costs = np.array([self._winning_costs(each, runs_of, horizon) for each in self.instances])
        error = math.sqrt(costs.var(axis=1, ddof=1).mean() / costs.size)
        margin = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * error
        return Estimate(costs.mean(), max(costs.mean() - margin, 0), costs.mean() + margin)

    def _winning_costs(self, instance: Instances, runs_of: RunsOf, horizon: float) -> Array:
        """The winner's cost, each time. Limits rise by steps, so no loser runs on for long."""
        best, limit = np.zeros(self.per_instance), 0.0
        while limit < horizon:
            unfinished = best == limit
            limit = min(max(limit, 1) * _STEP, horizon)
            best[unfinished] = limit
            for runner, runs in runs_of:
                if (racing := unfinished & (best > 0)).any():
                    (cost,), *_ = self._run(runner.limited(limit), instance, runs[racing])
                    best[racing] = np.minimum(cost, best[racing])  # a cut-off run costs the limit
        return best


def check_predictions(
    sets: Sequence[Instances],
    runs: xr.Dataset,
    portfolios: xr.Dataset,
    restarts: xr.Dataset,
    settings: dict[str, Any],
    threads: int,
) -> xr.Dataset:
    """The predicted and the observed mean of each mix and schedule, and whether the two agree."""
    seed = settings["seed"]
    trials = Trials(sets, settings["trials"], seed, threads)
    # Compare at the base cutoff: above it the mean depends on runs too rare to occur in the
    # validation runs.
    horizon = int(min(settings["cutoff"], portfolios.attrs["horizon"]))
    rows, options = [], {"confidence": CONFIDENCE, "seed": seed}
    for counts in _efficient_mixes(portfolios):
        members = [SearchRunner(Search.parse(name)) for name in Counter(counts).elements()]
        predicted = predict_mix(runs, counts, horizon, **options)
        observed = trials.observe(members, horizon)
        rows.append(_row(format_mix(counts), len(members), False, predicted, observed))
    for name, schedule in _schedules(restarts):
        runner = SearchRunner(Search.parse(name, restarts=str(schedule)))
        predicted = predict_restarts(runs, name, schedule, horizon, **options)
        rows.append(_row(runner.name, 1, True, predicted, trials.observe([runner], horizon)))
    return VALIDATION.build(
        {key: [row[key] for row in rows] for key in rows[0]},
        unit="backtracks",
        parameters=settings,
        horizon=horizon,
        trials=trials.per_instance * len(trials.instances),
        confidence=CONFIDENCE,
    )


def _efficient_mixes(portfolios: xr.Dataset) -> Iterator[Mapping[str, int]]:
    """The best few efficient mixes on each number of processors."""
    for processors in portfolios["processors"].values.tolist():
        mixes = mixes_of(portfolios, processors)
        for mix in mixes["mix"].values[mixes["efficient"].values][:_MIXES_PER_COUNT].tolist():
            yield mix_counts(portfolios, mix)


def _schedules(restarts: xr.Dataset) -> Iterator[tuple[str, Schedule]]:
    """The best schedule of each kind, for each strategy that is random and not yet restarted."""
    for name in restarts["algorithm"].values.tolist():
        search = Search.parse(name)
        if search.deterministic or search.restarts:
            continue
        for schedule in restarts["schedule"].sel(algorithm=name).values.tolist():
            if schedule.startswith(KINDS):
                yield name, Schedule.parse(schedule)


def _row(
    plan: str, processors: int, restarted: bool, predicted: Estimate, observed: Estimate
) -> dict[str, Any]:
    lower, upper = sorted([predicted, observed])
    # The errors of the two means are independent, so their margins add in squares.
    allowance = math.hypot(lower.high - lower.value, upper.value - upper.low)
    row = {"plan": plan, "processors": processors, "restarted": restarted}
    for name, estimate in (("predicted", predicted), ("observed", observed)):
        row |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    return row | {"agrees": upper.value - lower.value <= allowance + 1e-9}
