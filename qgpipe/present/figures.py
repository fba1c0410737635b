"""The kinds of figure: for each its title, its dataset and how to read it.

The function `plot_KIND` in `plots/` draws each. The Snakefile imports this table, so it does not
import them. A new kind of figure is an entry here and a function there.
"""

from typing import NamedTuple

from qgpipe.formatting import plural


class FigureKind(NamedTuple):
    title: str
    source: str  # the kind of result that it shows
    caption: str
    is_of_grid: bool = False  # it shows all of an experiment's grid cells, and not one

    def title_for(self, processors: int | None = None) -> str:
        return self.title + (f" for {plural(processors, 'processor')}" if processors else "")


FIGURE_KINDS = {
    "cost": FigureKind(
        "Median cost",
        "distributions",
        "The median cost over all runs of each grid cell, with its confidence band. An upward "
        "triangle is a lower bound: more than half of the runs were cut off. The hardest instances "
        "lie at the peak.",
        is_of_grid=True,
    ),
    "phase": FigureKind(
        "Unsatisfiable share",
        "distributions",
        "The line is the share of instances proven to have no completion. The dark band above it "
        "is the share that no run decided, so the truth lies inside that band. Where there is a "
        "pale band, it is what the first algorithm alone leaves open.",
        is_of_grid=True,
    ),
    "profile": FigureKind(
        "Cost profiles",
        "distributions",
        "The share of runs that finish within a cost, with confidence bands: the whole profile, "
        "and its start. Higher is better. A curve that stays on top dominates; curves that cross "
        "leave room for a mix.",
    ),
    "cactus": FigureKind(
        "Instances solved",
        "distributions",
        "The cactus plot: how many instances each algorithm solves if each may cost so much. "
        "Further right and lower is better. The legend has the number solved within the limit.",
    ),
    "tails": FigureKind(
        "Tails",
        "distributions",
        "The share of runs still going at a cost, on logarithmic axes. A straight line is a heavy "
        "tail, and its slope is the tail index. Below an index of 1 the mean is set by the cutoff, "
        "and restarts or parallel copies pay most.",
    ),
    "frontier": FigureKind(
        "Portfolios",
        "portfolios",
        "Each point is a mix of algorithms, one run on each processor, by the mean and standard "
        "deviation of its cost up to the horizon. Lower left is better. No mix beats an efficient "
        "one on both counts.",
    ),
    "horizons": FigureKind(
        "Efficient sets by horizon",
        "portfolios",
        "Which mixes are efficient when costs are capped at each horizon. A longer horizon gives "
        "weight to rarer and longer runs, so choose the one at which you would really give up.",
    ),
    "cores": FigureKind(
        "Gain by processors",
        "portfolios",
        "How many times lower the mean of the best mix is than on the fewest processors. Where the "
        "curve levels off, more are wasted; above the dotted line, each one more than pays for "
        "itself, as with heavy tails.",
    ),
    "restarts": FigureKind(
        "Restarts",
        "restarts",
        "The expected total cost when a run is restarted at a fixed cutoff, with confidence bands. "
        "The lowest point is the best cutoff; a flat stretch around it means that the choice is "
        "forgiving.",
    ),
    "plan": FigureKind(
        "The plan",
        "plan",
        "What each processor runs, from left to right, until one run finishes. A run that is "
        "resumed goes on from where it was suspended.",
    ),
    "practice": FigureKind(
        "Theory against practice",
        "practice",
        "Each of the best mixes and restart schedules was really run, on seeds that the prediction "
        "never saw. The predicted mean stands in brackets; bars are confidence intervals.",
    ),
    "timing": FigureKind(
        "Backtracks against seconds",
        "timing",
        "The CPU time of single runs against their backtracks. If time were proportional to "
        "backtracks, the points would follow the dashed line. The flat part on the left is the "
        "first descent, which every run pays for.",
    ),
}
