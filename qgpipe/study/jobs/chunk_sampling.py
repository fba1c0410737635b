"""Stage 2: one chunk of a sample."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets.samples import CHUNK
from qgpipe.running.program_runner import ProgramRunner
from qgpipe.running.runner import Instances, Runner, run_all
from qgpipe.running.search_runner import SearchRunner
from qgpipe.search.strategies import Search
from qgpipe.solvers.command import Command
from qgpipe.study.jobs.generating import instances_of


def sample_chunk(stored: xr.Dataset | None, settings: dict[str, Any], threads: int) -> xr.Dataset:
    """`stored` is None where a command reads the user's own file."""
    runner, seed = _runner(settings), settings["seed"]
    instances = (
        Instances.of_files([Path(settings["file"])]) if stored is None else instances_of(stored)
    )
    blocks = [
        run_all(runner, instances[chosen], runs, seed=seed, threads=threads)
        for chosen, runs in _blocks(settings["start"], settings["stop"], len(instances))
    ]
    values = {
        "cost": np.concatenate([block.cost.T.ravel() for block in blocks]),
        "status": np.concatenate([block.status.T.ravel() for block in blocks]),
    }
    return CHUNK.build(values, unit=settings["unit"], parameters=settings, start=settings["start"])


def _blocks(start: int, stop: int, size: int) -> Iterator[tuple[slice, NDArray[np.int64]]]:
    """A stretch of positions as at most three blocks of instances × runs."""
    while start < stop:
        run, first = divmod(start, size)
        end = min(size, first + stop - start)
        runs = (stop - start) // size if end - first == size else 1
        yield slice(first, end), np.arange(run, run + runs)
        start += (end - first) * runs


def _runner(settings: dict[str, Any]) -> Runner:
    if "search" in settings:
        runner = SearchRunner(Search.parse(settings["search"]), timed=settings["unit"] == "seconds")
        return runner.limited(settings["cutoff"])
    return ProgramRunner(settings["name"], Command(**settings["command"]), settings["format"])
