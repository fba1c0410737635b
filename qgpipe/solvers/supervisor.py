"""A small process that runs one solver at a time, times it, and ends all that it started.

It reads a `Launch` from each line of its input and writes a `Report` for it; after a report that
the run is suspended, the next launch gives that run another turn. Its input closes however the
caller ends, even by SIGKILL, and that ends the solver. Should the supervisor itself be killed,
a note in a file tells others the solver's process group. A supervisor must start quickly and stay
small, so it imports little.
"""

import fcntl
import json
import math
import os
import re
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, NamedTuple

from qgpipe.solvers.functions import Function, FunctionRun
from qgpipe.solvers.usage import SHORTEST_POLL, USUAL_POLL, Usage, adopt_orphans, signal_processes

NUMBERS = ("cost", "score")  # Their patterns have a group around a number.
_GRACE_SECONDS = 0.7  # for an interrupted solver to print its cost
_SOLUTION_SECONDS = 2.0  # for it to print or write its best solution
_ENDING = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)
_AS_IF_BY_A_SCHEDULER = {code for number in _ENDING for code in (-number, 128 + number)}
_LEAST_TURN = 0.001  # a turn with fewer seconds left is over
_KEPT_BYTES = 4000
_LONGEST_LINE = 1 << 20
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024

Child = subprocess.Popen[bytes] | FunctionRun


class Launch(NamedTuple):
    """What to run, under which limits, and what to look for in its output."""

    arguments: list[str]
    cpu_limit: float
    wall_limit: float  # not counting the time spent waiting for a CPU
    env: dict[str, str]
    patterns: dict[str, str]  # by what they find
    stdin: str | None = None
    stdout: str | None = None  # a file that gets a copy
    megabytes: float = math.inf
    threads: int = 1
    workdir: str | None = None
    turn_seconds: float = math.inf  # not counting the time spent waiting for a CPU
    suspends: bool = False  # when the turn is over, in place of ending the run
    deadline: float = math.inf  # a limit by time.monotonic
    value: str | None = None  # the file for what a function returns

    @property
    def is_watched(self) -> bool:
        """Whether a limit or a turn depends on what the run uses."""
        return min(self.cpu_limit, self.wall_limit, self.megabytes, self.turn_seconds) < math.inf


class Report(NamedTuple):
    """What the supervisor saw of a run. judging.py says what it means."""

    exit_code: int = 0  # minus the signal, if one ended it
    cpu_seconds: float = 0  # user and system, with about a millisecond for starting
    wall_seconds: float = 0
    starved_seconds: float = 0  # of those, spent waiting for a CPU
    megabytes: float = 0  # the most that was seen
    was_stopped: bool = False
    # A pattern's last match: its line, or for a number its group ("" if that took no part).
    found: Mapping[str, str] = {}
    places: Mapping[str, tuple[int, int]] = {}  # the number of that line, and the match's length
    stdout: str = ""  # only the end of it, as of stderr
    stderr: str = ""
    failure: str | None = None  # why the program could not be started
    is_suspended: bool = False
    ended: float = 0  # by time.monotonic, which processes share
    turn_left: float = 0  # the seconds of its turn that the run did not use
    met_limit: bool = False  # a limit stopped it, and not the end of its turn


class _Output:
    """Reads the solver's pipes, keeping only their ends and each pattern's last match."""

    def __init__(self, solver: Child, launch: Launch, copy: IO[bytes] | None) -> None:
        self.launch, self.copy, self.stdout_pipe = launch, copy, solver.stdout
        self.pipes = {pipe: b"" for pipe in (solver.stdout, solver.stderr) if pipe}  # open line
        self.ends, self.lines = dict(self.pipes), 0
        self.found, self.places = dict[str, str](), dict[str, tuple[int, int]]()
        for pipe in self.pipes:
            os.set_blocking(pipe.fileno(), False)
        if copy and solver.stdout and sys.platform == "linux":
            with suppress(OSError):  # a larger pipe only makes a long answer quicker to copy
                fcntl.fcntl(solver.stdout, fcntl.F_SETPIPE_SZ, _LONGEST_LINE)

    def read(self, pipe: IO[bytes]) -> bool:
        """Take what is there, and say whether there was any."""
        data = pipe.read(_LONGEST_LINE) or b""
        self.ends[pipe] = (self.ends[pipe] + data[-_KEPT_BYTES:])[-_KEPT_BYTES:]
        if self.copy and pipe is self.stdout_pipe:
            self.copy.write(data)
        if self.launch.patterns:
            text = self.pipes[pipe] + data.replace(b"\r", b"\n")
            whole, _, rest = text.rpartition(b"\n")
            self.pipes[pipe] = rest[-_LONGEST_LINE:]
            self._search(whole)
        return bool(data)

    def finish(self, was_killed: bool) -> None:
        for pipe in self.pipes:
            while self.read(pipe):
                pass
            if not was_killed:  # a killed solver may have written half a number
                self._search(self.pipes[pipe])

    def _search(self, data: bytes) -> None:
        text = data.decode(errors="replace")
        for kind, pattern in self.launch.patterns.items():
            for line, match in _matches_from_the_end(pattern, text):
                found = match[1] if kind in NUMBERS else match.string[:_KEPT_BYTES]
                self.found[kind] = found or self.found.get(kind, "")
                self.places[kind] = self.lines + line, len(match[0])
                if found:
                    break
        self.lines += text.count("\n") + 1


