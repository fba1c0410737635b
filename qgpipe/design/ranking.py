"""The mixes on one number of processors, best first, and what the best gains."""

from functools import cached_property
from typing import Any

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.efficient_set import TIE, efficient, tied_ranks
from qgpipe.design.evaluation import Evaluation
from qgpipe.design.screening import Capped, Objective
from qgpipe.design.shortlist import possible, shortlist
from qgpipe.statistics.bootstrap import ratio

LEVELS = (0.25, 0.5, 0.75, 0.9, 0.99)


class Ranking:
    """`mean`, `std` and `is_efficient` are [mix, 1 + resamples]; means count from the origin."""

    def __init__(self, evaluation: Evaluation, processors: int, objective: Objective) -> None:
        self.evaluation, self.processors, self.objective = evaluation, processors, objective
        lineup, deterministic = evaluation.lineup, evaluation.deterministic
        self.kept = shortlist(evaluation.products, lineup, processors, deterministic, objective)
        self.powers = lineup.powers(self.kept.counts, processors)
        self.mean, self.std, self.unsolved = evaluation.moments(self.powers)
        self.is_efficient = np.column_stack(list(map(efficient, self.mean.T, self.std.T)))
        # At the horizon, these exact values replace those of the screening.
        self.kept.capped.mean[:, -1], self.kept.capped.std[:, -1] = self.mean[:, 0], self.std[:, 0]
        self.kept.efficient[:, -1] = self.is_efficient[:, 0]

    @cached_property
    def order(self) -> Array:
        """By score; of equals the efficient, the likeliest to finish, and then the simplest."""
        at_cap = list(self.evaluation.caps).index(self.objective.cap)
        score = self.objective.score(Capped(*(values[:, at_cap] for values in self.kept.capped)))
        members = np.count_nonzero(self.kept.counts, axis=1)
        restarted_copies = self.kept.counts[:, self.evaluation.lineup.plain :].sum(axis=1)
        by_merit = [tied_ranks(score), ~self.is_efficient[:, 0], tied_ranks(self.unsolved)]
        return np.lexsort([*by_merit, members, restarted_copies][::-1])

    def mixes(self, costs: Array, deadline: float | None, horizons: Array) -> dict[str, Array]:
        """The variables of each mix, with its CDF at these costs."""
        evaluation, kept = self.evaluation, self.kept
        origin, shown = evaluation.products.origin, np.isin(evaluation.caps, horizons)
        asked = np.append(costs, deadline or 0)
        cdf, quantiles = evaluation.products.distribution(self.powers, asked, np.array(LEVELS))
        values = {
            "mix_processors": np.full(len(kept.counts), self.processors),
            "counts": kept.counts,
            **evaluation.bootstrap.described("mean", self.mean + origin),
            **evaluation.bootstrap.described("std", self.std),
            "unsolved": self.unsolved,
            "quantiles": quantiles,
            "cdf": cdf[:, :-1],
            **({} if deadline is None else {"by_deadline": cdf[:, -1]}),
            "efficient": self.is_efficient[:, 0],
            "efficient_share": self.is_efficient[:, 1:].mean(axis=1),
            "ladder_mean": kept.capped.mean[:, shown] + np.minimum(horizons, origin),
            "ladder_std": kept.capped.std[:, shown],
            "ladder_unsolved": kept.capped.unsolved[:, shown],
            "ladder_efficient": kept.efficient[:, shown],
        }
        return {name: each[self.order] for name, each in values.items()}

    def advice(self) -> dict[str, Any]:
        """The best mix beside the best algorithm that runs plainly on every processor."""
        evaluation, best = self.evaluation, self.order[0]
        lineup, origin = evaluation.lineup, evaluation.products.origin
        means, _, unsolved = evaluation.moments(lineup.single_powers(self.processors))
        single = int(np.lexsort([tied_ranks(unsolved), tied_ranks(means[:, 0])])[0])
        speedup = ratio(means[single] + origin, self.mean[best] + origin)
        mixes = possible(self.processors * lineup.interleave, len(lineup.members))
        return {
            "single": lineup.members[single].algorithm,
            "single_mean": means[single, 0] + origin,
            **evaluation.bootstrap.described("speedup", speedup),
            "possible": min(mixes, 10**300),
            "exhaustive": self.kept.exhaustive,
            "omitted": self.kept.omitted,
            "tied": self._ties(best).sum() > 1,
        }

    def _ties(self, mix: int) -> Array:
        """The efficient mixes with the mean and deviation of this one."""
        moments = self.mean[:, 0] + self.evaluation.products.origin, self.std[:, 0]
        same_mean, same_std = (np.isclose(each, each[mix], rtol=TIE, atol=0) for each in moments)
        return self.is_efficient[:, 0] & same_mean & same_std
