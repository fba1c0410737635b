"""The model of the config: its types of value, an entry of `experiments`, and the whole.

Values may be written as people type them, such as 1e6 or 42%. A field's docstring is what an editor
shows for its key, through the JSON schema.
"""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from qgpipe.design.options import ESTIMATORS, OBJECTIVES, Options, is_best
from qgpipe.errors import InputError, choice, unknown
from qgpipe.instances import MODELS
from qgpipe.paper.figures import PAPER_FIGURES
from qgpipe.parsing import (
    MAX_CUTOFF,
    MAX_ORDER,
    MAX_SEED,
    KeyProblem,
    bounded,
    bounded_whole,
    check_own_names,
    distinct,
    known_keys,
    one_or_more,
    parse_fill,
    parse_number,
    parse_positive,
    under,
)
from qgpipe.plans.members import Schedule, parse_restarts
from qgpipe.running.algorithms import (
    Algorithm,
    ladder_rungs,
    named_algorithms,
    parse_solvers,
    with_presets,
)
from qgpipe.running.runners import Ladder, ProgramRunner, Runner, SearchRunner, common_unit
from qgpipe.search.strategies import PROPAGATIONS, Search
from qgpipe.solvers.declaration import Program, Solver
from qgpipe.tables.options import PARSERS, TableOptions


class Section(BaseModel):
    """A mapping that refuses unknown keys. A key left empty takes its default."""

    model_config = ConfigDict(
        frozen=True,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        return known_keys(given, cls.model_fields)

    def refuse(self, keys: Iterable[str], reason: str) -> None:
        """A key that would be ignored is an error."""
        for key in keys:
            if key in self.model_fields_set:
                raise KeyProblem(key, problem=reason)

    def require(self, keys: Iterable[str], reason: str) -> None:
        for key in keys:
            if getattr(self, key) in (None, []):
                raise KeyProblem(key, problem=f"missing; {reason}")


def _count(what: str, low: int, high: float = math.inf) -> BeforeValidator:
    return BeforeValidator(bounded_whole(what, low, high))


def one_of(what: str, known: Iterable[str]) -> BeforeValidator:
    """In any letter case. The schema lists the names, for an editor to offer."""
    listed = Annotated[str, WithJsonSchema({"enum": list(known)})]
    return BeforeValidator(lambda given: choice(what, str(given), known), listed)


def _safe_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,59}", name):
        raise InputError(
            f"{name!r} is not safe in a path; use up to 60 letters, digits, '-', '_' and '.', "
            "and begin with a letter or digit"
        )
    return name


ONE_OR_MORE = BeforeValidator(one_or_more)
DISTINCT = AfterValidator(distinct)
_WITHOUT_POINT = PlainSerializer(lambda x: int(x) if x == int(x) else x, when_used="json")

Cost = Annotated[float, BeforeValidator(bounded("a cost", 0, MAX_CUTOFF)), _WITHOUT_POINT]
Count = Annotated[int, _count("a count", 1)]
Fill = Annotated[float, BeforeValidator(parse_fill)]
Natural = Annotated[int, _count("the value", 0, MAX_CUTOFF)]
Order = Annotated[int, _count("the order", 1, MAX_ORDER)]
Positive = Annotated[float, BeforeValidator(parse_positive)]
Restarts = Annotated[str, AfterValidator(lambda text: str(Schedule.parse(text)))]
SafeName = Annotated[str, AfterValidator(_safe_name)]
Seed = Annotated[int, _count("the seed", 0, MAX_SEED)]


_GRID_KEYS = ("orders", "fills", "instances", "model", "keep", "min_backtracks", "paper_figures")
_FILE_KEYS = ("files", "first_symbol")
SEARCH_KEYS = ("cutoff", "ladder", "unit", "propagation", "restarts")
_SAMPLING_KEYS = ("runs", "chunk_size", "trials", *SEARCH_KEYS)
PORTFOLIO_KEYS = (
    *("objective", "estimator", "penalty", "deadline"),
    *("restarted", "interleave", "time_slice"),
)

FigureNumber = Annotated[int, _count("a figure's number", 1, len(PAPER_FIGURES))]


