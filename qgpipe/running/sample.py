"""`qgpipe sample`: many runs of several algorithms on the user's instances, as a runs dataset.

The runs go through the same sampler and store as those of a study. The command keeps its store
beside the output until that is written, and so can go on after an interruption. The function has
no output file, and uses a temporary folder.
"""

import logging
import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.runs import contradictions
from qgpipe.datasets.scores import unscored_warnings
from qgpipe.errors import InputError
from qgpipe.files import StrPath
from qgpipe.formatting import plural, printable
from qgpipe.hashes import digest
from qgpipe.instances.reading import read_square
from qgpipe.instances.square import Square
from qgpipe.parsing import MAX_CUTOFF, MAX_RUNS, MAX_SEED, check_range, one_or_more, seconds, whole
from qgpipe.plans.members import listed
from qgpipe.running.algorithms import (
    AS_DICTS,
    Declarations,
    declaration_warnings,
    ladder_rungs,
    named_algorithms,
    needed_solvers,
)
from qgpipe.running.runners import (
    RECORD,
    Instances,
    Ladder,
    ProgramRunner,
    Runner,
    RunRecords,
    SearchRunner,
    common_unit,
)
from qgpipe.running.sampler import Labelled, RunTable, Sampler, for_smoke_test, in_rounds
from qgpipe.running.store import ABOUT, Sample, is_reusable, read_files, under_limits
from qgpipe.running.threads import usable_threads
from qgpipe.search.strategies import Search
from qgpipe.solvers.command import senses
from qgpipe.solvers.declaration import Program
from qgpipe.solvers.diagnostics import solver_warnings
from qgpipe.status import Failure, Status

_CHUNK = "1-sample"  # every start adds its files to this one chunk

Progress = Callable[[int, int], None]
Note = Callable[[str], None]


def sample(
    squares: Square | StrPath | Sequence[Square | StrPath],
    strategies: str | Sequence[str],
    runs: int,
    cutoff: int | None = None,
    *,
    seed: int = 0,
    propagation: str | None = None,
    restarts: str | None = None,
    ladder: Mapping[int, int] | None = None,
    timed: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    solvers: Declarations = None,
) -> xr.Dataset:
    """Run each strategy or solver many times on each instance.

    Parameters
    ----------
    squares
        One or more squares, as `read_square` or `generate` gives them, or paths of files. A file
        holds a square, or anything that the solvers read.
    strategies
        Names such as "brelaz-s" or "brelaz-r+channelled@luby:10", those of solvers or presets, or
        a mix.
    runs
        Of each strategy on each instance.
    cutoff
        The backtracks that a run may use; optional with a `time_limit` or a solver.
    seed
        The same seed gives the same runs.
    propagation, restarts
        For each strategy whose name sets none.
    ladder
        Higher cutoffs for the first runs: `{10**5: 1000}` lets 1,000 go on to 100,000.
    timed
        Cost the runs in CPU seconds, in place of backtracks.
    time_limit
        The CPU seconds that a run may use; implies `timed`, and overrides a solver's own.
    threads
        The cores to use, by default all. They change no result.
    progress
        Called as `progress(done, total)` with counts of runs.
    solvers
        A file that declares solvers, or a list of dicts with the keys of the config's `solvers`.
        In place of `command`, a dict may have a `function(path, seed)`, which returns None for a
        miss. By default they come from ./config.yaml. Warnings go to the logger "qgpipe".

    Returns
    -------
    A runs dataset: `cost`, `status` and any `score` by instance, algorithm and run.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 500, cutoff=100)
    >>> dict(runs["cost"].sizes)
    {'instance': 1, 'algorithm': 2, 'run': 500}
    """
    is_several = isinstance(squares, Iterable) and not isinstance(squares, str)
    given: list[Any] = list(squares) if is_several else [squares]  # type: ignore[arg-type]
    if not given or not all(isinstance(each, Square | str | os.PathLike) for each in given):
        raise InputError("sample needs one or more squares, as generate gives them, or paths")
    instances = [each if isinstance(each, Square) else Path(each) for each in given]
    note = logging.getLogger("qgpipe").warning
    asked = strategies, runs, cutoff, propagation, restarts, ladder, timed, time_limit, solvers
    ladders, made_by = ladders_as_asked(*asked, note)
    with tempfile.TemporaryDirectory(prefix="qgpipe-") as store:
        sampling = Sampling(Path(store), instances, ladders, seed, threads, note)
        sampled = sampling.run(made_by, progress or (lambda done, total: None))
    for warning in warnings_about(sampled):
        note(warning)
    return sampled


