"""A bare list of costs, in which a comma or a space may be part of a number."""

import re

import numpy as np

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost
from qgpipe.tables.grid import Column, Grid, lines_above, read_rows, split_line


def read_list(lines: list[str], sample: dict[int, str], decimal: str | None) -> Grid | None:
    """The costs down the page or along one line; None if the text has several columns."""
    cells = {at: split_line(line, None)[0] for at, line in sample.items()}
    start = _first_run(cells)
    body = [cell for at, cell in cells.items() if at >= start]
    along = re.split(r"\s*[;\t]\s*|,?\s+" if decimal == "," else r"\s*[;,\s]\s*", body[0])
    if len(sample) == 1 and len(along) > 2 and all(map(is_cost, along)):
        return Grid([Column.of("", along)], np.full(len(along), start + 1), None)

    above = lines_above(sample, start)
    heading = cells[max(above)] if above else ""
    # "run,time" is two names, though it has the letters of one.
    is_pair = "," in heading and not words.split_unit(heading)[1]
    is_named = words.column_key(heading) in words.COLUMN_NAMES and not is_pair
    is_mostly_costs = 2 * sum(is_cost(cell) and "\t" not in cell for cell in body) > len(body)
    if not is_mostly_costs or (not is_named and _has_two_columns(heading, body, decimal, start)):
        return None
    is_title = not is_named and re.search("[ =:]", words.split_unit(heading)[0])
    if above and not is_title:
        del above[max(above)]
    grid = read_rows(lines, start, ["" if is_title else heading], None)
    gaps = (at for at in range(start, grid.lines[-1]) if not lines[at].strip(' \t"'))
    if gap := next(gaps, None):
        grid.notes.append(f"lines with no cost, such as line {gap + 1}, are not taken for runs")
    grid.note_title(above)
    return grid


def _is_like_run(cell: str) -> bool:
    is_pair_of_words = re.fullmatch(r"\D+,\D+", cell)  # "time,limit" is no timeout
    return bool(re.match(r"[\d#]", cell)) or (is_cost(cell) and not is_pair_of_words)


def _first_run(cells: dict[int, str]) -> int:
    start = next((at for at, cell in cells.items() if _is_like_run(cell)), max(cells))
    above = lines_above(cells, start)
    headers = [at for at, cell in above.items() if words.column_key(cell) in words.COSTS]
    # Whatever stands below a header such as "time" is a run, even if it cannot be read.
    return min(at for at in cells if at > headers[-1]) if headers else start


def _has_two_columns(heading: str, body: list[str], decimal: str | None, start: int) -> bool:
    """Whether cells such as 1,5 and 1 500 are two numbers each."""
    for mark in ", ":
        if decimal is None and all(re.search(rf"\d{mark}\d", cell) for cell in body):
            if heading and len(split_line(heading, mark)) > 1:
                return True
            raise InputError(
                f"line {start + 1}: is {body[0]!r} one number or two columns? Pass "
                "--decimal comma (or point) for one, or add a header that names the two"
            )
    return decimal != "," and "," in heading and any("," in cell for cell in body)
