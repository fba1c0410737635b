"""The job information CSV of StarExec: a row for each pair of benchmark and solver."""

from dataclasses import replace

import numpy as np

from qgpipe.errors import InputError
from qgpipe.status import FINISHED, Status
from qgpipe.tables import words
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.interpreting import interpret
from qgpipe.tables.layout import stated_layout
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

_COLUMNS = (
    "benchmark",
    "solver",
    "configuration",
    "status",
    "cpu time",
    "wallclock time",
    "result",
)
_ROLES = {
    "instance": "benchmark",
    "algorithm": "solver",
    "cost": "wallclock time",
    "status": "status",
}
# The statuses of a pair that is not complete, and then the results of usual post-processors.
_WORDS: dict[int, str] = {
    Status.CUTOFF: "timeout (wallclock),timeout (cpu)",
    words.MISSING: "pending submission,enqueued,preparing,running,finishing,awaiting results,"
    "processing results,awaiting processing,paused,stage not reached",
    Status.CRASH: "rejected,submit failed,results error,run script error,benchmark error,"
    "environment error,file write exceeded,killed,starexec-unknown,unknown,--,-,maybe,gaveup",
    Status.SOLVED: "yes,no,theorem,countersatisfiable",
}


def read(source: Source, options: TableOptions) -> Records | None:
    grid = source.table_with(_COLUMNS)
    if grid is None:
        return None
    layout = stated_layout(_restated(grid, options), options, _ROLES)
    layout.unused = []
    layout.meanings = {word: x for x, listed in _WORDS.items() for word in listed.split(",")}
    records = interpret(layout, source)
    if not np.isin(records.verdict, (*FINISHED, words.UNSTATED)).any() and source.is_alone:
        raise InputError(
            "no run has an answer in the column 'result'. If the job had no post-processor, and "
            "every complete run did answer, pass --statuses starexec-unknown=solved"
        )
    return replace(records, is_measured=True, may_lack_pairs=True)


def _restated(grid: Grid, options: TableOptions) -> Grid:
    """With the unit of the clocks, an outcome for the status, and solvers by configuration."""
    columns = {column.key: column for column in reversed(grid.columns)}  # the first of each name
    for clock in ("cputime", "wallclocktime"):
        columns[clock] = replace(columns[clock], name=f"{columns[clock].name} (s)")
    columns["status"] = Column.of(columns["status"].name, _outcomes(columns))
    if not options.algorithm_column:
        solver, configurations = columns["solver"], columns["configuration"].cells
        suffixes = ["" if words.key(x) == "default" else f"/{x}" for x in configurations]
        columns["solver"] = Column.of(solver.name, solver.cells + np.array(suffixes, object))
    return replace(grid, columns=list(columns.values()))


def _outcomes(columns: dict[str, Column]) -> np.ndarray:
    """A pair is complete whenever its solver has ended, with an answer or without."""
    status, result = columns["status"].cells, columns["result"].cells
    expected = columns.get("expected", columns["result"]).cells
    are_answers = np.isin(result, ("sat", "unsat")) & np.isin(expected, ("sat", "unsat"))
    result = np.where(are_answers & (result != expected), "wrong", result)
    return np.where([words.key(text) == "complete" for text in status], result, status)
