"""The paper's figures: what each shows, and what is said of it."""

from dataclasses import dataclass

from qgpipe.paper.published import MEDIAN_BACKTRACKS, UNSOLVABLE_SHARE

_PUBLISHED = " Open markers are the points that Gomes & Selman published."


@dataclass(frozen=True)
class PaperFigure:
    kind: str
    name: str
    title: str
    note: str = ""  # ends the caption
    processors: int | None = None
    per_instance: bool = False  # it shows one instance, and its claims are judged on each
    timed: bool = False  # it comes with the claim that backtracks are proportional to time
    first_algorithm_only: bool = False
    published: dict[int, dict[float, float]] | None = None


PAPER_FIGURES = {
    1: PaperFigure(
        "cost",
        "median_cost",
        "The cost of quasigroup completion",
        f"{_PUBLISHED} Their plot is logarithmic, so its 1 may stand for 0.",
        first_algorithm_only=True,
        published=MEDIAN_BACKTRACKS,
    ),
    2: PaperFigure(
        "phase",
        "phase_transition",
        "The phase transition",
        f"{_PUBLISHED} They seem to count a run that was cut off as unsolvable.",
        published=UNSOLVABLE_SHARE,
    ),
    3: PaperFigure("profile", "profile_empty", "Finding a quasigroup", timed=True),
    4: PaperFigure("profile", "profile_fill_10", "Finding a quasigroup", per_instance=True),
    5: PaperFigure("profile", "profile_fill_20", "Finding a quasigroup", per_instance=True),
    6: PaperFigure(
        "profile",
        "profile_transition",
        "Finding a quasigroup at the phase transition",
        per_instance=True,
    ),
    7: PaperFigure(
        "profile",
        "profile_unsatisfiable",
        "Showing that there is no completion",
        " A proof tries every symbol, so the curves that differ only in symbol order coincide.",
        per_instance=True,
    ),
    8: PaperFigure("frontier", "portfolios_2", "Portfolios for 2 processors", processors=2),
    9: PaperFigure("frontier", "portfolios_5", "Portfolios for 5 processors", processors=5),
    10: PaperFigure("frontier", "portfolios_20", "Portfolios for 20 processors", processors=20),
}
