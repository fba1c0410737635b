"""What an experiment gets: its grid cells, the analyses of each, and its figures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from qgpipe.config.model import Experiment
from qgpipe.datasets import WHOLE, cell_name
from qgpipe.paper.figures import PAPER_FIGURES
from qgpipe.present.figures import FIGURE_KINDS

_ROOM_FOR_A_START = 1000  # backtracks; a start of order 20 takes a few hundred


def cells(experiment: Experiment) -> dict[str, str]:
    """The name of each grid cell, with words for a title. Files and tables are one cell."""
    grid = {
        cell_name(order, fill): (
            f"order {order} at fill {fill:g}" if fill else f"the empty square of order {order}"
        )
        for order in experiment.orders
        for fill in experiment.fills
    }
    return grid or {WHOLE: "all instances"}


def first_cell(experiment: Experiment) -> str:
    """The grid cell behind the experiment's Figures 3 to 10."""
    return next(iter(cells(experiment)))


def is_sweep(experiment: Experiment) -> bool:
    """Whether it has one run on each instance of several grid cells, so only the grid is drawn."""
    return experiment.runs == 1 and len(cells(experiment)) > 1


def compares_instances(experiment: Experiment) -> bool:
    """Whether it gets the cactus plot and the table by instance. The paper's experiments do not."""
    has_several = experiment.instances > 1 or not experiment.orders
    return has_several and not experiment.paper_figures and not is_sweep(experiment)


def restart_cells(experiment: Experiment) -> list[str]:
    """The cells whose runs are repeated. Scores and the paper's cost profiles get no restarts."""
    if (experiment.runs == 1 and not experiment.runs_file) or experiment.objective == "score":
        return []
    only_profiles = experiment.paper_figures and not experiment.processors
    return [] if only_profiles else list(cells(experiment))


def portfolio_cells(experiment: Experiment) -> list[str]:
    return list(cells(experiment)) if experiment.processors else []


def overhead_cells(experiment: Experiment) -> list[str]:
    """The paper takes starts to be free, so its portfolios are also given with overhead."""
    is_idealised = counts_backtracks(experiment) and "overhead" not in experiment.model_fields_set
    has_room = (experiment.horizon or experiment.rungs()[0][2]) >= _ROOM_FOR_A_START
    has_overhead = is_idealised and has_room and experiment.paper_figures and experiment.runs > 1
    return portfolio_cells(experiment)[:1] if has_overhead else []


def counts_backtracks(experiment: Experiment) -> bool:
    """Whether the costs are backtracks. Only an experiment with our strategies has a cutoff."""
    return experiment.cutoff is not None and experiment.unit == "backtracks"


def validation_cells(experiment: Experiment) -> list[str]:
    return list(cells(experiment)) if experiment.trials and counts_backtracks(experiment) else []


def race_cells(experiment: Experiment) -> list[str]:
    is_raced = experiment.trials and not counts_backtracks(experiment)
    return list(cells(experiment)) if is_raced else []


@dataclass(frozen=True)
class Figure:
    name: str  # its path under figures/, without the suffix
    title: str
    caption: str
    kind: str
    source: str  # the kind of result that it shows
    experiment: str
    cell: str
    processors: int | None
    number: int | None = None  # in the paper

    @property
    def category(self) -> str:
        return "The paper" if self.number else self.experiment


def figures(experiment: Experiment) -> list[Figure]:
    """Those of the paper that the experiment stands for, and then its own."""
    paper = list(_paper_figures(experiment))
    drawn = {(figure.kind, figure.cell, figure.processors) for figure in paper}
    return paper + [_figure(experiment, *view) for view in _views(experiment) if view not in drawn]


def _paper_figures(experiment: Experiment) -> Iterator[Figure]:
    for number, paper in ((each, PAPER_FIGURES[each]) for each in sorted(experiment.paper_figures)):
        if paper.processors in (None, *experiment.processors):
            cell = WHOLE if FIGURE_KINDS[paper.kind].is_of_grid else first_cell(experiment)
            own = _figure(experiment, paper.kind, cell, paper.processors, paper.title)
            title, name = f"Figure {number}. {own.title}", f"fig{number:02}_{paper.name}"
            if paper.per_instance:
                own = replace(own, source="per_instance")
                title += f", first of {experiment.instances} instances" * (experiment.instances > 1)
            caption = own.caption + paper.note
            yield replace(own, name=name, title=title, caption=caption, number=number)


def _views(experiment: Experiment) -> Iterator[tuple[str, str, int | None]]:
    """The (kind, grid cell, processors) of each figure that the experiment's results allow."""
    if len(cells(experiment)) > 1:
        yield from (("cost", WHOLE, None), ("phase", WHOLE, None))
    if not is_sweep(experiment):
        yield from (("profile", cell, None) for cell in cells(experiment))
    if compares_instances(experiment) and experiment.objective != "score":
        yield from (("cactus", cell, None) for cell in cells(experiment))
    for cell in portfolio_cells(experiment):
        yield from (("frontier", cell, count) for count in experiment.processors)
        # On one processor the profiles show who leads at each horizon, and gaps have no horizon.
        if experiment.objective != "score":
            yield from (("horizons", cell, count) for count in experiment.processors if count > 1)
        if max(experiment.processors) > 1:
            yield "cores", cell, None
    for cell in restart_cells(experiment):
        yield from (("tails", cell, None), ("restarts", cell, None))
    yield from (("practice", cell, None) for cell in validation_cells(experiment))
    # Runs are timed to judge the claim that time is proportional to backtracks.
    has_claim = any(PAPER_FIGURES[number].timed for number in experiment.paper_figures)
    if has_claim and counts_backtracks(experiment):
        yield "timing", first_cell(experiment), None


def _figure(
    experiment: Experiment, kind: str, cell: str, processors: int | None, title: str = ""
) -> Figure:
    about, name = FIGURE_KINDS[kind], f"{kind}_{processors}" if processors else kind
    title = title or about.title_for(processors)
    if cell != WHOLE:
        name, title = f"{cell}_{name}", f"{title}: {cells(experiment)[cell]}"
    path = f"{experiment.name}/{name}"
    return Figure(path, title, about.caption, kind, about.source, experiment.name, cell, processors)
