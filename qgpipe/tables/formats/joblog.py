"""What GNU `parallel --joblog` writes: a row for each job, with its command."""

from qgpipe.tables import words
from qgpipe.tables.command_lines import records_of_commands
from qgpipe.tables.grid import fitted, split_line
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

_COLUMNS = ("starttime", "jobruntime", "exitval", "signal", "command")


def read(source: Source, options: TableOptions) -> Records | None:
    found = source.header_with(_COLUMNS)
    if not found:
        return None
    at, delimiter = found
    header = split_line(source.head[at], delimiter)
    names, last = list(map(words.key, header)), len(header) - 1
    runs = []
    for line, cells in source.rows(at + 1, delimiter):
        if cells != header:
            # Nothing is quoted, so the command may hold the separator.
            cells[last:] = [" ".join(cells[last:])] if cells[last:] else []
            job = dict(zip(names, fitted(cells, len(header), line, delimiter), strict=True))
            runs.append((line, job["command"], job["jobruntime"], _ending(job)))
    records = records_of_commands(runs, options, source, has_seeds=True)
    if records.unit == "seconds":
        records.coords["resolution"] = dict.fromkeys(records.algorithm.texts, 0.001)
    return records


def _ending(job: dict[str, str]) -> str:
    """As a shell would report it."""
    if job["exitval"] == "-1":  # parallel's own mark for --timeout
        return "timeout"
    return str(128 + int(job["signal"])) if job["signal"].strip("0").isdecimal() else job["exitval"]
