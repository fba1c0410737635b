"""Expected cost against the restart cutoff."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qgpipe.datasets.analyses import RESTARTS
from qgpipe.present.plots.profile_plots import MOST_BANDS
from qgpipe.present.plots.style import (
    INK,
    caption,
    cost_axis,
    keyed_figure,
    legend,
    line_styles,
    plain,
    plain_log_ticks,
    tidy,
)
from qgpipe.present.spelling import exact, percent


def plot_restarts(restarts: xr.Dataset, *, title: str = "") -> Figure:
    """Draw each algorithm's cost with a fixed cutoff, and with the best of each schedule.

    Parameters
    ----------
    restarts
        As `restarts` gives them.
    title
        Shown above the plot.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> figure = qgpipe.plot_restarts(qgpipe.restarts(runs))
    """
    RESTARTS.check(restarts)
    names = [str(name) for name in restarts["algorithm"].values]
    styles, attrs, unit = line_styles(names), restarts.attrs, restarts["mean"].attrs["units"]
    figure = keyed_figure(9.6, 4.4, title, styles, names)
    curves, policies = figure.subplots(1, 2, width_ratios=(5, 3), sharey=True)
    cutoffs, places = restarts["cutoff"].values, np.arange(restarts.sizes["policy"])
    _fit_cost_scale(curves, restarts)
    ceiling = 10 * curves.get_ylim()[1]  # stands for an infinite limit
    for row, name in enumerate(names):
        one, colour = restarts.isel(algorithm=row), styles[name]["color"]
        shown = np.isfinite(one["expected"].values)
        curves.plot(cutoffs[shown], one["expected"].values[shown], linewidth=1.6, **styles[name])
        if len(names) <= MOST_BANDS:
            low, high = (one[f"expected_{end}"].values[shown] for end in ("low", "high"))
            high = high.clip(max=ceiling)
            curves.fill_between(cutoffs[shown], low, high, color=colour, alpha=0.2, linewidth=0)
        best = one["best_cutoff"], one["mean"].sel(policy="fixed")
        curves.plot(*best, "o", color=colour, markeredgecolor=INK, zorder=3, clip_on=False)
        beside = places + (row + 0.5) / len(names) * 0.6 - 0.3
        policies.plot(beside, one["mean"].values, "o", color=colour, markersize=5)
        limits = (one[f"mean_{end}"].values.clip(max=ceiling) for end in ("low", "high"))
        policies.vlines(beside, *limits, color=colour, linewidth=1)
    for axes in (curves, policies):
        tidy(axes)
    cost_axis(curves, cutoffs)
    curves.set(xlabel=plain(f"cutoff ({unit})"), ylabel=plain(f"expected cost ({unit})"))
    ring = Line2D([], [], marker="o", color="white", markeredgecolor=INK)
    legend(curves, [ring], ["best cutoff"], loc="best")
    labels = [plain(policy) for policy in restarts["policy"].values]
    policies.set_xticks(places, labels, rotation=30 if len(places) > 4 else 0)
    policies.set(xlabel="restart schedule", xlim=(-0.5, len(places) - 0.5))
    capped = "every cost" if attrs["capped"] else "'none'"
    level = percent(attrs["confidence"])
    caption(curves, f"Fixed cutoffs; overhead {exact(attrs['overhead'])} an attempt; {level} bands")
    caption(policies, f"Best of each kind; {capped} capped at {exact(attrs['horizon'])}")
    return figure


def _fit_cost_scale(axes: Axes, restarts: xr.Dataset) -> None:
    values = np.concatenate([restarts[name].values.ravel() for name in ("expected", "mean")])
    values = values[np.isfinite(values) & (values > 0)]
    least, most = (values.min(), values.max()) if len(values) else (1.0, 1.0)
    if most > 8 * least:
        axes.set_yscale("log")
        axes.set_ylim(least / 1.5, most * 1.5)
        plain_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, most * 1.15)
