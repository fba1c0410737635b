"""Which runs a study still has to make, and how they are split among jobs.

Each experiment states `Request`s for runs. A `MissingRuns` holds all requests to one sample, looks
up which runs the store has, and packs the rest into `Chunk`s, one for each job.
"""

import math
import os
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qgpipe.arrays import evenly
from qgpipe.errors import InputError
from qgpipe.running.runners import Runner
from qgpipe.running.sampler import SMOKE_RUNS, for_smoke_test
from qgpipe.running.store import Block, Sample, StoredRuns, generation, is_reusable, read_chunk
from qgpipe.status import Failure
from qgpipe.study.sources import Source

# A job gets one thread for so many guessed seconds. More threads would idle while it starts.
_SECONDS_PER_THREAD = 120
_MOST_THREADS = 8
# Runs of one kind are split among a few jobs, unless a job's guessed CPU seconds would then lie
# outside these bounds.
_FEW_JOBS, _LEAST_SECONDS, _MOST_SECONDS = 4, 1800, 8 * 3600
_LEAST_OWN_SECONDS = 20  # in backtracks, whose guesses are nearer the truth than a time limit
_LARGEST_SPAN = 2_000_000  # bounds a job's memory


class Piece:
    """Some runs on the instances of one source. They are compressed, as there may be millions."""

    def __init__(self, source: Source, runs: range, places: NDArray[np.int64]) -> None:
        """`places` has each run's flat index in [instance, run]. The steps between are kept."""
        self.source, self.runs = source, runs
        self.packed = zlib.compress(np.diff(places, prepend=0).astype("<u4").data)

    def _places(self) -> NDArray[np.int64]:
        return np.frombuffer(zlib.decompress(self.packed), "<u4").cumsum(dtype=np.int64)

    def instances_and_runs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        instances, columns = np.divmod(self._places(), len(self.runs))
        return instances, columns + self.runs.start

    def thinned(self, most: int) -> "Piece":
        return Piece(self.source, self.runs, evenly(self._places(), most))


