"""A dataset in, a figure out."""

from collections.abc import Callable, Mapping

from matplotlib.figure import Figure

from qgpipe.present.plots.cactus_plot import plot_cactus
from qgpipe.present.plots.cores_plot import plot_cores
from qgpipe.present.plots.frontier_plot import plot_frontier
from qgpipe.present.plots.grid_plots import plot_median_cost, plot_phase_transition
from qgpipe.present.plots.horizons_plot import plot_horizons
from qgpipe.present.plots.practice_plots import plot_practice, plot_timing
from qgpipe.present.plots.profile_plots import plot_profile, plot_tails
from qgpipe.present.plots.restarts_plot import plot_restarts
from qgpipe.present.plots.timeline_plot import plot_plan

PLOTS: Mapping[str, Callable[..., Figure]] = {
    "cost": plot_median_cost,
    "phase": plot_phase_transition,
    "profile": plot_profile,
    "cactus": plot_cactus,
    "tails": plot_tails,
    "frontier": plot_frontier,
    "horizons": plot_horizons,
    "cores": plot_cores,
    "restarts": plot_restarts,
    "timeline": plot_plan,
    "practice": plot_practice,
    "timing": plot_timing,
}
