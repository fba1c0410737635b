"""The tail index: Hill's estimator, with cut-off runs counted for the distance they went.

It is the number of finished runs above a threshold u, over the sum of log(x / u) for all runs above
u. Of n finished runs, the costliest min(n / 5, n^⅔) lie above u. The interval comes from their
number, and is widened by the variance between instances.
"""

from typing import NamedTuple

import numpy as np

from qgpipe.statistics.bands import Profile, critical_value

FEWEST = 10  # finished runs in the tail, below which there is no estimate


class Tail(NamedTuple):
    tail_index: float = np.nan
    tail_index_low: float = np.nan
    tail_index_high: float = np.nan
    tail_start: float = np.nan
    tail_share: float = np.nan


def fit_tail(profile: Profile, confidence: float) -> Tail:
    """The maximum-likelihood Pareto tail over the costliest finished runs."""
    counts = profile.counts
    finished = np.sort(np.repeat(counts.knots.ravel(), counts.finished.ravel()))
    in_tail = max(FEWEST, int(min(len(finished) / 5, len(finished) ** (2 / 3))))
    if len(finished) <= in_tail:
        return Tail()
    start = float(finished[-in_tail - 1])
    above = counts.knots > start
    events = (counts.finished * above).sum(axis=1)
    if start == 0 or start > counts.known or events.sum() < FEWEST:
        return Tail()
    # A whole cost stands for the reals that round to it.
    half = 0.5 if (finished == finished.round()).all() else 0.0
    exposure = sum(
        (runs * np.log(np.where(above, (counts.knots + shift) / (start + half), 1))).sum(axis=1)
        for runs, shift in ((counts.finished, 0.0), (counts.censored, half))
    )
    rate, distance = events / counts.runs, exposure / counts.runs
    index = float(rate.sum() / distance.sum())
    log_variance = 1 / events.sum()
    if (rows := profile.instances) > 1:
        between = ((rate - index * distance) ** 2).sum() / rate.sum() ** 2 * rows / (rows - 1)
        log_variance = max(log_variance, between)
    factor = float(np.exp(critical_value(1 - confidence, rows) * np.sqrt(log_variance)))
    share = float(counts.curve.at([start]).mean())
    return Tail(index, index / factor, index * factor, start, share)
