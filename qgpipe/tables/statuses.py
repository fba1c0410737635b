"""How each run ended, from all that its cost and its columns of statuses say."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.status import FINISHED, Status
from qgpipe.tables import words
from qgpipe.tables.costs import is_number
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.layout import Layout
from qgpipe.tables.options import TableOptions
from qgpipe.wording import printable

Verdicts = NDArray[np.int8]

_STRANGE = -4  # a word of unknown meaning
# Of two verdicts on one run the earlier holds, so a failure counts wherever it is reported.
_PRECEDENCE = (*words.FAILURES, words.UNFINISHED, _STRANGE, words.MISSING, *FINISHED)


def _given_meanings(options: TableOptions) -> dict[str, int]:
    pairs = options.status_meanings().items()
    return {word.casefold(): Status[meaning.upper()] for word, meaning in pairs}


def marks(layout: Layout, options: TableOptions) -> dict[str, int]:
    """The words of --statuses that may stand in place of a cost."""
    # Beside a column of statuses, 3=crash speaks of that column and not of a cost of 3.
    has_status = layout.one("status") is not None
    return {
        word: meaning
        for word, meaning in _given_meanings(options).items()
        if meaning not in FINISHED and not (has_status and is_number(word) and word[0] != "-")
    }


def with_statuses(of_cost: Verdicts, grid: Grid, layout: Layout, options: TableOptions) -> Verdicts:
    """By row and column of costs. Several of those have a column of statuses each."""
    columns = layout.roles.get("status")
    if not columns:
        return of_cost
    meanings = layout.meanings | _given_meanings(options)
    each = np.stack([_verdicts_in(column, meanings) for column in columns], axis=1)
    stated = each if of_cost.shape[1] > 1 else _prevailing(*each.T)[:, np.newaxis]
    # A crash may well have the cost "inf".
    verdict = np.where(stated == Status.CRASH, stated, _prevailing(stated, of_cost))
    doubtful = (each == _STRANGE) & (verdict == _STRANGE)
    if doubtful.any():
        row, at = np.argwhere(doubtful)[0]
        strange = columns[at].take(doubtful[:, at]).texts
        raise InputError(
            f"{grid.place(columns[at], row)}: what does the status {strange[0]!r} mean? Pass "
            f"{statuses_option(strange)}, or --status-column to name another column or 'none'"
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


def _verdicts_in(column: Column, meanings: Mapping[str, int]) -> Verdicts:
    name = words.column_key(column.name)
    known: dict[str, int] = {"10": Status.SAT, "20": Status.UNSAT}
    if name in words.SOLVED_FLAGS | words.CUTOFF_FLAGS:
        is_solved = name in words.SOLVED_FLAGS
        no, yes = (words.UNFINISHED, Status.SOLVED) if is_solved else (Status.SOLVED, Status.CUTOFF)
        flags = {text.casefold(): words.truth(text) for text in column.texts}
        known = {text: yes if flag else no for text, flag in flags.items() if flag is not None}
    known |= meanings
    verdicts = [
        known.get(text.casefold(), words.OUTCOMES.get(words.key(text), _STRANGE))
        for text in column.texts
    ]
    return np.array(verdicts, np.int8)[column.codes]
