"""An outside program as a Runner."""

import hashlib
import itertools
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
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.instances.formats import write_square
from qgpipe.instances.square import Square
from qgpipe.running.runner import Instances, Outcomes, Work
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

    @property
    def unit(self) -> str:
        return self.command.unit

    @property
    def cost_limit(self) -> float:
        return self.command.time_limit if self.unit == "seconds" else math.nan

    def limited(self, cost: float) -> Self:
        if self.unit != "seconds":
            return self
        return replace(self, command=replace(self.command, time_limit=cost))

    @contextmanager
    def prepare(
        self, instances: Instances, runs: NDArray[np.int64], seed: int, threads: int
    ) -> Iterator[Work]:
        with ExitStack() as stack:
            if instances.files is None:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="qgpipe-"))
                instances = self._converted(instances, Path(folder))
            supervisors = [stack.enter_context(_start_supervisor()) for _ in range(threads)]
            yield _ProgramWork(self, instances, runs, seed, supervisors)

    def _converted(self, instances: Instances, folder: Path) -> Instances:
        assert instances.squares is not None
        files = [folder / f"{index}.{self.format}" for index in range(len(instances))]
        for cells, path in zip(instances.squares, files, strict=True):
            write_square(Square(cells), path)
        return replace(instances, files=np.array(files, object))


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
        instances: Instances,
        runs: NDArray[np.int64],
        seed: int,
        supervisors: list[subprocess.Popen[str]],
    ) -> None:
        self.runner, self.instances, self.runs, self.seed = runner, instances, runs, seed
        self.program = str(runner.command.program())
        self.cost = np.zeros((len(instances), len(runs)))
        self.status = np.full(self.cost.shape, Status.CUTOFF, np.int8)
        self.waiting = itertools.product(range(len(instances)), range(len(runs)))
        self.ended, self.is_stopped, self.lock = 0, False, threading.Lock()
        self.supervisors = supervisors
        self.workers = [partial(self._work, each) for each in supervisors]

    def _work(self, watcher: subprocess.Popen[str]) -> None:
        assert watcher.stdin and watcher.stdout
        while True:
            with self.lock:
                if self.is_stopped or (place := next(self.waiting, None)) is None:
                    return
                launch = self._launch(*place)
                with suppress(BrokenPipeError):  # then it gives no report, either
                    print(json.dumps(launch), file=watcher.stdin, flush=True)
            if line := watcher.stdout.readline():
                self._record(place, launch, Report(*json.loads(line)))
            elif not self.is_stopped:
                raise InputError(f"the process that watched {self.program} was killed")

    def _launch(self, instance: int, column: int) -> Launch:
        assert self.instances.files is not None
        command, file = self.runner.command, self.instances.files[instance]
        if not file.exists():
            raise InputError(f"cannot run {self.runner.name} on {file}: no such file")
        key, run = self.instances.keys[instance], self.runs[column]
        arguments = command.filled(file, solver_seed(self.seed, key, self.runner.name, run))
        limits = command.time_limit, command.wall_limit
        return Launch([self.program, *arguments], *limits, command.cost_pattern)

    def _record(self, place: tuple[int, int], launch: Launch, report: Report) -> None:
        cost, status, trouble = judge_run(self.runner.command, launch, report)
        if trouble:
            run = f"{self.runner.name}, run {self.runs[place[1]]}"
            _LOG.info("%s: %s\n%s", run, trouble, evidence(launch, report))
        with self.lock:
            self.cost[place], self.status[place] = cost, status
            self.ended += 1

    def done(self) -> int:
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
