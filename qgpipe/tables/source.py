"""One table of runs, as each reader is offered it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import xarray as xr

from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import load
from qgpipe.errors import InputError
from qgpipe.files import as_text, read_bytes, unpacked
from qgpipe.tables import words
from qgpipe.tables.frames import json_grid
from qgpipe.tables.grid import (
    DELIMITERS,
    Grid,
    first_lines,
    is_comment,
    lines_above,
    read_rows,
    split_line,
)
from qgpipe.tables.options import MAX_TABLE_BYTES, MAX_TABLE_RUNS

_HEAD = 200_000  # characters, within which a known format shows itself
_NETCDF = rb"\x89HDF|CDF[\x01\x02\x05]"
_OTHER_FORMATS = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook or a zip archive; unpack it or save it as CSV",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
    rb"7z\xbc\xaf": "a 7z archive; unpack it first",
    _NETCDF: "NetCDF in a pipe or packed; save it as a plain file",
    rb"PAR1\x15": "Parquet; save it as CSV, or give read_runs its DataFrame",
    rb"ARROW1\x00": "Feather; save it as CSV, or give read_runs its DataFrame",
    rb"\x80[\x02-\x05]": "a pickle; save it as CSV, or give read_runs its DataFrame",
    rb"\x93NUMPY": "a NumPy array; save it as CSV",
    rb"SQLite format 3": "an SQLite database; export the runs as CSV",
    rb"%PDF-": "a PDF; save the runs as CSV",
}
_OTHER_TEXTS = {
    r"(?i)<(!doctype html|html|table)\b": "HTML; save the table as CSV",
    r"(?s)<.{,500}BenchExec": "BenchExec's XML; make a table of it with table-generator -f csv",
    r"<(\?xml|!--|!DOCTYPE|[\w:]+( [^>]*)?>\s*<)": "XML; save the runs as CSV, a row for each",
    r'\[\s*(\[|"|[\d.]+\s*,)': "JSON, but without an object for each run",
    r"\\(begin\{|documentclass)": "LaTeX; save the table as CSV",
}


@dataclass(frozen=True)
class Source:
    """It holds a text, the cells of a DataFrame, or the runs of a NetCDF file."""

    path: Path
    name: str  # stands in for an instance or algorithm that has none
    is_alone: bool = True  # no other table is read with it
    text: str = ""
    frame: Grid | None = None
    stored: xr.Dataset | None = None

    @classmethod
    def of_file(cls, path: Path, name: str, is_alone: bool) -> "Source":
        """Any error names the file."""
        if _is_netcdf(path):
            return cls(path, name, is_alone, stored=load(path, RUNS))
        return cls(path, name, is_alone, text=_text(path))

    @cached_property
    def is_json(self) -> bool:
        return bool(re.match(r'[\s\[]*\{\s*"', self.text))

    @cached_property
    def named_cells(self) -> Grid | None:
        """The table of a DataFrame or of JSON, which needs no search for a header."""
        return json_grid(self.text) if self.is_json else self.frame

    @cached_property
    def head(self) -> dict[int, str]:
        """The first lines that are neither empty nor comments, by their index."""
        return {} if self.is_json else first_lines(self.text[:_HEAD].split("\n"))

    def header_with(self, names: Iterable[str]) -> tuple[int, str] | None:
        """The index and separator of the first line that has these cells, in any spelling."""
        wanted = set(map(words.key, names))
        for at, line in self.head.items():
            letters = words.key(line)
            if all(name in letters for name in wanted):
                for delimiter in (*DELIMITERS, " "):
                    if wanted <= set(map(words.key, split_line(line, delimiter))):
                        return at, delimiter
        return None

    def table_with(self, names: Iterable[str]) -> Grid | None:
        """The table that has these columns."""
        if grid := self.named_cells:
            return grid if set(map(words.key, names)) <= {c.key for c in grid.columns} else None
        if not (found := self.header_with(names)):
            return None
        at, delimiter = found
        header = split_line(self.head[at], delimiter)
        grid = read_rows(self.text.split("\n"), at + 1, header, delimiter)
        grid.note_title(lines_above(self.head, at))
        return grid

    def rows(self, start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """The number and cells of each line from this index on, but for comments and empty rows."""
        for line, text in enumerate(self.text.split("\n")[start:], start + 1):
            if not is_comment(text) and any(cells := split_line(text, delimiter)):
                yield line, cells


def _is_netcdf(path: Path) -> bool:
    with suppress(OSError):  # reading the file reports it
        if path.suffix.lower() != ".nc" and path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                return bool(re.match(_NETCDF, file.read(4)))
    return path.suffix.lower() == ".nc"


def _text(path: Path) -> str:
    data = unpacked(read_bytes(path, MAX_TABLE_BYTES), path, MAX_TABLE_BYTES)
    for mark, what in _OTHER_FORMATS.items():
        if re.match(mark, data):
            raise InputError(f"{path} is {what}")
    text = as_text(data, path)
    for pattern, what in _OTHER_TEXTS.items():
        if re.match(pattern, text[:1000].lstrip()):
            raise InputError(f"{path} is {what}")
    if text.count("\n") > MAX_TABLE_RUNS + 1:
        raise InputError(f"{path} has more lines than the limit of {MAX_TABLE_RUNS:,} runs")
    return text
