"""Labels beside points, placed so that they cover neither each other nor the points."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from qgpipe.analysis.curves import Array
from qgpipe.plots.style import INK, MUTED, plain

_DISTANCES = (7, 14, 22, 32, 44, 58, 76, 100, 130, 170)  # in points
_ANGLES = np.radians([-45, 135, 0, 180, -90, 90, 45, -135, -22, 158, -68, 112])


def label_points(axes: Axes, points: Array, labels: Sequence[str], bold: Sequence[bool]) -> None:
    """Label points [point, 2]; the first get the best places. The layout must be final."""
    scale = axes.figure.dpi / 72
    pixels = axes.transData.transform(points)
    taken = [Bbox([pixel - 5 * scale, pixel + 5 * scale]) for pixel in pixels]
    for point, pixel, label, is_bold in zip(points, pixels, labels, bold, strict=True):
        font = {"fontsize": 8, "fontweight": "bold" if is_bold else "normal", "color": INK}
        probe = axes.text(0, 0, plain(label), transform=None, **font)
        size = probe.get_window_extent().size + 2 * scale
        probe.remove()
        distance, box = min(
            _places(pixel, size, scale),
            key=lambda place: (not _is_inside(place[1], axes.bbox), place[1].count_overlaps(taken)),
        )
        taken.append(box)
        leader = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 4}
        axes.annotate(
            plain(label),
            point,
            (box.min + size / 2 - pixel) / scale,
            textcoords="offset points",
            ha="center",
            va="center",
            arrowprops=leader if distance > _DISTANCES[0] else None,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            **font,
        )


def _places(pixel: Array, size: Array, scale: float) -> Iterator[tuple[float, Bbox]]:
    """Boxes around the point, nearest first."""
    for distance in _DISTANCES:
        for angle in _ANGLES:
            way = np.array([np.cos(angle), np.sin(angle)])
            centre = pixel + way * (distance + 1) * scale + way / np.abs(way).max() * size / 2
            yield distance, Bbox([centre - size / 2, centre + size / 2])


def _is_inside(box: Bbox, frame: Bbox) -> bool:
    return bool((box.min >= frame.min).all() and (box.max <= frame.max).all())
