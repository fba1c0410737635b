"""What the report says about each cell of each experiment, made from the datasets."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.lookups import Estimate, mix_label, mixes_of
from qgpipe.present.caveats import own_plan_warnings, portfolio_warnings, restart_warnings
from qgpipe.present.plan_words import lane_lines, plan_heading, plan_outlook, races_sentence
from qgpipe.present.sentences import (
    cores_sentence,
    cost_definition,
    dominance_sentences,
    portfolio_recommendation,
    restart_recommendation,
    sampling_sentence,
)
from qgpipe.present.spelling import exact, number, percent, with_interval
from qgpipe.present.text_tables import failure_table, mix_table
from qgpipe.wording import plural

_MOST_ROWS = 25
_MOST_MEDIANS = 4
_MOST_PAIRS = 6


@dataclass
class Topic:
    """One cell of an experiment, or a whole grid."""

    title: str
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: list[dict[str, Any]] = field(default_factory=list)
    frontiers: dict[str, Any] | None = None
    failures: list[list[str]] | None = None

    def add_portfolios(self, portfolios: xr.Dataset) -> None:
        counts = portfolios["processors"].values.tolist()
        self.findings += [portfolio_recommendation(portfolios, each) for each in counts]
        self.findings[-1] += f" Means are of {cost_definition(portfolios)}."
        self.findings += filter(None, (cores_sentence(portfolios), sampling_sentence(portfolios)))
        self.warnings += portfolio_warnings(portfolios)
        self.tables = [_efficient_table(mixes_of(portfolios, each)) for each in counts]
        self.frontiers = {
            "title": self.title,
            "unit": portfolios["mean"].attrs["units"],
            "horizons": [exact(horizon) for horizon in portfolios["horizon"].values],
            "counts": [
                {"processors": n, "mixes": _at_horizons(mixes_of(portfolios, n))} for n in counts
            ],
        }

    def add_plan(self, plan: xr.Dataset, file: str) -> None:
        lanes = "; ".join(lane_lines(plan))
        self.findings.append(f"{plan_heading(plan)}, in {file}: {lanes}. {plan_outlook(plan)}")
        self.warnings += own_plan_warnings(plan)

    def add_races(self, races: xr.Dataset) -> None:
        self.findings.append(races_sentence(races))

    def add_restarts(self, restarts: xr.Dataset) -> None:
        finding = restart_recommendation(restarts)
        helped = restarts.isel(algorithm=restarts["recommended"].values != "none")
        pairs = zip(helped["algorithm"].values, helped["best_cutoff"].values, strict=True)
        cutoffs = [f"{number(cutoff)} for {name}" for name, cutoff in pairs]
        # Over several instances a fixed cutoff is no advice: a new one may need more.
        if cutoffs and restarts.attrs["instances"] == 1:
            unit = restarts["mean"].attrs["units"]
            finding += f" The best fixed restart cutoff, in {unit}, is {', '.join(cutoffs)}."
        self.findings.append(finding)
        self.warnings += restart_warnings(restarts)

    def add_practice(self, practice: xr.Dataset) -> None:
        attrs = practice.attrs
        self.findings.append(
            f"The best mixes and schedules were really run, {attrs['trials']:,} times each on "
            f"fresh seeds: {practice['agrees'].sum().item()} of {practice.sizes['plan']} agree "
            f"with their predicted mean at {attrs['confidence']:.0%} confidence."
        )

    def add_profiles(self, cell: xr.Dataset) -> None:
        """How the cell's algorithms compare, each on its own."""
        ranking = np.lexsort([cell["median"].values, cell["median_is_bound"].values])
        best = [cell.isel(algorithm=index) for index in ranking[:_MOST_MEDIANS]]
        medians = "; ".join(f"{each['algorithm'].item()}, {_median(each)}" for each in best)
        which = "Median cost" if len(best) == len(ranking) else "The lowest median costs"
        self.findings.append(f"{which}: {medians}.")
        if 0 < len(pairs := dominance_sentences(cell)) <= _MOST_PAIRS:
            self.findings.append(" ".join(pairs))

    def add_grid(self, cells: xr.Dataset) -> None:
        first = cells.isel(algorithm=0)
        hardest = first.isel(cell=first["median"].values.argmax())
        self.findings.append(
            f"The median cost of {hardest['algorithm'].item()} is highest at order "
            f"{hardest['order'].item()} and fill {hardest['fill'].item():g}: {_median(hardest)}."
        )

    def add_failures(self, cells: xr.Dataset) -> None:
        if "failures" in cells and cells["failures"].any():
            self.failures = failure_table(cells[["runs", "failures"]].sum("cell")).joined()

    def add_censoring(self, cells: xr.Dataset) -> None:
        self.warnings += cells.attrs["warnings"].splitlines()
        shares = cells["undecided"].max("cell")
        if shares.max() > 0:
            worst = shares.isel(algorithm=shares.values.argmax())
            self.warnings.append(
                f"Up to {percent(worst.item())} of the runs of an algorithm "
                f"({worst['algorithm'].item()}) were cut off. They count as costing more than "
                "their cutoff, and nothing is known beyond it."
            )


def _median(point: xr.Dataset) -> str:
    unit = point["median"].attrs["units"]
    if point["median_is_bound"]:
        return f"more than {number(point['median'].item())} {unit}"
    return f"{with_interval(Estimate.of(point, 'median'))} {unit}"


def _efficient_table(mixes: xr.Dataset) -> dict[str, Any]:
    efficient = np.flatnonzero(mixes["efficient"].values)
    caption = f"{plural(mixes['processors'].item(), 'processor')}, {cost_definition(mixes)}"
    if len(efficient) > _MOST_ROWS:
        caption += f"; the {_MOST_ROWS} best of {len(efficient):,} efficient mixes"
    if "std_is_firm" in mixes and not mixes["std_is_firm"][efficient[:_MOST_ROWS]].all():
        caption += "; ? marks an interval that is not to be trusted"
    return {
        "caption": caption + ("" if mixes["exhaustive"] else "; the search was not exhaustive"),
        "table": mix_table(mixes, efficient[:_MOST_ROWS]).joined(),
    }


def _at_horizons(mixes: xr.Dataset) -> list[dict[str, Any]]:
    """Each mix at each horizon, for the interactive view."""
    columns = {
        name: mixes[f"ladder_{name}"].values.tolist()
        for name in ("mean", "std", "unsolved", "efficient")
    }
    return [
        {"label": mix_label(mixes, mix), **{name: values[row] for name, values in columns.items()}}
        for row, mix in enumerate(mixes["mix"].values.tolist())
    ]
