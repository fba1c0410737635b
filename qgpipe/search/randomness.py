"""The search's random numbers: SplitMix64 (Steele, Lea and Flood, 2014), one stream for a run."""

import numpy as np

from qgpipe.jit import inlined
from qgpipe.search.primitives.layout import State

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST_FACTOR = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_FACTOR = np.uint64(0x94D049BB133111EB)


@inlined
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * _FIRST_FACTOR
    word = (word ^ (word >> np.uint64(27))) * _SECOND_FACTOR
    return word ^ (word >> np.uint64(31))


@inlined
def start_stream(run: State, search_key: np.uint64, instance_key: np.uint64, index: int) -> None:
    run.stream = _mix(_mix(search_key ^ instance_key) + np.uint64(index) * _GAMMA)


@inlined
def draw(run: State, size: int) -> int:
    """A number in range(size). It uses one step of the stream, even if `size` is 1."""
    run.stream += _GAMMA
    return np.int64(_mix(run.stream) >> np.uint64(32)) * size >> 32  # type: ignore[return-value]
