"""A plan as a timeline: what each processor runs when."""

import itertools
from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.markers import CARETRIGHTBASE
from matplotlib.patches import Patch

from qgpipe.datasets.stored_plans import plan_of
from qgpipe.plans.plan import Plan
from qgpipe.present.plan_words import plan_heading
from qgpipe.present.plots.style import caption, legend, line_styles, new_figure, plain, tidy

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
    whole, attrs = plan_of(plan), plan.attrs
    horizon, styles = attrs["horizon"] or 1, line_styles(whole.algorithms)
    fills: dict[str, dict[str, Any]] = {
        name: {"facecolor": style["color"], "hatch": _HATCHES.get(style["linestyle"], "oo")}
        for name, style in styles.items()
    }
    groups = whole.groups
    columns = max(int(70 / (8 + max(map(len, fills)))), 1)
    figure = new_figure(7, 1.7 + 0.35 * len(groups) + 0.2 * len(fills) / columns, title)
    axes = figure.subplots()
    tidy(axes)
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
    if is_logarithmic := shortest < horizon / 30:
        axes.set_xscale("log")
    axes.set_xlim(shortest / 3 if is_logarithmic else 0, horizon)
    axes.set_yticks(range(len(groups)), [f"{copies} ×" for _, copies in groups])
    axes.set(xlabel=plain(whole.unit), ylabel="processors", ylim=(len(groups) - 0.5, -0.5))
    axes.grid(False, axis="y")
    key = "; at ▶ a suspended run resumes" if plan["resumes"].any() else ""
    caption(axes, plan_heading(plan) + key)
    patches = [Patch(edgecolor="white", **fill) for fill in fills.values()]
    legend(figure, patches, list(fills), loc="outside lower center", ncols=columns)
    return figure
