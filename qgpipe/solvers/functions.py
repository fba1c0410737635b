"""A Python function as a solver. Each run is a fork of a supervisor, which watches it as a program.

That supervisor is itself a fork of the caller, so a lambda or a closure needs no pickling. A run
leaves what the function returned in a file, and leaves no file if that was None.
"""

import ctypes
import os
import signal
import stat
import sys
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from qgpipe.solvers.supervisor import Launch

Function = Callable[[Path, int], object]

_REPLACED_STREAMS: list[object] = []  # dropping them would flush and close them


def detach(standard: Collection[int]) -> None:
    """In a fork, take these three descriptors as the standard streams, and let go of other pipes.

    A pipe that a fork holds open would never tell its reader that the writer has ended. Files stay
    open, since a function may use them, and no number is freed that an inherited object could use.
    """
    for target, source in enumerate(standard):
        os.dup2(source, target)
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(each.name) for each in Path("/dev/fd").iterdir()} - {0, 1, 2}:
        with suppress(OSError):
            if stat.S_IFMT(os.fstat(descriptor).st_mode) in (stat.S_IFIFO, stat.S_IFSOCK):
                os.dup2(nothing, descriptor, inheritable=False)
    _REPLACED_STREAMS.extend([sys.stdin, sys.stdout, sys.stderr])
    sys.stdin, sys.stdout, sys.stderr = os.fdopen(0), os.fdopen(1, "w", 1), os.fdopen(2, "w", 1)


def flush() -> None:
    """Write out what Python and compiled code have printed, since a fork ends without that."""
    sys.stdout.flush()
    sys.stderr.flush()
    ctypes.CDLL(None).fflush(None)


class FunctionRun(AbstractContextManager):
    """A started run, with as much of `subprocess.Popen` as the supervisor uses."""

    def __init__(self, function: Function, launch: "Launch", stdin: int) -> None:
        (stdout, its_stdout), (stderr, its_stderr) = os.pipe(), os.pipe()
        self.returncode: int | None = None
        self.pid = os.fork()
        if not self.pid:
            _become(function, launch, [stdin, its_stdout, its_stderr])
        with suppress(OSError):  # both sides do this, so that it holds whichever goes on first
            os.setpgid(self.pid, self.pid)
        os.close(its_stdout)
        os.close(its_stderr)
        self.stdout, self.stderr = os.fdopen(stdout, "rb", 0), os.fdopen(stderr, "rb", 0)

    def kill(self) -> None:
        if self.returncode is None:
            os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int:
        if self.returncode is None:
            self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self.returncode

    def __exit__(self, *_: object) -> None:
        self.stdout.close()
        self.stderr.close()


def _become(function: Function, launch: "Launch", streams: list[int]) -> NoReturn:
    """Turn this fork of the supervisor into the run. It exits with 1 after any exception."""
    import pickle  # a race of programs need not wait for these
    import traceback

    code = 1
    try:
        os.setpgid(0, 0)
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        detach(streams)
        os.chdir(launch.workdir or ".")
        os.environ.update(launch.env)
        _, instance, seed = launch.arguments
        if (returned := function(Path(instance), int(seed))) is not None:
            try:
                Path(str(launch.value)).write_bytes(pickle.dumps(returned))
            except (pickle.PicklingError, TypeError, AttributeError) as error:
                raise TypeError(f"the function must return what can be pickled: {error}") from None
        code = 0
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(Exception):
            flush()
        os._exit(code)
