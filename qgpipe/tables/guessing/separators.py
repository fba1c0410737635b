"""Where the header of a table is, and what separates its cells."""

import re
from collections import Counter
from dataclasses import replace

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import is_number
from qgpipe.tables.grid import DELIMITERS, Grid, first_lines, lines_above, read_rows, split_line
from qgpipe.tables.guessing.bare_lists import read_list

_COLOUR = re.compile(r"\x1b\[[\d;]*m")

Rows = dict[int, list[str]]  # the cells of some lines, by the line's index


def find_grid(text: str, decimal: str | None) -> Grid:
    """Find the table in the text, past any title and comments."""
    lines = _COLOUR.sub("", text).split("\n")
    sample = first_lines(lines)
    if not sample:
        raise InputError("there are no runs in it")
    if grid := read_list(lines, sample, decimal):
        return _with_units_row(grid)
    for delimiter in _likely_delimiters(sample):
        rows = _split_all(sample, delimiter)
        if found := _best_header(rows) or _commented_header(lines, rows, delimiter):
            at, header = found
            grid = read_rows(lines, at + 1, header, delimiter)
            grid.note_title(lines_above(sample, at))
            return _with_units_row(grid)
    raise InputError(
        f"line {min(sample) + 1}: found no header; above the runs, add a line that names the "
        "columns, such as instance,algorithm,run,cost,status"
    )


def _split_all(sample: dict[int, str], delimiter: str) -> Rows:
    return {at: split_line(line, delimiter) for at, line in sample.items()}


def _usual_width(rows: Rows) -> tuple[int, int]:
    """How many rows have the commonest number of cells above one, and that number."""
    widths = Counter(len(row) for row in rows.values() if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _likely_delimiters(sample: dict[int, str]) -> list[str]:
    """First those that give the most rows one width. Names have spaces, so they come last."""
    agreeing = {mark: _usual_width(_split_all(sample, mark))[0] for mark in DELIMITERS}
    likely = [mark for mark in DELIMITERS if agreeing[mark] >= min(2, len(sample))]
    return [*sorted(likely, key=lambda mark: -agreeing[mark]), " "]


def _known_names(row: list[str]) -> int:
    return sum(words.column_key(cell) in words.COLUMN_NAMES - {"timeout", "ok"} for cell in row)


def _best_header(rows: Rows) -> tuple[int, list[str]] | None:
    """Of the rows above the first run: the best known names, then the fullest, then the last."""
    _, width = _usual_width(rows)

    def likeness(at: int) -> tuple[int, bool, int, int]:
        return _known_names(rows[at]), len(rows[at]) == width, sum(map(bool, rows[at])), at

    best = max(_possible_headers(rows, width), key=likeness, default=None)
    return None if best is None else (best, rows[best])


def _possible_headers(rows: Rows, width: int) -> list[int]:
    usual = [row for row in rows.values() if len(row) == width]
    columns_in_use = sum(map(any, zip(*usual, strict=True)))
    possible: list[int] = []
    for at, row in rows.items():
        filled = sum(map(bool, row))
        is_title = filled < max(columns_in_use - 1, 1) or len(row) < 2
        if is_title:
            continue
        if not any(map(is_number, row)):
            possible.append(at)
        elif possible:
            break
        elif filled >= columns_in_use:
            # Algorithms may be named by numbers, in a row that starts with "instance".
            return [at] if _known_names(row[:1]) else []
    return possible


def _commented_header(lines: list[str], rows: Rows, delimiter: str) -> tuple[int, list[str]] | None:
    """numpy and gnuplot put the header in a comment."""
    _, width = _usual_width(rows)
    for at in reversed(range(min(rows))):
        row = split_line(lines[at].lstrip("#%/ \t"), delimiter)
        if len(row) == width and _known_names(row):
            return at, row
    return None


def _with_units_row(grid: Grid) -> Grid:
    """Move a first row such as ",(s),(ms)" into the header."""
    units = [words.key(column[0]) for column in grid.columns]
    # Dashes alone might be missing costs, unless they fill only part of the row or make a rule.
    is_filler = any(column[0] == "" or "---" in column[0] for column in grid.columns)
    if len(grid.lines) < 2 or not (any(units) or is_filler) or set(units) - {"", *words.TIME_UNITS}:
        return grid
    rows = slice(1, None)
    columns = [
        replace(column.take(rows), name=f"{column.name} ({unit})" if unit else column.name)
        for column, unit in zip(grid.columns, units, strict=True)
    ]
    return replace(grid, columns=columns, lines=grid.lines[rows])
