"""What the report says about each experiment and each of its grid cells, from their datasets."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.results import busy_counts, mix_label, mixes_by_count
from qgpipe.formatting import confidence_level, exact, number, percent, plural
from qgpipe.parsing import SECONDS_IN
from qgpipe.plans.members import format_mix
from qgpipe.present.plans import (
    held_out_basis,
    lane_lines,
    plan_heading,
    plan_outlook,
    races_sentence,
    timeout_option,
)
from qgpipe.present.sentences import (
    a_mean_of,
    advised_restarts,
    cores_sentence,
    cost_definition,
    dominance_sentences,
    portfolio_recommendation,
    restart_recommendation,
    sampling_sentence,
)
from qgpipe.present.tables import estimate_text, failure_table, instance_table, mix_table
from qgpipe.present.warnings import (
    censoring_warnings,
    plan_warnings,
    portfolio_warnings,
    race_portfolio,
    restart_warnings,
    wrong_answer_warnings,
)

_RACE = "qgpipe race INSTANCE"
_MOST_ROWS = 25
_MOST_MEDIANS = 4
_MOST_PAIRS = 6
_MOST_INSTANCES = 500


@dataclass(frozen=True)
class Decision:
    """What to run, what to expect of it, and the command that runs it."""

    heading: str
    outlook: str
    command: str | None  # none if nothing finishes, or if `race` cannot or should not run it
    basis: str = ""
    lanes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Findings:
    """Sentences on one question, and the warnings that could overturn them."""

    heading: str
    sentences: list[str]
    warnings: list[str] = field(default_factory=list)
    basis: str = ""
    table: list[list[str]] | None = None  # its headings, and then its rows


@dataclass
class Topic:
    """The part of the report about one grid cell, or about an experiment as a whole."""

    title: str
    run_warnings: list[str] = field(default_factory=list)  # they also apply to each decision
    is_of_paper: bool = False
    decisions: list[Decision] = field(default_factory=list)
    decision_warnings: list[str] = field(default_factory=list)
    findings: list[Findings] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # that bear on no one finding
    runs: xr.Dataset | None = None  # the distributions of an experiment's grid cells
    tables: list[tuple[str, list[list[str]]]] = field(default_factory=list)  # with their captions
    frontiers: dict[str, Any] | None = None
    failures: list[list[str]] | None = None
    instances: list[list[str]] | None = None

    def add_advice(
        self,
        plans: Mapping[str, xr.Dataset],
        portfolios: xr.Dataset | None = None,
        restarts: xr.Dataset | None = None,
        with_overhead: Sequence[xr.Dataset] = (),
    ) -> None:
        """Add a grid cell's analyses, of which any may be absent.

        The decision comes from the `plans`, whose keys are their files for `race`. Without any it
        comes from the best mixes, and without those from the restarts. The other results become
        findings, which give no orders. Nor do they give intervals of the gains, since the decision
        has its own. `with_overhead` has the portfolios and restarts with the measured start.
        """
        for file, plan in plans.items():
            self._decide([_plan_decision(plan, file)], plan_warnings(plan))
        if with_overhead:
            start = f"With the measured start of {exact(with_overhead[0].attrs['overhead'])}"
            charged, free = self._weigh(*with_overhead), self._weigh(portfolios, restarts)
            self.findings.append(_side_by_side(free, charged, f"{start} backtracks"))
        else:
            self.findings += [it for it in self._weigh(portfolios, restarts) if it.sentences]
        if portfolios is not None:
            self._add_frontiers(portfolios)

    def _decide(self, decided: list[Decision], warnings: list[str]) -> None:
        self.decisions += decided
        self.decision_warnings += self.run_warnings + warnings

    def _weigh(self, portfolios: xr.Dataset | None, restarts: xr.Dataset | None) -> list[Findings]:
        """The findings on mixes and restarts. They also make the decision, if there is none."""
        found = [] if portfolios is None else [self._weigh_mixes(portfolios)]
        return found if restarts is None else [*found, self._weigh_restarts(restarts)]

    def _weigh_mixes(self, portfolios: xr.Dataset) -> Findings:
        cores = cores_sentence(portfolios, is_advice=not self.decisions)
        further = [*filter(None, (cores, sampling_sentence(portfolios)))]
        each = mixes_by_count(portfolios)
        if not self.decisions:
            decided = [_mix_decision(portfolios, mixes) for mixes in each]
            self._decide(decided, portfolio_warnings(portfolios))
            return Findings("Processors and sampling", further)
        basis = (
            "Unlike the plan's, the figures of the mixes come from the same runs that chose them, "
            f"with {cost_definition(portfolios)}."
        )
        warnings = portfolio_warnings(portfolios, is_advice=False)
        return Findings("Mixes", [*map(_best_mix, each), *further], warnings, basis)

    def _weigh_restarts(self, restarts: xr.Dataset) -> Findings:
        warnings = restart_warnings(restarts, is_advice=not self.decisions)
        if not self.decisions:
            self._decide([_restarts_decision(restarts)], warnings)
            warnings = []
        best = restarts["mean"].min("policy").values.argsort()[:_MOST_MEDIANS]
        # The paper's two columns must name the algorithms in one order.
        sentences = _restart_sentences(restarts, np.sort(best) if self.is_of_paper else best)
        return Findings("Restarts", sentences, warnings)

    def _add_frontiers(self, portfolios: xr.Dataset) -> None:
        each = mixes_by_count(portfolios)
        self.tables = [*map(_efficient_table, each)]
        self.frontiers = {
            "title": self.title,
            "unit": portfolios["mean"].attrs["units"],
            "horizons": [exact(horizon) for horizon in portfolios["horizon"].values],
            "counts": [*map(_at_horizons, each)],
        }

    def add_practice(self, validation: xr.Dataset | None, races: Sequence[xr.Dataset]) -> None:
        """Add how the predictions fared in real runs of our strategies, or in races of solvers."""
        sentences = [*map(races_sentence, races)]
        if validation is not None:
            level, agreeing = validation.attrs["confidence"], validation["agrees"].sum().item()
            sentences.append(
                f"The best mixes and schedules were really run, {validation.attrs['trials']:,} "
                f"times each on fresh seeds: {agreeing} of {validation.sizes['plan']} agree with "
                f"their predicted mean at {confidence_level(level)} confidence."
            )
        if sentences:
            self.findings.append(Findings("In practice", sentences))

    def add_profiles(self, cell: xr.Dataset) -> None:
        """Add how the algorithms compare when each runs alone."""
        ranking = np.lexsort([cell["median"].values, cell["median_is_bound"].values])
        best = [cell.isel(algorithm=index) for index in ranking[:_MOST_MEDIANS]]
        medians = "; ".join(f"{each['algorithm'].item()}, {_median(each)}" for each in best)
        which = "Median cost" if len(best) == len(ranking) else "The lowest median costs"
        pairs = dominance_sentences(cell) if "dominance" in cell else []
        sentences = [f"{which}: {medians}.", *(pairs if len(pairs) <= _MOST_PAIRS else [])]
        self.findings.append(Findings("Each algorithm by itself", sentences))

    def add_grid(self, cells: xr.Dataset) -> None:
        """Add where in the grid the first algorithm's median cost is highest."""
        first = cells.isel(algorithm=0)
        hardest = first.isel(cell=first["median"].values.argmax())
        sentence = (
            f"The median cost of {hardest['algorithm'].item()} is highest at order "
            f"{hardest['order'].item()} and fill {hardest['fill'].item():g}: {_median(hardest)}."
        )
        self.findings.append(Findings("The hardest instances", [sentence]))

    def add_runs(self, cells: xr.Dataset) -> None:
        """Add what failed, what was cut off, and the medians on each instance."""
        self.runs = cells
        self.run_warnings += cells.attrs["warnings"].splitlines()
        if "failures" in cells and cells["failures"].any():
            counted = cells[["runs", "failures"]].sum("cell")
            self.failures = failure_table(counted).joined()
            self.run_warnings[:0] = wrong_answer_warnings(counted)
        self.warnings += [*self.run_warnings, *censoring_warnings(cells)]
        if cells.sizes.get("instance", 0) > 1:
            self.instances = instance_table(cells, _MOST_INSTANCES).joined()


