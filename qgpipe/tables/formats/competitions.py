"""The tables of BenchExec and StarExec, the two systems on which solver competitions are run."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from qgpipe.errors import InputError, unknown
from qgpipe.status import FINISHED, Failure, Status
from qgpipe.tables import words
from qgpipe.tables.grid import Column, Grid, fitted
from qgpipe.tables.layout import Layout, interpret, stated_layout
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

_VERDICT = re.compile(r"(true|false)(\(.*\))?", re.IGNORECASE)
_MISSES = ("unknown", "starexec-unknown", "MAYBE", "GaveUp")

# A run set is its name, and the places of its columns by their titles without the unit.
RunSets = list[tuple[str, dict[str, int]]]


def read_benchexec(source: Source, options: TableOptions) -> Records | None:
    """Read the CSV of table-generator: a row for each task, and columns for each run set."""
    found = source.header_with(["tool"])
    if not found:
        return None
    rows = source.rows(*found)
    header = list(islice(rows, 2))
    if header[1:] and words.key(header[1][1][0]) == "runset":
        header += islice(rows, 1)
    *named, (_, titles) = header
    keys = set(map(words.column_key, titles[1:]))
    has_our_titles = "status" in keys and keys & {"cputime", "walltime"}
    if not (named and words.key(named[0][1][0]) == "tool" and has_our_titles):
        return None
    run_sets = _run_sets([cells for _, cells in named], titles)
    # An editor may have trimmed the empty cells of a run set that lacks the task.
    padded = ((line, cells + [""] * (len(titles) - len(cells))) for line, cells in rows)
    tasks = {line: fitted(cells, len(titles), line, found[1]) for line, cells in padded}
    grid = _long_grid(tasks, titles, run_sets, words.column_key(options.cost_column or "cputime"))
    roles = {"instance": "task", "algorithm": "run set", "status": "status"}
    layout = stated_layout(grid, replace(options, cost_column=grid.columns[-1].name), roles)
    layout.meanings = {words.as_typed(text): _meaning(text) for text in grid.columns[2].texts}
    return _records(layout, source)


def _records(layout: Layout, source: Source) -> Records:
    """Both systems mark their own timeouts, so a run that says unknown has given up by itself."""
    records = interpret(layout, source)
    for status in layout.columns("status"):
        failed = records.verdict == Status.CRASH
        records.failure[failed & np.isin(status.cells, _MISSES)] = Failure.GAVE_UP
        if texts := status.take(failed).texts:
            records.notes.append(f"no answer, and so taken as failed: {', '.join(texts[:8])}")
    return replace(records, is_measured=True, may_lack_pairs=True)


def _run_sets(named: list[list[str]], titles: list[str]) -> RunSets:
    """The run sets, of which neighbours may share a name. Untitled columns describe the task."""
    run_sets: RunSets = [("", {})]
    for at, title in enumerate(map(words.column_key, titles)):
        if at and title:
            name = " ".join(cells[at] for cells in named if at < len(cells)).strip()
            if name != run_sets[-1][0] or title in run_sets[-1][1]:
                run_sets.append((name, {}))
            run_sets[-1][1][title] = at
    return [(name, places) for name, places in run_sets if "status" in places]


def _long_grid(tasks: dict[int, list[str]], titles: list[str], sets: RunSets, cost: str) -> Grid:
    """A row for each run, from the cells of each task by its line."""
    for name, places in sets:
        if cost not in places:
            raise unknown(f"column of run set {name!r}:", cost, places)
    cost_titles = {titles[places[cost]] for _, places in sets}
    if len(cost_titles) > 1:
        raise InputError(f"the run sets have different units: {', '.join(sorted(cost_titles))}")
    needs_ids = len({cells[0] for cells in tasks.values()}) < len(tasks)
    runs = []
    for line, cells in tasks.items():
        ids = cells[: min(sets[0][1].values())]
        task = " ".join(filter(None, ids)) if needs_ids else cells[0]
        for name, places in sets:
            own = {title: cells[at] for title, at in places.items()}
            status = "wrong" if _is_wrong(own, ids[1:]) else own["status"]
            if status or own[cost]:
                runs.append((line, task, name, status, own[cost]))
    return Grid.of(("task", "run set", "status", cost_titles.pop()), runs)


def _is_wrong(run: dict[str, str], ids: list[str]) -> bool:
    """Whether the run's category, or the expected verdict beside its task, shows it to be wrong."""
    verdicts = (_VERDICT.fullmatch(text) for text in (run["status"], *ids))
    answer, *expected = (verdict and verdict[1].lower() for verdict in verdicts)
    return run.get("category") == "wrong" or bool(answer and set(expected) - {None, answer})


def _meaning(status: str) -> int:
    if words.key(status).startswith("timeout"):  # also TIMEOUT (true), an answer that came late
        return Status.CUTOFF
    if verdict := _VERDICT.fullmatch(status):
        return words.TRUE if verdict[1].lower() == "true" else words.FALSE
    usual = words.OUTCOMES.get(words.key(status), Status.CRASH)
    return usual if usual in FINISHED else Status.CRASH


_STAREXEC_ROLES = {
    "instance": "benchmark",
    "algorithm": "solver",
    "cost": "wallclock time",
    "status": "status",
}
# The statuses of a pair that is not complete, and then the results of usual post-processors.
_STAREXEC_WORDS: dict[int, str] = {
    Status.CUTOFF: "timeout (wallclock),timeout (cpu)",
    words.MISSING: "pending submission,enqueued,preparing,running,finishing,awaiting results,"
    "processing results,awaiting processing,paused,stage not reached",
    Status.CRASH: "rejected,submit failed,results error,run script error,benchmark error,"
    "environment error,file write exceeded,killed,starexec-unknown,unknown,--,-,maybe,gaveup",
    Status.SOLVED: "yes,no,theorem,countersatisfiable",
}


def read_starexec(source: Source, options: TableOptions) -> Records | None:
    """Read the job information CSV: a row for each pair of benchmark and solver."""
    grid = source.table_with([*_STAREXEC_ROLES.values(), "configuration", "cpu time", "result"])
    if grid is None:
        return None
    layout = stated_layout(_restated(grid, options), options, _STAREXEC_ROLES)
    layout.unused = []
    layout.meanings = {word: x for x, text in _STAREXEC_WORDS.items() for word in text.split(",")}
    records = _records(layout, source)
    if not records.finished.any() and source.is_alone:
        raise InputError(
            "no run has an answer in the column 'result'. If the job had no post-processor, and "
            "every complete run did answer, pass --statuses starexec-unknown=solved"
        )
    return records


def _restated(grid: Grid, options: TableOptions) -> Grid:
    """The table with units on its clocks, outcomes as statuses, and solvers by configuration."""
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
    """Each pair's result if its status is "complete", which only means that the solver ended."""
    status, result = columns["status"].cells, columns["result"].cells
    expected = columns.get("expected", columns["result"]).cells
    are_answers = np.isin(result, ("sat", "unsat")) & np.isin(expected, ("sat", "unsat"))
    result = np.where(are_answers & (result != expected), "wrong", result)
    return np.where([words.key(text) == "complete" for text in status], result, status)
