"""How a run ended."""

from enum import IntEnum


class Status(IntEnum):
    """The codes are part of the stored format."""

    SAT = 0
    UNSAT = 1
    SOLVED = 2  # finished, but the table does not say with which answer
    CUTOFF = 3  # censored: the true cost is more than the recorded one
    CRASH = 4  # never finishes, whatever the cutoff
    ABSENT = 5  # pads an algorithm and instance that have fewer runs than others

    def __str__(self) -> str:
        return self.name.lower()


FINISHED = (Status.SAT, Status.UNSAT, Status.SOLVED)
