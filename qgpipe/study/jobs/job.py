"""A job as its script sees it: settings, named files, threads and a log."""

import glob
import json
import signal
import sys
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from qgpipe import __version__
from qgpipe.errors import InputError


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
    settings, files = json.loads(sys.stdin.readline()), json.loads(sys.stdin.readline())
    # Slurm cancels with SIGTERM, which should unwind as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    started = time.monotonic()
    try:
        with Path(sys.argv[1]).open("w", encoding="utf-8", buffering=1) as log:
            print(f"qgpipe {__version__}: {json.dumps(settings)}", file=log)
            _remove_leftovers(files["output"].values())
            try:
                yield Job(settings, files["input"], files["output"], files["threads"], log)
            except Exception as error:
                with suppress(OSError):
                    log.write(
                        f"{error}\n" if isinstance(error, InputError) else traceback.format_exc()
                    )
                raise
            print(f"done in {time.monotonic() - started:.2f} s", file=log)
    except InputError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename or sys.argv[1]}: {error.strerror or error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


def _remove_leftovers(outputs: Iterable[str]) -> None:
    """Delete the scratch files of an earlier try that was killed."""
    for output in map(Path, outputs):
        for scratch in output.parent.glob(f".{glob.escape(output.name)}.*.partial"):
            scratch.unlink(missing_ok=True)
