"""The results of the advising commands as JSON. What is infinite or unknown is null.

`NAME_interval` is [low, high]. A key that is named for a variable or attribute of a dataset has the
meaning that `datasets/results.py` or `datasets/plans.py` gives it.

Every command gives `horizon`, `unit`, `confidence`, `instances`, `overhead`, `conflict` and
`warnings`. `portfolio` and `restarts` give `algorithms`: for each its outcomes, `median` and
`tail_index` and, for up to six, its `dominance` and `speed_ratio` `versus` each other.
"""

import math
from itertools import compress, islice
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.plans import plan_as_stored
from qgpipe.datasets.results import Estimate, busy_counts, mixes_of, threads_of
from qgpipe.datasets.runs import unstable
from qgpipe.present.plans import plan_outlook, slots
from qgpipe.present.sentences import (
    cores_sentence,
    portfolio_recommendation,
    restart_recommendation,
    sampling_sentence,
)
from qgpipe.present.tables import algorithm_rows, mix_rows, named_rows, policy_rows, rows
from qgpipe.present.warnings import plan_warnings, portfolio_warnings, restart_warnings

Json = dict[str, Any]

MOST_TURNS = 10_000

_ADVICE = (
    *("single", "single_mean", "single_unsolved", "single_by_deadline", "speedup", "gain_share"),
    *("held_out_mean", "held_out_speedup", "held_out_by_deadline", "pooled", "exhaustive"),
    *("omitted", "seed_share", "wanted_instances", "wanted_runs", "wanted_limit"),
)


def portfolio_json(portfolios: xr.Dataset, profiles: xr.Dataset) -> Json:
    """`results` has an entry for each number of `processors`, which holds:

    efficient, others, recommended
        Mixes, each with its `counts`, `mean`, `std`, `std_is_firm`, `unsolved`, `quantiles`,
        `efficient_share`, `by_deadline` and `extrapolated`.
    busy, pooled
        The recommended counts without idle copies, and whether the model for few runs was used.
    single, single_mean, single_unsolved, single_by_deadline
        The best single algorithm.
    speedup, gain_share, recommendation
        The gain over it, the share of resamples that show one, and the advice in words.
    held_out_mean, held_out_speedup, held_out_by_deadline
        The figures on instances that the choice did not see.
    wanted_instances, wanted_runs, wanted_limit, seed_share
        What to sample next; null for what would not help.
    possible, exhaustive, omitted
        How many mixes there are, whether all were tried, and how many efficient ones are left out.
    horizons
        The counts of the `efficient` mixes at some lower horizons, and at the horizon.
    """
    settings = ("horizon", "penalty", "deadline", "overhead", "interleave", "time_slice")
    answer = {
        "results": [_result(portfolios, size) for size in portfolios["processors"].values],
        "cores": rows(portfolios, "cores", "core_speedup"),
        "enough_cores": int(portfolios["enough_cores"]),
        "cores_advice": cores_sentence(portfolios),
        "sampling_advice": sampling_sentence(portfolios),
        "algorithms": algorithm_rows(profiles),
        "threads": threads_of(portfolios),
        "correlation": portfolios["correlation"].to_pandas().to_dict(),
        "rank_correlation": portfolios["rank_correlation"].to_pandas().to_dict(),
        "warnings": portfolio_warnings(portfolios),
    }
    return _with_settings(answer, portfolios, *settings, "objective", "estimator")


def restarts_json(restarts: xr.Dataset, profiles: xr.Dataset) -> Json:
    """`results` has an entry for each `algorithm`, which holds:

    recommended, best_cutoff
        The advised schedule, and the best fixed cutoff.
    policies
        For `none`, `fixed`, `luby`, `geometric` and each given schedule: the `schedule`, `mean`,
        `unsolved`, `speedup` and `rerun_speedup`.
    cutoffs, lowest
        The curve, and its lowest point however few runs that rests on: `cutoff`, `expected`, and
        the share of instances that are `stuck` below it.

    `unstable` has each `instance` and `algorithm` on which only some seeds finish, with the share
    `solved`, the lowest first.
    """
    answer = {
        "capped": bool(restarts.attrs["capped"]),
        "results": [_policies(restarts, name) for name in restarts["algorithm"].values],
        "algorithms": algorithm_rows(profiles),
        "unstable": unstable(restarts["instance_solved"]),
        "recommendation": restart_recommendation(restarts),
        "warnings": restart_warnings(restarts),
    }
    return _with_settings(answer, restarts, "horizon", "overhead")


