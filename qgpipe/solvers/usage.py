"""What the processes of a run have used, as its supervisor finds by looking at them now and then.

The system reports the CPU time of a process only to a parent that waits for it. So each look notes
the CPU time of every process, and also how many threads want a CPU. The time that they wanted and
did not get is the time for which the run was starved.
"""

from __future__ import annotations

import ctypes
import os
import resource
import signal
import sys
import time
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING


class _Psutil:
    """psutil, imported at its first use. A race with no turns and no limits never needs it."""

    def __getattr__(self, name: str) -> object:
        return getattr(import_module("psutil"), name)


if TYPE_CHECKING:
    import psutil
else:
    psutil = _Psutil()

SHORTEST_POLL, USUAL_POLL = 0.01, 0.05  # seconds between two looks
_LOOKING_SHARE = 0.05  # of a CPU, at most, since a large run takes long to look at
_PR_SET_CHILD_SUBREAPER = 36
_IS_LINUX = sys.platform == "linux"


@cache
def adopt_orphans() -> bool:
    """Ask to become the parent of the orphans among our descendants, and say whether that works."""
    return _IS_LINUX and ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0


def run_pids() -> list[int]:
    """The processes that this supervisor's run has started, each parent before its children."""
    if adopt_orphans() and Path("/proc/thread-self/children").exists():
        return _descendants(os.getpid())
    # An orphan may have left our tree of processes, but it is still in our session.
    pids = [each.pid for each in psutil.Process().children(recursive=True)]
    return [*pids, *filter(_is_in_our_session, set(psutil.pids()) - {os.getpid(), *pids})]


def signal_processes(number: int) -> None:
    """Signal the run's processes and, if the signal suspends them, any that start meanwhile."""
    reached: set[int] = set()
    while others := set(run_pids()) - reached:
        for pid in others:
            with suppress(ProcessLookupError, PermissionError):
                os.kill(pid, number)
        reached |= others
        if number != signal.SIGSTOP:
            return


def _descendants(pid: int) -> list[int]:
    """This is far quicker than psutil, which reads every process of the machine."""
    children: list[int] = []
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                children += map(int, (thread / "children").read_bytes().split())
    return [each for child in children for each in (child, *_descendants(child))]


def _is_in_our_session(pid: int) -> bool:
    with suppress(OSError):
        return pid > 0 and os.getsid(pid) == os.getpid()
    return False


class Usage:
    """The CPU time, the memory and the starvation of one run."""

    def __init__(self, threads: int, is_fork: bool, is_watched: bool) -> None:
        """A run that is a fork of this process is not charged for the memory that it inherits."""
        # For a run that is looked at, this also loads psutil before the clock starts.
        memory = psutil.Process().memory_info() if is_fork or is_watched else None
        self._inherited = memory.rss - getattr(memory, "shared", 0) if memory and is_fork else 0
        self.threads, self.started = threads, time.monotonic()
        self.cpu_seconds = self.megabytes = self.clock = 0.0
        self.poll_seconds = SHORTEST_POLL
        self._reaped_before, self._wanted, self._runnable = _reaped_seconds(), 0.0, 0
        # The CPU seconds of each process at the last look, and the sum of those that are gone.
        self._seen: dict[psutil.Process, float] = {}
        self._gone = 0.0

    @property
    def starved_seconds(self) -> float:
        return max(self._wanted - self.cpu_seconds, 0) / self.threads

    @property
    def unstarved_seconds(self) -> float:
        return self.clock - self.starved_seconds

    def look(self, waited: float) -> None:
        before, cpu_seconds, runnable, resident = time.process_time(), 0.0, 0, {}
        for pid in run_pids():
            with suppress(psutil.Error), (process := psutil.Process(pid)).oneshot():
                self._seen[process] = own = _own_seconds(process)
                cpu_seconds += own + sum(process.cpu_times()[2:4])  # the children it has waited for
                resident[process] = process.memory_info().rss
                runnable += _runnable_threads(process)
        for process in self._seen.keys() - resident.keys():
            self._gone += 0 if process.is_running() else self._seen.pop(process)
        # Both sums are lower bounds: one lacks the unreaped, and the other those never seen.
        self.cpu_seconds = max(self.cpu_seconds, cpu_seconds, self._gone + sum(self._seen.values()))
        clock, self._runnable = time.monotonic() - self.started, min(runnable, self.threads)
        # If this look comes late, the job was starved or suspended as a whole.
        delay, self.clock = max(clock - self.clock - waited, 0), clock
        self._wanted += waited * self._runnable + delay * self.threads
        self.note_memory(_bytes_in_use(resident, 1e6 * self.megabytes + self._inherited))
        cost = time.process_time() - before
        self.poll_seconds = max(min(clock, USUAL_POLL), cost / _LOOKING_SHARE, SHORTEST_POLL)

    def note_memory(self, in_use: float) -> None:
        self.megabytes = max(self.megabytes, (in_use - self._inherited) / 1e6)

    def finish(self, ended: float) -> None:
        """Add what happened after the last look. The run's processes must have been reaped."""
        self._wanted += (ended - self.started - self.clock) * self._runnable
        self.clock = ended - self.started
        self.cpu_seconds = max(self.cpu_seconds, _reaped_seconds() - self._reaped_before)


def _reaped_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _own_seconds(process: psutil.Process) -> float:
    """psutil counts in steps of 10 ms, which is too coarse for a short turn."""
    if _IS_LINUX:
        with suppress(OSError):
            return time.clock_gettime(~process.pid << 3 | 2)  # as clock_getcpuclockid numbers it
    return sum(process.cpu_times()[:2])


def _runnable_threads(process: psutil.Process) -> int:
    if not _IS_LINUX or process.num_threads() == 1:  # only there has a thread a state of its own
        return int(process.status() == psutil.STATUS_RUNNING)
    return sum(
        psutil.Process(each.id).status() == psutil.STATUS_RUNNING for each in process.threads()
    )


def _bytes_in_use(resident: dict[psutil.Process, int], peak: float) -> float:
    """The memory of these processes, with each page that they share counted once.

    Finding the shared pages is slow, so it is left out where they could not raise the peak by 2%.
    """
    largest, sizes = max(resident.values(), default=0), dict(resident)
    if sum(resident.values()) <= 1.02 * max(largest, peak):
        return largest
    for process in resident if _IS_LINUX else ():
        try:
            sizes[process] = process.memory_full_info().pss
        except psutil.NoSuchProcess:
            sizes[process] = 0
        except psutil.AccessDenied:
            continue
    return max(largest, sum(sizes.values()))
