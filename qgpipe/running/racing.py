"""Several runs on one instance at once. The first answer stops the others."""

import math
import time
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np

from qgpipe.running.runner import Assignment, Instances, Outcomes, Runner, Work
from qgpipe.running.workers import run_workers
from qgpipe.status import FINISHED


class Finish(NamedTuple):
    """The run that answered first or, if none did, the one that got furthest."""

    runner: Runner
    outcomes: Outcomes
    seconds: float  # on the clock, setting up apart


def race(
    instance: Instances, copies: Mapping[Runner, int], seed: int, timeout: float = math.inf
) -> Finish:
    """Give each copy a thread. Copy k of a runner is its run k."""
    entrants: list[tuple[Runner, Work]] = []
    answered: list[tuple[Runner, Work]] = []

    def stop_all() -> None:
        for _, work in entrants:
            work.stop()

    def compete(runner: Runner, work: Work) -> None:
        work.workers[0]()
        if work.outcomes().status.item() in FINISHED:
            answered.append((runner, work))
            stop_all()

    with ExitStack() as stack:
        for runner, count in copies.items():
            for run in range(min(count, 1) if runner.deterministic else count):
                work = stack.enter_context(
                    runner.prepare(Assignment(instance, np.array([run]), seed, runner.threads))
                )
                entrants.append((runner, work))
        started = time.monotonic()
        run_workers([partial(compete, *each) for each in entrants], stop_all, timeout=timeout)
        seconds = round(time.monotonic() - started, 6)
        furthest = max(entrants, key=lambda entrant: entrant[1].outcomes().cost.item())
        runner, work = answered[0] if answered else furthest
        return Finish(runner, work.outcomes(), seconds)
