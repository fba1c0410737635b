"""The figures of an experiment: the paper's where it stands for them, the same kinds otherwise."""

from collections.abc import Iterator
from dataclasses import dataclass

from qgpipe.config.experiment import Experiment
from qgpipe.datasets.cell_names import WHOLE
from qgpipe.paper.paper_figures import PAPER_FIGURES, PaperFigure
from qgpipe.present.captions import CAPTIONS, figure_title
from qgpipe.study.planning.cells import (
    cells,
    compares_instances,
    counts_backtracks,
    first_cell,
    is_sweep,
    portfolio_cells,
    practice_cells,
    restart_cells,
)

# The dataset that each kind of figure shows.
_SOURCES = {
    **dict.fromkeys(("cost", "phase", "profile", "cactus", "tails"), "distributions"),
    **dict.fromkeys(("frontier", "horizons", "cores"), "portfolios"),
    **{kind: kind for kind in ("restarts", "practice", "timing")},
}


@dataclass(frozen=True)
class Figure:
    name: str  # its path under figures/, without the suffix
    title: str
    kind: str
    experiment: str
    cell: str = WHOLE
    processors: int | None = None
    number: int | None = None  # in the paper

    @property
    def category(self) -> str:
        return "The paper" if self.number else self.experiment

    @property
    def paper(self) -> PaperFigure | None:
        return PAPER_FIGURES.get(self.number or 0)

    @property
    def source(self) -> str:
        return "per_instance" if self.paper and self.paper.per_instance else _SOURCES[self.kind]

    @property
    def caption(self) -> str:
        return CAPTIONS[self.kind] + (self.paper.note if self.paper else "")


def figures(experiment: Experiment) -> list[Figure]:
    paper = list(_paper_figures(experiment))
    drawn = {(figure.kind, figure.cell, figure.processors) for figure in paper}
    return paper + [_figure(experiment, *view) for view in _views(experiment) if view not in drawn]


def _paper_figures(experiment: Experiment) -> Iterator[Figure]:
    for number in sorted(experiment.paper_figures):
        paper = PAPER_FIGURES[number]
        kind, title, processors = paper.kind, paper.title, paper.processors
        if processors is not None and processors not in experiment.processors:
            continue
        cell = WHOLE if kind in ("cost", "phase") else first_cell(experiment)
        if cell != WHOLE:
            title += f": {cells(experiment)[cell]}"
        if paper.per_instance and experiment.instances > 1:
            title += f", first of {experiment.instances} instances"
        name, title = f"fig{number:02}_{paper.name}", f"Figure {number}. {title}"
        yield Figure(name, title, kind, experiment.name, cell, processors, number)


def _views(experiment: Experiment) -> Iterator[tuple[str, str, int | None]]:
    """(kind, cell, processors) of everything that there is to show."""
    if len(cells(experiment)) > 1:
        yield from (("cost", WHOLE, None), ("phase", WHOLE, None))
    if not is_sweep(experiment):
        yield from (("profile", cell, None) for cell in cells(experiment))
    if compares_instances(experiment):
        yield from (("cactus", cell, None) for cell in cells(experiment))
    for cell in portfolio_cells(experiment):
        for kind in ("frontier", "horizons"):
            yield from ((kind, cell, count) for count in experiment.processors)
        if max(experiment.processors) > 1:
            yield "cores", cell, None
    for cell in restart_cells(experiment):
        yield from (("tails", cell, None), ("restarts", cell, None))
    yield from (("practice", cell, None) for cell in practice_cells(experiment))
    if is_timed(experiment):
        yield "timing", first_cell(experiment), None


def is_timed(experiment: Experiment) -> bool:
    has_claim = any(PAPER_FIGURES[number].timed for number in experiment.paper_figures)
    return has_claim and counts_backtracks(experiment)


def _figure(experiment: Experiment, kind: str, cell: str, processors: int | None) -> Figure:
    name, title = kind, figure_title(kind, processors)
    if processors is not None:
        name += f"_{processors}"
    if cell != WHOLE:
        name = f"{cell}_{name}"
        title += f": {cells(experiment)[cell]}"
    return Figure(f"{experiment.name}/{name}", title, kind, experiment.name, cell, processors)
