"""YAML files as plain values, and errors that name the key and its line."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from qgpipe.errors import InputError, unknown
from qgpipe.files import StrPath, read_text

Key = tuple[str | int, ...]

LOCAL_CONFIG = Path("config.yaml")

_MAX_BYTES = 5_000_000
_MAX_VALUES = 200_000  # aliases can make a short file endless
_MAX_DEPTH = 10


class KeyProblem(InputError):
    """A fault that lies with one key of the section being checked."""

    def __init__(self, *key: str | int, problem: object) -> None:
        super().__init__(str(problem))
        self.key = key


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Lay any InputError in the block to this key."""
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
    # Some file systems ignore letter case.
    folded = [name.casefold() for name in names]
    for position, name in enumerate(folded):
        if folded.index(name) < position:
            problem = f"duplicate name {names[position]!r}; give each a name of its own"
            raise KeyProblem(position, "name", problem=problem)


def spelled(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


def local_config() -> Path | None:
    """./config.yaml. Without it, a file that was surely meant to be it is an error."""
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
    """To YAML, a pattern that starts with * is an alias, and a {placeholder} a mapping."""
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
        """Say where in this file the key of any KeyProblem in the block stands."""
        try:
            yield
        except KeyProblem as error:
            raise InputError(f"{self.place(error.key)}: {spelled(error.key)}: {error}") from None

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
