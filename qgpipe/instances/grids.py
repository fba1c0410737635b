"""Grids of entries, and how plain text gives one.

Plain text is a .pls file, a typed grid, what a spreadsheet saves, or a list of clues. Such a list
gives the order, and then a line `row column symbol` for each clue, all counted from 0. Under the
order 3, three rows of three entries are always a grid, never a list.
"""

import csv
import re
from typing import NamedTuple

import numpy as np

from qgpipe.errors import InputError
from qgpipe.formatting import plural
from qgpipe.instances.square import check_order, position
from qgpipe.parsing import MAX_ORDER

Rows = list[list[str]]

_HOLE_MARKS = frozenset({"", ".", "_", "-", "?", "*", "<>", "na", "nan", "null", "none"})
ORDER_NAMES = ("order", "n", "size")

# Spreadsheets and numpy write 3 as 3.0, 3,0 or 3.000e+00.
_NUMBER = re.compile(r"[+-]?[0-9]{1,18}(?:[.,][0-9]{1,30})?(?:[eE][+-]?0*[0-9])?")


def whole_entry(text: str) -> int | None:
    """The whole number that the text spells, if any."""
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", "."))
    return int(number) if number.is_integer() and abs(number) < 2**53 else None


def _is_entry(text: str) -> bool:
    return text.lower() in _HOLE_MARKS or whole_entry(text) is not None


def excerpt(text: str) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(text if len(text) <= 30 else text[:30] + "...")


class Entries(NamedTuple):
    """What every reader produces: a square grid, before its symbols are interpreted."""

    rows: list[list[int | None]]  # numbers as written; None for a hole mark such as "."
    usual_first_symbol: int | None  # the custom of the file's format, if it has one
    remark: str | None = None  # a guess about the layout that the user should know of

    def find(self, number: int | None) -> list[list[int]]:
        """The rows and columns at which this number stands."""
        return np.argwhere(np.array(self.rows, object) == number).tolist()


def parse_grid(rows: Rows, order: int | None, usual_first_symbol: int | None = None) -> Entries:
    """Check the shape of the rows against the stated order, if any, and read their entries."""
    _check_shape(rows, order)
    for (row, column), entry in np.ndenumerate(np.array(rows, object)):
        if not _is_entry(entry):
            raise InputError(
                f"{position(row, column)}: {excerpt(entry)} is neither a whole number "
                "nor a hole (. _ -1 or nothing)"
            )
    return Entries([[whole_entry(entry) for entry in row] for row in rows], usual_first_symbol)


def _check_shape(rows: Rows, order: int | None) -> None:
    if not rows:
        raise InputError("found no rows of numbers; a square's symbols are whole numbers")
    widths = [len(row) for row in rows]
    stated = order is not None
    if order is None:
        # The odd row out is the one to name.
        order = len(rows) if len(rows) in widths else max(widths, key=widths.count)
    for row, width in enumerate(widths):
        if width != order:
            fault = "missing" if width < order else "one too many"
            raise InputError(
                f"{position(row, min(width, order))} is {fault}: "
                f"the row has {width} entries, and the order is {order}"
            )
    if len(rows) != order:
        expected = f"the order is {order}" if stated else f"each has {order} entries"
        fault = "missing" if len(rows) < order else "one too many"
        raise InputError(
            f"row {min(len(rows), order) + 1} is {fault}: "
            f"there are {len(rows)} rows, and {expected}"
        )
    check_order(order)


# A spreadsheet's error, such as #N/A or #REF!, is a bad entry and not a comment.
_REMARK = r"(?:#(?!N/A\b|[A-Z/0]+[!?])|%|\$|//).*"
_COMMENT = re.compile(rf"^[ \t\"']*{_REMARK}\n?|{_REMARK}", re.MULTILINE)
_SEPARATORS = re.compile(r"[\s,;|\"'=:]+")
_BARE_ORDER = re.compile(r'[ "]*[0-9]+[ "]*')
_MAX_LINES = 4 * MAX_ORDER  # leaves room for titles and padding
_MAX_WIDTH = 100 * MAX_ORDER


