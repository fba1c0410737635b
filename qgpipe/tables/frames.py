"""Tables whose columns come with their names: a pandas DataFrame, and JSON records."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from qgpipe.errors import InputError
from qgpipe.tables.grid import Column, Grid

_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")


def frame_grid(frame: pd.DataFrame) -> Grid:
    """An index is a column, unless it only numbers the rows."""
    if frame.empty:
        raise InputError("the DataFrame has no runs in it")
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    columns = [
        _column(level.name or "", pd.Series(level))
        for level in levels
        if level.name or not pd.api.types.is_integer_dtype(level)
    ]
    columns += [_column(name, cells) for name, cells in frame.items()]
    return Grid(columns, np.arange(1, len(frame) + 1), ",")


def _column(name: object, cells: pd.Series) -> Column:
    if pd.api.types.is_timedelta64_dtype(cells):
        texts = (cells / pd.Timedelta(seconds=1)).astype(str) + " s"
    else:
        texts = cells.astype(str)
    levels = name if isinstance(name, tuple) else (name,)
    column = Column.of(" ".join(map(str, levels)).strip(), texts.where(cells.notna(), ""))
    return column.relabelled([text.strip() for text in column.texts])


def json_grid(text: str) -> Grid:
    """From an object for each row, one after another as in JSON Lines, or in a list."""
    lines, records = zip(*json_records(text), strict=True)
    is_document = len(records) == 1 and any(isinstance(x, dict | list) for x in records[0].values())
    if is_document:
        raise InputError("it is JSON, but neither hyperfine's nor an object for each run")
    is_nested = any(dict in map(type, record.values()) for record in records)
    frame = pd.json_normalize(records) if is_nested else pd.DataFrame(list(records), dtype=object)
    return Grid(frame_grid(frame).columns, np.array(lines), ",")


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
