"""Short hashes of settings, code and users' files: what a result depends on.

They go by content, so that a touch, a fresh clone or a reinstall repeats nothing.
"""

import hashlib
import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from qgpipe.errors import InputError
from qgpipe.files import write_text
from qgpipe.packaged import PACKAGE, STATE

_LARGEST_REREAD = 10_000_000
_RESTART = "start the study again to use the new one"

_COMMON = ["quantities.py", "status.py"]
_RUNNING = ["running/runner.py", "study/jobs/chunk_sampling.py"]
_SOURCES = {
    "generators": [
        "instances/generators.py",
        "instances/models.py",
        "instances/generation",
        "instances/square.py",
        "splitmix.py",
        "study/jobs/generating.py",
    ],
    "formats": ["instances/formats", "instances/square.py", "files.py"],
    "search": ["search", "plans", "jit.py", "splitmix.py", "running/search_runner.py", *_RUNNING],
    "external": ["solvers", "running/program_runner.py", *_RUNNING],
    "gathering": ["study/jobs/gathering.py", "study/planning/cells.py", "datasets"],
    "tables": ["tables", "files.py", "datasets", "study/jobs/gathering.py"],
    "analysis": [
        "arrays.py",
        "statistics",
        "design",
        "plans",
        "datasets",
        "tables",
        "study/jobs/aggregating.py",
        "study/jobs/gathering.py",
        "solvers/diagnostics.py",
        "solvers/command.py",
        "wording.py",
    ],
    "practice": ["study/jobs/practice.py", "study/jobs/timing.py", "running/trials.py"],
    "plots": ["present", "study/jobs/drawing.py", "paper"],
    "claims": ["paper", "present"],
    "report": ["present", "paper", "study/jobs/reporting.py", "study/planning/cells.py"],
}


def digest(value: object) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def of_code(*parts: str) -> dict[str, str]:
    """A hash of the sources of each of these parts of the package."""
    return {part: _of_part(part) for part in parts}


def sources(part: str) -> list[Path]:
    roots = [PACKAGE / source for source in _SOURCES[part] + _COMMON]
    files = {path for root in roots for path in (root.rglob("*") if root.is_dir() else [root])}
    return [
        path
        for path in sorted(files)
        if path.suffix in {".py", ".html", ".css", ".js"} and not path.name.startswith(".")
    ]


@cache
def _of_part(part: str) -> str:
    return digest([of_file(path) for path in sources(part)])


def of_file(path: Path) -> str:
    """A hash of the content. A large file is read again only when its size or dates change."""
    try:
        status = path.stat()
        if status.st_size <= _LARGEST_REREAD:
            return _of_content(path)
        state = [str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        note = STATE / "hashes" / digest(state)
        with suppress(OSError):
            return note.read_text(encoding="ascii")
        found = _of_content(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    write_text(note, found)
    return found


def _of_content(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]


def check_code(settings: Mapping[str, Any]) -> None:
    """Refuse to store one version's results under the name of another's."""
    if of_code(*settings["code"]) != settings["code"]:
        raise InputError(f"qgpipe's code has changed since the study started; {_RESTART}")


def check_files(settings: Mapping[str, Any]) -> None:
    """The same for the user's program and files, as this machine sees them."""
    planned = dict(settings.get("contents", {}))
    try:
        if "command" in settings:
            from qgpipe.solvers.command import Command

            planned[str(Command(**settings["command"]).program())] = settings["program"]
        changed = [path for path, content in planned.items() if of_file(Path(path)) != content]
    except InputError as error:
        raise InputError(f"on {platform.node()}: {error}") from None
    if changed:
        raise InputError(
            f"on {platform.node()}: {changed[0]} differs from the one that the study started "
            f"with; {_RESTART}"
        )
