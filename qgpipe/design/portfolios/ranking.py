"""The candidate mixes in order of merit, and what the best of them gains.

A `Ranking` compares the best mix with the best single algorithm on one number of processors, and
`core_counts` compares the best mixes on different numbers.
"""

from functools import cached_property
from typing import Any

import numpy as np

from qgpipe.arrays import Array
from qgpipe.datasets.results import Estimate
from qgpipe.design.analysis import CappedCost
from qgpipe.design.portfolios.candidates import LocalSearch, candidate_mixes, efficient, tied_ranks
from qgpipe.design.portfolios.evaluation import Evaluation, next_sample
from qgpipe.statistics.pooling import poolable
from qgpipe.statistics.resampling import cross_validate, instance_folds, ratio

LEVELS = (0.25, 0.5, 0.75, 0.9, 0.99)
# A standard deviation is called firm only with this many instances, or runs on a single one, and
# only if its confidence limits lie within this ratio.
FIRM_SAMPLE = 100
FIRM_WIDTH = 1.5
ENOUGH_SPEEDUP = 0.9  # Processors are enough if they reach this share of the highest speed-up.


class Ranking:
    """The candidates on one number of processors, with their costs.

    `is_efficient` is [mix, 1 + resamples]. In a resample it is judged among the candidates only.
    """

    def __init__(self, evaluation: Evaluation, processors: int) -> None:
        self.evaluation, self.processors = evaluation, processors
        self.space, self.joint = evaluation.space, evaluation.joint
        self.bootstrap, self.deadline = evaluation.bootstrap, self.space.analysis.options.deadline
        self.candidates = candidates = candidate_mixes(evaluation, processors)
        self.powers = self.space.powers(candidates.counts, processors)
        self.costs = evaluation.costs(self.powers)
        mean, std = self.costs.mean, self.costs.std
        self.is_efficient = np.column_stack(list(map(efficient, mean.T, std.T)))
        # At the horizon, these exact values replace those of the screening.
        candidates.capped.mean[:, -1], candidates.capped.std[:, -1] = mean[:, 0], std[:, 0]
        candidates.efficient[:, -1] = self.is_efficient[:, 0]

    @cached_property
    def order(self) -> Array:
        """The indices of the candidates, best first.

        They are ordered by score and then by mean. Ties go to the efficient mix, then to the one
        that is likeliest to finish, then to the one with the fewest members and restarted copies.
        """
        at_cap = list(self.evaluation.caps).index(self.space.analysis.cap)
        capped = CappedCost(*(values[:, at_cap] for values in self.candidates.capped))
        score = self.space.analysis.score(capped, self.joint.origin)
        members = np.count_nonzero(self.candidates.counts, axis=1)
        restarted_copies = self.candidates.counts[:, self.space.plain :].sum(axis=1)
        by_merit = [tied_ranks(score), tied_ranks(self.costs.mean[:, 0]), ~self.is_efficient[:, 0]]
        by_merit += [tied_ranks(self.costs.unsolved), members, restarted_copies]
        return np.lexsort(by_merit[::-1])

    @property
    def busy(self) -> int:
        """The processors that the best mix needs, leaving out copies that only repeat another."""
        counts, space = self.candidates.counts[self.order[0]], self.space
        needed = np.where(self.evaluation.deterministic, counts.clip(max=1), counts)
        return int(needed @ space.widths) if space.interleave == 1 else self.processors

    @cached_property
    def _means(self) -> dict[str, Array]:
        mean, origin = self.costs.mean, self.joint.origin
        with_unseen = self.costs.with_unseen(mean)
        return self.bootstrap.with_interval("mean", mean + origin, with_unseen + origin)

    def mixes(self, costs: Array, horizons: Array) -> dict[str, Array]:
        """The variables of each candidate, best first, with its CDF at these costs."""
        evaluation, candidates, bootstrap = self.evaluation, self.candidates, self.bootstrap
        origin, shown = self.joint.origin, np.isin(evaluation.caps, horizons)
        cdf, quantiles = self.joint.distribution(self.powers, costs, np.array(LEVELS))
        stds = bootstrap.with_interval("std", self.costs.std, self.costs.std_with_unseen)
        is_narrow = stds["std_high"] <= FIRM_WIDTH * stds["std_low"]
        values = {
            "mix_processors": np.full(len(candidates.counts), self.processors),
            "counts": candidates.counts,
            **self._means,
            **stds,
            "std_is_firm": is_narrow & (bootstrap.size >= FIRM_SAMPLE),
            "extrapolated": self._extrapolated(),
            "unsolved": self.costs.unsolved,
            "quantiles": quantiles,
            "cdf": cdf,
            "efficient": self.is_efficient[:, 0],
            "efficient_share": self.is_efficient[:, 1:].mean(axis=1),
            "ladder_mean": candidates.capped.mean[:, shown] + np.minimum(horizons, origin),
            "ladder_std": candidates.capped.std[:, shown],
            "ladder_unsolved": candidates.capped.unsolved[:, shown],
            "ladder_efficient": candidates.efficient[:, shown],
        }
        if self.deadline is not None:
            in_time = evaluation.finished_by(self.powers, self.deadline)
            values |= bootstrap.with_interval("by_deadline", in_time)
        return {name: each[self.order] for name, each in values.items()}

    def _extrapolated(self) -> Array:
        """Whether a mix has more copies of a pooled algorithm than an instance has runs of it."""
        data, members = self.bootstrap.data, self.space.members
        beyond = np.zeros(len(self.powers), bool)
        for name in poolable(data) if self.evaluation.pooled else ():
            copies = self.candidates.counts[:, [member.algorithm == name for member in members]]
            beyond |= copies.sum(axis=1) > data.run_counts[name].typical_runs
        return beyond

    def advice(self) -> dict[str, Any]:
        """The variables that compare the best mix with the best single algorithm."""
        evaluation, best, processors = self.evaluation, self.order[0], self.processors
        space, origin = self.space, self.joint.origin
        powers = space.single_powers(processors)
        singles = evaluation.costs(powers)
        scores = LocalSearch(self.joint, space).single_scores(processors)
        by_merit = map(tied_ranks, (singles.unsolved, singles.mean[:, 0], scores))
        single = int(np.lexsort(list(by_merit))[0])
        mean = Estimate(*map(float, self.bootstrap.interval(self.costs.mean[best] + origin)))
        counts, high_with_unseen = self.candidates.counts[best], self._means["mean_high"][best]
        advice = {
            "single": space.members[single].algorithm,
            "single_mean": singles.mean[single, 0] + origin,
            "single_unsolved": singles.unsolved[single],
            **self._speedup(singles.mean[single]),
            "possible": min(self.candidates.possible, 10**300),
            "exhaustive": self.candidates.exhaustive,
            "omitted": self.candidates.omitted,
            "tied": self._ties(best).sum() > 1,
            "pooled": bool(evaluation.pooled),
            **next_sample(evaluation, counts, processors, mean, high_with_unseen),
        }
        if self.deadline is not None:
            advice["single_by_deadline"] = evaluation.finished_by(powers, self.deadline)[single, 0]
        return advice if self.bootstrap.over_runs else advice | self._held_out()

    def _speedup(self, single: Array) -> dict[str, Array]:
        """The speed-up of the best mix over an algorithm that has these resamples of its mean."""
        best, origin = self.order[0], self.joint.origin
        means = np.array([single, self.costs.mean[best]])
        speedup = ratio(*(means + origin))
        with_unseen = ratio(*(self.costs.with_unseen(means, best) + origin))
        found = self.bootstrap.with_interval("speedup", speedup, with_unseen)
        return found | {"gain_share": (speedup[1:] > 1).mean()}

    def _held_out(self) -> dict[str, Array]:
        """How the best mix and the best single algorithm fare on held-out instances.

        Each fold's mix is found by the local search. A pooled model is not fitted again.
        """
        space, joint, processors = self.space, self.joint, self.processors

        def choose(rows: Array) -> Array:
            search = LocalSearch(joint.of_rows(rows), space)
            single = space.single_powers(processors)[search.single_scores(processors).argmin()]
            return np.array([search.best(processors), single])

        def score(powers: Array, rows: Array) -> Array:
            late = joint.unsolved_at(powers[:1], self.deadline or 0)
            return np.vstack([joint.origin + joint.moments(powers).mean, 1 - late])[:, rows]

        # All the draws of an instance lie in one fold.
        draws = len(joint.knots) // self.bootstrap.size
        splits = np.tile(instance_folds(self.bootstrap.size, self.bootstrap.seed), draws)
        # The scores are summed in the order of the rows, so that the folds cause no rounding.
        by_row = np.nonzero(splits[:, 1])[1].argsort()
        mix, single, in_time = cross_validate(splits, choose, score).take(by_row, 1).mean(axis=1)
        found = {"held_out_mean": mix, "held_out_speedup": ratio(single, mix)}
        return found if self.deadline is None else found | {"held_out_by_deadline": in_time}

    def _ties(self, mix: int) -> Array:
        """Which efficient mixes have the same mean and deviation as this one."""
        moments = self._means["mean"], self.costs.std[:, 0]
        same_mean, same_std = (ratio(each, each[mix]) == 1 for each in moments)
        return self.is_efficient[:, 0] & same_mean & same_std


