"""The cactus plot: how many instances each algorithm solves within a cost."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qgpipe.datasets.analyses import DISTRIBUTIONS
from qgpipe.present.plots.style import (
    caption,
    keyed_figure,
    line_styles,
    plain,
    plain_log_ticks,
    tidy,
)
from qgpipe.present.spelling import number
from qgpipe.wording import plural

_MOST_MARKERS = 150


def plot_cactus(distributions: xr.Dataset, *, title: str = "") -> Figure:
    """With several runs on an instance, each counts for its share of that instance."""
    DISTRIBUTIONS.check(distributions)
    instances, costs = distributions.attrs["instances"], distributions["cost"].values
    solved = np.fmax.accumulate(np.nan_to_num(distributions["cdf"].values), axis=1) * instances
    ranking = np.argsort(-solved[:, -1], kind="stable")
    names = [str(name) for name in distributions["algorithm"].values[ranking]]
    styles = line_styles(names)
    labels = [f"{name} ({number(n)})" for name, n in zip(names, solved[ranking, -1], strict=True)]
    figure = keyed_figure(7.2, 4.6, title, styles, labels)
    axes = figure.subplots()
    tidy(axes)
    for name, counts in zip(names, solved[ranking], strict=True):
        rises = np.diff(counts, prepend=0) > 0
        marker = "." if rises.sum() <= _MOST_MARKERS else ""
        axes.plot(counts[rises], costs[rises], marker=marker, linewidth=1.4, **styles[name])
    positive = costs[costs > 0]
    if len(positive) and positive[-1] > 30 * positive[0]:
        if (solved[:, costs == 0] > 0).any():
            axes.set_yscale("symlog", linthresh=positive[0], linscale=0.4)
            axes.set_ylim(bottom=0)
        else:
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)
    axes.set_xlim(0, instances * 1.02)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(f"instances solved, of {instances:,}")
    axes.set_ylabel(plain(f"cost allowed for each ({distributions['cost'].attrs['units']})"))
    most = int(distributions["runs"].max())
    shared = "; a run counts for its share of its instance" if most > instances else ""
    caption(axes, f"Up to {plural(most, 'run')} an algorithm{shared}")
    return figure
