"""Figures 3 to 7: which cost profile lies above which, and what a backtrack costs in time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets.analyses import Dominance
from qgpipe.datasets.lookups import Estimate
from qgpipe.paper.claims.verdicts import (
    Claim,
    graded,
    over_instances,
    share_interval,
    whole_percent,
)
from qgpipe.present.spelling import number, with_interval

BOLD, STEADY = "brelaz-s", "r-brelaz-r"
STRATEGIES = (BOLD, "brelaz-r", "r-brelaz-s", STEADY)

_CHAIN = ((STEADY, "r-brelaz-s"), ("r-brelaz-s", "brelaz-r"))
_CROSSING = f"{BOLD} is significantly ahead first, and {STEADY} later"


def _pair(cells: xr.Dataset, name: str, algorithm: str, versus: str) -> NDArray[Any]:
    return cells[name].sel(algorithm=algorithm, versus=versus).values


def _dominates(cells: xr.Dataset, algorithm: str, versus: str) -> NDArray[np.bool_]:
    return _pair(cells, "dominance", algorithm, versus) == Dominance.DOMINATES


def _is_overtaken(cells: xr.Dataset) -> NDArray[np.bool_]:
    crosses = _pair(cells, "dominance", BOLD, STEADY) == Dominance.CROSSES
    return crosses & _pair(cells, "leads_first", BOLD, STEADY)


def empty_square(cell: xr.Dataset) -> Iterator[Claim]:
    if cell["known"].sel(algorithm=STEADY) >= 15:
        yield _solved_within_15(cell)
    for algorithm, versus in _CHAIN:
        yield _dominance(cell, algorithm, versus)
    crossing = Estimate.of(cell.sel(algorithm=BOLD, versus=STEADY), "crossing")
    is_overtaken = bool(_is_overtaken(cell))
    yield Claim(
        "crossing-empty",
        3,
        f"{BOLD} leads at the start, and {STEADY} after about 5 backtracks",
        f"{STEADY} is ahead from {with_interval(crossing)} backtracks"
        if is_overtaken
        else f"{BOLD} against {STEADY}: {Dominance(int(_pair(cell, 'dominance', BOLD, STEADY)))}",
        graded(is_overtaken and 3 <= crossing.value <= 7, is_overtaken),
        f"{_CROSSING}, from a cost of 3 to 7; partly: from another cost",
        *crossing,
    )


def _solved_within_15(cell: xr.Dataset) -> Claim:
    share = Estimate.of(cell.sel(algorithm=STEADY).sel(cost=15, method="pad"), "cdf")
    return Claim(
        "solved-within-15",
        3,
        f"{STEADY} finishes roughly 80% of its runs within 15 backtracks",
        with_interval(share, "{:.1%}".format),
        graded(abs(share.value - 0.8) <= 0.03, abs(share.value - 0.8) <= 0.1),
        "77% to 83%; partly: 70% to 90%",
        *share,
    )


def _dominance(cell: xr.Dataset, algorithm: str, versus: str) -> Claim:
    relation = Dominance(int(_pair(cell, "dominance", algorithm, versus)))
    upper, lower = cell.sel(algorithm=algorithm), cell.sel(algorithm=versus)
    gap = (upper["cdf"] - lower["cdf"]).values
    widest = int(np.nanargmax(np.abs(gap)))
    margins = [(each["cdf_high"] - each["cdf_low"]).values[widest] / 2 for each in (upper, lower)]
    value, margin = gap[widest], np.hypot(*margins)
    return Claim(
        f"{algorithm}-dominates-{versus}",
        3,
        f"{algorithm} dominates {versus}",
        f"{relation}; the widest gap is {value:+.1%} (± {margin:.1%}), "
        f"at {number(cell['cost'].values[widest])} backtracks",
        graded(relation == Dominance.DOMINATES, relation != Dominance.DOMINATED),
        "significantly ahead somewhere and behind nowhere; partly: crossing or indistinguishable",
        value,
        value - margin,
        value + margin,
    )


def few_clues(instances: xr.Dataset, empty: xr.Dataset | None) -> Iterator[Claim]:
    overtaken = _is_overtaken(instances)
    yield over_instances(
        "crossing-fill-10",
        4,
        f"With 10% clues {BOLD} still leads at the start, and {STEADY} later",
        overtaken.tolist(),
        _CROSSING,
    )
    for algorithm, versus in _CHAIN:
        crosses = _pair(instances, "dominance", algorithm, versus) == Dominance.CROSSES
        yield over_instances(
            f"{algorithm}-dominates-{versus}-fill-10",
            4,
            f"With 10% clues {algorithm} still dominates {versus}",
            _dominates(instances, algorithm, versus).tolist(),
            "significantly ahead somewhere and behind nowhere",
            f"; the curves cross on {crosses.sum()}",
        )
    if empty is not None and _is_overtaken(empty):
        before = _pair(empty, "crossing", BOLD, STEADY)
        earlier = overtaken & (_pair(instances, "crossing", BOLD, STEADY) < before)
        yield over_instances(
            "shorter-lead-fill-10",
            4,
            f"With 10% clues the lead of {BOLD} is shorter",
            earlier.tolist(),
            "the curves cross at a lower cost than on the empty square",
        )


def steady_dominates(instances: xr.Dataset, figure: int, id: str, setting: str) -> Iterator[Claim]:
    relations = np.array(
        [_pair(instances, "dominance", STEADY, other) for other in STRATEGIES[:-1]]
    )
    never_behind = np.isin(relations, [Dominance.DOMINATES, Dominance.INDISTINGUISHABLE]).all(
        axis=0
    )
    yield over_instances(
        id,
        figure,
        f"{setting} {STEADY} dominates the other three strategies",
        (relations == Dominance.DOMINATES).all(axis=0).tolist(),
        "significantly ahead of each somewhere and behind none anywhere",
        f"; it is never significantly behind on {never_behind.sum()}",
    )


def unsatisfiable(instances: xr.Dataset) -> Iterator[Claim]:
    steady, bold = _dominates(instances, STEADY, BOLD), _dominates(instances, BOLD, STEADY)
    yield over_instances(
        "crossing-unsatisfiable",
        7,
        f"{BOLD} is quicker at first to show that there is no completion, and {STEADY} later",
        _is_overtaken(instances).tolist(),
        _CROSSING,
        f"; {STEADY} dominates on {steady.sum()} and {BOLD} on {bold.sum()}",
    )


def proportional_time(timing: xr.Dataset) -> Iterator[Claim]:
    total = timing["seconds"].size
    share, r_squared = timing["proportional"].values.mean(), timing["r_squared"].values.min()
    if np.isnan(r_squared):
        return
    within = Estimate(share, *share_interval(round(share * total), total))
    descent = (timing["start_seconds"] / timing["backtrack_seconds"]).values
    yield Claim(
        "time-proportional",
        3,
        "Backtracks are directly proportional to run time",
        f"{with_interval(within, whole_percent)} of runs are within 2× of proportional; time is "
        f"linear in backtracks (R² at least {r_squared:.3f}) after a start worth "
        f"{descent.min():.0f} to {descent.max():.0f} backtracks",
        graded(share >= 0.9, r_squared >= 0.9),
        "90% of runs within a factor of 2 of proportional; partly: R² of at least 0.9",
        *within,
    )
