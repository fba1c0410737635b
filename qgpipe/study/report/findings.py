"""What the report says about each cell of each experiment, made from the datasets."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.analysis import sentences
from qgpipe.analysis.results import exact, mix_label, mixes_of, number, percent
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

    def add_portfolios(self, portfolios: xr.Dataset) -> None:
        counts = portfolios["processors"].values.tolist()
        self.findings += [sentences.portfolio_recommendation(portfolios, each) for each in counts]
        self.findings[-1] += f" Means are of {sentences.cost_definition(portfolios)}."
        self.warnings += sentences.portfolio_warnings(portfolios)
        self.tables = [_efficient_table(mixes_of(portfolios, each)) for each in counts]
        self.frontiers = {
            "title": self.title,
            "unit": portfolios["mean"].attrs["units"],
            "horizons": [exact(horizon) for horizon in portfolios["horizon"].values],
            "counts": [
                {"processors": n, "mixes": _ladder(mixes_of(portfolios, n))} for n in counts
            ],
        }

    def add_restarts(self, restarts: xr.Dataset) -> None:
        finding = sentences.restart_recommendation(restarts)
        helped = restarts.isel(algorithm=restarts["recommended"].values != "none")
        if cutoffs := [
            f"{number(cutoff)} for {name}"
            for name, cutoff in zip(
                helped["algorithm"].values, helped["best_cutoff"].values, strict=True
            )
        ]:
            unit = restarts["mean"].attrs["units"]
            finding += f" The best fixed restart cutoff, in {unit}, is {', '.join(cutoffs)}."
        self.findings.append(finding)
        self.warnings += sentences.restart_warnings(restarts)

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
        if 0 < len(pairs := sentences.dominance_sentences(cell)) <= _MOST_PAIRS:
            self.findings.append(" ".join(pairs))

    def add_grid(self, cells: xr.Dataset) -> None:
        first = cells.isel(algorithm=0)
        hardest = first.isel(cell=first["median"].values.argmax())
        self.findings.append(
            f"The median cost of {hardest['algorithm'].item()} is highest at order "
            f"{hardest['order'].item()} and fill {hardest['fill'].item():g}: {_median(hardest)}."
        )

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
    return f"{sentences.with_interval(point, 'median')} {unit}"


def _efficient_table(mixes: xr.Dataset) -> dict[str, Any]:
    efficient = mixes["mix"].values[mixes["efficient"].values].tolist()
    rows = [mixes.sel(mix=mix) for mix in efficient[:_MOST_ROWS]]
    caption = (
        f"{plural(mixes['processors'].item(), 'processor')}, {sentences.cost_definition(mixes)}"
    )
    if len(efficient) > len(rows):
        caption += f"; the {len(rows)} lowest means of {len(efficient):,} efficient mixes"
    return {
        "caption": caption + ("" if mixes["exhaustive"] else "; the search was not exhaustive"),
        "rows": [
            (
                mix_label(mixes, row["mix"].item()),
                sentences.with_interval(row, "mean"),
                sentences.with_interval(row, "std"),
                percent(row["unsolved"].item()),
                percent(row["efficient_share"].item()),
            )
            for row in rows
        ],
    }


def _ladder(mixes: xr.Dataset) -> list[dict[str, Any]]:
    """Each mix at each horizon, for the interactive view."""
    columns = {
        name: mixes[f"ladder_{name}"].values.tolist()
        for name in ("mean", "std", "unsolved", "efficient")
    }
    return [
        {"label": mix_label(mixes, mix), **{name: values[row] for name, values in columns.items()}}
        for row, mix in enumerate(mixes["mix"].values.tolist())
    ]