def read_plain(text: str) -> Entries:
    lines = [line for line in _COMMENT.sub("", text).split("\n") if line.strip(" ")]
    if any(len(line) > _MAX_WIDTH for line in lines):
        raise InputError(f"a line is too long for a row; the order must be at most {MAX_ORDER}")
    # A lone 0 or 1 is the one cell of a square, and any other lone number is an order.
    if len(lines) == 1 and (order := whole_entry(lines[0].strip(' \t"'))) and order > 1:
        check_order(order)
        return Entries([[None] * order] * order, 0, f"taking {order} as the order, with no clues")
    order, is_pls, lines = _split_heading(lines)
    if order is not None and not is_pls:
        words = [words for line in lines if (words := _words(line))]
        if _is_clue_list(words, order):
            return _read_clue_list(words, order)
    if len(lines) > _MAX_LINES:
        raise InputError(f"it has {len(lines):,} rows, and the order must be at most {MAX_ORDER}")
    rows = _split_rows(lines, order)
    if order is None and _starts_with_order(rows):
        order, rows = len(rows) - 1, rows[1:]
    trimmed = _without_padding(rows, order)
    grid = parse_grid(_without_labels(trimmed, order), order, 0 if is_pls else None)
    if order is None and trimmed != rows and not _marks_holes(rows):
        return grid._replace(
            remark=f"taking the order as {len(rows)}, with a spare delimiter after each row; "
            f"if it is {len(rows) + 1}, a row is missing",
        )
    return grid


def _words(line: str) -> list[str]:
    return [word for word in _SEPARATORS.split(line.lower()) if word]


def _is_title(line: str) -> bool:
    """Whether the line is prose or column names, and not a row with a typing error."""
    if any(whole_entry(cell.strip(' "')) is not None for cell in re.split(r"[,;|\t]", line)):
        return False
    words = _words(line)
    strange = sum(not _is_entry(word) for word in words)
    return not _is_entry(words[0]) and (strange > 1 or len(words) <= 2)


def _split_heading(lines: list[str]) -> tuple[int | None, bool, list[str]]:
    """The stated order, whether it is stated as in a .pls file, and the lines that follow."""
    order, is_pls, start = None, False, 0
    for index, line in enumerate(lines[:_MAX_LINES]):
        words, below = _words(line), len(lines) - index - 1
        is_bare = order is None and below and _BARE_ORDER.fullmatch(line)
        is_shape = order is None and below > 1 and words == [str(below)] * 2
        if len(words) == 2 and words[0] in ORDER_NAMES and whole_entry(words[1]) is not None:
            order, is_pls = whole_entry(words[1]), words[0] == "order"
        elif (is_bare and not _is_unspaced(lines[index:])) or is_shape:
            order = whole_entry(words[0])
        elif not words:
            continue  # a row of holes, unless more of the heading follows
        elif not _is_title(line):
            break
        start = index + 1
    if order is not None:
        check_order(order)
    return order, is_pls, lines[start:]


def _is_unspaced(lines: list[str]) -> bool:
    """Whether the lines are rows such as 1..4, with one character for each cell."""
    row = re.compile(rf"[0-9._*?-]{{{len(lines)}}}")
    return 1 < len(lines) <= 10 and all(row.fullmatch(line.strip()) for line in lines)


def _split_rows(lines: list[str], order: int | None) -> Rows:
    if _is_unspaced(lines):
        return [list(line.strip()) for line in lines]
    for delimiter in ";,|":
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            return _split_at(delimiter, lines)
    spaced = [[word.strip("\"'") for word in line.split()] for line in lines if line.strip()]
    if not any("\t" in line for line in lines):
        return spaced
    # Tabs either align the entries or, in a spreadsheet's file, enclose empty cells too.
    tabbed = _split_at("\t", lines)
    is_square = all(len(row) == (order or len(spaced)) for row in spaced)
    has_empty_holes = not _marks_holes(tabbed) and all(len(row) == len(tabbed) for row in tabbed)
    if any(" " in cell for row in tabbed for cell in row) or (is_square and not has_empty_holes):
        return spaced or tabbed
    return tabbed


