"""The title of each kind of figure, and how to read it."""

from qgpipe.wording import plural

_TITLES = {
    "cost": "Median cost",
    "phase": "Unsatisfiable share",
    "profile": "Cost profiles",
    "cactus": "Instances solved",
    "tails": "Tails",
    "frontier": "Portfolios",
    "horizons": "Efficient sets by horizon",
    "cores": "Speed-up by processors",
    "restarts": "Restarts",
    "timeline": "The plan",
    "practice": "Theory against practice",
    "timing": "Backtracks against seconds",
}

CAPTIONS = {
    "cost": (
        "The median cost over all runs of each grid cell, with its confidence band. An upward "
        "triangle is a lower bound: more than half of the runs were cut off. The hardest "
        "instances lie at the peak."
    ),
    "phase": (
        "The line is the share of instances proven to have no completion. The dark band above it "
        "is the share that no run decided, so the truth lies inside that band. Where there is a "
        "pale band, it is what the first algorithm alone leaves open."
    ),
    "profile": (
        "The share of runs that finish within a cost, with confidence bands: the whole profile, "
        "and its start. Higher is better. A curve that stays on top dominates; curves that cross "
        "leave room for a mix."
    ),
    "cactus": (
        "The cactus plot: how many instances each algorithm solves if each may cost so much. "
        "Further right and lower is better. The legend has the number solved within the limit."
    ),
    "timeline": (
        "What each processor runs, from left to right, until one run finishes. A run that is "
        "resumed goes on from where it was suspended."
    ),
    "tails": (
        "The share of runs still going at a cost, on logarithmic axes. A straight line is a heavy "
        "tail, and its slope is the tail index. Below an index of 1 the mean is set by the cutoff, "
        "and restarts or parallel copies pay most."
    ),
    "frontier": (
        "Each point is a mix of algorithms, one run on each processor, by the mean and standard "
        "deviation of its cost up to the horizon. Lower left is better. No mix beats an efficient "
        "one on both counts."
    ),
    "horizons": (
        "Which mixes are efficient when costs are capped at each horizon. A longer horizon gives "
        "weight to rarer and longer runs, so choose the one at which you would really give up."
    ),
    "cores": (
        "How many times lower the mean of the best mix is than on the fewest processors. Where the "
        "curve levels off, more are wasted; above the dotted line, each one more than pays for "
        "itself, as with heavy tails."
    ),
    "restarts": (
        "The expected total cost when a run is restarted at a fixed cutoff, with confidence bands. "
        "The lowest point is the best cutoff; a flat stretch around it means that the choice is "
        "forgiving."
    ),
    "practice": (
        "Each recommended mix and restart schedule was really run, on seeds that the prediction "
        "never saw. A point on the diagonal is a prediction that came true; bars are confidence "
        "intervals."
    ),
    "timing": (
        "The CPU time of single runs against their backtracks. If time were proportional to "
        "backtracks, the points would follow the dashed line. The flat part on the left is the "
        "first descent, which every run pays for."
    ),
}


def figure_title(kind: str, processors: int | None = None) -> str:
    return _TITLES[kind] + (f" for {plural(processors, 'processor')}" if processors else "")