def _side_by_side(free: list[Findings], charged: list[Findings], heading: str) -> Findings:
    """One table of the findings without and with the cost of a start, which has that `heading`."""
    columns = "If starts are free", heading
    rows, warnings = [["", *columns]], []
    for one, other in zip(free, charged, strict=True):
        rows += [_row(*pair) for pair in zip_longest(one.sentences, other.sentences, fillvalue="")]
        for column, own, rival in zip(columns, (one, other), (other, one), strict=True):
            warnings += [it if it in rival.warnings else f"{column}: {it}" for it in own.warnings]
    return Findings("Mixes and restarts", [], warnings, free[0].basis, rows)


def _row(one: str, other: str) -> list[str]:
    """The words with which two sentences both begin, and then the rest of each, if they differ.

    >>> _row("The mean is 12 seconds.", "The mean is 13 seconds.")
    ['The mean is', '12 seconds.', '13 seconds.']
    """
    words = one.split(" "), other.split(" ")
    shared = [a for a, _ in takewhile(lambda pair: pair[0] == pair[1], zip(*words, strict=False))]
    endings = [" ".join(each[len(shared) :]) for each in words]
    return [" ".join(shared), *endings] if any(endings) else [one]


def _plan_decision(plan: xr.Dataset, file: str) -> Decision:
    command = f"{_RACE} --plan {shlex.quote(file)}{timeout_option(plan)}"
    is_raced = plan["solved"].max() > 0 and not plan.attrs.get("direct")
    shown, basis = command if is_raced else None, held_out_basis(plan)
    return Decision(plan_heading(plan), plan_outlook(plan), shown, basis, lane_lines(plan))


