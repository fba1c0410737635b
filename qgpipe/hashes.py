"""Short hashes of settings and files. They go by content, so a touch or a move changes none."""

import io
import json
import re
from functools import cache
from pathlib import Path

from qgpipe.errors import InputError, trying_to
from qgpipe.files import write_text
from qgpipe.packaged import STATE

_LARGEST_REREAD = 10_000_000

FileState = tuple[int, ...]


def digest(value: object) -> str:
    """A hash of anything that JSON can hold."""
    return _sha256(io.BytesIO(json.dumps(value, sort_keys=True).encode()))[:12]


def _sha256(file: io.BufferedIOBase) -> str:
    import hashlib  # A race takes no such hash, and need not wait for OpenSSL to load.

    return hashlib.file_digest(file, "sha256").hexdigest()


def of_file(path: Path, digits: int = 12) -> str:
    """A hash of the content. A file is read again only when its size or dates change."""
    with trying_to(f"read {path}"):
        return _of_file_in_state(str(path.absolute()), file_state(path))[:digits]


def check_content(path: Path, content: str) -> None:
    if of_file(path) != content:
        raise InputError(f"{path} differs from the one that the study started with; start it again")


def file_state(path: Path) -> FileState:
    """It changes whenever the content does, and is quicker to get than a hash."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def _of_file_in_state(path: str, state: FileState) -> str:
    """A study keeps a note of the hash of a large file."""
    note = STATE / "contents" / digest([path, state])
    is_noted = state[1] > _LARGEST_REREAD and STATE.is_dir()
    if is_noted and note.exists():
        return note.read_text(encoding="ascii")
    with Path(path).open("rb") as file:
        found = _sha256(file)
    if is_noted:
        write_text(note, found)
    return found


def imported_files(start: Path, package: Path, *, in_functions: bool) -> set[Path]:
    """The file and all modules of the package that it imports, directly or not.

    It reads the import lines alone, since parsing every file would delay each job by a second.
    """
    indent, name = "[ ]*" * in_functions, re.escape(package.name)
    statement = re.compile(
        rf"^{indent}(?:from ({name}\b[\w.]*) import (\([^)]*|.*)|import ({name}\b[\w.]*))", re.M
    )
    found, waiting = set(), [start]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            for module, names, whole in statement.findall(_text_in_state(path, file_state(path))):
                waiting += _files_of(package, module or whole, names)
    return found


@cache
def _text_in_state(path: Path, state: FileState) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _files_of(package: Path, module: str, names: str) -> list[Path]:
    """The files behind `from module import names`, or with no names behind `import module`."""
    base, listed = package.joinpath(*module.split(".")[1:]), re.findall(r"\w+", names)
    files = [base.with_suffix(".py"), *(base / f"{name}.py" for name in listed)]
    folders = [base, *base.parents, *(base / name for name in listed)]
    files += [folder / "__init__.py" for folder in folders if folder.is_relative_to(package)]
    # A package that loads its public names on first use lists their modules in a stub.
    if (stub := base / "__init__.pyi").exists():
        for home, public in re.findall(r"^from \.(\S+) import (\w+)", stub.read_text(), re.M):
            if public in listed or not listed:
                files += _files_of(package, f"{module}.{home}", public)
    return [path for path in files if path.is_file()]
