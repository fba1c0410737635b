"""The options of an analysis, each declared once with its range and its default.

The config, the commands and the library all build an `Options`, so they refuse the same values.
The checks come in two steps. `Options.of` needs nothing but the options. `check_against` needs a
few facts about the algorithms, which a study knows before it samples them. Both raise a
`KeyProblem`, from whose key the config finds the line.

The Snakefile imports this module through the config, so it must not import numpy or xarray.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

from qgpipe.errors import InputError, choice
from qgpipe.parsing import (
    MAX_CUTOFF,
    MAX_LANES,
    MAX_SEED,
    KeyProblem,
    Parser,
    bounded,
    bounded_whole,
    check_range,
    field_parsers,
    parse_confidence,
    parse_number,
    under,
    whole,
)
from qgpipe.plans.members import (
    BEST,
    Member,
    Named,
    Schedule,
    listed,
    parse_members,
    parse_restarts,
)

OBJECTIVES = ("deadline", "mean", "score")  # `Analysis.score` defines them.
ESTIMATORS = ("auto", "plain")
RESAMPLES = 500
# These options are about time, and a score is read at the one time for which it was sampled.
_OF_TIMES = ("horizon", "penalty", "deadline", "overhead", "restarted", "interleave", "suspended")
MAX_COPIES = 10_000  # A mix has at most this many runs, which is processors × interleave.


def _cost(what: str) -> Parser:
    return bounded(what, 0, MAX_CUTOFF)


def _time_slice(given: object) -> float:
    """None and 0 both stand for turns that are infinitely short."""
    return bounded("the time slice", 1e-12, MAX_CUTOFF)(given) if parse_number(given or 0) else 0.0


def _processor_counts(given: object) -> tuple[int, ...]:
    """One number or several, which may be a scalar or an array of numpy, pandas or xarray."""
    counts = listed(given.__array__().tolist() if hasattr(given, "__array__") else given) or ["0"]
    return tuple(sorted({whole("the number of processors", n, 1, MAX_COPIES) for n in counts}))


def _one_processor_count(given: object) -> tuple[int]:
    return (whole("the number of processors", given, 1, MAX_LANES),)


@dataclass(frozen=True)
class Options:
    """What the user asks of `portfolio`, `restarts` or `plan`, whose docstrings explain it.

    The annotation of a field holds the function that reads and checks a given value, and its
    docstring is the help of its flag.
    """

    processors: Annotated[tuple[int, ...], _processor_counts] = ()
    algorithms: Annotated[Named | None, listed] = None
    """The algorithms to use, as A,B or as a mix. [default: all]"""
    objective: Annotated[str, partial(choice, "objective", known=OBJECTIVES)] = "mean"
    """What to be best at: mean, deadline or score."""
    estimator: Annotated[str, partial(choice, "estimator", known=ESTIMATORS)] = "auto"
    """auto, or plain: no model, no jitter allowance."""
    horizon: Annotated[float | None, _cost("the horizon")] = None
    """Cap costs here. [default: as far as all algorithms are known]"""
    penalty: Annotated[float, bounded("the penalty", 1, 10**6)] = 1.0
    """An unsolved run costs X horizons (PAR-k)."""
    deadline: Annotated[float | None, _cost("the deadline")] = None
    """Add the chance of finishing by X."""
    overhead: Annotated[float, _cost("the overhead")] = 0.0
    """The cost of starting an attempt."""
    restarted: Annotated[Sequence[str], listed] = ()
    """Add restarted members, as A,B: best, luby:10 or NAME@fixed:5."""
    schedules: Annotated[Sequence[str], listed] = ()
    """Also evaluate these, as A,B: fixed:C, luby:U or geometric:C:GROWTH."""
    interleave: Annotated[int, bounded_whole("interleave", 1, 64)] = 1
    """Runs that take turns on each processor."""
    time_slice: Annotated[float, _time_slice] = 0.0
    """The length of a turn, where 0 is infinitely short."""
    suspended: Annotated[int | None, bounded_whole("suspended", 0, MAX_CUTOFF)] = None
    """The most runs that wait in memory. [default: 3 a processor]"""
    confidence: Annotated[float, parse_confidence] = 0.95
    """The level of every interval."""
    resamples: Annotated[int, bounded_whole("resamples", 20, 10_000)] = RESAMPLES
    """Bootstrap resamples."""
    seed: Annotated[int, bounded_whole("the seed", 0, MAX_SEED)] = 0
    """The seed of the bootstrap, the model, the folds and the search."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Read and check the options among these values, and ignore the others.

        A function whose parameters are options can therefore pass its `locals()`.
        """
        values = {}
        for name, parse in field_parsers(cls).items():
            if name in given and not (given[name] is None and getattr(cls, name) is None):
                with under(name):
                    values[name] = parse(given[name])
        return cls(**values)

    def __post_init__(self) -> None:
        """Refuse options that contradict each other."""
        for name in _OF_TIMES if self.objective == "score" else ():
            if getattr(self, name) not in (getattr(Options, name), []):
                problem = (
                    "restarts, turns and limits do not apply to the objective 'score', since each "
                    f"run keeps its processor up to the limit at which it was sampled; drop {name}"
                )
                raise KeyProblem(name, problem=problem.replace("restarted", "the restarts"))
        with under("processors"):
            most = max(self.processors, default=1)
            check_range("the number of processors", most, 1, MAX_COPIES // self.interleave)
        if self.time_slice and self.interleave == 1:
            problem = "a time slice needs runs to interleave: set interleave to 2 or more"
            raise KeyProblem("time_slice", problem=problem)
        if self.objective == "deadline" and self.deadline is None:
            raise KeyProblem("deadline", problem="the objective 'deadline' needs a deadline")
        if self.horizon is not None:
            self._check_deadline(self.horizon)

    def check_against(self, threads: Mapping[str, int], counted: bool, horizon: float) -> None:
        """Refuse options that do not suit the algorithms, each of which is a key of `threads`.

        `counted` says that costs are backtracks. Before sampling, `horizon` is the highest that
        the horizon can turn out to be.
        """
        self._check_deadline(horizon)
        fewest, widest = min(threads.values()), max(threads, key=threads.__getitem__)
        if min(self.processors, default=fewest) < fewest:
            problem = f"each algorithm has at least {fewest} threads; ask for as many processors"
            raise KeyProblem("processors", problem=problem)
        if self.interleave > 1 and threads[widest] > 1:
            problem = f"{widest} has several threads, so it cannot be interleaved"
            raise KeyProblem("interleave", problem=problem)
        if counted and self.time_slice % 1:
            problem = f"a time slice counts whole backtracks, not {self.time_slice}"
            raise KeyProblem("time_slice", problem=problem)
        with under("restarted"):
            for member in self.members(list(threads)):
                if member.schedule:
                    self.check_schedule(member.schedule, counted, horizon)

    def check_schedule(self, schedule: Schedule, counted: bool, horizon: float) -> None:
        """Refuse a schedule whose attempts cost nothing, since it would restart without end."""
        if min(schedule.base, horizon) + counted + self.overhead == 0:
            raise InputError(f"the attempts of {schedule} would take no time; raise the cutoff")

    def _check_deadline(self, horizon: float) -> None:
        if (self.deadline or 0) > horizon:
            problem = f"the deadline must lie between 0 and the horizon, {horizon:,.12g}"
            raise KeyProblem("deadline", problem=f"{problem}, not at {self.deadline:,.12g}")

    def members(
        self, names: Sequence[str], best: Callable[[], list[Member]] = list
    ) -> list[Member]:
        """The members that a mix may use: the algorithms of these names, then the restarted ones.

        `best` gives the members that the word "best" stands for, which depend on the runs.
        """
        members = [*map(Member, names), *parse_members(self.algorithms or (), names)]
        for text in self.restarted:
            members += best() if is_best(text) else parse_restarts(text, names)
        for member in members:
            if member.schedule and str(member) in names:
                raise InputError(f"the runs already hold an algorithm named {str(member)!r}")
        return list(dict.fromkeys(members))

    @property
    def is_cap_chosen(self) -> bool:
        """Whether the user has said what an unsolved run costs, by a horizon or a penalty."""
        return self.horizon is not None or self.penalty > 1

    @property
    def most_suspended(self) -> int:
        """The most runs that a plan may keep waiting: by default three for each processor."""
        return 3 * max(self.processors) if self.suspended is None else self.suspended

    def settings(self, *names: str) -> dict[str, Any]:
        """The values of these options, as a result stores them: without those that are None."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}


@dataclass(frozen=True)
class PlanOptions(Options):
    """A plan is made for one number of processors, and a plan file holds at most MAX_LANES."""

    processors: Annotated[tuple[int], _one_processor_count] = (1,)
    horizon: Annotated[float | None, _cost("the horizon")] = None
    """Cap costs here. [default: the cutoff, or 8 × the longest run]"""


def is_best(restarted: str) -> bool:
    """Whether an entry of `restarted` asks for the schedules that `restarts` recommends."""
    return restarted.strip().lower() == BEST
