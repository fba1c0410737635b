"""The CSV of BenchExec's table-generator: a row for each task, and columns for each run set."""

import re
from dataclasses import dataclass, replace
from itertools import islice

from qgpipe.errors import InputError, unknown
from qgpipe.status import FINISHED, Status
from qgpipe.tables import words
from qgpipe.tables.grid import Grid, fitted
from qgpipe.tables.interpreting import interpret
from qgpipe.tables.layout import stated_layout
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

_VERDICT = re.compile(r"(true|false)(\(.*\))?", re.IGNORECASE)


@dataclass
class _RunSet:
    name: str
    places: dict[str, int]  # of its columns, by their titles without the unit


def read(source: Source, options: TableOptions) -> Records | None:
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
    tasks = [(line, fitted(cells, len(titles), line, found[1])) for line, cells in padded]
    grid = _long_grid(tasks, titles, run_sets, words.column_key(options.cost_column or "cputime"))
    roles = {"instance": "task", "algorithm": "run set", "status": "status"}
    layout = stated_layout(grid, replace(options, cost_column=grid.columns[-1].name), roles)
    layout.meanings = {text.casefold(): _meaning(text) for text in grid.columns[2].texts}
    records = interpret(layout, source)
    crashes = grid.columns[2].take(records.verdict == Status.CRASH).texts
    if crashes:
        records.notes.append(f"no answer, and so taken as crashed: {', '.join(crashes[:8])}")
    return replace(records, is_measured=True, may_lack_pairs=True)


def _run_sets(named: list[list[str]], titles: list[str]) -> list[_RunSet]:
    """Columns without a title belong to the task. Neighbouring run sets may share a name."""
    run_sets: list[_RunSet] = []
    for at, title in enumerate(map(words.column_key, titles)):
        if at and title:
            name = " ".join(cells[at] for cells in named if at < len(cells)).strip()
            if not run_sets or run_sets[-1].name != name or title in run_sets[-1].places:
                run_sets.append(_RunSet(name, {}))
            run_sets[-1].places[title] = at
    return [run_set for run_set in run_sets if "status" in run_set.places]


def _long_grid(
    tasks: list[tuple[int, list[str]]], titles: list[str], run_sets: list[_RunSet], cost: str
) -> Grid:
    for run_set in run_sets:
        if cost not in run_set.places:
            raise unknown(f"column of run set {run_set.name!r}:", cost, run_set.places)
    cost_titles = {titles[run_set.places[cost]] for run_set in run_sets}
    if len(cost_titles) > 1:
        raise InputError(f"the run sets have different units: {', '.join(sorted(cost_titles))}")
    id_columns = min(run_sets[0].places.values())
    needs_ids = len({cells[0] for _, cells in tasks}) < len(tasks)
    runs = []
    for line, cells in tasks:
        ids = cells[:id_columns]
        task = " ".join(filter(None, ids)) if needs_ids else cells[0]
        for run_set in run_sets:
            own = {title: cells[at] for title, at in run_set.places.items()}
            status = "wrong" if _is_wrong(own, ids[1:]) else own["status"]
            if status or own[cost]:
                runs.append((line, task, run_set.name, status, own[cost]))
    return Grid.of(("task", "run set", "status", cost_titles.pop()), runs)


def _is_wrong(run: dict[str, str], ids: list[str]) -> bool:
    """By its category, or by the expected verdict that stands beside the task."""
    verdicts = (_VERDICT.fullmatch(text) for text in (run["status"], *ids))
    answer, *expected = (verdict and verdict[1].lower() for verdict in verdicts)
    return run.get("category") == "wrong" or bool(answer and set(expected) - {None, answer})


def _meaning(status: str) -> int:
    if words.key(status).startswith("timeout"):  # also TIMEOUT (true), an answer that came late
        return Status.CUTOFF
    if _VERDICT.fullmatch(status):
        return Status.SOLVED
    usual = words.OUTCOMES.get(words.key(status), Status.CRASH)
    return usual if usual in FINISHED else Status.CRASH
