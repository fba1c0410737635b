"""A small process that runs one solver at a time, times it, and ends all that it started.

It reads a `Launch` from each line of its input and writes a `Report` for it. Its input closes
however the caller ends, even by SIGKILL, and that ends the solver. It is run as a script and
imports nothing of qgpipe, so it starts at once.
"""

import ctypes
import json
import math
import os
import re
import resource
import selectors
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import IO, NamedTuple

import psutil

_GRACE_SECONDS = 0.7  # for an interrupted solver to print its cost
_ENDING = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)
_AS_IF_BY_A_SCHEDULER = {code for number in _ENDING for code in (-number, 128 + number)}
_POLL_SECONDS = (0.01, 1.0)
_KEPT_BYTES = 4000
_LONGEST_LINE = 1 << 20
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *arguments: 0


class Launch(NamedTuple):
    arguments: list[str]
    cpu_limit: float
    wall_limit: float
    pattern: str | None


class Report(NamedTuple):
    exit_code: int = 0  # minus the signal, if one ended it
    cpu_seconds: float = 0
    was_stopped: bool = False
    found: str | None = None  # the pattern's group in its last match; "" if it took no part
    stderr: str = ""  # its end
    failure: str | None = None  # why the program could not be started


class _Output:
    """Reads the solver's pipes, keeping only the end of stderr and the pattern's last match."""

    def __init__(self, solver: subprocess.Popen[bytes], pattern: str | None) -> None:
        self.pattern = re.compile(pattern, re.MULTILINE) if pattern else None
        self.pipes = {pipe: b"" for pipe in (solver.stdout, solver.stderr) if pipe}  # open line
        self.stderr_pipe = solver.stderr
        self.stderr = b""
        self.found: str | None = None
        for pipe in self.pipes:
            os.set_blocking(pipe.fileno(), False)

    def read(self, pipe: IO[bytes]) -> bool:
        """Take what is there, and say whether there was any."""
        data = pipe.read(_LONGEST_LINE) or b""
        if pipe is self.stderr_pipe:
            self.stderr = (self.stderr + data)[-_KEPT_BYTES:]
        if self.pattern:
            text = self.pipes[pipe] + data.replace(b"\r", b"\n")
            whole, _, rest = text.rpartition(b"\n")
            self.pipes[pipe] = rest[-_LONGEST_LINE:]
            self._search(whole)
        return bool(data)

    def finish(self, was_stopped: bool) -> None:
        for pipe in self.pipes:
            while self.read(pipe):
                pass
            if not was_stopped:  # a killed solver may have written half a number
                self._search(self.pipes[pipe])

    def _search(self, lines: bytes) -> None:
        text = lines.decode(errors="replace")
        if not (self.pattern and text and self.pattern.search(text)):
            return
        for line in reversed(text.split("\n")):
            for match in reversed(list(self.pattern.finditer(line))):
                self.found = match[1] or self.found or ""
                if match[1]:
                    return


def _reaped_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _live_seconds() -> float:
    """The CPU time of every descendant, with that of the children it has waited for."""
    total = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def _signal_group(solver: subprocess.Popen[bytes], number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(solver.pid, number)


def _end_all(solver: subprocess.Popen[bytes]) -> None:
    """Kill and reap the solver's group, and whatever left it: orphans become our children."""
    _signal_group(solver, signal.SIGKILL)
    solver.kill()
    solver.wait()
    with suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                for process in psutil.Process().children(recursive=True):
                    with suppress(psutil.Error):
                        process.kill()
                os.wait()


def _start(launch: Launch) -> subprocess.Popen[bytes]:
    def prepare() -> None:
        # Should this process itself be killed, the kernel still ends the solver.
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        with suppress(ValueError, OverflowError):  # the site's own limit is lower
            resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(2 * launch.cpu_limit) + 5,) * 2)

    return subprocess.Popen(
        launch.arguments,
        bufsize=0,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE if launch.pattern else subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        process_group=0,
        preexec_fn=prepare,
    )


def _wait(
    solver: subprocess.Popen[bytes], output: _Output, events: selectors.BaseSelector, seconds: float
) -> bool:
    """Read output until the solver exits or the time is up, and say whether it exited."""
    deadline = time.monotonic() + seconds
    while solver.poll() is None:
        if (left := deadline - time.monotonic()) <= 0:
            return False
        for key, _ in events.select(left):
            if key.fileobj is sys.stdin:
                sys.exit()
            elif key.data is None:
                os.read(key.fd, 4096)
            elif not output.read(key.data):
                events.unregister(key.fileobj)
    return True


def _stops_in_time(
    launch: Launch, solver: subprocess.Popen[bytes], output: _Output, events: selectors.BaseSelector
) -> bool:
    deadline = time.monotonic() + launch.wall_limit
    cpu_left, wall_left = launch.cpu_limit, launch.wall_limit
    while cpu_left > 0 and wall_left > 0:
        # The limit cannot be reached sooner than with every core at work.
        soonest = min(cpu_left / (os.cpu_count() or 1), wall_left, _POLL_SECONDS[1])
        if _wait(solver, output, events, max(soonest, _POLL_SECONDS[0])):
            return True
        cpu_left, wall_left = launch.cpu_limit - _live_seconds(), deadline - time.monotonic()
    return solver.poll() is not None


def _run(launch: Launch, wakeup: int) -> Report:
    before = _reaped_seconds()
    try:
        solver = _start(launch)
    except OSError as error:
        return Report(failure=error.strerror)
    with solver, selectors.SelectSelector() as events:
        try:
            output = _Output(solver, launch.pattern)
            events.register(sys.stdin, selectors.EVENT_READ)
            events.register(wakeup, selectors.EVENT_READ)
            for pipe in output.pipes:
                events.register(pipe, selectors.EVENT_READ, pipe)
            was_stopped = not _stops_in_time(launch, solver, output, events)
            if was_stopped and launch.pattern:
                _signal_group(solver, signal.SIGINT)
                _wait(solver, output, events, _GRACE_SECONDS)
        finally:
            _end_all(solver)
        output.finish(was_stopped)
    if not was_stopped and solver.returncode in _AS_IF_BY_A_SCHEDULER:
        time.sleep(_GRACE_SECONDS)  # if the same signal is on its way here, the run was no crash
    cpu_seconds = round(_reaped_seconds() - before, 6)
    stderr = output.stderr.decode(errors="replace")
    return Report(solver.returncode, cpu_seconds, was_stopped, output.found, stderr)


def main() -> None:
    _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    wakeup, notifier = os.pipe()
    os.set_blocking(notifier, False)
    signal.set_wakeup_fd(notifier, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, frame: sys.exit(128 + number))
    with suppress(BrokenPipeError):
        for line in sys.stdin:
            print(json.dumps(_run(Launch(*json.loads(line)), wakeup)), flush=True)


if __name__ == "__main__":
    main()
