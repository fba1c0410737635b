"""The datasets that only the workflow makes: cells side by side, trials and timings."""

from dataclasses import replace

import xarray as xr

from qgpipe.datasets.analyses import DISTRIBUTIONS
from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.schema import COST, Schema, Variable

_CELL = ("cell",)
_ON_EACH = ("instance", "algorithm")
_BY_INSTANCE = {
    "instance_median": Variable(_ON_EACH, "median cost; inf if most runs fail", units=COST),
    "instance_median_is_bound": Variable(_ON_EACH, "it is more than the value given", "bool"),
    "instance_solved": Variable(_ON_EACH, "share of runs that finished"),
}

CELLS = Schema(
    "cells",
    coords={
        **DISTRIBUTIONS.coords,
        "cell": Variable(_CELL, "a cell of the grid, all of the instances, or one of them", "str"),
        **{name: replace(RUNS.coords[name], dims=_CELL) for name in ("order", "fill")},
        "instance": replace(RUNS.coords["instance"], optional=True),
        "failure": Variable(
            ("failure",), "why a run has no answer that counts", "str", optional=True
        ),
    },
    variables={
        **{
            name: replace(variable, dims=(*_CELL, *variable.dims))
            for name, variable in DISTRIBUTIONS.variables.items()
        },
        "proven_sat": Variable(_CELL, "share of instances for which some run found a solution"),
        "proven_unsat": Variable(_CELL, "share of instances that some run proved to have none"),
        "open": Variable(_CELL, "share of instances for which no run gave either answer"),
        **{name: replace(each, optional=True) for name, each in _BY_INSTANCE.items()},
        "failures": Variable(
            (*_CELL, "algorithm", "failure"), "runs that failed so", "int64", optional=True
        ),
    },
    attrs={
        **DISTRIBUTIONS.attrs,
        "instances": "number of instances in each cell",
        "description": "the runs behind the dataset, in words",
        "warnings": "signs that a solver is not set up as it should be, one a line",
    },
)

_PLAN = ("plan",)

PRACTICE = Schema(
    "practice",
    coords={
        "plan": Variable(_PLAN, "a mix, or an algorithm with a restart schedule", "str"),
        "processors": Variable(_PLAN, "number of processors", "int64"),
        "restarted": Variable(_PLAN, "a restart schedule rather than a mix", "bool"),
    },
    variables={
        **{
            f"{source}{suffix}": Variable(
                _PLAN, f"{part} {source} mean of min(X, horizon)", units=COST
            )
            for source in ("predicted", "observed")
            for suffix, part in (
                ("", "the"),
                ("_low", "lower limit of the"),
                ("_high", "upper limit of the"),
            )
        },
        "agrees": Variable(_PLAN, "the two means differ by no more than sampling error", "bool"),
    },
    attrs={
        "horizon": "costs are capped here",
        "trials": "times that each plan was run",
        "confidence": "level of every interval",
    },
)

_EACH = ("algorithm",)
_EACH_RUN = ("algorithm", "run")

TIMING = Schema(
    "timing",
    coords={name: RUNS.coords[name] for name in ("algorithm", "run")},
    variables={
        "backtracks": Variable(_EACH_RUN, "backtracks used", "int64", "backtracks"),
        "seconds": Variable(_EACH_RUN, "CPU time used", units="seconds"),
        "start_seconds": Variable(
            _EACH, "fitted time of a run without backtracks", units="seconds"
        ),
        "backtrack_seconds": Variable(_EACH, "fitted time of one backtrack", units="seconds"),
        "r_squared": Variable(_EACH, "squared correlation of backtracks and seconds"),
        "proportional": Variable(
            _EACH, "share of runs within 2× of backtracks × backtrack_seconds"
        ),
    },
)


def start_cost(timing: xr.Dataset) -> float:
    """The backtracks that take as long as a start, to the two digits that a clock can give."""
    costs = (timing["start_seconds"] / timing["backtrack_seconds"]).values
    costs = costs[costs > 0]  # a search that never backtracks has no fit
    return float(f"{costs.mean():.2g}") if len(costs) else 0.0
