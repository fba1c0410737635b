"""The search's random numbers: one SplitMix64 stream for each run."""

import numpy as np

from qgpipe.jit import inlined
from qgpipe.search.primitives.structs import State
from qgpipe.splitmix import GAMMA, scramble


@inlined
def start_stream(run: State, search_key: np.uint64, instance_key: np.uint64, index: int) -> None:
    run.stream = scramble(scramble(search_key ^ instance_key) + np.uint64(index) * GAMMA)


@inlined
def draw(run: State, size: int) -> int:
    """A number in range(size). It uses one step of the stream, even if `size` is 1."""
    run.stream += GAMMA
    return np.int64(scramble(run.stream) >> np.uint64(32)) * size >> 32  # type: ignore[return-value]
