"""Plots of what only a study computes.

These are the median cost and the phase transition over a grid of orders and fills, predicted
against observed means, and CPU time against backtracks.
"""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from qgpipe.datasets.results import cells_by_order, with_limits
from qgpipe.formatting import confidence_level, number, percent
from qgpipe.present.plots.style import INK, MUTED, legend, line_styles, new_figure, plain, tidy

Published = Mapping[int, Mapping[float, float]]

_PANELS_ACROSS = 3
_OPEN: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markersize": 5}
_PUBLISHED: dict[str, Any] = {"color": INK, "marker": "o", **_OPEN}
_MARKERS = "osDvP"
_AXIS_NAMES = {"fill": "fill (share of cells with a clue)", "order": "order"}
_PALE, _DARK = "#DADADA", "#8A8A8A"


def _lines(cells: xr.Dataset) -> tuple[str, list[tuple[str, int | None, xr.Dataset]]]:
    """The x axis, and each line's name, order and cells. A single fill is drawn against order."""
    if np.ptp(cells["fill"].values) == 0:
        return "order", [(f"fill {cells['fill'].values[0]:g}", None, cells.sortby("order"))]
    return "fill", [(f"order {n}", n, line) for n, line in cells_by_order(cells).items()]


def _grid_figure(cells: xr.Dataset, panels: list[str], title: str, x: str, y_label: str) -> Figure:
    """A figure whose panels share their scales, with names on the outer axes."""
    across = min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    width, height = (3.6 * across, 1.2 + 2.7 * down) if len(panels) > 1 else (7.5, 5.2)
    figure = new_figure(width, height, title)
    for index, panel in enumerate(panels):
        first = figure.axes[0] if index else None
        axes = figure.add_subplot(down, across, index + 1, sharex=first, sharey=first)
        caption = f"{panel}, {cells.attrs['instances']:,} instances a point"
        x_label = _AXIS_NAMES[x] if index + across >= len(panels) else ""
        tidy(axes, caption, x_label, y_label if index % across == 0 else "")
    if x == "order":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def plot_cost(cells: xr.Dataset, title: str = "", published: Published | None = None) -> Figure:
    """Draw the median cost over the grid.

    A single algorithm gets a line for each order. Several get a line each, in a panel per order.
    """
    names = cells["algorithm"].values.tolist()
    x, lines = _lines(cells)
    points = {name: (published or {}).get(order or 0, {}) for name, order, _ in lines}
    if len(names) == 1:
        panels = {names[0]: {name: line.isel(algorithm=0) for name, _, line in lines}}
        # Orders are a sequence, and keep clear of the colours that stand for strategies.
        colours = colormaps["viridis"](np.linspace(0, 0.8, len(lines))[::-1])
        looks = ({"color": c, "marker": m} for c, m in zip(colours, cycle(_MARKERS), strict=False))
        styles = dict(zip(points, looks, strict=True))
    else:
        panels = {name: {n: line.sel(algorithm=n) for n in names} for name, _, line in lines}
        styles = {name: style | {"marker": "o"} for name, style in line_styles(names).items()}
    y_label = f"median cost ({cells['median'].attrs['units']})"
    figure = _grid_figure(cells, list(panels), title, x, y_label)
    for panel, axes in zip(panels, figure.axes, strict=True):
        for name, line in panels[panel].items():
            _draw_medians(axes, line[x].values, line, styles[name])
            theirs = points.get(name, {})
            axes.plot(list(theirs), list(theirs.values()), **styles[name] | _OPEN)
    # The logarithmic axis turns linear below the smallest median, so that a median of 0 shows.
    medians = cells["median"].values
    step = 10 ** math.floor(math.log10(medians[medians > 0].min(initial=1)))
    published_medians = [value for each in points.values() for value in each.values()]
    largest = max(_upper_limits(cells).max().item(), 5 * step, *published_medians)
    axes.set_yscale("symlog", linthresh=step, linscale=0.4)
    axes.set_ylim(-0.15 * step, 1.5 * largest)
    keys = {name: Line2D([], [], markersize=4, **style) for name, style in styles.items()}
    if cells["median_is_bound"].any():
        keys["lower bound"] = Line2D([], [], color=INK, linestyle="none", marker="^")
    if any(points.values()):
        keys["published"] = Line2D([], [], **_PUBLISHED)
    legend(figure, keys, ncols=6 if len(names) == 1 else 3)
    return figure


def _upper_limits(cells: xr.Dataset) -> xr.DataArray:
    """The upper limits of the medians, where an infinite one is the largest known cost."""
    return cells["median_high"].clip(max=cells["known"].clip(max=cells["cost"].max().item()))


def _draw_medians(axes: Axes, x: Any, line: xr.Dataset, style: dict[str, Any]) -> None:
    median, is_bound, colour = line["median"].values, line["median_is_bound"].values, style["color"]
    axes.fill_between(x, line["median_low"], _upper_limits(line), color=colour, alpha=0.15, lw=0)
    axes.plot(x, median, markersize=4, markevery=(~is_bound).tolist(), **style)
    axes.plot(x[is_bound], median[is_bound], color=colour, linestyle="none", marker="^")


