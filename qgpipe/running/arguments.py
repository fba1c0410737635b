"""Checking what `solve` and `sample` are asked, the same way for the library and the commands."""

import math
import os
from contextlib import suppress
from pathlib import Path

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
    return int(min(usable or 1, _cpu_quota(), MAX_THREADS))


def _cpu_quota(root: Path = Path("/sys/fs/cgroup")) -> float:
    """The CPUs that a container's or a job's control group allows, however many it shows."""
    quotas = [math.inf]
    with suppress(OSError):
        groups = [
            line.split(":", 2)[2] for line in Path("/proc/self/cgroup").read_text().splitlines()
        ]
        for group in {each for own in map(Path, groups) for each in (own, *own.parents)}:
            first, second = root / f"cpu/.{group}", root / f".{group}"
            for files in (
                [second / "cpu.max"],
                [first / "cpu.cfs_quota_us", first / "cpu.cfs_period_us"],
            ):
                with suppress(OSError, ValueError):  # "max" is no limit
                    allowed, period = map(int, " ".join(map(Path.read_text, files)).split())
                    quotas += [max(allowed / period, 1)] if allowed > 0 else []
    return min(quotas)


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
