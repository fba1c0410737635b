"""The results of `portfolio` and `restarts` as JSON. What is infinite or unknown is null."""

import math
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.analysis import sentences
from qgpipe.analysis.results import mixes_of
from qgpipe.datasets.analyses import Dominance

Json = dict[str, Any]


def portfolio_json(portfolios: xr.Dataset, profiles: xr.Dataset) -> Json:
    settings = ("horizon", "penalty", "deadline", "overhead", "interleave", "time_slice")
    return _plain(
        {
            **_settings(portfolios, *settings),
            "results": [_result(portfolios, size) for size in portfolios["processors"].values],
            "algorithms": _algorithms(profiles),
            "correlation": portfolios["correlation"].to_pandas().to_dict(),
            "rank_correlation": portfolios["rank_correlation"].to_pandas().to_dict(),
            "warnings": sentences.portfolio_warnings(portfolios),
        }
    )


def restarts_json(restarts: xr.Dataset, profiles: xr.Dataset) -> Json:
    results = []
    for name in restarts["algorithm"].values:
        one = restarts.sel(algorithm=name)
        tried = one.isel(cutoff=np.isfinite(one["stuck"].values))
        curve = _records(tried, "cutoff", "expected", "stuck")
        policies = _records(one, "schedule", "mean", "unsolved", "speedup")
        results.append(
            {
                "algorithm": name,
                "recommended": one["schedule"].sel(policy=one["recommended"]).item(),
                **_records(restarts.sel(algorithm=[name]), "best_cutoff")[0],
                "policies": dict(zip(one["policy"].values, policies, strict=True)),
                "lowest": min(curve, key=lambda point: point["expected"]),
                "cutoffs": curve,
            }
        )
    return _plain(
        {
            **_settings(restarts, "horizon", "overhead"),
            "capped": bool(restarts.attrs["capped"]),
            "results": results,
            "algorithms": _algorithms(profiles),
            "recommendation": sentences.restart_recommendation(restarts),
            "warnings": sentences.restart_warnings(restarts),
        }
    )


def _settings(result: xr.Dataset, *names: str) -> Json:
    attrs = {name: result.attrs.get(name) for name in (*names, "confidence", "instances")}
    whole = {
        name: int(value) for name, value in attrs.items() if value is not None and value % 1 == 0
    }
    return {**attrs, **whole, "unit": result["mean"].attrs["units"]}


def _records(result: xr.Dataset, *names: str) -> list[Json]:
    """Variables along one dimension as a record for each place, with their intervals."""
    columns = {}
    for name in names:
        columns[name] = result[name].values.tolist()
        if f"{name}_low" in result:
            limits = [result[f"{name}_{end}"].values for end in ("low", "high")]
            columns[f"{name}_interval"] = np.transpose(limits).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _result(portfolios: xr.Dataset, processors: int) -> Json:
    mixes = mixes_of(portfolios, processors)
    names, levels = mixes["algorithm"].values.tolist(), mixes["level"].values.astype(str)
    optional = ["by_deadline"] if "by_deadline" in mixes else []
    keys = ("counts", "mean", "std", "unsolved", "efficient_share", "quantiles", *optional)
    records = _records(mixes, *keys)
    for record in records:
        record["counts"] = dict(zip(names, record["counts"], strict=True))
        record["quantiles"] = dict(zip(levels, record["quantiles"], strict=True))
    efficient = mixes["efficient"].values
    front = [records[row] for row in np.flatnonzero(efficient)]
    rungs = zip(mixes["horizon"].values, mixes["ladder_efficient"].values.T, strict=True)
    advice = portfolios.sel(processors=[processors])
    return {
        "processors": processors,
        "efficient": sorted(front, key=lambda record: record["mean"]),
        "recommended": records[0],
        "recommendation": sentences.portfolio_recommendation(portfolios, processors),
        **_records(advice, "single", "single_mean", "speedup", "exhaustive", "omitted")[0],
        "possible": int(mixes["possible"]),
        "others": [records[row] for row in np.flatnonzero(~efficient)],
        "horizons": [
            {
                "horizon": rung,
                "efficient": [records[row]["counts"] for row in np.flatnonzero(flags)],
            }
            for rung, flags in rungs
        ],
    }


def _algorithms(profiles: xr.Dataset) -> Json:
    names = profiles["algorithm"].values.tolist()
    keys = ("runs", "solved", "undecided", "crashed", "median", "median_is_bound", "tail_index")
    records = dict(zip(names, _records(profiles, *keys), strict=True))
    for name, record in records.items() if "dominance" in profiles else ():
        pairs = _records(
            profiles.sel(algorithm=name), "dominance", "leads_first", "crossings", "crossing"
        )
        record["versus"] = {
            other: {**pair, "dominance": str(Dominance(pair["dominance"]))}
            for other, pair in zip(names, pairs, strict=True)
            if other != name
        }
    return records


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
