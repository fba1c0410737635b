"""A quick and smooth estimate of a plan's cost, for a search that tries thousands."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from qgpipe.arrays import Array
from qgpipe.design.scheduling.evidence import Evidence, Goal
from qgpipe.design.scheduling.lane_kernel import lane_survival
from qgpipe.design.screening import Capped
from qgpipe.plans.members import Member
from qgpipe.plans.plan import Lane
from qgpipe.statistics.survival import Curve

# The deviation of a log cost on a new instance from that on one which was seen. It was set on the
# SAT Competition 2023 and TSP-LION2015, which the benchmark of plans does not use.
BLUR = 0.7
_WORKS, _MARKS = 72, 36
_TINY = 1e-30
_RANGE = 1e5  # of the slowest run over the shortest turn


class TurnCosts:
    """Survival is [mark, row]; the marks lie amid steps of time, and the last at the cap."""

    def __init__(self, evidence: Evidence, members: Sequence[Member], goal: Goal) -> None:
        self.evidence, self.objective, cap = evidence, goal.objective, goal.objective.cap
        self.index = {member: place for place, member in enumerate(members)}
        curves = list(map(evidence.curve, members))
        self.shortest = 1 if evidence.attempts.counted else _shortest(curves, cap)
        self.works, edges = (self._steps(cap, count) for count in (_WORKS, _MARKS))
        self.marks = np.append((edges[:-1] + edges[1:]) / 2, cap)
        self.weights = np.diff(np.append(edges, goal.penalty * cap) ** np.array([[1], [2]]))
        self.table = np.empty((len(members), len(self.works), evidence.rows), np.float32)
        for into, member, curve in zip(self.table, members, curves, strict=True):
            if member.algorithm in evidence.deterministic and evidence.instances > 1:
                after_start = self.works - evidence.attempts.overhead
                into[:] = _blurred(evidence.curves[member.algorithm], after_start).T
            else:
                into[:] = curve.at(self.works).T

    def _steps(self, cap: float, count: int) -> Array:
        steps = np.append(0, np.geomspace(min(self.shortest, cap), cap, count))
        return np.unique(steps.round() if self.evidence.attempts.counted else steps)

    def survival(self, lane: Lane) -> Array:
        turns, given = [], dict[Member, float]()
        for member, length, resumes in lane:
            before = given[member] if resumes else 0
            turns.append((self.index[member], length, before))
            given[member] = before + length
        if not turns:
            return np.ones((len(self.marks), self.evidence.rows), np.float32)
        doubt, is_counted = self.evidence.doubt, self.evidence.attempts.counted
        return lane_survival(
            self.table, self.works, self.marks, np.array(turns, float), doubt, is_counted
        )

    def score(self, lane: Lane, others: Array) -> float:
        """Of the plan that has this lane beside others of that survival."""
        going = np.vecdot(self.survival(lane), others) / self.evidence.rows
        mean, square = (self.weights @ going).tolist()
        capped = mean, max(square - mean**2, 0) ** 0.5, float(going[-1])
        return float(self.objective.score(Capped(*capped), 0))  # type: ignore[arg-type]


def _shortest(curves: Sequence[Curve], cap: float) -> float:
    """The least time that is worth telling apart."""
    quickest = min(c.knots[(c.knots > 0) & (c.survival < 1)].min(initial=cap) for c in curves)
    slowest = min(max(curve.knots.max() for curve in curves), cap)
    return max(quickest / 2, slowest / _RANGE)


def _blurred(curve: Curve, works: Array) -> Array:
    """P(X > work) [row, work], had each cost been lognormal about its value.

    Turns cut to fit the very costs that were seen fail on the next instance. What the blur would
    take past the last work is folded back, so that as many runs finish by then as did.
    """
    cap = max(works[-1], _TINY)
    finished = 1 - curve.at([cap])
    typical = (curve.capped_mean([cap]) - cap * (1 - finished)) / np.maximum(finished, 1e-9)
    cost, work = (np.log(np.maximum(each, _TINY) / cap) for each in (typical, works))
    share = (ndtr((work - cost) / BLUR) + ndtr((work + cost) / BLUR)).clip(max=1)
    return 1 - finished * share * (works >= 0)
