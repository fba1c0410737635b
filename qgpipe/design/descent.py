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
    """A steepest descent in the score, which moves ever fewer processors at a time."""

    def __init__(self, products: Products, lineup: Lineup, objective: Objective) -> None:
        self.lineup, self.objective = lineup, objective
        self.screen = Screen.of(replace(products, caps=np.array([objective.cap])))
        self.one = np.eye(len(lineup.members), dtype=np.int16)

    def single_scores(self, processors: int) -> Array:
        """Of each plain algorithm, with as many copies as have processors."""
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
        distinct = np.unique(np.concatenate(met), axis=0)
        return distinct[distinct.any(axis=1)]

    def _rounds(self, processors: int) -> Iterator[tuple[Array, Array]]:
        """The mixes that each round tries, and their scores."""
        room, widths = processors * self.lineup.interleave, self.lineup.widths
        counts, scores = self._filled(0 * self.one[:1], processors)
        yield counts, scores
        current, lowest = counts[scores.argmin()], scores.min()
        steps = sorted({room >> halvings for halvings in range(1, room.bit_length())} | {*widths})
        while steps:
            given = (-(-steps[-1] // widths)).astype(np.int16)
            with_room = current - (given * self.one)[current >= given]
            if room - current @ widths >= widths.min():
                with_room = np.vstack([with_room, current])
            if len(with_room):
                counts, scores = self._filled(with_room, processors)
                yield counts, scores
            if scores.min() < lowest * (1 - TIE):
                current, lowest = counts[scores.argmin()], scores.min()
            else:
                steps.pop()

    def _filled(self, partial: Array, processors: int) -> tuple[Array, Array]:
        """Each of these counts filled up with each member in turn, and the scores."""
        lineup = self.lineup
        free = processors * lineup.interleave - partial @ lineup.widths
        added = (free[:, None, None] // lineup.widths * self.one).astype(np.int16)
        counts = (partial[:, None] + added).reshape(-1, len(self.one))
        if lineup.is_additive and np.ptp(free) == 0:
            halves = Halves(lineup.powers(partial, processors), lineup.powers(added[0], processors))
        else:
            halves = Halves.whole(lineup.powers(counts, processors))
        return counts, self.screen.scores([halves], self.objective)
