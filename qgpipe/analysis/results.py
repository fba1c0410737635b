"""Looking things up in the result datasets, and spelling them."""

import math
from typing import SupportsFloat

import xarray as xr

from qgpipe.errors import InputError
from qgpipe.wording import plural


def number(value: SupportsFloat, digits: int = 3) -> str:
    """A figure for people: so many significant digits, and all of a whole part.

    >>> [number(x) for x in (0.93412, 3274.01, 1e6, 2.5e-9, 100)]
    ['0.934', '3,274', '1,000,000', '2.5e-09', '100']
    """
    value = float(value)
    if math.isinf(value):
        return "∞"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= value < 1e13 else f"{value:.{digits}g}"


def exact(value: SupportsFloat) -> str:
    """A setting, such as a horizon, with all its digits."""
    return f"{float(value):,.12g}"


def percent(share: SupportsFloat) -> str:
    """A share that reads as 0% or 100% only if it is.

    >>> [percent(x) for x in (0, 1e-9, 0.0123, 0.5, 0.9999, 1)]
    ['0%', '<0.01%', '1.2%', '50%', '>99.9%', '100%']
    """
    share = float(share)
    if 0 < share < 1e-4:
        return "<0.01%"
    if 0.999 < share < 1 - 1e-12:
        return ">99.9%"
    return f"{100 * share:.{2 if share < 0.1 else 3}g}%"


def mixes_of(result: xr.Dataset, processors: int) -> xr.Dataset:
    """The part of a PORTFOLIOS dataset about that many processors; its mixes ascend in mean."""
    if processors not in result["processors"].values:
        raise InputError(f"the result has no portfolios for {plural(processors, 'processor')}")
    chosen = result["mix_processors"].values == processors
    return result.isel(mix=chosen).sel(processors=processors)


def mix_counts(result: xr.Dataset, mix: int) -> dict[str, int]:
    """The copies of each algorithm in a mix, zeros included."""
    counts = result["counts"].sel(mix=int(mix)).values
    return dict(zip(map(str, result["algorithm"].values), map(int, counts), strict=True))


def mix_label(result: xr.Dataset, mix: int) -> str:
    """Such as "2 × a + 3 × b"."""
    return " + ".join(f"{n} × {name}" for name, n in mix_counts(result, mix).items() if n)