def plot_phase(cells: xr.Dataset, title: str = "", published: Published | None = None) -> Figure:
    """Draw, for each order, the share proven unsatisfiable and above it the undecided share."""
    x, lines = _lines(cells)
    figure = _grid_figure(cells, [name for name, _, _ in lines], title, x, "share unsatisfiable")
    keys: dict[str, Line2D | Patch] = {
        "proven unsatisfiable": Line2D([], [], color=INK, marker="."),
        f"undecided (at most {percent(cells['open'].max())})": Patch(color=_DARK),
    }
    for (_, order, line), axes in zip(lines, figure.axes, strict=True):
        if cells.sizes["algorithm"] > 1:
            first = line.isel(algorithm=0)
            axes.fill_between(line[x], first["unsat"], 1 - first["sat"], color=_PALE, linewidth=0)
            keys[f"undecided by {first['algorithm'].item()} alone"] = Patch(color=_PALE)
        proven = line["proven_unsat"]
        axes.fill_between(line[x], proven, proven + line["open"], color=_DARK, linewidth=0)
        axes.plot(line[x], proven, color=INK, marker=".", linewidth=1.2)
        reach = line["fill"].max().item() + 0.03
        points = {f: y for f, y in (published or {}).get(order or 0, {}).items() if f <= reach}
        if points:
            (keys["published"],) = axes.plot(list(points), list(points.values()), **_PUBLISHED)
        axes.set_ylim(-0.04, 1.04)
    legend(figure, keys, ncols=2 if len(lines) < _PANELS_ACROSS else 4)
    return figure


_OBSERVED: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 4, "ls": "", "lw": 1}
_PREDICTED = _OBSERVED | {"color": MUTED, "markerfacecolor": "white"}


def plot_practice(validation: xr.Dataset, title: str = "") -> Figure:
    """Draw the observed mean of each mix and schedule, relative to its predicted mean."""
    plans, attrs, predicted = validation.sizes["plan"], validation.attrs, validation["predicted"]
    figure = new_figure(9, 2 + 0.3 * plans, title)
    agreeing, level = validation["agrees"].sum().item(), confidence_level(attrs["confidence"])
    basis = f"{attrs['trials']:,} trials each; horizon {attrs['horizon']:,} backtracks"
    caption = f"{agreeing} of {plans} agree at {level} confidence\n{basis}"
    axes, keys = tidy(figure.subplots(), caption, "mean, relative to the prediction"), {}
    for name, shift, style in (("predicted", -0.15, _PREDICTED), ("observed", 0.15, _OBSERVED)):
        mean, *limits = with_limits(validation, name) / predicted.where(predicted > 0).values
        places = np.arange(plans) + shift
        keys[name] = axes.errorbar(mean, places, xerr=abs(limits - mean), **style)
    labels = zip(validation["plan"].values, map(number, predicted.values), strict=True)
    axes.set_yticks(range(plans), [plain(f"{plan} ({mean})") for plan, mean in labels])
    axes.set_ylim(plans - 0.4, -0.6)
    legend(figure, keys, ncols=2)
    return figure


_CLOUD: dict[str, Any] = {"s": 4, "alpha": 0.25, "linewidths": 0, "rasterized": True}


def plot_timing(timing: xr.Dataset, title: str = "") -> Figure:
    """Draw each run's CPU time against its backtracks, with the fitted and proportional lines."""
    figure = new_figure(title=title)
    caption = f"{timing.sizes['run']:,} runs of each strategy, on the study's own machine"
    axes = tidy(figure.subplots(), caption, "backtracks", "CPU time (µs)")
    styles = line_styles(timing["algorithm"].values)
    backtracks = np.append(0, np.geomspace(0.1, max(timing["backtracks"].max().item(), 1), 100))
    keys = {}
    for name, style in styles.items():
        runs = timing.sel(algorithm=name)
        start, rate = runs["start_seconds"].item() * 1e6, runs["backtrack_seconds"].item() * 1e6
        axes.scatter(runs["backtracks"], runs["seconds"] * 1e6, color=style["color"], **_CLOUD)
        label = f"{name}: {start:.3g} µs + {rate:.2g} µs a backtrack" if np.isfinite(rate) else name
        (keys[label],) = axes.plot(backtracks, start + rate * backtracks, **style)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    least = timing["seconds"].min().item() * 1e6
    axes.set(yscale="log", ylim=(least / 3 or None, None), xlim=(-0.2, None))
    line = backtracks[1:], timing["backtrack_seconds"].values.mean() * 1e6 * backtracks[1:]
    (keys["proportional"],) = axes.plot(*line, color=MUTED, linestyle="--", scaley=False)
    legend(axes, keys, loc="upper left")
    return figure
