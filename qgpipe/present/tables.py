"""The datasets as rows of plain values, and the rows as tables of text.

The terminal, the JSON and the report all use the same rows, so that they give the same numbers.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from qgpipe.datasets.plans import VIRTUAL_BEST
from qgpipe.datasets.results import Dominance, Estimate, with_limits
from qgpipe.datasets.runs import instability
from qgpipe.formatting import exact, interval, number, percent, several, with_interval
from qgpipe.plans.members import format_mix
from qgpipe.status import FAILURE_NOUNS, GAP, Failure

Row = dict[str, Any]

PLAIN_LAG = 0.02  # A CDF that lies this far below another one plainly trails it.


def estimate_text(point: xr.Dataset, name: str, as_text: Callable | None = None) -> str:
    """A variable that has a single value, with its confidence interval."""
    return with_interval(Estimate.of(point, name), as_text)


def rows(dataset: xr.Dataset, *names: str) -> list[Row]:
    """A row for each position along the variables' one dimension.

    A variable that has confidence limits becomes an Estimate. One that is absent is left out.
    """
    columns = {name: dataset[name].values.tolist() for name in names if name in dataset}
    for name in [name for name in columns if f"{name}_low" in dataset]:
        columns[name] = list(map(Estimate, *with_limits(dataset, name).tolist()))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def named_rows(dataset: xr.Dataset, key: str, *names: str) -> dict[str, Row]:
    """The rows by their value of the variable `key`."""
    return dict(zip(dataset[key].values.tolist(), rows(dataset, *names), strict=True))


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
    figures = ("mean", "unsolved", "speedup", "rerun_speedup")
    return named_rows(restarts, "policy", "schedule", *figures)


def as_drawn(distributions: xr.Dataset) -> xr.Dataset:
    """The distributions without any verdict of dominance between curves that plainly cross.

    The test passes over a lag that is not significant, but a reader of the plot does not.
    """
    cdf, verdict = distributions["cdf"].values, distributions["dominance"]
    trails = (cdf[:, None] < cdf - PLAIN_LAG).any(axis=2) & (verdict.values == Dominance.DOMINATES)
    drawn = verdict.where(~(trails | trails.T), Dominance.INDISTINGUISHABLE)
    return distributions.assign(dominance=drawn)


def algorithm_rows(distributions: xr.Dataset) -> dict[str, Row]:
    """Each algorithm by itself and, if they were compared, `versus` each other."""
    keys = ("runs", "solved", "undecided", "crashed", "median", "median_is_bound", "tail_index")
    found = named_rows(distributions, "algorithm", *keys)
    if "dominance" in distributions:
        drawn = as_drawn(distributions)
        figures = ("dominance", "leads_first", "crossings", "crossing", "speed_ratio")
        for name, row in found.items():
            others = drawn.sel(algorithm=name).drop_sel(versus=name)
            row["versus"] = named_rows(others, "versus", *figures)
            for pair in row["versus"].values():
                pair["dominance"] = str(Dominance(pair["dominance"]))
    return found


class TextTable(NamedTuple):
    """A table of text. A column with an empty heading continues the column before it."""

    headings: list[str]
    cells: list[list[str]]  # [row, column]
    flush_left: tuple[int, ...]

    def joined(self) -> list[list[str]]:
        """The headings and then the rows, with each continuing column joined to the one before."""
        starts = [at for at, heading in enumerate(self.headings) if heading]
        spans = list(map(slice, starts, [*starts[1:], None]))
        return [[" ".join(row[s]).strip() for s in spans] for row in [self.headings, *self.cells]]


def algorithm_table(distributions: xr.Dataset) -> TextTable:
    cells = []
    for name, row in algorithm_rows(distributions).items():
        shares = (percent(row[share]) for share in ("solved", "undecided", "crashed"))
        median, tail = row["median"], row["tail_index"]
        cost = f"> {number(median.value)}" if row["median_is_bound"] else with_interval(median)
        index = with_interval(tail) if math.isfinite(tail.value) else "-"
        cells.append([name, *shares, cost, index])
    if distributions["cost"].attrs["units"] == GAP:
        cells = [[name, scored, gap] for name, scored, _, _, gap, _ in cells]
        return TextTable(["algorithm", "scored", "median gap"], cells, (0, 2))
    headings = ["algorithm", "finished", "cut off", "failed", "median", "tail index"]
    return TextTable(headings, cells, (0, 4, 5))


def failure_table(counted: xr.Dataset) -> TextTable:
    """Each algorithm's `runs`, and its `failures` of each kind."""
    nouns = [FAILURE_NOUNS[Failure[kind.upper()]] for kind in counted["failure"].values]
    each = rows(counted, "algorithm", "runs", "failures")
    cells = [[it["algorithm"], *(f"{n:,}" for n in (it["runs"], *it["failures"]))] for it in each]
    return TextTable(["solver", "runs", *map(several, nouns)], cells, (0,))


