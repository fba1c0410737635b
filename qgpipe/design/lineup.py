"""The members that a portfolio may use, and what each costs on a processor that it may share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.attempts import Attempts
from qgpipe.errors import InputError
from qgpipe.plans.members import Member
from qgpipe.statistics.survival import Curve


@dataclass(frozen=True)
class Lineup:
    """The members, the plain algorithms first, and how they use the processors.

    A mix's survival is a product of powers of the lineup's curves. With a time slice a member
    has a curve for each turn in the round, since a later turn finishes later.
    """

    members: Sequence[Member]
    attempts: Attempts
    interleave: int = 1
    time_slice: float = 0.0

    def __post_init__(self) -> None:
        if self.time_slice and self.interleave == 1:
            raise InputError("a time slice needs runs to interleave: set interleave to 2 or more")
        if self.attempts.counted and self.time_slice % 1:
            raise InputError(f"a time slice counts whole backtracks, not {self.time_slice}")
        for member in self.members:
            if member.schedule:
                self.attempts.check(member.schedule)

    @property
    def plain(self) -> int:
        return sum(member.schedule is None for member in self.members)

    def member_curves(self, algorithms: Mapping[str, Curve], points: int) -> list[Curve]:
        """The cost of each member on a processor of its own."""
        curves = []
        for member in self.members:
            curve = algorithms[member.algorithm]
            if member.schedule:
                curve = self.attempts.curve(curve, member.schedule, points)
            elif self.attempts.overhead:
                curve = curve.moved(curve.knots + self.attempts.overhead)
            curves.append(curve)
        return curves

    def curves(self, members: list[Curve]) -> list[Curve]:
        """The factors of the product, from the curves of the members."""
        if self.interleave == 1:
            return members
        shared = [curve.moved(ends) for curve in members for ends in self._ends(curve.knots)]
        return members[: self.plain] + shared

    def _ends(self, costs: Array) -> list[Array]:
        """When a run of each cost ends, for each turn that it may have in the round."""
        if not self.time_slice:
            return [costs * self.interleave]
        # A slice ends with its last dead end, so a run of just that many needs one more turn.
        slices = costs / self.time_slice
        whole = np.floor(slices) if self.attempts.counted else np.ceil(slices.round(9)) - 1
        waits = whole.clip(min=0) * (self.interleave - 1)
        return [costs + (waits + turn) * self.time_slice for turn in range(self.interleave)]

    def powers(self, counts: Array, processors: int, first: int = 0) -> Array:
        """The power [mix, curve] of each curve, for runs dealt round from place `first` on."""
        if self.interleave == 1:
            return counts.astype(float)
        if self.time_slice:
            after = first + counts.cumsum(axis=1)[:, :, None]
            before, turns = after - counts[:, :, None], processors * np.arange(self.interleave)
            overlap = np.minimum(after, turns + processors) - np.maximum(before, turns)
            counts = overlap.clip(min=0).reshape(len(counts), -1)
        return np.pad(counts.astype(float), ((0, 0), (self.plain, 0)))

    def single_powers(self, processors: int) -> Array:
        """The powers of each plain algorithm, run once on every processor."""
        width = self.powers(np.zeros((1, len(self.members)), int), processors).shape[1]
        return processors * np.eye(self.plain, width)
