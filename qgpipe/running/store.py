"""The store: runs are kept on disk as they end, so that none is made twice.

A sample is all runs of one algorithm under one seed. Its folder is named by a hash of what they
depend on, so a change leads to another folder and never to a stale run. A chunk is the part of a
sample that one job makes. NetCDF cannot be appended to safely, so a job writes a row of compressed
frames, and a kill spoils at most the last.

A cluster may run one job twice at once, on a file system with neither locks nor atomic appends. So
every writer creates a file of its own, nobody else changes that file, and readers join the files.

A record names its instance by a source, such as a grid cell or a file, and its position there. It
has a score only in a file whose name says so.
"""

import json
import math
import os
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError, trying_to
from qgpipe.hashes import digest
from qgpipe.running.runners import RECORD, SCORED_RECORD, Runner, RunRecords
from qgpipe.status import Failure, Status, censor

STORE_VERSION = 2
ABOUT = "sample.json"
_LENGTH_BYTES = 4
_SCORED = ".scored"


def _slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.-]+", "-", text).strip(".-")[:40] or "unnamed"


@dataclass(frozen=True)
class Sample:
    """The folder of one algorithm's runs under one seed, and everything that they depend on."""

    folder: Path
    identity: dict[str, Any]

    @classmethod
    def of(cls, output: Path, name: str, identity: dict[str, Any], seed: int) -> "Sample":
        identity = json.loads(json.dumps(identity | {"seed": seed}))
        return cls(output / "samples" / f"{_slug(name)}_{digest(identity)}", identity)

    def chunks(self) -> dict[str, list[Path]]:
        """The files of each stored chunk, which are CHUNK.WRITER.runs or, if older, CHUNK.runs."""
        found: dict[str, list[Path]] = {}
        for path in sorted(self.folder.glob("[0-9]*-*.runs")):
            found.setdefault(path.name.partition(".")[0], []).append(path)
        return found

    def files(self, chunk: str) -> list[Path]:
        """One file for each job that has written to this chunk, and none before the first."""
        return self.chunks().get(chunk, [])

    def describe(self) -> None:
        """Note the identity in the folder. Every job writes the same text, so none needs a lock."""
        self.folder.mkdir(parents=True, exist_ok=True)
        about = json.dumps({"format_version": STORE_VERSION, **self.identity})
        (self.folder / ABOUT).write_text(about, encoding="ascii")


def stored_identity(folder: Path) -> dict[str, Any] | None:
    """The identity that a sample's folder states, or None if it states none."""
    try:
        about = json.loads((folder / ABOUT).read_bytes())
    except (OSError, ValueError):
        return None
    if (version := about.pop("format_version")) > STORE_VERSION:
        raise InputError(f"{folder} has format version {version}; upgrade qgpipe to open it")
    return about


def generation(chunk: str) -> int:
    """The number that a chunk's name begins with. A later start of a study takes a higher one."""
    return int(chunk.partition("-")[0])


def frame(records: RunRecords) -> bytes:
    """The records, compressed and preceded by their length. zlib adds a checksum."""
    packed = zlib.compress(records.tobytes(), 1)
    return len(packed).to_bytes(_LENGTH_BYTES, "little") + packed


def read_chunk(path: Path, offset: int = 0) -> tuple[RunRecords, int]:
    """The runs in the whole frames from this offset in the file, and where those end."""
    with trying_to(f"read {path}"), path.open("rb") as file:
        file.seek(offset)
        data = memoryview(file.read())
    frames, end, dtype = [], 0, SCORED_RECORD if _SCORED in path.suffixes else RECORD
    while True:
        start = end + _LENGTH_BYTES
        stop = start + int.from_bytes(data[end:start], "little")
        try:
            frames.append(zlib.decompress(data[start:stop]))
        except zlib.error:
            return np.frombuffer(b"".join(frames), dtype), offset + end
        end = stop


def read_files(paths: Iterable[Path]) -> RunRecords:
    """The runs in all these files. A run appears twice if two writers made it."""
    return joined(read_chunk(path)[0] for path in paths)


