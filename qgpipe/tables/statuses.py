"""How each run ended, from all that its cost and its columns of statuses say."""

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.status import FINISHED, Status
from qgpipe.tables import words
from qgpipe.tables.grid import Column
from qgpipe.tables.layout import Layout
from qgpipe.wording import printable

Verdicts = NDArray[np.int8]

_STRANGE = -4  # a word of unknown meaning
# Of two verdicts on one run the earlier holds, so a failure counts wherever it is reported.
_PRECEDENCE = (*words.FAILURES, words.UNFINISHED, _STRANGE, words.MISSING, *FINISHED)


def with_statuses(of_cost: Verdicts, layout: Layout) -> Verdicts:
    """By row and column of costs. Several of those have a column of statuses each."""
    columns = layout.columns("status")
    if not columns:
        return of_cost
    meanings = layout.meanings | layout.options.status_meanings()
    each = np.stack([_verdicts_in(column, meanings) for column in columns], axis=1)
    stated = each if of_cost.shape[1] > 1 else _prevailing(*each.T)[:, np.newaxis]
    # A crash may well have the cost "inf".
    verdict = np.where(stated == Status.CRASH, stated, _prevailing(stated, of_cost))
    doubtful = (each == _STRANGE) & (verdict == _STRANGE)
    for row, at in np.argwhere(doubtful):
        strange = columns[at].take(doubtful[:, at]).texts
        raise InputError(
            f"{layout.grid.place(columns[at], row)}: what does the status {strange[0]!r} mean? "
            f"Pass {statuses_option(strange)}, or --status-column to name another column or 'none'"
        )
    return verdict


def statuses_option(texts: list[str]) -> str:
    pairs = printable(",".join(f"{text}=..." for text in texts[:6])).replace("'", "'\\''")
    return (
        f"--statuses '{pairs}' with sat, unsat, solved, cutoff (out of time) or crash (gave up) "
        "for the dots"
    )


def _prevailing(*verdicts: Verdicts) -> Verdicts:
    said = [np.any([each == verdict for each in verdicts], axis=0) for verdict in _PRECEDENCE]
    return np.select(said, np.array(_PRECEDENCE, np.int8), np.int8(words.UNSTATED))


def _verdicts_in(column: Column, meanings: dict[str, int]) -> Verdicts:
    verdicts = [meanings.get(text.casefold(), _usual(text, column.key)) for text in column.texts]
    return np.array(verdicts, np.int8)[column.codes]


def _usual(text: str, column: str) -> int:
    """What a status means, in a column of this name, if nobody says otherwise."""
    codes: dict[object, int] = {"10": Status.SAT, "20": Status.UNSAT}
    if column in words.SOLVED_FLAGS:
        codes = {True: Status.SOLVED, False: words.UNFINISHED}
    elif column in words.CUTOFF_FLAGS:
        codes = {True: Status.CUTOFF, False: Status.SOLVED}
    by_word = words.OUTCOMES.get(words.key(text), _STRANGE)
    return codes.get(words.truth(text), codes.get(text, by_word))
