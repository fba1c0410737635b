"""The entries of `solvers`, in a config or a plan."""

from collections.abc import Collection, Mapping
from typing import Any

from qgpipe.documents import Document, as_entries, under
from qgpipe.files import StrPath


def declared_solvers(path: StrPath, algorithms: Collection[str]) -> tuple[Mapping[str, Any], ...]:
    """The entries of a config that declare these algorithms, as they are written."""
    document = Document(path, first_key="solvers")
    with document.naming_lines(), under("solvers"):
        entries = as_entries(document.values.get("solvers") or [])
    return tuple(each for each in entries if any(_declares(each, name) for name in algorithms))


def _declares(entry: object, algorithm: str) -> bool:
    if not isinstance(entry, dict):
        return False
    name, algorithm = str(entry.get("name")).strip().casefold(), algorithm.casefold()
    return algorithm.startswith(f"{name}/") if entry.get("settings") else algorithm == name
