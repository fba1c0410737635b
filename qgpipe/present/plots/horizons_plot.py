"""How the efficient set moves with the horizon."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure, SubFigure

from qgpipe.arrays import Array
from qgpipe.datasets.analyses import PORTFOLIOS
from qgpipe.datasets.lookups import mix_label, mixes_by_count
from qgpipe.present.plots.style import INK, MUTED, caption, legend, panelled_figure, plain, tidy
from qgpipe.present.spelling import number
from qgpipe.wording import plural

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
    labels = [
        [_shortened(mix_label(mixes, mix)) for mix in mixes["mix"].values[shown]]
        for mixes, shown in zip(parts, rows, strict=True)
    ]
    width = 5.4 + 0.065 * max(len(label) for some in labels for label in some)
    figure, panels = panelled_figure(width, 2.0 + 0.27 * max(map(len, rows)), title, len(parts))
    for arguments in zip(panels, parts, rows, labels, strict=True):
        _draw(*arguments)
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


def _draw(panel: SubFigure, mixes: xr.Dataset, rows: Array, labels: list[str]) -> None:
    axes = panel.subplots()
    tidy(axes)
    efficient, marks = mixes["ladder_efficient"].values, []
    is_cheapest = rows[:, None] == _cheapest(mixes)
    ever = mixes["ladder_efficient"].any("horizon").values
    for chosen, marker, size, colour in (
        (is_cheapest, "*", 14, INK),
        (efficient[rows] & ~is_cheapest, "o", 8, INK),
        (~efficient[rows], "x", 4, MUTED),
    ):
        row, column = np.nonzero(chosen)
        marks += axes.plot(column, row, marker, markersize=size, color=colour)
    horizons = mixes["horizon"].values
    axes.set_xticks(range(len(horizons)), [number(horizon, 4) for horizon in horizons])
    axes.set_yticks(range(len(rows)), [plain(label) for label in labels])
    axes.set(xlim=(-0.5, len(horizons) - 0.5), ylim=(-0.6, len(rows) - 0.4))
    axes.set_xlabel(plain(f"horizon ({mixes['horizon'].attrs['units']})"))
    shown = int(ever[rows].sum())
    some = f"; only {shown} of its mixes are shown" if shown < ever.sum() else ""
    caption(axes, f"The efficient set on {plural(int(mixes['processors']), 'processor')}{some}")
    names = ["efficient, lowest mean", "efficient", "beaten"]
    legend(panel, marks, names, loc="outside lower center", ncols=3)


def _shortened(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…"
