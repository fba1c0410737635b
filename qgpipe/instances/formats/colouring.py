"""DIMACS graph colouring, where the graph is that of a square and `f` lines give the clues.

A cell's vertex is row × order + column + 1, with both counted from 0.
"""

import math
import re

import numpy as np

from qgpipe.errors import InputError
from qgpipe.instances.formats.entries import Entries, check_order, excerpt, position

PROBLEM_LINE = re.compile(r"^[ \t]*p[ \t]+([a-z]+)[ \t]+([0-9]{1,18})\b.*", re.MULTILINE | re.I)
_EDGE = re.compile(r"^[ \t]*e[ \t]+([0-9]{1,9}[ \t]+[0-9]{1,9})[ \t]*$", re.MULTILINE | re.I)
_COLOURS = re.compile(r"^[ \t]*f((?:[ \t]+[0-9]{1,9}){2,})[ \t]*$", re.MULTILINE | re.I)
_COMMENT = re.compile(r"^[ \t]*[c%#].*", re.MULTILINE | re.I)


def read_colouring(text: str) -> Entries:
    kind, vertices = PROBLEM_LINE.findall(text)[0]
    if kind.lower() not in ("edge", "edges", "col"):
        raise InputError(
            f"it is a DIMACS {excerpt(kind)} file, and only colouring files (p edges) "
            "can be read as a square"
        )
    order = math.isqrt(int(vertices))
    if order**2 != int(vertices):
        raise InputError(f"a graph of {vertices} vertices is not that of a square")
    check_order(order)
    rest = _COMMENT.sub("", _COLOURS.sub("", _EDGE.sub("", PROBLEM_LINE.sub("", text, count=1))))
    if stray := re.search(r"\S.*", rest):
        line = rest.count("\n", 0, stray.start()) + 1
        raise InputError(f"line {line}: {excerpt(stray[0])} is not a c, e or f line")
    _check_edges(_EDGE.findall(text), order)
    return Entries(_clues(_COLOURS.findall(text), order), usual_first_symbol=1)


def _check_edges(edges: list[str], order: int) -> None:
    """The edges must join exactly the cells that share a row or a column."""
    ends = np.sort(np.array(" ".join(edges).split(), dtype=np.int64).reshape(-1, 2)) - 1
    rows, columns = np.divmod(ends, order)
    joins_line = (rows[:, 0] == rows[:, 1]) != (columns[:, 0] == columns[:, 1])
    wrong = ~joins_line | (ends[:, 0] < 0) | (ends[:, 1] >= order**2)
    if wrong.any():
        one, other = ends[wrong.argmax()] + 1
        raise InputError(
            f"the edge {one} {other} does not join two cells of a row or column, "
            f"so this is not the graph of a square of order {order}"
        )
    found, needed = len(np.unique(ends[:, 0] * order**2 + ends[:, 1])), order**2 * (order - 1)
    if found != needed:
        raise InputError(
            f"the graph has {found:,} edges, and a square of order {order} has {needed:,}"
        )


def _clues(lines: list[str], order: int) -> list[list[int | None]]:
    every_colour = set(range(1, order + 1))
    allowed: dict[int, set[int]] = {}
    for line in lines:
        vertex, *colours = map(int, line.split())
        if not 1 <= vertex <= order**2:
            raise InputError(f"an f line names vertex {vertex}, outside 1..{order**2}")
        here = f"{position(*divmod(vertex - 1, order))} (vertex {vertex})"
        if outside := set(colours) - every_colour:
            raise InputError(f"{here}: colour {min(outside)} is outside 1..{order}")
        if len(set(colours)) not in (1, order):
            raise InputError(f"{here} allows some colours only; a cell is a clue or takes any")
        if allowed.setdefault(vertex, set(colours)) != set(colours):
            raise InputError(f"{here} has two f lines that differ")
    if every_colour in allowed.values() and len(allowed) < order**2:
        raise InputError(
            f"only {len(allowed):,} of {order**2:,} vertices have an f line; is the file cut short?"
        )
    clues = {vertex - 1: min(colours) for vertex, colours in allowed.items() if len(colours) == 1}
    return [[clues.get(row * order + column) for column in range(order)] for row in range(order)]
