"""A job as its script sees it: settings, named files, threads and a log."""

import glob
import json
import logging
import pickle
import signal
import sys
import time
import traceback
import zlib
from base64 import b64decode
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from qgpipe import __version__
from qgpipe.errors import InputError
from qgpipe.search.strategies import Search
from qgpipe.study.planning import fingerprints
from qgpipe.study.planning.tasks import Task

_EXPECTED = (InputError, OSError, MemoryError)


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
    details: dict[str, Any]
    input: dict[str, Any]
    output: dict[str, str]
    threads: int
    log: TextIO

    def tell(self, *lines: str) -> None:
        """Say something that the user should see now, and find in the log later."""
        for line in lines:
            print(line, file=sys.stderr)
            print(line, file=self.log)


@contextmanager
def current_job() -> Iterator[Job]:
    """The job that the rule pipes in. An expected failure ends it with one line, no traceback."""
    try:
        with _logging(Path(sys.argv[1])) as log:
            task, files, threads = pickle.loads(zlib.decompress(b64decode(sys.stdin.read())))
            print(f"qgpipe {__version__}: {json.dumps(task.settings)}", file=log)
            for output in map(Path, files["output"].values()):
                # Left by an earlier try that was killed.
                for scratch in output.parent.glob(f".{glob.escape(output.name)}.*.partial"):
                    scratch.unlink(missing_ok=True)
            _check_code(task)
            yield Job(task.settings, task.details, threads=threads, log=log, **files)
            _check_code(task)
    except _EXPECTED as error:
        sys.exit(_error_line(error))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


def _check_code(task: Task) -> None:
    """Snakemake removes what a failed job wrote, so no result passes for that of other code."""
    is_edited = task.code and fingerprints.of_script(task.script) != task.code
    if is_edited or any(Search.parse(name).version != v for name, v in task.searches.items()):
        raise InputError("qgpipe's code has changed since the study started; start it again")


@contextmanager
def _logging(path: Path) -> Iterator[TextIO]:
    """The log, whose last line says how the job ended."""
    started = time.monotonic()
    log = path.open("w", encoding="utf-8", errors="backslashreplace", buffering=1)
    logging.getLogger("qgpipe.solvers").addHandler(logging.StreamHandler(log))
    logging.getLogger("qgpipe.solvers").setLevel(logging.INFO)
    try:
        yield log
        print(f"done in {time.monotonic() - started:.2f} s", file=log)
    except Exception as error:
        with suppress(OSError):
            if not isinstance(error, _EXPECTED):
                traceback.print_exc(file=log)
            print(_error_line(error), file=log)
        raise
    finally:
        with suppress(OSError):  # a full disk has been reported already
            log.close()


def _error_line(error: Exception) -> str:
    if isinstance(error, InputError):
        return f"error: {error}"
    if isinstance(error, OSError):
        return f"error: {error.filename or sys.argv[1]}: {error.strerror or error}"
    if isinstance(error, MemoryError):
        return "error: out of memory; lower `chunk_size`, `runs` or --cores"
    return f"error: unexpected {error!r}; {sys.argv[1]} has the traceback"