def _matches_from_the_end(pattern: str, text: str) -> Iterator[tuple[int, re.Match[str]]]:
    """The matches from last to first, each with the number of its line, counted from 1."""
    if text and re.search(pattern, text, re.MULTILINE):
        for number, line in reversed(list(enumerate(text.split("\n"), 1))):
            yield from ((number, match) for match in reversed(list(re.finditer(pattern, line))))


def _signal_group(solver: Child, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(solver.pid, number)


def _signal_all(solver: Child, number: int) -> None:
    """Signal the solver's group, the processes that left it, and any that start meanwhile."""
    _signal_group(solver, number)
    signal_processes(number)


def _end_all(solver: Child) -> int:
    """Kill and reap the solver's group, and whatever left it: on Linux, we adopt orphans.

    The result is the solver's exit code.
    """
    _signal_group(solver, signal.SIGKILL)
    solver.kill()
    code = solver.wait()
    if not adopt_orphans():
        _signal_all(solver, signal.SIGKILL)
    with suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                _signal_all(solver, signal.SIGKILL)
                os.wait()
    return code


def _start(launch: Launch, stdin: IO[bytes], function: Function | None) -> Child:
    """Start the solver. A `preexec_fn` would copy this process and add 2 ms to the run's cost."""
    if function and launch.value:  # a checker is a program even here
        return FunctionRun(function, launch, stdin.fileno())
    return subprocess.Popen(
        launch.arguments,
        bufsize=0,
        cwd=launch.workdir,
        env=os.environ | launch.env if launch.env else None,
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        process_group=0,
    )


class _Watch:
    """A started solver, with its output and its usage, and the events that wake its supervisor."""

    def __init__(self, solver: Child, output: _Output, usage: Usage, wakeup: int) -> None:
        self.solver, self.output, self.usage = solver, output, usage
        self.events = selectors.SelectSelector()
        self.events.register(sys.stdin, selectors.EVENT_READ)
        self.events.register(wakeup, selectors.EVENT_READ)
        for pipe in output.pipes:
            self.events.register(pipe, selectors.EVENT_READ, pipe)

    def has_exited(self) -> bool:
        """Reap the solver if it has exited, and note its peak of memory, which a look may miss."""
        if self.solver.returncode is None:
            pid, status, used = os.wait4(self.solver.pid, os.WNOHANG)
            if pid:
                self.solver.returncode = os.waitstatus_to_exitcode(status)
                self.usage.note_memory(used.ru_maxrss * _MAXRSS_BYTES)
        return self.solver.returncode is not None

    def _wait(self, is_done: Callable[[], bool], seconds: float) -> bool:
        """Read output until the run is done or the time is up, and say whether it is done."""
        deadline = time.monotonic() + seconds
        while not is_done():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            for key, _ in self.events.select(left):
                if key.fileobj is sys.stdin:
                    sys.exit()
                elif key.data is None:
                    os.read(key.fd, 4096)
                elif not self.output.read(key.data):
                    self.events.unregister(key.fileobj)
        return True

    def follow(self) -> float:
        """Watch the solver until it exits, reaches a limit or has had its last turn.

        The result is the end of its latest turn, in unstarved seconds of the run.
        """
        usage, turn, turn_ends = self.usage, self.output.launch, self.output.launch.turn_seconds
        while (left := _seconds_left(turn, usage)) > 0:
            seconds = max(min(left, usage.poll_seconds if turn.is_watched else 60), SHORTEST_POLL)
            seconds = min(seconds, turn_ends - usage.unstarved_seconds)
            if self._wait(self.has_exited, seconds):
                break
            usage.look(seconds)
            if turn_ends - usage.unstarved_seconds < _LEAST_TURN:
                if not turn.suspends or not (resumed := self._suspend()):
                    break
                turn, turn_ends = resumed, usage.unstarved_seconds + resumed.turn_seconds
        return turn_ends

    def interrupt(self) -> None:
        """Give a solver at its limit a moment to print its cost, or its best solution."""

        def is_done() -> bool:
            # A wrapper may die of the signal at once, while its child still prints.
            is_open = any(key.data for key in self.events.get_map().values())
            return self.has_exited() and not (is_open and self.solver.returncode == -signal.SIGINT)

        _signal_group(self.solver, signal.SIGINT)
        grace = _SOLUTION_SECONDS if "score" in self.output.launch.patterns else _GRACE_SECONDS
        ends = self.usage.unstarved_seconds + grace
        while self.usage.unstarved_seconds < ends and not self._wait(is_done, USUAL_POLL):
            self.usage.look(USUAL_POLL)

    def _suspend(self) -> Launch | None:
        """Hold the run until its next turn comes, unless it has just exited."""
        _signal_all(self.solver, signal.SIGSTOP)
        if self.has_exited():
            return None
        since, usage = time.monotonic(), self.usage
        print(json.dumps(Report(wall_seconds=since - usage.started, is_suspended=True)), flush=True)
        turn = Launch(*json.loads(sys.stdin.readline() or sys.exit()))
        usage.started += time.monotonic() - since
        _signal_all(self.solver, signal.SIGCONT)
        return turn


def _seconds_left(launch: Launch, usage: Usage) -> float:
    """The least time in which the run could reach a limit, with every core at work."""
    if usage.megabytes > launch.megabytes:
        return 0
    cpu_left = (launch.cpu_limit - usage.cpu_seconds) / (os.cpu_count() or 1)
    wall_left = launch.wall_limit - usage.unstarved_seconds
    return min(cpu_left, wall_left, launch.deadline - time.monotonic())


def _run(launch: Launch, wakeup: int, note: int, function: Function | None) -> Report:
    usage = Usage(launch.threads, bool(launch.value), launch.is_watched)
    with ExitStack() as stack:
        try:
            copy = stack.enter_context(Path(launch.stdout).open("wb")) if launch.stdout else None
            stdin = stack.enter_context(Path(launch.stdin or os.devnull).open("rb"))
            stack.enter_context(solver := _start(launch, stdin, function))
        except OSError as error:
            return Report(failure=f"{error.filename}: {error.strerror}")
        try:
            os.pwrite(note, b"%d\n" % solver.pid, 0)
            watch = _Watch(solver, output := _Output(solver, launch, copy), usage, wakeup)
            turn_ends = watch.follow()
            was_stopped, ended = not watch.has_exited(), time.monotonic()
            met_limit = was_stopped and _seconds_left(launch, usage) <= 0
            is_within_memory = usage.megabytes <= launch.megabytes
            if met_limit and is_within_memory and launch.patterns.keys() & NUMBERS:
                watch.interrupt()
        finally:
            code = _end_all(solver)
            os.ftruncate(note, 0)
        output.finish(was_killed=was_stopped and code < 0)
    usage.finish(ended)
    if not was_stopped and code in _AS_IF_BY_A_SCHEDULER:
        # A scheduler signals every process of a job. If the signal reaches this one too, it ends
        # here, and the run is not reported as a crash.
        time.sleep(_GRACE_SECONDS)
    stdout, stderr = (end.decode(errors="replace") for end in output.ends.values())
    return Report(
        code,
        round(usage.cpu_seconds, 6),
        round(usage.clock, 6),
        usage.starved_seconds,
        usage.megabytes,
        was_stopped,
        output.found,
        output.places,
        stdout,
        stderr,
        ended=ended,
        turn_left=turn_ends - usage.unstarved_seconds,
        met_limit=met_limit,
    )


def main(note_path: str, function: Function | None = None) -> None:
    note = os.open(note_path, os.O_WRONLY | os.O_CREAT, 0o600)
    adopt_orphans()
    wakeup, notifier = os.pipe()
    os.set_blocking(notifier, False)
    signal.set_wakeup_fd(notifier, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, frame: sys.exit(128 + number))
    with suppress(BrokenPipeError):
        for line in sys.stdin:
            launch = json.loads(line)  # null only asks whether this process is ready
            report = launch and _run(Launch(*launch), wakeup, note, function)
            print(json.dumps(report), flush=True)
