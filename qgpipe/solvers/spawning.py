"""Starting a supervisor: as a copy of this process where that is safe, since it is far quicker."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial

import psutil

from qgpipe.solvers import supervisor

_MOST_BYTES = 40e6  # a solver's peak of memory counts from its supervisor's size
_GUARD = 3


def _can_fork() -> bool:
    process = psutil.Process()
    is_small = process.memory_info().rss < _MOST_BYTES
    return sys.platform == "linux" and is_small and process.num_threads() == 1


def spawn_supervisor(launches: int, reports: int, guard: int) -> Callable[[], object]:
    """It gets these ends of pipes, and a session of its own. The result waits for it to end."""
    if not _can_fork():
        command = [sys.executable, "-P", supervisor.__file__, str(guard)]
        return subprocess.Popen(
            command, stdin=launches, stdout=reports, pass_fds=[guard], start_new_session=True
        ).wait
    if pid := os.fork():
        return partial(os.waitpid, pid, 0)
    try:
        os.setsid()
        gc.freeze()  # collecting an inherited file would close a descriptor that is in new use
        for target, source in enumerate([launches, reports, 2, guard]):
            os.dup2(source, target)
        os.closerange(_GUARD + 1, os.sysconf("SC_OPEN_MAX"))
        inherited = sys.stdin, sys.stdout  # noqa: F841 (dropping them would flush and close them)
        sys.stdin, sys.stdout = os.fdopen(0), os.fdopen(1, "w")
        supervisor.main(_GUARD)
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(0)
