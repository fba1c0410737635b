"""Restart schedules, shared by the search that runs them and the analysis that predicts them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from qgpipe.errors import InputError, choice
from qgpipe.quantities import check_range, parse_number

KINDS = ("fixed", "luby", "geometric")


def luby(attempt: int) -> int:
    """Term `attempt` of Luby's sequence, counted from 1.

    >>> [luby(attempt) for attempt in range(1, 8)]
    [1, 1, 2, 1, 1, 2, 4]
    """
    while attempt & (attempt + 1):
        attempt -= (1 << (attempt.bit_length() - 1)) - 1
    return (attempt + 1) // 2


@dataclass(frozen=True)
class Schedule:
    """The cutoff of each attempt.

    In backtracks a cutoff is rounded down to c, and a failed attempt costs c + 1.
    """

    kind: str
    base: float
    growth: float = 2.0  # of a geometric schedule

    @classmethod
    def parse(cls, text: str) -> "Schedule":
        """Read `fixed:C` (or just `C`), `luby:UNIT` or `geometric:FIRST[:GROWTH]`."""
        parts = text.strip().split(":")
        if not parts[0][:1].isalpha():
            parts.insert(0, "fixed")
        kind = choice("restart schedule", parts[0], KINDS)
        numbers = [parse_number(part) for part in parts[1:]]
        if not 1 <= len(numbers) <= (2 if kind == "geometric" else 1):
            raise InputError(
                f"cannot read the restart schedule {text!r}; "
                "write it like fixed:100, luby:10 or geometric:10:1.5"
            )
        schedule = cls(kind, *numbers)
        check_range("a restart cutoff", schedule.base, 0)
        if kind != "fixed" and schedule.base == 0:
            raise InputError(f"the schedule {text!r} never grows; start it above 0")
        if schedule.growth <= 1:
            raise InputError(f"the schedule {text!r} never grows; give it a growth above 1")
        return schedule

    def cutoffs(self) -> Iterator[float]:
        """The endless sequence of cutoffs."""
        if self.kind == "luby":
            return (self.base * luby(attempt) for attempt in itertools.count(1))
        growth = self.growth if self.kind == "geometric" else 1.0
        return itertools.accumulate(
            itertools.repeat(growth), lambda cutoff, factor: cutoff * factor, initial=self.base
        )

    def __str__(self) -> str:
        numbers = [self.base, self.growth] if self.kind == "geometric" else [self.base]
        spelled = [f"{n:.0f}" if n == math.floor(n) else repr(float(n)) for n in numbers]
        return ":".join([self.kind, *spelled])
