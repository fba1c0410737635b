"""The datasets that hold the results of the analyses, and looking things up in them.

`NAME_low` and `NAME_high` are the limits of a confidence interval of `NAME`, at the level in the
dataset's attribute `confidence`. Only a study makes CELLS, VALIDATION and TIMING.

All advice, which is PORTFOLIOS, RESTARTS and PLAN, has the CARRIED_ATTRS of its runs, and these:

- `confidence`: level of every interval
- `instances`: number of instances
- `overhead`: cost of starting an attempt
- `resamples`: number of bootstrap resamples
- `bottleneck`: the algorithm and instance that hold the horizon far below other runs, if any
- `conflict`: who answered sat where another answered unsat, if any did
- `unrepeated`: the algorithms that count as deterministic only for lack of a second run
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import COST, Dims, Schema, Variable
from qgpipe.errors import InputError
from qgpipe.formatting import plural
from qgpipe.plans.members import format_mix
from qgpipe.status import Code


class Dominance(Code):
    """How one algorithm's CDF lies against another's."""

    INDISTINGUISHABLE = 0
    DOMINATES = 1
    DOMINATED = 2
    CROSSES = 3


def estimate(name: str, dims: Dims, meaning: str, units: str = "1") -> dict[str, Variable]:
    return {
        name: Variable(dims, meaning, units=units),
        f"{name}_low": Variable(dims, f"lower confidence limit of {name}", units=units),
        f"{name}_high": Variable(dims, f"upper confidence limit of {name}", units=units),
    }


def optional(variables: dict[str, Variable]) -> dict[str, Variable]:
    return {name: replace(variable, optional=True) for name, variable in variables.items()}


_EACH = ("algorithm",)
_PAIR = ("algorithm", "versus")
_ALGORITHM = Variable(_EACH, "name of the algorithm", "str")
_VERSUS = Variable(("versus",), "name of the algorithm compared with", "str")
_COST = Variable(("cost",), "cost", units=COST)

_COMPARISON = {
    "dominance": Variable(_PAIR, "the algorithm against the other", "int8", flags=Dominance),
    "leads_first": Variable(_PAIR, "the first significant lead is the algorithm's", "bool"),
    "crossings": Variable(_PAIR, "times that a significant lead changes hands", "int16"),
    **estimate("crossing", _PAIR, "cost from which the first leader trails; or NaN", COST),
    **estimate("speed_ratio", _PAIR, "times as quick as the other, instance by instance"),
}

DISTRIBUTIONS = Schema(
    "distributions",
    coords={"algorithm": _ALGORITHM, "versus": _VERSUS, "cost": _COST},
    variables={
        **estimate("cdf", ("algorithm", "cost"), "share finished within the cost; NaN if unknown"),
        "known": Variable(_EACH, "cost up to which the CDF is known; inf if all", units=COST),
        "runs": Variable(_EACH, "number of runs, over all instances", "int64"),
        **estimate("median", _EACH, "median cost", COST),
        "median_is_bound": Variable(_EACH, "the median is more than the value given", "bool"),
        "sat": Variable(_EACH, "share of runs that found a solution"),
        "unsat": Variable(_EACH, "share of runs that proved there is none"),
        "solved": Variable(_EACH, "share of runs that finished, with any answer"),
        "undecided": Variable(_EACH, "share of runs that were cut off"),
        "crashed": Variable(_EACH, "share of runs that crashed"),
        **optional(_COMPARISON),
        **estimate("tail_index", _EACH, "a in P(X > x) ~ x^-a; NaN if the runs are too few"),
        "tail_start": Variable(_EACH, "cost above which the tail index is fitted", units=COST),
        "tail_share": Variable(_EACH, "P(X > tail_start)"),
    },
)
"""Its attributes:

- `confidence`: level of every interval
- `instances`: number of instances
"""

_MIX = ("mix",)
_LADDER = ("mix", "horizon")
_COUNT = ("processors",)

# These variables are optional: they need a deadline or several instances, or came with format 2.
_FURTHER = {
    **estimate("by_deadline", _MIX, "P(X <= deadline)"),
    "std_is_firm": Variable(_MIX, "the interval of std can be trusted", "bool"),
    "extrapolated": Variable(_MIX, "it has more copies than an instance has runs", "bool"),
    "pooled": Variable(_COUNT, "the figures come from a model that pools the instances", "bool"),
    "tied": Variable(_COUNT, "other mixes tie with the recommended", "bool"),
    "gain_share": Variable(_COUNT, "share of resamples in which the speed-up is above 1"),
    "single_unsolved": Variable(_COUNT, "P(X > horizon) of the single algorithm"),
    "single_by_deadline": Variable(_COUNT, "P(X <= deadline) of the single algorithm"),
    "held_out_mean": Variable(_COUNT, "mean on instances that the choice did not see", units=COST),
    "held_out_speedup": Variable(_COUNT, "speed-up on those instances"),
    "held_out_by_deadline": Variable(_COUNT, "P(X <= deadline) on those instances"),
    "seed_share": Variable(_COUNT, "share of the best mean's variance that is due to the seeds"),
    "wanted_instances": Variable(_COUNT, "instances that would give it within 10%; or NaN"),
    "wanted_runs": Variable(_COUNT, "runs on an instance that are worth making; or NaN"),
    "wanted_limit": Variable(_COUNT, "limit that would halve what is unsolved; or NaN", units=COST),
    **estimate("core_speedup", ("cores",), "best mean on the fewest cores over that on so many"),
    "enough_cores": Variable((), "fewest processors with 90% of the highest speed-up", "int64"),
    "threads": Variable(_EACH, "processors that one copy takes", "int16"),
    "jitters": Variable(_EACH, "its times vary, but by jitter alone", "bool"),
}

PORTFOLIOS = Schema(
    "portfolios",
    coords={
        "algorithm": Variable(_EACH, "name of the algorithm, with its restarts if any", "str"),
        "versus": _VERSUS,
        "processors": Variable(_COUNT, "number of processors", "int64"),
        "mix": Variable(_MIX, "index of the mix; by processors, then best first", "int64"),
        "mix_processors": Variable(_MIX, "number of processors of the mix", "int64"),
        "horizon": Variable(("horizon",), "some lower horizons, and the horizon", units=COST),
        "cores": Variable(("cores",), "number of processors", "int64", optional=True),
        "level": Variable(("level",), "probability of the quantile"),
        "cost": _COST,
    },
    variables={
        "counts": Variable(("mix", "algorithm"), "copies of the algorithm", "int32"),
        **estimate("mean", _MIX, "mean of min(X, horizon), with the penalty", COST),
        **estimate("std", _MIX, "standard deviation of the same", COST),
        "unsolved": Variable(_MIX, "P(X > horizon)"),
        "quantiles": Variable(("mix", "level"), "quantile; inf if past the horizon", units=COST),
        "cdf": Variable(("mix", "cost"), "P(X <= cost)"),
        "efficient": Variable(_MIX, "no mix of as many processors beats it", "bool"),
        "efficient_share": Variable(_MIX, "share of resamples in which it is efficient"),
        "ladder_mean": Variable(_LADDER, "mean at each horizon", units=COST),
        "ladder_std": Variable(_LADDER, "standard deviation at each horizon", units=COST),
        "ladder_unsolved": Variable(_LADDER, "P(X > horizon) at each horizon"),
        "ladder_efficient": Variable(_LADDER, "efficient at each horizon", "bool"),
        "recommended": Variable(_COUNT, "the mix that is best at the objective", "int64"),
        "single": Variable(_COUNT, "best algorithm when run plainly on every processor", "str"),
        "single_mean": Variable(_COUNT, "mean of that single algorithm", units=COST),
        **estimate("speedup", _COUNT, "single_mean over the mean of the recommended mix"),
        "possible": Variable(_COUNT, "number of possible mixes"),
        "exhaustive": Variable(_COUNT, "every possible mix was evaluated", "bool"),
        "omitted": Variable(_COUNT, "efficient mixes that were too many to keep", "int64"),
        "correlation": Variable(_PAIR, "correlation of mean costs across instances; or NaN"),
        "rank_correlation": Variable(_PAIR, "the same for their ranks (Spearman's)"),
        "fewest_runs": Variable(_EACH, "fewest runs on any instance", "int64"),
        "deterministic": Variable(_EACH, "its cost never varies on one instance", "bool"),
        **optional(_FURTHER),
    },
)
"""Its attributes, beside those of all advice:

