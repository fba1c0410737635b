"""Figures as Markdown, ready to paste."""

import os
import platform
import re
import statistics
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def median_and_range(values: Sequence[float], unit: str = "") -> str:
    middle = f"{figure(statistics.median(values))}{unit}"
    return middle if len(values) == 1 else f"{middle} ({figure(min(values))}–{figure(max(values))})"


def ratios(ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    """Round by round, so that a slow spell of the machine hits both sides."""
    return [one / other for one, other in zip(ours, theirs, strict=True) if other]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def hardware() -> str:
    processor = platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
