"""Which runs were cut off, and where, given their statuses and their limit."""

import numpy as np

from qgpipe.limits import MAX_CUTOFF
from qgpipe.status import FINISHED, Status
from qgpipe.tables.records import Records
from qgpipe.tables.words import UNFINISHED, UNSTATED

JITTER = 0.05  # how far from its limit a clock may record a stopped run


def clear_placeholders(records: Records) -> None:
    """Scripts write -1 or 0 for the cost of a run that has none."""
    value, verdict = records.value, records.verdict
    failed = np.isin(verdict, (Status.CUTOFF, Status.CRASH, UNFINISHED))
    value[failed & ((value < 0) | ((value == 0) & (not records.is_exact)))] = np.nan
    records.refuse(
        value < 0,
        lambda run: (
            f"the cost {value[run]:g} is negative; if it marks a run with no answer, "
            f"pass --statuses='{value[run]:g}=cutoff' (or =crash)"
        ),
    )


def settle(records: Records) -> None:
    """Leave every run with a Status and a finite cost."""
    value, verdict = records.value, records.verdict
    _apply_limit(records)
    records.refuse(
        (verdict == UNFINISHED) | ((verdict == Status.CUTOFF) & np.isnan(value)),
        lambda run: (
            "this run has no answer, and the table does not say at what limit runs were "
            f"stopped{_longest_finished(records)}. Pass --cutoff, or --statuses WORD=crash if a "
            "word marks runs that would never finish"
        ),
    )
    value[(verdict == Status.CRASH) & ~(value <= MAX_CUTOFF)] = 0
    records.refuse(
        value > MAX_CUTOFF,
        lambda run: f"the cost {value[run]:g} is too large; if it marks a timeout, pass --cutoff",
    )
    verdict[verdict == UNSTATED] = Status.SOLVED


def _longest_finished(records: Records) -> str:
    finished = records.finished_costs
    return f" (the longest finished run took {finished.max():.10g})" if finished.size else ""


def _apply_limit(records: Records) -> None:
    value, verdict, limit = records.value, records.verdict, records.limit
    has_limit = ~np.isnan(limit)
    at_limit = has_limit & ~(value < limit * (1 - JITTER))

    gave_up = (verdict == UNFINISHED) & has_limit & ~at_limit
    records.note(gave_up, "with no answer ended well before the cutoff: taken as crashed")
    verdict[gave_up] = Status.CRASH
    verdict[(verdict == UNFINISHED) & at_limit] = Status.CUTOFF

    is_cutoff = verdict == Status.CUTOFF
    lifted = is_cutoff & at_limit & ~(records.is_exact & (value < limit))
    records.note(lifted & (value > limit), "cut off but recorded above the cutoff: set to it")
    records.note(lifted & (value < limit), "cut off but recorded just below the cutoff: set to it")
    records.note(is_cutoff & has_limit & ~at_limit, "cut off well below the cutoff: kept there")

    late = np.isin(verdict, FINISHED) & (value > limit)
    records.note(late, "finished after the cutoff: taken as cut off")
    reached = (verdict == UNSTATED) & (value >= limit)
    records.note(reached, "at or above the cutoff: taken as cut off")
    verdict[late | reached] = Status.CUTOFF
    value[lifted | late | reached] = limit[lifted | late | reached]
