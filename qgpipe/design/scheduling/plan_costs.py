"""The exact cost of a plan on each instance."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.scheduling.evidence import FINE_KNOTS, Evidence
from qgpipe.design.screening import Capped
from qgpipe.plans.members import Member
from qgpipe.plans.plan import Lane, Plan
from qgpipe.statistics.survival import Curve, drops


class Sums(NamedTuple):
    """What can be averaged, as [..., draw, instance]. An unsolved run costs penalty × cap."""

    mean: Array
    square: Array
    unsolved: Array

    def averaged(self) -> Capped:
        return self._capped(*(each.mean(axis=(-2, -1)) for each in self))

    def resampled(self, weights: Array) -> Capped:
        """With weights [instance, resample]. The resamples take the draws in turn."""
        resamples = np.arange(weights.shape[1])
        draws = resamples % self.mean.shape[-2]
        return self._capped(*((each @ weights)[..., draws, resamples] for each in self))

    @staticmethod
    def _capped(mean: Array, square: Array, unsolved: Array) -> Capped:
        return Capped(mean, np.sqrt((square - mean**2).clip(min=0)), unsolved)


class _Run(NamedTuple):
    member: Member
    starts: list[float]
    lengths: list[float]


def plan_sums(plan: Plan, evidence: Evidence, cap: float, penalty: float) -> Sums:
    ends, survival = _survival(plan, evidence, cap)
    jumps, unsolved, charge = drops(survival), survival[:, -1], penalty * cap
    mean, square = ((jumps * ends**k).sum(axis=1) + unsolved * charge**k for k in (1, 2))
    return Sums(*(each.reshape(evidence.draws, -1) for each in (mean, square, unsolved)))


def _survival(plan: Plan, evidence: Evidence, cap: float) -> tuple[Array, Array]:
    """The times [row, step] at which some run may end, and the chance that none has by then."""
    times, changes = [np.zeros((evidence.rows, 1))], [np.zeros((evidence.rows, 1))]
    for lane, copies in Counter(plan.lanes).items():
        for run in _runs(lane):
            curve = evidence.curve(run.member, FINE_KNOTS)
            ends = _end_times(curve, run, evidence.doubt)
            change = np.diff(np.log(np.maximum(curve.survival, 1e-300)), axis=1, prepend=0)
            matters = (ends <= cap).any(axis=0)
            times.append(ends[:, matters].clip(max=cap))
            changes.append(np.where(ends <= cap, copies * change, 0)[:, matters])
    ends, change = np.hstack(times), np.hstack(changes)
    order = ends.argsort(axis=1)
    logs = np.take_along_axis(change, order, axis=1).cumsum(axis=1)
    return np.take_along_axis(ends, order, axis=1), np.where(logs > -600, np.exp(logs), 0)


def _runs(lane: Lane) -> list[_Run]:
    runs: list[_Run] = []
    start = 0.0
    for member, length, resumes in lane:
        if not resumes:
            runs.append(_Run(member, [], []))
        run = next(each for each in reversed(runs) if each.member == member)
        run.starts.append(start)
        run.lengths.append(length)
        start += length
    return runs


def _end_times(curve: Curve, run: _Run, doubt: float) -> Array:
    """When a run of each cost ends; never, if its turns are too short."""
    given = np.cumsum(run.lengths)
    turn = np.searchsorted(given - doubt, curve.knots)
    starts, before = np.append(run.starts, np.inf), np.append(0, np.nan_to_num(given, posinf=0))
    return starts[turn] + (curve.knots - before[turn]).clip(min=0)
