"""The command line of an outside solver, with the rules for reading its answer and its cost.

A command runs without a shell. Its words may hold placeholders such as {instance} and {seed},
which are filled in for each run.
"""

import gzip
import math
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from qgpipe.errors import InputError, close_matches
from qgpipe.files import matching_files
from qgpipe.parsing import (
    Parser,
    as_entries,
    as_word,
    bounded_whole,
    parse_each,
    parse_megabytes,
    parse_positive,
    under,
)
from qgpipe.solvers.supervisor import NUMBERS
from qgpipe.status import FINISHED, Status

_SHELL_OPERATORS = frozenset({"|", "||", "&&", "<", ">", ">>", "2>", "2>&1"})
_PLACEHOLDER = re.compile(r"\{([\w-]+)\}")
_CODES = ("sat_codes", "unsat_codes", "solved_codes", "unknown_codes")
# The first of these in an LP or an MPS file says its sense. The rows of an MPS file come after it.
_SENSE = rb"(?im)^(?:OBJSENSE)?\s*(?:(max)|min)(?:im[a-z]+)?\b|^ROWS\b"
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_LEAST_MEGABYTES = 50  # a solver starts as a copy of its supervisor, and is at least as large


def parse_text(given: object) -> str:
    return str(given) if isinstance(given, Path) else as_word(given).strip()


def parse_word(given: object) -> str:
    # YAML reads an unquoted {seed} as a mapping.
    return f"{{{''.join(given)}}}" if isinstance(given, dict) else parse_text(given)


def parse_by_name(parse: Parser, given: object) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError("expected names with values, such as {name: 1}")
    parsed = {}
    for name, value in given.items():
        with under(name):
            parsed[parse_text(name)] = parse(value)
    return parsed


def parse_arguments(given: object) -> list[str]:
    try:
        words = shlex.split(given) if isinstance(given, str) else as_entries(given)
    except ValueError as error:
        raise InputError(str(error)) from None
    return parse_each(parse_word, words)


def _truth(given: object) -> bool:
    if (text := str(given).strip().lower()) not in _TRUTHS:
        raise InputError(f"expected true or false, not {given!r}")
    return _TRUTHS[text]


def _sense(given: object) -> bool | str:
    return "auto" if str(given).lower() == "auto" else _truth(given)


def _input_file(given: object) -> str | None:
    if str(given).lower() not in _TRUTHS:
        return parse_word(given)
    return "{instance}" if _truth(given) else None


def _megabytes(given: object) -> float:
    if (megabytes := parse_megabytes(given)) < _LEAST_MEGABYTES:
        raise InputError(f"must be at least {_LEAST_MEGABYTES} MB; write it like 500M or 4G")
    return megabytes


Codes = Annotated[tuple[int, ...], partial(parse_each, bounded_whole("an exit code", 0, 255))]


