"""The speed-up over one processor against the number of processors."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from qgpipe.datasets.analyses import PORTFOLIOS
from qgpipe.errors import InputError
from qgpipe.present.plots.style import (
    COLOURS,
    INK,
    MUTED,
    caption,
    legend,
    new_figure,
    plain_log_ticks,
    tidy,
)
from qgpipe.present.sentences import cost_definition
from qgpipe.present.spelling import percent
from qgpipe.wording import plural


def plot_cores(portfolios: xr.Dataset, *, title: str = "") -> Figure:
    """Draw the speed-up of the best mix on each number of processors over the best on one.

    Parameters
    ----------
    portfolios
        As `portfolio` gives them.
    title
        Shown above the plot.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> figure = qgpipe.plot_cores(qgpipe.portfolio(runs, 16))
    """
    PORTFOLIOS.check(portfolios)
    if "cores" not in portfolios.coords:
        raise InputError("these portfolios were stored without speed-ups; design them again")
    # A mean of 0 makes a speed-up 0 or infinite, which no logarithmic axis shows.
    curve = portfolios[["core_speedup", "core_speedup_low", "core_speedup_high"]]
    speedup, low, high = (each.where((each > 0) & (each < float("inf"))) for each in curve.values())
    cores, enough = portfolios["cores"].values, int(portfolios["enough_cores"])
    figure = new_figure(title=title)
    axes = figure.subplots()
    tidy(axes)
    band = axes.fill_between(cores, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    (line,) = axes.plot(cores, speedup, "o-", color=COLOURS[0], markersize=5)
    (linear,) = axes.plot(cores, cores / cores[0], ":", color=MUTED)
    ring: dict[str, Any] = {
        "marker": "o",
        "markersize": 11,
        "markerfacecolor": "none",
        "linestyle": "",
    }
    (marked,) = axes.plot(enough, speedup.sel(cores=enough), color=INK, **ring)
    over = f"speed-up over {plural(cores[0], 'processor')}"
    axes.set(xscale="log", yscale="log", xlabel="processors", ylabel=over)
    axes.set_ylim(float(low.min()) / 1.15, max(float(high.max()), float(speedup.max()), 2) * 1.3)
    axes.set_xticks(cores, [f"{count:,}" for count in cores], fontsize=8)
    axes.xaxis.set_minor_locator(NullLocator())
    plain_log_ticks(axes.yaxis)
    pooled = "\nBy a model that pools the instances" if portfolios["pooled"].any() else ""
    caption(axes, f"Means: {cost_definition(portfolios)}{pooled}")
    level = f"{percent(portfolios.attrs['confidence'])} band"
    names = ["best mix", level, "linear", "enough: 90% of the most"]
    legend(figure, [line, band, linear, marked], names, loc="outside lower center", ncols=4)
    return figure
