"""The candidate mixes: those that deserve exact moments and a bootstrap.

Every mix is screened if there are not too many, and otherwise those that a local search visits. The
candidates are the best of them by the objective, the efficient set, and enough of the others to
draw the frontier among them. A mix is efficient if no other beats it in mean or in standard
deviation without losing in the other.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array, evenly
from qgpipe.design.analysis import CappedCost
from qgpipe.design.portfolios.evaluation import Evaluation
from qgpipe.design.portfolios.joint_survival import Halves, JointSurvival, Screen
from qgpipe.design.portfolios.space import MixSpace

# Past any of these three limits, a local search takes the place of trying every mix.
MAX_MIXES = 2_000_000
MAX_COUNTS = 10**8  # This bounds mixes × members.
MAX_WORK = 10**11  # This bounds mixes × steps, where a half counts as HALF_COST mixes.
HALF_COST = 50
ALL_KEPT = 300  # Up to this many mixes are all kept as candidates.
BEST_KEPT = 12  # This many mixes with the best scores are kept, efficient or not.
MAX_TIED = 25  # Of efficient mixes that tie with each other, this many are kept.
MAX_EFFICIENT = 1000  # This many of the efficient mixes at the horizon are kept.
MAX_EARLIER = 40  # This many are kept at each lower horizon.
_DETAIL = 5 * 10**7  # Past this many candidates × steps, fewer inefficient mixes are kept.

TIE = 1e-10  # Values whose ratio is nearer to 1 than this differ by rounding alone.


class Candidates(NamedTuple):
    counts: Array  # [mix, member]
    capped: CappedCost  # each field as [mix, cap]
    efficient: Array  # [mix, cap]
    possible: int  # This many mixes fill the processors.
    exhaustive: bool
    omitted: int  # This many efficient mixes were left out, because there were too many.


def candidate_mixes(evaluation: Evaluation, processors: int) -> Candidates:
    """The mixes that are efficient at some cap, the best, the pure ones, and some of the rest."""
    joint, space, analysis = evaluation.joint, evaluation.space, evaluation.space.analysis
    screen = Screen.of(joint, space.copies(processors))
    possible, exhaustive = _extent(processors * space.interleave, space.widths, screen.steps)
    if exhaustive:
        counts, blocks = _all_mixes(space, processors)
    else:
        counts = LocalSearch(joint, space).visited(processors)
        blocks = [Halves.whole(space.powers(counts, processors))]
    is_fixed = evaluation.deterministic & (not space.time_slice)
    alike = (is_fixed & (space.widths == width) for width in np.unique(space.widths))
    distinct = np.flatnonzero(np.all([_is_distinct(counts, each) for each in alike], axis=0))
    counts = counts[distinct]

    fronts, worth_keeping = [], [np.flatnonzero(np.count_nonzero(counts, axis=1) == 1)]
    for cap, every_mix in zip(joint.caps, screen.capped(blocks), strict=True):
        mixes = CappedCost(*(values[distinct] for values in every_mix))
        fronts.append(np.flatnonzero(efficient(mixes.mean, mixes.std)))
        most = MAX_EFFICIENT if cap == joint.caps[-1] else MAX_EARLIER
        worth_keeping.append(evenly(_few_of_each_tie(fronts[-1], mixes.mean, counts), most))
        if cap == analysis.cap:
            worth_keeping.append(np.argsort(analysis.score(mixes, joint.origin))[:BEST_KEPT])
    kept, room = np.arange(len(counts)), int(np.clip(_DETAIL // joint.knots.size, 30, ALL_KEPT))
    if len(counts) > room:
        nearly_efficient = np.argpartition(shortfall(mixes.mean, mixes.std, fronts[-1]), room // 2)
        of_every_kind = evenly(np.argsort(mixes.mean), room // 2)
        kept = np.unique(np.hstack([*worth_keeping, nearly_efficient[: room // 2], of_every_kind]))

    powers = space.powers(counts[kept], processors)
    at_caps = np.array(list(screen.capped([Halves.whole(powers)])))
    is_efficient = np.column_stack([np.isin(kept, front) for front in fronts])
    omitted = len(fronts[-1]) - is_efficient[:, -1].sum()
    capped = CappedCost(*np.moveaxis(at_caps, 0, 2))
    return Candidates(counts[kept], capped, is_efficient, possible, exhaustive, omitted)


def _few_of_each_tie(front: Array, mean: Array, counts: Array) -> Array:
    """The efficient mixes by ascending mean. Of those that tie, only the simplest are kept."""
    ranks = tied_ranks(mean[front])
    order = np.lexsort([np.count_nonzero(counts[front], axis=1), ranks])
    place = np.arange(len(front)) - np.searchsorted(ranks[order], ranks[order])
    return front[order[place < MAX_TIED]]


def _extent(room: int, widths: Array, steps: int) -> tuple[int, bool]:
    """How many mixes fill the room, and whether there is time and memory to screen them all."""
    mixes = int(_count_by_load(room, widths)[_full_loads(room, widths).start :].sum())
    halves = sum(_count_by_load(room, half).sum() for half in np.split(widths, [len(widths) // 2]))
    work = (mixes + HALF_COST * halves) * steps
    is_within_limits = mixes <= MAX_MIXES and mixes * len(widths) <= MAX_COUNTS and work <= MAX_WORK
    return mixes, len(widths) == 1 or is_within_limits


def _is_distinct(counts: Array, deterministic: Array) -> Array:
    """Which mixes to keep of those that differ only in their idle copies.

    A second copy of a deterministic member is idle, so it does not matter which of them has it. The
    mix that is kept gives all the idle copies to its first deterministic member.
    """
    chosen = counts[:, deterministic]
    is_later = np.logical_or.accumulate(chosen > 0, axis=1)[:, :-1]
    return ((chosen[:, 1:] > 1) & is_later).sum(axis=1) == 0


def _all_mixes(space: MixSpace, processors: int) -> tuple[Array, list[Halves]]:
    """The counts of every mix that fills the processors, and the same mixes as blocks of halves."""
    room, members = processors * space.interleave, len(space.members)
    split = members // 2
    lefts, rights = (_mixes_by_load(room, half) for half in np.split(space.widths, [split]))
    counts, blocks = [], []
    for taken, load in itertools.product(lefts, _full_loads(room, space.widths)):
        if load - taken in rights:
            left = np.pad(lefts[taken], ((0, 0), (0, members - split)))
            right = np.pad(rights[load - taken], ((0, 0), (split, 0)))
            counts.append((left[:, None] + right).reshape(-1, members))
            powers = space.powers(left, processors), space.powers(right, processors, taken)
            blocks.append(Halves(*powers))
    return np.concatenate(counts), blocks


def _count_by_load(room: int, widths: Array) -> Array:
    """How many mixes take exactly 0, 1, ... `room` places, as integers of any size."""
    found = np.array([1] + [0] * room, object)
    for width in widths.tolist():
        for rest in range(width):
            found[rest::width] = found[rest::width].cumsum()
    return found


def _full_loads(room: int, widths: Array) -> range:
    """The numbers of places that a mix may take if it is to leave no room for another copy."""
    return range(room - int(widths.min()) + 1, room + 1)


def _mixes_by_load(room: int, widths: Array) -> dict[int, Array]:
    """The counts [mix, member] of every mix that fits the room, by the places that it takes."""
    counts, loads = np.zeros((1, 0), np.int16), np.zeros(1, int)
    for width in widths:
        choices = (room - loads) // width + 1
        copies = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
        counts = np.column_stack([np.repeat(counts, choices, axis=0), copies.astype(np.int16)])
        loads = np.repeat(loads, choices) + width * copies
    order = np.argsort(loads, kind="stable")
    distinct, firsts = np.unique(loads[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(counts[order], firsts[1:]), strict=True))


class LocalSearch:
    """Finds one good mix quickly, by steepest descent in the objective's score.

    It starts from the best pure mix. A move takes some places from one member and gives them to
    another. The first moves take half the places, and when no move gains, the number is halved.
    """

    def __init__(self, joint: JointSurvival, space: MixSpace) -> None:
        self.space = space
        self.screen = Screen.of(replace(joint, caps=np.array([space.analysis.cap])))
        self.one = np.eye(len(space.members), dtype=np.int16)

    def single_scores(self, processors: int) -> Array:
        """The score of each plain algorithm by itself, with as many copies as fit."""
        return self._scores(Halves.whole(self.space.single_powers(processors)))

    def best(self, processors: int) -> Array:
        """The powers of the best mix that the search finds."""
        counts, scores = min(self._rounds(processors), key=lambda tried: tried[1].min())
        return self.space.powers(counts[[scores.argmin()]], processors)[0]

    def visited(self, processors: int) -> Array:
        """The counts of the best few mixes of each round of the search."""
        rounds = self._rounds(processors)
        visited = [counts[np.argsort(scores)[: len(self.one)]] for counts, scores in rounds]
        distinct = np.unique(np.concatenate(visited), axis=0)
        return distinct[distinct.any(axis=1)]

    def _rounds(self, processors: int) -> Iterator[tuple[Array, Array]]:
        """The mixes that each round tries, and their scores."""
        room, widths = processors * self.space.interleave, self.space.widths
        counts, scores = self._filled(0 * self.one[:1], processors)
        yield counts, scores
        current, lowest = counts[scores.argmin()], scores.min()
        steps = sorted({room >> halvings for halvings in range(1, room.bit_length())} | {*widths})
        while steps:
            given = (-(-steps[-1] // widths)).astype(np.int16)
            with_room = current - (given * self.one)[current >= given]
            if room - current @ widths >= widths.min():
                with_room = np.vstack([with_room, current])
            if len(with_room):
                counts, scores = self._filled(with_room, processors)
                yield counts, scores
            if scores.min() < lowest * (1 - TIE):
                current, lowest = counts[scores.argmin()], scores.min()
            else:
                steps.pop()

    def _filled(self, partial: Array, processors: int) -> tuple[Array, Array]:
        """Fill up each of these partial mixes with each member in turn, and score the results."""
        space = self.space
        free = processors * space.interleave - partial @ space.widths
        added = (free[:, None, None] // space.widths * self.one).astype(np.int16)
        counts = (partial[:, None] + added).reshape(-1, len(self.one))
        if space.is_additive and np.ptp(free) == 0:
            halves = Halves(space.powers(partial, processors), space.powers(added[0], processors))
        else:
            halves = Halves.whole(space.powers(counts, processors))
        return counts, self._scores(halves)

    def _scores(self, halves: Halves) -> Array:
        (cost,) = self.screen.capped([halves], prune=False)
        return self.space.analysis.score(cost, self.screen.joint.origin)


def tied_ranks(values: Array) -> Array:
    """The rank of each value from 0, where values that differ by rounding alone share a rank."""
    order = np.argsort(values)
    ascending = values[order]
    ranks = np.empty(len(values), int)
    ranks[order] = (np.diff(ascending, prepend=ascending[0]) > TIE * ascending).cumsum()
    return ranks


def efficient(mean: Array, std: Array) -> Array:
    """Which mixes are efficient. Mixes that tie in both are efficient together."""
    ranks = tied_ranks(mean)
    lowest = np.full(ranks.max() + 1, np.inf)
    np.minimum.at(lowest, ranks, std)
    of_cheaper = np.concatenate([[np.inf], np.minimum.accumulate(lowest)])[ranks]
    return (std <= lowest[ranks] * (1 + TIE)) & (std * (1 + TIE) < of_cheaper)


def shortfall(mean: Array, std: Array, front: Array) -> Array:
    """Roughly the factor by which each mix would have to improve to join the efficient `front`."""
    factor = np.zeros(len(mean))
    for best in evenly(front[np.argsort(mean[front])], 16):
        ratios = [values / max(values[best], 1e-200) for values in (mean, std)]
        np.maximum(factor, np.minimum(*ratios), out=factor)
    return factor
