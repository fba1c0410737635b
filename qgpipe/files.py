"""Finding files, reading text as people save it, and writing files whole or not at all."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qgpipe.errors import InputError, trying_to

StrPath = str | os.PathLike[str]

# Without a byte-order mark, UTF-16 shows in the zero bytes of its first two letters.
_WIDE_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb".\0.\0": "utf-16-le",
    rb"\0.\0": "utf-16-be",
}
_PACKERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh\d(1AY|\x17rE)": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}


def read_bytes(path: StrPath, max_bytes: int) -> bytes:
    with trying_to(f"read {path}"), Path(path).open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > max_bytes
        data = b"" if too_large else file.read(max_bytes + 1)
    if too_large or len(data) > max_bytes:
        raise _too_large(path, max_bytes)
    return data


def _too_large(what: StrPath, max_bytes: int) -> InputError:
    return InputError(f"{what} is larger than the limit of {max_bytes / 1e6:,.0f} MB")


def unpacked(data: bytes, path: StrPath, max_bytes: int) -> bytes:
    """What gzip, bzip2 or xz has packed, never more than the limit; other data as it is."""
    for mark, unpack in _PACKERS.items():
        if re.match(mark, data):
            try:
                with unpack(io.BytesIO(data)) as file:
                    data = file.read(max_bytes + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(f"cannot unpack {path}: it is damaged or cut short") from None
            if len(data) > max_bytes:
                raise _too_large(f"once unpacked, {path}", max_bytes)
            break
    return data


def as_text(data: bytes, path: StrPath) -> str:
    """The text with "\\n" line ends, whatever its encoding and byte-order mark."""
    wide = (name for mark, name in _WIDE_ENCODINGS.items() if re.match(mark, data, re.DOTALL))
    try:
        text = data.decode(next(wide, "utf-8"))
    except UnicodeDecodeError as error:
        if (encoding := error.encoding) != "utf-8":
            raise InputError(f"{path} is not valid {encoding} text; is it cut short?") from None
        # Code pages differ only in the letters of names and comments, never in a number.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: StrPath, max_bytes: int) -> str:
    return as_text(read_bytes(path, max_bytes), path)


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """A scratch path that becomes `path` once the block ends well, and vanishes otherwise."""
    final = Path(path).resolve()
    scratch = final.with_name(f".{final.name}.{os.urandom(4).hex()}.partial")
    if final.exists() and not final.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    try:
        with trying_to(f"write {path}"):
            final.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(final)
    finally:
        with suppress(OSError):
            scratch.unlink()


def remove_partial_files(path: Path) -> None:
    """Remove the scratch files of `replacing` that a killed process has left beside this path."""
    for scratch in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
        scratch.unlink(missing_ok=True)


def check_writable(path: StrPath) -> None:
    """Refuse an output now that could not be written after long work."""
    final = Path(path).resolve()
    folder = next(parent for parent in final.parents if parent.exists())
    if final.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder")


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def matching_paths(pattern: StrPath) -> list[Path]:
    """The path, or in sorted order what a pattern such as formulas/*.cnf matches."""
    path = os.path.expanduser(pattern)  # noqa: PTH111 (Path raises for an unknown user)
    if os.path.lexists(path) or not re.search(r"[*?[]", path):
        return [Path(path)]
    if found := sorted(glob.glob(path, recursive=True)):  # noqa: PTH207 (it may be absolute)
        return list(map(Path, found))
    raise InputError(f"no file matches {pattern}")


def matching_files(pattern: str) -> list[Path]:
    """The regular files among the matching paths."""
    if files := sorted(filter(Path.is_file, paths := matching_paths(pattern))):
        return files
    if paths[0].is_dir() and not paths[1:]:
        raise InputError(f"{paths[0]} is a folder; write {paths[0] / '*'} for all its files")
    raise InputError(f"no file matches {pattern}")
