"""The ways to fill some room with copies of members, each of which takes its width of it."""

from collections.abc import Iterable

import numpy as np

from qgpipe.arrays import Array
from qgpipe.errors import InputError


def ways(room: int, widths: Array) -> Array:
    """How many mixes take just 0, 1, ... `room`, as exact whole numbers."""
    found = np.array([1] + [0] * room, object)
    for width in widths.tolist():
        for rest in range(width):
            found[rest::width] = found[rest::width].cumsum()
    return found


def full_loads(room: int, widths: Array) -> range:
    """What a mix may take that leaves no room for another copy."""
    return range(room - int(widths.min()) + 1, room + 1)


def possible(room: int, widths: Array) -> int:
    return int(ways(room, widths)[full_loads(room, widths).start :].sum())


def by_load(room: int, widths: Array) -> dict[int, Array]:
    """The counts [mix, member] of every mix that fits, by what they take."""
    counts, loads = np.zeros((1, 0), np.int16), np.zeros(1, int)
    for width in widths:
        choices = (room - loads) // width + 1
        copies = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
        counts = np.column_stack([np.repeat(counts, choices, axis=0), copies.astype(np.int16)])
        loads = np.repeat(loads, choices) + width * copies
    order = np.argsort(loads, kind="stable")
    distinct, firsts = np.unique(loads[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(counts[order], firsts[1:]), strict=True))


def check_fit(processors: int, widths: Iterable[int]) -> None:
    if processors < (fewest := min(widths)):
        raise InputError(
            f"each algorithm has at least {fewest} threads; ask for as many processors"
        )
