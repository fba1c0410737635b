"""Completing one square with our own search: `qgpipe.solve`, and the search's part in a race.

`solve` gives each thread a lane of searches, and the first answer stops the rest. It does not use
the executor of `race`, which gives every run a seed of its own: here run k of a search is the very
run k that `sample` makes with the same seed.
"""

import itertools
import logging
import math
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.formatting import plural
from qgpipe.instances.square import Square
from qgpipe.instances.writing import format_grid
from qgpipe.parsing import MAX_CUTOFF, MAX_SEED, check_range, seconds, whole
from qgpipe.running.algorithms import named_algorithms
from qgpipe.running.runners import Assignment, Instances, SearchRunner, SearchWork
from qgpipe.running.threads import MAX_THREADS, let_work, run_workers, usable_threads
from qgpipe.search.strategies import BEST_SEARCH, Search
from qgpipe.status import Ending, Status

# The plan for one core that `python -m benchmarks default` made from five candidates on 311
# generated squares. Its runs are timed, so the lengths and the last turn can differ another time.
# The seconds are converted to backtracks at order 50, so that the runs of one thread are the same
# on every machine, however slow.
DEFAULT_PLAN = (
    (Search("belief", "channelled", "luby:1"), 140),
    (Search("belief", "symmetric", "geometric:20:1.3"), 150_000),
    (Search("belief", "alldifferent", "luby:10"), 43_000),
)


class SearchTurn(NamedTuple):
    search: Search
    run: int
    cutoff: int


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of the run that answered first or, if none did, of the one that got furthest."""

    status: str  # "sat", "unsat" or "cutoff"
    backtracks: int
    solution: NDArray[np.int8] | None  # with symbols from 0
    algorithm: str
    seconds: float  # on the clock, compilation apart


def solve(
    square: Square,
    strategy: str | None = None,
    *,
    propagation: str | None = None,
    restarts: str | None = None,
    portfolio: str | Mapping[str, int] | None = None,
    cutoff: int | None = None,
    timeout: float | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Result:
    """Complete a square, or prove that it has no completion.

    Parameters
    ----------
    square
        As `read_square` or `generate` gives it.
    strategy
        One search, such as "brelaz-r@luby:10". It does run 0 of `sample` with the same seed.
    propagation, restarts
        For each strategy whose name sets none.
    portfolio
        A mix to race, each copy on a thread: `{"brelaz-s": 2}` or "2 × brelaz-s". With neither
        this nor a strategy, all threads follow a plan that decides every square in the end.
    cutoff
        The backtracks that each thread may use.
    timeout
        Seconds on the clock after which all runs stop.
    seed
        The same seed gives the same runs, though the winner of a race depends on timing.
    threads
        The cores to race on; by default all.

    Examples
    --------
    >>> import qgpipe
    >>> result = qgpipe.solve(qgpipe.generate(12, 0), "first-fail")
    >>> result.status, result.backtracks
    ('sat', 40)
    """
    if not isinstance(square, Square):
        raise InputError("solve needs a square, as read_square or generate gives it")
    chosen = chosen_searches(strategy, portfolio, propagation, restarts, threads)
    if chosen and cutoff is None and timeout is None and not any(it.complete for it in chosen):
        note = "note: restarts at a fixed cutoff may never end; a schedule such as luby:10 does"
        logging.getLogger("qgpipe").warning(note)
    cutoff = whole("the cutoff", MAX_CUTOFF if cutoff is None else cutoff, 0, MAX_CUTOFF)
    seed, timeout = whole("the seed", seed, 0, MAX_SEED), seconds("the timeout", timeout)
    searches, ended = Searches(square), list[Result]()
    for search in chosen or dict(DEFAULT_PLAN):
        searches.prepared(SearchRunner(search), seed)  # loads the kernel before the clock starts

    def drive(turns: Iterator[SearchTurn]) -> None:
        ended.append(result := _follow(turns, searches, seed, cutoff))
        if result.status != "cutoff":
            searches.stop()

    lanes, started = [partial(drive, turns) for turns in _turns(chosen, threads)], time.monotonic()
    run_workers(lanes, searches.stop, timeout=timeout or math.inf)
    furthest = max(ended, key=lambda result: result.backtracks)
    first = next((result for result in ended if result.status != "cutoff"), furthest)
    return replace(first, seconds=round(time.monotonic() - started, 6))


def _follow(turns: Iterator[SearchTurn], searches: "Searches", seed: int, cutoff: int) -> Result:
    """Take one thread's turns. They share one cutoff, as the attempts of a run with restarts do."""
    spent = 0  # the dead ends of the turns before this one
    for search, run, length in turns:
        work = searches.prepared(SearchRunner(search, min(length, cutoff - spent)), seed, run)
        searches.run(work)
        result = _result(work, spent)
        if searches.is_stopped or result.status != "cutoff" or result.backtracks == cutoff:
            break
        spent = result.backtracks + 1
    return result


def _result(work: SearchWork, spent: int = 0) -> Result:
    status, backtracks = Status(work.batch.status.item()), max(work.batch.cost.item(), 0)
    solution = work.batch.solutions[0] if status == Status.SAT else None
    return Result(str(status), spent + backtracks, solution, work.runner.name, seconds=0)


def _turns(chosen: Mapping[Search, int], threads: int | None) -> list[Iterator[SearchTurn]]:
    """The turns of each lane. Copy k of a search makes its run k."""
    if not chosen:
        lanes = usable_threads(threads)
        return [default_turns(place, lanes) for place in range(lanes)]
    return [
        iter([SearchTurn(search, run, MAX_CUTOFF)])
        for search, copies in chosen.items()
        for run in range(1 if search.deterministic else copies)
    ]


