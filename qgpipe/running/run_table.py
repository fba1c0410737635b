"""Runs as they come in, and the dataset of those answers that can be believed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets.runs import runs_dataset
from qgpipe.running.runner import Ladder
from qgpipe.status import Failure, Status


class RunTable:
    """The arrays are [instance, algorithm, run]."""

    def __init__(self, ladders: Sequence[Ladder], instances: int) -> None:
        self.ladders, self.runners = ladders, [ladder[0][0] for ladder in ladders]
        shape = instances, len(ladders), sum(len(runs) for _, runs in ladders[0])
        self.is_counted = all(runner.counted for runner in self.runners)
        self.cost = np.zeros(shape, np.int64 if self.is_counted else float)
        self.status, self.failure = np.zeros(shape, np.int8), np.zeros(shape, np.int8)
        self.proven, self.entered = np.zeros(shape, bool), 0

    def enter(self, place: tuple[Any, ...], endings: NDArray[np.void]) -> None:
        for name in ("cost", "status", "failure", "proven"):
            getattr(self, name)[place] = endings[name]
        self.entered += endings.size

    def dataset(self, instances: Mapping[str, Any], parameters: Mapping[str, Any]) -> xr.Dataset:
        values = {
            "algorithm": [runner.name for runner in self.runners],
            "limit": list(map(_highest_limit, self.ladders)),
            "run": np.arange(self.cost.shape[2]),
            "cost": self.cost,
            "status": self.status,
        }
        if not all(runner.is_trusted for runner in self.runners):
            _refute(self.status, self.failure, self.proven)
            values |= {"failure": self.failure, "threads": [each.threads for each in self.runners]}
        unit, counted = self.runners[0].unit, self.is_counted
        return runs_dataset(
            {**instances, **values}, unit=unit, counted=counted, parameters=parameters
        )


def _highest_limit(ladder: Ladder) -> float:
    """In the unit of the costs; NaN if there is none."""
    limit = max(runner.cost_limit for runner, _ in ladder)
    return limit if limit < math.inf else math.nan


def _refute(status: NDArray[np.int8], failure: NDArray[np.int8], proven: NDArray[np.bool_]) -> None:
    """Take back, in place, the answers that a proven one refutes.

    A solver that was wrong unnoticed would be so in a race too, where nothing refutes it. So none
    of its unproven answers of that kind counts.
    """
    for answer, opposite in ((Status.SAT, Status.UNSAT), (Status.UNSAT, Status.SAT)):
        claimed = (status == answer) & ~proven
        refuted = claimed & ((status == opposite) & proven).any(axis=(1, 2), keepdims=True)
        doubted = claimed & refuted.any(axis=(0, 2), keepdims=True)
        status[doubted], failure[doubted] = Status.CRASH, Failure.DOUBTED
        failure[refuted] = Failure.WRONG
