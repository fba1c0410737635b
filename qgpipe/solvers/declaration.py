"""An entry of `solvers`, which declares one program, or one for each combination of its settings.

The keys are parsed by hand, because `qgpipe race` reads them too and cannot wait for pydantic.
"""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from qgpipe.errors import choice
from qgpipe.parsing import (
    KeyProblem,
    Parser,
    check_range,
    distinct,
    field_parsers,
    known_keys,
    parse_each,
    parse_keys,
    whole,
)
from qgpipe.solvers.command import (
    Command,
    filled,
    parse_arguments,
    parse_by_name,
    parse_text,
    parse_word,
    placeholders,
    unknown_placeholders,
)
from qgpipe.solvers.functions import Function
from qgpipe.solvers.presets import expanded

DEFAULT_ATTEMPTS = 5

_RUN_PLACEHOLDERS = ("instance", "seed")
_NOT_FOR_FUNCTIONS = ("preset", "command", "settings", "solved_codes", "unknown_codes")
_MOST_COMBINATIONS = 1000


def _name(given: object) -> str:
    name = parse_text(given)
    check_range("its length", len(name), 1, 100)
    return name


def parse_attempts(given: object) -> float:
    """A whole number from 1 on, or infinity, which YAML writes as .inf."""
    is_endless = str(given).strip().lower() in ("inf", ".inf", "infinity")
    return math.inf if is_endless else whole("attempts (a count, or inf)", given, 1)


KEYS: Mapping[str, Parser] = {
    "name": _name,
    "preset": parse_text,
    "command": parse_arguments,
    "format": lambda given: choice("format", str(given), ("pls", "dzn", "cnf")),
    **field_parsers(Command),
    "attempts": parse_attempts,
    "settings": partial(parse_by_name, lambda values: distinct(parse_each(parse_word, values))),
}


@dataclass(frozen=True)
class Program:
    """An outside program as an algorithm, with each of its settings filled in."""

    name: str
    command: Command
    format: str | None = None  # that squares are converted to
    attempts: float = DEFAULT_ATTEMPTS  # the misses after which a race gives it up
    function: Function | None = field(default=None, compare=False)

    def limited(self, limit: float) -> Self:
        return replace(self, command=replace(self.command, time_limit=limit))

    def takes_as_it_is(self, file: Path) -> bool:
        """Whether the program gets this file unconverted.

        Without a `format` it gets any file, and otherwise one with that extension, as in a.cnf.xz.
        """
        return self.format is None or f".{self.format}" in map(str.lower, file.suffixes)


@dataclass
class Solver:
    """A checked declaration."""

    entry: dict[str, Any]  # the given keys and its preset's, parsed; `Command` has the defaults
    function: Function | None = None

    @classmethod
    def parse(cls, given: object) -> "Solver":
        if isinstance(given, Mapping) and "function" in given:
            return cls._of_function(**given)
        return cls(parse_keys(expanded(known_keys(given, KEYS)), KEYS, ("name", "command")))

    @classmethod
    def _of_function(cls, function: object, **keys: Any) -> "Solver":
        if not callable(function):
            problem = "must be a Python function of a path and a seed; a file can give a `command`"
            raise KeyProblem("function", problem=problem)
        for key in keys.keys() & _NOT_FOR_FUNCTIONS:
            raise KeyProblem(key, problem="does not go with `function`")
        as_command = {"command": "function {instance} {seed}", "solved_codes": 0}
        return cls(cls.parse(keys | as_command).entry | {"is_function": True}, function)

    def __post_init__(self) -> None:
        if self.entry.get("cost_pattern") and "unit" not in self.entry:
            raise KeyProblem("unit", problem="missing; say what `cost_pattern` counts")
        for name in self.entry.get("env", ()):
            if not re.fullmatch(r"[^=\0]+", name):
                raise KeyProblem("env", name, problem="is no name of a variable")
        self._check_settings()
        # Computing these two refuses a misspelt placeholder and a bad command.
        self.warnings(), self.programs

    @property
    def name(self) -> str:
        return self.entry["name"]

    @property
    def _settings(self) -> dict[str, list[str]]:
        return self.entry.get("settings", {})

    @property
    def _words(self) -> list[str]:
        entry = self.entry
        return [*entry["command"], *entry.get("env", {}).values(), entry.get("stdin") or ""]

    @property
    def _run_placeholders(self) -> list[str]:
        return [*_RUN_PLACEHOLDERS, *["workdir"] * self.entry.get("workdir", False)]

    def _check_settings(self) -> None:
        for name, values in self._settings.items():
            if name in (*self._run_placeholders, "output"):
                raise KeyProblem("settings", name, problem="is filled in by qgpipe; rename it")
            if name not in placeholders(self._words) or not values:
                problem = f"needs values, and {{{name}}} in the command"
                raise KeyProblem("settings", name, problem=problem)
        if (count := math.prod(map(len, self._settings.values()))) > _MOST_COMBINATIONS:
            problem = f"has {count:,} combinations, and the limit is {_MOST_COMBINATIONS:,}"
            raise KeyProblem("settings", problem=problem)

    def warnings(self) -> list[str]:
        """A line for each name in braces that nothing fills in."""
        known = [*self._run_placeholders, *self._settings]
        unknown = [
            *unknown_placeholders(self._words, known),
            *unknown_placeholders(self.entry.get("check", ()), [*known, "output"]),
        ]
        return [
            f"warning: {self.name}: {each} is passed on as it is; `settings` can give it values"
            for each in dict.fromkeys(unknown)
        ]

    @cached_property
    def programs(self) -> list[Program]:
        """One program for each combination of the settings."""
        combinations = itertools.product(*self._settings.values())
        return [self._program(dict(zip(self._settings, c, strict=True))) for c in combinations]

    def _program(self, values: dict[str, str]) -> Program:
        def fill(words: list[str]) -> tuple[str, ...]:
            # A word that a setting leaves empty is left out, so that a flag can be on or off.
            return tuple(own for word in words if (own := filled(word, values)) or not word)

        entry, apart = self.entry, ("name", "command", "format", "settings", "attempts")
        keys = {key: value for key, value in entry.items() if key not in apart}
        keys |= {key: fill(entry.get(key, [])) for key in ("check", "depends")}
        keys["env"] = {name: filled(value, values) for name, value in entry.get("env", {}).items()}
        keys["stdin"] = entry.get("stdin") and filled(entry["stdin"], values)
        name = "/".join([self.name, *(f"{key}:{value}" for key, value in values.items())])
        command = Command(fill(entry["command"]), **keys)
        attempts = entry.get("attempts", DEFAULT_ATTEMPTS)
        return Program(name, command, entry.get("format"), attempts, self.function)
