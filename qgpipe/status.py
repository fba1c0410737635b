"""How a run ended, whether it was sampled or raced, and what a limit makes of its cost."""

import math
from enum import IntEnum
from typing import Any, NamedTuple


class Code(IntEnum):
    """Its numbers are part of the stored format, and it prints as a word."""

    def __str__(self) -> str:
        return self.name.lower()


class Status(Code):
    """The outcome of a run."""

    SAT = 0
    UNSAT = 1
    SOLVED = 2  # finished, but the table does not say with which answer
    CUTOFF = 3  # censored: the true cost is more than the recorded one
    CRASH = 4  # never finishes, whatever the cutoff
    ABSENT = 5  # pads an algorithm and instance that have fewer runs than others


FINISHED = (Status.SAT, Status.UNSAT, Status.SOLVED)
GAP = "primal gap"  # the unit of a cost that says how far a run's score is from the best one
OWN_LIMIT = "A solver that gives none when it is interrupted needs a lower limit of its own."


class Failure(Code):
    """Why a run of the status CRASH has no answer that counts."""

    NONE = 0
    CRASH = 1  # a signal, or an exit code that is not listed
    GAVE_UP = 2  # a miss: it ended in order, with no answer, and its cost is what it took
    WRONG = 3  # its checker, or another run's checked answer, refutes it
    MEMOUT = 4
    DOUBTED = 5  # the same solver gave this kind of answer wrongly, and its checker let that pass


FAILURE_NOUNS = {
    Failure.WRONG: "wrong answer",
    Failure.DOUBTED: "doubted answer",
    Failure.GAVE_UP: "miss",
    Failure.MEMOUT: "memout",
    Failure.CRASH: "crash",
}


class Ending(NamedTuple):
    """How a run, or one turn of a run in a race, ended. `RECORD` is its stored form."""

    status: Status  # in a race, CUTOFF means that the turn is over
    cost: float = 0  # in a race, the seconds on the clock of all its turns so far
    failure: Failure = Failure.NONE
    stopped: bool = False  # whether its limit ended it, so that a higher limit might tell more
    proven: bool = False  # whether its answer was checked, or comes from our own search
    megabytes: float = 0  # its peak of memory
    trouble: str | None = None  # what the user should be told about it
    exit_code: int = 0
    at: float = 0  # the moment of its end, by time.monotonic
    turn_left: float = 0  # in a race, the seconds of its turn that it did not use
    score: float = math.nan  # of its best solution; an answer, a miss and a timeout may have one

    def failed(self, failure: Failure, trouble: str) -> "Ending":
        score = self.score if failure == Failure.GAVE_UP else math.nan
        return self._replace(status=Status.CRASH, failure=failure, trouble=trouble, score=score)


def censor(cost: Any, status: Any, limit: Any) -> tuple[Any, Any]:
    """The cost and status that runs have under a limit. It takes numbers or arrays.

    A run that cost more than the limit is cut off at the limit, however it ended. A limit of NaN
    cuts nothing off.

    >>> [each.tolist() for each in censor([5, 10, 11], [Status.SAT] * 3, 10)]
    [[5, 10, 10], [0, 0, 3]]
    """
    import numpy as np  # `qgpipe race` loads this module, and must not wait for numpy

    is_late = np.greater(cost, limit)
    return np.where(is_late, limit, cost), np.where(is_late, np.int8(Status.CUTOFF), status)
