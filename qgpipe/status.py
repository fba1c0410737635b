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


class Failure(IntEnum):
    """Why a run of the status CRASH has no answer that counts. The codes are stored too."""

    NONE = 0
    CRASH = 1  # a signal, or an exit code that is not listed
    GAVE_UP = 2  # it ended in order, with no answer
    WRONG = 3  # its checker, or another run's checked answer, refutes it
    MEMOUT = 4
    DOUBTED = 5  # the same solver gave this kind of answer wrongly, and its checker let that pass

    def __str__(self) -> str:
        return self.name.lower()


FAILURE_NOUNS = {
    Failure.WRONG: "wrong answer",
    Failure.DOUBTED: "doubted answer",
    Failure.GAVE_UP: "give-up",
    Failure.MEMOUT: "memout",
    Failure.CRASH: "crash",
}
