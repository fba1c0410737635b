"""Short hashes of settings, code and users' files: what a result depends on.

They go by content, so that a touch, a fresh clone or a reinstall repeats nothing.
"""

import hashlib
import json
from functools import cache
from pathlib import Path

from qgpipe.errors import InputError
from qgpipe.packaged import PACKAGE

_LARGEST_READ = 64_000_000

_SOURCES = {
    "generators": [
        "instances/generators.py",
        "instances/models.py",
        "instances/generation",
        "study/jobs/instances.py",
    ],
    "formats": ["instances/formats", "instances/square.py", "files.py"],
    "search": ["search", "schedules.py", "jit.py", "study/jobs/sampling.py"],
    "external": ["external", "study/jobs/sampling.py"],
    "gathering": ["study/jobs/gathering.py", "datasets"],
    "tables": ["tables", "files.py"],
    "analysis": ["analysis", "schedules.py", "datasets", "study/jobs/aggregating.py"],
    "practice": ["study/jobs/practice.py", "study/jobs/timing.py"],
    "plots": ["plots", "study/jobs/drawing.py", "study/published.py"],
    "claims": ["study/claims"],
    "report": ["study/report", "study/captions.py"],
}


def digest(value: object) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


@cache
def of_code(*parts: str) -> str:
    """A hash of the sources of these parts of the package."""
    roots = [PACKAGE / source for part in parts for source in _SOURCES[part]]
    files = {path for root in roots for path in (root.rglob("*") if root.is_dir() else [root])}
    sources = [
        path
        for path in sorted(files)
        if path.suffix in {".py", ".html", ".css", ".js"} and not path.name.startswith(".")
    ]
    return digest([of_file(path) for path in sources])


def of_file(path: Path) -> str:
    """A hash of the content; of the size and date for a file too large to read for every job."""
    try:
        status = path.stat()
        if status.st_size > _LARGEST_READ:
            return digest([status.st_size, status.st_mtime_ns])
        return hashlib.sha256(path.read_bytes()).hexdigest()[:12]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
