"""Plots of what to run on several processors: the mixes, the gain by processors, and a plan."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETRIGHTBASE
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from qgpipe.arrays import Array, evenly
from qgpipe.datasets.plans import plan_as_stored
from qgpipe.datasets.results import PORTFOLIOS, mix_label, mixes_by_count, with_limits
from qgpipe.errors import InputError
from qgpipe.formatting import confidence_level, number, plural
from qgpipe.plans.plan import Plan
from qgpipe.present.plans import plan_heading
from qgpipe.present.plots.style import (
    COLOURS,
    INK,
    MUTED,
    label_points,
    legend,
    line_styles,
    log_axis,
    new_figure,
    plain,
    tidy,
)
from qgpipe.present.sentences import POOLED, cost_definition, gain_noun

ALL_LABELLED = 24  # with more mixes, only efficient and pure ones get a label
MOST_EFFICIENT_LABELS = 8
_RING: dict[str, Any] = {"marker": "o", "markerfacecolor": "none", "color": INK, "linestyle": ""}


def _panels(width: float, height: float, title: str, count: int) -> tuple[Figure, list[SubFigure]]:
    """A figure of `count` panels, each of this size, in a grid that is nearly square."""
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = new_figure(width * columns, height * rows, title)
    return figure, list(figure.subfigures(rows, columns, squeeze=False).flat)[:count]


def plot_frontier(
    portfolios: xr.Dataset, processors: int | Sequence[int] | None = None, *, title: str = ""
) -> Figure:
    """Draw each mix by its mean and standard deviation, with the efficient set marked.

    Parameters
    ----------
    portfolios
        As `portfolio` gives them.
    processors
        Each of these gets a panel; by default all.
    title
        Shown above the plot.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> figure = qgpipe.plot_frontier(qgpipe.portfolio(runs, 5))
    """
    PORTFOLIOS.check(portfolios)
    parts = mixes_by_count(portfolios, processors)
    figure, panels = _panels(7.2, 5.4, title, len(parts))
    labellers = [_draw_frontier(panel, mixes) for panel, mixes in zip(panels, parts, strict=True)]
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for add_labels in labellers:
        add_labels()
    return figure


def _draw_frontier(panel: SubFigure, mixes: xr.Dataset) -> Callable[[], None]:
    """Draw the panel, and return a function that adds its labels once the layout is final."""
    names = mixes["algorithm"].values.tolist()
    mean, std = mixes["mean"].values, mixes["std"].values
    points = np.column_stack([mean, std])
    counts, efficient = mixes["counts"].values, mixes["efficient"].values
    labelled = _worth_a_label(mixes)
    labels, key, letters = _labels(mixes, labelled)
    unit, caption = mixes["mean"].attrs["units"], _caption(mixes, key)
    axes = tidy(panel.subplots(), caption, f"mean ({unit})", f"standard deviation ({unit})")
    palette = np.array([to_rgb(style["color"]) for style in line_styles(names).values()])
    blends = (counts @ palette / counts.sum(axis=1, keepdims=True)).clip(0, 1)
    is_coloured = len(names) <= len(COLOURS)
    axes.scatter(mean, std, s=10, c=blends if is_coloured else MUTED, linewidths=0, zorder=2)
    marked = blends[labelled] if is_coloured else COLOURS[0]
    axes.scatter(mean[labelled], std[labelled], 48, marked, edgecolors="white", lw=0.5, zorder=3)
    front = points[efficient][np.argsort(mean[efficient], kind="stable")]
    axes.plot(*front.T, color=INK, linewidth=1, zorder=2)
    axes.plot(*points[efficient].T, markersize=9 if efficient.sum() < 25 else 4, zorder=4, **_RING)
    _intervals_and_scales(axes, mixes, labelled)
    keys = {"efficient": Line2D([], [], markersize=9, **_RING)}
    keys[f"{confidence_level(mixes.attrs['confidence'])} intervals"] = Line2D([], [], color=MUTED)
    for row in range(len(names)) if is_coloured else letters:
        dot = Line2D([], [], color=palette[row] if is_coloured else "none", marker="o", ls="")
        keys[f"{letters[row]}: {names[row]}" if row in letters else names[row]] = dot
    legend(panel, keys, ncols=int(np.clip(7.2 / (0.6 + 0.07 * max(map(len, keys))), 1, 4)))
    bold = efficient[labelled].tolist()
    return partial(label_points, axes, points[labelled], labels, bold, points, front)


def _worth_a_label(mixes: xr.Dataset) -> Array:
    """Positions of the mixes to label, the efficient ones first."""
    efficient, counts = mixes["efficient"].values, mixes["counts"].values
    if len(counts) <= ALL_LABELLED:
        return np.argsort(~efficient, kind="stable")
    front = evenly(np.flatnonzero(efficient), MOST_EFFICIENT_LABELS)
    pure = np.flatnonzero((np.count_nonzero(counts, axis=1) == 1) & ~efficient)
    return np.concatenate([front, pure if counts.shape[1] <= len(COLOURS) else pure[:1]])


def _labels(mixes: xr.Dataset, labelled: Array) -> tuple[list[str], str, dict[int, str]]:
    """The labels, how to read them, and the letters that stand for algorithms in them."""
    full = [mix_label(mixes, mix) for mix in mixes["mix"].values[labelled]]
    counts = mixes["counts"].values[labelled]
    if len(full) <= 6 and max(map(len, full)) <= 36:
        return full, "", {}
    order = " + ".join(map(str, mixes["algorithm"].values))
    if counts.shape[1] <= 4 and len(order) <= 70:
        return ["+".join(map(str, row)) for row in counts], f"Labels: copies of {order}", {}
    used = np.flatnonzero(counts.any(axis=0)).tolist()
    letters = {row: chr(65 + i % 26) + "'" * (i // 26) for i, row in enumerate(used)}
    terms = [[f"{n if n > 1 else ''}{letters[a]}" for a, n in enumerate(r) if n] for r in counts]
    return ["+".join(row) for row in terms], "", letters


def _intervals_and_scales(axes: Axes, mixes: xr.Dataset, labelled: Array) -> None:
    for which, name, other in (("x", "mean", "std"), ("y", "std", "mean")):
        draw = axes.hlines if which == "x" else axes.vlines
        values = mixes[name].values
        _, low, high = with_limits(mixes, name)[:, labelled]
        draw(mixes[other][labelled], low, high, color=MUTED, linewidth=0.7, alpha=0.7, zorder=1)
        least, most = min(values.min(), low.min()), max(values.max(), high.max())
        if 0 < 5 * values.min() < values.max():
            least = max(least, values.min() / 30)
            margin = (most / least) ** 0.1
            log_axis(axes, which, least / margin, most * margin)
        else:
            margin = (most - least) * 0.12 or most * 0.1 or 1.0
            axes.set(**{f"{which}lim": (max(least - margin, -margin / 3), most + margin)})


def _caption(mixes: xr.Dataset, key: str) -> str:
    unsolved = mixes["unsolved"].values
    span = " to ".join(dict.fromkeys(number(u, 2) for u in (unsolved.min(), unsolved.max())))
    count = plural(int(mixes["processors"]), "processor")
    possible = number(mixes["possible"])
    is_all = len(unsolved) == mixes["possible"]
    shown = "every mix shown" if is_all else f"{len(unsolved):,} of {possible} mixes shown"
    search = "" if mixes["exhaustive"] else ", from a search that is not exhaustive"
    lines = [f"{count}; {cost_definition(mixes)}", f"P(X > H) = {span}; {shown}{search}", key]
    return "\n".join(filter(None, lines))


MOST_ROWS = 24
LONGEST_LABEL = 80


def plot_horizons(
    portfolios: xr.Dataset, processors: int | Sequence[int] | None = None, *, title: str = ""
) -> Figure:
    """Draw which mixes are efficient at each horizon.

    Parameters
    ----------
    portfolios
        As `portfolio` gives them.
    processors
        Each of these gets a panel; by default all.
    title
        Shown above the plot.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> figure = qgpipe.plot_horizons(qgpipe.portfolio(runs, 5))
    """
    PORTFOLIOS.check(portfolios)
    parts = mixes_by_count(portfolios, processors)
    rows = [_rows(mixes) for mixes in parts]
    labels = list(map(_row_labels, parts, rows))
    width = 5.4 + 0.065 * max(len(label) for some in labels for label in some)
    figure, panels = _panels(width, 2.0 + 0.27 * max(map(len, rows)), title, len(parts))
    for arguments in zip(panels, parts, rows, labels, strict=True):
        _draw_horizons(*arguments)
    return figure


def _cheapest(mixes: xr.Dataset) -> Array:
    """The position of the mix with the lowest mean at each horizon."""
    return mixes["ladder_mean"].where(mixes["ladder_efficient"], np.inf).values.argmin(axis=0)


def _rows(mixes: xr.Dataset) -> Array:
    ever, cheapest = mixes["ladder_efficient"].any("horizon").values, np.unique(_cheapest(mixes))
    rows = np.arange(len(ever)) if len(ever) <= 12 else np.flatnonzero(ever)
    if len(rows) > MOST_ROWS:
        # The later the horizon at which a mix is efficient, the more it matters.
        by_weight = np.lexsort(mixes["ladder_efficient"].values.T)[::-1]
        rows = np.union1d(cheapest, by_weight[: MOST_ROWS - len(cheapest)])
    return rows[np.lexsort(mixes["counts"].values[rows].T[::-1])]


def _draw_horizons(panel: SubFigure, mixes: xr.Dataset, rows: Array, labels: list[str]) -> None:
    efficient, marks = mixes["ladder_efficient"].values, {}
    shown, ever = (each.any(axis=1).sum() for each in (efficient[rows], efficient))
    caption = f"The efficient set on {plural(int(mixes['processors']), 'processor')}"
    caption += f"; only {shown} of its mixes are shown" if shown < ever else ""
    axes = tidy(panel.subplots(), caption, f"horizon ({mixes['horizon'].attrs['units']})")
    is_cheapest = rows[:, None] == _cheapest(mixes)
    for name, chosen, marker, size, colour in (
        ("efficient, lowest mean", is_cheapest, "*", 14, INK),
        ("efficient", efficient[rows] & ~is_cheapest, "o", 8, INK),
        ("beaten", ~efficient[rows], "x", 4, MUTED),
    ):
        row, column = np.nonzero(chosen)
        (marks[name],) = axes.plot(column, row, marker, markersize=size, color=colour)
    horizons = mixes["horizon"].values
    axes.set_xticks(range(len(horizons)), [number(horizon, 4) for horizon in horizons])
    axes.set_yticks(range(len(rows)), [plain(label) for label in labels])
    axes.set(xlim=(-0.5, len(horizons) - 0.5), ylim=(-0.6, len(rows) - 0.4))
    legend(panel, marks, ncols=3)


def _row_labels(mixes: xr.Dataset, rows: Array) -> list[str]:
    labels = (mix_label(mixes, mix) for mix in mixes["mix"].values[rows])
    return [x if len(x) <= LONGEST_LABEL else x[: LONGEST_LABEL - 1] + "…" for x in labels]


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
    curves = with_limits(portfolios, "core_speedup")
    cores, enough = portfolios["cores"].values, int(portfolios["enough_cores"])
    caption = f"Means: {cost_definition(portfolios)}"
    caption += f"\n{POOLED.capitalize()}" if portfolios["pooled"].any() else ""
    caption += "\nBlue at the top edge is infinite: a mean is 0" if np.inf in curves else ""
    figure = new_figure(title=title)
    over = f"{gain_noun(portfolios)} over {plural(cores[0], 'processor')}"
    axes = tidy(figure.subplots(), caption, "processors", over)
    # A mean of 0 makes a speed-up 0 or infinite, which no logarithmic axis shows.
    finite = curves[(curves > 0) & (curves < np.inf)]
    least, most = finite.min(initial=1), finite.max(initial=2)
    margin = 1.15 * (most / least) ** 0.03
    log_axis(axes, "y", least / margin, most * margin)
    speedup, low, high = curves.clip(1e-100, 1e100)
    band = axes.fill_between(cores, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    (line,) = axes.plot(cores, speedup, "o-", color=COLOURS[0], markersize=5)
    (linear,) = axes.plot(cores, cores / cores[0], ":", color=MUTED)
    (marked,) = axes.plot(enough, speedup[cores == enough], markersize=11, **_RING)
    axes.set_xscale("log")
    axes.set_xticks(cores, [f"{count:,}" for count in cores], fontsize=8)
    axes.xaxis.set_minor_locator(NullLocator())
    level = f"{confidence_level(portfolios.attrs['confidence'])} band"
    keys = {"best mix": line, level: band, "linear": linear, "enough: 90% of the most": marked}
    legend(figure, keys, ncols=4)
    return figure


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
    key = "; at ▶ a suspended run resumes" if plan["resumes"].any() else ""
    axes = tidy(figure.subplots(), plan_heading(plan) + key, whole.unit, "processors")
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
    axes.set(xscale=scale, xlim=(left, horizon), ylim=(len(groups) - 0.5, -0.5))
    axes.set_yticks(range(len(groups)), [f"{copies} ×" for _, copies in groups])
    axes.grid(False, axis="y")
    legend(figure, {name: Patch(edgecolor="white", **fills[name]) for name in fills}, ncols=columns)
    return figure
