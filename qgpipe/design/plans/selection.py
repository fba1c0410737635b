"""The entry of `plan`: it picks the kind of plan by cross-validation, and collects the result.

A more complex kind always fits the training data better, so each kind is scored on data that its
fitting did not see. The simplest kind that comes close to the best wins, and is then fitted to all
the data. The pooled model and the restart schedules are found only once, on all the data.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import betaln, stdtrit

from qgpipe.arrays import Array
from qgpipe.datasets.plans import PLAN, VIRTUAL_BEST, turn_columns
from qgpipe.design.analysis import Analysis, run_data
from qgpipe.design.options import Options, PlanOptions
from qgpipe.design.plans.candidates import KINDS, candidate_plans, restarted_members, single_plans
from qgpipe.design.plans.costs import ROOM, Sums, TrainingData, plan_sums
from qgpipe.design.portfolios.evaluation import unseen_cost
from qgpipe.plans.plan import RACE_SECONDS, Plan
from qgpipe.statistics.pooling import needs_pooling, pooled_curves
from qgpipe.statistics.resampling import HALVINGS, cross_validate, ratio
from qgpipe.statistics.run_data import RunData
from qgpipe.statistics.survival import RunCounts

# In deciding whether to pool, a plan is taken to start this many runs on each processor.
_STARTS = 3
_GIVING_UP = 1e-3  # A race is allowed so many misses that it gives up this share of the time.

# A kind is close to the best within this share of the best score, or within this many standard
# errors of the difference.
CLOSE = 0.01
CLOSE_ERRORS = 0.5

_DIRECT: int = len(KINDS)  # The direct call of one algorithm follows the kinds.


def plan(
    runs: xr.Dataset,
    processors: int,
    *,
    algorithms: str | Sequence[str] | None = None,
    objective: str = "mean",
    horizon: float | None = None,
    penalty: float = 1,
    deadline: float | None = None,
    overhead: float = 0,
    suspended: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Choose among a single algorithm, a mix, restarts and unequal turns.

    Parameters
    ----------
    runs
        As `sample` or `read_runs` gives them.
    processors
        How many the plan may use.
    algorithms, objective, penalty, deadline
        As for `portfolio`.
    horizon
        Costs are capped here; by default at the cutoff, or with none at 8 times the costliest run.
    overhead
        The cost of each start. Resuming a run is free.
    suspended
        The most runs that may wait in memory at one time; by default three for each processor.
    seed
        Of the folds and of the search.

    Returns
    -------
    The turns of the plan, which `race` and `write_plan` take; and for each `kind` of plan, the
    `mean` with its limits and the share `solved` on held-out instances. The attribute `chosen` is
    the plan's kind.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 2000, cutoff=1000)
    >>> qgpipe.plan(runs, 1, overhead=10).attrs["chosen"]
    'restarts'
    """
    return design_plan(runs, PlanOptions.of(locals()))


def design_plan(runs: xr.Dataset, options: PlanOptions) -> xr.Dataset:
    """The work of `plan`, on options that are already checked."""
    data, (processors,) = run_data(runs, options), options.processors
    horizon = data.horizon(options.horizon, _default_horizon(data, options))
    analysis = Analysis(data, options, horizon, may_pass_cap=True)
    is_pooled = needs_pooling(data, _STARTS * processors)
    exact_at = analysis.exact_costs([horizon, options.deadline or 0])
    curves = pooled_curves(data, horizon, exact_at, options.seed) if is_pooled else data.curves
    training = TrainingData(analysis, curves, data.instances)

    fit = partial(candidate_plans, restarted=list(restarted_members(training, is_pooled)))
    held_out, fitted = HeldOutCosts(training, fit), fit(training)
    # Several kinds may give the winner's plan, and the simplest of them is named.
    chosen = fitted.index(fitted[held_out.winner()])
    rival, direct = fitted[0].algorithms[0], fitted[-1].algorithms[0]
    # With one run each, copies of the rival seem to gain nothing, though they might gain more.
    may_be_sure = rival not in data.unrepeated or processors < 2 * data.threads[rival]
    # Only a race retries a miss.
    attempts = {name: _attempts(counts) for name, counts in data.run_counts.items()}
    is_direct = not attempts[direct] and held_out.loses_to_direct_call(chosen)
    settings = options.settings("objective", "penalty", "deadline")
    return analysis.dataset(
        PLAN,
        {
            **turn_columns(fitted[chosen]),
            **held_out.figures(),
            **held_out.gains(chosen, may_be_sure),
            "attempts": list(attempts.values()),
            "algorithm": list(curves),
            "fewest_runs": [counts.runs.min() for counts in data.run_counts.values()],
            "deterministic": [name in data.deterministic for name in curves],
            "threads": list(data.threads.values()),
        },
        settings | {"processors": processors, "suspended": options.most_suspended},
        chosen=KINDS[chosen],
        single=rival,
        direct=direct if is_direct else "",
        confidence=options.confidence,
        counted=int(data.counted),
        pooled=int(is_pooled),
        reruns=int(analysis.reruns),
    )


