"""From YAML files and overrides to a checked Config, or to one message that names the line."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from qgpipe.config.model import Config
from qgpipe.errors import InputError
from qgpipe.files import StrPath
from qgpipe.packaged import DEFAULT_CONFIG
from qgpipe.parsing import LOCAL_CONFIG, Document, KeyProblem, format_key, local_config


def config_files(given: Sequence[StrPath]) -> list[StrPath]:
    """The default config, the one in the working folder, and then those given."""
    local = local_config() if LOCAL_CONFIG.exists() or not given else None
    return [DEFAULT_CONFIG, *filter(None, [local]), *given]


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
    try:
        return Config.model_validate(values)
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error.get("ctx", {}).get("error")
        key = (*error["loc"], *(cause.key if isinstance(cause, KeyProblem) else ()))
        problem = cause or ("missing" if error["type"] == "missing" else error["msg"].lower())
        place = documents[key[0]].place(key) if key and key[0] in documents else "config"
        raise InputError(f"{place}: {format_key(key)}: {problem}") from None
