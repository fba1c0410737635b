"""Figures 1 and 2: the cost peak and the phase transition."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets.lookups import Estimate
from qgpipe.paper.claims.verdicts import Claim, graded, share_interval
from qgpipe.present.spelling import with_interval

CRITICAL_FILL = 0.42
_NEAR = 0.03
_ALMOST = 0.95


def _by_order(cells: xr.Dataset) -> Iterator[tuple[int, xr.Dataset]]:
    for order in np.unique(cells["order"]).tolist():
        yield order, cells.isel(cell=cells["order"].values == order).sortby("fill")


def _is_near(fill: float) -> bool:
    return abs(fill - CRITICAL_FILL) <= _NEAR + 1e-9


def _spelled(fills: dict[int, Estimate]) -> str:
    return "; ".join(
        f"order {order}: "
        + ("none" if np.isnan(fill.value) else with_interval(fill, "{:.3f}".format))
        for order, fill in fills.items()
    )


def cost_peak(cells: xr.Dataset) -> Iterator[Claim]:
    peaks = {order: _peak(line.isel(algorithm=0)) for order, line in _by_order(cells)}
    near = [_is_near(value) for value, _, _ in peaks.values()]
    yield Claim(
        "cost-peak",
        1,
        "The median cost peaks at about 42% fill, whatever the order",
        f"Fill at the peak, {_spelled(peaks)}",
        graded(all(near), any(near)),
        f"within {_NEAR} of {CRITICAL_FILL} at every order; partly: at some. The value is for "
        "the lowest order; an interval spans "
        "the grid's fills whose median cannot be told from the highest",
        *next(iter(peaks.values())),
    )


def _peak(line: xr.Dataset) -> Estimate:
    fill, median = line["fill"].values, line["median"].values
    highest = median == median.max()
    if highest[0] or highest[-1]:
        return Estimate(np.nan, np.nan, np.nan)
    rivals = fill[line["median_high"].values >= line["median_low"].values[highest].max()]
    return Estimate(fill[highest].mean(), rivals.min(), rivals.max())


def phase_transition(cells: xr.Dataset) -> Iterator[Claim]:
    lines = dict(_by_order(cells))
    halfway = {order: _halfway(line) for order, line in lines.items()}
    is_complete = [
        line["proven_sat"].values[0] >= _ALMOST and line["proven_unsat"].values[-1] >= _ALMOST
        for line in lines.values()
    ]
    near = [_is_near(value) for value, _, _ in halfway.values()]
    yield Claim(
        "phase-transition",
        2,
        "Instances turn from satisfiable to unsatisfiable at about 42% fill",
        f"Fill at which half are unsatisfiable, {_spelled(halfway)}",
        graded(all(is_complete) and all(near), any(is_complete)),
        f"at every order, {_ALMOST:.0%} satisfiable at the lowest fill, as many unsatisfiable "
        f"at the highest, and halfway within {_NEAR} of {CRITICAL_FILL}; partly: such a change "
        "elsewhere, or at some orders. The interval allows for undecided instances",
        *next(iter(halfway.values())),
    )


def _halfway(line: xr.Dataset) -> Estimate:
    total, fill = line.attrs["instances"], line["fill"].values
    proven, undecided = line["proven_unsat"].values, line["open"].values
    least = [share_interval(round(share * total), total)[0] for share in proven]
    most = [share_interval(round(share * total), total)[1] for share in proven + undecided]
    curves = proven + undecided / 2, np.array(most), np.array(least)
    return Estimate(*(_reaches_half(fill, curve) for curve in curves))


def _reaches_half(fill: NDArray[np.float64], share: NDArray[np.float64]) -> float:
    first = int(np.argmax(share >= 0.5))
    if first == 0:
        return np.nan
    return float(np.interp(0.5, share[first - 1 : first + 1], fill[first - 1 : first + 1]))
