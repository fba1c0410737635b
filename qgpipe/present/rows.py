"""The datasets as rows of plain values, which the terminal, JSON and the report all render."""

from typing import Any

import xarray as xr

from qgpipe.datasets.analyses import Dominance
from qgpipe.datasets.lookups import Estimate

Row = dict[str, Any]


def rows(dataset: xr.Dataset, *names: str) -> list[Row]:
    """Variables along one dimension as a row for each place. One with limits is an Estimate."""
    columns = {name: dataset[name].values.tolist() for name in names if name in dataset}
    for name in [name for name in columns if f"{name}_low" in dataset]:
        limits = (dataset[f"{name}_{end}"].values.tolist() for end in ("low", "high"))
        columns[name] = list(map(Estimate, columns[name], *limits))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def mix_rows(mixes: xr.Dataset) -> list[Row]:
    """The mixes on one number of processors, best first."""
    names, levels = mixes["algorithm"].values.tolist(), mixes["level"].values.astype(str)
    figures = ("mean", "std", "unsolved", "efficient_share", "quantiles", "by_deadline")
    found = rows(mixes, "counts", *figures, "std_is_firm", "extrapolated")
    for row in found:
        row["counts"] = dict(zip(names, row["counts"], strict=True))
        row["quantiles"] = dict(zip(levels, row["quantiles"], strict=True))
    return found


def policy_rows(restarts: xr.Dataset) -> dict[str, Row]:
    """The restart policies of one algorithm."""
    found = rows(restarts, "schedule", "mean", "unsolved", "speedup", "rerun_speedup")
    return dict(zip(restarts["policy"].values.tolist(), found, strict=True))


def kind_rows(plan: xr.Dataset) -> dict[str, Row]:
    """How each kind of plan did."""
    found = rows(plan, "mean", "solved", "by_deadline")
    return dict(zip(plan["kind"].values.tolist(), found, strict=True))


def algorithm_rows(distributions: xr.Dataset) -> dict[str, Row]:
    """Each algorithm by itself and, if they were compared, `versus` each other."""
    names = distributions["algorithm"].values.tolist()
    keys = ("runs", "solved", "undecided", "crashed", "median", "median_is_bound", "tail_index")
    found = dict(zip(names, rows(distributions, *keys), strict=True))
    for name, row in found.items() if "dominance" in distributions else ():
        one = distributions.sel(algorithm=name)
        pairs = rows(one, "dominance", "leads_first", "crossings", "crossing", "speed_ratio")
        row["versus"] = {
            other: {**pair, "dominance": str(Dominance(pair["dominance"]))}
            for other, pair in zip(names, pairs, strict=True)
            if other != name
        }
    return found
