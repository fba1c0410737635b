"""Outside programs in a race: the file that each gets, its runs, and the files that it leaves."""

import math
import os
import shutil
import signal
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from qgpipe.errors import InputError, trying_to
from qgpipe.files import StrPath, check_writable
from qgpipe.running.executor import Scores
from qgpipe.solvers.declaration import Program
from qgpipe.solvers.judging import judge_turn
from qgpipe.solvers.process import Call, Supervisors
from qgpipe.status import Ending, Failure, Status

if TYPE_CHECKING:
    from qgpipe.instances.square import Square


class Forms:
    """The instance in the form that each algorithm takes: a square, or a file in some format."""

    def __init__(self, instance: "Path | Square", scratch: Path) -> None:
        self.scratch = scratch
        self.instance = self._rereadable(instance) if isinstance(instance, Path) else instance

    def _rereadable(self, path: Path) -> Path:
        """The file itself, or a copy if it is a pipe or /dev/stdin, which runs cannot share."""
        copy = self.scratch / f"piped-{path.name}"
        with trying_to(f"read {path}"), path.open("rb") as source:
            if path.is_file() and path.parent not in (Path("/dev"), Path("/dev/fd")):
                return path
            with copy.open("wb") as target:
                shutil.copyfileobj(source, target)
        return copy

    @cached_property
    def square(self) -> "Square":
        from qgpipe.instances.reading import read_square

        return read_square(self.instance) if isinstance(self.instance, Path) else self.instance

    def file_for(self, program: Program) -> Path:
        if isinstance(self.instance, Path) and program.takes_as_it_is(self.instance):
            return self.instance
        from qgpipe.instances.writing import write_square

        if not (path := self.scratch / f"square.{program.format or 'pls'}").exists():
            write_square(self.square, path)
        return path


class ProgramStarter:
    def __init__(
        self, program: Program, file: Path, supervisors: Supervisors, scores: Scores
    ) -> None:
        # A race needs no cost, and only its own timeout limits a run.
        command = replace(program.command, cost_pattern=None, unit="seconds")
        self.call, self.file, self.supervisors = Call.of(command), file, supervisors
        self.threads, self.takes_seed = command.threads, command.takes_seed
        self.attempts, self.function, self.scores = program.attempts, program.function, scores

    def new_run(self, seed: int) -> "ProgramRun":
        return ProgramRun(self, self.call.on(self.file, seed, self.supervisors.scratch))


class ProgramRun:
    def __init__(self, starter: ProgramStarter, call: Call) -> None:
        self.starter, self.call, self.workdir = starter, call, call.workdir
        self.supervised = starter.supervisors.take(starter.function)
        self.launch = call.launch(keeps_output=True)._replace(
            cpu_limit=math.inf, wall_limit=math.inf, deadline=starter.scores.deadline
        )

    def take_turn(self, length: float, suspends: bool) -> Ending:
        launch = self.launch._replace(turn_seconds=length, suspends=suspends)
        try:
            report = self.supervised.report(launch)
            if report.is_suspended:
                return Ending(Status.CUTOFF, report.wall_seconds)
            ending = judge_turn(self.call.command, launch, report)
            # A score that cannot win is not worth a check.
            if math.isnan(ending.score) or self.starter.scores.could_win(ending):
                ending = self.supervised.checked(ending, self.call, launch, report)
        except InputError as error:  # it concerns this run alone, so the others go on
            self.supervised.stop()
            killed = Ending(Status.CRASH, math.inf, exit_code=-signal.SIGKILL)
            return killed.failed(Failure.CRASH, str(error))
        self.starter.supervisors.give_back(self.supervised, self.starter.function)
        return ending

    def write_output(self, to: BinaryIO) -> None:
        with self.call.output.open("rb") as output:
            shutil.copyfileobj(output, to, 1 << 20)

    def value(self) -> object:
        """What the run's function returned; None for a program."""
        if not self.call.value.exists():
            return None
        import pickle

        return pickle.loads(self.call.value.read_bytes())

    def discard(self) -> None:
        self.call.discard()


def check_keep(folder: Path, programs: Iterable[Program]) -> None:
    """Refuse now a folder that could not take the winner's files after a long race."""
    if not any(each.command.workdir for each in programs):
        raise InputError(
            "there are no files to keep, since no solver has `workdir: true`; a plan has its own "
            "copy of the solvers, which --solvers config.yaml overrides"
        )
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"cannot keep the files in {folder}: name a new or empty folder")
    check_writable(folder / "any")


def keep_files(workdir: str | None, keep: StrPath | None, report: Callable[[str], None]) -> None:
    """Copy the winner's files to the folder `keep`. Files that are lost or missing get a line."""
    if not (workdir and any(Path(workdir).iterdir())):
        if keep is not None:
            why = "it is empty; name its files as {workdir}/NAME" if workdir else "it has none"
            report(f"warning: no files for {keep} came from the winner's `workdir`, as {why}")
        return
    if keep is None:
        report("note: the files that the winner wrote are removed; --keep DIR would keep them")
        return
    folder = Path(keep)
    with trying_to(f"keep all of the winner's files in {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            folder = Path(tempfile.mkdtemp(prefix="winner-", dir=folder))
            report(f"warning: {folder.parent} is no longer empty, so the files go to {folder}")
        shutil.copymode(folder, workdir)  # which copytree then leaves as it was
        shutil.copytree(workdir, folder, symlinks=True, dirs_exist_ok=True)
