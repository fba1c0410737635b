"""A grid of orders and fills: the median cost, and the phase transition."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from qgpipe.plots.style import INK, caption, legend, new_figure, tidy

Published = Mapping[int, Mapping[float, float]]

_PANELS_ACROSS = 3
_OPEN_CIRCLE: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markerfacecolor": "white",
    "markersize": 5,
}
_AXIS_NAMES = {"fill": "fill (share of cells with a clue)", "order": "order"}
_PALE, _DARK = "#DADADA", "#8A8A8A"


def _lines(cells: xr.Dataset) -> tuple[str, list[tuple[str, int | None, xr.Dataset]]]:
    """The x axis, and each line's name, order and cells. A single fill is drawn against order."""
    if np.ptp(cells["fill"].values) == 0:
        return "order", [(f"fill {cells['fill'].values[0]:g}", None, cells.sortby("order"))]
    return "fill", [
        (f"order {order}", order, cells.isel(cell=cells["order"].values == order).sortby("fill"))
        for order in np.unique(cells["order"]).tolist()
    ]


def _panels(figure: Figure, count: int, x: str, y_label: str) -> Iterator[Axes]:
    across = min(count, _PANELS_ACROSS)
    first = None
    for index in range(count):
        axes = figure.add_subplot(
            math.ceil(count / across), across, index + 1, sharex=first, sharey=first
        )
        first = first or axes
        tidy(axes)
        if x == "order":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if index + across >= count:
            axes.set_xlabel(_AXIS_NAMES[x])
        if index % across == 0:
            axes.set_ylabel(y_label)
        yield axes


def _size(panels: int) -> tuple[float, float]:
    if panels == 1:
        return 7.5, 5.2
    return 3.6 * min(panels, _PANELS_ACROSS), 1.2 + 2.7 * math.ceil(panels / _PANELS_ACROSS)


def plot_median_cost(
    cells: xr.Dataset, title: str = "", published: Published | None = None
) -> Figure:
    """A panel for each algorithm, and in it a line for each order."""
    names = cells["algorithm"].values.tolist()
    unit = cells["median"].attrs["units"]
    x, lines = _lines(cells)
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(lines) + 1)[-len(lines) :])
    figure = new_figure(*_size(len(names)), title)
    points = {order: (published or {}).get(order or 0, {}) for _, order, _ in lines}
    for name, axes in zip(
        names, _panels(figure, len(names), x, f"median cost ({unit})"), strict=True
    ):
        for (_, order, line), colour in zip(lines, colours, strict=True):
            _draw_medians(axes, line[x].values, line.sel(algorithm=name), colour)
            axes.plot(
                list(points[order]), list(points[order].values()), color=colour, **_OPEN_CIRCLE
            )
        caption(axes, f"{name}, {cells.attrs['instances']:,} instances a point")
        if unit == "backtracks":
            axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        else:
            axes.set_yscale("log")
    if unit == "backtracks":
        axes.set_ylim(-0.15, max(10, 1.5 * axes.dataLim.ymax))
    keys = {name: Line2D([], [], color=c) for (name, _, _), c in zip(lines, colours, strict=True)}
    if cells["median_is_bound"].any():
        keys["lower bound"] = Line2D([], [], color=INK, linestyle="none", marker="^")
    if any(points.values()):
        keys["published"] = Line2D([], [], color=INK, **_OPEN_CIRCLE)
    legend(
        figure, list(keys.values()), list(keys), loc="outside lower center", ncols=min(len(keys), 6)
    )
    return figure


def _draw_medians(axes: Axes, x: Any, line: xr.Dataset, colour: Any) -> None:
    median, is_bound = line["median"].values, line["median_is_bound"].values
    # An interval that is open above is drawn as far as anything is known.
    high = np.minimum(line["median_high"], np.minimum(line["known"], line["cost"].max()))
    axes.fill_between(x, line["median_low"], high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, median, color=colour, marker=".", markevery=(~is_bound).tolist())
    axes.plot(x[is_bound], median[is_bound], color=colour, linestyle="none", marker="^")


def plot_phase_transition(
    cells: xr.Dataset, title: str = "", published: Published | None = None
) -> Figure:
    """A panel for each order: the share proven unsatisfiable, and above it the undecided share."""
    x, lines = _lines(cells)
    figure = new_figure(*_size(len(lines)), title)
    keys: dict[str, Line2D | Patch] = {
        "proven unsatisfiable": Line2D([], [], color=INK, marker="."),
        f"undecided (at most {cells['open'].max().item():.1%})": Patch(color=_DARK),
    }
    panels = _panels(figure, len(lines), x, "share unsatisfiable")
    for (name, order, line), axes in zip(lines, panels, strict=True):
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
            axes.plot(list(points), list(points.values()), color=INK, **_OPEN_CIRCLE)
            keys["published"] = Line2D([], [], color=INK, **_OPEN_CIRCLE)
        axes.set_ylim(-0.04, 1.04)
        caption(axes, f"{name}, {cells.attrs['instances']:,} instances a point")
    legend(
        figure,
        list(keys.values()),
        list(keys),
        loc="outside lower center",
        ncols=2 if len(lines) < 3 else 4,
    )
    return figure
