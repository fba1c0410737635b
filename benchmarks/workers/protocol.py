"""The worker's side of the line protocol, which gecode.cpp speaks too.

request: cutoff, seed, CPU seconds allowed, order, then the cells (-1 for a hole)
reply:   sat, unsat or cutoff; dead ends; CPU seconds used; then the solution's cells, if any

A model is built, and paid for, only when the square differs from the last one.
"""

import random
import sys
import time
from collections.abc import Callable, Sequence
from typing import Protocol


class Model(Protocol):
    def prepare(self, chance: random.Random) -> None:
        """Make the next run's random choices, off the clock, since Python is slow at that."""

    def run(self, cutoff: int, deadline: float) -> tuple[str, int, Sequence[int]]:
        """Search until the cutoff, or until the process's CPU clock shows `deadline`."""


def serve(build: Callable[[int, list[int]], Model]) -> None:
    built_for = None
    for request in sys.stdin:
        cutoff, seed, seconds, order, *cells = request.split()
        start = time.process_time()
        if cells != built_for:
            model, built_for = build(int(order), list(map(int, cells))), cells
        building = time.process_time() - start
        model.prepare(random.Random(int(seed)))
        start = time.process_time() - building
        status, dead_ends, solution = model.run(int(cutoff), start + float(seconds))
        print(status, dead_ends, time.process_time() - start, *solution, flush=True)
