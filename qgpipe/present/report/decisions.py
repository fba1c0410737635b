"""What to run, and the command that runs it."""

import shlex
from dataclasses import dataclass, field

import xarray as xr

from qgpipe.datasets.lookups import busy_counts, mixes_of
from qgpipe.plans.members import spell_mix
from qgpipe.present.plan_words import held_out_basis, lane_lines, plan_heading, plan_outlook
from qgpipe.present.sentences import (
    cost_definition,
    portfolio_recommendation,
    restart_recommendation,
)
from qgpipe.wording import plural


@dataclass(frozen=True)
class Decision:
    heading: str
    outlook: str
    command: str | None  # none if nothing finishes, or if `race` cannot run it
    basis: str = ""
    lanes: list[str] = field(default_factory=list)


def _race(option: str, value: str) -> str:
    return f"qgpipe race INSTANCE {option} {shlex.quote(value)}"


def of_plan(plan: xr.Dataset, file: str) -> Decision:
    command = _race("--plan", file) if plan["solved"].max() > 0 else None
    basis = held_out_basis(plan)
    return Decision(plan_heading(plan), plan_outlook(plan), command, basis, lane_lines(plan))


def of_mix(portfolios: xr.Dataset, processors: int) -> Decision:
    mixes = mixes_of(portfolios, processors)
    mix = spell_mix(busy_counts(mixes, int(mixes["recommended"])))
    can_race = mixes["unsolved"][0] < 1 and mixes.attrs["interleave"] == 1
    return Decision(
        f"The mix for {plural(processors, 'processor')}",
        portfolio_recommendation(portfolios, processors),
        _race("--portfolio", mix) if can_race else None,
        f"Means are of {cost_definition(portfolios)}.",
    )


def of_restarts(restarts: xr.Dataset) -> Decision:
    name = restarts.attrs["best_algorithm"]
    best = restarts.sel(algorithm=name, policy=restarts["recommended"].sel(algorithm=name).item())
    member = name if best["policy"] == "none" else f"{name}@{best['schedule'].item()}"
    command = _race("--portfolio", member) if best["unsolved"] < 1 else None
    return Decision("On one processor", restart_recommendation(restarts), command)