def _mix_decision(portfolios: xr.Dataset, mixes: xr.Dataset) -> Decision:
    processors = int(mixes["processors"])
    command, note = _race_command(busy_counts(mixes), mixes)
    can_race = mixes["unsolved"][0] < 1 and mixes.attrs["interleave"] == 1
    return Decision(
        f"The mix for {plural(processors, 'processor')}",
        portfolio_recommendation(portfolios, processors),
        command if can_race else None,
        f"Means are of {cost_definition(portfolios)}. {note}".strip(),
    )


def _restarts_decision(restarts: xr.Dataset) -> Decision:
    member, best = advised_restarts(restarts)
    command, note = _race_command(member, restarts)
    command = command if best["unsolved"] < 1 else None
    return Decision("On one processor", restart_recommendation(restarts), command, note)


def _race_command(mix: str | dict[str, int], result: xr.Dataset) -> tuple[str | None, str]:
    """The command that races a member or a mix, or None with the reason why there is none."""
    unit = result["mean"].attrs["units"]
    if text := race_portfolio(mix, unit):
        return f"{_RACE} --portfolio {shlex.quote(text)}{timeout_option(result)}", ""
    hint = "" if unit in SECONDS_IN else " If they are times, say so with the table's `unit`."
    return None, f"No command is given, since `race` would not read the cutoffs as {unit}.{hint}"


def _best_mix(mixes: xr.Dataset) -> str:
    best, name = mixes.isel(mix=0), mixes["single"].item()
    label, unit = format_mix(busy_counts(mixes)), mixes["mean"].attrs["units"]
    where = f"On {plural(int(mixes['processors']), 'processor')}"
    if best["unsolved"] == 1:
        return f"{where} no mix finishes within the horizon."

    def figures(mean: xr.DataArray, by_deadline: xr.DataArray | None) -> str:
        if by_deadline is not None and mixes.attrs["objective"] == "deadline":
            return f"{percent(by_deadline)} solved by {exact(mixes.attrs['deadline'])} {unit}"
        return a_mean_of(number(mean), mixes)

    text = f"{where} the best mix, {label}, has "
    text += figures(best["mean"], best.get("by_deadline"))
    if np.count_nonzero(best["counts"]) == 1 and best["counts"].sel(algorithm=name):
        return f"{text}."
    single = figures(mixes["single_mean"], mixes.get("single_by_deadline"))
    return f"{text}; copies of {name} alone have {single}."


def _restart_sentences(restarts: xr.Dataset, algorithms: Iterable[int]) -> list[str]:
    """What restarts do to each of these algorithms, by itself on one processor."""
    unit, sentences = restarts["mean"].attrs["units"], []
    for index in algorithms:
        one = restarts.isel(algorithm=index)
        plain, best = (one.sel(policy=each) for each in ("none", one["recommended"]))
        at_least = "at least " if plain["unsolved"] > 0 and not restarts.attrs["capped"] else ""
        text = f"One run of {one['algorithm'].item()} has a mean of {at_least}"
        text += f"{number(plain['mean'])} {unit}"
        if one["recommended"] == "none":
            text += "; instance by instance, the runs do not prove that restarts lower it"
        else:
            text += f"; with the restarts {best['schedule'].item()} it has {number(best['mean'])}"
        sentences.append(f"{text}.")
    helped = restarts.isel(algorithm=restarts["recommended"].values != "none")
    pairs = zip(helped["algorithm"].values, helped["best_cutoff"].values, strict=True)
    cutoffs = ", ".join(f"{number(cutoff)} for {name}" for name, cutoff in pairs)
    # Over several instances a fixed cutoff says little: a new one may need more.
    if cutoffs and restarts.attrs["instances"] == 1:
        sentences.append(f"The best fixed restart cutoff, in {unit}, is {cutoffs}.")
    return sentences


def _median(point: xr.Dataset) -> str:
    unit = point["median"].attrs["units"]
    if point["median_is_bound"]:
        return f"more than {number(point['median'].item())} {unit}"
    return f"{estimate_text(point, 'median')} {unit}"


def _efficient_table(mixes: xr.Dataset) -> tuple[str, list[list[str]]]:
    efficient = np.flatnonzero(mixes["efficient"].values)
    caption = f"{plural(mixes['processors'].item(), 'processor')}, {cost_definition(mixes)}"
    if len(efficient) > _MOST_ROWS:
        caption += f"; the {_MOST_ROWS} best of {len(efficient):,} efficient mixes"
    if not mixes["std_is_firm"][efficient[:_MOST_ROWS]].all():
        caption += "; ? marks an interval that is not to be trusted"
    caption += "" if mixes["exhaustive"] else "; the search was not exhaustive"
    return caption, mix_table(mixes, efficient[:_MOST_ROWS]).joined()


def _at_horizons(mixes: xr.Dataset) -> dict[str, Any]:
    """For the interactive view: the mixes' labels, and their figures by mix and horizon."""
    names = ("mean", "std", "unsolved", "efficient")
    figures = {name: mixes[f"ladder_{name}"].values.tolist() for name in names}
    labels = [mix_label(mixes, mix) for mix in mixes["mix"].values.tolist()]
    return {"processors": int(mixes["processors"]), "labels": labels, **figures}
