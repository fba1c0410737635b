"""Hashes of the code that a job runs, so that an edit redoes just the results that it bears on."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from qgpipe.hashes import digest, of_file
from qgpipe.packaged import PACKAGE, SCRIPTS

_IMPORT = re.compile(r"^\s*from (qgpipe[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_TEMPLATES = ("*.html", "*.css", "*.js")
# A job that searches has the version of each search among its settings.
_VERSIONED = (PACKAGE / "search", PACKAGE / "behaviour.py")


def of_script(name: str) -> dict[str, str]:
    """A hash for each package, of the files there that the script imports, directly or not."""
    hashes = defaultdict(list)
    for path in sorted(sources(name)):
        part = path.relative_to(PACKAGE).parts[0] if path.is_relative_to(PACKAGE) else "script"
        hashes["common" if part.endswith(".py") else part].append(of_file(path))
    return {part: digest(hashes[part])[:6] for part in sorted(hashes)}


def sources(name: str) -> set[Path]:
    found, waiting = set(), [SCRIPTS / f"{name}.py"]
    while waiting:
        if (path := waiting.pop()) in found or any(map(path.is_relative_to, _VERSIONED)):
            continue
        text = path.read_text(encoding="utf-8")
        found.add(path)
        if '.html"' in text:
            found |= {each for kind in _TEMPLATES for each in path.parent.glob(kind)}
        waiting += _imported(text)
    return found


def _imported(text: str) -> Iterator[Path]:
    for module, names in _IMPORT.findall(text):
        base = PACKAGE.joinpath(*module.split(".")[1:])
        modules = [base.with_suffix(".py"), base / "__init__.py"]
        modules += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
        yield from filter(Path.is_file, modules)
