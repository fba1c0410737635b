"""The running times of ESA, the Empirical Scaling Analyzer: instance, size, and then its runs."""

import re

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost
from qgpipe.tables.grid import Grid, split_line
from qgpipe.tables.interpreting import interpret
from qgpipe.tables.layout import stated_layout
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

_RUN_TITLE = re.compile(r"((run(ning)?|cpu|datum)?(run)?times?|runs?|datum)(s|sec|seconds)?")


def read(source: Source, options: TableOptions) -> Records | None:
    first_rows = [split_line(line, ",") for line in source.head.values()]
    if not first_rows or not all(map(_is_row, first_rows[:-1] or first_rows)):
        return None
    comments = source.text.split("\n", min(source.head))[:-1]
    headers = [split_line(line.lstrip("#%/ "), ",") for line in comments]
    headers = [cells for cells in headers if _is_header(cells, len(first_rows[0]))]
    if not (_is_our_header(headers[-1]) if headers else _needs_no_header(first_rows)):
        return None
    runs = []
    for line, (instance, *cells) in source.rows(0, ","):
        if not _is_row([instance, *cells]):
            raise InputError(f"line {line}: expected an instance, its size and its running times")
        # ESA takes a negative time, like inf, for a run that did not finish.
        times = ["inf" if re.match(r"-\d", cell) else cell for cell in cells[1:] if cell]
        runs += [(line, instance, cells[0], str(run), time) for run, time in enumerate(times)]
    grid = Grid.of(("instance", "size", "run", "time"), runs)
    grid.notes.append("read as ESA's running times: an instance, its size, and a time for each run")
    roles = {"instance": "instance", "run": "run", "cost": "time"}
    return interpret(grid, stated_layout(grid, options, roles), options, source)


def _is_row(cells: list[str]) -> bool:
    return len(cells) > 2 and bool(re.fullmatch(r"\d+(\.0)?", cells[1]))


def _is_header(cells: list[str], width: int) -> bool:
    return len(cells) > 2 and (len(cells) == width or words.key(cells[0]).startswith("instance"))


def _is_our_header(cells: list[str]) -> bool:
    """Such as `# instance name, size, running time #1, running time #2, ...`."""
    instance, size, *runs = (re.sub(r"\d", "", words.key(cell)) for cell in cells)
    is_one_run = len(runs) == 1 and words.split_unit(cells[2])[1] not in (None, "seconds")
    are_runs = len(set(runs) - {""}) == 1 and _RUN_TITLE.fullmatch(max(runs)) and not is_one_run
    return instance.startswith("instance") and "size" in size and bool(are_runs)


def _needs_no_header(rows: list[list[str]]) -> bool:
    """Names that differ, and beside whole sizes only times, of which some have a fraction."""
    names, times = [cells[0] for cells in rows], [x for cells in rows for x in cells[2:] if x]
    are_names = not any(is_cost(x) or words.column_key(x) in words.COLUMN_NAMES for x in names)
    are_times = all(map(is_cost, times)) and any("." in time for time in times)
    return are_names and are_times and len(set(names)) == len(names) > 1
