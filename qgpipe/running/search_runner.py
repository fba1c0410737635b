"""Our own search as a Runner."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from qgpipe.limits import MAX_CUTOFF
from qgpipe.running.runner import Instances, Outcomes, Work, Worker
from qgpipe.search.strategies import Search
from qgpipe.status import Status

if TYPE_CHECKING:
    from qgpipe.search.kernel import Batch


@dataclass(frozen=True)
class SearchRunner:
    search: Search
    cutoff: int = MAX_CUTOFF  # in backtracks
    timed: bool = False  # whether costs are CPU seconds
    time_limit: float = math.inf  # of a timed run

    @property
    def name(self) -> str:
        return self.search.name

    @property
    def unit(self) -> str:
        return "seconds" if self.timed else "backtracks"

    @property
    def counted(self) -> bool:
        return not self.timed

    @property
    def deterministic(self) -> bool:
        return self.search.deterministic

    @property
    def cost_limit(self) -> float:
        limit = self.time_limit if self.timed else self.cutoff
        return limit if limit < math.inf else math.nan

    def limited(self, cost: float) -> Self:
        return replace(self, time_limit=cost) if self.timed else replace(self, cutoff=int(cost))

    @contextmanager
    def prepare(
        self, instances: Instances, runs: NDArray[np.int64], seed: int, threads: int
    ) -> Iterator[Work]:
        from qgpipe.search.batches import new_batch, rules_for, workers_for

        assert instances.squares is not None
        rules = rules_for(self.search, seed, self.cutoff, self.timed, self.time_limit)
        batch = new_batch(instances.squares, instances.keys, runs, self.timed)
        yield _SearchWork(self, batch, workers_for(batch, rules, threads))


@dataclass(frozen=True)
class _SearchWork:
    runner: SearchRunner
    batch: "Batch"
    workers: list[Worker]

    def done(self) -> int:
        return max(int(self.batch.claimed[0]) - len(self.workers), 0)

    def stop(self) -> None:
        self.batch.stop[0] = 1

    def outcomes(self) -> Outcomes:
        batch, limit = self.batch, self.runner.time_limit
        shape = len(batch.squares), len(batch.runs)
        backtracks, status = batch.cost.reshape(shape), batch.status.reshape(shape)
        if not self.runner.timed:
            return Outcomes(backtracks, status, backtracks, batch.solutions)
        seconds = batch.seconds.reshape(shape).round(9)  # the clock counts nanoseconds
        late = seconds > limit
        # A late run needs at least the backtracks it has made, which is "more than" one fewer.
        backtracks = np.maximum(backtracks - late, 0)
        status = np.where(late, np.int8(Status.CUTOFF), status)
        return Outcomes(np.minimum(seconds, limit), status, backtracks, batch.solutions)
