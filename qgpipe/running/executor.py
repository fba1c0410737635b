"""Executing a plan: taking each lane through its turns, until a run answers or all have failed.

A lane is what one processor does, and a turn is a stretch of time that it gives to one algorithm.
After a miss the algorithm's next seed gets the rest of the turn, or of the attempt of its restart
schedule, as the advice assumes. After any other failure a lane goes on with its next turn, and with
none left it takes another member of the plan. The other lanes go on while an answer is checked.

A run with no answer may have a score, if it ended by itself or at the race's deadline. The best
such run is kept, and wins unless another answers.

The executor starts runs through a `Starter`. The one for outside programs is in race_programs.py,
and the one for our own search is in solve.py, since that needs numpy.
"""

import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import BinaryIO, NamedTuple, Protocol

from qgpipe.formatting import plural
from qgpipe.plans.members import Member
from qgpipe.plans.plan import Lane, Plan, Turn, attempts_of, is_resumed
from qgpipe.running.threads import usable_threads
from qgpipe.solvers.process import Stopped
from qgpipe.status import FINISHED, Ending, Failure, Status

MOST_FAILURES = 5  # other than misses, of an algorithm that takes a seed, before it is given up


class Run(Protocol):
    """One run. It starts with its first turn."""

    workdir: str | None

    def take_turn(self, length: float, suspends: bool) -> Ending:
        """Run for this long, and then suspend or end. Raises Stopped once the race is over."""

    def write_output(self, to: BinaryIO) -> None: ...

    def discard(self) -> None:
        """Remove the output and the files of a run that has ended."""


class Starter(Protocol):
    """Starts the runs of one algorithm on the instance of the race."""

    threads: int
    takes_seed: bool
    attempts: float  # The misses after which the algorithm is given up.

    def new_run(self, seed: int) -> Run: ...


class Started(NamedTuple):
    """A run in a race, with the algorithm and the seed that it was started with."""

    algorithm: str
    seed: int
    run: Run


class Scores:
    """The run with the best score so far, and the moment at which all runs are interrupted."""

    def __init__(self, is_maximized: bool = False) -> None:
        self.is_maximized, self.deadline = is_maximized, math.inf  # by time.monotonic
        self.best: tuple[Started, Ending] | None = None

    def could_win(self, ending: Ending) -> bool:
        """Whether a run with a score has an answer too, or a better score than any before it."""
        if ending.status in FINISHED or not self.best:
            return True
        best = self.best[1].score
        return ending.score > best if self.is_maximized else ending.score < best


