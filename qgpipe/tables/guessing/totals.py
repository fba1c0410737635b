"""Rows of totals, which are known by their label and their numbers together."""

from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.interpreting import read_cells
from qgpipe.tables.layout import Layout
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import WARNING
from qgpipe.tables.units import recorded_step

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


def _labels(grid: Grid, columns: list[Column], known: Container[str]) -> NDArray[np.object_]:
    """For each row, the first of its cells in these columns that is a known word, or ""."""
    labels = np.full(len(grid.lines), "", object)
    for column in columns:
        keys = ("" if text.isdigit() else words.key(text) for text in column.texts)
        found = np.array([key if key in known else "" for key in keys], object)[column.codes]
        labels = np.where(labels == "", found, labels)
    return labels


def without_totals(grid: Grid, layout: Layout, options: TableOptions) -> Grid:
    """Drop totals and a virtual best from the grid returned and from the layout's columns."""
    dropped = _labels(grid, layout.roles.get("algorithm", []), words.VIRTUAL) != ""
    label, at_foot = _total_labels(grid, layout, dropped)
    is_plain = (label == "") & ~dropped
    if is_plain.all() or not is_plain.any():
        return grid
    has_status = _labels(grid, layout.roles.get("status", []), words.OUTCOMES) != ""
    notes = []
    for name in filter(None, dict.fromkeys(label)):
        rows = np.flatnonzero(label == name)
        statistics = [x for x in words.TOTALS[name] if x != "count" or not has_status[rows].all()]
        if statistics and _Totals(grid, layout, options, is_plain).are(rows, statistics):
            dropped[rows] = True
            continue
        is_plain[rows] = True
        doubt = f"line {grid.lines[rows[0]]} is labelled {name!r}, but is no such total of the rest"
        is_usual_name = name in words.FOOT_ONLY | {"median"} and not dropped[at_foot].any()
        if at_foot[rows].all() and not (is_usual_name or has_status[rows].any()):
            raise InputError(f"{doubt}; put # before it, or move it up if it is a run")
        if statistics:
            notes.append(f"{WARNING}{doubt}: taken for a run")
    if dropped.any():
        for role, columns in layout.roles.items():
            layout.roles[role] = [column.take(~dropped) for column in columns]
        layout.unused = [column.take(~dropped) for column in layout.unused]
        lines = ", ".join(map(str, grid.lines[dropped][:5])) + ", ..." * int(dropped.sum() > 5)
        notes.append(f"left out totals, averages or a virtual best (line {lines})")
    return replace(grid, lines=grid.lines[~dropped], notes=[*grid.notes, *notes])


def _total_labels(grid: Grid, layout: Layout, is_virtual: Mask) -> tuple[NDArray[np.object_], Mask]:
    """Each row's label, if it might be a total's, and whether only such rows follow."""
    algorithms = layout.roles.get("algorithm", [])
    names = [*layout.roles.get("instance", []), *layout.roles.get("run", [])]
    label = _labels(grid, names, words.TOTALS.keys() - words.FOOT_ONLY)
    label = np.where(label == "", _labels(grid, algorithms, {"total", "oracle"}), label)
    first = [column for column in grid.columns[:1] if column not in algorithms]
    foot_label = np.where(label == "", _labels(grid, names + first, words.TOTALS), label)
    at_foot = np.logical_and.accumulate(((foot_label != "") | is_virtual)[::-1])[::-1]
    return np.where(at_foot, foot_label, label), at_foot


class _Totals:
    """Holds a row's numbers against those of the plain rows."""

    def __init__(self, grid: Grid, layout: Layout, options: TableOptions, is_plain: Mask) -> None:
        costs = [
            column.relabelled([text if is_cost(text) else "" for text in column.texts])
            for column in layout.roles["cost"]
        ]
        value, self.verdict, seconds = read_cells(grid, costs, options, {})
        self.value = value * np.nan_to_num(seconds, nan=1)
        self.plain = np.flatnonzero(is_plain)
        self.limit = options.cutoff or np.nanmax(self.value[is_plain], initial=0)
        columns = [*layout.roles.get("instance", []), *layout.roles.get("algorithm", [])]
        # A total is of the rows that have its names, apart from any that only totals have.
        self.names = [(c.codes, np.isin(c.codes, c.codes[is_plain])) for c in columns]
        self.block = np.cumsum(is_plain & ~np.roll(is_plain, 1))

    def are(self, rows: NDArray[np.intp], statistics: list[str]) -> bool:
        if np.isnan(self.value[rows]).all():
            return bool((self.verdict[rows] == words.MISSING).all())
        return all(self._is_total(row, statistics) for row in rows)

    def _is_total(self, row: int, statistics: list[str]) -> bool:
        """Of the rows since the last total, or of all."""
        for rows in (self.plain[self.block[self.plain] == self.block[row]], self.plain):
            for codes, is_shared in self.names:
                rows = rows[codes[rows] == codes[row]] if is_shared[row] else rows
            pairs = zip(self.value[row], self.value[rows].T, strict=True)
            stated = [(number, costs) for number, costs in pairs if not np.isnan(number)]
            if any(all(self._is(name, *pair) for pair in stated) for name in statistics):
                return True
        return False

    def _is(self, statistic: str, number: float, costs: NDArray[np.float64]) -> bool:
        """Timeouts may be taken as recorded, left out, or charged at a multiple of the limit."""
        known = costs[costs >= 0]
        finished = (costs >= 0) & (costs < self.limit)
        if statistic == "count":
            counts = (known.size, finished.sum(), (~finished).sum(), costs.size)
            return number in (range(costs.size + 1) if (known % 1).any() else counts)
        samples = [
            known,
            costs[finished],
            *(np.where(finished, costs, k * self.limit) for k in (1, 2, 10)),
        ]
        found = [_STATISTICS[statistic](sample) for sample in samples if sample.size]
        rounding = recorded_step(np.array([number])) / 2
        return any(np.isclose(x, number, rtol=1e-3, atol=rounding).any() for x in found)