def _split_at(delimiter: str, lines: list[str]) -> Rows:
    rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines)
    return [[cell.strip().strip("'") for cell in row] for row in rows]


def _starts_with_order(rows: Rows) -> bool:
    """Whether the first row is the order, which a spreadsheet has padded with empty cells."""
    if len(rows) < 2 or any(rows[0][1:]):
        return False
    return whole_entry(rows[0][0]) == len(rows) - 1 == len(rows[1])


def _marks_holes(rows: Rows) -> bool:
    """Whether holes have a mark of their own, so that an empty cell need not be one."""
    cells = {cell.lower() for row in rows for cell in row if cell}
    has_marks = bool(cells & _HOLE_MARKS) or -1 in map(whole_entry, cells)
    return has_marks or any(row.count("0") > 1 for row in rows)


def _without_padding(rows: Rows, order: int | None) -> Rows:
    """Drop the empty rows and columns that cannot be holes."""
    if _marks_holes(rows):
        filled = [row for row in rows if any(row)]
        margin = min(next(i for i, cell in enumerate(row) if cell) for row in filled)
        end = max(i for row in filled for i, cell in enumerate(row) if cell) + 1
        if len(filled) == end - margin == (order or len(filled)):
            return [row[margin:end] for row in filled]
    if order is not None:
        rows = rows[:order] + [row for row in rows[order:] if any(row)]
    size = order or len(rows)
    # Without a stated order only a delimiter at the end of every line is certain to be padding.
    if order is not None or all(row[size:] == [""] for row in rows):
        return [row if any(row[size:]) else row[:size] for row in rows]
    return rows


def _without_labels(rows: Rows, order: int | None) -> Rows:
    """Drop the numbers that a data frame writes above and beside its cells."""
    size = len(rows) - 1
    if size < 2 or order == len(rows) or rows[0][0]:
        return rows
    countings = [[str(first + i) for i in range(size)] for first in (0, 1)]
    if rows[0][1:] not in countings or [row[0] for row in rows[1:]] not in countings:
        return rows
    inner = [row[1:] for row in rows[1:]]
    if order is None and not _marks_holes(inner):
        raise InputError(
            "row 1 and column 1 may be labels or clues; put the order on a line above them: "
            f"{size} if they are labels, {size + 1} if they are clues"
        )
    return inner


_FIELDS = 3


def _clue(words: list[str]) -> list[int] | None:
    numbers = [number for number in map(whole_entry, words) if number is not None and number >= 0]
    return numbers if len(numbers) == len(words) == _FIELDS else None


def _is_clue_list(lines: list[list[str]], order: int) -> bool:
    """Whether the lines below the order list clues. Lines that could be a whole grid do not."""
    clues = sum(_clue(words) is not None for words in lines)
    if order == _FIELDS:
        return 0 < clues == len(lines) != order
    return 2 * clues > len(lines)


def _read_clue_list(lines: list[list[str]], order: int) -> Entries:
    rows: list[list[int | None]] = [[None] * order for _ in range(order)]
    as_grid = f"a grid would need {order} rows of {order} entries"
    for number, words in enumerate(lines, 1):
        place = f"clue {number:,}, {excerpt(' '.join(words))}"
        if (clue := _clue(words)) is None:
            raise InputError(f"{place}: expected a row, a column and a symbol")
        row, column, symbol = clue
        if max(clue) >= order:
            raise InputError(
                f"{place}: in a list of `row column symbol` each runs from 0 to {order - 1}; "
                f"{as_grid}"
            )
        if rows[row][column] is not None:
            raise InputError(f"{place}: an earlier clue is in the same cell")
        rows[row][column] = symbol
    may_be_damaged_grid = order == _FIELDS or len(lines) in (order, _FIELDS)
    remark = f"taking {plural(len(lines), 'line')} as `row column symbol`; {as_grid}"
    return Entries(rows, 0, remark if may_be_damaged_grid else None)
