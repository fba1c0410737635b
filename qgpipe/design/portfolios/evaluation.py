"""The exact mean and deviation of candidate mixes, their uncertainty, and how to reduce it.

With heavy tails, a small sample often lacks the rare instance that would decide a mean, and then so
does every resample. The intervals therefore also allow for one unseen instance that is costlier
than any in the sample.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from qgpipe.arrays import Array, rounded_up, thin
from qgpipe.datasets.results import Estimate
from qgpipe.design.portfolios.joint_survival import JointSurvival
from qgpipe.design.portfolios.space import MixSpace
from qgpipe.errors import InputError
from qgpipe.statistics.pooling import needs_pooling, pooled_curves
from qgpipe.statistics.resampling import KNOTS, Bootstrap, scaled
from qgpipe.statistics.survival import Curve

RESTARTED_KNOTS = 10**6  # A restarted member keeps this many knots on a single instance.
POOLED_KNOTS = 400  # It keeps this many in each row of pooled curves.
MAX_TABLE = 10**8  # This bounds curves × instances × knots.
# The unseen instance costs this many times as much as the costliest one in the sample.
UNSEEN_FACTOR = 2

# An interval is narrow enough if it reaches this share of the mean to either side.
WANTED_PRECISION = 0.1
# More seeds are advised if they cause at least this share of the variance.
NOTABLE_SEED_SHARE = 0.25
# A higher limit is advised if unsolved runs make up more than this share of the mean.
RESTS_ON_LIMIT = 0.1
_REDRAWS = 4
_FARTHEST = 100  # The trend of the runs is not extrapolated past this many times the limit.


class MixCosts(NamedTuple):
    """The costs of some mixes and of their resamples, counted from the origin."""

    mean: Array  # [mix, 1 + resamples]
    std: Array  # [mix, 1 + resamples]
    unsolved: Array  # [mix]
    unseen_cost: Array  # [mix, 1]; this is the cost of the unseen instance.
    unseen_share: Array  # [mix, 1 + resamples]; this is its weight in each resample.

    def with_unseen(self, mean: Array, mix: int | slice = slice(None)) -> Array:
        """Resamples of a mean as they would be if the sample also held the unseen instance."""
        return mean + self.unseen_share[mix] * (self.unseen_cost[mix] - mean)

    @property
    def std_with_unseen(self) -> Array:
        """Resamples of the deviation if the sample also held the unseen instance."""
        share, distance = self.unseen_share, self.unseen_cost - self.mean
        return np.sqrt((1 - share) * (self.std**2 + share * distance**2))


@dataclass(frozen=True)
class Evaluation:
    """Evaluates mixes, given by their powers, on the observed curves or on pooled ones."""

    space: MixSpace
    bootstrap: Bootstrap
    caps: Array  # The caps ascend to the horizon.
    # These replace the observed curves of the algorithms.
    pooled: Mapping[str, Curve] | None = None

    @property
    def penalty(self) -> float:
        return self.space.analysis.options.penalty

    def suited_to(self, processors: int) -> "Evaluation":
        """This evaluation while the runs are enough for so many copies, and else the pooled one."""
        options = self.space.analysis.options
        are_few = needs_pooling(self.bootstrap.data, processors * options.interleave)
        return self._with_pooling if are_few and options.estimator == "auto" else self

    @cached_property
    def _with_pooling(self) -> "Evaluation":
        analysis, options = self.space.analysis, self.space.analysis.options
        exact_at = analysis.exact_costs([*self.caps, options.deadline or 0], self.space.members)
        curves = pooled_curves(analysis.data, analysis.horizon, exact_at, options.seed)
        return replace(self, pooled=curves)

    @cached_property
    def member_curves(self) -> list[Curve]:
        if self.pooled:
            return self.space.member_curves(self.pooled, POOLED_KNOTS)
        return self.space.member_curves(self.bootstrap.data.curves, RESTARTED_KNOTS)

    @cached_property
    def deterministic(self) -> Array:
        """For each member, whether its cost on an instance never varies, apart from jitter."""
        is_fixed = [np.isin(curve.survival, (0, 1)).all() for curve in self.member_curves]
        return np.logical_or(self.space.only_jitters, is_fixed)

    @cached_property
    def joint(self) -> JointSurvival:
        curves = self.space.curves(self.member_curves)
        distinct = {curve.knots.tobytes(): curve.knots[:, 1:].size for curve in curves}
        size = len(curves) * sum(distinct.values())
        if size > MAX_TABLE:
            raise InputError(
                f"the joint distribution would hold {size:,} numbers, and the limit is "
                f"{MAX_TABLE:,}; choose fewer algorithms or instances, or interleave fewer runs"
            )
        return JointSurvival.of(curves, self.caps, self.penalty)

    @cached_property
    def _resampled(self) -> JointSurvival:
        """The resamples of a single instance as rows, with all curves on the same few knots."""
        curves = self.space.curves(self.space.member_curves(self.bootstrap.curves, 2 * KNOTS))
        costs = np.concatenate([curve.knots[0] for curve in curves] + [self.caps[-1:]])
        grid = thin(np.unique(costs[costs <= self.caps[-1]]), 2 * KNOTS)
        return JointSurvival.of([c.on_knots(grid) for c in curves], self.caps[-1:], self.penalty)

    def costs(self, powers: Array) -> MixCosts:
        """The mean and the deviation over instances and runs together.

        The variance is the mean of the instances' variances plus the variance of their means.
        """
        exact = self.joint.moments(powers)
        if self.bootstrap.over_runs:
            coarse = self._resampled.moments(powers)
            shift = max(self._resampled.origin - self.joint.origin, 0)
            mean = scaled(coarse.mean + shift, exact.mean)
            variance = scaled(coarse.variance, exact.variance)
        else:
            mean = self.bootstrap.averages(exact.mean)
            centre = mean[:, :1]
            squares = self.bootstrap.averages(exact.variance + (exact.mean - centre) ** 2)
            variance = (squares - (mean - centre) ** 2).clip(min=0)
        std = np.sqrt(variance)
        std = np.where(std > 1e-12 * mean, std, 0)
        return MixCosts(mean, std, exact.unsolved.mean(axis=1), *self.unseen(powers, exact.mean))

    def unseen(self, powers: Array, row_means: Array) -> tuple[Array, Array]:
        """The cost and the weight of the unseen instance, or on a single one of an unseen run."""
        bootstrap, mixes = self.bootstrap, len(powers)
        unsolved = self.joint.unsolved_excess(self.caps[-1])
        # A mix is unsolved only if every one of its copies draws the unseen run.
        if bootstrap.over_runs:
            share = (self.penalty > 1) * bootstrap.unseen ** powers.sum(axis=1, keepdims=True)
            return np.full((mixes, 1), unsolved), share
        cost = unseen_cost(row_means.reshape(mixes, -1, bootstrap.size), unsolved, self.penalty)
        return cost, np.tile(bootstrap.unseen, (mixes, 1))

    def finished_by(self, powers: Array, cost: float) -> Array:
        """P(X ≤ cost) as [mix, 1 + resamples]."""
        exact = 1 - self.joint.unsolved_at(powers, cost)
        if self.bootstrap.over_runs:
            return scaled(1 - self._resampled.unsolved_at(powers, cost), exact).clip(max=1)
        return self.bootstrap.averages(exact).clip(max=1)


def unseen_cost(means: Array, unsolved: float, penalty: float) -> Array:
    """The cost [candidate, 1] of the unseen instance, given the means [candidate, draw, instance].

    With a penalty it is taken to be unsolved, since one timeout would outweigh all the rest.
    """
    costliest = means.mean(axis=1).max(axis=1, keepdims=True)
    return np.where(penalty > 1, unsolved, np.minimum(unsolved, UNSEEN_FACTOR * costliest))


def next_sample(
    evaluation: Evaluation, counts: Array, processors: int, mean: Estimate, high_with_unseen: float
) -> dict[str, float]:
    """How many instances or runs, or how high a limit, would narrow the mean of this mix enough.

    A figure is NaN if raising it would not help. `mean` has the limits from the plain resamples,
    and `high_with_unseen` is the upper limit that allows for the unseen instance.
    """
    bootstrap, data = evaluation.bootstrap, evaluation.bootstrap.data
    used = list(compress(evaluation.space.members, counts))
    runs = min(data.run_counts[member.algorithm].typical_runs for member in used)
    share = _seed_share(evaluation, counts, processors)
    # In a sample k times as large, the interval is noise / √k + lack / k times as wide as wanted.
    # Setting that to 1 gives a quadratic equation in √k.
    wanted_width = 2 * WANTED_PRECISION * mean.value or np.inf
    noise = (mean.high - mean.low) / wanted_width
    lack = (high_with_unseen - mean.high) / wanted_width
    times = ((noise + np.sqrt(noise**2 + 4 * lack)) / 2) ** 2
    instances, seeds = np.nan, np.nan
    if times > 1 and bootstrap.over_runs:
        seeds = rounded_up(runs * times)
    elif times > 1:
        instances = rounded_up(data.instances * times)
        # The variance from the seeds need only fit into what the instances leave of the wanted
        # variance, or else be an eighth of the variance from the instances.
        of_seeds, of_instances = share * noise**2, (1 - share) * noise**2
        if share >= NOTABLE_SEED_SHARE and noise > 1:
            seeds = rounded_up(runs * of_seeds / max(1 - of_instances, of_instances / 8))
    return {
        "seed_share": share,
        "wanted_instances": instances,
        "wanted_runs": seeds,
        "wanted_limit": _wanted_limit(evaluation, counts, processors, mean.value),
    }


def _seed_share(evaluation: Evaluation, counts: Array, processors: int) -> float:
    """The share of the mean's variance that endless runs on the same instances would remove."""
    bootstrap, joint = evaluation.bootstrap, evaluation.joint
    if bootstrap.over_runs:
        return 1.0
    (means,) = joint.moments(evaluation.space.powers(counts[None], processors)).mean
    by_draw = means.reshape(-1, bootstrap.size)
    if len(by_draw) >= _REDRAWS:
        of_seeds = by_draw.mean(axis=1).var(ddof=1)
    else:
        redrawn = _redrawn_means(evaluation, counts, processors)
        of_seeds = redrawn.var(axis=0, ddof=1).mean() / bootstrap.size
    total = bootstrap.averages(means)[1:].var()
    return float(min(of_seeds / total, 1)) if total > 0 else 0.0


