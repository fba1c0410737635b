"""The declarations that a plan takes along, so that it names its commands."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from qgpipe.documents import Document, as_entries, under
from qgpipe.files import StrPath


def solver_entries(path: StrPath) -> list[Any]:
    """The `solvers` of a config, as they are written."""
    document = Document(path, first_key="solvers")
    with document.naming_lines(), under("solvers"):
        return as_entries(document.values.get("solvers") or [])


def declaring(entries: Iterable[Any], algorithms: Collection[str]) -> tuple[Mapping[str, Any], ...]:
    return tuple(each for each in entries if any(_declares(each, name) for name in algorithms))


def _declares(entry: object, algorithm: str) -> bool:
    if not isinstance(entry, dict):
        return False
    name, algorithm = str(entry.get("name")).strip().casefold(), algorithm.casefold()
    return algorithm.startswith(f"{name}/") if entry.get("settings") else algorithm == name
