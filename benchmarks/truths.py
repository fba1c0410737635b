"""Populations of instances whose true costs are known, to draw small studies from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import comb
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from qgpipe.arrays import Array
from qgpipe.datasets.runs import runs_dataset
from qgpipe.status import Status
from qgpipe.tables.options import TableOptions
from qgpipe.tables.reading import read_quietly

INSTANCES, RUNS, STEPS = 400, 2000, 500
SOLVERS = 3
PLANTED_GAIN = 1.5  # of the best mix of "specialists" on 16 processors

_SHARES = (np.arange(RUNS) + 0.5) / RUNS
_NORMAL, _EXPONENTIAL = ndtri(_SHARES), -np.log1p(-_SHARES)
_EVERY_THIRD = (np.arange(INSTANCES) % 3 == 0)[:, None]

# The costs of all the runs on an instance of scale 1, and the share of runs that is cut off.
FAMILIES: dict[str, tuple[Array, float]] = {
    "lognormal": (np.exp(_NORMAL), 0.05),
    "Weibull": (_EXPONENTIAL ** (1 / 0.7), 0.05),
    "Pareto": (np.exp(_EXPONENTIAL / 0.8), 0.1),
    "shifted": (0.2 + _EXPONENTIAL, 0.05),
    "bimodal": (
        np.exp(0.4 * np.append(_NORMAL[1::3], _NORMAL[np.arange(RUNS) % 3 != 1] + 7.5)),
        0.05,
    ),
    "uneven": (np.exp(np.where(_EVERY_THIRD, 0.15, 1.2) * _NORMAL), 0.05),
    "censored": (np.exp(1.5 * _NORMAL), 0.5),
    "crashing": (np.where(np.arange(RUNS) % 5 == 2, np.inf, _EXPONENTIAL), 0.25),
}


@dataclass(frozen=True)
class Truth:
    """All the runs that there are, as [solver, instance, run]; inf is a crash."""

    costs: Array
    cutoff: float

    @property
    def runs(self) -> int:
        return self.costs.shape[2]

    @property
    def is_sample(self) -> bool:
        """The runs are too few to stand for all, so none may be drawn twice."""
        return self.runs < 100

    def one_instance(self) -> "Truth":
        return Truth(self.costs[:, [self.costs.shape[1] // 2]], self.cutoff)

    def study(self, instances: int, seeds: int, generator: np.random.Generator) -> xr.Dataset:
        """The runs of someone who tries so many seeds on so many instances."""
        solvers, population, runs = self.costs.shape
        costs = self.costs[:, generator.integers(population, size=instances)]
        if self.is_sample:
            costs = generator.permuted(costs, axis=2)[:, :, :seeds]
        else:
            drawn = generator.integers(runs, size=(solvers, instances, seeds))
            costs = np.take_along_axis(costs, drawn, axis=2)
        costs = costs.swapaxes(0, 1)
        ends = [np.isinf(costs), costs > self.cutoff]
        values = {
            "instance": list(map(str, range(instances))),
            "algorithm": [f"solver {index}" for index in range(solvers)],
            "run": np.arange(seeds),
            "cost": np.minimum(costs, self.cutoff),
            "status": np.select(ends, [Status.CRASH, Status.CUTOFF], Status.SOLVED),
            "limit": np.full(solvers, self.cutoff),
        }
        return runs_dataset(values, unit="seconds", counted=False)

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The edges of steps up to the cutoff, and the runs still going in the middle of each."""
        edges = np.append(0, np.geomspace(self.costs[self.costs > 0].min() / 2, self.cutoff, STEPS))
        middles = (edges[:-1] + edges[1:]) / 2
        ascending = np.sort(self.costs, axis=2)
        done = np.apply_along_axis(np.searchsorted, 2, ascending, middles, side="right")
        return edges, self.runs - done

    def mean(self, counts: Array) -> float:
        return self.moments(counts, self.cutoff)[0]

    def moments(self, counts: Array, horizon: float) -> tuple[float, float]:
        """The mean and deviation of a mix's min(X, horizon), by none of qgpipe's code."""
        (edges, going), runs = self._steps, self.runs
        survival = np.ones(going.shape[1:])
        for left, copies in zip(going, map(int, counts), strict=True):
            if self.is_sample:  # the U-statistic, which is unbiased
                chance = np.array([comb(n, copies) / comb(runs, copies) for n in range(runs + 1)])
            else:
                chance = (np.arange(runs + 1) / runs) ** copies
            survival *= chance[left]
        mean, square = (
            survival.mean(axis=0) @ np.diff(edges.clip(max=horizon) ** k) for k in (1, 2)
        )
        return float(mean), float(np.sqrt(max(square - mean**2, 0)))

    def best(self, processors: int) -> tuple[Array, Array]:
        """The best single solver, and the best mix: the mean is convex, so a descent finds it."""
        one = np.eye(len(self.costs), dtype=int)
        single = mix = min(processors * one, key=self.mean)
        while True:
            moves = [mix - giver + taker for giver in one[mix > 0] for taker in one]
            better = min(moves, key=self.mean)
            if self.mean(better) >= self.mean(mix) * (1 - 1e-9):
                return single, mix
            mix = better


