"""Finding the programs and files that a command names."""

import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from qgpipe.errors import InputError


def find_program(name: str) -> Path:
    """Where the program is: on PATH, or at the path given."""
    name = os.path.expanduser(name)  # noqa: PTH111 (Path would drop a "./")
    if found := shutil.which(name):
        # Links stay unresolved: a virtual environment's python works only through its own.
        return Path(found).absolute()
    if not Path(name).is_file():
        where = "does not exist" if os.sep in name else "is not on PATH"
        raise InputError(f"the program {name!r} {where}; install it, or give its full path")
    if os.access(name, os.X_OK):
        raise InputError(f"the program {name!r} is not on PATH; write it as './{name}'")
    raise InputError(f"the program {name!r} is not executable; try chmod +x on it")


def possible_files(words: Iterable[str]) -> list[str]:
    """Each word, and what follows its "=", as in --options=FILE."""
    return list(dict.fromkeys(each for word in words for each in (word, word.partition("=")[2])))


def without_folder(word: str, files: Sequence[str]) -> str:
    path = next((each for each in possible_files([word]) if each in files), None)
    return word.removesuffix(path) + Path(path).name if path else word