def ladders_as_asked(
    strategies: str | Sequence[str],
    runs: int,
    cutoff: int | None,
    propagation: str | None,
    restarts: str | None,
    ladder: Mapping[int, int] | None,
    timed: bool,
    time_limit: float | None,
    solvers: Declarations,
    note: Note,
) -> tuple[list[Ladder], dict[str, Any]]:
    """Check the arguments of `sample`, for the library and the command alike.

    The result is each algorithm at its limits, and the dataset's record of what made it.
    """
    if any(map(callable, one_or_more(strategies))):
        raise InputError(f"give a strategy by its name, and declare a function as {AS_DICTS}")
    named = strategies if isinstance(strategies, Mapping) else listed(strategies)
    resolve = partial(named_algorithms, named, propagation=propagation, restarts=restarts)
    declared = needed_solvers(resolve, solvers, str(named))
    algorithms = list(resolve(declared))
    for warning in declaration_warnings(declared, algorithms):
        note(warning)
    runs, time_limit = whole("runs", runs, 1, MAX_RUNS), seconds("the time limit", time_limit)
    algorithms = [
        each.limited(time_limit) if time_limit and isinstance(each, Program) else each
        for each in algorithms
    ]
    programs = {each.name: each.command for each in algorithms if isinstance(each, Program)}
    has_search_option = cutoff is not None or ladder or propagation or restarts
    if len(programs) == len(algorithms) and has_search_option:
        raise InputError("a cutoff, a ladder, propagation and restarts are only for our strategies")
    for name in (name for name, each in programs.items() if math.isinf(each.time_limit)):
        raise InputError(f"{name} has no `time_limit`; give one, as with --time-limit 60")
    # Beside a solver our strategies are timed too, by default up to the solver's limit.
    own_limit = time_limit or max((each.time_limit for each in programs.values()), default=None)
    if cutoff is None and own_limit is None:
        raise InputError("give a cutoff or a time limit: a heavy-tailed run may never end")
    cutoff = MAX_CUTOFF if cutoff is None else whole("the cutoff", cutoff, 0, MAX_CUTOFF)
    if ladder and not isinstance(ladder, Mapping):
        raise InputError("a ladder gives the runs for each higher cutoff, as in {10**5: 1000}")
    steps = sorted(
        (whole("a ladder's cutoff", higher, 0, MAX_CUTOFF), whole("a ladder's runs", few, 1))
        for higher, few in (ladder or {}).items()
    )
    rungs = ladder_rungs(runs, cutoff, steps)
    shared = bool(timed or own_limit), own_limit or math.inf
    ladders: list[Ladder] = [
        [(SearchRunner(each, limit, *shared), range(first, end)) for first, end, limit in rungs]
        if isinstance(each, Search)
        else [(ProgramRunner.of(each), range(runs))]
        for each in algorithms
    ]
    common_unit(ladders)
    made_by: dict[str, Any] = {"cutoff": cutoff, "ladder": steps, "time_limit": time_limit}
    if programs:
        made_by["commands"] = {name: asdict(command) for name, command in programs.items()}
    return ladders, made_by


def warnings_about(sampled: xr.Dataset) -> list[str]:
    found = solver_warnings(sampled) + contradictions(sampled)
    found += unscored_warnings(sampled) if "score" in sampled else []
    return [f"warning: {printable(each)}" for each in found]


def store_beside(output: Path) -> Path:
    """The folder OUTPUT.partial, or a longer name if a file of the user's has that one."""
    store = output.with_name(f"{output.name}.partial")
    return store_beside(store) if store.exists() and not store.is_dir() else store


