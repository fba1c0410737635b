"""Plots of each algorithm's distribution of cost: its profile, its tail and the cactus plot."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qgpipe.arrays import Array
from qgpipe.datasets.results import DISTRIBUTIONS, Estimate
from qgpipe.formatting import confidence_level, exact, number, plural, with_interval
from qgpipe.present.plots.style import (
    MOST_BANDS,
    caption,
    cost_axis,
    keyed_figure,
    line_styles,
    plain,
    plain_log_ticks,
    tidy,
)
from qgpipe.status import GAP


def plot_profile(distributions: xr.Dataset, *, title: str = "") -> Figure:
    """Draw the share of runs finished against cost: the whole profile, and its start.

    Parameters
    ----------
    distributions
        As `distributions` gives them.
    title
        Shown above the plot.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> figure = qgpipe.plot_profile(qgpipe.distributions(runs))
    """
    DISTRIBUTIONS.check(distributions)
    names = distributions["algorithm"].values.tolist()
    styles, unit = line_styles(names), distributions["cost"].attrs["units"]
    figure = keyed_figure(9.6, 4.2, title, styles, names)
    whole, start = map(tidy, figure.subplots(1, 2, width_ratios=(3, 2)))
    costs, reach = distributions["cost"].values, distributions["known"].values
    cdf, _, high = curves = _cdf_with_limits(distributions)
    # One more step takes each curve as far to the right as it is known.
    edges = reach.clip(costs[-1], 2 * costs[-1] + 2)
    steps = np.concatenate([curves, curves[..., -1:]], axis=-1)
    for axes in (whole, start):
        for row, name in enumerate(names):
            x = np.append(costs, edges[row])
            _band_and_line(axes, x, steps[:, row], styles[name], len(names) <= MOST_BANDS)
            if reach[row] == costs[0]:  # known at one cost, which makes no line
                axes.plot(costs[0], cdf[row, 0], "o", color=styles[name]["color"], clip_on=False)
        axes.set_xlabel(plain(f"cost ({unit})"))
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    whole.set_ylabel("runs within that gap" if unit == GAP else "runs finished")
    whole.set_ylim(0, 1.02)
    known = np.isfinite(cdf).any(axis=0)
    matters = (np.diff(np.nan_to_num(cdf), prepend=0) > 0).any(axis=0) | np.isin(costs, reach)
    cost_axis(whole, costs[matters if matters.any() else known])
    caption(whole, f"Whole profile. {_basis(distributions, 'pointwise bands')}")
    last = _end_of_start(costs, cdf)
    start.set_xlim(0, last + 0.99 if (costs == costs.round()).all() else last)
    start.set_ylim(0, min(1.02, 1.08 * np.nanmax(high[:, costs <= last], initial=0.05)))
    start.xaxis.set_major_locator(MaxNLocator(6, integer=bool(last >= 2), steps=[1, 2, 5, 10]))
    caption(start, "Its start")
    return figure


def plot_tails(distributions: xr.Dataset, *, title: str = "") -> Figure:
    """Draw P(cost > x) on log-log axes, where a power law is straight, with the fitted tails.

    Parameters
    ----------
    distributions
        As `distributions` gives them.
    title
        Shown above the plot.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> figure = qgpipe.plot_tails(qgpipe.distributions(runs))
    """
    DISTRIBUTIONS.check(distributions)
    names = distributions["algorithm"].values.tolist()
    styles = line_styles(names)
    each = [distributions.isel(algorithm=row) for row in range(len(names))]
    bands = len(names) <= MOST_BANDS
    figure = keyed_figure(7.2 if bands else 9.6, 4.6, title, styles, [*map(_tail_label, each)])
    axes = tidy(figure.subplots())
    axes.set(xscale="log", yscale="log", ylabel="share of runs that cost more than x")
    axes.set_xlabel(plain(f"x ({distributions['cost'].attrs['units']})"))
    is_positive = distributions["cost"].values > 0
    costs = distributions["cost"].values[is_positive]
    survival, _, _ = curves = 1 - _cdf_with_limits(distributions)[..., is_positive]
    shown = survival > 1e-12
    visible = costs[shown.any(axis=0)] if shown.any() else np.array([1.0, 10.0])
    axes.set_xlim(visible[0] / 1.2, visible[-1] * 1.2)
    axes.set_ylim(survival[shown].min(initial=0.5) / 2, 1.1)
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    for row, (name, one) in enumerate(zip(names, each, strict=True)):
        _band_and_line(axes, costs, curves[:, row], styles[name], bands)
        if bands and np.isfinite(one["tail_index"]):
            span = np.array([one["tail_start"], min(float(one["known"]), visible[-1])])
            fitted = float(one["tail_share"]) * (span / span[0]) ** -float(one["tail_index"])
            axes.plot(span, fitted, color="black", linewidth=0.8, linestyle=(0, (4, 3)))
    caption(axes, _basis(distributions, "bands and intervals; thin dashes: fitted power law"))
    return figure


def _cdf_with_limits(distributions: xr.Dataset) -> Array:
    """The curve and the two limits of its band, each by algorithm and cost."""
    return distributions[["cdf", "cdf_low", "cdf_high"]].to_dataarray().values


def _band_and_line(axes: Axes, costs: Array, curves: Array, style: dict, band: bool) -> None:
    line, limit, other_limit = curves
    if band:
        # From the first finish to the last: beyond them a band would be a block of no meaning.
        is_between = (line > 0) & (line < 1)
        is_between |= np.append(False, is_between[:-1])
        shade = {"step": "post", "color": style["color"], "alpha": 0.2, "lw": 0}
        axes.fill_between(costs, limit, other_limit, where=is_between.tolist(), **shade)
    axes.step(costs, line, where="post", linewidth=1.6 if band else 1.0, **style)


def _end_of_start(costs: Array, cdf: Array) -> float:
    """The cost by which the curves have, on average, made most of their climb."""
    climb = np.maximum.accumulate(np.nan_to_num(cdf), axis=1).mean(axis=0)
    is_whole = (costs == costs.round()).all()
    climb -= 0 if is_whole else climb[0]  # many gaps are exactly 0
    end = costs[np.argmax(climb >= (0.7 if is_whole else 0.4) * climb[-1])]
    return float(max(end, min(10, costs[-1]) if is_whole else 0)) or 1.0


def _basis(distributions: xr.Dataset, bands: str) -> str:
    runs, instances = distributions["runs"].values, distributions.attrs["instances"]
    each = (f"{exact(runs.min())} to " if np.ptp(runs) else "") + plural(runs.max(), "run")
    level = confidence_level(distributions.attrs["confidence"])
    shown = f"; {level} {bands}" if len(runs) <= MOST_BANDS else ""
    return f"{each} an algorithm, {plural(instances, 'instance')}{shown}"


def _tail_label(one: xr.Dataset) -> str:
    index = Estimate.of(one, "tail_index")
    text = with_interval(index, partial(number, digits=2))
    fit = f"tail index {text}" if np.isfinite(index.value) else "no tail fit"
    return f"{one['algorithm'].item()}: {fit}"


_MOST_MARKERS = 150


def plot_cactus(distributions: xr.Dataset, *, title: str = "") -> Figure:
    """Draw how many instances each algorithm solves within a cost.

    With several runs on an instance, each run counts for its share of that instance.
    """
    DISTRIBUTIONS.check(distributions)
    instances, costs = distributions.attrs["instances"], distributions["cost"].values
    solved = np.fmax.accumulate(np.nan_to_num(distributions["cdf"].values), axis=1) * instances
    ranking = np.argsort(-solved[:, -1], kind="stable")
    names = [str(name) for name in distributions["algorithm"].values[ranking]]
    styles = line_styles(names)
    labels = [f"{name} ({number(n)})" for name, n in zip(names, solved[ranking, -1], strict=True)]
    figure = keyed_figure(7.2, 4.6, title, styles, labels)
    axes = tidy(figure.subplots())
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
