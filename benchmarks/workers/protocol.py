"""The worker's side of the line protocol, which gecode.cpp speaks too.

request: cutoff, seed, CPU seconds allowed, order, then the cells (-1 for a hole)
reply:   sat, unsat or cutoff; dead ends; CPU seconds used; then the solution's cells, if any

A model is built, and paid for, only when the square differs from the last one.
"""

import random
import resource
import sys
import time
from collections.abc import Callable, Sequence
from typing import Protocol


class Model(Protocol):
    def prepare(self, chance: random.Random) -> None:
        """Make the next run's random choices, off the clock, since Python is slow at that."""

    def run(self, cutoff: int, deadline: float) -> tuple[str, int, Sequence[int]]:
        """Search until the cutoff, or until `cpu_seconds` shows `deadline`."""


def cpu_seconds() -> float:
    """Of this process and the programs that it has run."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def serve(build: Callable[[int, list[int]], Model]) -> None:
    built_for = None
    for request in sys.stdin:
        cutoff, seed, seconds, order, *cells = request.split()
        start = cpu_seconds()
        if cells != built_for:
            model, built_for = build(int(order), list(map(int, cells))), cells
        building = cpu_seconds() - start
        model.prepare(random.Random(int(seed)))
        start = cpu_seconds() - building
        status, dead_ends, solution = model.run(int(cutoff), start + float(seconds))
        print(status, dead_ends, cpu_seconds() - start, *solution, flush=True)
