"""The sampler, which a study's jobs and `sample` share. It makes runs and stores each as it ends.

An outside solver first gets a smoke test of a few short runs, so that one which is not set up right
fails at once and not after days of crashes. A first round of a few seeds on every instance then
shows whether its seed does anything. At the end a `RunTable` turns records into the runs
dataset.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.formatting import plural
from qgpipe.running.runners import Assignment, Instances, Ladder, Runner, RunRecords
from qgpipe.running.seeds import file_key
from qgpipe.running.store import (
    ChunkWriter,
    Sample,
    has_scores,
    is_reusable,
    read_files,
    under_limits,
)
from qgpipe.running.threads import run_workers
from qgpipe.solvers.diagnostics import seed_warning
from qgpipe.status import Failure, Status

if TYPE_CHECKING:
    import xarray as xr

SMOKE_RUNS = 10  # so many crashes in a row are taken for a fault in the setup
_SMOKE_SECONDS = 2.0
_FIRST_SEEDS, _FIRST_RUNS = 3, 10  # a first round has at least these on each instance, and in all


class Labelled(NamedTuple):
    """Instances, with the source and the position by which the store knows each."""

    instances: Instances
    sources: NDArray[np.uint64]
    positions: NDArray[np.int64]

    def row(self, index: int) -> "Labelled":
        return Labelled(self.instances[[index]], self.sources[[index]], self.positions[[index]])


def for_smoke_test(runner: Runner) -> Runner:
    return runner.limited(min(runner.limit, _SMOKE_SECONDS))


def _first_seeds(instances: int) -> int:
    return max(_FIRST_SEEDS, math.ceil(_FIRST_RUNS / instances))


def in_rounds(runner: Runner, runs: range, instances: int) -> list[range]:
    """The run indices, split into an outside solver's first few seeds and the rest."""
    first = _first_seeds(instances)
    is_split = not runner.is_trusted and runner.takes_seed and len(runs) > first
    return [runs[:first], runs[first:]] if is_split else [runs]


def _refuse(change: str) -> None:
    raise InputError(f"{change}; start again to go on with it as it is now")


