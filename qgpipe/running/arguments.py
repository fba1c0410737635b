"""Checking what `solve` and `sample` are asked, the same way for the library and the commands."""

import os

from qgpipe.errors import InputError
from qgpipe.plans.members import Named, parse_mix
from qgpipe.quantities import whole
from qgpipe.search.strategies import Search

MAX_THREADS = 1024


def usable_threads(asked: int | None = None) -> int:
    """The threads that were asked for, or else the cores that this process may use."""
    if asked is not None:
        return whole("threads", asked, 1, MAX_THREADS)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MAX_THREADS)


def searches(named: Named, propagation: str | None, restarts: str | None) -> dict[Search, int]:
    """The searches of a list or a mix, with their copies."""
    chosen: dict[Search, int] = {}
    for member, copies in parse_mix(named):
        search = Search.of(member, propagation, restarts)
        if search in chosen:
            raise InputError(f"the strategy {search.name} is named twice")
        chosen[search] = copies
    if not chosen:
        raise InputError("name at least one strategy")
    return chosen
