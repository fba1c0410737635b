"""The search's random numbers: one SplitMix64 stream for each run.

A draw among n options takes option (high 32 bits × n) >> 32, with cells in row-major order and
symbols ascending. So tests/search/reference.py, in plain Python, makes the very same runs.
"""

from typing import Any

import numpy as np

from qgpipe.jit import inlined
from qgpipe.search.primitives.bits import member_at
from qgpipe.search.primitives.structs import State
from qgpipe.splitmix import GAMMA, scramble


@inlined
def start_stream(run: State, search_key: np.uint64, instance_key: np.uint64, index: int) -> None:
    run.stream = scramble(scramble(search_key ^ instance_key) + np.uint64(index) * GAMMA)


@inlined
def _fraction(run: State) -> int:
    """One step of the stream, as a fraction of 2³². A draw takes it even if there is no choice."""
    run.stream += GAMMA
    return np.int64(scramble(run.stream) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def draw(run: State, size: int) -> int:
    """A number in range(size)."""
    return _fraction(run) * size >> 32


@inlined
def draw_member(run: State, bits: Any) -> int:
    return member_at(bits, _fraction(run))