@dataclass(frozen=True)
class Command:
    """A field that has a parser is a key of a solver, and docs/solvers.md describes it."""

    arguments: tuple[str, ...]
    time_limit: Annotated[float, parse_positive] = math.inf  # only sampling needs one
    sat_codes: Codes = (10,)
    unsat_codes: Codes = (20,)
    solved_codes: Codes = ()
    unknown_codes: Codes = ()
    cost_pattern: Annotated[str | None, parse_text] = None
    unit: Annotated[str, parse_text] = "seconds"
    sat_pattern: Annotated[str | None, as_word] = None
    unsat_pattern: Annotated[str | None, as_word] = None
    solved_pattern: Annotated[str | None, as_word] = None
    unknown_pattern: Annotated[str | None, as_word] = None
    score_pattern: Annotated[str | None, parse_text] = None
    maximize: Annotated[bool | str, _sense] = False  # or "auto"
    workdir: Annotated[bool, _truth] = False
    check: Annotated[tuple[str, ...], parse_arguments] = ()
    depends: Annotated[tuple[str, ...], partial(parse_each, parse_text)] = ()
    env: Annotated[tuple[tuple[str, str], ...], partial(parse_by_name, parse_word)] = ()
    stdin: Annotated[str | None, _input_file] = None
    memory_limit: Annotated[float | None, _megabytes] = None  # in MB
    threads: Annotated[int, bounded_whole("a count", 1)] = 1
    is_function: bool = False  # `Program.function` is called in place of the first argument

    def __post_init__(self) -> None:
        # Parsers and JSON give lists, which cannot be hashed.
        for name in ("arguments", *_CODES, "check", "depends"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "env", tuple(sorted(dict(self.env).items())))
        object.__setattr__(self, "time_limit", float(self.time_limit))
        _check_words(self.arguments)
        if "instance" not in placeholders(self.words):
            raise InputError(
                "a command needs {instance} where the instance's file goes, or `stdin`"
            )
        if self.check:
            _check_words(self.check)
            if "output" not in placeholders(self.check):
                raise InputError("`check` needs {output}, the file that holds what the run printed")
        if "workdir" in placeholders([*self.words, *self.check]) and not self.workdir:
            raise InputError("{workdir} needs `workdir: true`")
        for kind, pattern in self.patterns.items():
            _check_pattern(kind, pattern)
        codes = self.sat_codes + self.unsat_codes + self.solved_codes
        if not codes and not self.prints_answers:
            raise InputError("a command needs at least one exit code that means an answer")
        for code in (code for code in codes if (codes + self.unknown_codes).count(code) > 1):
            raise InputError(f"exit code {code} is listed twice")
        if self.cost_pattern is None and self.unit != "seconds":
            raise InputError(f"a cost in {self.unit!r} needs a cost_pattern that finds it")
        if not self.unit.strip():
            raise InputError("a cost_pattern needs a unit, such as conflicts or seconds")

    @property
    def words(self) -> list[str]:
        """Every text in which {instance} and {seed} are filled in."""
        return [*self.arguments, *(value for _, value in self.env), self.stdin or ""]

    @property
    def takes_seed(self) -> bool:
        return "seed" in placeholders(self.words)

    @property
    def patterns(self) -> dict[str, str]:
        """Each pattern that is given, under what it finds, such as "sat" or "cost"."""
        kinds = (*map(str, FINISHED), "unknown", *NUMBERS)
        return {kind: each for kind in kinds if (each := getattr(self, f"{kind}_pattern"))}

    @property
    def prints_answers(self) -> bool:
        return bool(self.sat_pattern or self.unsat_pattern or self.solved_pattern)

    def answer_of_code(self, exit_code: int) -> Status | None:
        codes = self.sat_codes, self.unsat_codes, self.solved_codes
        return next((it for it, own in zip(FINISHED, codes, strict=True) if exit_code in own), None)

    @property
    def cpu_limit(self) -> float:
        """A run on several threads is timed on the clock, since that is what its user waits for."""
        return self.time_limit if self.threads == 1 else math.inf

    @property
    def wall_limit(self) -> float:
        """For a run on one thread, this limit only stops a solver that hangs without working."""
        return 2 * self.time_limit + 0.5 if self.threads == 1 else self.time_limit

    @property
    def is_on_the_clock(self) -> bool:
        """Whether waiting for a CPU may add to a run's cost, or cut the run off sooner."""
        return self.threads > 1 or bool(self.cost_pattern and self.unit == "seconds")

    def program(self) -> Path:
        return Path(sys.executable) if self.is_function else find_program(self.arguments[0])

    def tracked_files(self) -> list[str]:
        """The files that its runs depend on, besides the program and the instance."""
        # A script that an interpreter runs is as much the solver's code as the program is.
        words = [*self.arguments[1:], self.stdin or "", *self.check]
        listed = [str(path) for pattern in self.depends for path in matching_files(pattern)]
        # /dev/stdout would pass for a file whenever our own output is redirected to one.
        named = [each for each in possible_files(words) if not each.startswith(("/dev/", "/proc/"))]
        return list(dict.fromkeys([*filter(os.path.isfile, named), *listed]))

    def portable(self, files: Sequence[str]) -> dict[str, Any]:
        """The settings that identify its runs on any machine.

        The program and these `files` appear without their folders. The limits are left out, since
        runs can be censored again; but a score belongs to its time limit.
        """
        # A setting at its default is left out, so that a new key changes no stored sample's name.
        own = {f.name: value for f in fields(self) if (value := getattr(self, f.name)) != f.default}
        for name in own.keys() & {"arguments", "check"}:
            own[name] = [without_folder(word, files) for word in own[name]]
        own["arguments"][0] = Path(self.arguments[0]).name
        apart = ("memory_limit", "depends", "maximize", *["time_limit"] * (not self.score_pattern))
        return {name: value for name, value in own.items() if name not in apart}