class Executor:
    """The state of a race. Each lane has a thread that calls `drive`; `stop` must end all turns."""

    def __init__(
        self,
        plan: Plan,
        starters: Mapping[str, Starter],
        seed_of: Callable[[str, int], int],
        stop: Callable[[], None],
        report: Callable[[str], None],
        scores: Scores,
    ) -> None:
        self.plan, self.starters, self.seed_of, self.scores = plan, starters, seed_of, scores
        self._stop, self.report = stop, report
        # A lane numbers its runs apart from the others', so timing has no say in the seeds.
        self.starts: Counter[tuple[int, str]] = Counter()
        self.alive: Counter[str] = Counter()
        self.failures: dict[str, list[float]] = defaultdict(list)  # the seconds that each took
        self.misses: Counter[str] = Counter()
        self.given_up: set[str] = set()
        self.winner: tuple[Started, Ending] | None = None
        # Each algorithm's last run that ended by itself with no answer, for a race to fall back on.
        self.unanswered: dict[str, tuple[Started, Ending]] = {}
        self.is_over, self.changed = False, threading.Condition()

    def stop(self) -> None:
        with self.changed:
            self.is_over = True
            self.changed.notify_all()
        self._stop()

    def warn(self) -> None:
        """Report where the race will do less than the plan says."""
        openers = Counter(lane[0].member.algorithm for lane in self.plan.lanes)
        for name, copies in openers.items():
            if copies > 1 and not self.starters[name].takes_seed:
                self.report(f"warning: {name} takes no seed, so one copy of it runs at a time")
        needed, usable = sum(map(self._width, self.plan.lanes)), usable_threads()
        if needed > usable:
            cpus = plural(usable, "CPU")
            self.report(f"warning: {needed} processors share {cpus}, so every run is slower")

    def _width(self, lane: Lane) -> int:
        """A lane occupies as many processors as its widest algorithm has threads."""
        return max(self.starters[turn.member.algorithm].threads for turn in lane)

    def drive(self, place: int) -> None:
        lane = self.plan.lanes[place]
        with suppress(Stopped):
            self._follow(lane, place)
            while member := self._stand_in(self._width(lane)):
                self._follow((Turn(member),), place)

    def _follow(self, lane: Lane, place: int) -> None:
        suspended: dict[str, Started] = {}
        failed: set[str] = set()

        def is_lost(turn: Turn) -> bool:
            """Whether its algorithm was given up, or the run that it resumes has failed."""
            name = turn.member.algorithm
            is_barred = name in self.given_up and name not in suspended
            return is_barred or (turn.resumes and name in failed)

        for index, turn in enumerate(lane):
            name = turn.member.algorithm
            if index < len(lane) - 1 and all(map(is_lost, lane[index + 1 :])):
                turn = turn._replace(length=math.inf)  # no later turn needs the processor
            suspends = is_resumed(lane, index)
            for attempt in attempts_of((turn,), counted=self.plan.unit == "backtracks"):
                if is_lost(turn):
                    break
                if not (taken := self._take(name, attempt.length, place, suspended, suspends)):
                    break
                if taken.failure not in (Failure.NONE, Failure.GAVE_UP):
                    failed.add(name)
                elif suspends:
                    failed.discard(name)

    def _take(
        self, name: str, length: float, place: int, suspended: dict[str, Started], suspends: bool
    ) -> Ending | None:
        """Take a turn, or one attempt of its schedule. The result is None if no run may start."""
        while started := suspended.pop(name, None) or self._start(name, place):
            ending = started.run.take_turn(length, suspends)
            is_suspended = suspends and ending.status == Status.CUTOFF and not ending.stopped
            self._record(started, ending, is_suspended)
            if is_suspended:
                suspended[name] = started
            if ending.failure != Failure.GAVE_UP or ending.turn_left <= 0:
                return ending
            length = ending.turn_left
        return None

    def _may_start(self, name: str) -> bool:
        """An algorithm without a seed runs once at a time, as a copy would only repeat it."""
        is_repeat = self.alive[name] and not self.starters[name].takes_seed
        return not self._is_out(name) and not is_repeat

    def _is_out(self, name: str) -> bool:
        return name in self.given_up or time.monotonic() >= self.scores.deadline

    def _start(self, name: str, place: int) -> Started | None:
        with self.changed:
            if not self._may_start(name):
                return None
            self.alive[name] += 1
            seed = self.seed_of(name, place + len(self.plan.lanes) * self.starts[place, name])
            self.starts[place, name] += 1
        return Started(name, seed, self.starters[name].new_run(seed))

    def _record(self, started: Started, ending: Ending, is_suspended: bool) -> None:
        name, spent = started.algorithm, None if is_suspended else (started, ending)
        with self.changed:
            if self.is_over:
                raise Stopped
            self.alive[name] -= not is_suspended
            if ending.status in FINISHED:
                self.winner, self.is_over = spent, True
            elif not math.isnan(ending.score):
                spent = self._count_score(started, ending)
            elif ending.failure:
                self._count_failure(started, ending)
                if ending.failure in (Failure.GAVE_UP, Failure.CRASH) and ending.exit_code >= 0:
                    spent, self.unanswered[name] = self.unanswered.get(name), (started, ending)
            else:  # earlier failures that came sooner than this were bad luck, and are forgiven
                self.failures[name] = [t for t in self.failures[name] if t > ending.cost]
                if ending.trouble:
                    self._say(started, ending.trouble)
            self.changed.notify_all()
        if ending.status in FINISHED:
            self.stop()
            raise Stopped
        if spent:
            spent[0].run.discard()

    def _say(self, started: Started, text: str) -> None:
        seed = f", seed {started.seed}" * self.starters[started.algorithm].takes_seed
        self.report(f"{started.algorithm}{seed}: {text}")

    def _count_score(self, started: Started, ending: Ending) -> tuple[Started, Ending] | None:
        """Keep the better of this run and the best so far, and return the other."""
        name, starter = started.algorithm, self.starters[started.algorithm]
        self.misses[name] += self.scores.deadline == math.inf
        if self.misses[name] >= starter.attempts or not starter.takes_seed:
            self.given_up.add(name)
        if not self.scores.could_win(ending):
            return started, ending
        if not ending.stopped:
            self._say(started, f"score {ending.score:.12g}")
        beaten, self.scores.best = self.scores.best, (started, ending)
        return beaten

    def _count_failure(self, started: Started, ending: Ending) -> None:
        name, starter = started.algorithm, self.starters[started.algorithm]
        trouble = ending.trouble or ""
        if ending.failure == Failure.GAVE_UP:
            self.misses[name] += 1
            trouble, is_last = trouble.partition("\n")[0], self.misses[name] == starter.attempts
            if is_last and starter.takes_seed:
                trouble += f"; given up at miss {self.misses[name]:,}, and --attempts allows more"
        else:
            self.failures[name].append(ending.cost)
            is_last = ending.failure == Failure.WRONG or len(self.failures[name]) >= MOST_FAILURES
        self._say(started, trouble)
        if is_last or not starter.takes_seed:
            self.given_up.add(name)

    def _stand_in(self, width: int) -> Member | None:
        """Work for a lane whose turns are over: the member with the fewest failures and runs."""
        members = dict.fromkeys(turn.member for lane in self.plan.lanes for turn in lane[::-1])
        fitting = [each for each in members if self.starters[each.algorithm].threads <= width]

        def drawbacks(member: Member) -> tuple[int, int]:
            return len(self.failures[member.algorithm]), self.alive[member.algorithm]

        with self.changed:
            while not self.is_over and not all(self._is_out(m.algorithm) for m in fitting):
                if free := [each for each in fitting if self._may_start(each.algorithm)]:
                    return min(free, key=drawbacks)
                self.changed.wait()
        return None
