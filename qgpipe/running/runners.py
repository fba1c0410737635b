"""Making many runs of one algorithm, be it our own search or an outside program.

A `Runner` is an algorithm with its limit, so that a run follows from the seed, the instance and the
run's index. The sampler treats both kinds alike, by these members:

- `name`, `unit`, `limit`, `takes_seed`, `threads` for one run, and `limited` for another limit.
- `counted`: costs count dead ends, so that a run cut off at c has used c + 1.
- `cost_limit`: the limit, or NaN if it is in another unit than the costs.
- `memory_limit` and `megabytes`: what a run may use, and what to reserve for it, both in MB.
- `is_trusted`: it is known to start and to be right, and so needs no smoke test.
- `identity`: everything but the limit that its runs depend on, as the disk has it now.
- `takes_as_it_is`: it reads this file itself, and needs no square.
- `seconds_per_run`: a generous guess for a slow node, by which jobs are sized.
- `prepare`: sets up the runs of an `Assignment`, and cleans up after them.

Prepared work has `workers`, each of which takes runs on a thread until none is left. `poll` records
the runs that have ended. Any thread may call `stop`, which cuts off the runs in flight.
"""

import logging
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qgpipe import versions
from qgpipe.errors import InputError
from qgpipe.formatting import plural
from qgpipe.hashes import of_file
from qgpipe.instances.square import Square
from qgpipe.instances.writing import write_square
from qgpipe.parsing import MAX_CUTOFF
from qgpipe.running.seeds import file_key, solver_seed, square_keys
from qgpipe.running.threads import run_workers, usable_threads
from qgpipe.search.strategies import Search
from qgpipe.solvers.declaration import Program
from qgpipe.solvers.process import Call, Stopped, Supervised, Supervisors
from qgpipe.status import Ending, Status, censor


@dataclass(frozen=True)
class Instances:
    """Squares of one order, or files. Each has a key that sets its random numbers."""

    keys: NDArray[np.uint64]
    squares: NDArray[np.int8] | None = None
    files: NDArray[np.object_] | None = None

    @classmethod
    def of_squares(cls, cells: ArrayLike, duplicates: Iterable[int] | None = None) -> "Instances":
        squares = np.ascontiguousarray(cells, np.int8)
        return cls(np.array(square_keys(squares, duplicates), np.uint64), squares)

    @classmethod
    def of_files(cls, paths: Sequence[Path]) -> "Instances":
        keys = list(map(file_key, paths))
        return cls(np.array(keys, np.uint64), files=np.array(paths, object))

    @classmethod
    def joined(cls, parts: Sequence["Instances"]) -> "Instances":
        keys = np.concatenate([part.keys for part in parts])
        if squares := [part.squares for part in parts if part.squares is not None]:
            return cls(keys, np.concatenate(squares))
        return cls(keys, files=np.concatenate([np.asarray(part.files) for part in parts]))

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, chosen: slice | Sequence[int] | NDArray[Any]) -> "Instances":
        squares = None if self.squares is None else self.squares[chosen]
        files = None if self.files is None else self.files[chosen]
        return Instances(self.keys[chosen], squares, files)


# A run as the store keeps it: which run it is, its limit, and the fields of its `Ending`.
RECORD = np.dtype(
    [
        *[("source", "<u8"), ("instance", "<u4"), ("run", "<u4"), ("limit", "<f8")],
        *[("cost", "<f8"), ("status", "i1"), ("failure", "i1")],
        *[("stopped", "?"), ("proven", "?"), ("megabytes", "<f4")],
    ]
)
SCORED_RECORD = np.dtype([*RECORD.descr, ("score", "<f8")])  # of a solver with a `score_pattern`
RunRecords = NDArray[np.void]


class Outcomes(NamedTuple):
    """The costs and statuses of our search's runs, as arrays of [instance, run]."""

    cost: NDArray[Any]  # in the runner's unit; a run that was cut off needs more
    status: NDArray[np.int8]
    backtracks: NDArray[np.int64]  # that a run has made, also where the cost is a time


class Assignment(NamedTuple):
    """The runs to make: those of these indices on each instance, or only the `wanted` ones."""

    instances: Instances
    runs: NDArray[np.int64]
    seed: int
    threads: int = 1
    wanted: NDArray[np.bool_] | None = None  # [instance, run]
    # This gets the runs soon after they end, with any trouble. A record's "instance" is its row in
    # `instances`, and its "source" and "limit" are left for the caller to fill in.
    record: Callable[[RunRecords, str | None], None] = lambda records, trouble: None


