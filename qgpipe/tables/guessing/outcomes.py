"""Guessing how runs ended: which columns are statuses, and at what limit runs were stopped.

Without a stated limit, timeouts show as a pile: many runs at nearly the same, largest cost.
"""

from decimal import ROUND_DOWN

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qgpipe.datasets.runs import WARNING
from qgpipe.errors import InputError
from qgpipe.status import Status
from qgpipe.tables import words
from qgpipe.tables.censoring import JITTER, are_alike, rounded
from qgpipe.tables.grid import Column
from qgpipe.tables.layout import Layout, as_option, only
from qgpipe.tables.options import Question
from qgpipe.tables.records import Records

_EACH = "with one column for each column of costs, in the same order"


def cutoff_flags(layout: Layout) -> list[Column]:
    """The flags of timeouts. A 1 in every row is rather a limit, unless all runs ended together."""
    flags = [column for column in layout.named(words.CUTOFF_FLAGS) if column.is_flag]
    ones = [c for c in flags if c.key in words.LIMITS and all(map(words.truth, c.texts))]
    if ones and (cost := layout.one("cost")):
        costs = pd.to_numeric(pd.Series(cost.texts), errors="coerce")
        ones = [] if 1 + JITTER < costs.max() <= costs.min() * (1 + JITTER) else ones
    return [column for column in flags if column not in ones]


def _reports_failures(column: Column, failures: tuple[int, ...] = words.FAILURES) -> bool:
    verdicts = [words.OUTCOMES.get(words.key(text)) for text in column.texts[:50]]
    return any(verdict in failures for verdict in verdicts) and not column.has_costs


def find_status(layout: Layout) -> None:
    """Assign the statuses: a column that reports timeouts or crashes is one, whatever its name."""
    costs, chosen = layout.roles["cost"], layout.options.status_column
    if costs[1:]:
        # One status for a whole row cannot say which of its runs failed.
        if not chosen or len(layout.roles["status"]) != len(costs):
            layout.unused += layout.roles.pop("status", [])
        for column in filter(_reports_failures, layout.unused):
            raise InputError(
                f"column {column.name!r} reports failed runs, but not which. Pass --status-column "
                f"A,B,... {_EACH}; or write TIMEOUT or CRASH in place of those costs and pass "
                "--ignore-columns"
            )
        return
    if "status" not in layout.roles:
        layout.assign("status", list(filter(_reports_failures, layout.unused)))
        hinted = [c for c in layout.unused if words.hints_at_status(c.name) and c.texts[1:]]
        if hinted and not layout.one("status"):
            raise status_question(hinted[0], layout)
    if not chosen:
        layout.assign("status", only("status", layout.roles["status"]))


def status_question(column: Column, layout: Layout) -> Question:
    is_wide, ignored = bool(layout.roles["cost"][1:]), layout.ignoring(column)
    status = f"A,B,... {_EACH}" if is_wide else as_option([column])
    return Question(
        f"does column {column.name!r} say how runs ended? If so pass --status-column {status}. If "
        "it tells instances or algorithms apart, add it to --instance-column or "
        f"--algorithm-column. Else pass --ignore-columns {as_option(ignored)}",
        **({"ignore_columns": ignored} if is_wide else {"status_column": [column]}),
    )


def check_unused(records: Records, layout: Layout, is_alone: bool) -> None:
    """Ask about, or warn of, a column that may mark some of the finished runs as failures.

    A column of statuses leaves less room for doubt. Beside it, a column needs a name that speaks of
    failures, unless it is a flag and the statuses say only that runs ended.
    """
    finishes = records.finished & ~(records.value >= records.limit)
    rows = np.flatnonzero(finishes.reshape(-1, len(layout.roles["cost"])).all(axis=1))
    statuses = [set(map(words.key, column.take(rows).texts)) for column in layout.columns("status")]
    pairs = layout.groups("instance", "algorithm")[rows]
    are_answers = any(said <= words.ANSWERS for said in statuses)
    for column in layout.unused:
        marks, is_hinted = column.take(rows), words.hints_at_status(column.name)
        is_failure = _reports_failures(marks, (*words.FAILURES, *words.UNANSWERED))
        if is_failure or (column.is_flag and (is_hinted or not are_answers)):
            if column.is_flag:
                marks = marks.relabelled([str(bool(words.truth(text))) for text in marks.texts])
            if not statuses and _is_of_runs(marks, layout, rows, is_alone):
                raise status_question(column, layout)
            # A flag that is the same throughout this file may differ in the next.
            is_suspect = is_failure or len(marks.texts) > 1 or not (is_alone or column.texts[1:])
        else:
            has_kinds = _is_categorical(marks, pairs, may_be_status=is_hinted or not statuses)
            is_suspect = has_kinds and _is_of_runs(marks, layout, rows)
        if is_suspect:
            records.notes.append(
                f"{WARNING}runs count as finished whatever column {column.name!r} says; if that "
                "matters, name it in --status-column, --instance-column or --algorithm-column"
            )


