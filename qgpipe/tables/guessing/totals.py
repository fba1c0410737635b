"""Rows of totals, which are known by their label and their numbers together."""

from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qgpipe.datasets.runs import WARNING, recorded_step
from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost
from qgpipe.tables.grid import Column
from qgpipe.tables.layout import Layout, read_cells

ENOUGH_ROWS = 6  # fewer show any pattern by chance
_STATISTICS: dict[str, Callable] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "geomean": lambda costs: np.exp(np.log(costs.clip(1e-300)).mean()),
    "std": lambda costs: [costs.std(), costs.std(ddof=min(1, costs.size - 1))],
    "min": np.min,
    "max": np.max,
}

Mask = NDArray[np.bool_]


def drop_totals(layout: Layout) -> None:
    """Remove the rows of totals and averages, and those of a virtual best."""
    dropped = _labels(layout, layout.columns("algorithm"), words.VIRTUAL) != ""
    label, at_foot = _total_labels(layout, dropped)
    is_plain = (label == "") & ~dropped
    if is_plain.all() or not is_plain.any():
        return
    lines, notes = layout.grid.lines, layout.grid.notes
    has_status = _labels(layout, layout.columns("status"), words.OUTCOMES) != ""
    for name in filter(None, dict.fromkeys(label)):
        rows = np.flatnonzero(label == name)
        statistics = [x for x in words.TOTALS[name] if x != "count" or not has_status[rows].all()]
        if statistics and _are_totals(layout, rows, is_plain, statistics):
            dropped[rows] = True
            continue
        is_plain[rows] = True
        problem = f"line {lines[rows[0]]} is labelled {name!r}, but is no such total of the rest"
        is_usual_name = name in words.FOOT_ONLY | {"median"} and not dropped[at_foot].any()
        if at_foot[rows].all() and not (is_usual_name or has_status[rows].any()):
            raise InputError(f"{problem}; put # before it, or move it up if it is a run")
        if statistics:
            notes.append(f"{WARNING}{problem}: taken for a run")
    if dropped.any():
        shown = ", ".join(map(str, lines[dropped][:5])) + ", ..." * int(dropped.sum() > 5)
        notes.append(f"left out totals, averages or a virtual best (line {shown})")
        for columns in (*layout.roles.values(), layout.unused):
            columns[:] = [column.take(~dropped) for column in columns]
        layout.grid = replace(layout.grid, lines=lines[~dropped])


def _labels(layout: Layout, columns: list[Column], known: Container[str]) -> NDArray[np.object_]:
    """For each row, the first of its cells in these columns that is a known word, or ""."""
    labels = np.full(len(layout.grid.lines), "", object)
    for column in columns:
        keys = ("" if text.isdigit() else words.key(text) for text in column.texts)
        found = column.relabelled([key if key in known else "" for key in keys])
        labels = np.where(labels == "", found.cells, labels)
    return labels


def _total_labels(layout: Layout, is_virtual: Mask) -> tuple[NDArray[np.object_], Mask]:
    """Each row's label, if it might be a total's, and whether only such rows follow."""
    algorithms, names = layout.columns("algorithm"), layout.columns("instance", "run")
    label = _labels(layout, names, words.TOTALS.keys() - words.FOOT_ONLY)
    label = np.where(label == "", _labels(layout, algorithms, {"total", "oracle"}), label)
    first = [column for column in layout.grid.columns[:1] if column not in algorithms]
    foot_label = np.where(label == "", _labels(layout, names + first, words.TOTALS), label)
    at_foot = np.logical_and.accumulate(((foot_label != "") | is_virtual)[::-1])[::-1]
    return np.where(at_foot, foot_label, label), at_foot


def _are_totals(layout: Layout, rows: NDArray, is_plain: Mask, statistics: list[str]) -> bool:
    """Whether each of these rows holds a statistic of the plain rows since a total, or of all."""
    costs = [c.relabelled([x if is_cost(x) else "" for x in c.texts]) for c in layout.roles["cost"]]
    value, verdict, seconds_in_unit = read_cells(layout, costs, {})
    value *= np.nan_to_num(seconds_in_unit, nan=1)
    if np.isnan(value[rows]).all():
        return bool((verdict[rows] == words.MISSING).all())
    limit = layout.options.cutoff or np.nanmax(value[is_plain], initial=0)
    block = np.cumsum(is_plain & ~np.roll(is_plain, 1))
    for row in rows:
        # A total is of the rows that have its names, apart from any that only totals have.
        alike = is_plain.copy()
        for column in layout.columns("instance", "algorithm"):
            has_name = column.codes == column.codes[row]
            alike &= has_name | ~has_name[is_plain].any()
        stated = np.flatnonzero(~np.isnan(value[row]))
        if not any(
            all(_is(statistic, value[row, at], value[among, at], limit) for at in stated)
            for among in (alike & (block == block[row]), alike)
            for statistic in statistics
        ):
            return False
    return True


def _is(statistic: str, number: float, costs: NDArray[np.float64], limit: float) -> bool:
    """Whether the number is this statistic of the costs.

    Its author may have taken timeouts as recorded, left them out, or counted a
    multiple of the limit.
    """
    known, finished = costs[costs >= 0], (costs >= 0) & (costs < limit)
    if statistic == "count":
        counts = (known.size, finished.sum(), (~finished).sum(), costs.size)
        return number in (range(costs.size + 1) if (known % 1).any() else counts)
    samples = [known, costs[finished], *(np.where(finished, costs, k * limit) for k in (1, 2, 10))]
    found = [_STATISTICS[statistic](sample) for sample in samples if sample.size]
    rounding = recorded_step(np.array([number])) / 2
    return any(np.isclose(x, number, rtol=1e-3, atol=rounding).any() for x in found)


def check_last_row(value: NDArray[np.float64], line: int) -> None:
    """Refuse a last row that sums or averages those above it, whatever its label."""
    above, last = value[:-1], value[-1]
    is_whole = not (value % 1 > 0).any()
    if above.size < (2 * ENOUGH_ROWS if is_whole and last.size == 1 else ENOUGH_ROWS):
        return
    total = np.nansum(above, axis=0)
    mean = total / np.maximum(np.isfinite(above).sum(axis=0), 1)
    is_sum = np.allclose(last, total, rtol=1e-6, atol=0)
    is_mean = last.size > 1 and not is_whole and np.allclose(last, mean, rtol=1e-4, atol=0)
    if (is_sum or is_mean) and (above != above[0]).any():
        raise InputError(
            f"line {line} is the {'sum' if is_sum else 'mean'} of the rows above it; "
            "put # before it, or move it up if it is a run"
        )
