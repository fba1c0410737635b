"""Stage 5: the plot that a planned figure stands for."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from qgpipe.paper.figures import PAPER_FIGURES
from qgpipe.present.figures import FIGURE_KINDS
from qgpipe.present.plots import PLOTS


def draw(dataset: xr.Dataset, figure: dict[str, Any]) -> Figure:
    """Draw a figure from its dataset. `figure` has the fields of a planned Figure."""
    options = {"title": figure["title"]}
    if figure["processors"]:
        options["processors"] = figure["processors"]
    if figure["source"] == "per_instance":  # each instance is a cell, and the first is shown
        dataset = dataset.isel(cell=0)
    elif figure["source"] == "distributions" and not FIGURE_KINDS[figure["kind"]].is_of_grid:
        dataset = dataset.sel(cell=figure["cell"])
    if (paper := PAPER_FIGURES.get(figure["number"])) and paper.published:
        options["published"] = paper.published
        dataset = dataset.isel(algorithm=[0]) if paper.first_algorithm_only else dataset
    return PLOTS[figure["kind"]](dataset, **options)
