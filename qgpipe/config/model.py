"""The whole config, and the checks that span its sections."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from qgpipe.config.experiment import SEARCH_KEYS, Experiment
from qgpipe.config.fields import ONE_OR_MORE, KeyProblem, Section, Seed
from qgpipe.config.solver import Solver
from qgpipe.errors import InputError, choice, unknown
from qgpipe.plans.members import Member, parse_members
from qgpipe.running.program_runner import ProgramRunner
from qgpipe.running.runner import Ladder
from qgpipe.running.search_runner import SearchRunner
from qgpipe.search.strategies import STRATEGIES, Search

Algorithm = Search | Solver


class Config(Section):
    seed: Seed = 0
    output: Annotated[str, Field(min_length=1)] = "results"
    experiments: list[Experiment] = Field(default=[])
    solvers: list[Solver] = Field(default=[])
    only: Annotated[list[str], ONE_OR_MORE] = Field(default=[])

    @property
    def chosen(self) -> list[Experiment]:
        return [each for each in self.experiments if not self.only or each.name in self.only]

    def algorithms(self, experiment: Experiment) -> dict[str, Algorithm]:
        """The experiment's algorithms by name."""
        algorithms: dict[str, Algorithm] = {}
        for position, text in enumerate(experiment.strategies):
            try:
                for algorithm in self._algorithms(text, experiment):
                    if algorithm.name in algorithms:
                        raise InputError(f"{algorithm.name!r} is listed twice")
                    algorithms[algorithm.name] = algorithm
            except InputError as error:
                raise KeyProblem("strategies", position, problem=error) from None
        return algorithms

    def _algorithms(self, text: str, experiment: Experiment) -> Iterator[Algorithm]:
        declared = {solver.name.lower(): solver for solver in self.solvers}
        for member in [Member(text)] if text.lower() in declared else parse_members(text):
            name = member.algorithm.lower()
            if name not in declared and "+" not in name:
                name = choice("strategy", member.algorithm, [*STRATEGIES, *declared])
            if name not in declared:
                yield Search.of(member, experiment.propagation, experiment.restarts)
            elif member.schedule:
                raise InputError(f"a solver is sampled plainly; list {member} under `restarted`")
            else:
                yield declared[name]

    def runners(self, experiment: Experiment) -> dict[str, Ladder]:
        """Each algorithm at each of its limits, with the runs that go that far."""
        ladders: dict[str, Ladder] = {}
        for name, algorithm in self.algorithms(experiment).items():
            if isinstance(algorithm, Solver):
                program = ProgramRunner(name, algorithm.as_command(), algorithm.format)
                ladders[name] = [(program, range(experiment.runs))]
            else:
                search = SearchRunner(algorithm, timed=experiment.unit == "seconds")
                rungs = experiment.rungs()
                ladders[name] = [(search.limited(c), range(first, end)) for first, end, c in rungs]
        return ladders

    def unit(self, experiment: Experiment) -> str:
        """The unit in which all of the experiment's algorithms are costed."""
        units = {
            algorithm.unit if isinstance(algorithm, Solver) else experiment.unit: name
            for name, algorithm in self.algorithms(experiment).items()
        }
        if len(units) > 1:
            spelled = " and ".join(f"{name} in {unit}" for unit, name in units.items())
            remedy = "`unit: seconds` costs our strategies in seconds"
            raise KeyProblem("strategies", problem=f"units cannot mix: {spelled}; {remedy}")
        return next(iter(units))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require(["experiments"], "list at least one")
        self._check_names("experiments", [experiment.name for experiment in self.experiments])
        self._check_names("solvers", [solver.name for solver in self.solvers])
        self._check_paper_figures()
        if {"{", "}"} & set(self.output):
            raise KeyProblem("output", problem="Snakemake reads braces in a path as a wildcard")
        names = [experiment.name for experiment in self.experiments]
        for name in set(self.only) - set(names):
            raise KeyProblem("only", problem=unknown("experiment", name, names))
        for position, experiment in enumerate(self.experiments):
            try:
                if experiment.runs_file is None:
                    self._check_algorithms(experiment)
            except KeyProblem as error:
                raise KeyProblem("experiments", position, *error.key, problem=error) from None
        return self

    @staticmethod
    def _check_names(section: str, names: list[str]) -> None:
        # Some file systems ignore letter case.
        folded = [name.casefold() for name in names]
        for position, name in enumerate(folded):
            if folded.index(name) < position:
                problem = f"duplicate name {names[position]!r}; give each a name of its own"
                raise KeyProblem(section, position, "name", problem=problem)

    def _check_paper_figures(self) -> None:
        drawn_by: dict[int, str] = {}
        for position, experiment in enumerate(self.experiments):
            for number in experiment.paper_figures:
                if drawn_by.setdefault(number, experiment.name) != experiment.name:
                    problem = f"Figure {number} comes from {drawn_by[number]!r} already"
                    raise KeyProblem("experiments", position, "paper_figures", problem=problem)

    def _check_algorithms(self, experiment: Experiment) -> None:
        algorithms = self.algorithms(experiment).values()
        commands = [each for each in algorithms if isinstance(each, Solver)]
        unit = self.unit(experiment)
        if len(commands) == len(algorithms):
            unused = [key for key in SEARCH_KEYS if key != "unit"]
            experiment.refuse(unused, "applies to our strategies; a command has its `time_limit`")
        else:
            experiment.require(["cutoff"], f"say after how many {unit} a run stops")
        is_plain = not (commands or experiment.restarted or experiment.interleave > 1)
        if experiment.trials and not (is_plain and unit == "backtracks"):
            problem = "runs only our own strategies, in backtracks, one to a processor"
            raise KeyProblem("trials", problem=problem)
        for solver in commands:
            if solver.format is None and not experiment.files:
                problem = f"{solver.name} needs a `format` (pls, dzn or cnf) for generated squares"
                raise KeyProblem("strategies", problem=problem)
