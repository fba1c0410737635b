"""Labels beside points, placed so that they cover neither each other nor the points."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from qgpipe.arrays import Array
from qgpipe.present.plots.style import INK, plain

_DISTANCES = (7, 14, 22, 32, 44, 58, 76, 100, 130, 170)  # in points
_ANGLES = np.radians([-45, 135, 45, -135, 0, 180, -90, 90, -22, 158, -68, 112, 22, -158])
_CROWDED = 7  # points closer than this need a line to their label


def label_points(
    axes: Axes, points: Array, labels: Sequence[str], bold: Sequence[bool], dots: Array, path: Array
) -> None:
    """Label points [point, 2], the first in the best places. The layout must be final.

    Where there is room, the labels also keep off the other `dots` and the line through `path`.
    """
    scale, to_pixels = axes.figure.dpi / 72, axes.transData.transform
    pixels, corners = to_pixels(points), to_pixels(path)
    line = np.linspace(corners[:-1], corners[1:], 40).reshape(-1, 2)
    ink = np.vstack([to_pixels(dots), line])
    taken = [Bbox([pixel - 5 * scale, pixel + 5 * scale]) for pixel in pixels]
    written: list[Bbox] = []

    def badness(pixel: Array, place: tuple[float, Bbox]) -> tuple[bool, int, float]:
        distance, box = place
        covers = _covers([box], ink) + _covers(written, _leader(pixel, box))
        overlaps = box.count_overlaps(taken + written)
        return not _is_inside(box, axes.bbox), overlaps, distance + 40 * covers

    for point, pixel, label, is_bold in zip(points, pixels, labels, bold, strict=True):
        font: dict[str, Any] = {"size": 8, "weight": "bold" if is_bold else "normal", "color": INK}
        probe = axes.text(point[0], point[1], plain(label), **font)
        size = np.add(probe.get_window_extent().size, 2 * scale)
        probe.remove()
        is_crowded = (np.hypot(*(pixels - pixel).T) < _CROWDED * scale).sum() > 1
        places = _places(pixel, size, scale, _DISTANCES[2 * is_crowded :])
        distance, box = min(places, key=partial(badness, pixel))
        written.append(box)
        ink = np.vstack([ink, _leader(pixel, box)])
        leader = {"arrowstyle": "-", "color": INK, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 4}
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


def _places(
    pixel: Array, size: Array, scale: float, distances: Sequence[float]
) -> Iterator[tuple[float, Bbox]]:
    """Boxes around the point, nearest first."""
    for distance in distances:
        for angle in _ANGLES:
            way = np.array([np.cos(angle), np.sin(angle)])
            centre = pixel + way * (distance + 1) * scale + way / np.abs(way).max() * size / 2
            yield distance, Bbox([centre - size / 2, centre + size / 2])


def _leader(pixel: Array, box: Bbox) -> Array:
    """Pixels along the line from a point to its label."""
    return np.linspace(pixel, np.add(box.min, box.max) / 2, 12)


def _covers(boxes: Sequence[Bbox], pixels: Array) -> bool:
    """Whether any of the boxes holds any of the pixels."""
    corners = np.reshape([box.get_points() for box in boxes], (-1, 2, 1, 2))
    return bool(((corners[:, 0] < pixels) & (pixels < corners[:, 1])).all(axis=2).any())


def _is_inside(box: Bbox, frame: Bbox) -> bool:
    return frame.contains(*box.min) and frame.contains(*box.max)
