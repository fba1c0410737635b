"""Each algorithm on each instance: the median of its runs, and the share that finish."""

import numpy as np
import xarray as xr

from qgpipe.arrays import Array
from qgpipe.status import FINISHED, Status


def by_instance(runs: xr.Dataset) -> dict[str, Array]:
    """As [instance, algorithm]. The median is a bound if cut-off runs could raise it."""
    cost, status = runs["cost"].values, runs["status"].values
    is_finished, counts = np.isin(status, FINISHED), (status != Status.ABSENT).sum(axis=2)
    middle = (counts[..., np.newaxis] - 1) // 2

    def median(is_known: Array) -> Array:
        return np.take_along_axis(np.sort(np.where(is_known, cost, np.inf)), middle, 2)[..., 0]

    at_least, at_most = median(is_finished | (status == Status.CUTOFF)), median(is_finished)
    return {
        "instance": runs["instance"].values,
        "instance_median": at_least,
        "instance_median_is_bound": at_least < at_most,
        "instance_solved": is_finished.sum(axis=2) / counts,
    }
