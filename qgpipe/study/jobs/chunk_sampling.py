"""Stage 2: making the runs of a chunk, and storing each as it ends."""

import itertools
import platform
import signal
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import numpy as np

from qgpipe.errors import InputError, about
from qgpipe.running.runner import Assignment, Ended, Instances, finish
from qgpipe.study.chunks import Chunk, Piece
from qgpipe.study.store import RECORD, ChunkWriter, RunRecords, Sample


def sample_chunk(chunk: Chunk, threads: int) -> None:
    with about(f"on {platform.node()}"):
        _check_algorithm(chunk)
        chunk.sample.describe()
        with closing(ChunkWriter(chunk.sample.path(chunk.name))) as writer:
            for _, alike in itertools.groupby(chunk.pieces, lambda p: (p.source.order, p.runs)):
                _make_runs(chunk, list(alike), writer, threads)


def _check_algorithm(chunk: Chunk) -> None:
    """Refuse to store one algorithm's runs under the name of another."""
    planned, name = chunk.sample.identity, chunk.runner.name
    found = Sample.of(chunk.sample.folder, name, chunk.runner.identity(), planned["seed"]).identity
    if changed := [key for key in planned if found.get(key) != planned[key]]:
        raise InputError(
            f"{name} differs in its {changed[0]} from the one that the study started with; "
            "start the study again to use the new one"
        )


def _make_runs(chunk: Chunk, pieces: Sequence[Piece], writer: ChunkWriter, threads: int) -> None:
    """All pieces at once, so that the threads share the work of small ones."""
    missing = [(piece, *_missing(piece, writer.made)) for piece in pieces]
    runs = np.unique(np.concatenate([own_runs for *_, own_runs in missing]))
    if not len(runs):
        return
    parts, wanted, rows = [], [], []
    for piece, instances, own_runs in missing:
        used, own_rows = np.unique(instances, return_inverse=True)
        parts.append(piece.source.load()[used])
        wanted.append(np.zeros((len(used), len(runs)), bool))
        wanted[-1][own_rows, runs.searchsorted(own_runs)] = True
        rows.append(used)
    piece_of_row = np.repeat(np.arange(len(pieces)), list(map(len, rows)))
    source_ids = np.array([piece.source.id for piece in pieces])
    instance_of_row = np.concatenate(rows)

    def record(ended: Ended) -> None:
        if not len(ended.rows):
            return
        _check_algorithm(chunk)
        for index in np.unique(piece_of_row[ended.rows]):
            pieces[index].source.check()
        records = np.zeros(len(ended.rows), RECORD)
        records["source"] = source_ids[piece_of_row[ended.rows]]
        records["instance"], records["run"] = instance_of_row[ended.rows], runs[ended.columns]
        records["limit"], records["stopped"] = chunk.runner.limit, ended.stopped
        records["cost"], records["status"] = ended.cost, ended.status
        writer.append(records)

    seed = chunk.sample.identity["seed"]
    assignment = Assignment(Instances.joined(parts), runs, seed, threads, np.vstack(wanted), record)
    with chunk.runner.prepare(assignment) as work, _unwinding_on_signals():
        finish(work)


def _missing(piece: Piece, made: RunRecords) -> tuple[np.ndarray, np.ndarray]:
    """The instance and index of each run of the piece that no earlier try has made."""
    instances, runs = piece.instances_and_runs()
    own = made[made["source"] == piece.source.id]
    is_made = np.isin(instances << 32 | runs, own["instance"].astype(np.int64) << 32 | own["run"])
    return instances[~is_made], runs[~is_made]


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Once runs have started, Ctrl-C and a scheduler's SIGTERM let them be cleaned up."""
    heeded = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, signal.default_int_handler) for number in heeded}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
