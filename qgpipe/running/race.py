"""`qgpipe race`: running a plan or a mix on one instance, for the first answer or the best score.

The first half of this file turns the user's files and words into a plan and its algorithms. The
second half, `race_plan`, sets the race up and hands it to the executor. A race stands in for a
solver and must start quickly, so with outside solvers alone nothing here imports numpy.
"""

import io
import math
import os
import re
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from qgpipe.errors import InputError
from qgpipe.files import StrPath
from qgpipe.formatting import printable
from qgpipe.parsing import MAX_LANES, MAX_SEED, Document, check_range, seconds, whole
from qgpipe.plans.members import Member, listed, parse_mix
from qgpipe.plans.plan import Plan, Turn
from qgpipe.running.algorithms import (
    Algorithm,
    Declarations,
    declaration_warnings,
    find_algorithms,
    needed_solvers,
    solvers_in,
)
from qgpipe.running.executor import Executor, Scores, Starter
from qgpipe.running.race_programs import Forms, ProgramRun, ProgramStarter, check_keep, keep_files
from qgpipe.running.seeds import solver_seed
from qgpipe.running.threads import run_workers
from qgpipe.search.strategies import STRATEGIES, Search, is_built_in, restarts_in_backtracks
from qgpipe.solvers.command import is_maximized
from qgpipe.solvers.declaration import Program, Solver, parse_attempts
from qgpipe.solvers.process import Supervisors
from qgpipe.status import GAP, OWN_LIMIT, Status

if TYPE_CHECKING:
    import xarray as xr

    from qgpipe.instances.square import Square

SCORED = "scored"  # the status of a race that no run answered, and the best score won
_NO_ANSWER_CODES = {Status.CUTOFF: 124, Status.CRASH: 1}

Mix = str | Mapping[str, int]
Algorithms = Mapping[str, Algorithm]


@dataclass(frozen=True)
class RaceResult:
    """The winning run, or the one that the race fell back on. With neither, it has no algorithm."""

    status: str  # "sat", "unsat", "solved" or "scored"; or with no winner "cutoff" or "crash"
    algorithm: str | None
    seed: int | None  # what the run got as {seed}, if it takes one
    seconds: float  # on the clock, setting up and checking apart
    exit_code: int  # that of `qgpipe race`
    output: bytes = field(default=b"", repr=False)  # the run's stdout; its stderr is not kept
    notes: tuple[str, ...] = ()  # warnings, and each failure of a member
    run_seconds: float = math.nan  # for which the run was not suspended
    score: float | None = None
    value: object = None  # what a function returned

    def __str__(self) -> str:
        """The notes, and then how the race ended."""
        run = f"{self.algorithm}, {'no seed' if self.seed is None else f'seed {self.seed}'}"
        fallen_back = f"; falling back on {run}" if self.algorithm else ""
        found = [self.status] * (self.status != SCORED)
        found += [] if self.score is None else [f"score {self.score:.12g}"]
        ending = {
            "cutoff": f"no answer within {self.seconds:g} s{fallen_back}",
            "crash": f"no answer: all members failed{fallen_back}",
        }.get(self.status, f"winner: {run}, {' with '.join(found)} after {self.seconds:.3f} s")
        value = [] if self.value is None else [f"value: {self.value!r:.1000}"]
        return "\n".join(map(printable, "\n".join([*self.notes, ending, *value]).split("\n")))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))  # for a notebook


def race(
    file: StrPath,
    plan: "StrPath | xr.Dataset | None" = None,
    *,
    portfolio: Mix | None = None,
    solvers: Declarations = None,
    timeout: float | None = None,
    seed: int | None = None,
    attempts: float | None = None,
    keep: StrPath | None = None,
    fallback: bool = False,
) -> RaceResult:
    """Run a plan or a mix on one instance. The first answer that passes its check wins.

    With no answer, the best score that passes its check wins.

    Parameters
    ----------
    file
        A square, or any file for a solver.
    plan
        As `plan` gives it, or its file. A file names commands, which this runs.
    portfolio
        In place of a plan, a mix: `{"minisat": 2}` or "2 × minisat@luby:0.5 + 1 × cadical".
    solvers
        A file that declares solvers, or a list of dicts with the keys of the config's `solvers`.
        In place of `command`, a dict may have a `function(path, seed)`, which returns None for a
        miss. By default they come from the plan, or else from ./config.yaml.
    timeout
        Seconds on the clock after which all runs stop. Those with a score are interrupted first.
    seed
        The same seed gives the runs the same seeds. By default they are fresh.
    attempts
        The misses after which a solver is given up, or `math.inf`; it overrides each solver's own.
    keep
        A new or empty folder, which gets the files of a winner that has a `workdir`.
    fallback
        If no run answers, give the output and exit code of the first member that ended by itself.

    Examples
    --------
    >>> import qgpipe
    >>> qgpipe.write_square(qgpipe.generate(12, 0), "square.pls")
    >>> result = qgpipe.race("square.pls", portfolio="first-fail")
    >>> result.algorithm, result.output.splitlines()[0]
    ('first-fail', b'sat after 40 backtracks')
    """
    output, notes = io.BytesIO(), list[str]()
    options = {"attempts": attempts, "keep": keep, "fallback": fallback, "output": output}
    result = race_as_asked(file, plan, portfolio, solvers, timeout, seed, notes.append, **options)
    return replace(result, output=output.getvalue(), notes=tuple(notes))


