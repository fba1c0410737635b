"""Wall-clock time on two cores: two threads against one, and the default study."""

import os
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.machine import pinned, run_qgpipe
from benchmarks.report import figure, median_and_range, ratios, table
from benchmarks.workloads import Workload, runs_per_second, time_library
from qgpipe.jit import CACHE_VARIABLE
from qgpipe.search.options import cores

_ONE_CORE = "Skipped: this machine has one core."


def threads_report(workloads: Sequence[Workload], rounds: int, seconds: float) -> str:
    if cores() < 2:
        return _ONE_CORE
    rows = []
    for work in workloads:
        runs = max(2, round(runs_per_second(work) * 2 * seconds))
        walls: dict[int, list[float]] = {1: [], 2: []}
        for seed in range(rounds):
            for threads, times in walls.items():
                start = time.perf_counter()
                time_library(work, runs, seed, threads)
                times.append(time.perf_counter() - start)
        rows.append([work, f"{runs:,}", median_and_range(ratios(walls[1], walls[2]), "×")])
    return table(["work", "runs", "two threads against one, on the wall clock"], rows)


def study_report() -> str:
    if cores() < 2:
        return _ONE_CORE
    with tempfile.TemporaryDirectory() as scratch, pinned(2):
        folder = Path(scratch, "study")
        folder.mkdir()
        cold = os.environ | {CACHE_VARIABLE: str(Path(scratch, "cache"))}
        start = time.perf_counter()
        cpu = run_qgpipe("run", "--cores", 2, cwd=folder, env=cold)
        wall = time.perf_counter() - start
    row = ["`qgpipe run --cores 2`, compilation included", f"{figure(wall)} s", f"{figure(cpu)} s"]
    return table(["work", "wall clock", "CPU time"], [row])
