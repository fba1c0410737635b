"""The runs dataset, which every sampler writes and every analysis reads.

A run has a cost and a status, indexed by instance, algorithm and run. The cost of a run that was
cut off is a lower bound. An instance is unstable if some seeds of an algorithm finish on it and
others do not.
"""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets import WHOLE, cell_name
from qgpipe.datasets.storage import COST, Schema, Variable
from qgpipe.errors import InputError
from qgpipe.formatting import percent, plural, printable
from qgpipe.plans.members import Named, parse_members
from qgpipe.status import FAILURE_NOUNS, Failure, Status

DIMS = ("instance", "algorithm", "run")
WARNING = "warning: "  # before a note on something that may well be wrong
_MOST_DECIMALS = 9
_MOST_LINES = 10  # of unstable instances
CARRIED_ATTRS = ("functions", "time_limit", "score_warnings")
"""The attributes that pass from runs to the advice on them:

- `functions`: the algorithms that are Python functions, one a line
- `time_limit`: if the costs are gaps, the seconds after which the scores were read; or NaN
- `score_warnings`: if the costs are gaps, signs that races may differ from them, one a line
"""


def _with_fields(runs: xr.Dataset) -> xr.Dataset:
    """Add the coordinates limit, resolution and cell, which format 1 and hand-made runs lack."""
    missing = {"limit", "resolution", "cell"} - set(runs.variables)
    if not missing or not {*DIMS, "cost", "status"} <= set(runs.variables):
        return runs
    unit = runs["cost"].attrs.get("units", "cost units")
    values = _defaults({str(name): each.values for name, each in runs.variables.items()})
    # Format 1 holds these only among the parameters that made the runs.
    made_by = json.loads(runs.attrs.get("parameters", "{}"))
    values["limit"] = _limits_of_format_1(made_by, runs["algorithm"].values.tolist(), unit)
    if "sets" in made_by and "order" in runs.coords:
        values["cell"] = list(map(cell_name, runs["order"].values, runs["fill"].values))
    return runs.assign_coords({name: RUNS.coords[name].of(values[name], unit) for name in missing})


def _limits_of_format_1(made_by: Mapping[str, Any], names: Sequence[str], unit: str) -> list[float]:
    if "sets" in made_by:  # by a study
        searched = max((cutoff for *_, cutoff in made_by["rungs"]), default=np.nan)
        timed = {name: each["time_limit"] for name, each in made_by["commands"].items()}
        known = timed if unit == "seconds" else dict.fromkeys(timed, np.nan)
        return [known.get(name, searched) for name in names]
    if "time_limit" in made_by and unit == "seconds":  # by `sample`
        return [made_by["time_limit"] or np.nan] * len(names)
    cutoffs = [made_by.get("cutoff", np.nan), *(cutoff for cutoff, _ in made_by.get("ladder", []))]
    return [cutoffs[-1]] * len(names)


RUNS = Schema(
    "runs",
    coords={
        "instance": Variable(("instance",), "name of the instance", "str"),
        "algorithm": Variable(("algorithm",), "name of the algorithm", "str"),
        "run": Variable(("run",), "run index", "int64"),
        "limit": Variable(("algorithm",), "highest cutoff of its runs; NaN if unknown", units=COST),
        "resolution": Variable(("algorithm",), "step in which costs were recorded", units=COST),
        "threads": Variable(("algorithm",), "processors that a run takes", "int16", optional=True),
        "seeded": Variable(("algorithm",), "0 if it takes no seed", "int8", optional=True),
        "cell": Variable(("instance",), "the instances that a study analyses together", "str"),
        "maximize": Variable(("instance",), "1 if a higher score is better", "int8", optional=True),
        "order": Variable(("instance",), "order of the square", "int16", optional=True),
        "fill": Variable(("instance",), "share of cells with a clue", optional=True),
    },
    variables={
        "cost": Variable(DIMS, "cost of the run; a lower bound if cut off", None, COST),
        "status": Variable(DIMS, "how the run ended", "int8", flags=Status),
        "failure": Variable(DIMS, "why the run failed", "int8", flags=Failure, optional=True),
        "score": Variable(DIMS, "quality of its best solution; NaN for none", optional=True),
    },
    upgrade=_with_fields,
)
"""Its attributes, beside any of the CARRIED_ATTRS:

- `counted`: 1 if costs count dead ends, so that an attempt cut off at c has used c + 1
"""


