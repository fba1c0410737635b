"""Reading what users type: numbers such as 1e6, 1_000 or 42%, and YAML files.

The config, the commands and the library all use these parsers and limits, so that they accept
the same values. An error about a YAML file names the key and its line.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import yaml

from qgpipe.errors import InputError, about, unknown
from qgpipe.files import StrPath, read_text

MAX_ORDER = 128
MAX_CUTOFF = 10**15  # costs stay exact as doubles
MAX_SEED = 2**63 - 1  # a NetCDF attribute holds no more
MAX_RUNS = 10**8  # in one dataset: instances × algorithms × runs
MAX_LANES = 1024  # in a plan

Parser = Callable[[Any], Any]  # It reads and checks a value as a user gave it.

SECONDS_IN = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
}


def parse_number(value: object) -> float:
    """A finite real number."""
    try:
        number = float(str(value).replace("_", ""))
    except ValueError:
        hint = "; give one number, without commas, as in 0.42 or 10_000" * ("," in str(value))
        raise InputError(f"{value!r} is not a number{hint}") from None
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number")
    return number


def _decimal(value: object) -> Any:
    """The same number, without the rounding of a float."""
    from decimal import Decimal  # A race has only plain numbers, and need not wait for it.

    parse_number(value)
    return Decimal(str(value).strip())


def parse_positive(value: object) -> float:
    number = parse_number(value)
    if number <= 0:
        raise InputError(f"must be above 0, not {value}")
    return number


def parse_whole(value: object) -> int:
    """A whole number.

    >>> parse_whole("1e6"), parse_whole("1_000"), parse_whole("010")
    (1000000, 1000, 10)
    """
    is_short = len(text := str(value)) < 16 and text.isdecimal()
    number = int(text) if is_short else _decimal(value)
    if number != int(number):
        raise InputError(f"{value!r} is not a whole number")
    return int(number)


def parse_fill(value: object) -> float:
    """The share of cells that hold a clue.

    >>> parse_fill("42%"), parse_fill(0.42)
    (0.42, 0.42)
    """
    text = str(value).strip()
    is_percent = text.endswith("%")
    fill = _decimal(text[:-1]) / 100 if is_percent else _decimal(value)
    if not 0 <= fill <= 1:
        meant_percent = not is_percent and 1 < fill <= 100
        hint = f"; for {text}% write {fill / 100} or '{text}%'" if meant_percent else ""
        raise InputError(f"a fill lies between 0 and 1, not {text}{hint}")
    return abs(float(fill))


def parse_confidence(value: object) -> float:
    if not 0.5 <= (confidence := parse_number(value)) < 1:
        raise InputError(f"the confidence lies from 0.5 to below 1, such as 0.95, not {value}")
    return confidence


def clue_count(order: int, fill: float) -> int:
    """Fill × order², rounded half up, in decimal so that 0.145 × 100 is 15.

    >>> clue_count(10, 0.145)
    15
    """
    return int((_decimal(fill) * order**2).to_integral_value("ROUND_HALF_UP"))


def denoised(converted: float) -> float:
    """A value in a new unit, without the error that binary fractions add to the conversion.

    >>> 9 * 1e-3, denoised(9 * 1e-3)
    (0.009000000000000001, 0.009)
    """
    return float(f"{converted:.15g}")


def check_range(what: str, value: float, low: float, high: float = math.inf) -> None:
    """Refuse a value outside [low, high]."""
    if not low <= value <= high:
        bounds = f"at least {low:,}" if high == math.inf else f"between {low:,} and {high:,}"
        raise InputError(f"{what} must be {bounds}, not {value:,}")


def bounded(what: str, low: float, high: float = math.inf, parse: Parser = parse_number) -> Parser:
    """The parser of a number within [low, high]. An error names it as `what`."""

    def parse_bounded(value: object) -> float:
        with about(what):
            number = parse(value)
        check_range(what, number, low, high)
        return number

    return parse_bounded


def bounded_whole(what: str, low: int, high: float = math.inf) -> Parser:
    return bounded(what, low, high, parse_whole)


def whole(what: str, value: object, low: int, high: float = math.inf) -> int:
    return bounded_whole(what, low, high)(value)


def seconds(what: str, value: object) -> float | None:
    """A positive time, or None for no limit."""
    with about(f"{what} in seconds"):
        return None if value is None else parse_positive(value)


def parse_megabytes(value: object) -> float:
    """An amount of memory; a bare number is in MB.

    >>> parse_megabytes("2G"), parse_megabytes("1 GiB"), parse_megabytes(500)
    (2000.0, 1073.741824, 500.0)
    """
    amount = re.fullmatch(r"(.*?)\s*(?:([kmgt])(i?)b?)?", str(value).strip(), re.IGNORECASE | re.S)
    assert amount
    power = "kmgt".index((amount[2] or "m").lower()) + 1
    return parse_number(amount[1]) * (1024 if amount[3] else 1000) ** power / 1e6


Key = tuple[str | int, ...]

LOCAL_CONFIG = Path("config.yaml")

_MAX_BYTES = 5_000_000
_MAX_VALUES = 200_000  # aliases can make a short file endless
_MAX_DEPTH = 10


class KeyProblem(InputError):
    """An error in the value of one key. `key` is the path to it from the section being checked."""

    def __init__(self, *key: str | int, problem: object) -> None:
        super().__init__(str(problem))
        self.key = key

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker of a process pool sends its error to the parent by pickling it."""
        return InputError, self.args


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Turn any InputError in the block into a KeyProblem of this key."""
    try:
        yield
    except InputError as error:
        inner = error.key if isinstance(error, KeyProblem) else ()
        raise KeyProblem(*key, *inner, problem=error) from None


def known_keys(given: object, known: Collection[str]) -> dict[str, Any]:
    """The keys that have a value. An unknown key is an error."""
    if not isinstance(given, dict):
        raise InputError(f"expected keys with values, such as '{next(iter(known))}:'")
    for key in given:
        if key not in known:
            raise KeyProblem(key, problem=unknown("key", str(key), known))
    return {key: value for key, value in given.items() if value is not None}


def parse_keys(
    given: object, parsers: Mapping[str, Parser], required: Collection[str] = ()
) -> dict[str, Any]:
    """The given keys, each read by its parser."""
    keys, parsed = known_keys(given, parsers), {}
    for key, parse in parsers.items():
        with under(key):
            if key in keys:
                parsed[key] = parse(keys[key])
            elif key in required:
                raise InputError("missing")
    return parsed


def parse_each(parse: Parser, given: object) -> list[Any]:
    """One value or a list of them, each read by the parser."""
    parsed = []
    for position, value in enumerate(one_or_more(given)):
        with under(position):
            parsed.append(parse(value))
    return parsed


def field_parsers(kind: type) -> dict[str, Parser]:
    """The parser of each field of a dataclass that is declared as `Annotated[TYPE, PARSER]`."""
    types: dict[str, Any] = {field.name: field.type for field in fields(kind)}
    return {name: it.__metadata__[0] for name, it in types.items() if hasattr(it, "__metadata__")}


def as_word(given: object) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise InputError("missing" if given is None else "expected one word or line of text")
    return str(given)


def as_entries(given: object) -> list[Any]:
    if not isinstance(given, list | tuple):
        raise InputError("missing" if given is None else "expected a list")
    return list(given)


def one_or_more(given: object) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def distinct(values: list[Any]) -> list[Any]:
    seen = set()
    for position, value in enumerate(values):
        if value in seen:
            raise KeyProblem(position, problem=f"{value!r} is listed twice")
        seen.add(value)
    return values


def check_own_names(names: list[str]) -> None:
    """Refuse two entries with one name, in any letter case, since some file systems ignore it."""
    folded = [name.casefold() for name in names]
    for position, name in enumerate(folded):
        if folded.index(name) < position:
            problem = f"duplicate name {names[position]!r}; give each a name of its own"
            raise KeyProblem(position, "name", problem=problem)


def format_key(key: Key) -> str:
    """The path of a key as messages give it, such as experiments[0].runs."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