def _table_options(given: object) -> dict[str, object]:
    # In a config, the items of a list are joined as they stand, so each may itself be several.
    options: dict[str, Any] = {
        name: ",".join(map(str, value)) if isinstance(value, list) else value
        for name, value in known_keys(given, PARSERS).items()
    }
    return TableOptions(**options).given()


class Rung(Section):
    """The first `runs` runs go on to this cutoff."""

    runs: Count
    """How many of the first runs go on to this cutoff."""
    cutoff: Cost
    """The cost at which those runs stop."""


class Experiment(Section):
    """Instances, the algorithms to sample on them, and the analyses of their runs."""

    name: SafeName
    """Names the experiment's results and figures; it must be safe in a path."""

    orders: Annotated[list[Order], ONE_OR_MORE, DISTINCT] = Field(default=[])
    """The orders of the generated squares; each order and fill is one cell of the grid."""
    fills: Annotated[list[Fill], ONE_OR_MORE, DISTINCT] = Field(default=[])
    """The shares of a square's cells that hold a clue, such as 0.42 or 42%."""
    instances: Count = 1
    """How many squares to generate for each order and fill."""
    model: Annotated[str, one_of("model", MODELS)] = "qcp"
    """The generator of the squares."""
    keep: Annotated[str, one_of("kind of instance", ("all", "sat", "unsat"))] = "all"
    """Keep all squares, or only those that are proven sat or unsat."""
    min_backtracks: Natural = 0
    """Keep only squares on which most probe runs need at least this many backtracks."""

    files: Annotated[list[str], ONE_OR_MORE, DISTINCT] = Field(default=[])
    """Instance files, or patterns such as squares/*.pls, in place of generated squares."""
    first_symbol: Annotated[int, _count("the first symbol", 0, 1)] | None = None
    """Whether the symbols in the files start at 0 or 1, where that is ambiguous."""

    runs_file: str | list[str] | None = None
    """One or more tables of runs to analyse, in place of sampling."""
    table: Annotated[dict[str, object], BeforeValidator(_table_options)] = Field(default={})
    """The options for reading the tables, such as {cutoff: 5000}."""

    strategies: Annotated[list[str], ONE_OR_MORE] = Field(default=[])
    """The algorithms: our strategies, presets, names from `solvers`, or names in the tables."""
    propagation: Annotated[str, one_of("propagation", PROPAGATIONS)] = "forward"
    """The propagation of each of our strategies that names none."""
    restarts: Restarts | None = None
    """The restart schedule of each of our strategies that names none, such as luby:10."""
    runs: Count = 1
    """The runs of each algorithm on each instance."""
    cutoff: Cost | None = None
    """The cost at which a run of our strategies, or of a solver with no `time_limit`, stops."""
    ladder: Annotated[list[Rung], ONE_OR_MORE] = Field(default=[])
    """Higher cutoffs for the first runs, which show the tail of the costs.

    Each rung has a higher cutoff and no more runs than the one below.
    """
    unit: Annotated[str, one_of("unit", ("backtracks", "seconds"))] = "backtracks"
    """Whether the costs and cutoffs of our strategies are backtracks or CPU seconds."""
    chunk_size: Count | None = None
    """The most runs in one job; by default it follows from the work."""

    processors: Annotated[list[Count], ONE_OR_MORE, DISTINCT] = Field(default=[])
    """The numbers of processors to design portfolios and plans for."""
    objective: Annotated[str, one_of("objective", OBJECTIVES)] = "mean"
    """What the advice is best at: the lowest `mean`, finishing by the `deadline`, or `score`."""
    estimator: Annotated[str, one_of("estimator", ESTIMATORS)] = "auto"
    """`auto` pools instances that have few runs in a model; `plain` never does."""
    horizon: Positive | None = None
    """Costs are capped here; by default as far as every algorithm is known."""
    penalty: Annotated[float, BeforeValidator(parse_number)] = 1
    """A run that is unsolved at the horizon costs this many horizons (PAR-k)."""
    deadline: Cost | None = None
    """Adds the chance of finishing by this cost."""
    overhead: Cost = 0
    """The cost of starting a run."""
    restarted: Annotated[list[str], ONE_OR_MORE, DISTINCT] = Field(default=[])
    """More members for the mixes, such as brelaz-s@fixed:1, luby:10 or best."""
    interleave: Count = 1
    """The runs that take turns on each processor."""
    time_slice: Positive | None = None
    """The length of an interleaved run's turn; by default infinitely short."""
    trials: Natural = 0
    """How many validation runs test the advice on fresh seeds."""

    paper_figures: Annotated[list[FigureNumber], ONE_OR_MORE, DISTINCT] = Field(default=[])
    """The numbers of the paper's figures that the experiment stands for."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if not self.processors:
            self.refuse([*PORTFOLIO_KEYS, "trials"], "applies to portfolios; give `processors` too")
        if self.runs_file is not None:
            self.refuse(_GRID_KEYS + _FILE_KEYS + _SAMPLING_KEYS, "does not go with `runs_file`")
            return self
        self.refuse(["table"], "applies only to a `runs_file`")
        if self.files:
            self.refuse(_GRID_KEYS, "does not go with `files`")
        else:
            self.require(["orders", "fills"], "give `orders` and `fills`, `files` or a `runs_file`")
            self.refuse(["first_symbol"], "applies only to `files`")
        self.require(["strategies"], "list the algorithms to sample")
        return self

    @model_validator(mode="after")
    def _has_usable_cutoffs(self) -> Self:
        if self.cutoff is None:
            return self
        for key, cutoff in [("cutoff", self.cutoff), *(("ladder", r.cutoff) for r in self.ladder)]:
            if self.unit == "backtracks" and not cutoff.is_integer():
                hint = "did you mean `unit: seconds`?"
                raise KeyProblem(key, problem=f"{cutoff} is no whole number of backtracks; {hint}")
            if self.unit == "seconds" and cutoff == 0:
                raise KeyProblem(key, problem="a cutoff in seconds must be above 0")
        return self

    @model_validator(mode="after")
    def _has_usable_options(self) -> Self:
        """A table's algorithms are not known yet, so only its restart schedules can be checked."""
        options = self.options()
        with under("restarted"):
            for text in options.restarted if self.runs_file else ():
                if not is_best(text) and not parse_restarts(text, algorithms=()):
                    Schedule.parse(text)
        return self

    def options(self) -> Options:
        """The options of the experiment's analyses. They are checked as the library checks them."""
        return Options.of(self.model_dump(exclude_defaults=True))

    def check_options(self, runners: Sequence[Runner]) -> None:
        """Refuse options that would fail on the runs of these algorithms."""
        # A solver's time limit bounds neither, since both may pass it if no run reaches it.
        known = math.inf if self.cutoff is None else self.rungs()[0][2]
        for key in ("horizon", "deadline"):
            if (getattr(self, key) or 0) > known:
                raise KeyProblem(key, problem=f"lies past the highest cutoff, {known:g}")
        threads = {each.name: each.threads for each in runners}
        self.options().check_against(threads, runners[0].counted, self.horizon or known)

    def rungs(self) -> list[tuple[int, int, float]]:
        """(first run, end, cutoff), highest cutoff first: each run gets the highest it is given."""
        with under("ladder"):
            ladder = [(rung.cutoff, rung.runs) for rung in self.ladder]
            return ladder_rungs(self.runs, self.cutoff or 0, ladder)