@contextmanager
def until_written(store: Path, note: Note) -> Iterator[None]:
    """Remove the store after the block, unless that fails when some runs have finished."""
    pattern = f"samples/*/{_CHUNK}.*.runs"
    try:
        yield
    except BaseException:
        if any(path.stat().st_size for path in store.glob(pattern)):
            note(f"the finished runs are kept in {store}; the same command goes on from them")
        else:
            _remove(store, pattern)
        raise
    _remove(store, pattern)


def _remove(store: Path, pattern: str) -> None:
    """Remove what sampling has put there, and no other file in a folder of that name."""
    for path in list(store.glob(pattern)):
        path.unlink(missing_ok=True)
        if not any(path.parent.glob("*.runs")):
            (path.parent / ABOUT).unlink(missing_ok=True)
    for folder in [*store.glob("samples/*"), store / "samples", store]:
        with suppress(OSError):
            folder.rmdir()


@dataclass
class Sampling:
    """One call of `sample`, which makes the runs that the `store` does not hold yet."""

    store: Path
    instances: Sequence[Square | Path]
    ladders: Sequence[Ladder]
    seed: int
    threads: int | None
    note: Note
    read: Callable[[Path], Square] = read_square  # for the algorithms that need a square

    def run(self, made_by: Mapping[str, Any], progress: Progress) -> xr.Dataset:
        """Restore the stored runs, test each new solver, and only then make all other runs."""
        self.seed, threads = whole("the seed", self.seed, 0, MAX_SEED), usable_threads(self.threads)
        size = len(self.instances) * len(self.ladders) * self.ladders[0][-1][1].stop
        check_range("instances × strategies × runs", size, 1, MAX_RUNS)
        self.table = table = RunTable(self.ladders, len(self.instances))
        self.tick = lambda: progress(table.entered, size)
        # A pipe can be read only once, and a warning needs to be given only once.
        self.read, self.note = cache(self.read), cache(self.note)
        # Identities are fixed now, so that a solver which changes later on is noticed.
        self.samples = {
            runner: Sample.of(self.store, runner.name, _identity(runner), self.seed)
            for ladder in self.ladders
            for runner, _ in ladder
        }
        taken = [self._as_taken(runner) for runner in table.runners]
        programs = {each.name: each.command for each in table.runners if isinstance(each, Program)}
        described = _described(taken[0]) | senses(programs.values(), self.instances)
        batches = [list(_batches(each)) for each in taken]
        for column, own in enumerate(batches):
            self._restore(column, own)
        if table.entered:
            self.note(f"going on from {plural(table.entered, 'run')} in {self.store}")
        smoke_runs = [self._smoke_test(column, own) for column, own in enumerate(batches)]
        for column, ladder in enumerate(self.ladders):
            for runner, runs in ladder:
                keep = partial(self._enter, column)
                with self._sampler(self.samples[runner], runner, keep) as sampler:
                    sampler.watch_for_crashes(smoke_runs[column], len(self.instances))
                    for part in in_rounds(runner, runs, len(self.instances)):
                        for batch in batches[column]:
                            status = table.status[batch.positions, column, part.start : part.stop]
                            indices = np.arange(part.start, part.stop)
                            sampler.make(batch, indices, status == Status.ABSENT, threads)
                        if part.stop < runs.stop:
                            sampler.check_seed(part, len(self.instances), self.note)
        self.tick()
        functions = [name for name, command in programs.items() if command.is_function]
        sampled = table.dataset(described, {"seed": self.seed, **made_by})
        return sampled.assign_attrs(functions="\n".join(functions)) if functions else sampled

    def _as_taken(self, runner: Runner) -> list[Square | Path]:
        """The instances as this algorithm takes them: each file either as it is or as a square."""
        return [
            self.read(each) if isinstance(each, Path) and not runner.takes_as_it_is(each) else each
            for each in self.instances
        ]

    def _sampler(
        self, sample: Sample, runner: Runner, keep: Callable[[RunRecords], None]
    ) -> Sampler:
        # A command line may name a file that the solver writes, so a change is no error here.
        def warn(change: str) -> None:
            self.note(
                f"warning: {change}, so an interruption would lose its further runs; if the solver "
                "writes a file that its command names, name /dev/null there"
            )

        return Sampler(sample, _CHUNK, runner, keep, self.tick, on_change=warn, warn=self.note)

    def _enter(self, column: int, records: RunRecords) -> None:
        self.table.enter(records["instance"], column, records["run"], records)

    def _restore(self, column: int, batches: Sequence[Labelled]) -> None:
        """Enter the runs that an earlier start has stored for this algorithm and these instances.

        A run that crashed is made again, since the user may have mended the cause meanwhile.
        """
        sources, first = np.unique(np.hstack([each.sources for each in batches]), return_index=True)
        rows = np.hstack([each.positions for each in batches])[first]
        for runner, runs in self.ladders[column]:
            records = read_files(self.samples[runner].files(_CHUNK))
            is_wanted = (runs.start <= records["run"]) & (records["run"] < runs.stop)
            is_wanted &= np.isin(records["source"], sources) & is_reusable(records, runner)
            is_wanted &= (records["failure"] != Failure.CRASH) | records["stopped"]
            if math.isnan(runner.cost_limit):  # such a cost does not tell which limits it meets
                is_wanted &= records["limit"] <= runner.limit
            records = records[is_wanted]
            records["instance"] = rows[sources.searchsorted(records["source"])]
            self._enter(column, under_limits(records, runner))
        self.table.entered = int((self.table.status != Status.ABSENT).sum())

    def _smoke_test(self, column: int, batches: Sequence[Labelled]) -> RunRecords:
        """The runs of the smoke test. Our search needs none, nor does a solver with stored runs."""
        runner, runs = self.ladders[column][0]
        if runner.is_trusted or (self.table.status[:, column] != Status.ABSENT).any():
            return np.zeros(0, RECORD)
        rows = [(batch, index) for batch in batches for index in range(len(batch.sources))]
        with self._sampler(self.samples[runner], for_smoke_test(runner), lambda _: None) as sampler:
            made, trouble = sampler.smoke_test((b.row(at), run) for run in runs for b, at in rows)
        if trouble:
            self.note(f"warning: {runner.name}, first {trouble}")
        self._enter(column, made[is_reusable(made, runner)])
        return made