def race_as_asked(
    file: StrPath,
    plan: "StrPath | xr.Dataset | None",
    portfolio: Mix | None,
    solvers: Declarations,
    timeout: float | None,
    seed: int | None,
    note: Callable[[str], None],
    **options: Any,
) -> RaceResult:
    """Check the arguments of `race` and run it, for the library and the command alike.

    The `options` are those of `race_plan`, which checks them.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError("race needs the path of a file; write_square makes one of a square")
    limit = seconds("the timeout", timeout) or math.inf
    seed = int.from_bytes(os.urandom(7)) if seed is None else whole("the seed", seed, 0, MAX_SEED)
    if (plan is None) == (portfolio is None):
        raise InputError("give either a plan or a portfolio")
    stated, declared = _read_plan(plan, wants_solvers=solvers is None)

    def resolve(known: Sequence[Solver]) -> tuple[Plan, Algorithms]:
        turns = stated or _plan_of_mix(portfolio or {}, known)
        return turns, {name: _algorithm(name, known) for name in turns.algorithms}

    declared = needed_solvers(resolve, solvers, str(portfolio or stated), declared)
    turns, algorithms = resolve(declared)
    for warning in declaration_warnings(declared, algorithms.values()):
        note(warning)
    if turns.unit == GAP and limit == math.inf:
        note("warning: this plan is for the best score by a time limit; give that as the timeout")
    return race_plan(turns, Path(file), algorithms, seed, limit, report=note, **options)


def _read_plan(
    given: "StrPath | xr.Dataset | None", wants_solvers: bool
) -> tuple[Plan | None, list[Solver]]:
    """The plan, and the solvers that its file declares if those are wanted."""
    if given is None:
        return None, []
    if isinstance(given, str | os.PathLike):
        from qgpipe.plans.file import plan_in

        document = Document(given, first_key="plan_format")
        return plan_in(document), solvers_in(document) if wants_solvers else []
    from qgpipe.datasets.plans import plan_of

    return plan_of(given), []


def _plan_of_mix(portfolio: Mix, solvers: Sequence[Solver]) -> Plan:
    """One lane for each copy. Restarts count in the unit of the runs that such advice rests on."""
    units = {each.name: each.command.unit for solver in solvers for each in solver.programs}
    # A search's own restarts, as in brelaz-r+luby:10, are part of its name.
    words = re.split(r"[\s,=@×*]+", " ".join(listed(portfolio)))
    known = list(dict.fromkeys([*units, *filter(is_built_in, words), *STRATEGIES]))
    terms = parse_mix(portfolio, known)
    check_range("the copies in a portfolio", sum(copies for _, copies in terms), 1, MAX_LANES)
    members = [member for member, copies in terms for _ in range(copies)]
    restarted = (each.algorithm for each in members if each.schedule)
    otherwise = "backtracks" if restarts_in_backtracks(members) else "seconds"
    unit = next((units[name] for name in restarted if name in units), otherwise)
    return Plan(tuple((Turn(each),) for each in members), unit)


def _algorithm(name: str, solvers: Sequence[Solver]) -> Algorithm:
    """The one algorithm that a plan means by this name."""
    if is_built_in(name):
        return Search.parse(name)
    try:
        first, *others = find_algorithms(Member(name), solvers)
    except InputError as error:
        remedy = "declare it under `solvers`: in the plan, with --solvers FILE, or as an argument"
        raise InputError(f"{error}; {remedy}") from None
    if others:
        raise InputError(f"{name} has several settings; name one, such as {first.name}")
    return first


def run_alone(
    algorithm: Algorithm, instance: "Path | Square", run_seed: int | None, timeout: float = math.inf
) -> RaceResult:
    """Repeat the run that won a race with this seed, with no other run beside it."""
    plan, algorithms = Plan.of_mix({Member(algorithm.name): 1}), {algorithm.name: algorithm}
    seed = run_seed or 0
    return race_plan(plan, instance, algorithms, seed, timeout, attempts=1, seed_of=lambda *_: seed)


def race_plan(
    plan: Plan,
    instance: "Path | Square",
    algorithms: Algorithms,
    seed: int,
    timeout: float = math.inf,
    *,
    attempts: float | None = None,
    keep: StrPath | None = None,
    fallback: bool = False,
    output: BinaryIO | None = None,
    report: Callable[[str], None] = lambda trouble: None,
    seed_of: Callable[[int, int, str, int], int] = solver_seed,
) -> RaceResult:
    """Race the plan. The winner's stdout goes to `output`, and warnings go to `report` at once."""
    _check_unit(plan, algorithms)
    attempts = None if attempts is None else parse_attempts(attempts)
    programs = {name: each for name, each in algorithms.items() if isinstance(each, Program)}
    commands = [each.command for each in programs.values()]
    if (has_scores := any(each.score_pattern for each in commands)) and programs != algorithms:
        raise InputError("our strategies have no score, so cannot race a solver that has one")
    if keep is not None:
        check_keep(Path(keep), programs.values())
    plan, algorithms = _with_own_restarts(plan, algorithms)
    with closing(Supervisors()) as supervisors:
        forms, stops = Forms(instance, supervisors.scratch), [supervisors.stop]
        scores = Scores(is_maximized(commands, forms.instance))
        starters: dict[str, Starter] = {}
        for name in plan.algorithms:
            if isinstance(algorithm := algorithms[name], Search):
                from qgpipe.running.solve import SearchStarter

                search = SearchStarter(algorithm, forms.square, plan.unit == "backtracks")
                starters[name] = search
                stops.append(search.stop)
            else:
                allowed = attempts or plan.attempts.get(name, algorithm.attempts)
                program, file = replace(algorithm, attempts=allowed), forms.file_for(algorithm)
                starters[name] = ProgramStarter(program, file, supervisors, scores)

        def stop() -> None:
            for each in stops:
                each()

        openers = (lane[0].member.algorithm for lane in plan.lanes)
        supervisors.get_ready(programs[name].function for name in openers if name in programs)
        executor = Executor(plan, starters, partial(seed_of, seed, 0), stop, report, scores)
        executor.warn()
        lanes = [partial(executor.drive, place) for place in range(len(plan.lanes))]
        started = time.monotonic()
        if has_scores:  # the supervisors keep the time, so that they can interrupt their runs
            scores.deadline = started + timeout
        run_workers(lanes, executor.stop, timeout=math.inf if has_scores else timeout)
        seconds = min(time.monotonic() - started, timeout)
        status = Status.CUTOFF if seconds == timeout else Status.CRASH
        last_runs = filter(None, map(executor.unanswered.get, plan.algorithms if fallback else ()))
        winner = executor.winner or scores.best
        if has_scores and not winner and status == Status.CUTOFF:
            report(f"note: no run had a score at the timeout. {OWN_LIMIT}")
        if not (chosen := winner or next(last_runs, None)):
            return RaceResult(str(status), None, None, seconds, _NO_ANSWER_CODES[status])
        (name, seed, run), ending = chosen
        try:
            if output:
                run.write_output(output)
        finally:  # a closed pipe must not lose the files
            if winner:
                keep_files(run.workdir, keep, report)
        result = RaceResult(
            str(status),
            name,
            seed if starters[name].takes_seed else None,
            seconds,
            ending.exit_code,
            run_seconds=ending.cost,
            score=None if math.isnan(ending.score) else ending.score,
            value=run.value() if isinstance(run, ProgramRun) else None,
        )
        if executor.winner:
            return replace(result, status=str(ending.status), seconds=ending.at - started)
        return replace(result, status=SCORED, exit_code=0) if winner else result


