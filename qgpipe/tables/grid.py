"""From text to a header and columns of cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from sys import intern

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost, is_number
from qgpipe.tables.writing import COLUMNS

_DELIMITERS = ("\t", ";", "|", ",")
_COMMENT_MARKS = ("#", "%", "//", "```")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Column:
    """Row i holds `texts[codes[i]]`, so that each distinct cell is read once."""

    name: str
    texts: list[str]  # in order of first appearance
    codes: NDArray[np.intp]

    @classmethod
    def of(cls, name: str, cells: Sequence[str] | NDArray[np.object_]) -> "Column":
        codes, texts = pd.factorize(np.asarray(cells, dtype=object))
        return cls(name, texts.tolist(), codes)

    def relabelled(self, texts: list[str]) -> "Column":
        """With other texts, of which equal ones merge."""
        if texts == self.texts:
            return self
        merged = Column.of(self.name, texts)
        return Column(self.name, merged.texts, merged.codes[self.codes])

    def take(self, rows: NDArray | slice) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return Column(self.name, [self.texts[code] for code in used.tolist()], codes)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def __getitem__(self, row: int) -> str:
        return self.texts[self.codes[row]]


@dataclass(frozen=True)
class Grid:
    columns: list[Column]
    lines: NDArray[np.int64]  # the line of the file on which each row stands
    delimiter: str | None
    notes: list[str] = field(default_factory=list)


def read_grid(text: str, decimal: str | None) -> Grid:
    """Find the table in the text, past any title and comments."""
    if text.startswith(",".join(COLUMNS)):
        lines = text.split("\n")
        return _with_units_row(read_rows(lines, 1, _split(lines[0], ","), ","))
    lines = _COLOUR.sub("", text).split("\n")
    filled = ((at, line) for at, line in enumerate(lines) if line.strip(' \t\xa0,;|"'))
    sample = dict(islice((pair for pair in filled if not _is_comment(pair[1])), _SAMPLE_LINES))
    if not sample:
        raise InputError("there are no runs in it")
    if grid := _as_list(lines, sample, decimal):
        return grid
    for delimiter in _likely_delimiters(list(sample.values())):
        if found := _find_header(lines, sample, delimiter):
            at, header = found
            grid = _with_units_row(read_rows(lines, at + 1, header, delimiter))
            _note_title(grid, sample, at)
            return grid
    raise InputError(
        f"line {min(sample) + 1}: found no header; above the runs, add a line that names the "
        "columns, such as instance,algorithm,run,cost,status"
    )


def _is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [line.strip().rstrip(",;").strip('" \t')]
    line = " ".join(line.split()) if delimiter == " " else line
    cells = next(csv.reader([line[: csv.field_size_limit()]], **_dialect(delimiter)), [])
    return [cell.strip() for cell in cells]


def _dialect(delimiter: str) -> dict:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _note_title(grid: Grid, sample: dict[int, str], start: int) -> None:
    if title := [at for at in sample if at < start]:
        where = f"lines {title[0] + 1} to" if title[1:] else "line"
        last = sample[title[-1]].strip()[:40]
        grid.notes.insert(0, f"skipped {where} {title[-1] + 1} ({last!r}), above the table")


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


def _as_list(lines: list[str], sample: dict[int, str], decimal: str | None) -> Grid | None:
    """The grid of a bare list of costs, down the page or along one line."""
    last = max(sample)
    cells = {at: _split(line, None)[0] for at, line in sample.items()}
    start = next(
        (at for at, cell in cells.items() if is_cost(cell) or re.match(r"[\d#]", cell)), last
    )
    # Whatever stands below a header such as "time" is a run, even if it cannot be read.
    named = [at for at, x in cells.items() if at < start and words.column_key(x) in words.COSTS]
    start = min(at for at in cells if at > named[-1]) if named else start
    body = [cell for at, cell in cells.items() if at >= start]
    above = [at for at in cells if at < start]
    heading = cells[above[-1]] if above else ""
    is_named = words.column_key(heading) in words.COLUMN_NAMES
    along = re.split(r"\s*[;\t]\s*|,?\s+" if decimal == "," else r"\s*[;,\s]\s*", body[0])
    if len(sample) == 1 and len(along) > 2 and all(map(is_cost, along)):
        return Grid([Column.of("", along)], np.full(len(along), last + 1), None)
    if 2 * sum(is_cost(cell) and "\t" not in cell for cell in body) <= len(body):
        return None
    for mark in ", ":
        if decimal is None and all(re.search(rf"\d{mark}\d", cell) for cell in body):
            if heading and not is_named and len(_split(heading, mark)) > 1:
                return None
            if not is_named:
                raise InputError(
                    f"line {start + 1}: is {body[0]!r} one number or two columns? Pass "
                    "--decimal comma (or point) for one, or add a header that names the two"
                )
    if decimal != "," and not is_named and "," in heading and any("," in cell for cell in body):
        return None
    is_header = is_named or not re.search("[ =:]", words.split_unit(heading)[0])
    grid = _with_units_row(read_rows(lines, start, [heading if is_header else ""], None))
    gaps = (at for at in range(start, grid.lines[-1]) if not lines[at].strip(' \t"'))
    if gap := next(gaps, None):
        grid.notes.append(f"lines with no cost, such as line {gap + 1}, are not taken for runs")
    _note_title(grid, sample, above[-1] if heading and is_header else start)
    return grid


def _usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows have the commonest number of cells above one, and that number."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _likely_delimiters(sample: list[str]) -> list[str]:
    agreeing = {mark: _usual_width([_split(x, mark) for x in sample])[0] for mark in _DELIMITERS}
    likely = [mark for mark in _DELIMITERS if agreeing[mark] >= min(2, len(sample))]
    return [*sorted(likely, key=lambda mark: -agreeing[mark]), " "]


def _known_names(row: list[str]) -> int:
    return sum(words.column_key(cell) in words.COLUMN_NAMES - {"timeout", "ok"} for cell in row)


def _find_header(
    lines: list[str], sample: dict[int, str], delimiter: str
) -> tuple[int, list[str]] | None:
    """The row above the first run that looks most like a header."""
    rows = {at: _split(line, delimiter) for at, line in sample.items()}
    width = _usual_width(list(rows.values()))[1]
    used = len({i for row in rows.values() if len(row) == width for i, x in enumerate(row) if x})
    candidates: list[tuple[int, bool, int, int]] = []
    for at, row in rows.items():
        filled = sum(map(bool, row))
        if filled < max(used - 1, 1) or len(row) < 2:
            continue
        has_number = any(map(is_number, row))
        # Algorithms may be named by numbers, in a row that starts with "instance".
        if not has_number or (not candidates and _known_names(row[:1]) and filled >= used):
            candidates.append((_known_names(row), len(row) == width, filled, at))
        if has_number and (candidates or filled >= used):
            break
    if candidates:
        at = max(candidates)[-1]
        return at, rows[at]
    # numpy and gnuplot put the header in a comment.
    for at in reversed(range(min(sample))):
        row = _split(lines[at].lstrip("#%/ \t"), delimiter)
        if len(row) == width and _known_names(row):
            return at, row
    return None


def _blank_comments(lines: list[str], start: int, width: int, delimiter: str | None) -> list[str]:
    """Empty the comment lines, and return notes on those that look like rows."""
    doubtful: dict[str, int] = {}
    quotes, scanned = 0, start
    # The first letter rules out most lines at a fraction of the price.
    maybe = [at for at in range(start, len(lines)) if not lines[at][:1].isalnum()]
    for at in [at for at in maybe if _is_comment(lines[at])]:
        quotes, scanned = quotes + sum(line.count('"') for line in lines[scanned:at]), at
        if quotes % 2:  # inside a name that has a line break
            continue
        row = _split(lines[at], delimiter)
        is_row = width > 1 and len(row) == width and any(map(is_number, row[1:]))
        if is_row and re.fullmatch(r"#\d+", row[0]):
            doubtful.setdefault("a run; write '# ' before a comment", at)
            continue
        if is_row:
            doubtful.setdefault("a comment; put quotes around such a name", at)
        lines[at] = ""
    return [f"took line {at + 1}, and any like it, for {what}" for what, at in doubtful.items()]


def read_rows(
    lines: list[str], start: int, header: list[str], delimiter: str | None, quote: str = '"'
) -> Grid:
    """The rows from `lines[start]` on, without comments, empty rows and repeats of the header."""
    while len(header) > 1 and not header[-1]:
        header = header[:-1]
    width = len(header)
    notes = _blank_comments(lines, start, width, delimiter)
    body = islice(lines, start, None)
    if delimiter is None:
        texts = (f'"{_split(line, None)[0].replace(quote, "")}"' for line in body)
    elif delimiter == " ":
        texts = (" ".join(line.split()) for line in body)
    else:
        texts = (line + "\n" for line in body)
    reader = csv.reader(texts, quotechar=quote, **_dialect(delimiter or ","))
    cells: list[str] = []
    numbers = []
    line = start + 1
    try:
        for row in reader:
            if len(row) != width:
                row = _fitted(row, width, line, delimiter)
            cells += map(intern, row)
            numbers.append(line)
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line}: a quote is never closed, or a cell is huge") from None

    table = np.array(cells, dtype=object).reshape(-1, width)
    columns = [Column.of(name, table[:, at]) for at, name in enumerate(header)]
    columns = [column.relabelled([x.strip() for x in column.texts]) for column in columns]
    skipped = _rows_equal(columns, [""] * width) | _rows_equal(columns, header)
    if skipped.all():
        raise InputError("there are no runs in it")
    if skipped.any():
        columns = [column.take(~skipped) for column in columns]
    columns = [column for column in columns if column.name or column.texts != [""]]
    return Grid(columns, np.array(numbers)[~skipped], delimiter, notes)


def _rows_equal(columns: list[Column], row: list[str]) -> NDArray[np.bool_]:
    equal = np.ones(len(columns[0].codes), bool)
    for column, cell in zip(columns, row, strict=True):
        equal &= column.codes == (column.texts.index(cell) if cell in column.texts else -1)
    return equal


def _fitted(row: list[str], width: int, line: int, delimiter: str | None) -> list[str]:
    if not "".join(row).strip():
        return [""] * width
    if len(row) > width and not "".join(row[width:]).strip():
        return row[:width]
    if any("\n" in cell for cell in row):
        hint = "is a quote left open?"
    elif len(row) < width:
        hint = "complete it, or put # before a line that is no run"
    elif delimiter == ",":
        hint = "a name or number with a comma in it needs quotes"
    else:
        hint = "every column needs a name, and a name with a separator in it needs quotes"
    raise InputError(f"line {line}: the header has {width} cells and this row {len(row)}; {hint}")
