"""Choosing a few of many values, and round ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def rounded_up(value: float) -> float:
    """The value rounded up to two digits, and to a whole number if it is at least 1."""
    step = max(10 ** (np.floor(np.log10(value)) - 1), value >= 1)
    return float(f"{np.ceil(value / step) * step:.2g}")


def evenly(values: Array, most: int) -> Array:
    """At most that many of the values, evenly spread from the first to the last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def thin(costs: Array, points: int) -> Array:
    """At most `points` of the ascending costs: the first ones, then some of every scale."""
    if len(costs) <= points:
        return costs
    last, share = len(costs) - 1, points // 5
    by_size = np.geomspace(costs[costs > 0][0], costs[-1], share)
    from_start = np.arange(share), np.geomspace(share, last, share)
    from_end = last + 1 - np.geomspace(1, last, share)
    throughout = np.linspace(0, last, share), np.searchsorted(costs, by_size).clip(max=last)
    index = np.concatenate([*from_start, *throughout, from_end])
    return costs[np.unique(index.round().astype(int))]
