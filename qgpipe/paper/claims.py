"""The claims of the paper, each judged from the data by a rule that the table states."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from qgpipe.arrays import Array
from qgpipe.datasets.results import Dominance, Estimate, cells_by_order, mixes_of
from qgpipe.formatting import number, with_interval
from qgpipe.paper.verdicts import Claim, graded, over_instances, share_of, whole_percent

CRITICAL_FILL = 0.42
_NEAR = 0.03
_ALMOST = 0.95
# The two strategies that the paper's portfolios mix: one leads at low costs, the other at high.
EARLY, LATE = "brelaz-s", "r-brelaz-r"
STRATEGIES = (EARLY, "brelaz-r", "r-brelaz-s", LATE)
_CHAIN = ((LATE, "r-brelaz-s"), ("r-brelaz-s", "brelaz-r"))
_CROSSING = f"{EARLY} is significantly ahead first, and {LATE} later"
_SLIGHT = 1.25


def judge(evidence: Mapping[str, xr.Dataset], cells: Mapping[str, str]) -> list[Claim]:
    """Judge every claim for which there is evidence.

    `evidence` has the dataset behind each of the paper's figures, by number, and "timing".
    A claim is left out where its figure is absent or lacks the strategies that it speaks of.
    """
    if "3" in evidence:
        evidence = {**evidence, "3": evidence["3"].sel(cell=cells["3"])}
    algorithms = {name: set(each["algorithm"].values) for name, each in evidence.items()}
    return [
        replace(claim, figure=figure)
        for figure, names, strategies, claims_of in _CLAIMS
        if all(name in evidence and algorithms[name] >= set(strategies) for name in names)
        for claim in claims_of(*(evidence[name] for name in names))
    ]


# Figures 1 and 2: the cost peak and the phase transition.


def _is_near(fill: float) -> bool:
    return abs(fill - CRITICAL_FILL) <= _NEAR + 1e-9


def _fills_text(fills: dict[int, Estimate]) -> str:
    known = {order: fill for order, fill in fills.items() if not np.isnan(fill.value)}
    texts = {order: with_interval(fill, "{:.3f}".format) for order, fill in known.items()}
    return "; ".join(f"order {order}: {texts.get(order, 'none')}" for order in fills)


def _cost_peak(cells: xr.Dataset) -> Iterator[Claim]:
    peaks = {order: _peak(line.isel(algorithm=0)) for order, line in cells_by_order(cells).items()}
    near = [_is_near(value) for value, _, _ in peaks.values()]
    yield Claim(
        "cost-peak",
        "The median cost peaks at about 42% fill, whatever the order",
        f"Fill at the peak, {_fills_text(peaks)}",
        graded(all(near), any(near)),
        f"within {_NEAR} of {CRITICAL_FILL} at every order; partly: at some. An interval spans "
        "the fills whose median cannot be told from the highest. claims.csv has the lowest order",
        *next(iter(peaks.values())),
    )


def _peak(line: xr.Dataset) -> Estimate:
    fill, median = line["fill"].values, line["median"].values
    highest = median == median.max()
    if highest[0] or highest[-1]:
        return Estimate(np.nan, np.nan, np.nan)
    rivals = fill[line["median_high"].values >= line["median_low"].values[highest].max()]
    return Estimate(fill[highest].mean(), rivals.min(), rivals.max())


def _phase_transition(cells: xr.Dataset) -> Iterator[Claim]:
    lines = cells_by_order(cells)
    halfway = {order: _halfway(line) for order, line in lines.items()}
    ends = ((line["proven_sat"][0], line["proven_unsat"][-1]) for line in lines.values())
    is_complete = [bool(min(shares) >= _ALMOST) for shares in ends]
    near = [_is_near(value) for value, _, _ in halfway.values()]
    yield Claim(
        "phase-transition",
        "Instances turn from satisfiable to unsatisfiable at about 42% fill",
        f"Fill at which half are unsatisfiable, {_fills_text(halfway)}",
        graded(all(is_complete) and all(near), any(is_complete)),
        f"at every order, {_ALMOST:.0%} satisfiable at the lowest fill, as many unsatisfiable "
        f"at the highest, and halfway within {_NEAR} of {CRITICAL_FILL}; partly: such a change "
        "elsewhere, or at some orders. The interval allows for undecided instances",
        *next(iter(halfway.values())),
    )


def _halfway(line: xr.Dataset) -> Estimate:
    total, fill = line.attrs["instances"], line["fill"].values
    proven, undecided = line["proven_unsat"].values, line["open"].values
    least = [share_of(round(share * total), total).low for share in proven]
    most = [share_of(round(share * total), total).high for share in proven + undecided]
    curves = proven + undecided / 2, np.array(most), np.array(least)
    return Estimate(*(_reaches_half(fill, curve) for curve in curves))


def _reaches_half(fill: Array, share: Array) -> float:
    first = int(np.argmax(share >= 0.5))
    if first == 0:
        return np.nan
    return float(np.interp(0.5, share[first - 1 : first + 1], fill[first - 1 : first + 1]))


# Figures 3 to 7: which cost profile lies above which, and what a backtrack costs in time.


def _pair(cells: xr.Dataset, name: str, algorithm: str, versus: str) -> Array:
    return cells[name].sel(algorithm=algorithm, versus=versus).values


def _dominates(cells: xr.Dataset, algorithm: str, versus: str) -> Array:
    return _pair(cells, "dominance", algorithm, versus) == Dominance.DOMINATES


def _is_overtaken(cells: xr.Dataset) -> Array:
    crosses = _pair(cells, "dominance", EARLY, LATE) == Dominance.CROSSES
    return crosses & _pair(cells, "leads_first", EARLY, LATE)


def _empty_square(cell: xr.Dataset) -> Iterator[Claim]:
    if cell["known"].sel(algorithm=LATE) >= 15:
        share = Estimate.of(cell.sel(algorithm=LATE).sel(cost=15, method="pad"), "cdf")
        yield Claim(
            "solved-within-15",
            f"{LATE} finishes roughly 80% of its runs within 15 backtracks",
            with_interval(share, "{:.1%}".format),
            graded(abs(share.value - 0.8) <= 0.03, abs(share.value - 0.8) <= 0.1),
            "77% to 83%; partly: 70% to 90%",
            *share,
        )
    yield from (_dominance(cell, *pair) for pair in _CHAIN)
    crossing = Estimate.of(cell.sel(algorithm=EARLY, versus=LATE), "crossing")
    is_overtaken = bool(_is_overtaken(cell))
    yield Claim(
        "crossing-empty",
        f"{EARLY} leads at the start, and {LATE} after about 5 backtracks",
        f"{LATE} is ahead from {with_interval(crossing)} backtracks"
        if is_overtaken
        else f"{EARLY} against {LATE}: {Dominance(int(_pair(cell, 'dominance', EARLY, LATE)))}",
        graded(is_overtaken and 3 <= crossing.value <= 7, is_overtaken),
        f"{_CROSSING}, from a cost of 3 to 7; partly: from another cost",
        *crossing,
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
        f"{algorithm} dominates {versus}",
        f"{relation}; the widest gap between the curves is {value:+.1%} (± {margin:.1%}), "
        f"at {number(cell['cost'].values[widest])} backtracks",
        graded(relation == Dominance.DOMINATES, relation != Dominance.DOMINATED),
        "significantly ahead somewhere and behind nowhere; partly: crossing or indistinguishable",
        value,
        value - margin,
        value + margin,
    )


def _few_clues(instances: xr.Dataset) -> Iterator[Claim]:
    yield over_instances(
        "crossing-fill-10",
        f"With 10% clues {EARLY} still leads at the start, and {LATE} later",
        _is_overtaken(instances).tolist(),
        _CROSSING,
    )
    for algorithm, versus in _CHAIN:
        crosses = _pair(instances, "dominance", algorithm, versus) == Dominance.CROSSES
        yield over_instances(
            f"{algorithm}-dominates-{versus}-fill-10",
            f"With 10% clues {algorithm} still dominates {versus}",
            _dominates(instances, algorithm, versus).tolist(),
            "significantly ahead somewhere and behind nowhere",
            f"; the curves cross on {crosses.sum()}",
        )


def _shorter_lead(instances: xr.Dataset, empty: xr.Dataset) -> Iterator[Claim]:
    if _is_overtaken(empty):
        before = _pair(empty, "crossing", EARLY, LATE)
        earlier = _is_overtaken(instances) & (_pair(instances, "crossing", EARLY, LATE) < before)
        yield over_instances(
            "shorter-lead-fill-10",
            f"With 10% clues the lead of {EARLY} is shorter",
            earlier.tolist(),
            "the curves cross at a lower cost than on the empty square",
        )


def _late_dominates(name: str, setting: str, instances: xr.Dataset) -> Iterator[Claim]:
    relations = np.array([_pair(instances, "dominance", LATE, other) for other in STRATEGIES[:-1]])
    is_not_behind = np.isin(relations, [Dominance.DOMINATES, Dominance.INDISTINGUISHABLE])
    yield over_instances(
        f"dominance-{name}",
        f"{setting} {LATE} dominates the other three strategies",
        (relations == Dominance.DOMINATES).all(axis=0).tolist(),
        "significantly ahead of each somewhere and behind none anywhere",
        f"; it is never significantly behind on {is_not_behind.all(axis=0).sum()}",
    )


def _unsatisfiable(instances: xr.Dataset) -> Iterator[Claim]:
    late, early = _dominates(instances, LATE, EARLY), _dominates(instances, EARLY, LATE)
    yield over_instances(
        "crossing-unsatisfiable",
        f"{EARLY} is quicker at first to show that there is no completion, and {LATE} later",
        _is_overtaken(instances).tolist(),
        _CROSSING,
        f"; {LATE} dominates on {late.sum()} and {EARLY} on {early.sum()}",
    )


def _proportional_time(timing: xr.Dataset) -> Iterator[Claim]:
    r_squared = timing["r_squared"].values.min()
    if np.isnan(r_squared):
        return
    total = timing["seconds"].size
    within = share_of(round(timing["proportional"].values.mean() * total), total)
    descent = (timing["start_seconds"] / timing["backtrack_seconds"]).values
    yield Claim(
        "time-proportional",
        "Backtracks are directly proportional to run time",
        f"{with_interval(within, whole_percent)} of runs are within a factor 2 of proportional; "
        f"time is linear in backtracks (R² at least {r_squared:.3f}) after a start worth "
        f"{descent.min():.0f} to {descent.max():.0f} backtracks",
        graded(within.value >= 0.9, r_squared >= 0.9),
        "90% of runs within a factor of 2 of proportional; partly: R² of at least 0.9",
        *within,
    )


# Figures 8 to 10: the efficient sets.


def _listed(copies: set[int]) -> str:
    return " or ".join(map(str, sorted(copies)))


def _efficient_set(processors: int, claimed: set[int], portfolios: xr.Dataset) -> Iterator[Claim]:
    """`claimed` has the copies of EARLY in each mix that the paper calls efficient."""
    if portfolios.sizes["algorithm"] > 2:
        return
    mixes = mixes_of(portfolios, processors)
    mixes = mixes.assign_coords(mix=mixes["counts"].sel(algorithm=EARLY).values).sortby("mix")
    found = set(mixes["mix"].values[mixes["efficient"].values].tolist())
    shares = dict(zip(mixes["mix"].values.tolist(), mixes["efficient_share"].values, strict=True))
    often = ", ".join(f"{it:.0%} for {n} copies" for n, it in shares.items() if it >= 0.01)
    yield Claim(
        f"efficient-set-{processors}",
        f"On {processors} processors the efficient mixes have {_listed(claimed)} copies of {EARLY}",
        f"{_listed(found)} copies, with costs capped at {number(portfolios.attrs['horizon'])}; "
        f"the share of resamples in which a mix is efficient is {often}",
        graded(found == claimed, bool(found & claimed)),
        "the same set; partly: the sets overlap. claims.csv has the share of mixes in both",
        len(found & claimed) / len(found | claimed),
    )
    if processors == 5 and {0, 2} <= shares.keys():
        yield _slight_risk(mixes.sel(mix=2), mixes.sel(mix=0))


def _slight_risk(two: xr.Dataset, none: xr.Dataset) -> Claim:
    def against(name: str) -> str:
        return " against ".join(with_interval(Estimate.of(mix, name)) for mix in (two, none))

    is_better = two["mean"].item() < none["mean"].item()
    return Claim(
        "slight-risk-5",
        f"On 5 processors, 2 × {EARLY} give a better mean than none, at only slightly more risk",
        f"standard deviation {against('std')}; mean {against('mean')}",
        graded(is_better and two["std"].item() <= _SLIGHT * none["std"].item(), is_better),
        f"a lower mean, and at most {_SLIGHT} times the standard deviation; partly: a lower mean",
        *Estimate.of(two, "std"),
    )


# In the order of the table: a figure, the evidence that some of its claims need, the strategies
# that the evidence must have, and the function that judges those claims.
_CLAIMS: list[tuple[int, list[str], Sequence[str], Callable[..., Iterator[Claim]]]] = [
    (1, ["1"], (), _cost_peak),
    (2, ["2"], (), _phase_transition),
    (3, ["3"], STRATEGIES, _empty_square),
    (3, ["timing"], (), _proportional_time),
    (4, ["4"], STRATEGIES, _few_clues),
    (4, ["4", "3"], STRATEGIES, _shorter_lead),
    (5, ["5"], STRATEGIES, partial(_late_dominates, "fill-20", "With 20% clues")),
    (6, ["6"], STRATEGIES, partial(_late_dominates, "transition", "At the phase transition")),
    (7, ["7"], STRATEGIES, _unsatisfiable),
    (8, ["8"], (EARLY, LATE), partial(_efficient_set, 2, {0})),
    (9, ["9"], (EARLY, LATE), partial(_efficient_set, 5, {0, 1, 2})),
    (10, ["10"], (EARLY, LATE), partial(_efficient_set, 20, {20})),
]
