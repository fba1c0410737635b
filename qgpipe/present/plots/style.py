"""What all figures share: colours, axes, legends, labels beside points, and saving."""

import io
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import LogLocator, NullFormatter

from qgpipe.arrays import Array
from qgpipe.errors import InputError
from qgpipe.files import StrPath, replacing
from qgpipe.formatting import number, printable

# Okabe and Ito's palette, with Tol's wine in place of the yellow that white paper swallows.
COLOURS = ("#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#CC79A7", "#009E73", "#882255", "#000000")
DASHES = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 3)))
INK, MUTED = "#222222", "#8C8C8C"

_BUILT_IN = ("brelaz-s", "brelaz-r", "r-brelaz-s", "r-brelaz-r", "first-fail", "first-fail-min")
_UNDATED: dict[str, dict] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The `color` and `linestyle` of each algorithm.

    A built-in strategy always has its own colour. Any other name has the colour that it hashes
    to, or the next free one. Names that share a colour, as variants such as "a@luby:10" do and
    as all must once the colours run out, differ in their dashes.
    """
    families = {str(name): _family(str(name)) for name in names}
    colours = {name: _BUILT_IN.index(name) for name in families.values() if name in _BUILT_IN}
    for family in sorted(set(families.values()) - colours.keys()):
        wish = zlib.crc32(family.encode(errors="replace"))
        used = [colours.get(other) for other in families.values()]
        choices = [(wish + step) % len(COLOURS) for step in range(len(COLOURS))]
        colours[family] = min(choices, key=used.count)
    styles, laps = {}, [0] * len(COLOURS)
    for name in sorted(families, key=lambda name: (name not in _BUILT_IN, name)):
        colour = colours[families[name]]
        styles[name] = {"color": COLOURS[colour], "linestyle": DASHES[laps[colour] % len(DASHES)]}
        laps[colour] += 1
    return {name: styles[name] for name in families}


def _family(name: str) -> str:
    stem = name.partition("@")[0]
    strategy = stem.partition("+")[0]
    return strategy if strategy in _BUILT_IN else stem


def plain(text: object) -> str:
    """Text that matplotlib prints as it is, and never reads as a formula."""
    shown = "\n".join(map(printable, str(text).split("\n")))
    return shown.replace("$", r"\$")


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """The image for a notebook, which would otherwise show only figures made by pyplot."""
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


def new_figure(width: float = 7.0, height: float = 4.6, title: str = "") -> Figure:
    """An empty figure of this size in inches, which needs no pyplot and no display."""
    figure = _NotebookFigure(figsize=(width, height), dpi=150, layout="constrained")
    if title:
        text = figure.suptitle(plain(title), fontsize=12, color=INK)
        room = 0.97 * figure.bbox.width / text.get_window_extent().width
        text.set_fontsize(12 * min(room, 1))  # smaller rather than on two lines
    return figure


def tidy(axes: Axes, caption: str, xlabel: str = "", ylabel: str = "") -> Axes:
    """Give the axes their names, a light grid and no box, and return them.

    The caption is small print above them, such as the number of runs and the confidence level.
    """
    axes.set_title(plain(caption), loc="left", fontsize=8.5, color="#555555")
    axes.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(which="both", color=MUTED, labelsize=9)
    axes.grid(color="#E8E8E8", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def legend(owner: Axes | Figure | SubFigure, keys: Mapping[str, Any], **options: Any) -> None:
    """Add a legend, by default below the plot.

    It shows every name as it is, also one that starts with an underscore, which matplotlib hides.
    """
    options = {"frameon": False, "fontsize": 9, "loc": "outside lower center", **options}
    box = owner.legend(list(keys.values()), ["name"] * len(keys), **options)
    for text, name in zip(box.get_texts(), keys, strict=True):
        text.set_text(plain(name))


def log_axis(axes: Axes, which: str, low: float, high: float) -> None:
    """Make the "x" or "y" axis logarithmic. Over few decades it has plain labels at 1, 2 and 5."""
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    if high < 500 * low and 1e-3 < low < high < 1e7:
        axis = axes.xaxis if which == "x" else axes.yaxis
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(lambda value, _: number(value))
        axis.set_minor_formatter(NullFormatter())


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


# A label's possible places: in each direction at each distance in points, the nearest first.
_ANGLES = np.radians([-45, 135, 45, -135, 0, 180, -90, 90, -22, 158, -68, 112, 22, -158])
_DISTANCES = np.repeat([7, 14, 22, 32, 44, 58, 76, 100, 130, 170], len(_ANGLES))
_WAYS = np.resize(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_DISTANCES), 2))
_CROWDED = 7  # points closer than this need a line to their label
_LABEL: dict[str, Any] = {"size": 8, "color": INK, "ha": "center", "va": "center"}
_LABEL["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
_LEADER = {"arrowstyle": "-", "color": INK, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 4}


def label_points(
    axes: Axes, points: Array, labels: Sequence[str], bold: Sequence[bool], dots: Array, path: Array
) -> None:
    """Label points [point, 2] so that the labels cover neither each other nor the points.

    Earlier points get the better places. Where there is room, the labels also keep off the other
    `dots` and the line through `path`. The figure's layout must be final.
    """
    scale = 72 / axes.figure.dpi
    spots, dots, path = (axes.transData.transform(each) * scale for each in (points, dots, path))
    ink = _boxes(np.vstack([dots, np.linspace(path[:-1], path[1:], 40).reshape(-1, 2)]), 0)
    written, frame = ink[:0], axes.bbox.get_points() * scale
    for point, spot, label, is_bold in zip(points, spots, labels, bold, strict=True):
        font: dict[str, Any] = _LABEL | {"weight": "bold" if is_bold else "normal"}
        probe = axes.text(point[0], point[1], plain(label), **font)
        half = np.multiply(probe.get_window_extent().size, scale / 2) + 1
        probe.remove()
        offsets = _WAYS * (_DISTANCES[:, None] + 1 + half / np.abs(_WAYS).max(1, keepdims=True))
        boxes = _boxes(spot + offsets, half)
        leaders = _boxes(np.linspace(spot, spot + offsets, 12), 0)
        is_crowded = (np.hypot(*(spots - spot).T) < _CROWDED).sum() > 1
        is_outside = ((boxes < frame[0]) | (boxes > frame[1])).any(axis=(1, 2))
        overlaps = _overlaps(boxes, np.vstack([_boxes(spots, 5), written]))
        covers = np.sign(_overlaps(boxes, ink)) + np.sign(_overlaps(leaders, written).sum(axis=0))
        is_too_near = is_crowded & (_DISTANCES < 3 * _CROWDED)
        best = np.lexsort([_DISTANCES + 40 * covers, overlaps, is_outside, is_too_near])[0]
        written, ink = np.vstack([written, boxes[[best]]]), np.vstack([ink, leaders[:, best]])
        font |= {"arrowprops": _LEADER if _DISTANCES[best] > _DISTANCES[0] else None}
        axes.annotate(plain(label), point, offsets[best], textcoords="offset points", **font)


def _boxes(centres: Array, half: Array | float) -> Array:
    """The boxes [..., corner, 2] that reach so far to each side of these centres."""
    return np.stack([centres - half, centres + half], axis=-2)


def _overlaps(boxes: Array, others: Array) -> Array:
    """How many of the other boxes each box overlaps."""
    low, high = boxes[..., :1, :], boxes[..., 1:, :]
    return ((low < others[:, 1]) & (others[:, 0] < high)).all(axis=-1).sum(axis=-1)
