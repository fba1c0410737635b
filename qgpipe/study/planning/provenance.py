"""Where Snakemake's records of the params cannot vouch for a result, it is made again.

Snakemake passes a result of which it has no record. And its records lie apart from the results, so
they are wrong about ones that were restored from elsewhere, or made after it was killed. Every rule
with tracked params therefore has one small input that stands for the records. It is touched at each
start, so Snakemake goes by its checksum: missing in the first case, and changed in the second.
"""

import atexit
import os
from contextlib import suppress
from pathlib import Path

from qgpipe.errors import InputError
from qgpipe.files import write_text
from qgpipe.hashes import digest
from qgpipe.packaged import STATE


def records_of(output: Path) -> Path:
    return STATE / f"records-of-{digest(str(output))[:6]}"


def is_locked() -> bool:
    """Whether a study is running in this folder, or was killed there."""
    return any(STATE.parent.glob("locks/*"))


def check_records(output: Path, is_dry_run: bool) -> None:
    """The results get a new token at each start, and the records get it when that run has ended."""
    records = records_of(output)
    tokens = output / ".last-run", records.with_suffix(".last-run").absolute()
    of_results, of_records = (path.read_bytes() if path.exists() else None for path in tokens)
    if not records.exists() or (of_results != of_records and not is_locked()):
        write_text(records, os.urandom(8).hex())
    records.touch()
    if not is_dry_run and not is_locked():
        write_text(tokens[0], token := os.urandom(8).hex())
        atexit.register(_write_if_possible, tokens[1], token)


def _write_if_possible(path: Path, text: str) -> None:
    with suppress(InputError):
        write_text(path, text)