- `objective`: what the recommended mix is best at
- `estimator`: plain for the observed runs as they are; auto to pool them where few
- `reruns`: 1 if mixes are ranked by mean / (1 - unsolved), as if begun anew at the horizon
- `horizon`: costs are capped here
- `penalty`: an unsolved run costs this many horizons
- `deadline`: the cost that by_deadline refers to, if any
- `interleave`: runs that share each processor; counts add up to processors times this
- `time_slice`: cost that an interleaved run spends in one turn; 0 for ideal sharing
"""

_CURVE = ("algorithm", "cutoff")
_POLICY = ("algorithm", "policy")

_ON_EACH = ("instance", "algorithm")
_INSTANCE = replace(RUNS.coords["instance"], optional=True)
_SOLVED = {"instance_solved": Variable(_ON_EACH, "share of runs that finished", optional=True)}

RESTARTS = Schema(
    "restarts",
    coords={
        "instance": _INSTANCE,
        "algorithm": _ALGORITHM,
        "cutoff": Variable(("cutoff",), "restart cutoff", units=COST),
        "policy": Variable(("policy",), "none, fixed, luby, geometric, or a given schedule", "str"),
    },
    variables={
        **_SOLVED,
        **estimate("expected", _CURVE, "expected cost with this fixed cutoff; or NaN", COST),
        "stuck": Variable(_CURVE, "share of instances never solved within the cutoff"),
        "schedule": Variable(_POLICY, "the best schedule of this kind, or 'none'", "str"),
        **estimate("mean", _POLICY, "expected cost of the schedule", COST),
        "unsolved": Variable(_POLICY, "P(total cost > horizon + overhead)"),
        **estimate("speedup", _POLICY, "mean without restarts over the mean of the schedule"),
        **optional(estimate("rerun_speedup", _POLICY, "the same over restarts at the horizon")),
        **estimate("best_cutoff", _EACH, "best fixed cutoff", COST),
        "recommended": Variable(_EACH, "the policy to use: 'none' unless restarts pay", "str"),
        "fewest_runs": Variable(_EACH, "fewest runs on any instance", "int64"),
    },
)
"""Its attributes, beside those of all advice:

- `horizon`: no attempt runs longer; the mean without restarts is that of min(X, horizon)
- `resolution`: the step in which times were recorded; 0 for counts
- `best_algorithm`: the algorithm that costs least under its recommended policy
- `capped`: 1 if total costs too are capped at the horizon, as some instance is unsolved
"""


_CELL = ("cell",)
# Optional, since only some experiments are shown by instance, and only solvers fail.
_DETAILS = {
    "instance_median": Variable(_ON_EACH, "median cost; inf if most runs fail", units=COST),
    "instance_median_is_bound": Variable(_ON_EACH, "it is more than the value given", "bool"),
    "instance_least": Variable(_ON_EACH, "least cost of a finished run, or inf", units=COST),
    "instance_most": Variable(_ON_EACH, "greatest cost of a finished run, or 0", units=COST),
    **_SOLVED,
    "failures": Variable((*_CELL, "algorithm", "failure"), "runs that failed so", "int64"),
}

# The distributions of an experiment's grid cells, side by side.
CELLS = Schema(
    "cells",
    coords={
        **DISTRIBUTIONS.coords,
        "cell": Variable(_CELL, "a cell of the grid, all of the instances, or one of them", "str"),
        **{name: replace(RUNS.coords[name], dims=_CELL) for name in ("order", "fill")},
        "instance": _INSTANCE,
        "failure": Variable(("failure",), "why a run failed", "str", optional=True),
    },
    variables={
        **{
            name: replace(variable, dims=(*_CELL, *variable.dims))
            for name, variable in DISTRIBUTIONS.variables.items()
        },
        "proven_sat": Variable(_CELL, "share of instances for which some run found a solution"),
        "proven_unsat": Variable(_CELL, "share of instances that some run proved to have none"),
        "open": Variable(_CELL, "share of instances for which no run gave either answer"),
        **optional(_DETAILS),
    },
)
"""Its attributes:

- `confidence`: level of every interval
- `instances`: number of instances in each cell
- `description`: the runs behind the dataset, in words
- `warnings`: signs that a solver is not set up as it should be, one a line
"""

_PLAN = ("plan",)

# Predicted means beside those of real runs on fresh seeds.
VALIDATION = Schema(
    "practice",
    coords={
        "plan": Variable(_PLAN, "a mix, or an algorithm with a restart schedule", "str"),
        "processors": Variable(_PLAN, "number of processors", "int64"),
        "restarted": Variable(_PLAN, "a restart schedule rather than a mix", "bool"),
    },
    variables={
        **estimate("predicted", _PLAN, "predicted mean of min(X, horizon)", COST),
        **estimate("observed", _PLAN, "observed mean of min(X, horizon)", COST),
        "agrees": Variable(_PLAN, "the two means differ by no more than sampling error", "bool"),
    },
)
"""Its attributes:

- `horizon`: costs are capped here
- `trials`: times that each plan was run
- `confidence`: level of every interval
"""

_EACH_RUN = ("algorithm", "run")

# The CPU time of runs of our search against their backtracks.
TIMING = Schema(
    "timing",
    coords={name: RUNS.coords[name] for name in ("algorithm", "run")},
    variables={
        "backtracks": Variable(_EACH_RUN, "backtracks used", "int64", "backtracks"),
        "seconds": Variable(_EACH_RUN, "CPU time used", units="seconds"),
        "start_seconds": Variable(_EACH, "fitted time of starting a run", units="seconds"),
        "backtrack_seconds": Variable(_EACH, "fitted time of one backtrack", units="seconds"),
        "r_squared": Variable(_EACH, "squared correlation of backtracks and seconds"),
        "proportional": Variable(
            _EACH, "share of runs within 2× of backtracks × backtrack_seconds"
        ),
    },
)


def start_cost(timing: xr.Dataset) -> float:
    """The cost of starting a run, in backtracks: the fitted start time over that of a backtrack.

    It is rounded to two digits, since the clock gives no more.
    """
    costs = (timing["start_seconds"] / timing["backtrack_seconds"]).values
    costs = costs[costs > 0]  # a search that never backtracks has no fit
    return float(f"{costs.mean():.2g}") if len(costs) else 0.0


class Estimate(NamedTuple):
    """A value with its confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, dataset: xr.Dataset, name: str) -> "Estimate":
        return cls(*(float(dataset[name + end]) for end in ("", "_low", "_high")))


def with_limits(dataset: xr.Dataset, name: str) -> np.ndarray:
    """The values of a variable, of its lower limit and of its upper, along a new first axis."""
    return dataset[[name, f"{name}_low", f"{name}_high"]].to_dataarray().values


def mixes_of(result: xr.Dataset, processors: int) -> xr.Dataset:
    """The part of a PORTFOLIOS dataset about that many processors; its best mix is first."""
    if processors not in result["processors"].values:
        raise InputError(f"the result has no portfolios for {plural(processors, 'processor')}")
    chosen = result["mix_processors"].values == processors
    return result.isel(mix=chosen).sel(processors=processors)


def mixes_by_count(result: xr.Dataset, processors: ArrayLike | None = None) -> list[xr.Dataset]:
    """`mixes_of` for each of these numbers of processors, by default for all."""
    counts = np.atleast_1d(result["processors"] if processors is None else processors)
    return [mixes_of(result, count) for count in counts]


def mix_counts(result: xr.Dataset, mix: int) -> dict[str, int]:
    """The copies of each algorithm in a mix, zeros included."""
    return result["counts"].sel(mix=int(mix)).to_series().to_dict()


def busy_counts(mixes: xr.Dataset) -> dict[str, int]:
    """The copies in the best mix, with one at most of a deterministic algorithm: more repeat it."""
    counts = mixes["counts"].isel(mix=0)
    return counts.where(~mixes["deterministic"], counts.clip(max=1)).to_series().to_dict()


def mix_label(result: xr.Dataset, mix: int) -> str:
    return format_mix(mix_counts(result, mix))


def threads_of(result: xr.Dataset) -> dict[str, int]:
    """The processors that a copy of each algorithm takes."""
    return result["threads"].to_series().to_dict()


def cells_by_order(cells: xr.Dataset) -> dict[int, xr.Dataset]:
    """The part of a CELLS dataset at each order, sorted by fill."""
    return {int(order): line.sortby("fill") for order, line in cells.groupby("order")}
