"""The options that say what a table of runs leaves unsaid, and the files that a path stands for.

The config checks them when it is loaded, so this module imports nothing heavy.
"""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

from qgpipe.errors import InputError, about, choice
from qgpipe.files import StrPath, matching_paths
from qgpipe.formatting import printable
from qgpipe.parsing import MAX_CUTOFF, bounded, field_parsers
from qgpipe.tables import words

MAX_TABLE_BYTES = 500 * 10**6
MAX_TABLE_RUNS = 10**7
MAX_PADDED_RUNS = 5 * 10**7  # instances × algorithms × the most runs of any pair

MISSING = ("cutoff", "crash", "drop")
DECIMALS = {".": "point", ",": "comma"}
ASLIB_RUNS = "algorithm_runs.arff"
ASLIB_DESCRIPTION = "description.txt"
PACKED = (".gz", ".bz2", ".xz")

Names = str | Iterable[str]
Paths = StrPath | Iterable[StrPath]


class Question(InputError):
    """A doubt that options settle.

    `answer` holds options that would settle it. They never give a result: with them the reader
    only goes on to find what else is open, so that one refusal can list it all.
    """

    def __init__(self, text: str, **answer: Any) -> None:
        super().__init__(text)
        self.answer = answer


def _text(given: object) -> str:
    if not (isinstance(given, str) and given.strip()):
        raise InputError(f"needs some text, not {given!r}")
    return given


def _items(given: object) -> str | None:
    return None if (text := as_text(given)) is None else _text(text)


def _statuses(given: object) -> str | None:
    return _items([f"{a}={b}" for a, b in given.items()] if isinstance(given, Mapping) else given)


def _decimal(given: object) -> str:
    return choice("separator", DECIMALS.get(text := _text(given), text), DECIMALS.values())


Items = Annotated[str | None, _items]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Each field is a flag, a config key and a keyword of `read_runs`; see also `Options`."""

    outcomes: ClassVar[tuple[str, ...]] = ("sat", "unsat", "solved", "cutoff", "crash", "unknown")

    cutoff: Annotated[float | None, bounded("the limit", 0, MAX_CUTOFF)] = None
    """The limit at which the table's runs were stopped."""
    unit: Annotated[str | None, _text] = None
    """The unit of the costs, such as seconds or backtracks."""
    instance_column: Items = None
    """The column that names the instance, or 'row' or 'none'."""
    algorithm_column: Items = None
    """The column that names the algorithm, or 'none'."""
    run_column: Items = None
    """The column of seeds or run numbers, 'across' or 'none'."""
    cost_column: Items = None
    """The column of costs; A,B,... for a column per algorithm."""
    status_column: Items = None
    """The column that says how a run ended, or 'none'."""
    ignore_columns: Items = None
    """Columns to leave out, as A,B,..."""
    statuses: Annotated[str | None, _statuses] = None
    """What status words mean, such as killed=cutoff,3=crash."""
    missing: Annotated[str | None, lambda given: choice("value", _text(given), MISSING)] = None
    """What an empty cell or absent run is: cutoff, crash or drop."""
    decimal: Annotated[str | None, _decimal] = None
    """The decimal separator: point or comma."""

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            with about(flag(name)):
                object.__setattr__(self, name, PARSERS[name](value))
        self.status_meanings()

    @property
    def runs_are_across(self) -> bool:
        return (self.run_column or "").strip().lower() == "across"

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def status_meanings(self) -> dict[str, int]:
        """`statuses` as a mapping from the table's word, in lower case, to a verdict."""
        meanings: dict[str, int] = {}
        for pair in split_items(self.statuses or ""):
            word, equals, meaning = pair.rpartition("=")
            if not equals:
                raise InputError(f"--statuses takes pairs such as killed=cutoff, not {pair!r}")
            meaning = meaning.lower().replace("timeout", "cutoff")
            outcome = choice("outcome in --statuses", meaning, self.outcomes)
            meanings[words.as_typed(word.strip())] = words.OUTCOMES.get(outcome, words.UNFINISHED)
        return meanings

    def statuses_with(self, texts: Iterable[str], meaning: str = "...") -> str:
        """The value of --statuses that keeps what was given, and adds these words."""
        added = as_text([f"{printable(text)}={meaning}" for text in dict.fromkeys(texts)])
        return f"{self.statuses},{added}" if self.statuses else added


class TentativeOptions(TableOptions):
    """Options with possible answers to questions, in which dots may stand for a meaning."""

    outcomes = (*TableOptions.outcomes, "...")


PARSERS = field_parsers(TableOptions)


def as_text(given: object) -> Any:
    """A list as "A,B", as the commands take it.

    An item with a comma in it is quoted as in a CSV file. An empty list is no option at all, and
    anything that is no list is returned as it is.
    """
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        return given
    items = (str(item).replace('"', '""') for item in given)
    return ",".join(f'"{item}"' if re.search('[,"\n]|^$', item) else item for item in items) or None


def split_items(text: str) -> list[str]:
    """The items of an option's value "A,B", of which any may be quoted as in a CSV file."""
    return [item for row in csv.reader(text.splitlines(keepends=True)) for item in row]


def quoted(value: str) -> str:
    """The value of an option in quotes, ready for a shell."""
    return "'" + printable(value).replace("'", "'\\''") + "'"


def flag(name: str) -> str:
    """The command-line flag of an option."""
    return "--" + name.replace("_", "-")


def table_files(paths: Paths) -> list[Path]:
    """The tables that these files, folders and patterns stand for, each once."""
    found: dict[str, Path] = {}
    for name in paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"expected the path of a table of runs, not {type(name).__name__}")
        for path in matching_paths(name):
            table = _runs_of_scenario(path) if path.is_dir() else path
            found.setdefault(os.path.realpath(table), table)
    if not found:
        raise InputError("name at least one table of runs")
    return list(found.values())


def _runs_of_scenario(folder: Path) -> Path:
    for suffix in ("", *PACKED):
        if (runs := folder / (ASLIB_RUNS + suffix)).is_file():
            if not description_of(runs):
                raise InputError(f"the ASlib scenario {folder} has no {ASLIB_DESCRIPTION}")
            return runs
    raise InputError(
        f"{folder} is a folder, but no ASlib scenario: it has no {ASLIB_RUNS}. For the tables "
        f"in it, give a pattern such as {folder / '*.csv'}"
    )


def unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in PACKED else path


def description_of(table: Path) -> Path | None:
    """The description beside the runs of an ASlib scenario."""
    description = table.parent / ASLIB_DESCRIPTION
    is_arff = unpacked_name(table).suffix.lower() == ".arff"
    return description if is_arff and description.is_file() else None


def source_files(paths: Paths) -> list[Path]:
    """Every file that reading these depends on."""
    return [file for table in table_files(paths) for file in (table, description_of(table)) if file]
