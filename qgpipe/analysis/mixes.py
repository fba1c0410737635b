"""Which mixes there are, and which of them are worth a closer look."""

from math import comb
from typing import NamedTuple

import numpy as np

from qgpipe.analysis.curves import Array, evenly
from qgpipe.analysis.efficiency import TIE, efficient, shortfall, tied_ranks
from qgpipe.analysis.members import Lineup
from qgpipe.analysis.products import Products
from qgpipe.analysis.screening import Halves, Rung, Screen

MAX_MIXES = 2_000_000
MAX_COUNTS = 10**8  # mixes × members
MAX_WORK = 10**11  # mixes × steps, a half counting as HALF_COST mixes
HALF_COST = 50
FEW = 300  # up to this many mixes are all kept
CHEAPEST = 12  # the mixes with the lowest means are kept, efficient or not
MAX_TIED = 25  # efficient mixes kept of those that tie with each other
MAX_EFFICIENT = 1000  # kept of those at the horizon
MAX_EARLIER = 40  # kept of those at each lower horizon
_DETAIL = 5 * 10**7  # kept mixes × steps, beyond which fewer inefficient ones are kept


class Shortlist(NamedTuple):
    counts: Array  # [mix, member]
    ladder: Rung  # each field as [mix, horizon]
    efficient: Array  # [mix, horizon]
    exhaustive: bool
    omitted: int  # efficient mixes that were too many to keep


def possible(copies: int, members: int) -> int:
    return comb(copies + members - 1, copies)


def compositions(most: int, parts: int) -> Array:
    """Every way to give `parts` members at most `most` copies in all."""
    counts = np.zeros((1, 0), np.int16)
    for _ in range(parts):
        choices = most - counts.sum(axis=1) + 1
        copies = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
        counts = np.column_stack([np.repeat(counts, choices, axis=0), copies.astype(np.int16)])
    return counts


def shortlist(
    products: Products, lineup: Lineup, processors: int, deterministic: Array
) -> Shortlist:
    """The mixes that are efficient at some horizon, the pure ones, and some of the rest."""
    copies, members = processors * lineup.interleave, len(lineup.members)
    screen = Screen.of(products, copies)
    exhaustive = _is_within_limits(copies, members, screen.steps)
    if exhaustive:
        counts, blocks = _all_mixes(lineup, processors)
    else:
        counts = _search(screen, lineup, processors)
        blocks = [_whole(lineup.powers(counts, processors))]
    distinct = np.flatnonzero(_is_distinct(counts, deterministic & (not lineup.time_slice)))
    counts = counts[distinct]
    fronts, few_tied = [], []
    for rung in screen.rungs(blocks):
        mean, std = rung.mean[distinct], rung.std[distinct]
        fronts.append(np.flatnonzero(efficient(mean, std)))
        few_tied.append(_few_of_each_tie(fronts[-1], mean, counts))
    others = int(np.clip(_DETAIL // products.knots.size, 30, FEW))
    kept = np.arange(len(counts))
    if len(counts) > others:
        most = [MAX_EARLIER] * (len(fronts) - 1) + [MAX_EFFICIENT]
        some = [evenly(front, limit) for front, limit in zip(few_tied, most, strict=True)]
        near = np.argpartition(shortfall(mean, std, fronts[-1]), others // 2)[: others // 2]
        by_mean = np.argsort(mean)
        spread = np.append(by_mean[:CHEAPEST], evenly(by_mean, others // 2))
        pure = np.flatnonzero(counts.max(axis=1) == copies)
        kept = np.unique(np.concatenate([*some, near, spread, pure]))
    rungs = list(screen.rungs([_whole(lineup.powers(counts[kept], processors))]))
    flags = np.column_stack([np.isin(kept, front) for front in fronts])
    ladder, omitted = (
        Rung(*np.moveaxis(np.array(rungs), 0, 2)),
        len(fronts[-1]) - flags[:, -1].sum(),
    )
    return Shortlist(counts[kept], ladder, flags, exhaustive, omitted)


def _few_of_each_tie(front: Array, mean: Array, counts: Array) -> Array:
    """The simplest of the efficient mixes with each mean, by ascending mean."""
    ranks = tied_ranks(mean[front])
    order = np.lexsort([np.count_nonzero(counts[front], axis=1), ranks])
    place = np.arange(len(front)) - np.searchsorted(ranks[order], ranks[order])
    return front[order[place < MAX_TIED]]


def _is_within_limits(copies: int, members: int, steps: int) -> bool:
    mixes = possible(copies, members)
    halves = sum(possible(copies, half + 1) for half in (members // 2, (members + 1) // 2))
    work = (mixes + HALF_COST * halves) * steps
    return members == 1 or (
        mixes <= MAX_MIXES and mixes * members <= MAX_COUNTS and work <= MAX_WORK
    )


def _is_distinct(counts: Array, deterministic: Array) -> Array:
    """Of mixes that differ only in their idle copies, the one with them all in one place."""
    chosen = counts[:, deterministic]
    is_later = np.logical_or.accumulate(chosen > 0, axis=1)[:, :-1]
    return ((chosen[:, 1:] > 1) & is_later).sum(axis=1) == 0


def _whole(powers: Array) -> Halves:
    return powers, np.zeros_like(powers[:1])


def _all_mixes(lineup: Lineup, processors: int) -> tuple[Array, list[Halves]]:
    copies, members = processors * lineup.interleave, len(lineup.members)
    split = members // 2
    lefts = np.pad(compositions(copies, split), ((0, 0), (0, members - split)))
    rights = np.pad(compositions(copies, members - split), ((0, 0), (split, 0)))
    counts, blocks, right_with = [], [], _by_copies(rights)
    for taken, left in _by_copies(lefts).items():
        right = right_with[copies - taken]
        counts.append((left[:, None] + right).reshape(-1, members))
        blocks.append((lineup.powers(left, processors), lineup.powers(right, processors, taken)))
    return np.concatenate(counts), blocks


def _by_copies(counts: Array) -> dict[int, Array]:
    counts = counts[np.argsort(counts.sum(axis=1), kind="stable")]
    totals, firsts = np.unique(counts.sum(axis=1), return_index=True)
    return dict(zip(totals.tolist(), np.split(counts, firsts[1:]), strict=True))


def _search(screen: Screen, lineup: Lineup, processors: int) -> Array:
    """The mixes met on a steepest descent in the mean, moving ever fewer copies at a time."""
    copies, one = processors * lineup.interleave, np.eye(len(lineup.members), dtype=np.int16)

    def best_of(counts: Array) -> tuple[Array, float]:
        means = screen.means([_whole(lineup.powers(counts, processors))])
        met.append(counts[np.argsort(means)[: len(one)]])
        return counts[means.argmin()], float(means.min())

    met: list[Array] = []
    current, lowest = best_of(copies * one)
    step = max(copies // 2, 1)
    while step:
        givers = one[current >= step]
        moves = (current + step * (one[None] - givers[:, None])).reshape(-1, len(one))
        best, mean = best_of(moves) if len(moves) else (current, lowest)
        if mean < lowest * (1 - TIE):
            current, lowest = best, mean
        else:
            step //= 2
    return np.unique(np.concatenate(met), axis=0)
