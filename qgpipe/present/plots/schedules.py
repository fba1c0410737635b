"""Plots of schedules: expected cost against the restart cutoff, and a plan as a timeline."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETRIGHTBASE
from matplotlib.patches import Patch

from qgpipe.datasets.plans import plan_as_stored
from qgpipe.datasets.results import RESTARTS
from qgpipe.formatting import confidence_level, exact
from qgpipe.plans.plan import Plan
from qgpipe.present.plans import plan_heading
from qgpipe.present.plots.style import (
    INK,
    MOST_BANDS,
    caption,
    cost_axis,
    keyed_figure,
    legend,
    line_styles,
    new_figure,
    plain,
    plain_log_ticks,
    tidy,
)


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
    names = restarts["algorithm"].values.tolist()
    styles, attrs, unit = line_styles(names), restarts.attrs, restarts["mean"].attrs["units"]
    figure = keyed_figure(9.6, 4.4, title, styles, names)
    curves, policies = map(tidy, figure.subplots(1, 2, width_ratios=(5, 3), sharey=True))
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
        low, high = (one[f"mean_{end}"].values.clip(max=ceiling) for end in ("low", "high"))
        policies.vlines(beside, low, high, color=colour, linewidth=1)
    cost_axis(curves, cutoffs)
    curves.set(xlabel=plain(f"cutoff ({unit})"), ylabel=plain(f"expected cost ({unit})"))
    ring = Line2D([], [], marker="o", color="white", markeredgecolor=INK)
    legend(curves, {"best cutoff": ring}, loc="best")
    labels = [plain(policy) for policy in restarts["policy"].values]
    policies.set_xticks(places, labels, rotation=30 if len(places) > 4 else 0)
    policies.set(xlabel="restart schedule", xlim=(-0.5, len(places) - 0.5))
    capped = "every cost" if attrs["capped"] else "'none'"
    level = confidence_level(attrs["confidence"])
    caption(curves, f"Fixed cutoffs; overhead {exact(attrs['overhead'])} an attempt; {level} bands")
    caption(policies, f"Best of each kind; {capped} capped at {exact(attrs['horizon'])}")
    return figure


def _fit_cost_scale(axes: Axes, restarts: xr.Dataset) -> None:
    values = np.concatenate([restarts[name].values.ravel() for name in ("expected", "mean")])
    values = values[np.isfinite(values) & (values > 0)]
    least, most = (values.min(), values.max()) if len(values) else (1.0, 1.0)
    if most > 8 * least:
        axes.set(yscale="log", ylim=(least / 1.5, most * 1.5))
        plain_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, most * 1.15)


_MOST_TURNS = 300  # drawn in a lane; later restarts are too close to tell apart
_HATCHES = {"-": "", "--": "//", ":": "..", "-.": "xx"}


def plot_plan(plan: xr.Dataset, *, title: str = "") -> Figure:
    """Draw the turns of each processor against time.

    Parameters
    ----------
    plan
        As `plan` gives it.
    title
        Shown above the plot.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> figure = qgpipe.plot_plan(qgpipe.plan(runs, 2))
    """
    whole, attrs = plan_as_stored(plan), plan.attrs
    horizon, styles = attrs["horizon"] or 1, line_styles(whole.algorithms)
    fills: dict[str, dict[str, Any]] = {
        name: {"facecolor": style["color"], "hatch": _HATCHES.get(style["linestyle"], "oo")}
        for name, style in styles.items()
    }
    groups = whole.groups
    columns = max(int(70 / (8 + max(map(len, fills)))), 1)
    figure = new_figure(7, 1.7 + 0.35 * len(groups) + 0.2 * len(fills) / columns, title)
    axes = tidy(figure.subplots())
    shortest = horizon
    for row, (lane, _) in enumerate(groups):
        slots = Plan((lane,)).slots(horizon, attrs["overhead"], bool(attrs["counted"]))
        drawn, seen = list(itertools.islice(slots, _MOST_TURNS)), set()
        drawn[-1] = drawn[-1]._replace(length=horizon - drawn[-1].start)
        for start, _, name, run, length in drawn:
            axes.barh(row, length, 0.7, start, edgecolor="white", linewidth=0.4, **fills[name])
            if (name, run) in seen:
                axes.plot(start, row, marker=CARETRIGHTBASE, color="white", markersize=7)
            seen.add((name, run))
        shortest = min(shortest, drawn[0].length)
    scale, left = ("log", shortest / 3) if shortest < horizon / 30 else ("linear", 0)
    axes.set(xscale=scale, xlim=(left, horizon))
    axes.set_yticks(range(len(groups)), [f"{copies} ×" for _, copies in groups])
    axes.set(xlabel=plain(whole.unit), ylabel="processors", ylim=(len(groups) - 0.5, -0.5))
    axes.grid(False, axis="y")
    key = "; at ▶ a suspended run resumes" if plan["resumes"].any() else ""
    caption(axes, plan_heading(plan) + key)
    legend(figure, {name: Patch(edgecolor="white", **fills[name]) for name in fills}, ncols=columns)
    return figure
