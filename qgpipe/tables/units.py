"""The one unit of a table's costs, from its option, headers and cells."""

import numpy as np
from numpy.typing import NDArray

from qgpipe.datasets.runs import recorded_step
from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.layout import Layout
from qgpipe.tables.writing import original_text

UNNAMED_UNIT = "units"


def normal_unit(text: str) -> str:
    """A unit under its usual name, if it has one.

    >>> normal_unit("ms"), normal_unit("Backtracks"), normal_unit("kWh")
    ('milliseconds', 'backtracks', 'kWh')
    """
    word = words.key(text)
    return words.TIME_UNITS.get(word) or (word if word in words.COUNTS else text.strip())


def _stated_units(layout: Layout) -> list[str | None]:
    """The unit that the table states for each column of costs."""
    columns = layout.roles["cost"]
    if column := layout.one("unit"):
        units = column.relabelled([normal_unit(original_text(text)) for text in column.texts])
        if units.texts[1:]:
            raise InputError(
                f"line {layout.grid.lines[units.first_row(1)]}: costs in {units.texts[1]!r} "
                f"cannot be mixed with costs in {units.texts[0]!r}"
            )
        # Our own CSV gives back its unit as it was spelt.
        return [original_text(column[0]) if layout.one("counted") else units[0]] * len(columns)
    counts = [words.key(c.name) if words.key(c.name) in words.COUNTS else None for c in columns]
    return [words.split_unit(c.name)[1] or count for c, count in zip(columns, counts, strict=True)]


def in_one_unit(
    value: NDArray, seconds_in_unit: NDArray, layout: Layout, notes: list[str]
) -> tuple[str, NDArray[np.float64] | None]:
    """Convert `value` in place. Return its unit and, if any changed, the step of each cost."""
    columns, stated = layout.roles["cost"], _stated_units(layout)
    lines, wanted = layout.grid.lines, layout.options.unit
    named = set(filter(None, stated))
    if wanted:
        unit = normal_unit(wanted)
    elif len(named) == 1:
        unit = named.pop()
    elif named or not np.isnan(seconds_in_unit).all():
        unit = "seconds"
    else:
        name = columns[0].key
        unit = "seconds" if name in words.TIMES or "time" in name else UNNAMED_UNIT
        taken = ", so seconds are assumed" if unit == "seconds" else ""
        notes.append(f"the table states no unit{taken}; --unit names it")
        return unit, None

    for column, own in zip(columns, stated, strict=True):
        if {own, unit} <= words.COUNTS and not layout.one("unit"):
            continue  # one solver's iterations are another's flips
        if own and normal_unit(own) != normal_unit(unit) and {own, unit} - words.SECONDS_IN.keys():
            raise InputError(f"column {column.name!r} is in {own}, which cannot become {unit}")
    if unit not in words.SECONDS_IN:
        for row, _ in np.argwhere(~np.isnan(seconds_in_unit)):
            raise InputError(f"line {lines[row]}: a time cannot become a cost in {unit}")
        return unit, None

    by_header = np.array([words.SECONDS_IN.get(own or "", np.nan) for own in stated])
    scale = np.where(np.isnan(seconds_in_unit), by_header, seconds_in_unit)
    bare = np.isnan(scale) & ~np.isnan(value)
    if bare.any() and not wanted and (scale[~np.isnan(scale)] != 1).any():
        row, at = np.argwhere(bare)[0]
        raise InputError(
            f"line {lines[row]}: {columns[at][row]!r} has no unit, though other costs do; "
            "pass --unit to say what it is in"
        )
    converted = ~np.isnan(scale) & (scale != words.SECONDS_IN[unit])
    if not converted.any():
        return unit, None
    steps = np.full(value.shape, np.nan)
    scale[np.isnan(scale)] = words.SECONDS_IN[unit]
    for seconds in np.unique(scale):
        alike = (scale == seconds) & ~np.isnan(value)
        steps[alike] = _rounded(recorded_step(value[alike]) * seconds / words.SECONDS_IN[unit])
    exact = value[converted] * scale[converted] / words.SECONDS_IN[unit]
    value[converted] = list(map(_rounded, exact.tolist()))
    notes.append(f"converted {converted.sum():,} costs to {unit}")
    return unit, steps


def _rounded(converted: float) -> float:
    """Keeps 300 ms at exactly 0.3 s."""
    return float(f"{converted:.15g}")
