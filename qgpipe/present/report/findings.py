"""What the report says about each cell of each experiment, made from the datasets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.lookups import Estimate, mix_label, mixes_of
from qgpipe.present.caveats import (
    FREE_RESTARTS,
    censoring_warnings,
    plan_warnings,
    portfolio_warnings,
    restart_warnings,
    wrong_answer_warnings,
)
from qgpipe.present.plan_words import races_sentence
from qgpipe.present.report import decisions
from qgpipe.present.report.decisions import Decision
from qgpipe.present.sentences import (
    cores_sentence,
    cost_definition,
    dominance_sentences,
    portfolio_recommendation,
    restart_recommendation,
    sampling_sentence,
)
from qgpipe.present.spelling import exact, number, with_interval
from qgpipe.present.text_tables import failure_table, instance_table, mix_table
from qgpipe.wording import plural

_MOST_ROWS = 25
_MOST_MEDIANS = 4
_MOST_PAIRS = 6
_MOST_INSTANCES = 500


@dataclass(frozen=True)
class Findings:
    """Sentences on one question, and the warnings that could overturn them."""

    heading: str
    sentences: list[str]
    warnings: list[str] = field(default_factory=list)


@dataclass
class Topic:
    """One cell of an experiment, or the whole. Of plans, mixes and restarts, the first decides."""

    title: str
    doubts: list[str] = field(default_factory=list)  # about the runs, and so about the decisions
    decisions: list[Decision] = field(default_factory=list)
    decision_warnings: list[str] = field(default_factory=list)
    findings: list[Findings] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # that bear on no one finding
    tables: list[dict[str, Any]] = field(default_factory=list)
    frontiers: dict[str, Any] | None = None
    failures: list[list[str]] | None = None
    instances: dict[str, Any] | None = None

    def _decide(self, decided: list[Decision], warnings: list[str]) -> None:
        self.decisions += decided
        self.decision_warnings = [*dict.fromkeys(self.doubts + self.decision_warnings + warnings)]

    def add_plan(self, plan: xr.Dataset, file: str) -> None:
        self._decide([decisions.of_plan(plan, file)], plan_warnings(plan))

    def add_portfolios(self, portfolios: xr.Dataset) -> None:
        counts, warnings = portfolios["processors"].values.tolist(), portfolio_warnings(portfolios)
        if self.decisions:
            self.findings.append(Findings("Mixes", _mix_sentences(portfolios), warnings))
        else:
            self._decide([decisions.of_mix(portfolios, each) for each in counts], warnings)
        if further := _next_questions(portfolios):
            self.findings.append(Findings("Processors and sampling", further))
        self.tables = [_efficient_table(mixes_of(portfolios, each)) for each in counts]
        self.frontiers = {
            "title": self.title,
            "unit": portfolios["mean"].attrs["units"],
            "horizons": [exact(horizon) for horizon in portfolios["horizon"].values],
            "counts": [
                {"processors": n, "mixes": _at_horizons(mixes_of(portfolios, n))} for n in counts
            ],
        }

    def add_restarts(self, restarts: xr.Dataset) -> None:
        warnings, sentences = restart_warnings(restarts), _restart_sentences(restarts)
        if not self.decisions:
            self._decide([decisions.of_restarts(restarts)], warnings)
            warnings, sentences = [], sentences[1:]
        if sentences:
            self.findings.append(Findings("Restarts", sentences, warnings))

    def add_charged(self, portfolios: xr.Dataset, restarts: xr.Dataset) -> None:
        """Beside the idealised findings, which must have been added."""
        start = f"the measured start of {exact(restarts.attrs['overhead'])} backtracks"
        charged = {
            "Mixes": (_mix_sentences(portfolios), portfolio_warnings(portfolios)),
            "Processors and sampling": (_next_questions(portfolios), []),
            "Restarts": (_restart_sentences(restarts), restart_warnings(restarts)),
        }
        both = []
        for each in self.findings:
            if each.heading in charged:
                both.append(Findings(f"{each.heading}, with {start}", *charged[each.heading]))
                warnings = [warning for warning in each.warnings if warning != FREE_RESTARTS]
                each = Findings(f"{each.heading}, if starts are free", each.sentences, warnings)
            both.append(each)
        self.findings = both

    def add_races(self, races: Sequence[xr.Dataset]) -> None:
        self.findings += [Findings("In practice", [*map(races_sentence, races)])] * bool(races)

    def add_practice(self, practice: xr.Dataset) -> None:
        attrs = practice.attrs
        sentence = (
            f"The best mixes and schedules were really run, {attrs['trials']:,} times each on "
            f"fresh seeds: {practice['agrees'].sum().item()} of {practice.sizes['plan']} agree "
            f"with their predicted mean at {attrs['confidence']:.0%} confidence."
        )
        self.findings.append(Findings("In practice", [sentence]))

    def add_profiles(self, cell: xr.Dataset) -> None:
        """How the cell's algorithms compare, each on its own."""
        ranking = np.lexsort([cell["median"].values, cell["median_is_bound"].values])
        best = [cell.isel(algorithm=index) for index in ranking[:_MOST_MEDIANS]]
        medians = "; ".join(f"{each['algorithm'].item()}, {_median(each)}" for each in best)
        which = "Median cost" if len(best) == len(ranking) else "The lowest median costs"
        pairs = dominance_sentences(cell) if "dominance" in cell else []
        sentences = [f"{which}: {medians}.", *(pairs if len(pairs) <= _MOST_PAIRS else [])]
        self.findings.append(Findings("Each algorithm by itself", sentences))

    def add_grid(self, cells: xr.Dataset) -> None:
        first = cells.isel(algorithm=0)
        hardest = first.isel(cell=first["median"].values.argmax())
        sentence = (
            f"The median cost of {hardest['algorithm'].item()} is highest at order "
            f"{hardest['order'].item()} and fill {hardest['fill'].item():g}: {_median(hardest)}."
        )
        self.findings.append(Findings("The grid", [sentence]))

    def add_runs(self, cells: xr.Dataset) -> None:
        """What failed, what was cut off, and how each instance went."""
        self.doubts += cells.attrs["warnings"].splitlines()
        if "failures" in cells and cells["failures"].any():
            counted = cells[["runs", "failures"]].sum("cell")
            self.failures = failure_table(counted).joined()
            self.doubts[:0] = wrong_answer_warnings(counted)
        self.warnings += [*self.doubts, *censoring_warnings(cells)]
        if cells.sizes.get("instance", 0) > 1:
            shown = cells.isel(instance=slice(_MOST_INSTANCES))
            self.instances = {
                "unit": cells["median"].attrs["units"],
                "left_out": cells.sizes["instance"] - shown.sizes["instance"],
                "table": instance_table(shown).joined(),
            }


def _mix_sentences(portfolios: xr.Dataset) -> list[str]:
    counts = portfolios["processors"].values.tolist()
    sentences = [portfolio_recommendation(portfolios, each) for each in counts]
    return [*sentences[:-1], f"{sentences[-1]} Means are of {cost_definition(portfolios)}."]


def _next_questions(portfolios: xr.Dataset) -> list[str]:
    return [*filter(None, (cores_sentence(portfolios), sampling_sentence(portfolios)))]


def _restart_sentences(restarts: xr.Dataset) -> list[str]:
    sentences = [restart_recommendation(restarts)]
    helped = restarts.isel(algorithm=restarts["recommended"].values != "none")
    pairs = zip(helped["algorithm"].values, helped["best_cutoff"].values, strict=True)
    cutoffs = ", ".join(f"{number(cutoff)} for {name}" for name, cutoff in pairs)
    # Over several instances a fixed cutoff is no advice: a new one may need more.
    if cutoffs and restarts.attrs["instances"] == 1:
        unit = restarts["mean"].attrs["units"]
        sentences.append(f"The best fixed restart cutoff, in {unit}, is {cutoffs}.")
    return sentences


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