def core_counts(observed: Evaluation, rankings: list[Ranking]) -> dict[str, Any]:
    """The speed-up of the best mix on several numbers of processors, over that on the fewest.

    The numbers are the doublings of the fewest, and those that were ranked. The number that the
    largest mix keeps busy is among them too, so that an idle processor is never said to be worth
    it.
    """
    advised = {ranking.processors: ranking.powers[ranking.order[0]] for ranking in rankings}
    fewest = int(observed.space.widths.min())
    doublings = fewest * 2 ** np.arange((max(advised) // fewest).bit_length())
    cores, means = np.union1d(doublings, [*advised, rankings[-1].busy]).tolist(), []
    for count in cores:
        evaluation = observed.suited_to(count)
        space, joint = evaluation.space, evaluation.joint
        best = advised.get(count)
        best = LocalSearch(joint, space).best(count) if best is None else best
        # Interleaving may lose to running an algorithm plainly.
        rivals = space.single_powers(count) if space.interleave > 1 else np.empty((0, len(best)))
        resampled = evaluation.costs(np.vstack([best, rivals])).mean + joint.origin
        means.append(resampled[resampled[:, 0].argmin()])
    speedups = ratio(means[0], np.array(means))
    is_enough = speedups[:, 0] >= ENOUGH_SPEEDUP * speedups[:, 0].max()
    found = observed.bootstrap.with_interval("core_speedup", speedups)
    # More processors can stand idle, so they never lose.
    found["core_speedup_low"] = found["core_speedup_low"].clip(min=speedups[:, 0].clip(max=1))
    return {"cores": cores, **found, "enough_cores": cores[is_enough.argmax()]}
