"""From a supervisor's report on a run to the run's `Ending`: its answer, cost or failure."""

import math
import shlex
import signal
from pathlib import Path

from qgpipe.errors import InputError
from qgpipe.formatting import printable
from qgpipe.parsing import MAX_CUTOFF
from qgpipe.solvers.command import Command
from qgpipe.solvers.supervisor import Launch, Report
from qgpipe.status import FINISHED, Ending, Failure, Status, censor

_STDOUT_LINES = 10  # that a message shows
_QUOTED_LETTERS = 200
_NOTABLE_WAIT = 0.2  # seconds; the supervisor's looks are too coarse to tell less


def judge_run(command: Command, launch: Launch, report: Report) -> Ending:
    """Judge a sampled run, which has a time limit and a cost."""
    seconds = report.cpu_seconds if command.threads == 1 else report.wall_seconds
    ending = judge_turn(command, launch, report)
    used, status = (each.item() for each in censor(seconds, ending.status, command.time_limit))
    ending = ending._replace(cost=used if command.unit == "seconds" else 0)
    if ending.failure == Failure.MEMOUT:
        return ending
    # An answer that came after the limit, between two looks at the clock, is a timeout too. It
    # still counts if the solver prints its cost, since that cost is not the time.
    has_own_cost = command.cost_pattern and ending.status in FINISHED
    if status == Status.CUTOFF and not has_own_cost:
        return _timeout(command, report, used, ending.score)
    cost = _reported_cost(report)
    if ending.failure == Failure.GAVE_UP and cost is not None:
        return ending._replace(cost=cost)
    waited = report.wall_seconds - report.starved_seconds - seconds
    if not (ending.failure or command.cost_pattern) and waited > max(seconds, _NOTABLE_WAIT):
        trouble = f"run that mostly waits: {waited:.2f} s, which its cost in CPU seconds leaves out"
        return ending._replace(trouble=f"{trouble}, so races will take longer than predicted")
    if ending.failure or not command.cost_pattern:
        return ending
    if cost is None:
        text = report.found.get("cost")
        found = "nothing" if text is None else f"{text!r}, which is no cost,"
        raise InputError(
            f"cost_pattern '{command.cost_pattern}' found {found} in the output of a run that "
            f"answered ({ending.status!s}):\n{evidence(launch, report)}"
        )
    return ending._replace(cost=cost)


def judge_turn(command: Command, launch: Launch, report: Report) -> Ending:
    """Judge a run by its answer and its score alone, which is all that a race needs."""
    _check_started(launch, report)
    ending = Ending(Status.CUTOFF, report.wall_seconds, megabytes=report.megabytes, at=report.ended)
    ending = ending._replace(exit_code=report.exit_code, turn_left=report.turn_left)
    if report.megabytes > launch.megabytes:
        return ending.failed(Failure.MEMOUT, f"memout, at {report.megabytes:,.0f} MB")
    if report.was_stopped and not report.met_limit:  # it had no moment to write its solution
        return ending
    ending = ending._replace(stopped=report.was_stopped, score=_reported_score(launch, report))
    return ending if report.was_stopped else _answer(command, launch, report, ending)


def _check_started(launch: Launch, report: Report) -> None:
    if report.failure:
        raise InputError(
            f"cannot start {shlex.join(launch.arguments)}: {report.failure}; "
            "is it built for this machine, or a script whose #! line names a program?"
        )


def _answer(command: Command, launch: Launch, report: Report, ending: Ending) -> Ending:
    """With patterns the output gives the answer, and the exit code only must not contradict it."""
    code, by_code = report.exit_code, command.answer_of_code(report.exit_code)
    printed = _printed_answer(report) if command.prints_answers else by_code
    if code in command.unknown_codes or ("unknown" in report.found and code >= 0):
        return _miss(report, ending)
    if launch.value and code == 0 and not Path(launch.value).exists():
        return ending.failed(Failure.GAVE_UP, "miss, it returned None")
    if by_code is None and (code != 0 or not (command.prints_answers or command.score_pattern)):
        return ending.failed(Failure.CRASH, f"crash, {_exit_text(command, code, printed)}")
    if printed is None:
        return _miss(report, ending)
    if {printed, by_code} == {Status.SAT, Status.UNSAT}:
        clash = f"its output says {printed!s}, and exit code {report.exit_code} says {by_code!s}"
        return ending.failed(Failure.CRASH, f"crash, as {clash}; is {printed!s}_pattern right?")
    return ending._replace(status=printed)