def _default_horizon(data: RunData, options: Options) -> float:
    """The horizon if no run was cut off: the runs' limit, or else a round cost well past them."""
    costliest = data.largest + options.overhead
    room = max(data.limit, costliest) if data.limit else float(f"{ROOM * costliest:.2g}")
    return max(room, options.deadline or 0)


def _attempts(counts: RunCounts) -> int:
    """The misses that a race should allow an algorithm, or 0 if no seed was seen to mend one.

    It is for the instances on which some runs miss and others answer. Each one's share of misses
    has its beta posterior, so that few runs lead to a generous number.
    """
    missed, answered = counts.misses.runs, counts.finished.sum(axis=1)
    pairs = np.column_stack([missed, counts.runs - missed])[(missed > 0) & (answered > 0)]
    if not len(pairs):
        return 0
    (bad, good), tried = pairs.T + 1, np.outer(10 ** np.arange(1, 7), [1, 2, 3, 5]).reshape(-1, 1)
    all_miss = np.exp(betaln(bad + tried, good) - betaln(bad, good)).mean(axis=1)
    return int(tried[all_miss <= _GIVING_UP].min(initial=tried.max()))


class HeldOutCosts:
    """The plans that `fit` gives, cross-validated.

    `sums` has their costs as [kind, draw, unit], for each cap and penalty that is needed. A unit is
    a held-out instance, or a held-out half of the runs on a single instance. `weights` resamples
    the units, as [unit, resample], and `freedom` is the degrees of freedom of their variance.
    """

    def __init__(self, training: TrainingData, fit: Callable[[TrainingData], list[Plan]]) -> None:
        analysis, options = training.analysis, training.analysis.options
        self.training, self.analysis, self.options = training, analysis, options
        self.race_time = analysis.from_seconds(RACE_SECONDS)
        self.at_cap = self.in_a_race = analysis.cap, options.penalty
        if options.objective == "deadline":
            self.in_a_race = max(analysis.cap - self.race_time, 0), options.penalty
        self.at_horizon = analysis.horizon, options.penalty
        self.at_deadline = None if options.deadline is None else (options.deadline, 1)
        wanted = [*filter(None, {self.at_cap, self.at_horizon, self.at_deadline, self.in_a_race})]

        def score(plans: list[Plan], held_out: TrainingData) -> Array:
            sums = {each: [plan_sums(each, held_out, *at) for at in wanted] for each in set(plans)}
            return np.stack([sums[each] for each in plans], axis=2)

        scores = cross_validate(training.splits(), fit, score)
        self.sums = {at: Sums(*each) for at, each in zip(wanted, scores, strict=True)}
        units = scores.shape[-1]
        if training.instances > 1:
            generator = np.random.default_rng(options.seed)
            drawn = generator.multinomial(units, [1 / units] * units, options.resamples)
            self.weights, self.freedom = drawn.T / units, units - 1
        else:
            # The variance between half-samples estimates the variance of the full sample's figure,
            # so each half serves as a resample.
            self.weights, self.freedom = np.eye(units), HALVINGS

    def winner(self) -> int:
        """The simplest kind of plan whose score is close to the best."""
        scores = self.analysis.score(self.sums[self.at_cap].resampled(self.weights))[:_DIRECT]
        best = scores[scores[:, 0].argmin()]
        errors = (scores - best)[:, 1:].std(axis=1)
        is_close = scores[:, 0] - best[0] <= np.maximum(CLOSE * best[0], CLOSE_ERRORS * errors)
        return int(is_close.argmax())

    def loses_to_direct_call(self, kind: int) -> bool:
        """Whether one run by itself beats this kind, given the time that a race takes."""
        raced, plain = (self.sums[at].averaged() for at in (self.in_a_race, self.at_cap))
        raced, score = raced._replace(mean=raced.mean + self.race_time), self.analysis.score
        return bool(self.race_time and score(plain)[_DIRECT] < score(raced)[kind])

    def _margin(self, values: Array) -> Array:
        """Half the width of the t interval of values [..., 1 + resamples]."""
        quantile = stdtrit(self.freedom, (1 + self.options.confidence) / 2)
        return quantile * values[..., 1:].std(axis=-1, ddof=1)

    def _limits(self, positive: Array) -> tuple[Array, Array]:
        """The limits of a mean or a ratio, from the t interval of its logarithm.

        A mean of gaps is often 0, which has no logarithm. So gaps get percentiles, as in a mix.
        """
        if self.analysis.data.are_gaps:
            return self.analysis.bootstrap([]).interval(positive)[1:]
        factor = np.exp(self._margin(np.log(positive.clip(1e-12, 1e30))))
        return positive[..., 0] / factor, positive[..., 0] * factor

    def _limits_of_means(self) -> tuple[Array, Array]:
        """The limits of each mean. As for a mix, the upper one allows for an unseen instance."""
        sums, (horizon, penalty) = self.sums[self.at_horizon], self.at_horizon
        means, bootstrap = sums.resampled(self.weights).mean, self.analysis.bootstrap([])
        low, high = self._limits(means)
        if not bootstrap.over_runs:
            excess = unseen_cost(sums.mean, penalty * horizon, penalty) - means
            high = np.maximum(high, bootstrap.interval(means + bootstrap.unseen * excess)[2])
        return low, high.clip(max=penalty * horizon)

    def gains(self, kind: int, may_be_sure: bool) -> dict[str, Any]:
        """What a kind gains over the single algorithm: in the mean, and in meeting the deadline."""
        most = np.inf if may_be_sure else 0  # This bounds the least gain that is stated.
        speedup = ratio(*self.sums[self.at_horizon].resampled(self.weights).mean[[0, kind]])
        low, high = self._limits(speedup)
        found = {"speedup": speedup[0], "speedup_low": min(low, 1 + most), "speedup_high": high}
        if self.at_deadline:
            late = self.sums[self.at_deadline].resampled(self.weights).unsolved
            gain, margin = late[0, 0] - late[kind, 0], self._margin(late[0] - late[kind])
            found["deadline_gain"] = gain
            found["deadline_gain_low"] = np.clip(gain - margin, -1, most)
            found["deadline_gain_high"] = min(gain + margin, 1)
        return found

    def figures(self) -> dict[str, Any]:
        """The mean and the chances of finishing, for each kind of plan and the virtual best."""
        mean, _, unsolved = self._with_virtual_best(self.at_horizon)
        figures = {"kind": [*KINDS, VIRTUAL_BEST], "mean": mean, "solved": 1 - unsolved}
        for name, limit in zip(("mean_low", "mean_high"), self._limits_of_means(), strict=True):
            figures[name] = np.append(limit[:_DIRECT], np.nan)
        if self.at_deadline:
            figures["by_deadline"] = 1 - self._with_virtual_best(self.at_deadline).unsolved
        return figures

    def _with_virtual_best(self, at: tuple[float, float]) -> Sums:
        """The virtual best runs the best algorithm for each instance, but cannot see the draw."""
        singles = single_plans(self.analysis)
        each = np.array([plan_sums(single, self.training, *at) for single in singles])
        virtual_best = each.mean(axis=2).min(axis=0).mean(axis=1)
        of_kinds = np.array(self.sums[at]).mean((2, 3))[:, :_DIRECT]
        return Sums(*np.column_stack([of_kinds, virtual_best]))
