"""Short hashes of settings and files. They go by content, so a touch or a move changes none."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path

from qgpipe.errors import InputError
from qgpipe.files import write_text
from qgpipe.packaged import STATE

_LARGEST_REREAD = 10_000_000


def digest(value: object) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def of_file(path: Path, digits: int = 12) -> str:
    """A hash of the content. A large file is read again only when its size or dates change."""
    try:
        status = path.stat()
        if status.st_size <= _LARGEST_REREAD:
            return _of_content(path)[:digits]
        state = str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return _of_large_file(state)[:digits]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def check_content(path: Path, content: str) -> None:
    if of_file(path) != content:
        raise InputError(f"{path} differs from the one that the study started with; start it again")


@cache
def _of_large_file(state: tuple[str, int, int, int]) -> str:
    note = STATE / "contents" / digest(state)
    with suppress(OSError):
        return note.read_text(encoding="ascii")
    found = _of_content(Path(state[0]))
    if STATE.is_dir():  # in a study
        write_text(note, found)
    return found


def _of_content(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
