"""From YAML files and overrides to a checked Config, or to one message that names the line."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from qgpipe.config.model import Config, Solvers
from qgpipe.config.solver import Solver
from qgpipe.documents import Document, KeyProblem, spelled
from qgpipe.errors import InputError
from qgpipe.files import StrPath
from qgpipe.packaged import DEFAULT_CONFIG

Model = TypeVar("Model", bound=Solvers)


def config_files(given: Iterable[StrPath]) -> list[StrPath]:
    """The default config, the one in the working folder, and then those given."""
    return [DEFAULT_CONFIG, *filter(Path.exists, [Path("config.yaml")]), *given]


def load_config(files: Iterable[StrPath], overrides: Mapping[str, Any] | None = None) -> Config:
    """Later files replace the top-level keys of earlier ones, and `overrides` those of all."""
    values: dict[str, Any] = {}
    documents: dict[str | int, Document] = {}
    for path in files:
        document = Document(path)
        values |= document.values
        documents |= dict.fromkeys(document.values, document)
    for name, value in (overrides or {}).items():
        values[name] = value
        documents.pop(name, None)
    return _checked(Config, values, documents)


def load_solvers(path: StrPath) -> list[Solver]:
    """Only the `solvers` of a config, whatever state the rest is in."""
    document = Document(path)
    return _checked(
        Solvers, {"solvers": document.values.get("solvers")}, {"solvers": document}
    ).solvers


def _checked(
    model: type[Model], values: dict[str, Any], documents: Mapping[Any, Document]
) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error.get("ctx", {}).get("error")
        key = (*error["loc"], *(cause.key if isinstance(cause, KeyProblem) else ()))
        problem = cause or ("missing" if error["type"] == "missing" else error["msg"].lower())
        place = documents[key[0]].place(key) if key and key[0] in documents else "config"
        raise InputError(f"{place}: {spelled(key)}: {problem}") from None
