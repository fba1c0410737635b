"""An algorithm as it enters a race: its runs can take turns, and be judged."""

import math
import shutil
import threading
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol

from qgpipe.errors import InputError
from qgpipe.running.program_runner import ProgramRunner
from qgpipe.solvers.judging_runs import judge_turn
from qgpipe.solvers.supervised import Call, Stopped, Supervised
from qgpipe.status import FINISHED, Failure, Status


class Ending(NamedTuple):
    """How a turn ended. With the status CUTOFF, it is the turn that was over."""

    status: Status
    seconds: float  # for which the run has run, over all its turns
    at: float = 0  # by time.monotonic
    exit_code: int = 0
    failure: Failure = Failure.NONE
    trouble: str | None = None


class Contender(Protocol):
    """One run. It starts with its first turn."""

    def take_turn(self, length: float, suspends: bool) -> Ending:
        """Raises Stopped once the race is over."""

    def write_output(self, to: BinaryIO) -> None: ...


class Entrant(Protocol):
    @property
    def threads(self) -> int: ...

    @property
    def takes_seed(self) -> bool: ...

    def new_run(self, seed: int) -> Contender: ...


class Supervisors:
    """One for each run that is under way or suspended. They start slowly, so they are reused."""

    def __init__(self, scratch: Path) -> None:
        self.scratch, self.lock, self.is_stopped = scratch, threading.Lock(), False
        self.started: list[Supervised] = []
        self.idle: list[Supervised] = []

    def get_ready(self, count: int) -> None:
        self.idle = [self.take() for _ in range(count)]
        for each in self.idle:
            each.wait_until_ready()

    def take(self) -> Supervised:
        with self.lock:
            if self.is_stopped:
                raise Stopped
            if self.idle:
                return self.idle.pop()
            self.started.append(Supervised(self.scratch / f"output-{len(self.started)}"))
            return self.started[-1]

    def stop(self) -> None:
        with self.lock:
            self.is_stopped = True
        for each in self.started:
            each.stop()

    def close(self) -> None:
        self.stop()
        with ExitStack() as stack:
            for each in self.started:
                stack.callback(each.close)


class ProgramEntrant:
    def __init__(self, runner: ProgramRunner, file: Path, supervisors: Supervisors) -> None:
        # A race needs no cost, and only its own timeout limits a run.
        command = replace(runner.command, cost_pattern=None, unit="seconds")
        self.call, self.file, self.supervisors = Call.of(command), file, supervisors
        self.threads, self.takes_seed = command.threads, command.takes_seed

    def new_run(self, seed: int) -> Contender:
        return _ProgramRun(self.call.on(self.file, seed), self.supervisors)


class _ProgramRun:
    def __init__(self, call: Call, supervisors: Supervisors) -> None:
        self.call, self.supervisors, self.supervised = call, supervisors, supervisors.take()
        launch = call.launch(self.supervised.output)
        self.launch = launch._replace(cpu_limit=math.inf, wall_limit=math.inf)

    def take_turn(self, length: float, suspends: bool) -> Ending:
        launch = self.launch._replace(turn_seconds=length, suspends=suspends)
        try:
            report = self.supervised.report(launch)
            if report.is_suspended:
                return Ending(Status.CUTOFF, report.wall_seconds)
            verdict = judge_turn(self.call.command, launch, report)
            verdict = self.supervised.checked(verdict, self.call, launch, report)
        except InputError as error:  # of this run alone, so the others go on
            self.supervised.stop()
            return Ending(Status.CRASH, math.inf, failure=Failure.CRASH, trouble=str(error))
        if verdict.status not in FINISHED:  # an answer keeps its supervisor's file
            self.supervisors.idle.append(self.supervised)
        return Ending(
            verdict.status,
            report.wall_seconds,
            report.ended,
            report.exit_code,
            verdict.failure,
            verdict.trouble,
        )

    def write_output(self, to: BinaryIO) -> None:
        with self.supervised.output.open("rb") as output:
            shutil.copyfileobj(output, to, 1 << 20)
