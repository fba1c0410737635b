"""Tables whose columns come with their names: a pandas DataFrame, and JSON records."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from sys import intern
from typing import Any

import numpy as np
import pandas as pd

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.grid import Column, Grid

_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")


def frame_grid(frame: pd.DataFrame) -> Grid:
    """An index is a column, unless it only numbers the rows or repeats a column.

    Messages count the rows as lines from 1.
    """
    if frame.empty:
        raise InputError("the DataFrame has no runs in it")
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    columns = [
        _column(str(level.name or ""), pd.Series(level))
        for level in levels
        if (level.name or not pd.api.types.is_integer_dtype(level))
        and level.name not in list(frame.columns)
    ]
    columns += [_column(_title(name, frame.columns.names), cells) for name, cells in frame.items()]
    return Grid(columns, np.arange(1, len(frame) + 1), ",")


def _title(name: object, levels: list[object]) -> str:
    """After a pivot on the seed, the column 3 is called "seed 3"."""
    labels = name if isinstance(name, tuple) else (name,)
    parts = [
        f"{level} {label}"
        if words.key(str(level)) in words.ROLES["run"][0] and str(label).isdecimal()
        else str(label)
        for label, level in zip_longest(labels, levels)
    ]
    return " ".join(parts).strip()


def _column(name: str, cells: pd.Series) -> Column:
    if pd.api.types.is_timedelta64_dtype(cells):
        texts = (cells / pd.Timedelta(seconds=1)).astype(str) + " s"
    else:
        texts = cells.astype(str)
    return Column.of(name, texts.where(cells.notna(), "")).stripped()


def json_grid(text: str) -> Grid:
    """From an object for each row, one after another as in JSON Lines, or in a list."""
    lines: list[int] = []
    cells: dict[str, list[str]] = defaultdict(list)
    for row, (line, record) in enumerate(json_records(text)):
        lines.append(line)
        for name, cell in _flattened(record).items():
            column = cells[name]
            if len(column) < row:
                column += [""] * (row - len(column))
            column.append("" if cell is None else intern(str(cell)))
    if len(lines) == 1 and any(isinstance(cell, dict | list) for cell in record.values()):
        raise InputError("it is JSON, but neither hyperfine's nor an object for each run")
    columns = [
        Column.of(name.strip(), column + [""] * (len(lines) - len(column))).stripped()
        for name, column in cells.items()
    ]
    return Grid(columns, np.array(lines), ",")


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """With {"a": {"b": 1}} as {"a.b": 1}."""
    while dict in map(type, record.values()):
        for name in [name for name, cell in record.items() if isinstance(cell, dict)]:
            record = record | {f"{name}.{inner}": cell for inner, cell in record[name].items()}
            del record[name]
    return record


def json_records(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object with the line on which it starts. Numbers keep their spelling."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN_RECORDS.match(text, end)) and gap.end() < len(text):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        try:
            record, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: it is not valid JSON ({error.msg})") from None
        except RecursionError:
            raise InputError(f"line {line}: the JSON is nested too deeply") from None
        if not isinstance(record, dict):
            raise InputError(f"line {line}: expected a JSON object")
        yield line, record
