"""A chunk: the runs that one sampling job makes."""

import math
import zlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qgpipe.arrays import evenly
from qgpipe.running.runner import Runner
from qgpipe.study.sources import Source
from qgpipe.study.store import Sample

_SECONDS_PER_THREAD = 120  # by the generous guess; more threads would idle while a job starts
_MOST_THREADS = 8


@dataclass(frozen=True)
class Piece:
    """Any choice of the runs of some indices on a source, packed small."""

    source: Source
    runs: range
    packed: bytes  # the steps from each run's flat index in [instance, run] to the next

    @classmethod
    def of(cls, source: Source, runs: range, places: NDArray[np.int64]) -> "Piece":
        return cls(source, runs, zlib.compress(np.diff(places, prepend=0).astype("<u4").data))

    def _places(self) -> NDArray[np.int64]:
        return np.frombuffer(zlib.decompress(self.packed), "<u4").cumsum(dtype=np.int64)

    def instances_and_runs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        instances, columns = np.divmod(self._places(), len(self.runs))
        return instances, columns + self.runs.start

    def thinned(self, most: int) -> "Piece":
        return Piece.of(self.source, self.runs, evenly(self._places(), most))


@dataclass
class Chunk:
    sample: Sample
    name: str
    runner: Runner
    pieces: list[Piece] = field(default_factory=list)
    runs: int = 0
    span: int = 0  # the runs from the first of each piece to its last, stored ones included
    trial: str | None = None  # the chunk of the trial that comes first

    @property
    def seconds(self) -> float:
        """Of all threads together."""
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
