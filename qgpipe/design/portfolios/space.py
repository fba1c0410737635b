"""The space of mixes: the members that a mix may use, and how they fill the processors.

A mix is a row of `counts`, the copies of each member. A copy takes as many places as its algorithm
has threads, which is its width, and there is room for processors × interleave places.

The survival of a mix is a product of powers of some curves. `MixSpace.curves` gives those curves,
and `MixSpace.powers` turns counts into their powers. Without interleaving the curves are simply the
members', and the powers are the counts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.analysis import Analysis
from qgpipe.plans.members import Member
from qgpipe.statistics.survival import Curve


@dataclass(frozen=True)
class MixSpace:
    """The members of the mixes, with the plain algorithms first and the restarted ones after them.

    With interleaving there are more curves than members. The plain algorithms keep a curve for
    running alone, to compare with. Each member also has one for sharing a processor, or with a time
    slice one for each turn in the round, since a later turn finishes later.
    """

    members: Sequence[Member]
    analysis: Analysis

    @property
    def interleave(self) -> int:
        return self.analysis.options.interleave

    @property
    def time_slice(self) -> float:
        return self.analysis.options.time_slice

    @property
    def plain(self) -> int:
        """The number of members that are not restarted."""
        return sum(member.schedule is None for member in self.members)

    @cached_property
    def widths(self) -> Array:
        """The processors that a copy of each member takes."""
        return np.array([self.analysis.data.threads[member.algorithm] for member in self.members])

    @property
    def only_jitters(self) -> list[bool]:
        """For each member, whether its times vary by jitter alone, so that copies gain nothing."""
        return [member.algorithm in self.analysis.jitter_only for member in self.members]

    def copies(self, processors: int) -> tuple[int, int]:
        """The fewest and the most effective copies in a mix that fills the processors."""
        room = processors * self.interleave
        fewest = 1 if self.analysis.jitter_only else room // self.widths.max()
        return fewest, room // self.widths.min()

    @property
    def is_additive(self) -> bool:
        """Whether the powers of a mix are the sum of the powers of its parts."""
        return not self.time_slice and not self.analysis.jitter_only

    def member_curves(self, algorithms: Mapping[str, Curve], points: int) -> list[Curve]:
        """The survival of each member on a processor of its own, with overhead and restarts.

        `algorithms` has the curves of single runs, and a restarted member keeps about `points`
        knots.
        """
        model = self.analysis.restart_model
        return [model.curve(algorithms[m.algorithm], m.schedule, points) for m in self.members]

    def curves(self, members: list[Curve]) -> list[Curve]:
        """The curves whose powers make up the survival of a mix, from those of the members."""
        if self.interleave == 1:
            return members
        shared = [curve.moved(ends) for curve in members for ends in self._ends(curve.knots)]
        return members[: self.plain] + shared

    def _ends(self, costs: Array) -> list[Array]:
        """When a run of each cost ends, for each turn that it may have in the round.

        With k runs on a processor, a run that has turn j (from 0) and needs r full slices of length
        q before its last ends at X + (r (k - 1) + j) q. Without a slice it ends at k X. Switching
        is free.
        """
        if not self.time_slice:
            return [costs * self.interleave]
        # A slice ends with its last dead end, so a run that needs exactly that many must wait for
        # one more turn.
        slices = costs / self.time_slice
        whole = np.floor(slices) if self.analysis.data.counted else np.ceil(slices.round(9)) - 1
        waits = whole.clip(min=0) * (self.interleave - 1)
        return [costs + (waits + turn) * self.time_slice for turn in range(self.interleave)]

    def powers(self, counts: Array, processors: int, first: int = 0) -> Array:
        """The power [mix, curve] of each curve in mixes with these counts.

        The runs are dealt to the processors like cards, member after member, from place `first` on.
        The round in which a run is dealt is its turn.
        """
        if self.interleave == 1:
            return np.minimum(counts, self._most_powers)
        if self.time_slice:
            after = first + counts.cumsum(axis=1)[:, :, None]
            before, turns = after - counts[:, :, None], processors * np.arange(self.interleave)
            overlap = np.minimum(after, turns + processors) - np.maximum(before, turns)
            counts = overlap.clip(min=0).reshape(len(counts), -1)
        return np.minimum(np.pad(counts, ((0, 0), (self.plain, 0))), self._most_powers)

    def single_powers(self, processors: int) -> Array:
        """The powers of each plain algorithm by itself, with as many copies as fit."""
        copies = processors // self.widths[: self.plain, None]
        return np.minimum(copies * np.eye(self.plain, len(self._most_powers)), self._most_powers)

    @cached_property
    def _most_powers(self) -> Array:
        """The highest power of each curve: 1 if its times only jitter, since more gain nothing."""
        most = np.where(self.only_jitters, 1, np.inf)
        if self.interleave == 1:
            return most
        return np.append(most[: self.plain], most.repeat(self.interleave if self.time_slice else 1))