def _check_unit(plan: Plan, algorithms: Algorithms) -> None:
    """Refuse turns and restarts in a unit that cannot be measured while a run goes on."""
    for member, length, _ in (turn for lane in plan.lanes for turn in lane):
        is_ours = isinstance(algorithms[member.algorithm], Search)
        can_measure = plan.unit == "seconds" or (plan.unit == "backtracks" and is_ours)
        if not can_measure and (member.schedule or math.isfinite(length)):
            raise InputError(
                f"a race cannot stop {member.algorithm} after a number of {plan.unit}; "
                "plan from runs in seconds, or race a mix with no turns and no restarts"
            )
        if plan.unit == "seconds" and member.schedule and member.schedule.base == 0:
            raise InputError(f"{member} would be restarted before it has run at all")


def _with_own_restarts(plan: Plan, algorithms: Algorithms) -> tuple[Plan, Algorithms]:
    """Hand each restart schedule in backtracks to the search itself, which is far quicker."""
    known = dict(algorithms)

    def folded(turn: Turn) -> Turn:
        search, schedule = known[turn.member.algorithm], turn.member.schedule
        if not (schedule and isinstance(search, Search)) or search.restarts:
            return turn
        restarted = replace(search, restarts=str(schedule))
        known[restarted.name] = restarted
        return turn._replace(member=Member(restarted.name))

    if plan.unit != "backtracks":
        return plan, algorithms
    return replace(plan, lanes=tuple(tuple(map(folded, lane)) for lane in plan.lanes)), known
