"""One file of runs, as each reader is offered it."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from qgpipe.errors import InputError
from qgpipe.files import read_text
from qgpipe.tables import words
from qgpipe.tables.grid import DELIMITERS, Grid, first_lines, lines_above, read_rows, split_line
from qgpipe.tables.options import MAX_TABLE_BYTES, MAX_TABLE_RUNS

_HEAD = 10**6  # characters, within which a known format shows itself
_OTHER_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save the table as CSV",
    (b"\x1f\x8b", b"\xfd7zX", b"\x28\xb5\x2f\xfd"): "compressed; unpack it first",
}


@dataclass(frozen=True)
class Source:
    path: Path
    name: str  # stands in for an instance or algorithm that has none

    @cached_property
    def start(self) -> bytes:
        """The first bytes of a regular file. A pipe can be read only once."""
        with suppress(OSError):  # reading the text reports it
            if self.path.is_file():
                with self.path.open("rb") as file:
                    return file.read(4)
        return b""

    @cached_property
    def text(self) -> str:
        for marks, what in _OTHER_FORMATS.items():
            if self.start.startswith(marks):
                raise InputError(f"{self.path} is {what}")
        text = read_text(self.path, MAX_TABLE_BYTES)
        if text.count("\n") > MAX_TABLE_RUNS + 1:
            raise InputError(f"it has more lines than the limit of {MAX_TABLE_RUNS:,} runs")
        return text

    @cached_property
    def head(self) -> dict[int, str]:
        """The first lines that are neither empty nor comments, by their index."""
        return first_lines(self.text[:_HEAD].split("\n"))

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
        """The table below such a line."""
        if not (found := self.header_with(names)):
            return None
        at, delimiter = found
        header = split_line(self.head[at], delimiter)
        grid = read_rows(self.text.split("\n"), at + 1, header, delimiter)
        grid.note_title(lines_above(self.head, at))
        return grid