def local_config() -> Path | None:
    """The path of ./config.yaml, or None. A near miss such as config.yml is an error."""
    if LOCAL_CONFIG.exists():
        return LOCAL_CONFIG
    for path in misnamed_configs():
        raise InputError(f"{path} is not read; rename it to {LOCAL_CONFIG}")
    return None


def misnamed_configs() -> list[Path]:
    near = re.compile(r"config\.ya?ml(\.(txt|ya?ml))?", re.IGNORECASE)
    found = (path for path in Path().glob("[cC]*") if near.fullmatch(path.name))
    return sorted(path for path in found if path.resolve() != LOCAL_CONFIG.resolve())


def _quoting_hint(text: str, error: yaml.MarkedYAMLError) -> str:
    """A hint for text that starts with * or {, which YAML takes for an alias or a mapping."""
    marks = filter(None, (error.context_mark, error.problem_mark))
    if any(text[mark.index :].startswith(("*", "{")) for mark in marks):
        return '; put text that starts with * or { in quotes, as in "*.cnf"'
    return ""


class Document:
    """A YAML file whose scalars stay text, so that `no`, `010` and `1e6` mean what they say."""

    def __init__(self, path: StrPath, first_key: str = "experiments") -> None:
        self.path = path
        self.lines: dict[Key, int] = {}
        text = read_text(path, _MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")  # pasted from a page
        try:
            root = yaml.compose(text, Loader=yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark]
            context = f" ({error.context} from line {marks[-1]})" if error.context else ""
            problem = f"{error.problem}{context}{_quoting_hint(text, error)}"
            raise InputError(f"{path}, line {marks[0]}: not valid YAML: {problem}") from None
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
        self.values = {} if root is None else self._plain(root, ())
        if not isinstance(self.values, dict):
            raise InputError(f"{path}: expected keys with values, such as '{first_key}:'")

    def place(self, key: Key) -> str:
        while key and key not in self.lines:
            key = key[:-1]
        return f"{self.path}, line {self.lines.get(key, 1)}"

    @contextmanager
    def naming_lines(self) -> Iterator[None]:
        """Add the file, the line and the key to the message of any KeyProblem in the block."""
        try:
            yield
        except KeyProblem as error:
            raise InputError(f"{self.place(error.key)}: {format_key(error.key)}: {error}") from None

    def _plain(self, node: yaml.Node, key: Key) -> Any:
        self.lines.setdefault(key, node.start_mark.line + 1)
        if len(self.lines) > _MAX_VALUES or len(key) > _MAX_DEPTH:
            raise InputError(f"{self.place(key)}: too many values, or nested too deeply")
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*key, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name, line = str(name_node.value), name_node.start_mark.line + 1
            if name in own:
                raise InputError(f"{self.path}, line {line}: the key {name!r} is given twice")
            self.lines[(*key, name)] = line
            own[name] = self._plain(value_node, (*key, name))
        merged = own.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise InputError(f"{self.place((*key, '<<'))}: '<<' takes keys with values")
            own = defaults | own
        return own