def simulated(family: str, solvers: str) -> Truth:
    """Three solvers of a family, on instances whose scales are lognormal."""
    return LINEUPS[solvers](*FAMILIES[family])


def _scaled(runs: Array, cut_off: float, speeds: Array) -> Truth:
    hardness = np.exp(ndtri((np.arange(INSTANCES) + 0.5) / INSTANCES))
    costs = (hardness * speeds)[:, :, None] * runs
    return Truth(costs, float(np.quantile(costs, 1 - cut_off, method="lower")))


def _identical(runs: Array, cut_off: float) -> Truth:
    return _scaled(runs, cut_off, np.ones((SOLVERS, 1)))


def _specialists(runs: Array, cut_off: float) -> Truth:
    """Each is quick on instances of its own, just so much that mixing gains PLANTED_GAIN."""
    talents = np.random.default_rng(0).normal(size=(SOLVERS, INSTANCES))
    low, high = 0.0, 3.0
    for _ in range(8):
        middle = (low + high) / 2
        truth = _scaled(runs, cut_off, np.exp(middle * talents + [[0], [0.1], [0.4]]))
        single, mix = map(truth.mean, truth.best(16))
        low, high = (middle, high) if single / mix < PLANTED_GAIN else (low, middle)
    return truth


def _unlike(runs: Array, cut_off: float) -> Truth:
    """A steady solver, which wins on few processors, and two ever more erratic ones."""
    talents = np.random.default_rng(0).normal(size=(SOLVERS, INSTANCES))
    powers, slowness = np.array([0.4, 0.8, 1.2]), np.array([[0], [0.5], [1.0]])
    centred = np.atleast_2d(runs / np.median(runs))
    return _scaled(centred ** powers[:, None, None], cut_off, np.exp(0.3 * talents + slowness))


LINEUPS: dict[str, Callable[[Array, float], Truth]] = {
    "identical": _identical,
    "specialists": _specialists,
    "unlike": _unlike,
}


def local_search(folder: Path) -> Truth:
    """GSAT and probSAT, with 1,000 seeds on each of 100 formulas and a limit of 500 flips."""
    solvers = []
    for name in ("gsat", "probsat"):
        table = pd.read_csv(folder / f"local-search/{name}.csv")
        flips = table.iloc[:, 1].where(table["success"], 501)
        solvers.append([runs.to_numpy(float) for _, runs in flips.groupby(table["instance"])])
    return Truth(np.array(solvers), 500)


def travelling_salesman(folder: Path) -> Truth:
    """ASlib's TSP-LION2015: four solvers, with 10 seeds on each of 3,106 instances."""
    runs = read_quietly(folder / "aslib/TSP-LION2015", TableOptions())
    cutoff = float(runs["limit"].max())
    costs = runs["cost"].where(runs["status"] < Status.CUTOFF, 2 * cutoff)
    return Truth(costs.transpose("algorithm", ...).values, cutoff)