def _identity(runner: Runner) -> dict[str, Any]:
    """If a file in `depends` is missing, the solver may still run, but its runs are not kept."""
    try:
        return runner.identity()
    except InputError:
        return {"name": runner.name}


def _batches(instances: Sequence[Square | Path]) -> Iterator[Labelled]:
    """The files, and the squares of each order. An instance's position is its row in the dataset.

    Each instance is a source of its own, named by its content, so that its stored runs are found
    again wherever it stands in the list. A file's name counts too, since a solver may heed it.
    """
    orders = np.array([each.order if isinstance(each, Square) else 0 for each in instances])
    for order in np.unique(orders):
        rows = np.flatnonzero(orders == order)
        own: list[Any] = [instances[row] for row in rows.tolist()]
        batch = Instances.of_squares([s.cells for s in own]) if order else Instances.of_files(own)
        names = np.array([0 if order else int(digest(each.name), 16) for each in own], np.uint64)
        yield Labelled(batch, batch.keys ^ names, rows)


def _described(instances: Sequence[Square | Path]) -> dict[str, Any]:
    """The coordinates of the instances: their names and, if all are squares, orders and fills."""
    stems = [each.stem if isinstance(each, Path) else each.name for each in instances]
    names = _distinct_names(stems)
    squares = [each for each in instances if isinstance(each, Square)]
    if len(squares) < len(names):
        return {"instance": names}
    fills = [square.clues / square.order**2 for square in squares]
    return {"instance": names, "order": [square.order for square in squares], "fill": fills}


def _distinct_names(names: Sequence[str]) -> list[str]:
    """The names, with a number added to each repeat: a, a-2, a-3."""
    taken, last, distinct = set(names), dict[str, int](), []
    for name in names:
        candidate = name
        while name in last and candidate in taken:
            last[name] += 1
            candidate = f"{name}-{last[name]}"
        last.setdefault(name, 1)
        taken.add(candidate)
        distinct.append(candidate)
    return distinct
