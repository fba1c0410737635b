"""How well backtracks predict seconds on this machine."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets.results import TIMING
from qgpipe.running.runners import Instances, SearchRunner, run_all
from qgpipe.search.strategies import Search

_RUNS = np.arange(2000)
_HIGHEST_CUTOFF = 10_000


def time_runs(instances: Instances, settings: dict[str, Any]) -> xr.Dataset:
    """Time each search on the first instance."""
    first, cutoff = instances[:1], min(settings["cutoff"], _HIGHEST_CUTOFF)
    rows = []
    for search in map(Search.parse, settings["searches"]):
        runner = SearchRunner(search, cutoff, timed=True)
        seconds, _, backtracks = run_all(runner, first, _RUNS, seed=settings["seed"])
        rows.append(fit_time(backtracks[0], seconds[0]))
    values = {key: [row[key] for row in rows] for key in rows[0]}
    return TIMING.build(
        {"algorithm": list(settings["searches"]), "run": _RUNS, **values}, parameters=settings
    )


def fit_time(backtracks: NDArray[np.int64], seconds: NDArray[np.float64]) -> dict[str, Any]:
    """Seconds = start + backtracks × rate, fitted to relative errors so that short runs count."""
    start = rate = r_squared = np.nan
    if np.ptp(backtracks) > 0:
        rate, start = np.polyfit(backtracks, seconds, 1, w=1 / np.maximum(seconds, 1e-7))
        r_squared = np.corrcoef(backtracks, seconds)[0, 1] ** 2
    guess = backtracks * rate
    return {
        "backtracks": backtracks,
        "seconds": seconds,
        "start_seconds": start,
        "backtrack_seconds": rate,
        "r_squared": r_squared,
        "proportional": np.mean((seconds <= 2 * guess) & (guess <= 2 * seconds)),
    }