@dataclass(frozen=True)
class SearchRunner:
    """Our own search as a Runner."""

    search: Search
    cutoff: int = MAX_CUTOFF  # in backtracks
    timed: bool = False  # whether costs are CPU seconds
    time_limit: float = math.inf  # of a timed run

    threads, memory_limit, megabytes, is_trusted = 1, math.inf, 100, True

    @property
    def name(self) -> str:
        return self.search.name

    @property
    def takes_seed(self) -> bool:
        return not self.search.deterministic

    @property
    def unit(self) -> str:
        return "seconds" if self.timed else "backtracks"

    @property
    def counted(self) -> bool:
        return not self.timed

    @property
    def limit(self) -> float:
        return self.time_limit if self.timed else self.cutoff

    cost_limit = limit

    def limited(self, limit: float) -> Self:
        return replace(self, time_limit=limit) if self.timed else replace(self, cutoff=int(limit))

    def identity(self) -> dict[str, Any]:
        identity = {"search": self.name, "unit": self.unit, "code": self.search.version}
        # The limit of a timed run is its time, so a cutoff besides must set its runs apart.
        has_both = self.timed and self.cutoff < MAX_CUTOFF
        return identity | ({"cutoff": self.cutoff} if has_both else {})

    def takes_as_it_is(self, file: Path) -> bool:
        return False

    def seconds_per_run(self, order: int) -> float:
        if self.timed:
            return self.time_limit
        descent, backtrack = order**3 * 1e-8 + 1e-6, order * 2e-8
        slowdown = 1 if self.search.propagation == "forward" else 30
        return slowdown * (descent + backtrack * self.cutoff / 3)  # a third are cut off

    def prepare(self, assignment: Assignment) -> AbstractContextManager["SearchWork"]:
        return nullcontext(SearchWork(self, assignment))


class SearchWork:
    """A batch of runs in the compiled kernel, which marks a run as ended by a cost of 0 or more."""

    def __init__(self, runner: SearchRunner, assignment: Assignment) -> None:
        from qgpipe.search.backtracking import END, PAUSE
        from qgpipe.search.kernel import new_batch, rules_for, workers_for

        self.runner, (instances, runs, seed, threads, wanted, self.record) = runner, assignment
        assert instances.squares is not None
        rules = rules_for(runner.search, seed, runner.cutoff, runner.timed, runner.time_limit)
        self.batch = new_batch(instances.squares, instances.keys, runs, runner.timed)
        if wanted is not None:
            self.batch.cost[~wanted.ravel()] = 0
        self.ends, self.pauses = self.batch.stop[END, None], self.batch.stop[PAUSE, None]
        self.unrecorded = self.batch.cost < 0
        self.workers = workers_for(self.batch, rules, max(min(threads, len(self.batch.cost)), 1))

    def poll(self) -> None:
        claimed = int(self.batch.claimed[0])
        tasks = np.flatnonzero(self.unrecorded[:claimed] & (self.batch.cost[:claimed] >= 0))
        if len(tasks):
            self.unrecorded[tasks] = False
            records = np.zeros(len(tasks), RECORD)
            rows, columns = np.divmod(tasks, len(self.batch.runs))
            records["instance"], records["run"] = rows, self.batch.runs[columns]
            records["cost"], records["status"], _ = self._outcomes(tasks)
            records["stopped"], records["proven"] = records["status"] == Status.CUTOFF, True
            self.record(records, None)

    def stop(self) -> None:
        self.ends[:] = 1

    def pause(self, is_paused: bool) -> None:
        self.pauses[:] = is_paused

    def outcomes(self) -> Outcomes:
        shape = len(self.batch.squares), len(self.batch.runs)
        return Outcomes._make(each.reshape(shape) for each in self._outcomes(slice(None)))

    def _outcomes(self, tasks: slice | NDArray[np.intp]) -> Outcomes:
        backtracks, status = self.batch.cost[tasks].clip(min=0), self.batch.status[tasks]
        if not self.runner.timed:
            return Outcomes(backtracks, status, backtracks)
        seconds = self.batch.seconds[tasks].round(9)  # the clock counts nanoseconds
        return Outcomes(*censor(seconds, status, self.runner.time_limit), backtracks)


def run_all(
    runner: SearchRunner, instances: Instances, runs: ArrayLike, *, seed: int, threads: int = 1
) -> Outcomes:
    """Do the runs of these indices on each square, and keep none of them in a store."""
    work = SearchWork(runner, Assignment(instances, np.asarray(runs, np.int64), seed, threads))
    run_workers(work.workers, work.stop)
    return work.outcomes()


