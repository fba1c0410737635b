"""Stage 2: one chunk of a sample."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets.instances import CHUNK
from qgpipe.limits import MAX_CUTOFF

Outcomes = tuple[NDArray[Any], NDArray[np.int8]]
Sampler = Callable[[slice, NDArray[np.int64]], Outcomes]


def sample_chunk(
    instances: xr.Dataset | None, settings: dict[str, Any], threads: int, log: TextIO
) -> xr.Dataset:
    """`instances` is None where a command reads the user's own file."""
    if "search" in settings:
        assert instances is not None
        sampler = _search_sampler(instances, settings, threads)
    else:
        sampler = _command_sampler(instances, settings, threads, log)
    size = 1 if instances is None else instances.sizes["instance"]
    blocks = [sampler(*block) for block in _blocks(settings["start"], settings["stop"], size)]
    values = {
        "cost": np.concatenate([cost.T.ravel() for cost, _ in blocks]),
        "status": np.concatenate([status.T.ravel() for _, status in blocks]),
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


def squares_and_keys(instances: xr.Dataset) -> tuple[NDArray[np.int8], NDArray[np.uint64]]:
    """Equal squares, such as empty ones, get keys of their own, or their runs would be copies."""
    from qgpipe.search.sampling import instance_keys

    squares = instances["square"].to_numpy()
    return squares, instance_keys(squares, instances["duplicate"].to_numpy())


def _search_sampler(instances: xr.Dataset, settings: dict[str, Any], threads: int) -> Sampler:
    from qgpipe.search.sampling import run_batch
    from qgpipe.search.strategies import Search

    squares, keys = squares_and_keys(instances)
    in_seconds = settings["unit"] == "seconds"

    def sample(chosen: slice, runs: NDArray[np.int64]) -> Outcomes:
        outcomes = run_batch(
            squares[chosen],
            keys[chosen],
            Search.parse(settings["search"]),
            runs,
            MAX_CUTOFF if in_seconds else int(settings["cutoff"]),
            seed=settings["seed"],
            threads=threads,
            time_limit=settings["cutoff"] if in_seconds else None,
        )
        return outcomes.cost if outcomes.seconds is None else outcomes.seconds, outcomes.status

    return sample


def _command_sampler(
    instances: xr.Dataset | None, settings: dict[str, Any], threads: int, log: TextIO
) -> Sampler:
    from qgpipe.external.command import Command
    from qgpipe.external.sampling import run_command

    def sample(chosen: slice, runs: NDArray[np.int64]) -> Outcomes:
        squares = None if instances is None else instances.isel(instance=chosen)
        with _files_and_keys(squares, settings) as (files, keys):
            return run_command(
                Command(**settings["command"]),
                files,
                keys,
                runs,
                name=settings["name"],
                seed=settings["seed"],
                threads=threads,
                log=log,
            )

    return sample


@contextmanager
def _files_and_keys(
    instances: xr.Dataset | None, settings: dict[str, Any]
) -> Iterator[tuple[list[Path], list[int]]]:
    if instances is None:
        with Path(settings["file"]).open("rb") as file:
            key = int.from_bytes(hashlib.file_digest(file, "sha256").digest()[:8])
        yield [Path(settings["file"])], [key]
        return
    from qgpipe.instances.formats import write_square
    from qgpipe.instances.square import Square

    squares, keys = squares_and_keys(instances)
    with tempfile.TemporaryDirectory(prefix="qgpipe-") as folder:
        files = [Path(folder, f"{index}.{settings['format']}") for index in range(len(squares))]
        for cells, path in zip(squares, files, strict=True):
            write_square(Square(cells), path)
        yield files, keys.tolist()
