"""Mean against standard deviation for the mixes on one number of processors."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from qgpipe.arrays import Array, evenly
from qgpipe.datasets.analyses import PORTFOLIOS
from qgpipe.datasets.lookups import mix_label, mixes_by_count
from qgpipe.present.plots.labels import label_points
from qgpipe.present.plots.style import (
    COLOURS,
    INK,
    MUTED,
    caption,
    legend,
    line_styles,
    panelled_figure,
    plain,
    plain_log_ticks,
    tidy,
)
from qgpipe.present.sentences import cost_definition
from qgpipe.present.spelling import number, percent
from qgpipe.wording import plural

ALL_LABELLED = 24  # with more mixes, only efficient and pure ones get a label
MOST_EFFICIENT_LABELS = 8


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
    figure, panels = panelled_figure(7.2, 5.4, title, len(parts))
    labellers = [_draw(panel, mixes) for panel, mixes in zip(panels, parts, strict=True)]
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for add_labels in labellers:
        add_labels()
    return figure


def _draw(panel: SubFigure, mixes: xr.Dataset) -> Callable[[], None]:
    """Draw all but the labels, which must wait for the layout."""
    names = [str(name) for name in mixes["algorithm"].values]
    mean, std = mixes["mean"].values, mixes["std"].values
    points = np.column_stack([mean, std])
    counts, efficient = mixes["counts"].values, mixes["efficient"].values
    labelled = _worth_a_label(mixes)
    labels, key, letters = _labels(mixes, labelled)
    axes = panel.subplots()
    tidy(axes)
    palette = np.array([to_rgb(style["color"]) for style in line_styles(names).values()])
    blends = (counts @ palette / counts.sum(axis=1, keepdims=True)).clip(0, 1)
    is_coloured = len(names) <= len(COLOURS)
    axes.scatter(mean, std, s=10, c=blends if is_coloured else MUTED, linewidths=0, zorder=2)
    marked = blends[labelled] if is_coloured else COLOURS[0]
    axes.scatter(mean[labelled], std[labelled], 48, marked, edgecolors="white", lw=0.5, zorder=3)
    front = points[efficient][np.argsort(mean[efficient], kind="stable")]
    axes.plot(*front.T, color=INK, linewidth=1, zorder=2)
    ring: dict[str, Any] = {"marker": "o", "markerfacecolor": "none", "color": INK, "linestyle": ""}
    axes.plot(*points[efficient].T, markersize=9 if efficient.sum() < 25 else 4, zorder=4, **ring)
    _intervals_and_scales(axes, mixes, labelled)
    unit = mixes["mean"].attrs["units"]
    axes.set(xlabel=plain(f"mean ({unit})"), ylabel=plain(f"standard deviation ({unit})"))
    caption(axes, _caption(mixes, key))
    dots: dict[str, Any] = {"marker": "o", "linestyle": ""}
    entries = [
        ("efficient", Line2D([], [], markersize=9, **ring)),
        (f"{percent(mixes.attrs['confidence'])} intervals", Line2D([], [], color=MUTED, lw=0.8)),
    ]
    for row in range(len(names)) if is_coloured else letters:
        name = f"{letters[row]}: {names[row]}" if row in letters else names[row]
        entries.append(
            (name, Line2D([], [], color=palette[row] if is_coloured else "none", **dots))
        )
    texts, handles = zip(*entries, strict=True)
    columns = int(np.clip(7.2 / (0.6 + 0.07 * max(map(len, texts))), 1, 4))
    legend(panel, handles, texts, loc="outside lower center", ncols=columns)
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
    mean, std = mixes["mean"].values[labelled], mixes["std"].values[labelled]
    bar: dict[str, Any] = {"color": MUTED, "linewidth": 0.7, "alpha": 0.7, "zorder": 1}
    for name, draw, other, set_scale, set_limits in (
        ("mean", axes.hlines, std, axes.set_xscale, axes.set_xlim),
        ("std", axes.vlines, mean, axes.set_yscale, axes.set_ylim),
    ):
        values = mixes[name].values
        low, high = (mixes[f"{name}_{end}"].values[labelled] for end in ("low", "high"))
        draw(other, low, high, **bar)
        least, most = min(values.min(), low.min()), max(values.max(), high.max())
        if 0 < 5 * values.min() < values.max():
            least = max(least, values.min() / 30)
            margin = (most / least) ** 0.1
            set_scale("log")
            set_limits(least / margin, most * margin)
            plain_log_ticks(axes.xaxis if name == "mean" else axes.yaxis)
        else:
            margin = (most - least) * 0.12 or most * 0.1 or 1.0
            set_limits(max(least - margin, -margin / 3), most + margin)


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
