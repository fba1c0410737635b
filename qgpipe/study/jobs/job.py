"""A job as its script sees it: settings, named files, threads and a log."""

import glob
import json
import logging
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from qgpipe import __version__
from qgpipe.errors import InputError
from qgpipe.files import write_text
from qgpipe.study.planning import fingerprints

_EXPECTED = (InputError, OSError, MemoryError)


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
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
    order = json.load(sys.stdin)
    if "command" in order["settings"]:
        _unwind_on_signals()
    try:
        with _logging(Path(sys.argv[1])) as log, _delivering(order):
            print(f"qgpipe {__version__}: {json.dumps(order['settings'])}", file=log)
            yield Job(order["settings"], order["input"], order["output"], order["threads"], log)
    except _EXPECTED as error:
        sys.exit(_error_line(error))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


def _unwind_on_signals() -> None:
    """Outside programs must be stopped, on Ctrl-C and on a scheduler's SIGTERM."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)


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


@contextmanager
def _delivering(order: dict[str, Any]) -> Iterator[None]:
    """Let outputs stand only for what was planned: by their receipt, or else by their name."""
    outputs = list(map(Path, order["output"].values()))
    for output in outputs:
        # Left by an earlier try that was killed.
        for scratch in output.parent.glob(f".{glob.escape(output.name)}.*.partial"):
            scratch.unlink(missing_ok=True)
    if receipt := order["receipt"]:
        Path(receipt["path"]).unlink(missing_ok=True)
        yield
        write_text(receipt["path"], receipt["text"])
        return
    fingerprints.check_code(order["settings"])
    fingerprints.check_files(order["settings"])
    yield
    try:
        fingerprints.check_files(order["settings"])
    except InputError:
        for output in outputs:
            output.unlink(missing_ok=True)
        raise