INSTANCES = Schema(
    "instances",
    coords={
        "fill": RUNS.coords["fill"],
        "draw": Variable(("instance",), "index among the generator's squares", "int64"),
    },
    variables={
        "square": Variable(("instance", "row", "column"), "symbol from 0; -1 is a hole", "int8"),
        "duplicate": Variable(("instance",), "equal squares before this one at its fill", "int64"),
    },
)


def runs_dataset(
    values: Mapping[str, Any],
    *,
    unit: str,
    counted: bool,
    parameters: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """A runs dataset from plain arrays.

    Unless `values` says otherwise, no limit is known, the resolution is the step in which the costs
    were recorded, and all instances are in one grid cell.
    """
    values = {**_defaults(values), **values}
    return RUNS.build(values, unit=unit, parameters=parameters, counted=int(counted))


def _defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    finished = np.asarray(values["cost"])[np.asarray(values["status"]) < Status.CUTOFF]
    return {
        "limit": np.full(len(values["algorithm"]), np.nan),
        "resolution": np.full(len(values["algorithm"]), recorded_step(finished)),
        "cell": np.full(len(values["instance"]), WHOLE),
    }


def recorded_step(costs: NDArray[Any]) -> float:
    """The largest of 1, 0.1, 0.01, ... that divides every cost; 0 if none does.

    >>> recorded_step(np.array([3.0, 20.0])), recorded_step(np.array([3.0, 0.07]))
    (1.0, 0.01)
    """
    for decimals in range(_MOST_DECIMALS + 1):
        costs = costs[costs.round(decimals) != costs]
        if not costs.size:
            return float(f"1e-{decimals}")
    return 0.0


def checked_runs(runs: xr.Dataset) -> xr.Dataset:
    """A caller's runs, with any dimension or coordinate restored that a selection has dropped."""
    if not isinstance(runs, xr.Dataset) or not {"cost", "status"} <= set(runs.variables):
        raise InputError("expected a runs dataset, such as read_runs or sample returns")
    runs = runs.expand_dims([dim for dim in DIMS if dim not in runs.dims]).transpose(*DIMS)
    runs = _with_fields(runs.assign_coords({dim: runs[dim] for dim in DIMS}))
    for name in RUNS.coords.keys() & set(runs.coords) - set(DIMS):
        field, (dim,) = runs[name].variable, RUNS.coords[name].dims
        # Joining datasets along another dimension spreads a field over it.
        spread = [other for other in field.dims if other != dim]
        field = field.max(spread, keep_attrs=True) if spread else field
        runs = runs.assign_coords({name: field.set_dims({dim: runs.sizes[dim]})})
    return runs


def algorithm_names(runs: xr.Dataset) -> list[str]:
    return [str(name) for name in checked_runs(runs)["algorithm"].values]


def of_algorithms(runs: xr.Dataset, named: Named) -> xr.Dataset:
    """The runs of the algorithms in a list or a mix, on the instances that any of them met."""
    members = parse_members(named, algorithm_names(runs))
    runs = runs.sel(algorithm=list(dict.fromkeys(member.algorithm for member in members)))
    return runs.isel(instance=(runs["status"] != Status.ABSENT).any(["algorithm", "run"]).values)


def proofs(runs: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """For each instance, whether some run answered sat, and whether some run answered unsat."""
    sat, unsat = (runs["status"] == code for code in (Status.SAT, Status.UNSAT))
    return sat.any(["algorithm", "run"]), unsat.any(["algorithm", "run"])


def first_conflict(runs: xr.Dataset) -> str:
    """A description of the first instance that has both sat and unsat runs, or "" if none has.

    Such a conflict matters because a wrong answer tends to be quick, and so to win.
    """
    disputed = np.flatnonzero(np.logical_and(*proofs(runs)))
    if not len(disputed):
        return ""
    first, more = runs.isel(instance=disputed[0]), len(disputed) - 1
    said = ((first["status"] == code).any("run").values for code in (Status.SAT, Status.UNSAT))
    for_it, against = (" and ".join(runs["algorithm"].values[each]) for each in said)
    others = f", and runs disagree on {plural(more, 'more instance')}" if more else ""
    if "--all-columns" in runs.attrs.get("parameters", ""):  # The reader of BenchExec noted this.
        others += " (BenchExec's table-generator --all-columns shows which is wrong)"
    instance = str(first["instance"].item())
    return f"the answer on {instance!r} is sat for {for_it} but unsat for {against}{others}"


def contradictions(runs: xr.Dataset) -> list[str]:
    conflict = first_conflict(runs)
    return [f"{conflict}; wrong answers count as finished"] if conflict else []


def runs_of_cell(runs: xr.Dataset, cell: str) -> xr.Dataset:
    """The runs on the instances of one grid cell."""
    return runs.isel(instance=runs["cell"].values == cell)


def notes_and_warnings(runs: xr.Dataset) -> list[str]:
    """What the reader of a table assumed, and a warning if the runs contradict each other."""
    notes = json.loads(runs.attrs.get("parameters", "{}")).get("notes", [])
    return [*notes, *(WARNING + warning for warning in contradictions(runs))]


def describe_runs(runs: xr.Dataset) -> str:
    """The runs in a few lines: their numbers, their failures and the notes of their reader."""
    unit, instances = runs["cost"].attrs["units"], runs.sizes["instance"]
    names = [str(name) for name in runs["algorithm"].values]
    shown = ", ".join(names[:6]) + (", ..." if names[6:] else "")
    each = (runs["status"] != Status.ABSENT).sum("run").values
    limits = runs["cost"].values[runs["status"].values == Status.CUTOFF]
    pairs = f"{plural(len(names), 'algorithm')} ({shown}), {plural(instances, 'instance')}"
    cut_off = f" (cut off at {_span(limits)})" if limits.size else ""
    scored = f"; {runs['score'].count().item():,} with a score" if "score" in runs else ""
    lines = [
        f"{pairs}, {plural(each.sum(), 'run')} ({_span(each)} for each pair), costs in {unit}",
        f"{limits.size:,} censored{cut_off}, {_failures(runs)}{scored}",
        *notes_and_warnings(runs),
    ]
    return "\n  ".join(map(printable, lines))


def _failures(runs: xr.Dataset) -> str:
    crashed = (runs["status"] == Status.CRASH).values
    reasons = runs["failure"].values[crashed] if "failure" in runs else np.array([])
    if not (reasons > Failure.CRASH).any():
        return f"{crashed.sum():,} crashed"
    counts = {noun: (reasons == failure).sum() for failure, noun in FAILURE_NOUNS.items()}
    kinds = ", ".join(plural(count, noun) for noun, count in counts.items() if count)
    return f"{crashed.sum():,} failed ({kinds})"


def _span(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{low:,.10g}" if low == high else f"{low:,.10g} to {high:,.10g}"


def solved_shares(status: Any) -> Any:
    """The share of the runs along the last axis that finished, of an array or a DataArray."""
    return (status < Status.CUTOFF).sum(axis=-1) / (status != Status.ABSENT).sum(axis=-1)


def unstable(shares: xr.DataArray) -> list[dict[str, Any]]:
    """Each unstable `instance` with its `algorithm` and its share `solved`, the lowest first."""
    each = shares.to_series()
    found = each[(each > 0) & (each < 1)].sort_values(kind="stable")
    return found.reset_index(name="solved").to_dict("records")


def tries_for(solved: float) -> int:
    """The tries among which one finishes with a chance of 99%.

    >>> tries_for(0.9), tries_for(0.7)
    (2, 4)
    """
    return math.ceil(np.log(0.01) / np.log1p(-solved) - 1e-9)


def instability(solved: float) -> str:
    return f"{percent(solved)} solved, {plural(tries_for(solved), 'try')}"


def unstable_lines(shares: xr.DataArray) -> list[str]:
    """The worst unstable pairs in words, or no line if there is none."""
    pairs = unstable(shares)
    worst = pairs[:_MOST_LINES]
    lines = [f"  {it['instance']}, {it['algorithm']}: {instability(it['solved'])}" for it in worst]
    lines += [f"  and {len(more):,} more"] if (more := pairs[_MOST_LINES:]) else []
    heading = "Unstable instances, worst first, with the tries that finish one 99% of the time:"
    return [*map(printable, [heading, *lines])] if pairs else []
