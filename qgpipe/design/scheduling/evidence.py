"""What the runs say of each algorithm, and its split into parts to fit and to judge a plan on."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array, thin
from qgpipe.design.attempts import Attempts
from qgpipe.design.lineup import Lineup
from qgpipe.design.screening import Objective
from qgpipe.plans.members import Member
from qgpipe.statistics.cross_validation import folds_of
from qgpipe.statistics.kaplan_meier import RunCounts
from qgpipe.statistics.population import Population
from qgpipe.statistics.survival import Curve
from qgpipe.status import Status

HALVINGS = 5  # of the runs on a single instance
# Of a restarted member, whose costs are rounded up to them; the rough ones add about 2%.
ROUGH_KNOTS, FINE_KNOTS = 600, 3000


class Goal(NamedTuple):
    objective: Objective
    penalty: float
    processors: int
    suspended: int  # the most runs that may wait at one time


@dataclass(frozen=True)
class Evidence:
    curves: Mapping[str, Curve]  # the rows are draws × instances
    instances: int
    attempts: Attempts
    steady: Collection[str]  # algorithms whose runs differ by jitter alone
    deterministic: Collection[str]  # those, and the ones whose runs never differ
    threads: Mapping[str, int]

    @property
    def rows(self) -> int:
        return len(next(iter(self.curves.values())).knots)

    @property
    def draws(self) -> int:
        return self.rows // self.instances

    @property
    def doubt(self) -> float:
        """How far past a run's recorded cost a turn must reach to let it finish."""
        return self.attempts.counted + self.attempts.doubt

    def width(self, algorithm: str) -> int:
        return self.threads.get(algorithm, 1)

    def lineup(self, members: Sequence[Member]) -> Lineup:
        return Lineup(members, self.attempts, steady=self.steady, threads=self.threads)

    def curve(self, member: Member, most_knots: int = ROUGH_KNOTS) -> Curve:
        """Its cost on a processor of its own, starting included."""
        curve = self.curves[member.algorithm]
        if member.schedule:  # only rows with the same knots can be kept short
            knots = thin(np.unique(curve.knots), most_knots)
            curve = Curve(np.tile(knots, (self.rows, 1)), curve.at(knots))
        return self.lineup([member]).member_curves({member.algorithm: curve}, most_knots)[0]

    def of_instances(self, chosen: Array) -> "Evidence":
        rows = np.tile(chosen, self.draws)
        curves = {name: Curve(c.knots[rows], c.survival[rows]) for name, c in self.curves.items()}
        return replace(self, curves=curves, instances=int(chosen.sum()))


def splits(whole: Evidence, population: Population, seed: int) -> Iterator[tuple[Evidence, ...]]:
    """Pairs to fit and to judge on: folds of the instances, or halves of the runs on a lone one."""
    if whole.instances > 1:
        folds = folds_of(whole.instances, seed)
        for fold in np.unique(folds):
            yield whole.of_instances(folds != fold), whole.of_instances(folds == fold)
        return
    generator = np.random.default_rng(seed)
    for _ in range(HALVINGS):
        halves: tuple[dict[str, Curve], ...] = {}, {}
        for name, (cost,), (status,) in zip(
            whole.curves, population.cost, population.status, strict=True
        ):
            runs = generator.permutation(np.flatnonzero(status != Status.ABSENT))
            parts = np.array_split(runs, 2) if len(runs) > 1 else [runs, runs]
            for half, part in zip(halves, parts, strict=True):
                half[name] = RunCounts.of(cost[None, part], status[None, part]).curve
        one, other = (replace(whole, curves=half) for half in halves)
        yield from ((one, other), (other, one))
