"""An outside program as a Runner."""

import hashlib
import json
import logging
import math
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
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
from qgpipe.running.arguments import usable_threads
from qgpipe.running.runner import ENDING, Assignment, Ended, Outcomes, Work
from qgpipe.solvers.command import Command
from qgpipe.solvers.judging_runs import Verdict
from qgpipe.solvers.supervised import Stopped, Supervised
from qgpipe.status import Status
from qgpipe.wording import plural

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
    is_trusted = False

    @property
    def unit(self) -> str:
        return self.command.unit

    @property
    def limit(self) -> float:
        return self.command.time_limit

    @property
    def cost_limit(self) -> float:
        return self.limit if self.unit == "seconds" else math.nan

    @property
    def threads(self) -> int:
        return self.command.threads

    @property
    def memory_limit(self) -> float:
        return self.command.memory_limit or math.inf

    @property
    def megabytes(self) -> float:
        """With room for what a run takes between two looks at it."""
        return 1.1 * self.memory_limit + 100 if self.command.memory_limit else 1000

    def limited(self, limit: float) -> Self:
        return replace(self, command=replace(self.command, time_limit=limit))

    def identity(self) -> dict[str, Any]:
        """Files count by name and content, so that a study can move to another machine."""
        named = self.command.tracked_files()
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
        # More at once than there are CPUs would starve them all.
        threads = min(assignment.threads, usable_threads())
        if threads < self.threads:
            raise InputError(
                f"{self.name} has {self.threads} threads, and gets only {plural(threads, 'CPU')}"
            )
        workers = min(threads // self.threads, len(assignment.instances) * len(assignment.runs))
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="qgpipe-")))
            supervised = [
                stack.enter_context(closing(Supervised(self.command, scratch / f"output-{index}")))
                for index in range(max(workers, 1))
            ]
            yield _ProgramWork(self, assignment, supervised, scratch)


class _ProgramWork:
    def __init__(
        self,
        runner: ProgramRunner,
        assignment: Assignment,
        supervised: list[Supervised],
        scratch: Path,
    ) -> None:
        self.runner, self.assignment, self.scratch = runner, assignment, scratch
        shape = len(assignment.instances), len(assignment.runs)
        self.cost, self.status = np.zeros(shape), np.full(shape, Status.CUTOFF, np.int8)
        wanted = np.ones(shape, bool) if assignment.wanted is None else assignment.wanted
        self.waiting, self.left = zip(*wanted.nonzero(), strict=True), wanted.sum(axis=1)
        self.lock, self.supervised = threading.Lock(), supervised
        self.workers = [partial(self._work, each) for each in supervised]

    def _work(self, supervised: Supervised) -> None:
        instances, runs, seed, *_ = self.assignment
        with suppress(Stopped):
            while True:
                with self.lock:
                    if (place := next(self.waiting, None)) is None:
                        return
                    row, column = place
                    file = self._file(row)
                own_seed = solver_seed(seed, instances.keys[row], self.runner.name, runs[column])
                self._record(row, column, *supervised.run(file, own_seed))

    def _file(self, row: int) -> Path:
        """A square is converted when its first run starts, and removed when its last one ends."""
        squares, files = self.assignment.instances.squares, self.assignment.instances.files
        path = self.scratch / f"{row}.{self.runner.format}" if files is None else files[row]
        if not path.exists():
            if squares is None:
                raise InputError(f"cannot run {self.runner.name} on {path}: no such file")
            write_square(Square(squares[row]), path)
        return path

    def _record(self, row: int, column: int, verdict: Verdict, megabytes: float) -> None:
        if verdict.trouble:
            _LOG.info(
                "%s, run %d: %s", self.runner.name, self.assignment.runs[column], verdict.trouble
            )
        facts = verdict._asdict() | {"megabytes": megabytes}
        ending = np.array([tuple(facts[name] for name in ENDING.names or ())], ENDING)
        with self.lock:
            self.cost[row, column], self.status[row, column] = verdict.cost, verdict.status
            if self.assignment.record:
                self.assignment.record(
                    Ended(np.array([row]), np.array([column]), ending, verdict.trouble)
                )
            self.left[row] -= 1
            if not self.left[row] and self.assignment.instances.files is None:
                self._file(row).unlink()

    def poll(self) -> None:
        """Each run is recorded before the next one starts."""

    def stop(self) -> None:
        for each in self.supervised:
            each.stop()

    def outcomes(self) -> Outcomes:
        return Outcomes(self.cost, self.status)