def instance_table(cells: xr.Dataset, most: int) -> TextTable:
    """Each algorithm's median and range on each instance, and the one that is surely lowest.

    The unstable instances come first, and the worst of those before the others.
    """
    names, shares = cells["algorithm"].values.tolist(), cells["instance_solved"].values
    worst = np.where(shares > 0, shares, 1).min(axis=1)
    keys = (f"instance_{key}" for key in ("median", "median_is_bound", "solved", "least", "most"))
    table = []
    for row in rows(cells.isel(instance=worst.argsort(kind="stable")[:most]), "instance", *keys):
        instance, medians, bounds, *others = row.values()
        (cost, is_bound, name), *higher = sorted(zip(medians, bounds, names, strict=True))
        is_tied = any(other[:2] == (cost, is_bound) for other in higher)
        best = "none" if is_bound or math.isinf(cost) else "a tie" if is_tied else name
        table.append([instance, *map(_on_instance, medians, bounds, *others), best])
    return TextTable(["instance", *names, "lowest"], table, (0,))


def _on_instance(median: float, is_bound: bool, solved: float, least: float, most: float) -> str:
    text = "fails" if math.isinf(median) else "> " * is_bound + number(median)
    text += f" {interval((median, least, most))}" if least < most else ""
    return text + (f"; {instability(solved)}" if 0 < solved < 1 else "")


def mix_table(mixes: xr.Dataset, shown: Sequence[int] | np.ndarray) -> TextTable:
    """The mixes at these positions among those on one number of processors."""
    deadline = [f"by {exact(mixes.attrs['deadline'])}"] if "by_deadline" in mixes else []
    cells = []
    for row in mix_rows(mixes.isel(mix=shown)):
        std = with_interval(row["std"]) + ("" if row["std_is_firm"] else "?")
        costs = (row["quantiles"][level] for level in ("0.5", "0.9"))
        quantiles = [number(cost) if math.isfinite(cost) else "> H" for cost in costs]
        chances = [row["unsolved"], *(row["by_deadline"].value for _ in deadline)]
        shares = [*map(percent, chances), f"{row['efficient_share']:.0%}"]
        cells.append([format_mix(row["counts"]), *_mean(row["mean"]), std, *quantiles, *shares])
    unsolved = "no score" if mixes["mean"].attrs["units"] == GAP else "P(X>H)"
    headings = ["mix", "mean", "", "std", "median", "90%", unsolved, *deadline, "efficient"]
    return TextTable(headings, cells, (0, 2, 3))


def restart_table(restarts: xr.Dataset) -> TextTable:
    cells = []
    for name in restarts["algorithm"].values.tolist():
        one = restarts.sel(algorithm=name)
        bound = "≥ " if one["unsolved"][0] > 0 and not restarts.attrs["capped"] else ""
        for policy, row in policy_rows(one).items():
            schedule = f"{'*' if policy == one['recommended'] else ' '} {row['schedule']}"
            (mean, limits), unsolved = _mean(row["mean"]), percent(row["unsolved"])
            if policy == "none":
                cells.append([name, schedule, bound + mean, limits, unsolved, "", ""])
            else:
                speedup = bound + with_interval(row["speedup"])
                cutoff = estimate_text(one, "best_cutoff") if policy == "fixed" else ""
                cells.append(["", schedule, mean, limits, unsolved, speedup, cutoff])
    headings = ["algorithm", "restarts", "mean", "", "P(T>H)", "speed-up", "best cutoff"]
    return TextTable(headings, cells, (0, 1, 3, 5, 6))


def plan_table(plan: xr.Dataset) -> TextTable:
    """The plan beside the best single algorithm and the virtual best."""
    attrs, cells = plan.attrs, []
    deadline = [f"by {exact(attrs['deadline'])}"] if "by_deadline" in plan else []
    shown = {"the plan": attrs["chosen"], "best single": "single"}
    shown |= {VIRTUAL_BEST: VIRTUAL_BEST} if plan.sizes["algorithm"] > 1 else {}
    for label, kind in shown.items():
        one = plan.sel(kind=kind)
        shares = [one["solved"], *(one["by_deadline"] for _ in deadline)]
        cells.append([label, number(one["mean"], 4), *map(percent, shares)])
    figures = ["mean gap", "scored"] if plan["mean"].attrs["units"] == GAP else ["mean", "solved"]
    return TextTable(["what to run", *figures, *deadline], cells, (0,))


def _mean(mean: Estimate) -> tuple[str, str]:
    """A mean with the three decimals that published scores have, and its interval."""
    return f"{mean.value:.3f}" if 0.1 <= mean.value < 1e12 else number(mean.value), interval(mean)
