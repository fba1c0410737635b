"""What Snakemake needs in order to tell which results are stale.

Snakemake redoes a job whose params or inputs have changed, and then all that follows it. It cannot
see an edit to a module that a script imports, so each rule has a hash of that code in its params.
It also trusts a result of which it has no record, so each rule has the guard below as an input.
"""

import atexit
import os
from collections import defaultdict
from contextlib import suppress
from functools import cache
from pathlib import Path

from qgpipe.errors import InputError
from qgpipe.files import write_text
from qgpipe.hashes import FileState, digest, file_state, imported_files, of_file
from qgpipe.packaged import PACKAGE, SCRIPTS, STATE

_TEMPLATES = ("*.html", "*.css", "*.js")
# A job that searches has the code version of each search among its params.
_VERSIONED = (PACKAGE / "search", PACKAGE / "versions.py")


def code_hashes(script: Path) -> dict[str, str]:
    """A hash for each folder of the package, so that a dry run says where the code has changed."""
    hashes = defaultdict(list)
    for path in sorted(code_files(script)):
        part = path.relative_to(PACKAGE).parts[0] if path != script else "script"
        hashes["common" if part.endswith(".py") else part].append(of_file(path))
    return {part: digest(hashes[part])[:6] for part in sorted(hashes)}


def code_files(script: Path) -> set[Path]:
    """The script, the modules that it imports, and the templates that lie beside those."""
    imported = imported_files(script, PACKAGE, in_functions=True)
    modules = {path for path in imported if not any(map(path.is_relative_to, _VERSIONED))}
    return modules.union(*map(_templates_of, modules))


@cache
def _templates_of(module: Path) -> list[Path]:
    kinds = _TEMPLATES if '.html"' in module.read_text(encoding="utf-8") else ()
    return [path for kind in kinds for path in module.parent.glob(kind)]


def code_state() -> dict[str, FileState]:
    """The state of the package's files and the scripts, which is quicker to get than hashes."""
    files = (path for folder in (PACKAGE, SCRIPTS) for path in folder.rglob("[!.]*.*"))
    return {str(path): file_state(path) for path in files if path.parent.name != "__pycache__"}


def store_state(output: str) -> dict[str, FileState]:
    """It loses an item only if a file of runs is changed or removed."""
    files = Path(output).expanduser().glob("samples/*/[0-9]*")
    return {str(path): file_state(path) for path in files}


def unrecorded_guard(output: Path) -> Path:
    """An input that makes Snakemake redo each result for which its records cannot vouch.

    The file is touched at each start, so Snakemake compares it with the checksum in the result's
    record. That fails where there is no record. It also fails once the file has new content, which
    it gets when the records are of other results than those in `output`: results that were restored
    from a backup, or that a job wrote after Snakemake was killed.
    """
    return STATE / f"redo-if-unrecorded-{digest(str(output))[:6]}"


def refresh_guard(output: Path, is_dry_run: bool) -> None:
    """The results get a new token at each start, and the records get it when that run has ended."""
    guard = unrecorded_guard(output)
    tokens = output / ".last-run", guard.with_suffix(".last-run").absolute()
    of_results, of_records = (path.read_bytes() if path.exists() else None for path in tokens)
    if not guard.exists() or (of_results != of_records and not is_locked()):
        write_text(guard, os.urandom(8).hex())
    guard.touch()
    if not is_dry_run and not is_locked():
        write_text(tokens[0], token := os.urandom(8).hex())
        atexit.register(_write_if_possible, tokens[1], token)


def _write_if_possible(path: Path, text: str) -> None:
    with suppress(InputError):
        write_text(path, text)


def is_locked() -> bool:
    """Whether a study is running in this folder, or was killed there."""
    return any(STATE.parent.glob("locks/*"))