@dataclass
class Sampler:
    """Makes runs of one sample, and appends them to one chunk. Use it in a `with` block."""

    sample: Sample
    chunk: str
    runner: Runner
    keep: Callable[[RunRecords], None] = lambda records: None  # also gets each run
    tick: Callable[[], None] = lambda: None  # is called about ten times a second
    while_running: Callable[[], AbstractContextManager[None]] = nullcontext
    # This is told if the algorithm or an instance changes. Such runs are never stored.
    on_change: Callable[[str], None] = _refuse
    warn: Callable[[str], None] = lambda warning: None  # gets each kind of failure once

    def __enter__(self) -> "Sampler":
        self._crashed: list[tuple[int, int]] | None = None  # see `watch_for_crashes`
        self._has_changed, self._shown = False, set[int]()
        self.writer, self._seed = ChunkWriter(self.sample, self.chunk), self.sample.identity["seed"]
        return self

    def __exit__(self, *_: object) -> None:
        self.writer.close()

    def smoke_test(self, runs: Iterable[tuple[Labelled, int]]) -> tuple[RunRecords, str | None]:
        """Make these runs, each on one instance, until one does not crash, and fail if all do.

        The result is the runs that were made, and the trouble with the last one that failed.
        """
        made: list[tuple[Labelled, RunRecords, str | None]] = []
        for labelled, run in islice(runs, SMOKE_RUNS):

            def record(records: RunRecords, trouble: str | None, on: Labelled = labelled) -> None:
                made.append((on, records, trouble))

            one, threads = np.array([run]), self.runner.threads
            self._run(Assignment(labelled.instances, one, self._seed, threads, None, record))
            if not _has_crashed(made[-1][1]):
                break
        else:
            raise self._always_crashing(len(made), made[-1][2])
        # Nothing is stored before the test has passed, so a mended solver starts with no crashes.
        for labelled, records, _ in made:
            self._store(labelled, records)
        troubles = [None, *(trouble for _, each, trouble in made if _has_failed(each))]
        return np.concatenate([records for _, records, _ in made]), troubles[-1]

    def watch_for_crashes(self, smoke_runs: RunRecords, instances: int = 1) -> None:
        """Go on with a smoke test that showed nothing, because its limit cut the runs off.

        Until a run ends in order, `make` then counts the crashes, and stops at `SMOKE_RUNS`.
        `instances` counts those of all calls of `make` together.
        """
        is_open = smoke_runs["stopped"] | (smoke_runs["failure"] == Failure.CRASH)
        self._instances = instances
        self._shown.update(smoke_runs["failure"][smoke_runs["failure"] > 0][-1:].tolist())
        self._crashed = [] if len(smoke_runs) and is_open.all() else None

    def make(
        self, labelled: Labelled, runs: NDArray[np.int64], wanted: NDArray[np.bool_], threads: int
    ) -> None:
        """Make the `wanted` [instance, run] among the runs of these indices."""

        def record(records: RunRecords, trouble: str | None) -> None:
            self._store(labelled, records)
            kind = records["failure"][0]
            if trouble and kind not in self._shown and (not kind or _has_failed(records)):
                self._shown.add(kind)
                self.warn(f"warning: {self.runner.name}, first {trouble}")
            if self._crashed is None or records["stopped"].all():
                return
            place = records["source"][0], records["instance"][0]
            self._crashed = [*self._crashed, place] if _has_crashed(records) else None
            crashed = self._crashed or []
            # Crashes on a single one of several instances may be that instance's fault.
            enough = min(max(len(labelled.sources), self._instances), 2)
            if len(crashed) >= SMOKE_RUNS and len({*crashed}) >= enough:
                raise self._always_crashing(len(crashed), trouble)

        if wanted.any():
            self._run(Assignment(labelled.instances, runs, self._seed, threads, wanted, record))

    def check_seed(self, runs: range, instances: int, warn: Callable[[str], None]) -> None:
        """Warn if these runs complete a first round in which no instance varies.

        Other jobs may have made a part of the round, so it is read from the store.
        """
        first = _first_seeds(instances)
        if self.runner.is_trusted or not self.runner.takes_seed or runs.stop != first:
            return
        records = read_files(chain(*self.sample.chunks().values()))
        records = records[(records["run"] < first) & is_reusable(records, self.runner)]
        _, once = np.unique(records[["source", "instance", "run"]], return_index=True)
        records = under_limits(records[once], self.runner)
        split = np.split(records, np.flatnonzero(records["run"] == 0))
        if len(rows := np.array([row for row in split if len(row) == first])) < instances:
            return
        scores, unit = rows["score" if has_scores(rows) else "status"], self.runner.unit
        if said := seed_warning(rows["cost"], rows["status"], scores, unit == "seconds"):
            warn(f"warning: {self.runner.name}, after {first} seeds: {said}")

    def _run(self, assignment: Assignment) -> None:
        with self.runner.prepare(assignment) as work, self.while_running():
            self._check_unchanged(assignment.instances[:0])

            def poll() -> None:
                work.poll()
                self.tick()

            run_workers(work.workers, work.stop, tick=poll)
            poll()

    def _store(self, labelled: Labelled, records: RunRecords) -> None:
        rows = records["instance"].astype(np.intp)
        records["source"], records["instance"] = labelled.sources[rows], labelled.positions[rows]
        records["limit"] = self.runner.limit
        # Our search and its squares are in memory by now, but a program is read anew for each run.
        if not self.runner.is_trusted:
            self._check_unchanged(labelled.instances[rows])
        if not self._has_changed:
            self.writer.append(records)
        self.keep(records)

    def _check_unchanged(self, instances: Instances) -> None:
        """See that the algorithm and these files are still those that the records will name."""
        try:
            change = None if self._has_changed else self._change(instances)
        except InputError as error:  # a file is gone
            change = str(error)
        if change:
            self._has_changed = True
            self.on_change(change)

    def _change(self, instances: Instances) -> str | None:
        planned, name = self.sample.identity, self.runner.name
        found = Sample.of(Path(), name, self.runner.identity(), self._seed).identity
        found["time_limit"] = planned.get("time_limit")  # a smoke test has a lower one
        keys = [key for key in planned | found if found.get(key) != planned.get(key)]
        changes = [f"{name} differs in its {key}" for key in keys]
        if instances.files is not None:
            files = zip(instances.files, instances.keys.tolist(), strict=True)
            changes += [f"{path} differs" for path, key in files if file_key(path) != key]
        return f"{changes[0]} from the one that sampling started with" if changes else None

    def _always_crashing(self, runs: int, trouble: str | None) -> InputError:
        name = self.runner.name
        return InputError(f"{name} failed in its first {plural(runs, 'run')}: {trouble}")