def plan_json(plan: xr.Dataset) -> Json:
    """`kind`, `mean`, `solved`, `by_deadline`, `speedup` and `single` describe the plan.

    `kinds` has the held-out figures of every kind and of the virtual best. `direct` names the
    algorithm to call without a race, if any, and `attempts` has the misses to allow.

    `turns` lists the first 10,000 turns in order of their start, each with its `processor` (from
    0), `algorithm`, `run` and `length`. A processor works through its turns without a gap, up to
    the horizon. A turn with the algorithm and run of an earlier one resumes that run. Starting is
    part of a turn, and a solver with threads is listed on the first of its processors.
    """
    attrs, kinds = plan.attrs, named_rows(plan, "kind", "mean", "solved", "by_deadline")
    keys = ("processor", "algorithm", "run", "length")
    turns = islice(slots(plan), MOST_TURNS)
    answer = {
        "kind": attrs["chosen"],
        **kinds[attrs["chosen"]],
        "speedup": Estimate.of(plan, "speedup"),
        "direct": attrs.get("direct") or None,
        "attempts": dict(plan_as_stored(plan).attempts),
        "kinds": kinds,
        "pooled": bool(attrs["pooled"]),
        "threads": threads_of(plan),
        "turns": [{key: getattr(turn, key) for key in keys} for turn in turns],
        "recommendation": plan_outlook(plan),
        "warnings": plan_warnings(plan),
    }
    settings = ("horizon", "penalty", "deadline", "overhead", "processors", "suspended")
    return _with_settings(answer, plan, *settings, "objective", "single")


def _with_settings(answer: Json, result: xr.Dataset, *names: str) -> Json:
    """The answer in plain values, after these attributes and those that every command gives."""
    attrs = {name: result.attrs.get(name) for name in (*names, "confidence", "instances")}
    attrs |= {name: int(x) for name, x in attrs.items() if isinstance(x, float) and x.is_integer()}
    attrs |= {"unit": result["mean"].attrs["units"], "conflict": result.attrs["conflict"] or None}
    return _plain(attrs | answer)


def _policies(restarts: xr.Dataset, algorithm: str) -> Json:
    one = restarts.sel(algorithm=algorithm)
    curve = rows(one.isel(cutoff=np.isfinite(one["stuck"].values)), "cutoff", "expected", "stuck")
    return {
        "algorithm": algorithm,
        "recommended": one["schedule"].sel(policy=one["recommended"]).item(),
        "best_cutoff": Estimate.of(one, "best_cutoff"),
        "policies": policy_rows(one),
        "lowest": min(curve, key=lambda point: point["expected"].value),
        "cutoffs": curve,
    }


def _result(portfolios: xr.Dataset, processors: int) -> Json:
    mixes = mixes_of(portfolios, processors)
    records, efficient = mix_rows(mixes), mixes["efficient"].values
    counts = [record["counts"] for record in records]
    fronts = ([*compress(counts, flags)] for flags in mixes["ladder_efficient"].values.T)
    horizons = zip(mixes["horizon"].values, fronts, strict=True)
    return {
        "processors": processors,
        "efficient": sorted(compress(records, efficient), key=lambda record: record["mean"].value),
        "recommended": records[0],
        "busy": busy_counts(mixes),
        "recommendation": portfolio_recommendation(portfolios, processors),
        **rows(portfolios.sel(processors=[processors]), *_ADVICE)[0],
        "possible": int(mixes["possible"]),
        "others": [*compress(records, ~efficient)],
        "horizons": [{"horizon": horizon, "efficient": front} for horizon, front in horizons],
    }


def _split(key: str, value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, Estimate):
        return [(key, value.value), (f"{key}_interval", [value.low, value.high])]
    return [(key, value)]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for pair in value.items() for key, item in _split(*pair)}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
