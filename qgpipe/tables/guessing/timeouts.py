"""The limit and the timeouts of a table that does not state them. A doubt is a question."""

from dataclasses import dataclass
from decimal import ROUND_DOWN, Context

import numpy as np
from numpy.typing import NDArray

from qgpipe.status import FINISHED, Status
from qgpipe.tables.censoring import JITTER
from qgpipe.tables.records import WARNING, Records
from qgpipe.tables.words import UNFINISHED, UNSTATED

Values = NDArray[np.float64]

_PILE_WIDTH = 0.02
_PENALTIES = (2, 10)
_USUAL_LIMITS = (900, 1200, 1800, 3600, 5000, 7200)  # ten times these is seldom a limit


def find_timeouts(records: Records) -> None:
    if np.isnan(records.limit).all():
        _infer_limit(records)
    else:
        _check_below_limit(records)


@dataclass(frozen=True)
class _Pile:
    """Largest values that crowd together as those of stopped runs do."""

    low: float
    high: float
    count: int

    def __str__(self) -> str:
        span = f"{self.low:.10g}" + (f" to {self.high:.10g}" if self.high > self.low else "")
        return f"{self.count:,} runs pile up at {span}"


def _find_pile(values: Values, least: int = 2) -> _Pile | None:
    if not values.size or values.max() == 0:
        return None
    top = values.max()
    near = values[values >= top * (1 - _PILE_WIDTH)]
    lower = values[values < top]
    tied = values.size - lower.size
    if (values % 1 == 0).all() and top < 1 / _PILE_WIDTH:
        # Small whole numbers tie by chance.
        runner_up = np.count_nonzero(lower == lower.max()) if lower.size else 0
        is_pile = tied >= 3 and tied > runner_up + 2 * np.sqrt(runner_up)
        return _Pile(top, top, tied) if is_pile else None
    if near.size >= 3 and 2 * near.size > np.count_nonzero(values >= 0.8 * top):
        is_sharp = tied >= 0.8 * near.size
        return _Pile(top, top, tied) if is_sharp else _Pile(near.min(), top, near.size)
    others = near.size - tied
    is_pile = tied >= least and tied > 2 * others / max(np.unique(near).size - 1, 1)
    return _Pile(top, top, tied) if is_pile else None


def _penalty_behind(recorded: float, finished: Values) -> int | None:
    """The k for which the finished runs end just short of recorded / k."""
    longest = finished.max(initial=0)
    for penalty, nearness in zip(_PENALTIES, (0.7, 0.3), strict=True):
        if nearness < longest * penalty / recorded <= 1 + JITTER:
            return penalty
    return None


def _suggestions(recorded: float, finished: Values) -> str:
    longest = finished.max(initial=0)
    # Rounded up, it would leave the first timeout below the limit.
    recorded = float(Context(prec=10, rounding=ROUND_DOWN).create_decimal(str(recorded)))
    answers = [f"--cutoff {recorded:.10g} if that was the limit"]
    likely = _penalty_behind(recorded, finished)
    for penalty in _PENALTIES:
        if 0 < longest <= recorded / penalty * (1 + JITTER):
            answer = f"--cutoff {recorded / penalty:.10g} if timeouts are stored as {penalty}× it"
            answers.insert(0 if penalty == likely else len(answers), answer)
    hint = f"; the longest run below took {longest:.10g}" if longest else ""
    return f"{hint}. Pass {', or '.join(answers)}"


def _ask_about_pile(records: Records, among: NDArray[np.bool_], least: int = 2) -> None:
    values = records.value[among]
    if pile := _find_pile(values, least):
        suggestions = _suggestions(pile.low, values[values < pile.low])
        records.refuse(
            among & (records.value >= pile.low),
            lambda run: (
                f"{pile} with no status, as timeouts would{suggestions}, or any higher one, such "
                f"as --cutoff {2 * np.nanmax(records.value):.10g}, if they did finish"
                + (
                    ""
                    if np.isnan(records.limit[run])
                    else " (with --ignore-columns for any column of limits)"
                )
            ),
        )


