"""The cells of an experiment, and which of them get which analysis."""

from qgpipe.config.experiment import Experiment
from qgpipe.datasets.cell_names import WHOLE, cell_name


def cells(experiment: Experiment) -> dict[str, str]:
    """Each cell's name, with words for a title."""
    grid = {
        cell_name(order, fill): f"order {order}, fill {fill:g}"
        for order in experiment.orders
        for fill in experiment.fills
    }
    return grid or {WHOLE: "all instances"}


def first_cell(experiment: Experiment) -> str:
    """The cell behind the experiment's Figures 3 to 10."""
    return next(iter(cells(experiment)))


def is_sweep(experiment: Experiment) -> bool:
    """Many cells with one run an instance: only the grid as a whole is worth a figure."""
    return experiment.runs == 1 and len(cells(experiment)) > 1


def restart_cells(experiment: Experiment) -> list[str]:
    """Restarts need repeated runs; an experiment that only feeds the paper's profiles has none."""
    if experiment.runs == 1 and not experiment.runs_file:
        return []
    only_profiles = experiment.paper_figures and not experiment.processors
    return [] if only_profiles else list(cells(experiment))


def portfolio_cells(experiment: Experiment) -> list[str]:
    return list(cells(experiment)) if experiment.processors else []


def practice_cells(experiment: Experiment) -> list[str]:
    return list(cells(experiment)) if experiment.trials and not _is_timed(experiment) else []


def race_cells(experiment: Experiment) -> list[str]:
    return list(cells(experiment)) if experiment.trials and _is_timed(experiment) else []


def _is_timed(experiment: Experiment) -> bool:
    """Of an experiment with trials. Only our own strategies have a cutoff."""
    return experiment.unit == "seconds" or experiment.cutoff is None