_ENTRIES = PlainSerializer(lambda solvers: [solver.entry for solver in solvers])


class Config(Section):
    solvers: Annotated[list[Solver], PlainValidator(parse_solvers), _ENTRIES] = Field(default=[])
    """Outside programs, which experiments can list under `strategies`."""
    seed: Seed = 0
    """Every instance and every run follows from it."""
    output: Annotated[str, Field(min_length=1)] = "results"
    """The folder for everything that is written."""
    experiments: list[Experiment] = Field(default=[])
    """What to sample and analyse."""
    only: Annotated[list[str], ONE_OR_MORE] = Field(default=[])
    """The names of the experiments to run; by default all."""
    redo_crashed: bool = False
    """Make the stored runs that crashed again."""

    @property
    def chosen(self) -> list[Experiment]:
        return [each for each in self.experiments if not self.only or each.name in self.only]

    @cached_property
    def known_solvers(self) -> list[Solver]:
        return with_presets(self.solvers)

    def algorithms(self, experiment: Experiment) -> dict[str, Algorithm]:
        """The experiment's algorithms by name."""
        algorithms: dict[str, Algorithm] = {}
        defaults = experiment.propagation, experiment.restarts
        for position, text in enumerate(experiment.strategies):
            with under("strategies", position):
                for algorithm in named_algorithms(text, self.known_solvers, *defaults):
                    if algorithm.name in algorithms:
                        raise InputError(f"{algorithm.name!r} is listed twice")
                    algorithms[algorithm.name] = algorithm
        return algorithms

    def runners(self, experiment: Experiment) -> dict[str, Ladder]:
        """Each algorithm at each of its limits, with the runs that go that far."""
        ladders: dict[str, Ladder] = {}
        for name, algorithm in self.algorithms(experiment).items():
            if isinstance(algorithm, Search):
                search = SearchRunner(algorithm, timed=experiment.unit == "seconds")
                rungs = experiment.rungs()
                ladders[name] = [(search.limited(c), range(first, end)) for first, end, c in rungs]
            else:
                runner = ProgramRunner.of(algorithm)
                if math.isinf(runner.limit):
                    runner = runner.limited(self._cutoff_for(name, experiment))
                ladders[name] = [(runner, range(experiment.runs))]
        return ladders

    def _cutoff_for(self, name: str, experiment: Experiment) -> float:
        """The limit of a solver that has no `time_limit`, as a preset has none."""
        if experiment.unit != "seconds" or not experiment.cutoff:
            remedy = "give it one under `solvers`, or set `unit: seconds` and a `cutoff` here"
            raise KeyProblem("strategies", problem=f"{name} has no `time_limit`; {remedy}")
        return experiment.cutoff

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require(["experiments"], "list at least one")
        names = [experiment.name for experiment in self.experiments]
        with under("experiments"):
            check_own_names(names)
        self._check_paper_figures()
        if re.search(r"[{}]|<\w+>", self.output):
            problem = "Snakemake reads braces in a path as a wildcard, and <name> as a pathvar"
            raise KeyProblem("output", problem=problem)
        for name in set(self.only) - set(names):
            raise KeyProblem("only", problem=unknown("experiment", name, names))
        for position, experiment in enumerate(self.experiments):
            with under("experiments", position):
                if experiment.runs_file is None:
                    self._check_algorithms(experiment)
        return self

    def _check_paper_figures(self) -> None:
        drawn_by: dict[int, str] = {}
        for position, experiment in enumerate(self.experiments):
            for number in experiment.paper_figures:
                if drawn_by.setdefault(number, experiment.name) != experiment.name:
                    problem = f"Figure {number} comes from {drawn_by[number]!r} already"
                    raise KeyProblem("experiments", position, "paper_figures", problem=problem)

    def _check_algorithms(self, experiment: Experiment) -> None:
        algorithms = self.algorithms(experiment).values()
        commands = [each for each in algorithms if isinstance(each, Program)]
        ladders = self.runners(experiment).values()
        try:
            unit = common_unit(ladders)
        except InputError as error:
            remedy = "`unit: seconds` costs our strategies in seconds"
            raise KeyProblem("strategies", problem=f"{error}; {remedy}") from None
        if len(commands) == len(algorithms):
            takes_cutoff = any(math.isinf(each.command.time_limit) for each in commands)
            unused = [key for key in SEARCH_KEYS if key not in ["unit", *["cutoff"] * takes_cutoff]]
            experiment.refuse(unused, "applies to our strategies; a command has its `time_limit`")
        else:
            experiment.require(["cutoff"], f"say after how many {unit} a run stops")
        experiment.check_options([ladder[0][0] for ladder in ladders])
        is_plain = not (commands or experiment.restarted or experiment.interleave > 1)
        if experiment.trials and unit != "seconds" and not (is_plain and unit == "backtracks"):
            problem = "needs seconds; or our own strategies, in backtracks, one to a processor"
            raise KeyProblem("trials", problem=problem)
        for solver in commands:
            if solver.format is None and not experiment.files:
                problem = f"{solver.name} needs a `format` (pls, dzn or cnf) for generated squares"
                raise KeyProblem("strategies", problem=problem)