_LOG = logging.getLogger("qgpipe.solvers")


@dataclass(frozen=True)
class ProgramRunner(Program):
    """An outside program as a Runner."""

    counted, is_trusted = False, False

    @classmethod
    def of(cls, program: Program) -> Self:
        return cls(**vars(program))

    @property
    def takes_seed(self) -> bool:
        return self.command.takes_seed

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
        """The limit, with room for what a run allocates between two looks by its supervisor."""
        return 1.1 * self.memory_limit + 100 if self.command.memory_limit else 1000

    def identity(self) -> dict[str, Any]:
        """Files count by name and content, so that a study can move to another machine."""
        named, seeds = self.command.tracked_files(), versions.version("seeds")
        return {
            "name": self.name,
            **self.command.portable(named),
            "program": of_file(self.command.program()),
            "files": [of_file(Path(path)) for path in named],
            "format": self.format and [self.format, versions.version("writers")],
            # Version 1 is left out, because the samples that releases have stored do not state it.
            **({} if seeds == "1" else {"seeds": seeds}),
        }

    def seconds_per_run(self, order: int) -> float:
        return self.limit + 0.01

    @contextmanager
    def prepare(self, assignment: Assignment) -> Iterator["_ProgramWork"]:
        # More runs at once than there are CPUs would starve them all.
        threads = min(assignment.threads, usable_threads())
        if threads < self.threads:
            cpus = plural(threads, "CPU")
            raise InputError(f"{self.name} has {self.threads} threads, and gets only {cpus}")
        workers = min(threads // self.threads, len(assignment.instances) * len(assignment.runs))
        with closing(Supervisors()) as supervisors:
            yield _ProgramWork(self, assignment, supervisors, max(workers, 1))


class _ProgramWork:
    """Runs of a program, with one supervisor for each run in flight."""

    def __init__(
        self, runner: ProgramRunner, assignment: Assignment, supervisors: Supervisors, workers: int
    ) -> None:
        self.runner, self.assignment, self.scratch = runner, assignment, supervisors.scratch
        shape = len(assignment.instances), len(assignment.runs)
        wanted = np.ones(shape, bool) if assignment.wanted is None else assignment.wanted
        self.waiting, self.left = zip(*wanted.nonzero(), strict=True), wanted.sum(axis=1)
        self.call = Call.of(runner.command)
        self.lock, self.stop = threading.Lock(), supervisors.stop
        taken = (supervisors.take(runner.function) for _ in range(workers))
        self.workers = [partial(self._work, supervised) for supervised in taken]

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
                new_call = partial(self.call.on, file, own_seed, self.scratch)
                self._record(row, column, supervised.run(new_call))

    def _file(self, row: int) -> Path:
        """A square is converted when its first run starts, and removed when its last one ends."""
        squares, files = self.assignment.instances.squares, self.assignment.instances.files
        converted = self.scratch / f"{row}.{self.runner.format or 'pls'}"
        path = converted if files is None else files[row]
        if not path.exists():
            if squares is None:
                raise InputError(f"cannot run {self.runner.name} on {path}: no such file")
            write_square(Square(squares[row]), path)
        return path

    def _record(self, row: int, column: int, ending: Ending) -> None:
        run = self.assignment.runs[column]
        if ending.trouble:
            _LOG.info("%s, run %d: %s", self.runner.name, run, ending.trouble)
        record = np.zeros(1, SCORED_RECORD if self.runner.command.score_pattern else RECORD)
        record["instance"], record["run"] = row, run
        for name in {*(record.dtype.names or ())} & {*ending._fields}:
            record[name] = getattr(ending, name)
        with self.lock:
            self.assignment.record(record, ending.trouble)
            self.left[row] -= 1
            if not self.left[row] and self.assignment.instances.files is None:
                self._file(row).unlink()

    def poll(self) -> None:
        """There is nothing to do: each worker records a run before it starts the next."""


Runner = SearchRunner | ProgramRunner
# One algorithm at each of its limits, with the indices of the runs that have that limit.
Ladder = Sequence[tuple[Runner, range]]


def common_unit(ladders: Iterable[Ladder]) -> str:
    units = {ladder[0][0].unit: ladder[0][0].name for ladder in ladders}
    if len(units) > 1:
        spelled = " and ".join(f"{name} in {unit}" for unit, name in units.items())
        raise InputError(f"units cannot mix: {spelled}")
    return next(iter(units))
