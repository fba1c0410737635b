"""An entry of `solvers`: an outside program as an algorithm."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from qgpipe.config.fields import (
    ONE_OR_MORE,
    Arguments,
    KeyProblem,
    Natural,
    Positive,
    Section,
    one_of,
)
from qgpipe.search.strategies import STRATEGIES
from qgpipe.solvers.command import Command

ExitCodes = Annotated[list[Natural], ONE_OR_MORE]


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

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.name.lower().partition("+")[0] in STRATEGIES:
            raise KeyProblem("name", problem=f"{self.name!r} names a built-in strategy already")
        if self.cost_pattern and "unit" not in self.model_fields_set:
            raise KeyProblem("unit", problem="missing; say what `cost_pattern` counts")
        self.as_command()
        return self

    def as_command(self) -> Command:
        return Command(
            tuple(self.command), **self.model_dump(exclude={"name", "command", "format"})
        )
