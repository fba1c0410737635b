"""A table's runs in one flat list, and the runs dataset that is made from it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets.runs import RUNS, WARNING, runs_dataset
from qgpipe.errors import InputError
from qgpipe.formatting import plural
from qgpipe.status import FINISHED, Failure, Status
from qgpipe.tables.grid import Column, Index
from qgpipe.tables.options import MAX_PADDED_RUNS, Question, TableOptions
from qgpipe.tables.words import CLAIMS, MISSING, UNANSWERED, UNSTATED

_LABELS = ("instance", "algorithm", "run", "file")
_ARRAYS = ("line", "value", "verdict", "limit", "failure", "score")
# These serve for files that do not state them.
_DEFAULTS = {"limit": np.nan, "threads": 1, "seeded": 1, "maximize": 0}
_FOR_MISSING = (
    "pass --missing cutoff if that means a timeout, --missing crash if a crash, "
    "or --missing drop to leave it out"
)


@dataclass
class Records:
    """Each array and column has an entry for every run."""

    instance: Column
    algorithm: Column
    run: Column | None
    line: NDArray[np.int64]
    value: NDArray[np.float64]  # NaN where the table gives no number
    verdict: NDArray[np.int8]  # a Status, or one of the provisional verdicts in `words`
    limit: NDArray[np.float64]  # NaN where unknown
    failure: NDArray[np.int8]  # a Failure, or UNSTATED where the table gives no reasons
    score: NDArray[np.float64]  # NaN for none
    unit: str
    counted: bool = False
    is_exact: bool = False  # in our own terms, where a run cut off at C records C
    is_measured: bool = False  # a tool's clock gave each cost, so that none is a penalty
    may_lack_pairs: bool = False  # an algorithm need not have been entered for every instance
    file: Column | None = None  # where the runs come from several
    penalty: int | None = None  # the k of a column called PARk
    # For each coordinate that the table states, its value by the instance's or algorithm's name.
    coords: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @staticmethod
    def joined(parts: dict[str, "Records"]) -> "Records":
        """The runs of several files, each under its path, with the first file's unit and notes."""
        each = [replace(p, file=Column.constant("", x, len(p.line))) for x, p in parts.items()]
        joined: dict[str, Any] = {x: np.concatenate([getattr(p, x) for p in each]) for x in _ARRAYS}
        for name in _LABELS:
            columns = [getattr(part, name) for part in each]
            joined[name] = Column.stacked(columns) if all(columns) else None
        for name in ("counted", "is_exact", "is_measured", "may_lack_pairs"):
            joined[name] = all(getattr(part, name) for part in each)
        if len({limit for p in each for limit in p.coords.get("limit", {}).values()}) > 1:
            joined["score"][:] = np.nan  # a score belongs to its limit
        return replace(each[0], **joined)

    def take(self, runs: NDArray) -> "Records":
        columns = {name: getattr(self, name) for name in _LABELS}
        taken = {name: column and column.take(runs) for name, column in columns.items()}
        arrays = {name: getattr(self, name)[runs] for name in _ARRAYS}
        return replace(self, **taken, **arrays)

    def note(self, runs: NDArray[np.bool_], what: str, label: str = "") -> None:
        """Say what was done with these runs, if there are any."""
        if runs.any():
            first = f"{'first on ' if runs.sum() > 1 else ''}{self.place(runs.argmax())}"
            self.notes.append(f"{label}{plural(runs.sum(), 'run')} {what} ({first})")

    def place(self, run: Index) -> str:
        return f"line {self.line[run]}" + (f" of {self.file[run]}" if self.file else "")

    def by_algorithm(self, values: NDArray[np.float64], how: str) -> dict[str, float]:
        """The "min" or "max" of each algorithm's values, where it has any."""
        found = pd.Series(values).groupby(self.algorithm.codes).agg(how).dropna()
        return {self.algorithm.texts[code]: value for code, value in found.items()}

    def pair(self, run: Index) -> str:
        instance = f" on {self.instance[run]!r}" if self.instance.name else ""
        return f"{self.algorithm[run]!r}{instance}"

    @property
    def finished_costs(self) -> NDArray[np.float64]:
        return self.value[self.finished]

    @property
    def finished(self) -> NDArray[np.bool_]:
        """Whether each run has an answer, or a cost and nothing to the contrary."""
        return np.isin(self.verdict, (*FINISHED, *CLAIMS, UNSTATED))

    @property
    def stopped(self) -> NDArray[np.bool_]:
        """Whether each run was cut off, or has no answer and so may have been."""
        return np.isin(self.verdict, (Status.CUTOFF, *UNANSWERED))

    @property
    def has_limit(self) -> bool:
        """Whether the limit of any run is known."""
        return not np.isnan(self.limit).all()

    @property
    def pairs(self) -> NDArray[np.intp]:
        """A number for each run's instance and algorithm."""
        return self.instance.codes * len(self.algorithm.texts) + self.algorithm.codes


