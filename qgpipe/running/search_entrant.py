"""Our own search in a race, on a thread of this process."""

import threading
import time
from typing import BinaryIO

import numpy as np

from qgpipe.instances.square import Square
from qgpipe.limits import MAX_CUTOFF
from qgpipe.running.entrants import Contender, Ending
from qgpipe.running.runner import Assignment, Instances
from qgpipe.running.search_runner import SearchRunner, SearchWork
from qgpipe.running.solving import answer_text
from qgpipe.search.strategies import Search
from qgpipe.solvers.supervised import Stopped
from qgpipe.status import Status


class SearchEntrant:
    """Its run with a seed is that of `solve` with this seed."""

    threads = 1

    def __init__(self, search: Search, square: Square, counts_backtracks: bool) -> None:
        self.search, self.square, self.counts_backtracks = search, square, counts_backtracks
        self.takes_seed, self.instances = (
            not search.deterministic,
            Instances.of_squares([square.cells]),
        )
        self.lock, self.is_stopped = threading.Lock(), False
        self.under_way: dict[SearchWork, threading.Thread] = {}
        self._work(0, 0)  # loads the kernel before the clock starts

    def new_run(self, seed: int) -> Contender:
        return _SearchRun(self, seed)

    def _work(self, seed: int, cutoff: int) -> SearchWork:
        assignment = Assignment(self.instances, np.array([0]), seed)
        return SearchWork(SearchRunner(self.search, cutoff), assignment)

    def start(self, seed: int, cutoff: int = MAX_CUTOFF) -> tuple[SearchWork, threading.Thread]:
        work = self._work(seed, cutoff)

        def search() -> None:
            work.workers[0]()
            with self.lock:
                del self.under_way[work]

        with self.lock:
            if self.is_stopped:
                raise Stopped
            thread = self.under_way[work] = threading.Thread(target=search)
            thread.start()
        return work, thread

    def stop(self) -> None:
        with self.lock:
            self.is_stopped, under_way = True, dict(self.under_way)
        for work in under_way:
            work.stop()
        for thread in under_way.values():
            thread.join()


class _SearchRun:
    def __init__(self, entrant: SearchEntrant, seed: int) -> None:
        self.entrant, self.seed = entrant, seed
        self.seconds = self.dead_ends = 0.0
        self.work: SearchWork | None = None

    def take_turn(self, length: float, suspends: bool) -> Ending:
        started = time.monotonic()
        if self.entrant.counts_backtracks:
            status = self._replay(length)
        else:
            status = self._go_on(length, suspends)
        ended = time.monotonic()
        self.seconds += ended - started
        return Ending(status, self.seconds, ended)

    def _replay(self, dead_ends: float) -> Status:
        """From the start, with the dead ends of all its turns. A cutoff of c ends at c + 1."""
        self.dead_ends += dead_ends
        if self.dead_ends < 1:
            return Status.CUTOFF
        self.work, thread = self.entrant.start(self.seed, int(min(self.dead_ends - 1, MAX_CUTOFF)))
        thread.join()
        return Status(self.work.outcomes().status.item())

    def _go_on(self, seconds: float, suspends: bool) -> Status:
        if self.work is None:
            self.work, self.thread = self.entrant.start(self.seed)
        self.work.pause(False)
        self.thread.join(seconds if seconds < threading.TIMEOUT_MAX else None)
        if suspends:
            self.work.pause(True)
        else:
            self.work.stop()
            self.thread.join()
        return Status(self.work.outcomes().status.item())

    def write_output(self, to: BinaryIO) -> None:
        assert self.work
        cost, status, _, solutions = self.work.outcomes()
        solution = solutions[0] if solutions is not None and status.item() == Status.SAT else None
        text = answer_text(str(Status(status.item())), cost.item(), solution, self.entrant.square)
        to.write(f"{text}\n".encode())
