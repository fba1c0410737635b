"""The datasets that only the workflow makes: cells side by side, trials and timings."""

from dataclasses import replace

from qgpipe.datasets.analyses import DISTRIBUTIONS
from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.schema import COST, Schema, Variable

_CELL = ("cell",)

CELLS = Schema(
    "cells",
    coords={
        **DISTRIBUTIONS.coords,
        "cell": Variable(_CELL, "a cell of the grid, all of the instances, or one of them", "str"),
        **{name: replace(RUNS.coords[name], dims=_CELL) for name in ("order", "fill")},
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
