"""Finding one good mix quickly, without trying them all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.efficient_set import TIE
from qgpipe.design.lineup import Lineup
from qgpipe.design.products import Products
from qgpipe.design.screening import Halves, Objective, Screen


class Descent:
    """A steepest descent in the score, which moves ever fewer copies at a time."""

    def __init__(self, products: Products, lineup: Lineup, objective: Objective) -> None:
        self.lineup, self.objective = lineup, objective
        self.screen = Screen.of(replace(products, caps=np.array([objective.cap])), copies=1)
        self.one = np.eye(len(lineup.members), dtype=np.int16)

    def single_scores(self, processors: int) -> Array:
        """Of each plain algorithm, run once on every processor."""
        singles = Halves.whole(self.lineup.single_powers(processors))
        return self.screen.scores([singles], self.objective)

    def best(self, processors: int) -> Array:
        """The powers of the mix at which the descent ends."""
        counts, scores = min(self._rounds(processors), key=lambda tried: tried[1].min())
        return self.lineup.powers(counts[[scores.argmin()]], processors)[0]

    def met(self, processors: int) -> Array:
        """The counts of the best mixes of each round."""
        rounds = self._rounds(processors)
        met = [counts[np.argsort(scores)[: len(self.one)]] for counts, scores in rounds]
        return np.unique(np.concatenate(met), axis=0)

    def _rounds(self, processors: int) -> Iterator[tuple[Array, Array]]:
        """The mixes that each round tries, and their scores."""
        copies = processors * self.lineup.interleave
        counts, scores = self._joined(0 * self.one[:1], copies * self.one, processors)
        yield counts, scores
        current, lowest = counts[scores.argmin()], scores.min()
        step = max(copies // 2, 1)
        while step:
            if (current >= step).any():
                less_a_giver = current - step * self.one[current >= step]
                counts, scores = self._joined(less_a_giver, step * self.one, processors)
                yield counts, scores
            if scores.min() < lowest * (1 - TIE):
                current, lowest = counts[scores.argmin()], scores.min()
            else:
                step //= 2

    def _joined(self, left: Array, right: Array, processors: int) -> tuple[Array, Array]:
        """Each of the left counts plus each of the right, with its score."""
        lineup, counts = self.lineup, (left[:, None] + right).reshape(-1, len(self.one))
        if lineup.is_additive:
            halves = Halves(lineup.powers(left, processors), lineup.powers(right, processors))
        else:
            halves = Halves.whole(lineup.powers(counts, processors))
        return counts, self.screen.scores([halves], self.objective)
