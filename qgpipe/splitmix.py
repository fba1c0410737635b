"""SplitMix64 (Steele, Lea and Flood, 2014): step a word by GAMMA, and scramble it for each draw."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from qgpipe.jit import inlined

GAMMA = np.uint64(0x9E3779B97F4A7C15)

Words = TypeVar("Words", np.uint64, NDArray[np.uint64])


def scramble_all(word: Words) -> Words:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


scramble = inlined(scramble_all)
