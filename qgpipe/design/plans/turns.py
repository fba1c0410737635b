"""A local search for unequal turns, and the quick estimate of a plan's cost that guides it.

A lane of turns is what Streeter, Golovin and Smith ("Combining multiple heuristics online", 2007)
call a task-switching schedule: it interleaves runs on one processor. The search here is a random
hill climb. It improves one lane at a time while the others stay fixed, by adding, moving, splitting
and resizing turns. A run stays on its processor.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from random import Random

import numpy as np
from scipy.special import ndtr

from qgpipe.arrays import Array
from qgpipe.design.analysis import CappedCost
from qgpipe.design.plans.costs import ROOM, TrainingData
from qgpipe.design.plans.kernel import lane_survival
from qgpipe.plans.members import Member
from qgpipe.plans.plan import SHORTEST_TURN, Lane, Plan, Turn, most_suspended
from qgpipe.statistics.survival import Curve

# A log cost on a new instance is taken to deviate by this much from that on a similar instance that
# was seen. The value was set on the SAT Competition 2023 and TSP-LION2015, which the benchmark of
# plans does not use.
BLUR = 0.7
_WORKS, _MARKS = 72, 36
_FAR_STEPS = 4.0 ** np.arange(1, 60)  # Beyond its reach, a grid goes on to the cap in these steps.
_TINY = 1e-30
_RANGE = 1e5  # The slowest run is at most this many times as long as the shortest turn.
TURN_PRICE = 0.002  # Each further turn must gain this share of the score.
MOST_TURNS = 12  # A lane has at most this many turns.
MOST_LANES = 16  # Only this many lanes are changed, since changing more adds next to nothing.
_PASSES = 4
# In each lane and pass, the search tries so many moves for each member, and at most so many in all.
_TRIES_EACH, _MOST_TRIES = 200, 2000


class TurnCosts:
    """A quick and smooth estimate of a plan's cost, for a search that tries thousands of plans.

    `table` has each member's survival on a geometric grid of `works`, between which it is
    interpolated. A lane's survival is [mark, row], at the `marks` in the middle of some steps of
    time and at the cap. The midpoint rule, as `weights`, turns it into the mean and the mean
    square.
    """

    def __init__(self, training: TrainingData, members: Sequence[Member]) -> None:
        data, options = training.analysis.data, training.analysis.options
        self.training, self.counted, cap = training, data.counted, training.analysis.cap
        self.index = {member: place for place, member in enumerate(members)}
        curves = list(map(training.curve, members))
        # A limit far beyond the runs must not spread the grids and the moves over empty decades.
        costliest = max(curve.knots.max() for curve in training.curves.values()) + options.overhead
        self.reach = min(cap, ROOM * float(costliest)) or cap
        self.shortest = 1 if self.counted else _shortest(curves, self.reach)
        self.shortest = max(self.shortest, training.analysis.from_seconds(SHORTEST_TURN))
        self.works, edges = (self._steps(cap, count) for count in (_WORKS, _MARKS))
        self.marks = np.append((edges[:-1] + edges[1:]) / 2, cap)
        self.weights = np.diff(np.append(edges, options.penalty * cap) ** np.array([[1], [2]]))
        self.table = np.empty((len(members), len(self.works), training.rows), np.float32)
        for into, member, curve in zip(self.table, members, curves, strict=True):
            if member.algorithm in data.deterministic and training.instances > 1:
                after_start = self.works - options.overhead
                into[:] = _blurred(training.curves[member.algorithm], after_start).T
            else:
                into[:] = curve.at(self.works).T

    def _steps(self, cap: float, count: int) -> Array:
        steps = np.append(0, np.geomspace(min(self.shortest, self.reach), self.reach, count))
        steps = np.append(steps, (steps[-1] * _FAR_STEPS).clip(max=cap))
        return np.unique(steps.round() if self.counted else steps)

    def survival(self, lane: Lane) -> Array:
        """The chance [mark, row] that no run of the lane has ended. An empty lane never ends."""
        turns, given = [], dict[Member, float]()
        for member, length, resumes in lane:
            before = given[member] if resumes else 0
            turns.append((self.index[member], length, before))
            given[member] = before + length
        if not turns:
            return np.ones((len(self.marks), self.training.rows), np.float32)
        margin = self.training.margin
        return lane_survival(
            self.table, self.works, self.marks, np.array(turns, float), margin, self.counted
        )

    def score(self, lane: Lane, others: Array) -> float:
        """The score of a plan with this lane, where `others` is the survival of its other lanes."""
        going = np.vecdot(self.survival(lane), others) / self.training.rows
        mean, square = (self.weights @ going).tolist()
        capped = mean, max(square - mean**2, 0) ** 0.5, float(going[-1])
        return float(self.training.analysis.score(CappedCost(*capped)))  # type: ignore[arg-type]


def _blurred(curve: Curve, works: Array) -> Array:
    """P(X > work) as [row, work], with each cost spread lognormally about its observed value.

    Without this blur, turns would be cut to fit the very costs that were seen, and would fail on
    the next instance. What the blur would carry past the last work is reflected back, so that as
    many runs finish by then as really did.
    """
    cap = max(works[-1], _TINY)
    finished = 1 - curve.at([cap])
    typical = (curve.capped_mean([cap]) - cap * (1 - finished)) / np.maximum(finished, 1e-9)
    cost, work = (np.log(np.maximum(each, _TINY) / cap) for each in (typical, works))
    share = (ndtr((work - cost) / BLUR) + ndtr((work + cost) / BLUR)).clip(max=1)
    return 1 - finished * share * (works >= 0)


def _shortest(curves: Sequence[Curve], cap: float) -> float:
    """The shortest turn worth trying, in a unit that is not counted."""
    quickest = min(c.knots[(c.knots > 0) & (c.survival < 1)].min(initial=cap) for c in curves)
    slowest = min(max(curve.knots.max() for curve in curves), cap)
    return max(quickest / 2, slowest / _RANGE)


def with_turns(start: Plan, training: TrainingData, members: Sequence[Member]) -> Plan:
    """The plan `start` with turns wherever they pay. Lanes with several threads are kept."""
    threads, options = training.analysis.data.threads, training.analysis.options
    narrow = [member for member in members if threads[member.algorithm] == 1]
    wide = [lane for lane in start.lanes if lane[0].member not in narrow]
    room = training.processors - sum(threads[lane[0].member.algorithm] for lane in wide)
    if not (narrow and room and training.analysis.cap):
        return start
    lanes = [lane for lane in start.lanes if lane not in wide]
    lanes += [()] * (room - len(lanes))
    kept, lanes = wide + lanes[:-MOST_LANES], lanes[-MOST_LANES:]

    costs = TurnCosts(training, members)
    search = _TurnSearch(costs, narrow, Random(options.seed))
    of_kept = costs.survival(())
    for lane, copies in Counter(kept).items():
        of_kept *= costs.survival(lane) ** copies
    tries = min(_TRIES_EACH * len(narrow), _MOST_TRIES) // math.isqrt(len(lanes))
    for _ in range(_PASSES):
        before = lanes.copy()
        for place, lane in enumerate(lanes):
            rest = lanes[:place] + lanes[place + 1 :]
            others = math.prod(map(costs.survival, rest), start=of_kept)
            used = {turn.member.algorithm for each in kept + rest for turn in each}
            may_wait = options.most_suspended - sum(map(most_suspended, rest))
            lanes[place] = search.improved(lane, others, used, may_wait, tries)
        if lanes == before:
            break
    return Plan(tuple(filter(None, kept + lanes)))


class _TurnSearch:
    """The hill climb in one lane. A move changes turns whose lengths add up to the reach."""

    def __init__(self, costs: TurnCosts, members: Sequence[Member], random: Random) -> None:
        self.costs, self.members, self.random = costs, members, random
        self.reach = costs.reach
        self.deterministic = costs.training.analysis.data.deterministic

    def improved(
        self, lane: Lane, others: np.ndarray, used: set[str], may_wait: int, tries: int
    ) -> Lane:
        """The lane after so many random moves, each of which is kept if it lowers the score.

        `others` is the survival of the other lanes, and `used` are their algorithms. At most
        `may_wait` runs may be suspended in this lane.
        """
        others = np.where(others > 1e-12, others, 0)
        repeats = used.intersection(self.deterministic)
        free = [member for member in self.members if member.algorithm not in repeats]

        @cache  # Many moves lead to a lane that was tried before.
        def priced(lane: Lane) -> float:
            return self.costs.score(lane, others) * (1 + TURN_PRICE) ** len(lane)

        lowest = priced(lane)
        for _ in range(tries if free else 0):
            tried = self._tidied(self._moved(lane, self.random.choice(free)))
            is_better = tried != lane and _is_allowed(tried) and priced(tried) < lowest
            if is_better and most_suspended(tried) <= max(may_wait, 0):
                lane, lowest = tried, priced(tried)
        return lane

    def _moved(self, lane: Lane, member: Member) -> list[Turn]:
        """The turns of the lane after one random move, which may bring in this member."""
        if not lane:
            return [Turn(member, self.reach)]
        last = _lasting(lane[-1], self.reach - sum(turn.length for turn in lane[:-1]))
        turns, random = [*lane[:-1], last], self.random
        one, other = random.randrange(len(turns)), random.randrange(len(turns))
        chosen, kind = turns[one], random.random()
        if kind < 0.35:  # Add a turn at the expense of another.
            length = self._part_of(chosen.length)
            turns[one] = _lasting(chosen, chosen.length - length)
            turns.insert(other, Turn(member, length, random.random() < 0.5))
        elif kind < 0.5:  # Split a turn, and put its first part earlier.
            length = self._part_of(chosen.length)
            turns[one] = Turn(chosen.member, chosen.length - length, resumes=True)
            turns.insert(min(one, other), _lasting(chosen, length))
        elif kind < 0.8:  # Give some or all of a turn's time to another.
            length = min(chosen.length, turns[other].length) * random.uniform(0, 0.7)
            length = chosen.length if kind < 0.56 else length
            turns[one] = _lasting(chosen, chosen.length - length)
            turns[other] = _lasting(turns[other], turns[other].length + length)
        elif kind < 0.88:
            turns.insert(other, turns.pop(one))
        else:
            turns = [t._replace(member=member) if t.member == chosen.member else t for t in turns]
        return turns

    def _part_of(self, length: float) -> float:
        """A random part of a length: half the time at least 2% of it, and else of any scale."""
        least = min(self.costs.shortest / length, 1) if self.random.random() < 0.5 else 0.02
        return length * least ** self.random.random()

    def _tidied(self, turns: list[Turn]) -> Lane:
        """The turns as a valid lane.

        Lengths are rounded, turns that are too short are dropped, and a deterministic algorithm
        always resumes its one run.
        """
        lane: list[Turn] = []
        for member, length, resumes in turns:
            if length < self.costs.shortest:
                continue
            resumes = resumes or member.algorithm in self.deterministic
            resumes = resumes and member in [turn.member for turn in lane]
            if resumes and lane[-1].member == member:
                length, resumes = length + lane[-1].length, lane.pop().resumes
            lane.append(Turn(member, _rounded(length, self.costs.counted), resumes))
        while sum(turn.length for turn in lane[:-1]) >= self.reach:
            lane.pop()
        return (*lane[:-1], _lasting(lane[-1], math.inf)) if lane else ()


def _lasting(turn: Turn, length: float) -> Turn:
    return Turn(turn.member, length, turn.resumes)


@lru_cache(maxsize=256, typed=True)  # A move leaves most lengths as they were.
def _rounded(length: float, is_counted: bool) -> float:
    rounded = float(f"{length:.2g}")
    return round(rounded) if is_counted else rounded


def _is_allowed(lane: Lane) -> bool:
    """Whether a lane has few enough turns, and restarts only in its last turn."""
    return len(lane) <= MOST_TURNS and not any(turn.member.schedule for turn in lane[:-1])
