"""Readers of the input of solvers: MiniZinc, Essence and JSON data, and DIMACS graph colouring."""

import json
import math
import re
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from qgpipe.errors import InputError
from qgpipe.instances.grids import ORDER_NAMES, Entries, excerpt, parse_grid, whole_entry
from qgpipe.instances.square import check_order, position

Matrix = TypeVar("Matrix")

_MINIZINC_COMMENT = re.compile(r"%[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_ESSENCE_LETTING = re.compile(r"\bletting\s+(\w+)\s*(?:=|be\b)", re.IGNORECASE)
_ESSENCE_INDEX = re.compile(r";\s*int\s*\([^()]*\)")
_INNER_LIST = re.compile(r"\[([^\[\]]*)\]")


def read_minizinc(text: str) -> Entries:
    statements = (part.partition("=") for part in _MINIZINC_COMMENT.sub(" ", text).split(";"))
    values = [(name.split(":")[-1].strip(), value.strip()) for name, _, value in statements]
    order = _stated_order(values)
    value = _only([(name, value) for name, value in values if "[" in value])
    body = _bracketed(value.removesuffix(")").rstrip()).strip()
    if body.startswith("|"):
        rows = [_entries(row) for row in body.removeprefix("|").removesuffix("|").split("|")]
    elif body.startswith("["):
        rows = _nested_rows(body)
    else:
        entries = _entries(body)
        width = order or round(len(entries) ** 0.5)
        rows = [entries[start : start + width] for start in range(0, len(entries), width)]
    return parse_grid(rows, order, usual_first_symbol=1)


def read_essence(text: str) -> Entries:
    _, *parts = _ESSENCE_LETTING.split(re.sub(r"\$.*", "", text))
    values = [(name, value.strip()) for name, value in zip(parts[::2], parts[1::2], strict=True)]
    order = _stated_order(values)
    value = _only([(name, value) for name, value in values if value.startswith("[")])
    rows = _nested_rows(_bracketed(_ESSENCE_INDEX.sub("", value)))
    return parse_grid(rows, order, usual_first_symbol=1)


def read_json(text: str) -> Entries:
    text = re.sub(r"^[ \t]*//.*", "", text, flags=re.MULTILINE)
    try:
        # Objects stay tuples of pairs, so that a repeated key cannot hide its first value.
        data = json.loads(text, object_pairs_hook=tuple, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply to be a square") from None
    members = data if isinstance(data, tuple) else [("the file", data)]
    order = _stated_order((name, str(value)) for name, value in members)
    lists = [(name, value) for name, value in members if isinstance(value, list)]
    for name, value in lists:
        if value and isinstance(value[0], tuple):
            fields = ", ".join(key for key, _ in value[0])
            raise InputError(
                f"{excerpt(name)} lists records with the fields {excerpt(fields)}, not the rows of "
                "a square; this looks like another problem than quasigroup completion"
            )
    rows = _only([(name, value) for name, value in lists if list in map(type, value)])
    for index, row in enumerate(rows):
        if not isinstance(row, list):
            raise InputError(f"row {index + 1} is not a list")
    return parse_grid([[str(entry).strip() for entry in row] for row in rows], order)


def _stated_order(values: Iterable[tuple[str, str]]) -> int | None:
    orders = set()
    for name, value in values:
        if name.lower() in ORDER_NAMES:
            order = whole_entry(value.strip())
            if order is None:
                raise InputError(f"{name} should be the order, but it is {excerpt(value)}")
            check_order(order)
            orders.add(order)
    if len(orders) > 1:
        raise InputError(f"it states several orders: {', '.join(map(str, sorted(orders)))}")
    return orders.pop() if orders else None


def _only(matrices: list[tuple[str, Matrix]]) -> Matrix:
    if len(matrices) != 1:
        found = ", ".join(excerpt(name) for name, _ in matrices[:5]) or "none"
        raise InputError(f"it should hold one matrix, the rows of the square; found {found}")
    return matrices[0][1]


def _bracketed(value: str) -> str:
    if not value.endswith("]") or value.count("[") != value.count("]"):
        raise InputError("the matrix does not end with its closing bracket; is the file cut short?")
    return value[value.index("[") + 1 : -1]


def _nested_rows(body: str) -> list[list[str]]:
    if stray := _INNER_LIST.sub("", body).replace(",", " ").strip():
        raise InputError(f"the matrix holds {excerpt(stray)} outside its rows")
    return [_entries(row) for row in _INNER_LIST.findall(body)]


def _entries(row: str) -> list[str]:
    return [entry.strip() for entry in row.strip().removesuffix(",").split(",")]


_PROBLEM_LINE = re.compile(r"^[ \t]*p[ \t]+([a-z]+)[ \t]+([0-9]{1,18})\b.*", re.MULTILINE | re.I)
_EDGE = re.compile(r"^[ \t]*e[ \t]+([0-9]{1,9}[ \t]+[0-9]{1,9})[ \t]*$", re.MULTILINE | re.I)
_COLOURS = re.compile(r"^[ \t]*f((?:[ \t]+[0-9]{1,9}){2,})[ \t]*$", re.MULTILINE | re.I)
_COMMENT = re.compile(r"^[ \t]*[c%#].*", re.MULTILINE | re.I)


def read_colouring(text: str) -> Entries:
    """Read the graph of a square, in which `f` lines give the clues.

    A cell's vertex is row × order + column + 1, with both counted from 0.
    """
    if not (problem := _PROBLEM_LINE.search(text)):
        raise InputError("it has a graph's edges, but the line `p edges VERTICES EDGES` is missing")
    kind, vertices = problem.groups()
    if kind.lower() not in ("edge", "edges", "col"):
        raise InputError(
            f"it is a DIMACS {excerpt(kind)} file, and only colouring files (p edges) "
            "can be read as a square"
        )
    order = math.isqrt(int(vertices))
    if order**2 != int(vertices):
        raise InputError(f"a graph of {vertices} vertices is not that of a square")
    check_order(order)
    rest = _COMMENT.sub("", _COLOURS.sub("", _EDGE.sub("", _PROBLEM_LINE.sub("", text, count=1))))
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


# Each reader under the sign by which its format is known. The first sign that is found decides.
READERS = {
    re.compile(r"\A(?:\s|//.*\n)*+(?:\{|\[\s*[\[\]{])"): read_json,
    re.compile(f"{_PROBLEM_LINE.pattern}|{_EDGE.pattern}", re.MULTILINE | re.I): read_colouring,
    re.compile(r"^[ \t]*letting\s+\w+\s*(?:=|be\b)", re.MULTILINE | re.I): read_essence,
    re.compile(r"^[^%#$\n]*=(?:\s|%.*\n)*+(?:\[|array2d)", re.MULTILINE): read_minizinc,
}
