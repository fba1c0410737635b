"""The efficient set: the mixes that no other beats in mean or deviation without losing."""

import numpy as np

from qgpipe.arrays import Array, evenly

TIE = 1e-10  # values whose ratio is nearer to 1 differ by rounding alone


def tied_ranks(values: Array) -> Array:
    """Dense ranks, the same for values that tie."""
    order = np.argsort(values)
    ascending = values[order]
    ranks = np.empty(len(values), int)
    ranks[order] = (np.diff(ascending, prepend=ascending[0]) > TIE * ascending).cumsum()
    return ranks


def efficient(mean: Array, std: Array) -> Array:
    """Which mixes are efficient. Mixes that tie in both are efficient together."""
    ranks = tied_ranks(mean)
    lowest = np.full(ranks.max() + 1, np.inf)
    np.minimum.at(lowest, ranks, std)
    of_cheaper = np.concatenate([[np.inf], np.minimum.accumulate(lowest)])[ranks]
    return (std <= lowest[ranks] * (1 + TIE)) & (std * (1 + TIE) < of_cheaper)


def shortfall(mean: Array, std: Array, front: Array) -> Array:
    """The factor by which a mix would have to improve to escape the efficient mixes `front`."""
    factor = np.zeros(len(mean))
    for best in evenly(front[np.argsort(mean[front])], 16):
        ratios = [values / max(values[best], 1e-200) for values in (mean, std)]
        np.maximum(factor, np.minimum(*ratios), out=factor)
    return factor
