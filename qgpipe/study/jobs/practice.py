"""Theory against practice: the recommended mixes and schedules, really run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qgpipe.analysis.predictions import Estimate, predict_mix, predict_restarts
from qgpipe.analysis.results import mix_counts, mix_label, mixes_of
from qgpipe.datasets.study import PRACTICE
from qgpipe.schedules import KINDS, Schedule
from qgpipe.search.sampling import run_batch
from qgpipe.search.strategies import Search
from qgpipe.study.jobs.sampling import squares_and_keys

CONFIDENCE = 0.95
_MIXES_PER_COUNT = 4
_FIRST_FRESH_RUN = 2**62  # no sample reaches this run index
_STEP = 30  # by which the cutoff of unfinished trials rises


class Trials:
    """Runs plans on fresh run indices, equally often on each instance."""

    def __init__(self, sets: Sequence[xr.Dataset], settings: dict[str, Any], threads: int) -> None:
        self.settings, self.threads = settings, threads
        self.instances = [
            pair for each in sets for pair in zip(*squares_and_keys(each), strict=True)
        ]
        self.per_instance = max(2, math.ceil(settings["trials"] / len(self.instances)))
        self._next_run = _FIRST_FRESH_RUN

    def observe(self, members: Sequence[Search], horizon: int) -> Estimate:
        """The mean cost, up to the horizon, of racing these searches."""
        runs = self._next_run + np.arange(len(members) * self.per_instance).reshape(
            len(members), -1
        )
        self._next_run += runs.size
        costs = np.array([self._race(*each, members, runs, horizon) for each in self.instances])
        error = math.sqrt(costs.var(axis=1, ddof=1).mean() / costs.size)
        margin = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * error
        return Estimate(costs.mean(), max(costs.mean() - margin, 0), costs.mean() + margin)

    def _race(
        self,
        square: NDArray[np.int8],
        key: np.uint64,
        members: Sequence[Search],
        runs: NDArray[np.int64],
        horizon: int,
    ) -> NDArray[np.int64]:
        """The winner's cost in each trial. No member runs further than it could still win."""
        best = np.zeros(runs.shape[1], np.int64)
        limit = 0
        while limit < horizon:
            unfinished = best == limit
            limit = min(max(limit, 1) * _STEP, horizon)
            best[unfinished] = limit
            for search, own_runs in zip(members, runs, strict=True):
                if (racing := unfinished & (best > 0)).any():
                    best[racing] = run_batch(
                        square[None],
                        np.array([key]),
                        search,
                        own_runs[racing],
                        best[racing],
                        seed=self.settings["seed"],
                        threads=self.threads,
                    ).cost[0]
        return best


def check_predictions(
    runs: xr.Dataset, portfolios: xr.Dataset, restarts: xr.Dataset, trials: Trials
) -> xr.Dataset:
    # Up a ladder, a mean hangs on runs too rare for the trials to meet.
    horizon = int(min(trials.settings["cutoff"], portfolios.attrs["horizon"]))
    options = {"confidence": CONFIDENCE, "seed": trials.settings["seed"]}
    rows = []
    for label, counts in _efficient_mixes(portfolios):
        members = [Search.parse(name) for name, count in counts.items() for _ in range(count)]
        predicted = predict_mix(runs, counts, horizon, **options)
        rows.append(_row(label, len(members), False, predicted, trials.observe(members, horizon)))
    for name, schedule in _schedules(restarts):
        search = replace(Search.parse(name), restarts=schedule)
        predicted = predict_restarts(runs, name, Schedule.parse(schedule), horizon, **options)
        rows.append(_row(search.name, 1, True, predicted, trials.observe([search], horizon)))
    return PRACTICE.build(
        {key: [row[key] for row in rows] for key in rows[0]},
        unit="backtracks",
        parameters=trials.settings,
        horizon=horizon,
        trials=trials.per_instance * len(trials.instances),
        confidence=CONFIDENCE,
    )


def _efficient_mixes(portfolios: xr.Dataset) -> Iterator[tuple[str, Mapping[str, int]]]:
    for processors in portfolios["processors"].values.tolist():
        mixes = mixes_of(portfolios, processors)
        for mix in mixes["mix"].values[mixes["efficient"].values][:_MIXES_PER_COUNT].tolist():
            yield mix_label(portfolios, mix), mix_counts(portfolios, mix)


def _schedules(restarts: xr.Dataset) -> Iterator[tuple[str, str]]:
    for name in restarts["algorithm"].values.tolist():
        search = Search.parse(name)
        if search.deterministic or search.restarts:
            continue
        for schedule in restarts["schedule"].sel(algorithm=name).values.tolist():
            if schedule.startswith(KINDS):
                yield name, schedule


def _row(
    plan: str, processors: int, restarted: bool, predicted: Estimate, observed: Estimate
) -> dict[str, Any]:
    lower, upper = sorted([predicted, observed])
    # Both means are uncertain, and independently so.
    allowance = math.hypot(lower.high - lower.mean, upper.mean - upper.low)
    row = {"plan": plan, "processors": processors, "restarted": restarted}
    for name, estimate in (("predicted", predicted), ("observed", observed)):
        row |= {name: estimate.mean, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    return row | {"agrees": upper.mean - lower.mean <= allowance + 1e-9}
