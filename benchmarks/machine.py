"""Cores and clocks."""

import os
import resource
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.peers import BenchmarkError


@contextmanager
def pinned(cores: int) -> Iterator[None]:
    """Keep this process, and those that it starts, on so many cores, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def run_qgpipe(*arguments: object, **options: Any) -> float:
    """Run the real command, and return the CPU seconds of its whole process tree."""
    command = [sys.executable, "-m", "qgpipe", *map(str, arguments)]
    before = children_seconds()
    ended = subprocess.run(command, capture_output=True, text=True, **options)
    if ended.returncode:
        raise BenchmarkError(f"qgpipe {arguments[0]} failed:\n{ended.stderr[-2000:]}")
    return children_seconds() - before


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
