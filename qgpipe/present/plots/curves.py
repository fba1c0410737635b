"""Plots with a curve for each algorithm: its profile, its tail, the cactus plot and restarts."""

import math
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from qgpipe.arrays import Array
from qgpipe.datasets.results import DISTRIBUTIONS, RESTARTS, Estimate, with_limits
from qgpipe.formatting import confidence_level, exact, number, plural, with_interval
from qgpipe.present.plots.style import INK, legend, line_styles, log_axis, new_figure, tidy
from qgpipe.status import GAP

MOST_BANDS = 8  # more confidence bands than this would hide each other


def _keyed_figure(
    width: float, height: float, title: str, dataset: xr.Dataset, labels: list[str] | None = None
) -> tuple[Figure, list[dict]]:
    """A figure that is higher by a legend of the algorithms, and the style of each one's line."""
    styles = line_styles(dataset["algorithm"].values)
    labels = labels or list(styles)
    widest = 0.6 + 0.065 * max(map(len, labels))
    rows = math.ceil(len(labels) / max(int(width / widest), 1))
    figure = new_figure(max(width, widest), height + 0.2 * rows, title)
    lines = (Line2D([], [], linewidth=2, **style) for style in styles.values())
    keys = dict(zip(labels, lines, strict=True))
    legend(figure, keys, ncols=math.ceil(len(labels) / rows), handlelength=2.4)
    return figure, list(styles.values())


