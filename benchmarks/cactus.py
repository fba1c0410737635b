"""The cactus plot: how many instances each solver decides in a given time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qgpipe.present.plots.style import line_styles, new_figure, tidy
from qgpipe.status import Status

_SHORTEST = 1e-3  # seconds; anything quicker is drawn here


def plot_cactus(results: pd.DataFrame, limit: float) -> Figure:
    figure = new_figure(7, 4.5)
    axes = figure.add_subplot()
    solvers = list(results["solver"].unique())
    decided = results[results["status"] != str(Status.CUTOFF)]
    for solver, style in line_styles(solvers).items():
        seconds = np.sort(decided.loc[decided["solver"] == solver, "seconds"]).clip(_SHORTEST)
        counts = np.arange(1, len(seconds) + 1)
        axes.plot(counts, seconds, marker=".", label=f"{solver} ({len(seconds)})", **style)
    total = len(results) // len(solvers)
    axes.set(xlim=(0, total + 1), yscale="log", ylim=(_SHORTEST / 1.5, limit * 1.5))
    axes.set_xlabel(f"instances decided, of {total}")
    axes.set_ylabel(f"CPU seconds for each (limit {limit:g}, floor {_SHORTEST:g})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper left", frameon=False)
    tidy(axes)
    return figure
