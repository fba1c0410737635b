"""Random numbers for the generators: one SplitMix64 stream for each instance.

A stream is a one-element array, so that drawing from it moves it on.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from qgpipe.jit import compiled, inlined
from qgpipe.splitmix import GAMMA, scramble, scramble_all

Stream = NDArray[np.uint64]


def stream_starts(label: str, indices: NDArray[np.int64]) -> NDArray[np.uint64]:
    """The first state of each instance's stream. Other labels give unrelated streams."""
    family = int.from_bytes(hashlib.blake2b(label.encode(), digest_size=8).digest(), "little")
    return scramble_all(indices.astype(np.uint64) * GAMMA + np.uint64(family))


@inlined
def below(stream: Stream, bound: int) -> int:
    """A uniform integer from 0 to bound - 1."""
    stream[0] += GAMMA
    fraction = scramble(stream[0]) >> np.uint64(16)
    return int(np.int64((fraction * np.uint64(bound)) >> np.uint64(48)))


@inlined
def draw_next(stream: Stream, items: NDArray[np.int64], drawn: int) -> int:
    """One of `items[drawn:]`, moved to `items[drawn]`: a step of a Fisher–Yates shuffle."""
    pick = drawn + below(stream, len(items) - drawn)
    items[drawn], items[pick] = items[pick], items[drawn]
    return items[drawn]


@inlined
def shuffle(stream: Stream, items: NDArray[np.int64]) -> None:
    for drawn in range(len(items)):
        draw_next(stream, items, drawn)


@compiled
def draw_permutations(starts: NDArray[np.uint64], length: int) -> NDArray[np.int64]:
    """One random permutation of range(length) for each stream."""
    stream: Stream = np.empty(1, np.uint64)
    permutations = np.empty((len(starts), length), np.int64)
    for index in range(len(starts)):
        stream[0] = starts[index]
        for item in range(length):
            permutations[index, item] = item
        shuffle(stream, permutations[index])
    return permutations
