"""From YAML files and overrides to a checked Config, or to one message that names the line."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from qgpipe.config.fields import KeyProblem
from qgpipe.config.model import Config, Solvers
from qgpipe.config.solver import Solver
from qgpipe.errors import InputError
from qgpipe.files import StrPath, read_text
from qgpipe.packaged import DEFAULT_CONFIG

Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=Solvers)

_MAX_BYTES = 5_000_000
_MAX_VALUES = 200_000  # aliases can make a short file endless
_MAX_DEPTH = 10


def config_files(given: Iterable[StrPath]) -> list[StrPath]:
    """The default config, the one in the working folder, and then those given."""
    return [DEFAULT_CONFIG, *filter(Path.exists, [Path("config.yaml")]), *given]


def load_config(files: Iterable[StrPath], overrides: Mapping[str, Any] | None = None) -> Config:
    """Later files replace the top-level keys of earlier ones, and `overrides` those of all."""
    values: dict[str, Any] = {}
    documents: dict[str | int, _Document] = {}
    for path in files:
        document = _Document(Path(path))
        values |= document.values
        documents |= dict.fromkeys(document.values, document)
    for name, value in (overrides or {}).items():
        values[name] = value
        documents.pop(name, None)
    return _checked(Config, values, documents)


def load_solvers(path: StrPath) -> list[Solver]:
    """Only the `solvers` of a config, whatever state the rest is in."""
    document = _Document(Path(path))
    return _checked(
        Solvers, {"solvers": document.values.get("solvers")}, {"solvers": document}
    ).solvers


def _checked(
    model: type[Model], values: dict[str, Any], documents: "Mapping[Any, _Document]"
) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error.get("ctx", {}).get("error")
        key = (*error["loc"], *(cause.key if isinstance(cause, KeyProblem) else ()))
        problem = cause or ("missing" if error["type"] == "missing" else error["msg"].lower())
        place = documents[key[0]].place(key) if key and key[0] in documents else "config"
        raise InputError(f"{place}: {_spelled(key)}: {problem}") from None


def _spelled(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


class _Document:
    """A YAML file whose scalars stay text, so that `no`, `010` and `1e6` mean what they say."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Key, int] = {}
        text = read_text(path, _MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")  # pasted from a page
        try:
            root = yaml.compose(text, Loader=yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark]
            context = f" ({error.context} from line {marks[-1]})" if error.context else ""
            raise InputError(
                f"{path}, line {marks[0]}: not valid YAML: {error.problem}{context}"
            ) from None
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
        self.values = {} if root is None else self._plain(root, ())
        if not isinstance(self.values, dict):
            raise InputError(f"{path}: expected keys with values, such as 'experiments:'")

    def place(self, key: Key) -> str:
        while key and key not in self.lines:
            key = key[:-1]
        return f"{self.path}, line {self.lines[key]}"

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
