"""Reading runs from our own files, other tools' tables and DataFrames, and joining several files.

Each file goes to the first reader in `formats/` that recognises it, or else to `guessing/`. Both
give `Records`, a flat list of runs. The lists are joined, checked and censored, and then become
one runs dataset.
"""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qgpipe.datasets import WHOLE
from qgpipe.datasets.runs import DIMS, RUNS, WARNING, notes_and_warnings, recorded_step
from qgpipe.errors import InputError
from qgpipe.formatting import printable
from qgpipe.parsing import SECONDS_IN
from qgpipe.status import Status
from qgpipe.tables import censoring, words
from qgpipe.tables.formats import FORMATS
from qgpipe.tables.grid import Column
from qgpipe.tables.guessing import guess_records
from qgpipe.tables.guessing.outcomes import find_timeouts
from qgpipe.tables.options import Names, Paths, Question, TableOptions, TentativeOptions
from qgpipe.tables.records import Records, check_duplicates, fill_missing, to_dataset
from qgpipe.tables.source import Source, check_count, sources_of

_MOST_QUESTIONS = 10


def read_runs(
    path: Paths | pd.DataFrame,
    *,
    cutoff: float | None = None,
    unit: str | None = None,
    instance_column: Names | None = None,
    algorithm_column: Names | None = None,
    run_column: Names | None = None,
    cost_column: Names | None = None,
    status_column: Names | None = None,
    ignore_columns: Names | None = None,
    statuses: Names | Mapping[Any, str] | None = None,
    missing: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Read a runs dataset from our own files, other tools' tables or a pandas DataFrame.

    What was assumed, changed or left out goes to the "qgpipe" logger as a warning. An ambiguity
    that would change a number raises an InputError, which lists the options that resolve it.

    Parameters
    ----------
    path
        A file, an ASlib folder, a pattern such as "runs/*.csv", a list of those, or a DataFrame.
    cutoff
        The limit at which runs were stopped. A lower one censors them again.
    unit
        The unit of the costs, such as "seconds" or "backtracks".
    instance_column, algorithm_column, run_column, cost_column, status_column
        The column in each role, where its name does not tell: "A", ["A", "B"], "A,B" or "none".
    ignore_columns
        Columns to leave out, as ["A", "B"] or "A,B".
    statuses
        What the table's words mean, as {"killed": "cutoff", 3: "crash"} or "killed=cutoff,3=crash".
    missing
        What an empty cell or an absent run is: "cutoff", "crash" or "drop".
    decimal
        The decimal separator: "point" or "comma".

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("times.csv").write_text("instance,ash,birch\\na,1.5,60\\nb,9.5,2.5\\n")
    >>> read_runs("times.csv", cutoff=60, unit="seconds")["algorithm"].values.tolist()
    ['ash', 'birch']
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    runs = read_quietly(path, TableOptions(**options))
    where = f"{path}: " if isinstance(path, str | os.PathLike) else ""
    for note in notes_and_warnings(runs):
        label = WARNING if note.startswith(WARNING) else "note: "
        logging.getLogger("qgpipe").warning(printable(label + where + note.removeprefix(WARNING)))
    return runs


def read_quietly(paths: Paths | pd.DataFrame, options: TableOptions) -> xr.Dataset:
    """`read_runs` without logging, for callers that show the notes with `describe_runs`.

    After a question the reading starts again with a possible answer, to find the next question.
    So one refusal lists all that is open.
    """
    sources = sources_of(paths)
    asked: list[str] = []
    for _ in range(_MOST_QUESTIONS):
        try:
            found = _read_several(sources, options) if sources[1:] else _read(sources[0], options)
            runs = _dataset(found, sources, options) if isinstance(found, Records) else found
        except InputError as error:
            asked.append(str(error))
            if isinstance(error, Question) and any(error.answer.values()):
                options = TentativeOptions(**options.given() | error.answer)
                continue
        break
    if asked:
        where = "" if sources[1:] else f"{sources[0].path}: "
        raise InputError(where + "\n  Depending on the answer, also: ".join(dict.fromkeys(asked)))
    if options.cutoff and options.cutoff % 1 and runs.attrs.get("counted"):
        raise InputError(f"--cutoff must be a whole number of backtracks, not {options.cutoff:g}")
    return runs


def _read(source: Source, options: TableOptions) -> Records | xr.Dataset:
    for read in FORMATS:
        if (runs := read(source, options)) is not None:
            return runs
    return guess_records(source, options)


def _read_several(sources: list[Source], options: TableOptions) -> Records:
    parts: dict[str, Records] = {}
    size = 0
    for source in sources:
        try:
            parts[str(source.path)] = part = _read_part(source, options)
        except InputError as error:
            error.args = (f"{source.path}: {error}",)  # `about` would lose a question's answer
            raise
        check_count(size := size + len(part.line))
    units = {words.normal_unit(part.unit) for part in parts.values()}
    if len(units) > 1 and units <= SECONDS_IN.keys() and not options.unit:
        return _read_several(sources, replace(options, unit="seconds"))
    return _join(parts, options)


def _read_part(source: Source, options: TableOptions) -> Records:
    """The runs of one of several files, whose path may name their instance and algorithm."""
    named = {role: getattr(options, f"{role}_column") or "" for role in DIMS}
    chosen = {role: x.split(",") for role, x in named.items() if {*x.split(",")} <= {*source.parts}}
    within: dict[str, Any] = {f"{role}_column": "none" for role in chosen}
    runs = _read(source, replace(options, **within))
    records = runs if isinstance(runs, Records) else _as_records(runs, options.cutoff)
    if source.parts and not options.instance_column and records.instance.texts == [WHOLE]:
        examples = ", ".join(f"{name} ({text!r})" for name, text in source.parts.items())
        raise Question(
            f"the paths form a grid of {examples}. Pass --instance-column with the instance or "
            "with 'none', and --run-column with any seed; the rest names the algorithm",
            instance_column=list(source.parts)[-1],
        )
    taken = [name for names in chosen.values() for name in names]
    if taken and not records.algorithm.name:
        chosen.setdefault("algorithm", [name for name in source.parts if name not in taken])
    for role in chosen.keys() - {"run"}:  # a file may hold several runs, so they are counted anew
        label = "/".join(source.parts[name] for name in chosen[role]) or WHOLE
        setattr(records, role, Column.constant(named[role], label, len(records.line)))
    return records


def _dataset(records: Records, sources: list[Source], options: TableOptions) -> xr.Dataset:
    if not (records.instance.name or records.instance.texts[1:]):
        records.notes.append("no column of instances: all runs are taken to be on the same one")
    check_duplicates(records, options)
    censoring.judge_exit_codes(records, options)
    censoring.judge_verdicts(records)
    records = fill_missing(records, options.missing)
    censoring.clear_placeholders(records, options)
    censoring.warn_of_lower_limit(records)
    # Nothing is guessed if the table says of every run whether it was cut off, and where.
    if words.UNSTATED in records.verdict or not (records.is_exact or records.has_limit):
        find_timeouts(records)
    censoring.assign_statuses(records)
    names = ", ".join(source.file_name for source in sources)
    return to_dataset(records, {"source": names, **options.given()})


def _as_records(runs: xr.Dataset, cutoff: float | None) -> Records:
    """The runs of a NetCDF file as a list, so that they can be joined with those of tables."""
    present = runs["status"].values != Status.ABSENT
    places = dict(zip(runs["status"].dims, np.nonzero(present), strict=True))
    labels = (Column(dim, list(map(str, runs[dim].values)), places[dim]) for dim in DIMS)
    columns: dict[str, Any] = {column.name: column.take(slice(None)) for column in labels}
    coords = RUNS.coords.keys() & set(runs.coords) - places.keys()
    failure = runs.get("failure", xr.full_like(runs["status"], words.UNSTATED))
    return Records(
        **columns,
        line=np.arange(present.sum()) + 2,  # as in its CSV
        value=runs["cost"].values[present].astype(float),
        verdict=runs["status"].values[present],
        limit=np.full(present.sum(), np.nan if cutoff is None else cutoff),
        failure=failure.values[present],
        score=runs["score"].values[present] if "score" in runs else np.full(present.sum(), np.nan),
        unit=runs["cost"].attrs["units"],
        counted=bool(runs.attrs.get("counted")),
        is_exact=True,
        coords={name: runs[name].to_series().dropna().to_dict() for name in coords},
    )


def _join(parts: dict[str, Records], options: TableOptions) -> Records:
    """The runs of several files in one list. `parts` holds each file's runs under its path."""
    notes = [*_notes(parts), *_check_units(parts)]
    _check_timeouts(parts)
    records = replace(Records.joined(parts), coords=_coords(parts.values()), notes=notes)
    if words.key(options.run_column or "") == "none":
        records.run = None
    _warn_of_roles(records, options)
    return records


def _warn_of_roles(records: Records, options: TableOptions) -> None:
    """Warn if the files may be other instances, algorithms or runs than they were taken for."""
    assert records.file
    if not records.algorithm.name:
        is_misnamed = [
            name.lower().endswith(words.INSTANCE_FILES) or bool(words.RUN_NUMBER.search(name))
            for name in records.algorithm.texts
        ]
        what = "of algorithms named like an instance or a run; a column 'solver' would name them"
        records.note(np.array(is_misnamed)[records.algorithm.codes], what, WARNING)
    if records.run is None and not options.run_column:
        _, first, pair = np.unique(records.pairs, return_index=True, return_inverse=True)
        what = "pooled with another file's runs of the same algorithm and instance"
        records.note(records.file.codes != records.file.codes[first[pair]], what, WARNING)


def _notes(parts: dict[str, Records]) -> list[str]:
    """The notes of all files. A note that all share is given once, and any other with its file."""
    files = Counter(note for part in parts.values() for note in part.notes)
    notes = (
        note if files[note] >= len(parts) else f"{note} (in {path})"
        for path, part in parts.items()
        for note in part.notes
    )
    return list(dict.fromkeys(notes))


def _check_units(parts: dict[str, Records]) -> list[str]:
    files = {words.normal_unit(part.unit): path for path, part in reversed(parts.items())}
    if len(files) == 1:
        return []
    found = " and ".join(f"{unit} in {path}" for unit, path in reversed(files.items()))
    if files.keys() <= words.COUNTS:
        return [f"{WARNING}took {found} for the same unit"]
    raise InputError(f"cannot compare {found}; if they are the same, pass --unit")


def _check_timeouts(parts: dict[str, Records]) -> None:
    """Refuse files that record timeouts in different ways, since no one limit fits them all."""
    kinds: dict[object, str] = {}
    for path, part in parts.items():
        kinds.setdefault(part.has_limit or (part.is_exact, part.is_measured, part.penalty), path)
    if len(kinds) > 1:
        one, other, *_ = kinds.values()
        raise InputError(
            f"{one} and {other} record timeouts in different ways; pass their limit as --cutoff, "
            "or the lower one if they differ"
        )


def _coords(parts: Iterable[Records]) -> dict[str, dict[str, Any]]:
    """The coordinates of all files. Where files disagree, the larger value holds."""
    coords: dict[str, dict[str, Any]] = {}
    for part in parts:
        steps = dict.fromkeys(part.algorithm.texts, recorded_step(part.finished_costs))
        for coord, by_name in {"resolution": steps, **part.coords}.items():
            known = coords.setdefault(coord, {})
            known |= {name: max(value, known.get(name, value)) for name, value in by_name.items()}
    return coords