def _shape(records: Records, runs_each: int = 1) -> tuple[int, int, int]:
    """The shape of the dataset, unless it is too large."""
    shape = (len(records.instance.texts), len(records.algorithm.texts), runs_each)
    if shape[0] * shape[1] * shape[2] > MAX_PADDED_RUNS:
        raise InputError(
            "{:,} instances × {:,} algorithms × up to {:,} runs each".format(*shape)
            + f" is above the limit of {MAX_PADDED_RUNS:,}; check the columns' roles, "
            "or split the table or even out its numbers of runs"
        )
    return shape


def check_duplicates(records: Records, options: TableOptions) -> None:
    pairs = pd.factorize(records.pairs)[0]
    if records.run is not None:
        identity, remedy = pairs * len(records.run.texts) + records.run.codes, "remove one"
    else:
        counts = np.bincount(pairs)
        repeated = np.count_nonzero(counts > 1)
        # Without run numbers, a repeat is a further run only where repeats are the rule.
        if options.run_column or repeated >= np.count_nonzero(counts == 1):
            return
        identity, remedy = pairs, "most pairs have one run; remove one"
    _, first, which = np.unique(identity, return_index=True, return_inverse=True)
    for run in np.flatnonzero(first[which] != np.arange(len(identity))):
        raise Question(
            f"{records.place(run)}: a duplicate of {records.place(first[which[run]])}, "
            f"{f'run {records.run[run]}' if records.run else 'the run'} of {records.pair(run)}; "
            f"{remedy}. If they differ in instance or algorithm, name all the columns of that, as "
            "in --instance-column A,B; only if they are repeated runs, pass --run-column none",
            run_column="none",
        )


def fill_missing(records: Records, missing: str | None) -> Records:
    """Deal with empty cells, and with algorithms that have no run on some instance."""
    empty = records.verdict == MISSING
    absent = np.ones(_shape(records)[:2], bool)
    absent.ravel()[records.pairs[~empty] if missing == "drop" else records.pairs] = False
    lacking = np.isin(records.instance.codes, np.nonzero(absent)[0])
    if missing == "drop":
        if (empty | lacking).all():
            raise InputError("no instance has a run of every algorithm")
        records.note(empty, "with no cost: left out")
        records.note(lacking & ~empty, "on instances that lack an algorithm: left out")
        return records.take(~empty & ~lacking)
    if missing:
        records = _with_pairs(records, *np.nonzero(absent))
        empty = records.verdict == MISSING
        records.note(empty, f"missing: taken as {'cut off' if missing == 'cutoff' else 'crashed'}")
        records.verdict[empty] = Status[missing.upper()]
        return records
    for run in np.flatnonzero(empty):
        gap = f"{records.place(run)}: {records.pair(run)} has no cost"
        raise Question(f"{gap}; {_FOR_MISSING}", missing="cutoff")
    if lacking.any():
        run = lacking.argmax()
        advice = "no instance has every algorithm, so see if names differ; or " * int(lacking.all())
        gap = (
            f"{records.place(run)}: instance {records.instance[run]!r} has no run of "
            f"{records.algorithm.texts[absent[records.instance.codes[run]].argmax()]!r} "
            f"({plural(absent.sum(), 'such pair')} in all)"
        )
        if not records.may_lack_pairs:
            raise Question(f"{gap}; {advice}{_FOR_MISSING}", missing="cutoff")
        advice = "choose --algorithms that ran on the same instances, or "
        records.notes.append(f"{WARNING}{gap}. For advice, {advice}{_FOR_MISSING}")
    return records