def _cost_axis(axes: Axes, which: str, costs: Array) -> None:
    """Fit the "x" or "y" axis to costs: logarithmic, with room for 0, if they span decades."""
    last = costs.max(initial=0.0) or 1.0
    first = max(costs[costs > 0].min(initial=last), last / 1e7)
    if last < 30 * first:
        axes.set(**{f"{which}lim": (0, last * 1.02)})
    elif costs.min() > 0:
        log_axis(axes, which, first / 1.2, last * 1.1)
    else:
        set_scale = axes.set_xscale if which == "x" else axes.set_yscale
        set_scale("symlog", linthresh=10 ** math.floor(math.log10(first)), linscale=0.4)
        axes.set(**{f"{which}lim": (0, last * 1.1)})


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
    figure, styles = _keyed_figure(9.6, 4.2, title, distributions)
    whole, start = figure.subplots(1, 2, width_ratios=(3, 2))
    unit, basis = distributions["cost"].attrs["units"], _basis(distributions, "pointwise bands")
    finished = "runs within that gap" if unit == GAP else "runs finished"
    tidy(whole, f"Whole profile. {basis}", f"cost ({unit})", finished)
    tidy(start, "Its start", f"cost ({unit})")
    costs, reach = distributions["cost"].values, distributions["known"].values
    cdf, _, high = curves = with_limits(distributions, "cdf")
    # One more step takes each curve as far to the right as it is known.
    edges = reach.clip(costs[-1], 2 * costs[-1] + 2)
    steps = np.concatenate([curves, curves[..., -1:]], axis=-1)
    for axes in (whole, start):
        for row, style in enumerate(styles):
            x = np.append(costs, edges[row])
            _band_and_line(axes, x, steps[:, row], style, len(styles) <= MOST_BANDS)
            if reach[row] == costs[0]:  # known at one cost, which makes no line
                axes.plot(costs[0], cdf[row, 0], "o", color=style["color"], clip_on=False)
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    whole.set_ylim(0, 1.02)
    known = np.isfinite(cdf).any(axis=0)
    matters = (np.diff(np.nan_to_num(cdf), prepend=0) > 0).any(axis=0) | np.isin(costs, reach)
    _cost_axis(whole, "x", costs[matters if matters.any() else known])
    last = _end_of_start(costs, cdf)
    start.set_xlim(0, last + 0.99 if (costs == costs.round()).all() else last)
    start.set_ylim(0, min(1.02, 1.08 * np.nanmax(high[:, costs <= last], initial=0.05)))
    start.xaxis.set_major_locator(MaxNLocator(6, integer=bool(last >= 2), steps=[1, 2, 5, 10]))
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
    each = [distributions.sel(algorithm=name) for name in distributions["algorithm"].values]
    bands, labels = len(each) <= MOST_BANDS, [*map(_tail_label, each)]
    figure, styles = _keyed_figure(7.2 if bands else 9.6, 4.6, title, distributions, labels)
    basis = _basis(distributions, "bands and intervals; thin dashes: fitted power law")
    unit = distributions["cost"].attrs["units"]
    axes = tidy(figure.subplots(), basis, f"x ({unit})", "share of runs that cost more than x")
    is_positive = distributions["cost"].values > 0
    costs = distributions["cost"].values[is_positive]
    survival, _, _ = curves = 1 - with_limits(distributions, "cdf")[..., is_positive]
    shown = survival > 1e-12
    visible = costs[shown.any(axis=0)] if shown.any() else np.array([1.0, 10.0])
    log_axis(axes, "x", visible[0] / 1.2, visible[-1] * 1.2)
    log_axis(axes, "y", survival[shown].min(initial=0.5) / 2, 1.1)
    for row, one in enumerate(each):
        _band_and_line(axes, costs, curves[:, row], styles[row], bands)
        if bands and np.isfinite(one["tail_index"]):
            span = np.array([one["tail_start"], min(float(one["known"]), visible[-1])])
            fitted = float(one["tail_share"]) * (span / span[0]) ** -float(one["tail_index"])
            axes.plot(span, fitted, color="black", linewidth=0.8, linestyle=(0, (4, 3)))
    return figure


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
    ranked, solved = distributions.isel(algorithm=ranking), solved[ranking]
    totals = zip(ranked["algorithm"].values, solved[:, -1], strict=True)
    labels = [f"{name} ({number(total)})" for name, total in totals]
    figure, styles = _keyed_figure(7.2, 4.6, title, ranked, labels)
    most = int(distributions["runs"].max())
    basis = f"Up to {plural(most, 'run')} an algorithm"
    basis += "; a run counts for its share of its instance" if most > instances else ""
    allowed = f"cost allowed for each ({distributions['cost'].attrs['units']})"
    axes = tidy(figure.subplots(), basis, f"instances solved, of {instances:,}", allowed)
    rises = np.diff(solved, prepend=0) > 0
    for counts, shown, style in zip(solved, rises, styles, strict=True):
        marker = "." if shown.sum() <= _MOST_MARKERS else ""
        axes.plot(counts[shown], costs[shown], marker=marker, linewidth=1.4, **style)
    _cost_axis(axes, "y", costs[rises.any(axis=0)])
    axes.set_xlim(0, instances * 1.02)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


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
    attrs, unit = restarts.attrs, restarts["mean"].attrs["units"]
    figure, styles = _keyed_figure(9.6, 4.4, title, restarts)
    curves, policies = figure.subplots(1, 2, width_ratios=(5, 3), sharey=True)
    level = confidence_level(attrs["confidence"])
    basis = f"Fixed cutoffs; overhead {exact(attrs['overhead'])} an attempt; {level} bands"
    tidy(curves, basis, f"cutoff ({unit})", f"expected cost ({unit})")
    capped = "every cost" if attrs["capped"] else "'none'"
    basis = f"Best of each kind; {capped} capped at {exact(attrs['horizon'])}"
    tidy(policies, basis, "restart schedule")
    cutoffs, places = restarts["cutoff"].values, np.arange(restarts.sizes["policy"])
    _fit_cost_scale(curves, restarts)
    ceiling = 10 * curves.get_ylim()[1]  # stands for an infinite limit
    for row, style in enumerate(styles):
        one, colour = restarts.isel(algorithm=row), style["color"]
        shown = np.isfinite(one["expected"].values)
        expected, low, high = with_limits(one, "expected")[:, shown].clip(max=ceiling)
        curves.plot(cutoffs[shown], expected, linewidth=1.6, **style)
        if len(styles) <= MOST_BANDS:
            curves.fill_between(cutoffs[shown], low, high, color=colour, alpha=0.2, linewidth=0)
        best = one["best_cutoff"], one["mean"].sel(policy="fixed")
        curves.plot(*best, "o", color=colour, markeredgecolor=INK, zorder=3, clip_on=False)
        beside = places + (row + 0.5) / len(styles) * 0.6 - 0.3
        mean, low, high = with_limits(one, "mean").clip(max=ceiling)
        policies.plot(beside, mean, "o", color=colour, markersize=5)
        policies.vlines(beside, low, high, color=colour, linewidth=1)
    _cost_axis(curves, "x", cutoffs)
    ring = Line2D([], [], marker="o", color="white", markeredgecolor=INK)
    legend(curves, {"best cutoff": ring}, loc="best")
    policies.set_xticks(places, restarts["policy"].values, rotation=30 if len(places) > 4 else 0)
    policies.set_xlim(-0.5, len(places) - 0.5)
    return figure


def _fit_cost_scale(axes: Axes, restarts: xr.Dataset) -> None:
    values = np.concatenate([restarts[name].values.ravel() for name in ("expected", "mean")])
    values = values[np.isfinite(values) & (values > 0)]
    least, most = (values.min(), values.max()) if len(values) else (1.0, 1.0)
    if most > 8 * least:
        log_axis(axes, "y", least / 1.5, most * 1.5)
    else:
        axes.set_ylim(0, most * 1.15)
