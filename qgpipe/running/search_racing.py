"""Our searches on one square, a lane of them to each thread. The first answer stops the rest.

`plan_racing` gives every run a seed of its own; here a run is one that `sample` makes too.
"""

import itertools
import threading
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qgpipe.running.runner import Assignment, Instances
from qgpipe.running.search_runner import SearchRunner, SearchWork
from qgpipe.running.workers import run_workers
from qgpipe.search.strategies import Search
from qgpipe.status import FINISHED, Status

# What `python -m benchmarks default` plans, in the backtracks that its seconds come to at order 50.
# So no machine is too slow to finish a first descent, and one thread always makes the same runs.
DEFAULT_PLAN = (
    (Search("belief", "channelled", "luby:1"), 140),
    (Search("belief", "symmetric", "geometric:20:1.3"), 150_000),
    (Search("belief", "alldifferent", "luby:10"), 43_000),
)


class SearchTurn(NamedTuple):
    search: Search
    run: int
    cutoff: int


def default_turns(place: int, lanes: int) -> Iterator[SearchTurn]:
    """Each lane enters the plan at another turn, and then goes round with twice the lengths."""
    entry = -place % len(DEFAULT_PLAN)
    for lap in itertools.count():
        for search, length in DEFAULT_PLAN[entry:] + DEFAULT_PLAN[:entry]:
            yield SearchTurn(search, place + lap * lanes, length << lap)


class SearchLane:
    """Turns that share one cutoff, as the attempts of a run with restarts do."""

    def __init__(
        self, turns: Iterator[SearchTurn], square: Instances, seed: int, cutoff: int
    ) -> None:
        self.turns, self.square, self.seed, self.cutoff = turns, square, seed, cutoff
        self.spent = 0  # the dead ends of the turns before this one
        self.lock, self.is_stopped = threading.Lock(), False
        self.work = self._next_turn()

    def _next_turn(self) -> SearchWork:
        search, run, cutoff = next(self.turns)
        runner = SearchRunner(search, min(cutoff, self.cutoff - self.spent))
        return SearchWork(runner, Assignment(self.square, np.array([run]), self.seed))

    @property
    def status(self) -> Status:
        return Status(self.work.outcomes().status.item())

    @property
    def backtracks(self) -> int:
        return self.spent + self.work.outcomes().cost.item()

    def drive(self) -> None:
        while True:
            self.work.workers[0]()
            with self.lock:
                if self.is_stopped or self.status in FINISHED or self.backtracks == self.cutoff:
                    return
                self.spent = self.backtracks + 1
                self.work = self._next_turn()

    def stop(self) -> None:
        with self.lock:
            self.is_stopped = True
            self.work.stop()


def race_lanes(lanes: Sequence[SearchLane], timeout: float) -> tuple[SearchLane, float]:
    """The lane that answered first or, if none did, got furthest; and the seconds on the clock."""
    answered: list[SearchLane] = []

    def stop_all() -> None:
        for lane in lanes:
            lane.stop()

    def compete(lane: SearchLane) -> None:
        lane.drive()
        if lane.status in FINISHED:
            answered.append(lane)
            stop_all()

    started = time.monotonic()
    run_workers([partial(compete, lane) for lane in lanes], stop_all, timeout=timeout)
    seconds = round(time.monotonic() - started, 6)
    return answered[0] if answered else max(lanes, key=lambda lane: lane.backtracks), seconds