def _with_pairs(records: Records, instances: NDArray, algorithms: NDArray) -> Records:
    """With a missing run for each of these pairs, modelled on its instance's first run."""
    size = len(records.line)
    first = np.unique(records.instance.codes, return_index=True)[1]
    records = records.take(np.concatenate([np.arange(size), first[instances]]))
    records.algorithm.codes[size:] = algorithms
    records.value[size:], records.verdict[size:], records.failure[size:] = np.nan, MISSING, UNSTATED
    records.score[size:] = np.nan
    return records


def _run_axis(records: Records) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The run indices, and each run's place among them."""
    pairs = records.pairs
    most = np.bincount(pairs).max()
    if records.run is not None and (records.is_exact or len(records.run.texts) == most):
        texts = records.run.texts
        if all(text.isdecimal() and len(text) < 19 for text in texts):
            indices, place = np.unique(np.array(list(map(int, texts))), return_inverse=True)
            # Seeds that differ from pair to pair would leave the array nearly empty.
            if len(texts) == len(indices) <= 2 * most:
                return indices, place[records.run.codes]
    return np.arange(most), pd.Series(pairs).groupby(pairs).cumcount().to_numpy()


def _stated_coords(records: Records) -> dict[str, Any]:
    """Those that are known for every instance or algorithm, or that have a default."""
    coords = {}
    for coord, by_name in records.coords.items():
        (dim,) = RUNS.coords[coord].dims
        names = getattr(records, dim).texts
        if coord in _DEFAULTS or by_name.keys() >= set(names):
            coords[coord] = [by_name.get(name, _DEFAULTS.get(coord)) for name in names]
    return coords


def to_dataset(records: Records, parameters: dict[str, object]) -> xr.Dataset:
    indices, place = _run_axis(records)
    shape = _shape(records, len(indices))
    cost, status = np.full(shape, np.nan), np.full(shape, Status.ABSENT, np.int8)
    where = (records.instance.codes, records.algorithm.codes, place)
    cost[where], status[where] = records.value, records.verdict
    is_whole = len(place) == cost.size and (records.value % 1 == 0).all()
    fields: dict[str, Any] = {
        **_stated_coords(records),
        "instance": records.instance.texts,
        "algorithm": records.algorithm.texts,
        "run": indices,
        "cost": cost.astype(np.int64) if is_whole else cost,
        "status": status,
    }
    limits = np.full(shape[1], np.nan)
    np.fmax.at(limits, records.algorithm.codes, records.limit)
    if not (np.isnan(records.score).all() or (limits < fields.get("limit", limits)).any()):
        fields["score"] = np.full(shape, np.nan)
        fields["score"][where] = records.score
    fields["limit"] = np.fmin(limits, fields.get("limit", np.nan))
    if (records.failure != UNSTATED).any():
        reasons = np.maximum(records.failure, Failure.CRASH)  # a plain crash where none is given
        fields["failure"] = np.zeros(shape, np.int8)
        fields["failure"][where] = np.where(records.verdict == Status.CRASH, reasons, Failure.NONE)
    parameters = {**parameters, "notes": records.notes}
    return runs_dataset(fields, unit=records.unit, parameters=parameters, counted=records.counted)
