"""An outside program as an algorithm: how to call it, and how to read what it did."""

import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from qgpipe.errors import InputError
from qgpipe.quantities import parse_number
from qgpipe.status import Status

_PLACEHOLDER = re.compile(r"\{(instance|seed)\}")
_SHELL_OPERATORS = frozenset({"|", "||", "&&", "<", ">", ">>", "2>", "2>&1"})


@dataclass(frozen=True)
class Command:
    """A program and its arguments, in which `{instance}` and `{seed}` are filled in.

    `time_limit` is in CPU seconds. The exit code says how a run ended. Its cost is its CPU
    seconds, or the number in `unit` that the one group of `cost_pattern` finds in its output.
    """

    arguments: tuple[str, ...]
    time_limit: float
    sat_codes: tuple[int, ...] = (10,)
    unsat_codes: tuple[int, ...] = (20,)
    solved_codes: tuple[int, ...] = ()
    cost_pattern: str | None = None
    unit: str = "seconds"

    def __post_init__(self) -> None:
        for name in ("arguments", "sat_codes", "unsat_codes", "solved_codes"):
            values = getattr(self, name)
            if not isinstance(values, list | tuple):
                raise InputError(f"a command's {name} must be a list, not {values!r}")
            object.__setattr__(self, name, tuple(values))
        object.__setattr__(self, "time_limit", parse_number(self.time_limit))
        if self.time_limit <= 0:
            raise InputError(f"time_limit must be above 0 seconds, not {self.time_limit:g}")
        self._check_arguments()
        self._check_codes()
        self._check_cost()

    def _check_arguments(self) -> None:
        for argument in self.arguments:
            if not isinstance(argument, str) or "\0" in argument:
                raise InputError(f"a command's arguments must be text; {argument!r} is not")
            if argument in _SHELL_OPERATORS:
                raise InputError(
                    f"a command runs without a shell, so {argument!r} would do nothing; "
                    "put pipes and redirections in a script of your own"
                )
        if not any("{instance}" in argument for argument in self.arguments):
            raise InputError("a command needs {instance} where the instance's file goes")
        if _PLACEHOLDER.search(self.arguments[0]):
            raise InputError(
                f"a command starts with the program alone, not {self.arguments[0]!r}; "
                "list each argument apart"
            )

    def _check_codes(self) -> None:
        codes = self.sat_codes + self.unsat_codes + self.solved_codes
        if not codes:
            raise InputError("a command needs at least one exit code that means an answer")
        for code in codes:
            if type(code) is not int or not 0 <= code <= 255:
                raise InputError(f"an exit code is a whole number from 0 to 255, not {code!r}")
            if codes.count(code) > 1:
                raise InputError(f"exit code {code} is listed twice")

    def _check_cost(self) -> None:
        if self.cost_pattern is None:
            if self.unit != "seconds":
                raise InputError(f"a cost in {self.unit!r} needs a cost_pattern that finds it")
            return
        if not self.unit.strip():
            raise InputError("a cost_pattern needs a unit, such as conflicts or seconds")
        try:
            groups = re.compile(self.cost_pattern).groups
        except re.error as error:
            raise InputError(f"cost_pattern is not a regular expression: {error}") from None
        if groups != 1:
            raise InputError(
                f"cost_pattern needs one group around the number, as in 'conflicts: (\\d+)'; "
                f"it has {groups}"
            )

    @property
    def takes_seed(self) -> bool:
        return any("{seed}" in argument for argument in self.arguments)

    @property
    def wall_limit(self) -> float:
        """Seconds on the clock after which a run that is starved or hung is stopped too."""
        return 2 * self.time_limit + 0.5

    def program(self) -> Path:
        """Where the program is: on PATH, or at the path given."""
        name = os.path.expanduser(self.arguments[0])  # noqa: PTH111 (Path would drop a "./")
        if found := shutil.which(name):
            # Links stay unresolved: a virtual environment's python works only through its own.
            return Path(found).absolute()
        if not Path(name).is_file():
            where = "does not exist" if os.sep in name else "is not on PATH"
            raise InputError(f"the program {name!r} {where}; install it, or give its full path")
        if os.access(name, os.X_OK):
            raise InputError(f"the program {name!r} is not on PATH; write it as './{name}'")
        raise InputError(f"the program {name!r} is not executable; try chmod +x on it")

    def named_files(self) -> list[str]:
        """The files that the arguments name, by themselves or as in --options=FILE."""
        words = (each for word in self.arguments[1:] for each in (word, word.partition("=")[2]))
        return list(dict.fromkeys(filter(os.path.isfile, words)))

    def portable(self, named_files: Sequence[str]) -> dict[str, Any]:
        """The settings but the limit, with the program and these files out of their folders."""

        def without_folder(word: str) -> str:
            path = next((p for p in (word, word.partition("=")[2]) if p in named_files), None)
            return word.removesuffix(path) + Path(path).name if path else word

        arguments = [Path(self.arguments[0]).name, *map(without_folder, self.arguments[1:])]
        # A setting at its default is left out, so that a new key changes no stored sample's name.
        own = {f.name: value for f in fields(self) if (value := getattr(self, f.name)) != f.default}
        del own["time_limit"]
        return own | {"arguments": arguments}

    def filled(self, instance: Path, seed: int) -> list[str]:
        """The arguments after the program. An absolute path is never taken for an option."""
        values = {"instance": str(instance.absolute()), "seed": str(seed)}
        return [
            _PLACEHOLDER.sub(lambda match: values[match[1]], argument)
            for argument in self.arguments[1:]
        ]

    def outcome(self, exit_code: int) -> Status:
        """What an exit code means."""
        if exit_code in self.sat_codes:
            return Status.SAT
        if exit_code in self.unsat_codes:
            return Status.UNSAT
        return Status.SOLVED if exit_code in self.solved_codes else Status.CRASH
