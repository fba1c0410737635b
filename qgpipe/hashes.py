"""Short hashes of settings and files. They go by content, so a touch or a move changes none."""

import hashlib
import json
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
    """A hash of the content. A file is read again only when its size or dates change."""
    try:
        status = path.stat()
        state = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return _of_file_in_state(str(path.absolute()), state)[:digits]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def check_content(path: Path, content: str) -> None:
    if of_file(path) != content:
        raise InputError(f"{path} differs from the one that the study started with; start it again")


@cache
def _of_file_in_state(path: str, state: tuple[int, ...]) -> str:
    """A study keeps a note of the hash of a large file."""
    note = STATE / "contents" / digest([path, state])
    is_noted = state[1] > _LARGEST_REREAD and STATE.is_dir()
    if is_noted and note.exists():
        return note.read_text(encoding="ascii")
    with Path(path).open("rb") as file:
        found = hashlib.file_digest(file, "sha256").hexdigest()
    if is_noted:
        write_text(note, found)
    return found
