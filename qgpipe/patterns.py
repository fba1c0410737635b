"""The files that a name or a pattern such as formulas/*.cnf stands for."""

import glob
import os
from pathlib import Path

from qgpipe.errors import InputError


def matching_files(pattern: str) -> list[Path]:
    path = Path(os.path.expanduser(pattern))  # noqa: PTH111 (Path raises for an unknown user)
    if path.is_file():
        return [path]
    if path.is_dir():
        raise InputError(f"{pattern} is a folder; write {path / '*'} for all its files")
    found = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207 (it may be absolute)
    if files := sorted(match for match in found if match.is_file()):
        return files
    raise InputError(f"no file matches {pattern}")
