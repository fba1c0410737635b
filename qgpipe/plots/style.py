"""The look that all figures share, and saving them."""

import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from qgpipe.errors import InputError
from qgpipe.files import StrPath, replacing

# Okabe and Ito's palette, with Tol's wine in place of the yellow that white paper swallows.
COLOURS = ("#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#CC79A7", "#009E73", "#882255", "#000000")
DASHES = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 3)))
INK, MUTED = "#222222", "#8C8C8C"

_BUILT_IN = ("brelaz-s", "brelaz-r", "r-brelaz-s", "r-brelaz-r", "first-fail", "first-fail-min")
_UNDATED: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


def line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The `color` and `linestyle` of each algorithm.

    A built-in strategy always has its own colour. Any other name has the colour that it hashes
    to, or the next free one; when the colours run out they return with another dash.
    """
    names = [str(name) for name in names]
    slots = {name: _BUILT_IN.index(name) for name in names if name in _BUILT_IN}
    colours = len(COLOURS)
    for name in sorted(set(names) - slots.keys()):
        wish = zlib.crc32(name.encode(errors="replace"))
        lap = len(slots) // colours * colours
        choices = (lap + (wish + step) % colours for step in range(colours))
        slots[name] = next(slot for slot in choices if slot not in slots.values())
    return {
        name: {
            "color": COLOURS[slots[name] % colours],
            "linestyle": DASHES[slots[name] // colours % len(DASHES)],
        }
        for name in names
    }


def plain(text: object) -> str:
    """Text that matplotlib prints as it is, and never reads as a formula."""
    return str(text).replace("$", r"\$")


def new_figure(width: float = 7.0, height: float = 4.6, title: str = "") -> Figure:
    """An empty figure of this size in inches, which needs no pyplot and no display."""
    figure = Figure(figsize=(width, height), dpi=150, layout="constrained")
    if title:
        figure.suptitle(plain(title), fontsize=12, color=INK, wrap=True)
    return figure


def tidy(axes: Axes) -> None:
    """A light grid and no box."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(which="both", color=MUTED, labelsize=9)
    axes.grid(color="#E8E8E8", linewidth=0.6)
    axes.set_axisbelow(True)


def caption(axes: Axes, text: str) -> None:
    """Small print above the axes: what the reader must know to trust them."""
    axes.set_title(plain(text), loc="left", fontsize=8.5, color="#555555")


def legend(
    owner: Axes | Figure, handles: Sequence[Artist], names: Sequence[str], **options: Any
) -> Legend:
    """A legend that shows every name as it is, also one that starts with an underscore."""
    options = {"frameon": False, "fontsize": 9, **options}
    box = owner.legend(handles, ["name"] * len(names), **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(plain(name))
    return box


def figure_format(path: StrPath) -> str:
    """The format that the file's name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _UNDATED:
        raise InputError(f"cannot write {path}: a figure's name ends in .png, .pdf or .svg")
    return suffix


def save_figure(figure: Figure, path: StrPath) -> None:
    """Write the figure whole or not at all; the same figure gives the same bytes."""
    suffix = figure_format(path)
    # TrueType in a PDF is what publishers ask for; an SVG's ids are random unless salted.
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "qgpipe"}), replacing(path) as scratch:
        figure.savefig(scratch, format=suffix, metadata=_UNDATED[suffix])
