"""Running an outside program many times, each with a seed of its own."""

import hashlib
import itertools
import json
import math
import selectors
import shlex
import signal
import subprocess
import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qgpipe.errors import InputError
from qgpipe.external import supervisor
from qgpipe.external.command import Command
from qgpipe.external.supervisor import Job, Report
from qgpipe.limits import MAX_CUTOFF
from qgpipe.quantities import check_range
from qgpipe.status import Status
from qgpipe.wording import printable

Label = TypeVar("Label")

MAX_SOLVER_SEED = 999_999_937  # a prime; CaDiCaL takes seeds up to 2e9, and MiniSat none below 1


def solver_seed(seed: int, key: int, name: str, run: int) -> int:
    """The seed for one run, from 1 to MAX_SOLVER_SEED. No two runs on an instance share one."""
    digest = hashlib.blake2b(json.dumps([int(seed), int(key), name]).encode()).digest()
    step, start, shift = (int.from_bytes(digest[at : at + 8]) for at in (0, 8, 16))
    spread = (1 + step % (MAX_SOLVER_SEED - 1)) * int(run) + start
    # Fifth powers permute the residues of this prime. Evenly spaced seeds would give
    # correlated runs in solvers with a linear generator.
    return 1 + (pow(spread, 5, MAX_SOLVER_SEED) + shift) % MAX_SOLVER_SEED


def run_command(
    command: Command,
    files: Sequence[Path],
    keys: Sequence[int],
    runs: ArrayLike,
    *,
    name: str,
    seed: int,
    threads: int = 1,
    log: TextIO,
) -> tuple[NDArray, NDArray[np.int8]]:
    """The cost and status of each of these runs on each file, `threads` at a time.

    `keys` identify the instances, for their seeds. Crashes and other trouble go to `log`.
    """
    check_range("threads", threads, 1)
    program, indices = str(command.program()), np.asarray(runs).tolist()
    for file in files:
        if not Path(file).exists():
            raise InputError(f"cannot run {name} on {file}: no such file")

    def jobs() -> Iterator[tuple[tuple[int, int], Job]]:
        for row, (file, key) in enumerate(zip(files, keys, strict=True)):
            for column, run in enumerate(indices):
                arguments = command.filled(Path(file), solver_seed(seed, key, name, run))
                limits = (command.time_limit, command.wall_limit)
                yield (row, column), Job([program, *arguments], *limits, command.cost_pattern)

    cost = np.zeros((len(files), len(indices)))
    status = np.zeros(cost.shape, np.int8)
    with closing(_reports(jobs(), threads)) as reports:
        for where, job, report in reports:
            cost[where], status[where], trouble = _judge(command, job, report)
            if trouble:
                print(f"{name}, run {indices[where[1]]}: {trouble}", file=log)
                print(_evidence(job, report), file=log, flush=True)
    is_whole = command.unit != "seconds" and (cost % 1 == 0).all()
    return cost.astype(np.int64) if is_whole else cost, status


def _reports(
    jobs: Iterable[tuple[Label, Job]], workers: int
) -> Generator[tuple[Label, Job, Report], None, None]:
    """Run the jobs under supervisors, and yield each report as it comes."""
    waiting = iter(jobs)
    with ExitStack() as stack, selectors.DefaultSelector() as busy:

        def give(worker: subprocess.Popen[str], label: Label, job: Job) -> None:
            print(json.dumps(job), file=worker.stdin, flush=True)
            assert worker.stdout
            busy.register(worker.stdout, selectors.EVENT_READ, (worker, label, job))

        for label, job in itertools.islice(waiting, workers):
            give(stack.enter_context(_start_supervisor()), label, job)
        while busy.get_map():
            for key, _ in busy.select():
                worker, label, job = busy.unregister(key.fileobj).data
                if not (line := worker.stdout.readline()):
                    raise InputError(f"the process that watched {job.arguments[0]} was killed")
                if following := next(waiting, None):
                    give(worker, *following)
                yield label, job, Report(*json.loads(line))


def _start_supervisor() -> subprocess.Popen[str]:
    """Leaving its `with` block closes its input, which ends it and its solver."""
    return subprocess.Popen(
        [sys.executable, "-P", supervisor.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        # It must outlive a SIGKILL to our process group, to clean up.
        start_new_session=True,
    )


def _judge(command: Command, job: Job, report: Report) -> tuple[float, Status, str | None]:
    """A run's cost and status, and what the log should say of it."""
    if report.failure:
        raise InputError(
            f"cannot start {job.arguments[0]}: {report.failure}; "
            "is it built for this machine, or a script whose #! line names a program?"
        )
    used, limit = min(report.cpu_seconds, command.time_limit), command.time_limit
    status = command.outcome(report.exit_code)
    # An answer that came after the limit, between two looks at the clock, is a timeout too.
    # It still counts where the cost is not that time.
    is_late = report.cpu_seconds > limit and (status == Status.CRASH or not command.cost_pattern)
    if report.was_stopped or is_late:
        return _judge_timeout(command, report, used)
    if status == Status.CRASH:
        return used if command.unit == "seconds" else 0, status, f"crash, {_ending(report)}"
    if not command.cost_pattern:
        return used, status, None
    cost = _reported_cost(report)
    if cost is None:
        found = "nothing" if report.found is None else f"{report.found!r}, which is no cost,"
        raise InputError(
            f"cost_pattern '{command.cost_pattern}' found {found} in the output of a run that "
            f"answered ({status!s}):\n{_evidence(job, report)}"
        )
    return cost, status, None


def _judge_timeout(
    command: Command, report: Report, used: float
) -> tuple[float, Status, str | None]:
    trouble = None
    if used < command.time_limit:
        trouble = (
            f"stopped after {command.wall_limit:g} s on the clock with only {used:g} CPU seconds "
            "used; the machine is busy, or the solver waits for something"
        )
    if cost := _reported_cost(report):
        return cost, Status.CUTOFF, trouble
    if command.unit == "seconds":
        return used, Status.CUTOFF, trouble
    # Censoring at 0 would drop the run, and so the very runs that are longest.
    trouble = f"timed out without printing its {command.unit}, so it counts as a crash"
    return 0, Status.CRASH, trouble


def _reported_cost(report: Report) -> float | None:
    try:
        cost = math.nan if report.found is None else float(report.found or 0)
    except ValueError:
        return None
    return cost if 0 <= cost <= MAX_CUTOFF else None


def _ending(report: Report) -> str:
    if report.exit_code >= 0:
        return f"exit code {report.exit_code}, which is not listed as an answer"
    return f"signal {-report.exit_code} ({signal.strsignal(-report.exit_code)})"


def _evidence(job: Job, report: Report) -> str:
    lines = [f"$ {shlex.join(job.arguments)}", *report.stderr.splitlines()]
    return "\n".join(f"    {printable(line.expandtabs())}" for line in lines)
