"""What every script of the workflow does around its work: a log, and one line for a failure.

Scripts import this module first, since it also sets up their process for the slow imports.
"""

import atexit
import gc
import json
import logging
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from qgpipe import __version__
from qgpipe.errors import InputError
from qgpipe.files import remove_partial_files
from qgpipe.packaged import STOP_VARIABLE
from qgpipe.search.strategies import Search
from qgpipe.study.staleness import code_hashes

_INTERRUPTED = 128 + signal.SIGINT

# Python would act on Ctrl-C only once the compiler or HDF5 returns. Files are written whole or
# not at all, so a job may as well die at once.
if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, signal.SIG_DFL)

# Looking for garbage among the imports, and again at the exit, takes a third of a short job's time.
gc.set_threshold(1_000_000)
atexit.register(gc.freeze)

if STOP_VARIABLE in os.environ:
    sys.exit(_INTERRUPTED)


@contextmanager
def logged(snakemake: Any) -> Iterator[Callable[..., None]]:
    """Log the block as a job. The block gets a function that prints lines and logs them too."""
    path, started = Path(snakemake.log[0]), time.monotonic()

    def write(*lines: str) -> None:
        with path.open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.writelines(f"{line}\n" for line in lines)

    def tell(*lines: str) -> None:
        sys.stderr.writelines(f"{line}\n" for line in lines)
        write(*lines)

    try:
        path.write_bytes(b"")
        solvers = logging.getLogger("qgpipe.solvers")
        solvers.addHandler(logging.FileHandler(path, encoding="utf-8", errors="backslashreplace"))
        solvers.setLevel(logging.INFO)
        # Only the settings are of interest, and not the objects or long lists among the params.
        params = dict(snakemake.params.items())
        settings = json.dumps(params, skipkeys=True, default=lambda _: "...")
        write(f"qgpipe {__version__}: {settings:.2000}")
        for output in snakemake.output:
            remove_partial_files(Path(output))
        _check_code(snakemake.params)
        yield tell
        _check_code(snakemake.params)
        write(f"done in {time.monotonic() - started:.2f} s")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        is_expected = isinstance(error, InputError | OSError | MemoryError)
        # The log's last line says how the job ended, unless the disk is full.
        with suppress(OSError):
            write(*([] if is_expected else [traceback.format_exc()]), _error_line(error, path))
        sys.exit(_error_line(error, path))


def _check_code(params: Any) -> None:
    """Snakemake removes what a failed job wrote, so no result passes for that of other code."""
    script = Path(sys.modules["__main__"].__file__ or "")
    is_edited = params.get("code") and params.code != code_hashes(script)
    searches = params.get("searches", {}).items()
    if is_edited or any(Search.parse(name).version != version for name, version in searches):
        raise InputError("qgpipe's code has changed since the study started; start it again")


def _error_line(error: Exception, log: Path) -> str:
    if isinstance(error, InputError):
        return f"error: {error}"
    if isinstance(error, OSError):
        return f"error: {error.filename or log}: {error.strerror or error}"
    if isinstance(error, MemoryError):
        return "error: out of memory; lower `chunk_size`, `runs` or --cores"
    return f"error: unexpected {error!r}; {log} has the traceback"
