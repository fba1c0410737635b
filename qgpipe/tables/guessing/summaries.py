"""Rows and columns that hold numbers but no runs: totals, the virtual best, sizes and ids."""

import numpy as np
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.layout import spelt

_ENOUGH_ROWS = 6  # fewer show any of these patterns by chance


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
    if len(columns) < 2:
        return
    has_fractions, is_long = value % 1 > 0, len(value) >= _ENOUGH_ROWS
    best = np.fmin.reduce(value, axis=1, keepdims=True)
    is_shared = (value == best).sum(axis=1) > 1
    for at, column in enumerate(columns):
        own = value[:, at]
        if set(column.texts) == {"0", "1"} and (is_long or has_fractions.any()):
            raise InputError(
                f"is column {column.name!r} an algorithm? It has only 0 and 1. List the algorithms "
                "with --cost-column A,B,...; if it says how runs ended, name it in --status-column"
            )
        if not is_long:
            continue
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
            f"{spelt([column])} if not, or list the algorithms with --cost-column A,B,..."
        )


def _is_virtual_best(value: NDArray[np.float64], at: int, is_shared: NDArray[np.bool_]) -> bool:
    if not is_shared.all():
        return False
    equal = value == value[:, [at]]
    is_copy = equal.all(axis=0).sum() > 1
    return not is_copy and bool((value[:, at] == np.fmin.reduce(value, axis=1)).all())