def answer_text(result: Result, square: Square) -> str:
    """The answer as `qgpipe solve` prints it."""
    grid = [] if result.solution is None else [format_grid(result.solution, square.first_symbol)]
    return "\n".join([f"{result.status} after {plural(result.backtracks, 'backtrack')}", *grid])


def chosen_searches(
    strategy: str | None,
    portfolio: str | Mapping[str, int] | None,
    propagation: str | None,
    restarts: str | None,
    threads: int | None,
) -> dict[Search, int]:
    """The copies of each search that will race; none for the default plan."""
    available = usable_threads(threads)
    if strategy is not None and portfolio is not None:
        raise InputError("give a strategy or a portfolio, not both")
    if not isinstance(strategy, str | None):
        raise InputError(f"a strategy is one name, not {strategy!r}; several make a portfolio")
    if not isinstance(portfolio, str | Mapping | None):
        raise InputError("a portfolio gives the copies of each strategy, as in {'brelaz-s': 2}")
    if (named := portfolio if strategy is None else strategy) is None:
        given: dict[str, Any] = {"propagation": propagation, "restarts": restarts}
        changes = {name: text for name, text in given.items() if text is not None}
        return {replace(BEST_SEARCH, **changes): available} if changes else {}
    chosen = named_algorithms(named, [], propagation, restarts)
    copies = sum(chosen.values())
    check_range("the copies in a portfolio", copies, 1, MAX_THREADS)
    if threads is not None and available < copies:
        raise InputError(f"this portfolio needs {copies} threads, one a copy, not {threads}")
    return {each: count for each, count in chosen.items() if count and isinstance(each, Search)}


def default_turns(place: int, lanes: int) -> Iterator[SearchTurn]:
    """Each lane enters the default plan at another turn. Each round doubles the lengths."""
    entry = -place % len(DEFAULT_PLAN)
    for lap in itertools.count():
        for search, length in DEFAULT_PLAN[entry:] + DEFAULT_PLAN[:entry]:
            yield SearchTurn(search, place + lap * lanes, length << lap)


class Searches:
    """Single runs of our search on one square, which any thread can stop all at once."""

    def __init__(self, square: Square) -> None:
        self.square, self.instances = square, Instances.of_squares([square.cells])
        self.lock, self.is_stopped = threading.Lock(), False
        self.under_way: set[SearchWork] = set()
        self.threads_started: list[threading.Thread] = []

    def prepared(self, runner: SearchRunner, seed: int, run: int = 0) -> SearchWork:
        return SearchWork(runner, Assignment(self.instances, np.array([run]), seed))

    def run(self, work: SearchWork) -> None:
        with self.lock:
            if self.is_stopped:
                return
            self.under_way.add(work)
        work.workers[0]()
        with self.lock:
            self.under_way.remove(work)

    def start(self, work: SearchWork) -> threading.Thread:
        with self.lock:
            self.threads_started.append(thread := threading.Thread(target=self.run, args=[work]))
            thread.start()
        return thread

    def stop(self) -> None:
        with self.lock:
            self.is_stopped, threads = True, self.threads_started.copy()
            for work in self.under_way:
                work.stop()
        for thread in threads:
            thread.join()


class SearchStarter(Searches):
    """Starts our search in a race, on a thread. A run is that of `solve` with the same seed."""

    threads, attempts = 1, math.inf  # our search has no misses

    def __init__(self, search: Search, square: Square, counts_backtracks: bool) -> None:
        super().__init__(square)
        self.search, self.counts_backtracks = search, counts_backtracks
        self.takes_seed = not search.deterministic
        self.prepared(SearchRunner(search), 0)  # loads the kernel before the clock starts

    def new_run(self, seed: int) -> "_SearchRun":
        return _SearchRun(self, seed)


class _SearchRun:
    workdir: str | None = None

    def __init__(self, starter: SearchStarter, seed: int) -> None:
        self.starter, self.seed = starter, seed
        self.seconds = self.dead_ends = 0.0
        self.work: SearchWork | None = None

    def take_turn(self, length: float, suspends: bool) -> Ending:
        started, search = time.monotonic(), self.starter.search
        if self.starter.counts_backtracks:
            # The run is made again from its start, with the dead ends of all its turns so far. A
            # cutoff of c allows c + 1 dead ends.
            if (dead_ends := self.dead_ends + length) >= 1:
                self._run(SearchRunner(search, int(min(dead_ends - 1, MAX_CUTOFF))))
            self.dead_ends = dead_ends
        elif self.work is None and not suspends:
            # The kernel's own clock ends a short turn sooner than a second thread could.
            self._run(SearchRunner(search, timed=True, time_limit=length))
        else:
            self._go_on(length, suspends)
        ended = time.monotonic()
        self.seconds += ended - started
        status = Status(self.work.batch.status.item()) if self.work else Status.CUTOFF
        return Ending(status, self.seconds, at=ended)

    def _run(self, runner: SearchRunner) -> None:
        self.work = self.starter.prepared(runner, self.seed)
        self.starter.run(self.work)

    def _go_on(self, seconds: float, suspends: bool) -> None:
        if self.work is None:
            self.work = self.starter.prepared(SearchRunner(self.starter.search), self.seed)
            self.thread = self.starter.start(self.work)
        self.work.pause(False)
        let_work(self.thread, seconds)
        if suspends:
            self.work.pause(True)
        else:
            self.work.stop()
            self.thread.join()

    def write_output(self, to: BinaryIO) -> None:
        assert self.work
        to.write(f"{answer_text(_result(self.work), self.starter.square)}\n".encode())

    def discard(self) -> None:
        """Our search leaves nothing on disk."""
