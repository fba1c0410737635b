"""Numbers as people type them: 1e6, 1_000_000, 42%."""

import math
import re
from decimal import ROUND_HALF_UP, Decimal, InvalidOperation

from qgpipe.errors import InputError


def _decimal(value: object) -> Decimal:
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        hint = "; write it without commas, such as 0.42 or 10_000" if "," in str(value) else ""
        raise InputError(f"{value!r} is not a number{hint}") from None
    if not number.is_finite() or not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number")
    return number


def parse_number(value: object) -> float:
    """A finite real number."""
    return float(_decimal(value))


def parse_positive(value: object) -> float:
    number = parse_number(value)
    if number <= 0:
        raise InputError(f"must be above 0, not {value}")
    return number


def parse_whole(value: object) -> int:
    """A whole number.

    >>> parse_whole("1e6"), parse_whole("1_000"), parse_whole("010")
    (1000000, 1000, 10)
    """
    number = _decimal(value)
    if number != number.to_integral_value():
        raise InputError(f"{value!r} is not a whole number")
    return int(number)


def parse_fill(value: object) -> float:
    """The share of cells that hold a clue.

    >>> parse_fill("42%"), parse_fill(0.42)
    (0.42, 0.42)
    """
    text = str(value).strip()
    is_percent = text.endswith("%")
    fill = _decimal(text[:-1]) / 100 if is_percent else _decimal(value)
    if not 0 <= fill <= 1:
        meant_percent = not is_percent and 1 < fill <= 100
        hint = f"; for {text}% write {fill / 100} or '{text}%'" if meant_percent else ""
        raise InputError(f"a fill lies between 0 and 1, not {text}{hint}")
    return abs(float(fill))


def clue_count(order: int, fill: float) -> int:
    """Fill × order², rounded half up, in decimal so that 0.145 × 100 is 15.

    >>> clue_count(10, 0.145)
    15
    """
    return int((_decimal(fill) * order**2).to_integral_value(ROUND_HALF_UP))


def check_range(what: str, value: float, low: float, high: float = math.inf) -> None:
    """Refuse a value outside [low, high]."""
    if not low <= value <= high:
        bounds = f"at least {low:,}" if high == math.inf else f"between {low:,} and {high:,}"
        raise InputError(f"{what} must be {bounds}, not {value:,}")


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


def parse_megabytes(value: object) -> float:
    """An amount of memory; a bare number is in MB.

    >>> parse_megabytes("2G"), parse_megabytes("1 GiB"), parse_megabytes(500)
    (2000.0, 1073.741824, 500.0)
    """
    amount = re.fullmatch(r"(.*?)\s*(?:([kmgt])(i?)b?)?", str(value).strip(), re.IGNORECASE | re.S)
    assert amount
    power = "kmgt".index((amount[2] or "m").lower()) + 1
    return parse_number(amount[1]) * (1024 if amount[3] else 1000) ** power / 1e6
