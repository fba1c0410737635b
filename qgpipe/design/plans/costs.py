"""The training data that a plan is fitted to, and the exact cost of any plan on it.

The runs of a plan are independent. If run r has had the work w_r(t) by the time t, then on one
instance

    P(T > t) = Π S_r(w_r(t)).

`plan_sums` computes this at every time at which some run may end. It is the reference among the
evaluators of costs: the tests check it against a replay of every draw of the runs, and check the
other four against it. Those give up generality or exactness for speed:

- `JointSurvival` takes mixes only, but many at once.
- `Screen` takes millions of mixes, but gives only their averages over the instances.
- `RestartModel` takes one restarted algorithm, but needs no cap on its attempts.
- `TurnCosts` takes any plan, but only estimates its cost on a coarse grid.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array, thin
from qgpipe.design.analysis import Analysis, CappedCost
from qgpipe.plans.members import Member
from qgpipe.plans.plan import Lane, Plan
from qgpipe.statistics.resampling import instance_folds, run_halves
from qgpipe.statistics.survival import Curve, drops

# The costs of a restarted member are rounded up to this many knots. The rough ones serve the
# searches, and add about 2% to a mean.
ROUGH_KNOTS, FINE_KNOTS = 600, 3000
ROOM = 8  # A plan is taken to be over within this many times the costliest run.


@dataclass(frozen=True)
class TrainingData:
    """The survival curves of each algorithm that a plan is fitted to, or is scored on.

    They are the observed or the pooled curves, of all the run data or of one part of a split.
    """

    analysis: Analysis
    curves: Mapping[str, Curve]  # The rows are draws × instances.
    instances: int
    _member_curves: dict[tuple[Member, int], Curve] = field(default_factory=dict, init=False)

    @property
    def rows(self) -> int:
        return len(next(iter(self.curves.values())).knots)

    @property
    def draws(self) -> int:
        return self.rows // self.instances

    @property
    def processors(self) -> int:
        return self.analysis.options.processors[0]

    @property
    def margin(self) -> float:
        """How far past a run's recorded cost a turn must reach to let the run finish."""
        return self.analysis.data.counted + self.analysis.restart_model.rounding

    def curve(self, member: Member, most_knots: int = ROUGH_KNOTS) -> Curve:
        """The survival of a member on a processor of its own, with overhead and restarts."""
        if known := self._member_curves.get((member, most_knots)):
            return known
        curve = self.curves[member.algorithm]
        # The restart model can thin its curve only if all rows have the same knots.
        if member.schedule:
            curve = curve.on_knots(thin(np.unique(curve.knots), most_knots))
        curve = self.analysis.restart_model.curve(curve, member.schedule, most_knots)
        return self._member_curves.setdefault((member, most_knots), curve)

    def of_instances(self, chosen: Array) -> "TrainingData":
        rows = np.tile(chosen, self.draws)
        curves = {name: curve.of_rows(rows) for name, curve in self.curves.items()}
        return replace(self, curves=curves, instances=int(chosen.sum()))

    def splits(self) -> Iterator[list["TrainingData"]]:
        """The splits for cross-validation: folds of the instances, or else halves of the runs."""
        seed = self.analysis.options.seed
        if self.instances > 1:
            folds = instance_folds(self.instances, seed)
            return (list(map(self.of_instances, masks)) for masks in folds)
        halvings = run_halves(self.analysis.data, seed)
        return ([replace(self, curves=half) for half in halves] for halves in halvings)


class Sums(NamedTuple):
    """E[C], E[C²] and P(T > cap) as [..., draw, instance], in which form they can be averaged.

    The cost C is the time T at which the plan ends, or penalty × cap if that lies past the cap.
    """

    mean: Array
    square: Array
    unsolved: Array

    def averaged(self) -> CappedCost:
        """The cost over all draws and instances together."""
        return self._capped(*(each.mean(axis=(-2, -1)) for each in self))

    def resampled(self, weights: Array) -> CappedCost:
        """The cost [..., 1 + resamples], as it is and then under weights [instance, resample].

        The resamples take the posterior draws in turn.
        """
        resamples = np.arange(weights.shape[1])
        draws = resamples % self.mean.shape[-2]
        resampled = self._capped(*((each @ weights)[..., draws, resamples] for each in self))
        pairs = zip(self.averaged(), resampled, strict=True)
        return CappedCost(*(np.append(one[..., None], many, axis=-1) for one, many in pairs))

    @staticmethod
    def _capped(mean: Array, square: Array, unsolved: Array) -> CappedCost:
        return CappedCost(mean, np.sqrt((square - mean**2).clip(min=0)), unsolved)


def plan_sums(plan: Plan, training: TrainingData, cap: float, penalty: float) -> Sums:
    """The cost of a plan on each row. It is exact, but for the knots of a restarted member."""
    ends, survival = _survival(plan, training, cap)
    jumps, unsolved, penalised = drops(survival), survival[:, -1], penalty * cap
    mean, square = ((jumps * ends**k).sum(axis=1) + unsolved * penalised**k for k in (1, 2))
    return Sums(*(each.reshape(training.draws, -1) for each in (mean, square, unsolved)))


def _survival(plan: Plan, training: TrainingData, cap: float) -> tuple[Array, Array]:
    """The times [row, step] at which some run may end, and the chance that none has by then."""
    times, changes = [np.zeros((training.rows, 1))], [np.zeros((training.rows, 1))]
    for lane, copies in Counter(plan.lanes).items():
        for run in _runs(lane):
            curve = training.curve(lane[run[0]].member, FINE_KNOTS)
            ends = _end_times(curve, lane, run, training.margin)
            change = np.diff(np.log(np.maximum(curve.survival, 1e-300)), axis=1, prepend=0)
            matters = (ends <= cap).any(axis=0)
            times.append(ends[:, matters].clip(max=cap))
            changes.append(np.where(ends <= cap, copies * change, 0)[:, matters])
    ends, change = np.hstack(times), np.hstack(changes)
    order = ends.argsort(axis=1)
    logs = np.take_along_axis(change, order, axis=1).cumsum(axis=1)
    return np.take_along_axis(ends, order, axis=1), np.where(logs > -600, np.exp(logs), 0)


def _runs(lane: Lane) -> Iterable[list[int]]:
    """For each run in a lane, the indices of its turns."""
    runs: dict[tuple[Member, int], list[int]] = {}
    started = Counter[Member]()
    for index, (member, _, resumes) in enumerate(lane):
        started[member] += not resumes
        runs.setdefault((member, started[member]), []).append(index)
    return runs.values()


def _end_times(curve: Curve, lane: Lane, run: list[int], margin: float) -> Array:
    """When the run would end if its cost were each knot, or inf if its turns are too short."""
    lengths = np.array([turn.length for turn in lane], float)
    given, starts = lengths[run].cumsum(), np.append(0, lengths.cumsum())[run]
    turn = np.searchsorted(given - margin, curve.knots)
    before = np.append(0, np.nan_to_num(given, posinf=0))
    return np.append(starts, np.inf)[turn] + (curve.knots - before[turn]).clip(min=0)
