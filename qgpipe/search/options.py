"""Checking what `solve` and `sample` are asked, the same way for the library and the commands."""

import math
import os
from collections.abc import Sequence

from qgpipe.errors import InputError
from qgpipe.quantities import check_range, parse_number, parse_whole
from qgpipe.search.strategies import Search

MAX_THREADS = 1024


def cores() -> int:
    """The cores that this process may use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MAX_THREADS)


def whole(what: str, value: object, low: int, high: float = math.inf) -> int:
    try:
        number = parse_whole(value)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    check_range(what, number, low, high)
    return number


def seconds(what: str, value: object) -> float | None:
    """A positive time, or None for no limit."""
    if value is None:
        return None
    try:
        number = parse_number(value)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if number <= 0:
        raise InputError(f"{what} must be above 0 seconds, not {value}")
    return number


def searches(
    names: str | Sequence[str], propagation: str | None, restarts: str | None
) -> list[Search]:
    """The searches that a list of names, or one text with commas, asks for; each only once."""
    listed = names.split(",") if isinstance(names, str) else list(names)
    chosen = [Search.parse(str(name), propagation, restarts) for name in listed]
    if not chosen:
        raise InputError("name at least one strategy")
    for index, search in enumerate(chosen):
        if search in chosen[:index]:
            raise InputError(f"the strategy {search.name} is named twice")
    return chosen