def _miss(report: Report, ending: Ending) -> Ending:
    """A race shows only the first line of this trouble, so that line quotes the solver."""
    text = report.found.get("unknown") or report.stdout.strip() or report.stderr.strip()
    last = "".join(text.splitlines()[-1:]).strip().expandtabs()
    said = f": {printable(last):.{_QUOTED_LETTERS}}" if last else ""
    return ending.failed(Failure.GAVE_UP, f"miss, exit code {report.exit_code}{said}")


def _printed_answer(report: Report) -> Status | None:
    """The answer in the output, where several patterns may have matched.

    Sat and unsat take precedence over solved, and a later line over an earlier one. Within a line
    the longer match counts, because UNSAT contains SAT.
    """
    printed = [kind for kind in FINISHED if str(kind) in report.places]
    found = [(kind != Status.SOLVED, report.places[str(kind)], kind) for kind in printed]
    return max(found)[-1] if found else None


def _timeout(command: Command, report: Report, used: float, score: float) -> Ending:
    trouble = None
    if used < command.time_limit:
        trouble = (
            f"hang, stopped after {command.wall_limit:g} s on the clock with only {used:g} CPU "
            "seconds used; the solver waits for something"
        )
    ending = Ending(Status.CUTOFF, used, stopped=True, megabytes=report.megabytes)
    ending = ending._replace(trouble=trouble, score=score)
    if cost := _reported_cost(report):
        return ending._replace(cost=cost)
    if command.unit == "seconds":
        return ending
    # Censoring at 0 would drop the run, and so the very runs that are longest.
    trouble = f"crash, as it timed out without printing its {command.unit}"
    return ending._replace(cost=0).failed(Failure.CRASH, trouble)


def judge_check(ending: Ending, launch: Launch, report: Report) -> Ending:
    """Apply a checker's verdict. A checker that hangs or dies has given none, which is an error."""
    _check_started(launch, report)
    shown, seconds = evidence(launch, report), min(launch.wall_limit, report.wall_seconds)
    if report.was_stopped or report.exit_code < 0 or report.exit_code in (126, 127):
        fault = f"ran for over {seconds:g} s" if report.was_stopped else "failed"
        raise InputError(f"the checker {fault}:\n{shown}")
    if report.exit_code and ending.status not in FINISHED:
        said = f"wrong score, as its checker rejects {ending.score:.12g}:\n{shown}"
        return ending._replace(score=math.nan, trouble=said)
    if report.exit_code:
        said = f"wrong answer, as its checker rejects {ending.status!s}:\n{shown}"
        return ending.failed(Failure.WRONG, said)
    # Most checkers have no proof of unsatisfiability to look at, and let it pass.
    return ending._replace(proven=ending.status == Status.SAT)


def _reported_cost(report: Report) -> float | None:
    try:
        cost = float(report.found.get("cost", "nan") or 0)
    except ValueError:
        return None
    return cost if 0 <= cost <= MAX_CUTOFF else None


def _reported_score(launch: Launch, report: Report) -> float:
    """The score, or NaN. A solver that has no solution yet may print an infinite one."""
    try:
        score = float(report.found.get("score") or "nan")
    except ValueError:
        found = f"found {report.found['score']!r}, which is no number:\n{evidence(launch, report)}"
        raise InputError(f"score_pattern '{launch.patterns['score']}' {found}") from None
    return score if math.isfinite(score) else math.nan


def _exit_text(command: Command, code: int, printed: Status | None) -> str:
    """An unlisted code is offered as an answer only if the run may have given one."""
    if code < 0:
        return f"signal {-code} ({signal.strsignal(-code)})"
    if command.is_function:
        return "it raised an exception" if code == 1 else f"exit code {code}"
    advice = f"if it means that the solver found no answer, add `unknown_codes: {code}`"
    if printed is not None or not (command.prints_answers or command.solved_codes):
        advice = f"if it means an answer, add `solved_codes: {code}`; {advice}"
    return f"exit code {code}, which is not listed; {advice}"


def evidence(launch: Launch, report: Report) -> str:
    """The command line and the ends of its stdout and stderr, indented for a message."""
    stdout = report.stdout.rstrip().splitlines()[-_STDOUT_LINES:]
    lines = [f"$ {shlex.join(launch.arguments)}", *stdout, *report.stderr.splitlines()]
    return "\n".join(f"    {printable(line.expandtabs())}" for line in lines)
