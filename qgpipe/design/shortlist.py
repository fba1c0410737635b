"""Which mixes there are, and which of them are worth a closer look."""

import itertools
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array, evenly
from qgpipe.design.descent import Descent
from qgpipe.design.efficient_set import efficient, shortfall, tied_ranks
from qgpipe.design.lineup import Lineup
from qgpipe.design.packing import by_load, full_loads, possible, ways
from qgpipe.design.products import Products
from qgpipe.design.screening import Capped, Halves, Objective, Screen

MAX_MIXES = 2_000_000
MAX_COUNTS = 10**8  # mixes × members
MAX_WORK = 10**11  # mixes × steps, a half counting as HALF_COST mixes
HALF_COST = 50
FEW = 300  # up to this many mixes are all kept
BEST_KEPT = 12  # of the mixes with the best scores, efficient or not
MAX_TIED = 25  # efficient mixes kept of those that tie with each other
MAX_EFFICIENT = 1000  # kept of those at the horizon
MAX_EARLIER = 40  # kept of those at each lower horizon
_DETAIL = 5 * 10**7  # kept mixes × steps, beyond which fewer inefficient ones are kept


class Shortlist(NamedTuple):
    counts: Array  # [mix, member]
    capped: Capped  # each field as [mix, cap]
    efficient: Array  # [mix, cap]
    exhaustive: bool
    omitted: int  # efficient mixes that were too many to keep


def shortlist(
    products: Products, lineup: Lineup, processors: int, deterministic: Array, objective: Objective
) -> Shortlist:
    """The mixes that are efficient at some cap, the best, the pure ones, and some of the rest."""
    screen = Screen.of(products, lineup.copies(processors))
    exhaustive = _is_within_limits(processors * lineup.interleave, lineup.widths, screen.steps)
    if exhaustive:
        counts, blocks = _all_mixes(lineup, processors)
    else:
        counts = Descent(products, lineup, objective).met(processors)
        blocks = [Halves.whole(lineup.powers(counts, processors))]
    is_fixed = deterministic & (not lineup.time_slice)
    alike = (is_fixed & (lineup.widths == width) for width in np.unique(lineup.widths))
    distinct = np.flatnonzero(np.all([_is_distinct(counts, each) for each in alike], axis=0))
    counts = counts[distinct]

    fronts, worth_keeping = [], [np.flatnonzero(np.count_nonzero(counts, axis=1) == 1)]
    for cap, every_mix in zip(products.caps, screen.capped(blocks), strict=True):
        mixes = Capped(*(values[distinct] for values in every_mix))
        fronts.append(np.flatnonzero(efficient(mixes.mean, mixes.std)))
        most = MAX_EFFICIENT if cap == products.caps[-1] else MAX_EARLIER
        worth_keeping.append(evenly(_few_of_each_tie(fronts[-1], mixes.mean, counts), most))
        if cap == objective.cap:
            worth_keeping.append(np.argsort(objective.score(mixes, products.origin))[:BEST_KEPT])
    kept, room = np.arange(len(counts)), int(np.clip(_DETAIL // products.knots.size, 30, FEW))
    if len(counts) > room:
        nearly_efficient = np.argpartition(shortfall(mixes.mean, mixes.std, fronts[-1]), room // 2)
        of_every_kind = evenly(np.argsort(mixes.mean), room // 2)
        kept = np.unique(np.hstack([*worth_keeping, nearly_efficient[: room // 2], of_every_kind]))

    powers = lineup.powers(counts[kept], processors)
    at_caps = np.array(list(screen.capped([Halves.whole(powers)])))
    is_efficient = np.column_stack([np.isin(kept, front) for front in fronts])
    omitted = len(fronts[-1]) - is_efficient[:, -1].sum()
    capped = Capped(*np.moveaxis(at_caps, 0, 2))
    return Shortlist(counts[kept], capped, is_efficient, exhaustive, omitted)


def _few_of_each_tie(front: Array, mean: Array, counts: Array) -> Array:
    """The simplest of the efficient mixes with each mean, by ascending mean."""
    ranks = tied_ranks(mean[front])
    order = np.lexsort([np.count_nonzero(counts[front], axis=1), ranks])
    place = np.arange(len(front)) - np.searchsorted(ranks[order], ranks[order])
    return front[order[place < MAX_TIED]]


def _is_within_limits(room: int, widths: Array, steps: int) -> bool:
    mixes, members = possible(room, widths), len(widths)
    halves = sum(ways(room, half).sum() for half in np.split(widths, [members // 2]))
    work = (mixes + HALF_COST * halves) * steps
    return members == 1 or (
        mixes <= MAX_MIXES and mixes * members <= MAX_COUNTS and work <= MAX_WORK
    )


def _is_distinct(counts: Array, deterministic: Array) -> Array:
    """Of mixes that differ only in their idle copies, the one with them all in one place."""
    chosen = counts[:, deterministic]
    is_later = np.logical_or.accumulate(chosen > 0, axis=1)[:, :-1]
    return ((chosen[:, 1:] > 1) & is_later).sum(axis=1) == 0


def _all_mixes(lineup: Lineup, processors: int) -> tuple[Array, list[Halves]]:
    room, members = processors * lineup.interleave, len(lineup.members)
    split = members // 2
    lefts, rights = (by_load(room, half) for half in np.split(lineup.widths, [split]))
    counts, blocks = [], []
    for taken, load in itertools.product(lefts, full_loads(room, lineup.widths)):
        if load - taken in rights:
            left = np.pad(lefts[taken], ((0, 0), (0, members - split)))
            right = np.pad(rights[load - taken], ((0, 0), (split, 0)))
            counts.append((left[:, None] + right).reshape(-1, members))
            powers = lineup.powers(left, processors), lineup.powers(right, processors, taken)
            blocks.append(Halves(*powers))
    return np.concatenate(counts), blocks