def _ask_about_own_limits(records: Records, among: NDArray[np.bool_]) -> None:
    """An algorithm may have had a lower limit than the others."""
    codes = records.algorithm.codes[among]
    by_algorithm = records.value[among][np.argsort(codes, kind="stable")]
    for code, own in enumerate(np.split(by_algorithm, np.cumsum(np.bincount(codes)))):
        # An algorithm that hardly varies has no pile.
        if own.size and own.min() < own.max() / 2 and _find_pile(own, least=5):
            _ask_about_pile(records, among & (records.algorithm.codes == code), least=5)


def _check_below_limit(records: Records) -> None:
    """A stated limit settles all but a pile just below it."""
    value, limit = records.value, records.limit
    below = (records.verdict == UNSTATED) & (value < limit)
    pile = _find_pile(value[below], least=3)
    if pile and (below & (value >= pile.low) & (value >= limit * (1 - _PILE_WIDTH))).any():
        _ask_about_pile(records, below, least=3)
    elif pile:
        records.notes.append(f"{WARNING}{pile}, below the cutoff: taken as finished")


def _infer_limit(records: Records) -> None:
    value, verdict = records.value, records.verdict
    stopped = np.isin(verdict, (Status.CUTOFF, UNFINISHED))
    unstated = verdict == UNSTATED
    if records.penalty and stopped.any() and np.ptp(value[stopped]) == 0:
        limit = value[stopped][0] / records.penalty
        if records.finished_costs.max(initial=0) <= limit * (1 + JITTER):
            records.limit[:] = limit
            records.notes.append(f"costs are PAR{records.penalty}, so the cutoff is {limit:.10g}")
            return
    _ask_about_pile(records, unstated)
    _ask_about_own_limits(records, unstated)
    if unstated.all():
        records.notes.append("no status and no --cutoff: every run is taken as finished")
    if records.is_exact:
        return
    if not stopped.any():
        if not (unstated.any() or records.is_measured) and (
            pile := _find_pile(records.finished_costs, least=3)
        ):
            records.notes.append(f"{pile} and count as finished; if they timed out, pass --cutoff")
        return
    _share_limit(records, stopped)


def _share_limit(records: Records, stopped: NDArray[np.bool_]) -> None:
    """Take the limit from stopped runs that agree on it."""
    value, verdict = records.value, records.verdict
    known = stopped & ~np.isnan(value)
    timeouts = known & (verdict == Status.CUTOFF)
    recorded = value[timeouts if timeouts.any() else known]
    if not recorded.size or not recorded.min():
        return
    low, finished = recorded.min(), records.finished_costs
    longest = finished.max(initial=0)
    if recorded.max() > low * (1 + JITTER):
        records.note(timeouts, f"cut off at various costs, from {low:.10g} up: each kept")
        return
    # A gap is evidence of a penalty only if many runs finish within as wide a span below it.
    has_gap = _penalty_behind(low, finished) and np.count_nonzero(finished > longest**2 / low) >= 5
    is_tenfold = low / 10 in _USUAL_LIMITS and longest <= low / 10 * (1 + JITTER)
    if records.is_measured:
        # A clock runs on a little past a limit in whole seconds.
        low = low // 1 if low // 1 >= max(longest, low * (1 - JITTER)) else low
    elif has_gap or is_tenfold:
        records.refuse(
            known & (value >= low),
            lambda run: (
                f"timeouts are recorded as {low:.10g}, which looks like a penalty"
                + _suggestions(low, finished)
            ),
        )
    if longest > low * (1 + JITTER):
        records.note(timeouts, f"cut off at {low:.10g}, though others ran longer: each kept")
        return
    if timeouts.any() or recorded.size > 1:
        records.limit[~(np.isin(verdict, FINISHED) & (value > low))] = low
        may_be_penalty = 2 * longest <= low and not records.is_measured
        advice = "; if that is a penalty, pass --cutoff" if may_be_penalty else ""
        records.notes.append(f"took the cutoff, {low:.10g}, from the runs with no answer{advice}")
