"""An outside program as a Runner."""

import hashlib
import json
import logging
import math
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from qgpipe import behaviour
from qgpipe.errors import InputError
from qgpipe.hashes import of_file
from qgpipe.instances.formats import write_square
from qgpipe.instances.square import Square
from qgpipe.running.runner import Assignment, Ended, Outcomes, Work
from qgpipe.solvers import supervisor
from qgpipe.solvers.command import Command
from qgpipe.solvers.judging_runs import evidence, judge_run
from qgpipe.solvers.supervisor import Launch, Report
from qgpipe.status import Status

_LOG = logging.getLogger("qgpipe.solvers")

MAX_SOLVER_SEED = 999_999_937  # a prime; CaDiCaL takes seeds up to 2e9, and MiniSat none below 1


def solver_seed(seed: int, key: int, name: str, run: int) -> int:
    """The seed for one run, from 1 to MAX_SOLVER_SEED. No two runs on an instance share one."""
    digest = hashlib.blake2b(json.dumps([int(seed), int(key), name]).encode()).digest()
    step, start, shift = (int.from_bytes(digest[at : at + 8]) for at in (0, 8, 16))
    spread = (1 + step % (MAX_SOLVER_SEED - 1)) * int(run) + start
    # Fifth powers permute the residues of this prime. Evenly spaced seeds would give
    # correlated runs in solvers with a linear generator.
    return 1 + (pow(spread, 5, MAX_SOLVER_SEED) + shift) % MAX_SOLVER_SEED


@dataclass(frozen=True)
class ProgramRunner:
    name: str
    command: Command
    format: str | None = None  # that squares are converted to

    counted = False
    deterministic = False  # for all we know
    megabytes = 1000

    @property
    def unit(self) -> str:
        return self.command.unit

    @property
    def limit(self) -> float:
        return self.command.time_limit

    @property
    def cost_limit(self) -> float:
        return self.limit if self.unit == "seconds" else math.nan

    def limited(self, limit: float) -> Self:
        return replace(self, command=replace(self.command, time_limit=limit))

    def identity(self) -> dict[str, Any]:
        """Files count by name and content, so that a study can move to another machine."""
        # A script that an interpreter runs is as much the solver's code as the program is.
        named = self.command.named_files()
        return {
            "name": self.name,
            **self.command.portable(named),
            "program": of_file(self.command.program()),
            "files": [of_file(Path(path)) for path in named],
            "format": self.format and [self.format, behaviour.version("writers")],
        }

    def takes_as_it_is(self, file: Path) -> bool:
        return self.format is None or f".{self.format}" in map(str.lower, file.suffixes)

    def seconds_per_run(self, order: int) -> float:
        return self.limit + 0.01

    @contextmanager
    def prepare(self, assignment: Assignment) -> Iterator[Work]:
        with ExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="qgpipe-"))
            watchers = [stack.enter_context(_start_supervisor()) for _ in range(assignment.threads)]
            yield _ProgramWork(self, assignment, watchers, Path(scratch))


def _start_supervisor() -> subprocess.Popen[str]:
    """Closing its input, as leaving its `with` block does, ends it and its solver."""
    return subprocess.Popen(
        [sys.executable, "-P", supervisor.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        # It must outlive a SIGKILL to our process group, to clean up.
        start_new_session=True,
    )


class _ProgramWork:
    def __init__(
        self,
        runner: ProgramRunner,
        assignment: Assignment,
        supervisors: list[subprocess.Popen[str]],
        scratch: Path,
    ) -> None:
        self.runner, self.assignment, self.scratch = runner, assignment, scratch
        self.program = str(runner.command.program())
        shape = len(assignment.instances), len(assignment.runs)
        self.cost, self.status = np.zeros(shape), np.full(shape, Status.CUTOFF, np.int8)
        wanted = np.ones(shape, bool) if assignment.wanted is None else assignment.wanted
        self.waiting, self.left = zip(*wanted.nonzero(), strict=True), wanted.sum(axis=1)
        self.ended, self.is_stopped, self.lock = 0, False, threading.Lock()
        self.supervisors = supervisors
        self.workers = [partial(self._work, each) for each in supervisors]

    def _work(self, watcher: subprocess.Popen[str]) -> None:
        assert watcher.stdin and watcher.stdout
        while True:
            with self.lock:
                if self.is_stopped or (place := next(self.waiting, None)) is None:
                    return
                row, column = place
                launch = self._launch(row, column)
                with suppress(BrokenPipeError):  # then it gives no report, either
                    print(json.dumps(launch), file=watcher.stdin, flush=True)
            if line := watcher.stdout.readline():
                self._record(row, column, launch, Report(*json.loads(line)))
            elif not self.is_stopped:
                raise InputError(f"the process that watched {self.program} was killed")

    def _file(self, row: int) -> Path:
        """A square is converted when its first run starts, and removed when its last one ends."""
        squares, files = self.assignment.instances.squares, self.assignment.instances.files
        path = self.scratch / f"{row}.{self.runner.format}" if files is None else files[row]
        if not path.exists():
            if squares is None:
                raise InputError(f"cannot run {self.runner.name} on {path}: no such file")
            write_square(Square(squares[row]), path)
        return path

    def _launch(self, row: int, column: int) -> Launch:
        command, (instances, runs, seed, *_) = self.runner.command, self.assignment
        own_seed = solver_seed(seed, instances.keys[row], self.runner.name, runs[column])
        arguments = [self.program, *command.filled(self._file(row), own_seed)]
        return Launch(arguments, command.time_limit, command.wall_limit, command.cost_pattern)

    def _record(self, row: int, column: int, launch: Launch, report: Report) -> None:
        verdict = judge_run(self.runner.command, launch, report)
        if verdict.trouble:
            run = f"{self.runner.name}, run {self.assignment.runs[column]}"
            _LOG.info("%s: %s\n%s", run, verdict.trouble, evidence(launch, report))
        with self.lock:
            self.cost[row, column], self.status[row, column] = verdict.cost, verdict.status
            if self.assignment.record:
                values = row, column, verdict.cost, verdict.status, verdict.stopped
                self.assignment.record(Ended(*map(np.atleast_1d, values)))
            self.ended += 1
            self.left[row] -= 1
            if not self.left[row] and self.assignment.instances.files is None:
                self._file(row).unlink()

    def poll(self) -> int:
        return self.ended

    def stop(self) -> None:
        with self.lock:
            self.is_stopped = True
            for watcher in self.supervisors:
                with suppress(BrokenPipeError):
                    assert watcher.stdin
                    watcher.stdin.close()

    def outcomes(self) -> Outcomes:
        return Outcomes(self.cost, self.status)