def _is_categorical(marks: Column, pairs: NDArray[np.intp], may_be_status: bool) -> bool:
    """Whether the column splits pooled runs evenly, as a setting does, or may be a status."""
    counts = np.bincount(marks.codes)
    if words.is_time(marks.title) or not 0 < 2 * counts.size <= counts.sum():
        return False
    is_even, splits = np.ptp(counts) == 0, marks.within(pairs).max() >= len(np.unique(pairs))
    return (is_even or counts.size <= 3) if may_be_status else (is_even and splits)


def _is_of_runs(marks: Column, layout: Layout, rows: np.ndarray, is_alone: bool = True) -> bool:
    """Whether the marks differ both for some instance and for some algorithm."""
    for role in ("instance", "algorithm"):
        groups = pd.factorize(layout.groups(role)[rows])[0]
        size = len(np.unique(groups))
        # With a row each, any column passes; a file for each algorithm is too often like that.
        if len(np.unique(marks.within(groups))) == size and (is_alone or size < len(rows)):
            return False
    return len(marks.texts) > 1


Values = NDArray[np.float64]

_PILE_WIDTH = 0.02
_OVERRUN = 0.25  # how far a solver may run past a limit on which several stopped runs agree
_PENALTIES = {2: 0.7, 10: 0.3}  # each with the share of the limit that finished runs should reach
_USUAL_LIMITS = (900, 1200, 1800, 3600, 5000, 7200)  # ten times these is seldom a limit


def find_timeouts(records: Records) -> None:
    """Infer a missing limit. Below a stated one, a pile gets a question or a warning."""
    value, limit = records.value, records.limit
    below = (records.verdict == words.UNSTATED) & (value < limit)
    if not records.has_limit:
        _infer_limit(records)
    elif (pile := _find_pile(value[below], least=3)).size:
        if (below & (value >= pile.min()) & (value >= limit * (1 - _PILE_WIDTH))).any():
            _ask_about_pile(records, np.flatnonzero(below), least=3)
        records.notes.append(f"{WARNING}{_piled(pile)}, below the cutoff: taken as finished")


def _find_pile(values: Values, least: int) -> Values:
    """The largest values, if they crowd together as those of stopped runs do; else none."""
    top = values.max(initial=0)
    tied, lower = values[values == top], values[values < top]
    near = values[values >= top * (1 - _PILE_WIDTH)]
    if (values % 1 == 0).all() and top < 1 / _PILE_WIDTH:
        # Small whole numbers tie by chance.
        runner_up = np.count_nonzero(lower == lower.max(initial=0))
        is_pile = top > 0 and tied.size >= 3 and tied.size > runner_up + 2 * np.sqrt(runner_up)
    elif near.size >= 3 and 2 * near.size > np.count_nonzero(values >= 0.8 * top):
        return tied if tied.size >= 0.8 * near.size else near
    else:
        usual_ties = (near.size - tied.size) / max(np.unique(near).size - 1, 1)
        is_pile = tied.size >= least and tied.size > 2 * usual_ties
    return tied if is_pile else tied[:0]


def _piled(pile: Values) -> str:
    span = " to ".join(f"{end:.10g}" for end in sorted({pile.min(), pile.max()}))
    return f"{pile.size:,} runs pile up at {span}"


def _penalty_behind(recorded: float, finished: Values) -> int | None:
    """The k for which the finished runs end just short of recorded / k."""
    share = finished.max(initial=0) / recorded
    return next((k for k, least in _PENALTIES.items() if least < share * k <= 1 + JITTER), None)


