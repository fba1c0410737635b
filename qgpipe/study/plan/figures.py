"""The figures of an experiment: the paper's where it stands for them, the same kinds otherwise."""

from collections.abc import Iterator
from dataclasses import dataclass

from qgpipe.config.experiment import Experiment
from qgpipe.study.plan.cells import (
    WHOLE,
    cells,
    first_cell,
    is_sweep,
    portfolio_cells,
    practice_cells,
    restart_cells,
)
from qgpipe.wording import plural

PAPER_PROCESSORS = {8: 2, 9: 5, 10: 20}
PER_INSTANCE_FIGURES = frozenset({4, 5, 6, 7})
TIMED_FIGURE = 3

_PAPER = {
    1: ("cost", "median_cost", "The cost of quasigroup completion"),
    2: ("phase", "phase_transition", "The phase transition"),
    3: ("profile", "profile_empty", "Finding a quasigroup"),
    4: ("profile", "profile_fill_10", "Finding a quasigroup"),
    5: ("profile", "profile_fill_20", "Finding a quasigroup"),
    6: ("profile", "profile_transition", "Finding a quasigroup at the phase transition"),
    7: ("profile", "profile_unsatisfiable", "Showing that there is no completion"),
    8: ("frontier", "portfolios_2", "Portfolios for 2 processors"),
    9: ("frontier", "portfolios_5", "Portfolios for 5 processors"),
    10: ("frontier", "portfolios_20", "Portfolios for 20 processors"),
}

# kind: (the dataset that it shows, its title)
_KINDS = {
    "cost": ("distributions", "Median cost"),
    "phase": ("distributions", "Unsatisfiable share"),
    "profile": ("distributions", "Cost profiles"),
    "tails": ("distributions", "Tails"),
    "frontier": ("portfolios", "Portfolios"),
    "horizons": ("portfolios", "Efficient set against the horizon"),
    "restarts": ("restarts", "Restarts"),
    "practice": ("practice", "Theory against practice"),
    "timing": ("timing", "Backtracks against seconds"),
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
    def source(self) -> str:
        return "per_instance" if self.number in PER_INSTANCE_FIGURES else _KINDS[self.kind][0]


def figures(experiment: Experiment) -> list[Figure]:
    paper = list(_paper_figures(experiment))
    drawn = {(figure.kind, figure.cell, figure.processors) for figure in paper}
    return paper + [_figure(experiment, *view) for view in _views(experiment) if view not in drawn]


def _paper_figures(experiment: Experiment) -> Iterator[Figure]:
    for number in sorted(experiment.paper_figures):
        kind, name, title = _PAPER[number]
        processors = PAPER_PROCESSORS.get(number)
        if processors is not None and processors not in experiment.processors:
            continue
        cell = WHOLE if kind in ("cost", "phase") else first_cell(experiment)
        if cell != WHOLE:
            title += f": {cells(experiment)[cell]}"
        if number in PER_INSTANCE_FIGURES and experiment.instances > 1:
            title += f", first of {experiment.instances} instances"
        name, title = f"fig{number:02}_{name}", f"Figure {number}. {title}"
        yield Figure(name, title, kind, experiment.name, cell, processors, number)


def _views(experiment: Experiment) -> Iterator[tuple[str, str, int | None]]:
    """(kind, cell, processors) of everything that there is to show."""
    if len(cells(experiment)) > 1:
        yield from (("cost", WHOLE, None), ("phase", WHOLE, None))
    if not is_sweep(experiment):
        yield from (("profile", cell, None) for cell in cells(experiment))
    for cell in portfolio_cells(experiment):
        for kind in ("frontier", "horizons"):
            yield from ((kind, cell, count) for count in experiment.processors)
    for cell in restart_cells(experiment):
        yield from (("tails", cell, None), ("restarts", cell, None))
    yield from (("practice", cell, None) for cell in practice_cells(experiment))
    if is_timed(experiment):
        yield "timing", first_cell(experiment), None


def is_timed(experiment: Experiment) -> bool:
    """Figure 3 comes with the claim that backtracks are proportional to time."""
    in_backtracks = experiment.cutoff is not None and experiment.unit == "backtracks"
    return TIMED_FIGURE in experiment.paper_figures and in_backtracks


def _figure(experiment: Experiment, kind: str, cell: str, processors: int | None) -> Figure:
    name, title, setting = kind, _KINDS[kind][1], experiment.name
    if processors is not None:
        name += f"_{processors}"
        title += f" for {plural(processors, 'processor')}"
    if cell != WHOLE:
        name = f"{cell}_{name}"
        setting += f", {cells(experiment)[cell]}"
    name, title = f"{experiment.name}/{name}", f"{title}: {setting}"
    return Figure(name, title, kind, experiment.name, cell, processors)
