"""The members that a portfolio may use, and what each costs on a processor that it may share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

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
    steady: Collection[str] = ()  # algorithms of which a second copy would only repeat the first
    threads: Mapping[str, int] = field(default_factory=dict)  # by algorithm, where not 1

    def __post_init__(self) -> None:
        if self.time_slice and self.interleave == 1:
            raise InputError("a time slice needs runs to interleave: set interleave to 2 or more")
        if self.attempts.counted and self.time_slice % 1:
            raise InputError(f"a time slice counts whole backtracks, not {self.time_slice}")
        if self.interleave > 1 and self.widths.max() > 1:
            wide = self.members[int(self.widths.argmax())].algorithm
            raise InputError(f"{wide} has several threads, so it cannot be interleaved")
        for member in self.members:
            if member.schedule:
                self.attempts.check(member.schedule)

    @property
    def plain(self) -> int:
        return sum(member.schedule is None for member in self.members)

    @cached_property
    def widths(self) -> Array:
        """The processors that a copy of each member takes."""
        return np.array([self.threads.get(member.algorithm, 1) for member in self.members])

    def copies(self, processors: int) -> tuple[int, int]:
        """The fewest and the most copies that count in a mix which fills the processors."""
        room = processors * self.interleave
        return 1 if self.steady else room // self.widths.max(), room // self.widths.min()

    @property
    def is_additive(self) -> bool:
        """Whether the powers of a mix are the sum of those of any parts of it."""
        return not self.time_slice and not self.steady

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
        """When a run of each cost ends, for each turn that it may have in the round.

        With k runs on a processor, a run that has turn j (from 0) and needs r full slices of length
        q before its last ends at X + (r (k - 1) + j) q. Without a slice it ends at k X. Switching
        is free.
        """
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
            return self._without_idle(counts.astype(float))
        if self.time_slice:
            after = first + counts.cumsum(axis=1)[:, :, None]
            before, turns = after - counts[:, :, None], processors * np.arange(self.interleave)
            overlap = np.minimum(after, turns + processors) - np.maximum(before, turns)
            counts = overlap.clip(min=0).reshape(len(counts), -1)
        return self._without_idle(np.pad(counts.astype(float), ((0, 0), (self.plain, 0))))

    def single_powers(self, processors: int) -> Array:
        """The powers of each plain algorithm, with as many copies as have processors."""
        copies = processors // self.widths[: self.plain, None]
        return self._without_idle(copies * np.eye(self.plain, len(self._owners)))

    @property
    def _owners(self) -> list[Member]:
        """The member behind each curve."""
        if self.interleave == 1:
            return list(self.members)
        turns = range(self.interleave if self.time_slice else 1)
        return [*self.members[: self.plain], *(member for member in self.members for _ in turns)]

    def _without_idle(self, powers: Array) -> Array:
        if not self.steady:
            return powers
        is_steady = [member.algorithm in self.steady for member in self._owners]
        return np.where(is_steady, np.minimum(powers, 1), powers)