def _redrawn_means(evaluation: Evaluation, counts: Array, processors: int) -> Array:
    """The mix's mean as [redraw, instance], with the runs on each instance resampled."""
    space = replace(evaluation.space, members=list(compress(evaluation.space.members, counts)))
    powers = space.powers(counts[None, counts > 0], processors)
    used = evaluation.bootstrap.data.only(*dict.fromkeys(m.algorithm for m in space.members))
    means, generator = [], np.random.default_rng(evaluation.bootstrap.seed)
    for _ in range(_REDRAWS):
        drawn = {name: runs.redrawn(generator).retried for name, runs in used.run_counts.items()}
        curves = space.curves(space.member_curves(drawn, RESTARTED_KNOTS))
        joint = JointSurvival.of(curves, evaluation.caps[-1:], evaluation.penalty)
        means.append(joint.origin + joint.moments(powers).mean[0])
    return np.array(means)


def _wanted_limit(evaluation: Evaluation, counts: Array, processors: int, mean: float) -> float:
    """The limit that would halve the unsolved share, or inf if that is too far off to tell.

    The share is taken to go on falling as a power of the cost, as it does between H / 4 and H.
    """
    horizon, powers = evaluation.caps[-1], evaluation.space.powers(counts[None], processors)
    earlier = evaluation.joint.unsolved_at(powers, horizon / 4).mean()
    unsolved = evaluation.joint.unsolved_at(powers, horizon).mean()
    is_at_limit = horizon == evaluation.bootstrap.data.known
    if not is_at_limit or unsolved * evaluation.penalty * horizon <= RESTS_ON_LIMIT * mean:
        return np.nan
    index = np.log(earlier / unsolved) / np.log(4)
    if index * np.log2(_FARTHEST) < 1:
        return np.inf
    return rounded_up(horizon * 2 ** (1 / index))
