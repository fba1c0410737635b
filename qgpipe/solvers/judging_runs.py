"""From what a supervisor saw of a run to its cost and status."""

import math
import shlex
import signal
from typing import NamedTuple

from qgpipe.errors import InputError
from qgpipe.limits import MAX_CUTOFF
from qgpipe.solvers.command import Command
from qgpipe.solvers.supervisor import Launch, Report
from qgpipe.status import Status
from qgpipe.wording import printable


class Verdict(NamedTuple):
    cost: float
    status: Status
    trouble: str | None = None  # what the log should say
    stopped: bool = False  # by the time limit


def judge_run(command: Command, launch: Launch, report: Report) -> Verdict:
    if report.failure:
        raise InputError(
            f"cannot start {launch.arguments[0]}: {report.failure}; "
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
        return Verdict(
            used if command.unit == "seconds" else 0, status, f"crash, {_ending(report)}"
        )
    if not command.cost_pattern:
        return Verdict(used, status)
    cost = _reported_cost(report)
    if cost is None:
        found = "nothing" if report.found is None else f"{report.found!r}, which is no cost,"
        raise InputError(
            f"cost_pattern '{command.cost_pattern}' found {found} in the output of a run that "
            f"answered ({status!s}):\n{evidence(launch, report)}"
        )
    return Verdict(cost, status)


def _judge_timeout(command: Command, report: Report, used: float) -> Verdict:
    trouble = None
    if used < command.time_limit:
        trouble = (
            f"stopped after {command.wall_limit:g} s on the clock with only {used:g} CPU seconds "
            "used; the machine is busy, or the solver waits for something"
        )
    if cost := _reported_cost(report):
        return Verdict(cost, Status.CUTOFF, trouble, stopped=True)
    if command.unit == "seconds":
        return Verdict(used, Status.CUTOFF, trouble, stopped=True)
    # Censoring at 0 would drop the run, and so the very runs that are longest.
    trouble = f"timed out without printing its {command.unit}, so it counts as a crash"
    return Verdict(0, Status.CRASH, trouble, stopped=True)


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


def evidence(launch: Launch, report: Report) -> str:
    lines = [f"$ {shlex.join(launch.arguments)}", *report.stderr.splitlines()]
    return "\n".join(f"    {printable(line.expandtabs())}" for line in lines)