def is_maximized(commands: Iterable[Command], instance: object) -> bool:
    """Whether a higher score is better on a file or a square. The commands must agree on that."""
    file = instance if isinstance(instance, Path) else None
    senses = {each.maximize for each in commands if each.score_pattern}
    if len(found := {_says_maximize(file) if each == "auto" else each for each in senses}) > 1:
        raise InputError(
            f"the solvers disagree on whether the score of {file or 'a square'} is maximized; give "
            "all of them the same `maximize`"
        )
    return True in found


def senses(commands: Collection[Command], instances: Iterable[object]) -> dict[str, list[bool]]:
    """The coordinate `maximize` of the runs on these instances, if they have scores."""
    if not any(each.score_pattern for each in commands):
        return {}
    return {"maximize": [is_maximized(commands, each) for each in instances]}


def _says_maximize(model: Path | None) -> bool:
    with suppress(OSError, EOFError):  # the solver will say what is wrong with the file
        opened: Any = gzip.open if model and model.suffix == ".gz" else open
        with opened(model or os.devnull, "rb") as file:
            sense = re.search(_SENSE, file.read(1 << 20).removeprefix(b"\xef\xbb\xbf"))
        return bool(sense and sense[1])
    return False


def _check_words(words: Sequence[str]) -> None:
    if not words:
        raise InputError("a command needs a program")
    for word in words:
        if "\0" in word:
            raise InputError(f"a command's arguments must be text; {word!r} is not")
        if word in _SHELL_OPERATORS:
            remedy = "use `stdin: true`" if word == "<" else "put it in a script of your own"
            raise InputError(f"a command runs without a shell, so {word!r} does nothing; {remedy}")
    if variable := re.fullmatch(r"(\w+)=(.*)", words[0]):
        raise InputError(
            f"a command runs without a shell, so it cannot start with {words[0]!r}; "
            f"write `env: {{{variable[1]}: {variable[2]!r}}}`"
        )
    if placeholders(words[:1]) & {"instance", "seed", "output", "workdir"}:
        raise InputError(
            f"a command starts with the program alone, not {words[0]!r}; list each argument apart"
        )


def _check_pattern(kind: str, pattern: str) -> None:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"{kind}_pattern is not a regular expression: {error}") from None
    if kind not in NUMBERS and compiled.search(""):
        raise InputError(f"{kind}_pattern matches an empty line, and so any output")
    if kind in NUMBERS and compiled.groups != 1:
        example = f"as in 'total: (\\S+)'; it has {compiled.groups}"
        raise InputError(f"{kind}_pattern needs one group around the number, {example}")


def filled(word: str, values: Mapping[str, object]) -> str:
    """Fill in the placeholders in one pass, so that a value is never taken for one."""
    return _PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word)


def placeholders(words: Iterable[str]) -> set[str]:
    return {name for word in words for name in _PLACEHOLDER.findall(word)}


def unknown_placeholders(words: Iterable[str], known: Sequence[str]) -> Iterator[str]:
    """The unknown names in braces, which may belong to a script. A clear misspelling is refused."""
    for word in words:
        for match in _PLACEHOLDER.finditer(word):
            if match[1] in known or word[: match.start()].endswith("$"):
                continue
            is_script = len(word.split()) > 1
            if near := close_matches(match[1].lower(), known, 1 if is_script else 0.75):
                raise InputError(f"{match[0]} is no placeholder; did you mean {{{near[0]}}}?")
            yield match[0]


def find_program(name: str) -> Path:
    """Where the program is: on PATH, or at the path given."""
    name = os.path.expanduser(name)  # noqa: PTH111 (Path would drop a "./")
    if found := shutil.which(name):
        # Links stay unresolved: a virtual environment's python works only through its own.
        return Path(found).absolute()
    if not Path(name).is_file():
        where = "does not exist" if os.sep in name else "is not on PATH"
        raise InputError(f"the program {name!r} {where}; install it, or give its full path")
    if os.access(name, os.X_OK):
        raise InputError(f"the program {name!r} is not on PATH; write it as './{name}'")
    raise InputError(f"the program {name!r} is not executable; try chmod +x on it")


def possible_files(words: Iterable[str]) -> list[str]:
    """What may name a file: each word, and what follows its "=", as in --options=FILE."""
    return list(dict.fromkeys(each for word in words for each in (word, word.partition("=")[2])))


def without_folder(word: str, files: Sequence[str]) -> str:
    path = next((each for each in possible_files([word]) if each in files), None)
    return word.removesuffix(path) + Path(path).name if path else word
