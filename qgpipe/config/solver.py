"""An entry of `solvers`: an outside program as an algorithm, or as one for each of its settings."""

import itertools
import math
import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from qgpipe.config.fields import (
    DISTINCT,
    ONE_OR_MORE,
    Arguments,
    Count,
    Natural,
    Positive,
    Section,
    Word,
    one_of,
)
from qgpipe.documents import KeyProblem
from qgpipe.quantities import parse_megabytes
from qgpipe.running.program_runner import ProgramRunner
from qgpipe.search.strategies import STRATEGIES
from qgpipe.solvers.command import Command
from qgpipe.solvers.placeholders import filled, placeholders, unknown_placeholders

_OURS = ("instance", "seed")
_MOST_COMBINATIONS = 1000
_LEAST_MEGABYTES = 50  # a process starts as a copy of its supervisor

Pattern = Annotated[str, StringConstraints(strip_whitespace=False)]
ExitCodes = Annotated[list[Natural], ONE_OR_MORE]


def _input_file(given: object) -> object:
    answers = {"true": "{instance}", "yes": "{instance}", "false": None, "no": None}
    return answers.get(str(given).lower(), given)


class Solver(Section):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    command: Arguments
    format: Annotated[str, one_of("format", ("pls", "dzn", "cnf"))] | None = None
    time_limit: Positive
    sat_codes: ExitCodes = Field(default=[10])
    unsat_codes: ExitCodes = Field(default=[20])
    solved_codes: ExitCodes = Field(default=[])
    cost_pattern: str | None = None
    unit: str = "seconds"
    sat_pattern: Pattern | None = None
    unsat_pattern: Pattern | None = None
    solved_pattern: Pattern | None = None
    check: Arguments = Field(default=[])
    depends: Annotated[list[str], ONE_OR_MORE] = Field(default=[])
    env: dict[str, Word] = Field(default={})
    stdin: Annotated[Word | None, BeforeValidator(_input_file)] = None
    memory_limit: Annotated[float, BeforeValidator(parse_megabytes)] | None = None
    threads: Count = 1
    settings: dict[str, Annotated[list[Word], ONE_OR_MORE, DISTINCT]] = Field(default={})

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.name.lower().partition("+")[0] in STRATEGIES:
            raise KeyProblem("name", problem=f"{self.name!r} names a built-in strategy already")
        if self.cost_pattern and "unit" not in self.model_fields_set:
            raise KeyProblem("unit", problem="missing; say what `cost_pattern` counts")
        if self.memory_limit is not None and self.memory_limit < _LEAST_MEGABYTES:
            problem = f"must be at least {_LEAST_MEGABYTES} MB; write it like 500M or 4G"
            raise KeyProblem("memory_limit", problem=problem)
        for name in self.env:
            if not re.fullmatch(r"[^=\0]+", name):
                raise KeyProblem("env", name, problem="is no name of a variable")
        self._check_settings()
        self.warnings()
        self.runners()
        return self

    def _check_settings(self) -> None:
        for name, values in self.settings.items():
            if name in (*_OURS, "output"):
                raise KeyProblem("settings", name, problem="is filled in by qgpipe; rename it")
            if name not in placeholders(self._words) or not values:
                raise KeyProblem(
                    "settings", name, problem=f"needs values, and {{{name}}} in the command"
                )
        if (count := math.prod(map(len, self.settings.values()))) > _MOST_COMBINATIONS:
            problem = f"has {count:,} combinations, and the limit is {_MOST_COMBINATIONS:,}"
            raise KeyProblem("settings", problem=problem)

    @property
    def _words(self) -> list[str]:
        return [*self.command, *self.env.values(), self.stdin or ""]

    def warnings(self) -> list[str]:
        known = [*_OURS, *self.settings]
        unknown = [
            *unknown_placeholders(self._words, known),
            *unknown_placeholders(self.check, [*known, "output"]),
        ]
        return [
            f"warning: {self.name}: {each} is passed on as it is; `settings` can give it values"
            for each in dict.fromkeys(unknown)
        ]

    def runners(self) -> list[ProgramRunner]:
        """One for each combination of the settings."""
        combinations = itertools.product(*self.settings.values())
        return [self._runner(dict(zip(self.settings, each, strict=True))) for each in combinations]

    def _runner(self, values: dict[str, str]) -> ProgramRunner:
        def fill(words: list[str]) -> tuple[str, ...]:
            # A word that a setting leaves empty is left out, so that a flag can be on or off.
            return tuple(own for word in words if (own := filled(word, values)) or not word)

        keys = self.model_dump(exclude={"name", "command", "format", "settings"})
        keys["check"], keys["depends"] = fill(self.check), fill(self.depends)
        keys["env"] = {name: filled(value, values) for name, value in self.env.items()}
        keys["stdin"] = self.stdin and filled(self.stdin, values)
        name = "/".join([self.name, *(f"{key}:{value}" for key, value in values.items())])
        return ProgramRunner(name, Command(fill(self.command), **keys), self.format)
