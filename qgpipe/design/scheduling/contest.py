"""Each kind of plan, fitted on a part of the evidence and judged on the rest."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from qgpipe.arrays import Array
from qgpipe.design.scheduling.contenders import contenders
from qgpipe.design.scheduling.evidence import HALVINGS, Evidence, Goal, splits
from qgpipe.design.scheduling.plan_costs import Sums, plan_sums
from qgpipe.plans.plan import Plan
from qgpipe.statistics.bootstrap import RESAMPLES, ratio
from qgpipe.statistics.population import Population

CONFIDENCE = 0.95
CLOSE = 0.01  # the share of a score that a more complex plan must gain,
DOUBT = 0.5  # and the standard errors of the difference


@dataclass(frozen=True)
class Contest:
    """A unit is a held-out instance, or a held-out half of the runs on a lone one."""

    rounds: list[tuple[list[Plan], Evidence]]
    weights: Array  # [unit, resample]
    freedom: int
    _known: dict[tuple[float, float], Sums] = field(default_factory=dict)

    @classmethod
    def held(cls, whole: Evidence, population: Population, goal: Goal, seed: int) -> "Contest":
        parts = splits(whole, population, seed)
        rounds = [(contenders(seen, goal, seed), unseen) for seen, unseen in parts]
        if (count := whole.instances) == 1:
            # A half scatters about the whole as the whole does about the truth.
            return cls(rounds, np.eye(len(rounds)), HALVINGS)
        drawn = np.random.default_rng(seed).multinomial(count, [1 / count] * count, RESAMPLES)
        return cls(rounds, drawn.T / count, count - 1)

    def sums(self, cap: float, penalty: float) -> Sums:
        """As [kind, draw, unit]."""
        if (cap, penalty) not in self._known:
            parts = []
            for plans, unseen in self.rounds:
                distinct = {each: plan_sums(each, unseen, cap, penalty) for each in set(plans)}
                parts.append(np.stack([distinct[each] for each in plans], axis=1))
            self._known[cap, penalty] = Sums(*np.concatenate(parts, axis=-1))
        return self._known[cap, penalty]

    def winner(self, goal: Goal) -> int:
        """The simplest kind whose score is close to the best."""
        sums, score = self.sums(goal.objective.cap, goal.penalty), goal.objective.score
        scores, resampled = score(sums.averaged(), 0), score(sums.resampled(self.weights), 0)
        best = scores.argmin()
        errors = (resampled - resampled[best]).std(axis=1)
        is_close = scores - scores[best] <= np.maximum(CLOSE * scores[best], DOUBT * errors)
        return int(is_close.argmax())

    def speedup(self, kind: int, cap: float, penalty: float) -> dict[str, float]:
        """Over the first kind, with an interval."""
        sums, pair = self.sums(cap, penalty), [0, kind]
        value = float(ratio(*sums.averaged().mean[pair]))
        error = np.log(ratio(*sums.resampled(self.weights).mean[pair]).clip(1e-9, 1e9)).std(ddof=1)
        margin = np.exp(error * stdtrit(self.freedom, (1 + CONFIDENCE) / 2))
        return {"speedup": value, "speedup_low": value / margin, "speedup_high": value * margin}
