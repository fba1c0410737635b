"""How each run gets its random numbers from the user's seed.

An instance has a 64-bit key that follows from its content. Our search starts a run's stream from
the seed, that key, its own name and the run's index (see search/kernel.py), and an outside solver
gets a `solver_seed` from the same four.

This file is part of the code version of every stored run and set of instances, so all code that
derives a key or a seed belongs here. It imports no numpy, because `qgpipe race` loads it.
"""

import json
from _blake2 import blake2b  # hashlib gives this very one, but first loads OpenSSL
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgpipe.hashes import of_file

MAX_SOLVER_SEED = 999_999_937  # a prime; CaDiCaL takes seeds up to 2e9, and MiniSat none below 1


def earlier_duplicates(squares: Iterable[Any]) -> list[int]:
    """For each array of cells, the number of equal ones that come before it."""
    seen: Counter[bytes] = Counter()
    numbers = []
    for content in (square.tobytes() for square in squares):
        numbers.append(seen[content])
        seen[content] += 1
    return numbers


def square_keys(squares: Any, duplicates: Iterable[int] | None = None) -> list[int]:
    """The key of each square in an array. Equal squares differ by their `earlier_duplicates`."""
    squares, keys = squares.astype("int8"), []
    numbers = earlier_duplicates(squares) if duplicates is None else duplicates
    for square, number in zip(squares, numbers, strict=True):
        salt = int(number).to_bytes(8, "little")
        digest = blake2b(square.tobytes(), digest_size=8, salt=salt).digest()
        keys.append(int.from_bytes(digest, "little"))
    return keys


def file_key(path: Path) -> int:
    """The key of a file that a solver reads by itself: the start of its SHA-256."""
    return int(of_file(path, digits=16), 16)


def solver_seed(seed: int, key: int, name: str, run: int) -> int:
    """The seed for one run, from 1 to MAX_SOLVER_SEED. No two runs on an instance share one."""
    digest = blake2b(json.dumps([int(seed), int(key), name]).encode()).digest()
    step, start, shift = (int.from_bytes(digest[at : at + 8]) for at in (0, 8, 16))
    spread = (1 + step % (MAX_SOLVER_SEED - 1)) * int(run) + start
    # Fifth powers permute the residues of this prime. Evenly spaced seeds would give
    # correlated runs in solvers with a linear generator.
    return 1 + (pow(spread, 5, MAX_SOLVER_SEED) + shift) % MAX_SOLVER_SEED