@dataclass
class Chunk:
    """The runs that one job makes, and the resources that it needs for them."""

    sample: Sample
    name: str
    runner: Runner
    pieces: list[Piece] = field(default_factory=list)
    runs: int = 0
    span: int = 0  # the runs from the first of each piece to its last, stored ones included
    smoke_test: str | None = None  # the name of the smoke test's chunk, which is made first
    instances: int = 0  # of all requests to its sample

    @property
    def seconds(self) -> float:
        """The guessed CPU seconds, of all threads together."""
        order = max(piece.source.order for piece in self.pieces)
        return self.runs * self.runner.seconds_per_run(order) * self.runner.threads

    @property
    def threads(self) -> int:
        room = max(_MOST_THREADS // self.runner.threads, 1)
        at_once = min(math.ceil(self.seconds / _SECONDS_PER_THREAD), room, self.runs)
        return at_once * self.runner.threads

    @property
    def thread_megabytes(self) -> float:
        return self.runner.megabytes / self.runner.threads

    @property
    def megabytes(self) -> float:
        squares = sum(piece.source.count * piece.source.order**2 for piece in self.pieces)
        return (3 * squares + 100 * self.span) / 1e6


class RunCounter:
    """Counts the runs that a chunk has stored while its job runs. It reads each frame only once."""

    def __init__(self, chunks: Mapping[str, Chunk]) -> None:
        self.chunks, self.runs, self.bytes_read = chunks, Counter[str](), Counter[Path]()

    def __call__(self, name: str) -> int:
        for path in self.chunks[name].sample.files(self.chunks[name].name):
            with suppress(InputError):  # a fault of the file system is for the job to report
                records, self.bytes_read[path] = read_chunk(path, self.bytes_read[path])
                self.runs[name] += len(records)
        return self.runs[name]


class Request:
    """Runs that an experiment wants: those of some indices, on a source, at one limit."""

    def __init__(self, runner: Runner, source: Source, runs: range, chunk_size: int | None) -> None:
        self.runner, self.source, self.chunk_size = runner, source, chunk_size
        self.block = Block(source.id, source.count, runs)
        self.size = source.count * len(runs)
        # Requests of one kind share jobs: files, and squares of about the same order.
        magnitude = source.order.bit_length() if source.stored_set else 0
        self.kind = runner.limit, magnitude, chunk_size
        self.chunks: set[str] = set()  # the chunks that hold them, or will


class MissingRuns:
    """All requests to one sample, and the chunks that will make the runs which it lacks."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.requests: list[Request] = []
        self.chunks: list[Chunk] = []  # to be made
        self.smoke_test: Chunk | None = None  # the smoke test, if the sample needs one
        self.stored = 0  # runs that are wanted, and need not be made

    def chunk_sizes(self) -> dict[object, int]:
        alike = defaultdict(list)
        for request in self.requests:
            alike[request.kind].append(request)
        return {kind: _chunk_size(requests) for kind, requests in alike.items()}

    def most_jobs(self) -> int:
        sizes = self.chunk_sizes()
        return math.ceil(sum(request.size / sizes[request.kind] for request in self.requests))

    def find(self, again: bool, redo_crashed: bool) -> None:
        """Make chunks for the runs that the store lacks or, with `again`, for all runs."""
        names = self.sample.chunks()
        stored = StoredRuns(self.sample, [] if again else names)
        # New runs never get an old name, so whatever is made from them sees the change.
        last, start = max(map(generation, names), default=0), os.urandom(3).hex()
        self._prefix = f"{last + 2}-{start}"
        self._sizes, self._filling = self.chunk_sizes(), dict[object, Chunk]()
        planned: dict[int, list[tuple[Chunk, Piece]]] = defaultdict(list)
        # A run that is made at a higher limit serves every lower one too.
        for request in sorted(self.requests, key=lambda request: -request.runner.limit):
            coming = planned[request.source.id]
            is_coming = _claim_coming(request, coming)
            is_stored = _claim_stored(request, stored, ~is_coming, redo_crashed)
            self.stored += int(is_stored.sum())
            coming += self._pack(request, np.flatnonzero(~is_stored & ~is_coming))
        instances = sum({each.source.id: each.source.count for each in self.requests}.values())
        for chunk in self.chunks:
            chunk.instances = instances
        if self.chunks and not self.stored and not self.chunks[0].runner.is_trusted:
            self.smoke_test = self._smoke_test(f"{last + 1}-{start}-smoke-test")

    def _smoke_test(self, name: str) -> Chunk:
        """A few of the planned runs, on the smallest instances. The chunks will copy them."""
        pieces = [piece for chunk in self.chunks for piece in chunk.pieces]
        few = sorted(pieces, key=lambda piece: piece.source.size)[:SMOKE_RUNS]
        few = [piece.thinned(math.ceil(SMOKE_RUNS / len(few))) for piece in few]
        for chunk in self.chunks:
            chunk.smoke_test = name
        return Chunk(self.sample, name, for_smoke_test(self.chunks[0].runner), few, runs=1)

    def _pack(self, request: Request, places: NDArray[np.int64]) -> Iterator[tuple[Chunk, Piece]]:
        """Fill up the last chunk of this kind with these runs, and then new ones."""
        size = self._sizes[request.kind]
        while len(places):
            chunk = self._filling.get(request.kind)
            if chunk is None or chunk.runs == size or chunk.span == _LARGEST_SPAN:
                chunk = Chunk(self.sample, f"{self._prefix}-{len(self.chunks)}", request.runner)
                self._filling[request.kind] = chunk
                self.chunks.append(chunk)
            within_span = int(places.searchsorted(places[0] + _LARGEST_SPAN - chunk.span))
            taken, places = np.split(places, [min(size - chunk.runs, within_span)])
            chunk.pieces.append(Piece(request.source, request.block.runs, taken))
            chunk.runs += len(taken)
            chunk.span += int(taken[-1] - taken[0]) + 1
            request.chunks.add(chunk.name)
            yield chunk, chunk.pieces[-1]


def _claim_coming(request: Request, planned: Sequence[tuple[Chunk, Piece]]) -> NDArray[np.bool_]:
    """Which of the request's runs are planned already. Their chunks are added to its `chunks`."""
    is_coming = np.zeros(request.size, bool)
    for chunk, piece in planned:
        _, places = request.block.places(*piece.instances_and_runs())
        is_coming[places] = True
        request.chunks |= {chunk.name} if len(places) else set()
    return is_coming


def _claim_stored(
    request: Request, stored: StoredRuns, is_open: NDArray[np.bool_], redo_crashed: bool
) -> NDArray[np.bool_]:
    """Which of the request's open runs can be reused. Their chunks are added to its `chunks`."""
    latest = stored.latest(request.block)
    records = stored.records[latest]
    is_stored = is_open & is_reusable(records, request.runner)
    if redo_crashed:
        is_stored &= (records["failure"] != Failure.CRASH) | records["stopped"]
    request.chunks |= {stored.chunks[at] for at in np.unique(stored.chunk_of[latest[is_stored]])}
    return is_stored


def _chunk_size(alike: Sequence[Request]) -> int:
    """The runs in one chunk, for requests of one kind."""
    per_run = alike[0].runner.seconds_per_run(max(request.source.order for request in alike))
    share = per_run * sum(request.size for request in alike) / _FEW_JOBS
    least = _LEAST_OWN_SECONDS if alike[0].runner.counted else _LEAST_SECONDS
    seconds = min(max(share, least), _MOST_SECONDS)
    return alike[0].chunk_size or min(math.ceil(seconds / per_run), _LARGEST_SPAN)
