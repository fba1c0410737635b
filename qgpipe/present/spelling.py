"""Numbers, shares and intervals as people read them."""

import math
from collections.abc import Callable
from functools import partial
from typing import SupportsFloat

from qgpipe.datasets.lookups import Estimate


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
    share = max(0.0, float(share))  # never -0
    if 0 < share < 1e-4:
        return "<0.01%"
    if 0.999 < share < 1 - 1e-12:
        return ">99.9%"
    return f"{100 * share:.{2 if share < 0.1 else 3}g}%"


def interval(estimate: Estimate, spell: Callable[[float], str] | None = None) -> str:
    """Such as "(4.4–4.8)"."""
    low, high = map(spell or _telling(estimate), estimate[1:])
    return f"({low}{' to ' if '-' in low + high else '–'}{high})"


def with_interval(estimate: Estimate, spell: Callable[[float], str] | None = None) -> str:
    """Such as "4.6 (4.4–4.8)"."""
    return f"{(spell or _telling(estimate))(estimate.value)} {interval(estimate, spell)}"


def _telling(estimate: Estimate) -> Callable[[float], str]:
    """With digits enough to tell the limits apart."""
    differ = (n for n in range(3, 7) if number(estimate.low, n) != number(estimate.high, n))
    return partial(number, digits=next(differ, 3))