def _has_failed(records: RunRecords) -> bool:
    """Whether a run failed in a way that deserves a warning. A miss with a score did not."""
    is_scored = has_scores(records) and not np.isnan(records["score"]).all()
    return bool(records["failure"].any()) and not is_scored


def _has_crashed(records: RunRecords) -> bool:
    return bool(((records["failure"] == Failure.CRASH) & ~records["stopped"]).all())


class RunTable:
    """Collects runs as arrays of [instance, algorithm, run], and makes the runs dataset."""

    def __init__(self, ladders: Sequence[Ladder], instances: int) -> None:
        self.score: NDArray[np.float64] | None = None
        self.ladders, self.runners = ladders, [ladder[0][0] for ladder in ladders]
        shape = instances, len(ladders), sum(len(runs) for _, runs in ladders[0])
        self.is_counted = all(runner.counted for runner in self.runners)
        self.cost = np.zeros(shape, np.int64 if self.is_counted else float)
        self.status, self.failure = np.full(shape, Status.ABSENT, np.int8), np.zeros(shape, np.int8)
        self.proven, self.entered = np.zeros(shape, bool), 0

    def enter(self, rows: Any, column: int, runs: Any, records: RunRecords) -> None:
        """Enter each record at its row and run, in the column of its algorithm."""
        places = np.ravel_multi_index((rows, column, runs), self.cost.shape)
        for name in ("cost", "status", "failure", "proven"):
            getattr(self, name).ravel()[places] = records[name]
        if has_scores(records):
            self.score = np.full(self.cost.shape, np.nan) if self.score is None else self.score
            self.score.ravel()[places] = records["score"]
        self.entered += records.size

    def dataset(self, instances: Mapping[str, Any], parameters: Mapping[str, Any]) -> "xr.Dataset":
        """The dataset, with these coordinates of the instances and this record of what made it."""
        from qgpipe.datasets.runs import runs_dataset  # a chunk's job must not wait for xarray

        values = {
            "algorithm": [runner.name for runner in self.runners],
            "limit": list(map(_highest_limit, self.ladders)),
            "run": np.arange(self.cost.shape[2]),
            "cost": self.cost,
            "status": self.status,
        }
        if not all(runner.is_trusted for runner in self.runners):
            _refute(self.status, self.failure, self.proven)
            values |= {"failure": self.failure, "threads": [each.threads for each in self.runners]}
        if self.score is not None:
            values["score"] = np.where(self.failure > Failure.GAVE_UP, np.nan, self.score)
        if not all(seeded := [runner.takes_seed for runner in self.runners]):
            values["seeded"] = seeded
        values, unit = {**instances, **values}, self.runners[0].unit
        return runs_dataset(values, unit=unit, counted=self.is_counted, parameters=parameters)


def _highest_limit(ladder: Ladder) -> float:
    """The highest limit in the unit of the costs, or NaN if there is none."""
    limit = max(runner.cost_limit for runner, _ in ladder)
    return limit if limit < math.inf else math.nan


def _refute(status: NDArray[np.int8], failure: NDArray[np.int8], proven: NDArray[np.bool_]) -> None:
    """Take back, in place, the answers that a proven one refutes.

    A solver whose wrong answer passed its checker could win a race with one, since nothing refutes
    it there. So its other unproven answers of that kind are doubted, and do not count either.
    """
    for answer, opposite in ((Status.SAT, Status.UNSAT), (Status.UNSAT, Status.SAT)):
        claimed = (status == answer) & ~proven
        refuted = claimed & ((status == opposite) & proven).any(axis=(1, 2), keepdims=True)
        doubted = claimed & refuted.any(axis=(0, 2), keepdims=True)
        status[doubted], failure[doubted] = Status.CRASH, Failure.DOUBTED
        failure[refuted] = Failure.WRONG