def _suggestions(recorded: float, finished: Values) -> str:
    longest = finished.max(initial=0)
    # Rounded up, it would leave the first timeout below the limit.
    recorded = rounded(recorded, 10, ROUND_DOWN)
    answers = [f"--cutoff {recorded:.10g} if that was the limit"]
    likely = _penalty_behind(recorded, finished)
    for penalty in _PENALTIES:
        if 0 < longest <= recorded / penalty * (1 + JITTER):
            answer = f"--cutoff {recorded / penalty:.10g} if timeouts are stored as {penalty}× it"
            answers.insert(0 if penalty == likely else len(answers), answer)
    hint = f"; the longest run below took {longest:.10g}" if longest else ""
    return f"{hint}. Pass {', or '.join(answers)}"


def _ask_about_pile(records: Records, runs: NDArray[np.intp], least: int) -> None:
    values = records.value[runs]
    if (pile := _find_pile(values, least)).size:
        run = runs[values >= pile.min()][0]
        aside = " (with --ignore-columns for any column of limits)" * int(records.limit[run] > 0)
        raise InputError(
            f"{records.place(run)}: {_piled(pile)} with no status, as timeouts would"
            f"{_suggestions(pile.min(), values[values < pile.min()])}, or any higher one, such as "
            f"--cutoff {2 * np.nanmax(records.value):.10g}, if they did finish{aside}"
        )


def _infer_limit(records: Records) -> None:
    value, verdict = records.value, records.verdict
    stopped, unstated = records.stopped, np.flatnonzero(verdict == words.UNSTATED)
    if records.penalty and stopped.any() and np.ptp(value[stopped]) == 0:
        limit = value[stopped][0] / records.penalty
        if records.finished_costs.max(initial=0) <= limit * (1 + JITTER):
            records.limit[:] = limit
            records.notes.append(f"costs are PAR{records.penalty}, so the cutoff is {limit:.10g}")
            return
    _ask_about_pile(records, unstated, least=2)
    # An algorithm may have had a lower limit than the others. One that hardly varies has no pile.
    for _, own in pd.Series(unstated).groupby(records.algorithm.codes[unstated]):
        if value[own].min() < value[own].max() / 2:
            _ask_about_pile(records, own.to_numpy(), least=5)
    if unstated.size == value.size:
        records.notes.append("no status and no --cutoff: every run is taken as finished")
    if records.is_exact:
        return
    if stopped.any():
        _share_limit(records, stopped)
        _find_crashes(records)
    elif not (unstated.size or records.is_measured):
        pile, advice = _find_pile(records.finished_costs, 3), "if they timed out, pass --cutoff"
        if pile.size:
            records.notes.append(f"{_piled(pile)} and count as finished; {advice}")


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
    if (has_gap or is_tenfold) and not records.is_measured:
        raise InputError(
            f"{records.place(np.argmax(known & (value >= low)))}: timeouts are recorded as "
            f"{low:.10g}, which looks like a penalty{_suggestions(low, finished)}"
        )
    if longest > low * (1 + (_OVERRUN if recorded.size > 1 else JITTER)):
        records.note(timeouts, f"cut off at {low:.10g}, though others ran longer: each kept")
        return
    if timeouts.any() or recorded.size > 1:
        # A clock runs on a little past a round limit, also for a run that then reports the best
        # solution so far.
        usual = rounded(low, 2, ROUND_DOWN)
        usual = usual if np.ptp(recorded) and usual >= 0.99 * low else low // 1
        if usual >= low * (1 - JITTER) and (records.is_measured or longest > usual):
            low = usual
        records.limit[:] = low
        may_be_penalty = 2 * longest <= low and not records.is_measured
        advice = "; if that is a penalty, pass --cutoff" if may_be_penalty else ""
        records.notes.append(f"took the cutoff, {low:.10g}, from the runs with no answer{advice}")


def _find_crashes(records: Records) -> None:
    """With no limit known, a failed run crashed if another of its pair went on twice as long."""
    finished = pd.Series(records.value).where(records.finished)
    longest = finished.groupby(records.pairs).transform("max").to_numpy()
    early = (records.verdict == words.ABORTED) & (2 * records.value < longest)
    if not are_alike(records.value[early]):
        records.note(early, "failed long before another finished: taken as crashed")
        records.verdict[early] = Status.CRASH
