"""Stage 5: the plot that a planned figure stands for."""

from typing import Any

from matplotlib.figure import Figure

from qgpipe.datasets.analyses import PORTFOLIOS, RESTARTS
from qgpipe.datasets.storage import load
from qgpipe.datasets.study import CELLS, PRACTICE, TIMING
from qgpipe.plots.frontier import plot_frontier
from qgpipe.plots.grid import plot_median_cost, plot_phase_transition
from qgpipe.plots.horizons import plot_horizons
from qgpipe.plots.practice import plot_practice, plot_timing
from qgpipe.plots.profiles import plot_profile, plot_tails
from qgpipe.plots.restarts import plot_restarts
from qgpipe.study.published import MEDIAN_BACKTRACKS, UNSOLVABLE_SHARE


def draw(path: str, figure: dict[str, Any]) -> Figure:
    title, in_paper = figure["title"], figure["number"] is not None
    match figure["kind"]:
        case "cost" if in_paper:
            first = load(path, CELLS).isel(algorithm=[0])
            return plot_median_cost(first, title, MEDIAN_BACKTRACKS)
        case "cost":
            return plot_median_cost(load(path, CELLS), title)
        case "phase":
            published = UNSOLVABLE_SHARE if in_paper else None
            return plot_phase_transition(load(path, CELLS), title, published)
        case "profile" if figure["source"] == "per_instance":
            return plot_profile(load(path, CELLS).isel(cell=0), title)
        case "profile":
            return plot_profile(load(path, CELLS).sel(cell=figure["cell"]), title)
        case "tails":
            return plot_tails(load(path, CELLS).sel(cell=figure["cell"]), title)
        case "frontier":
            return plot_frontier(load(path, PORTFOLIOS), figure["processors"], title)
        case "horizons":
            return plot_horizons(load(path, PORTFOLIOS), figure["processors"], title)
        case "restarts":
            return plot_restarts(load(path, RESTARTS), title)
        case "practice":
            return plot_practice(load(path, PRACTICE), title)
        case "timing":
            return plot_timing(load(path, TIMING), title)
    raise KeyError(figure["kind"])