def joined(parts: Iterable[RunRecords]) -> RunRecords:
    """Records of one sample in one array. An empty part may lack the field for a score."""
    return np.concatenate([part for part in parts if len(part)] or [np.zeros(0, RECORD)])


class ChunkWriter:
    """Adds a file of its own to a chunk, and appends runs to it."""

    def __init__(self, sample: Sample, chunk: str) -> None:
        kind = _SCORED * ("score_pattern" in sample.identity)
        self.path = sample.folder / f"{chunk}.{os.urandom(6).hex()}{kind}.runs"
        with trying_to(f"write {self.path}"):
            sample.describe()
            self.file = self.path.open("xb", buffering=0)

    def append(self, records: RunRecords) -> None:
        left = frame(records)
        with trying_to(f"write {self.path}"):
            while left:
                left = left[self.file.write(left) :]

    def close(self) -> None:
        with trying_to(f"write {self.path}"), self.file:
            os.fsync(self.file.fileno())


class Block(NamedTuple):
    """The runs of some indices on the first instances of a source."""

    source: int
    instances: int
    runs: range

    def places(self, instance: NDArray[Any], run: NDArray[Any]) -> tuple[NDArray, NDArray]:
        """Which of these runs lie within it, and their flat index in [instance, run]."""
        within = (instance < self.instances) & (self.runs.start <= run) & (run < self.runs.stop)
        row, column = instance[within].astype(np.int64), run[within] - self.runs.start
        return np.flatnonzero(within), row * len(self.runs) + column


class StoredRuns:
    """The runs in some chunks of a sample. Where a run was made again, its latest record counts."""

    def __init__(self, sample: Sample, chunks: Iterable[str]) -> None:
        files = sample.chunks()
        parts = {chunk: read_files(files.get(chunk, [])) for chunk in chunks}
        limits = {chunk: records["limit"].max(initial=0) for chunk, records in parts.items()}
        self.chunks = sorted(parts, key=lambda chunk: (generation(chunk), limits[chunk], chunk))
        # The last record stands for a run that was never made.
        absent = np.zeros(1, joined(part[:1] for part in parts.values()).dtype)
        absent["source"], absent["limit"], absent["stopped"] = 2**64 - 1, -1, True
        ordered = [*(parts[chunk] for chunk in self.chunks), absent]
        records = joined(ordered)
        by_source = np.argsort(records["source"], kind="stable")
        self.records, self._sources = records[by_source], records["source"][by_source]
        self.chunk_of = np.repeat(np.arange(len(ordered)), list(map(len, ordered)))[by_source]

    def latest(self, block: Block) -> NDArray[np.int64]:
        """The index of each run's record, flat over [instance, run]."""
        first, end = self._sources.searchsorted(np.array([block.source, block.source + 1], "<u8"))
        own = self.records[first:end]
        within, places = block.places(own["instance"], own["run"])
        latest = np.full(block.instances * len(block.runs), -1)
        np.maximum.at(latest, places, first + within)
        return latest


def has_scores(records: RunRecords) -> bool:
    return records.dtype == SCORED_RECORD


def is_reusable(records: RunRecords, runner: Runner) -> NDArray[np.bool_]:
    """Whether each record shows how its run would end under the runner's time and memory limits."""
    is_over = records["megabytes"] > runner.memory_limit
    is_within = records["megabytes"] <= runner.memory_limit  # neither, if it was not measured
    is_within |= runner.memory_limit == math.inf
    in_memory = is_within & (records["failure"] != Failure.MEMOUT)
    in_time = ~records["stopped"] | (records["limit"] >= runner.limit)
    return in_time & (in_memory | is_over)


def under_limits(records: RunRecords, runner: Runner) -> RunRecords:
    """The runs as they would have ended under the runner's limits, where those are lower."""
    records = records.copy()
    limit = np.where(records["limit"] > runner.limit, runner.cost_limit, math.inf)
    records["cost"], records["status"] = censor(records["cost"], records["status"], limit)
    records["failure"][records["status"] == Status.CUTOFF] = Failure.NONE
    is_over = records["megabytes"] > runner.memory_limit
    records["status"][is_over], records["failure"][is_over] = Status.CRASH, Failure.MEMOUT
    if has_scores(records):
        records["score"][is_over] = np.nan
    return records
