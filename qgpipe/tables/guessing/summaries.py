"""Rows and columns that hold numbers but no runs: totals, the virtual best, sizes and ids."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.layout import Layout

_ENOUGH_ROWS = 6  # fewer show any of these patterns by chance


def _rows_labelled(column: Column, labels: frozenset[str]) -> NDArray[np.bool_]:
    is_label = [not text.isdigit() and words.key(text) in labels for text in column.texts]
    return np.array(is_label)[column.codes]


def without_summaries(grid: Grid, layout: Layout) -> Grid:
    """Drop rows such as "Total" from the grid returned and from the layout's columns."""
    # In our own CSV any name is a name, unless someone has added a row that has no unit.
    unit = layout.one("unit")
    if layout.one("counted") and unit and "" not in unit.texts:
        return grid
    summary = np.zeros(len(grid.lines), bool)
    at_foot = summary.copy()
    algorithms = layout.roles.get("algorithm", [])
    for column in [*layout.roles.get("instance", []), *layout.roles.get("run", [])]:
        summary |= _rows_labelled(column, words.TOTALS)
        at_foot |= _rows_labelled(column, words.FOOT_TOTALS)
    for column in algorithms:
        summary |= _rows_labelled(column, words.VIRTUAL | {"total"})
    if all(grid.columns[0] is not column for column in algorithms):
        at_foot |= _rows_labelled(grid.columns[0], words.FOOT_TOTALS)
    summary |= np.logical_and.accumulate((at_foot | summary)[::-1])[::-1]
    if not summary.any() or summary.all():
        return grid
    for role, columns in layout.roles.items():
        layout.roles[role] = [column.take(~summary) for column in columns]
    lines = ", ".join(map(str, grid.lines[summary][:5])) + (", ..." if summary.sum() > 5 else "")
    note = f"left out totals, averages or a virtual best (line {lines}); rename any that is a run"
    return replace(grid, lines=grid.lines[~summary], notes=[*grid.notes, note])


def check_last_row(grid: Grid, value: NDArray[np.float64]) -> None:
    """Refuse a last row that sums or averages those above it, whatever its label."""
    above, last = value[:-1], value[-1]
    is_whole = not (value % 1 > 0).any()
    if above.size < (2 * _ENOUGH_ROWS if is_whole and last.size == 1 else _ENOUGH_ROWS):
        return
    total = np.nansum(above, axis=0)
    mean = total / np.maximum(np.isfinite(above).sum(axis=0), 1)
    varies = (above != above[0]).any()
    is_sum = np.allclose(last, total, rtol=1e-6, atol=0)
    is_mean = last.size > 1 and not is_whole and np.allclose(last, mean, rtol=1e-4, atol=0)
    if varies and (is_sum or is_mean):
        raise InputError(
            f"line {grid.lines[-1]} is the {'sum' if is_sum else 'mean'} of the rows above it; "
            "put # before it, or move it up if it is a run"
        )


def check_columns(columns: list[Column], value: NDArray[np.float64]) -> None:
    """Ask about a column of a wide table whose numbers do not look like an algorithm's."""
    if len(value) < _ENOUGH_ROWS or len(columns) < 2:
        return
    has_fractions = value % 1 > 0
    best = np.fmin.reduce(value, axis=1, keepdims=True)
    is_shared = (value == best).sum(axis=1) > 1
    for at, column in enumerate(columns):
        own = value[:, at]
        if (np.diff(own) == 1).all():
            looks = "counts the rows"
        elif np.isnan(own).any() or np.ptp(own) == 0:
            continue
        elif not has_fractions[:, at].any() and has_fractions.mean() > 0.25 and len(set(own)) > 3:
            looks = "alone has whole numbers, as a size or a seed would"
        elif _is_virtual_best(value, at, is_shared):
            looks = "is the best of the others in every row, as a virtual best is"
        else:
            continue
        raise InputError(
            f"is column {column.name!r} an algorithm? It {looks}. Pass --ignore-columns "
            f"'{column.name}' if not, or list the algorithms with --cost-column A,B,..."
        )


def _is_virtual_best(value: NDArray[np.float64], at: int, is_shared: NDArray[np.bool_]) -> bool:
    if not is_shared.all():
        return False
    equal = value == value[:, [at]]
    is_copy = equal.all(axis=0).sum() > 1
    return not is_copy and bool((value[:, at] == np.fmin.reduce(value, axis=1)).all())
