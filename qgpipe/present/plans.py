"""A chosen plan in words, for the terminal and the report, and as a file for `race`."""

import itertools
import logging
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from qgpipe.datasets.plans import VIRTUAL_BEST, plan_as_stored, plan_of
from qgpipe.datasets.results import threads_of
from qgpipe.errors import InputError
from qgpipe.files import StrPath
from qgpipe.formatting import exact, number, percent, plural
from qgpipe.parsing import local_config
from qgpipe.plans import file
from qgpipe.plans.file import declaring, solver_entries
from qgpipe.plans.plan import RACE_SECONDS, Lane, Slot, Turn
from qgpipe.present.sentences import (
    NOTABLE,
    POOLED,
    a_mean_of,
    are_gaps,
    conflict_sentence,
    cost_definition,
    gain_noun,
)
from qgpipe.present.tables import estimate_text
from qgpipe.status import GAP

KIND_NAMES = {"single": "a single algorithm", "mix": "a mix", "turns": "unequal turns"}


def slots(stored: xr.Dataset) -> Iterator[Slot]:
    """The turns up to the horizon, each on the first of its lane's processors."""
    plan, attrs = plan_as_stored(stored), stored.attrs
    firsts = [0, *itertools.accumulate(lane_widths(stored))]
    for slot in plan.slots(attrs["horizon"], attrs["overhead"], bool(attrs["counted"])):
        yield slot._replace(processor=firsts[slot.processor])


def lane_widths(stored: xr.Dataset) -> list[int]:
    """The processors that each lane takes."""
    threads = threads_of(stored)
    return [threads[lane[0].member.algorithm] for lane in plan_as_stored(stored).lanes]


def plan_heading(stored: xr.Dataset) -> str:
    attrs = stored.attrs
    kind = KIND_NAMES.get(attrs["chosen"], attrs["chosen"])
    kind += f", but one call of {attrs['direct']} is quicker" if attrs.get("direct") else ""
    return f"The plan for {plural(attrs['processors'], 'processor')}: {kind}"


def lane_lines(stored: xr.Dataset) -> list[str]:
    """A line for each group of equal lanes, and one for any idle processors."""
    plan = plan_as_stored(stored)
    lines = [f"{copies} × {_lane(lane, plan.unit)}" for lane, copies in plan.groups]
    idle = stored.attrs["processors"] - sum(lane_widths(stored))
    return lines + [f"{idle:,} idle"] * bool(idle)


def _lane(lane: Lane, unit: str) -> str:
    *opening, last = (_turn(turn, unit if at == 0 else "") for at, turn in enumerate(lane))
    return f"{', '.join(opening)}, then {last}" if opening else last


def _turn(turn: Turn, unit: str) -> str:
    text = f"{turn.member} again" if turn.resumes else str(turn.member)
    return f"{text} for {exact(turn.length)} {unit}".strip() if turn.length < math.inf else text


def held_out_basis(stored: xr.Dataset) -> str:
    """A sentence on how the plan's figures were estimated."""
    attrs = stored.attrs
    unseen = "instances" if attrs["instances"] > 1 else "runs"
    model = f"; {POOLED}" if attrs["pooled"] else ""
    basis = f"On {unseen} not used to make the plan; {cost_definition(stored)}{model}."
    names_ranking = attrs["reruns"] and stored["solved"].min() < 1 - NOTABLE / 10
    ranking = " Plans are ranked as if one that reaches H began anew, so the cap flatters none."
    return basis + ranking * bool(names_ranking)


def plan_outlook(stored: xr.Dataset) -> str:
    """What to expect of the plan by its objective, compared with the best single algorithm."""
    attrs, unit = stored.attrs, stored["mean"].attrs["units"]
    own, oracle = (stored.sel(kind=kind) for kind in (attrs["chosen"], VIRTUAL_BEST))
    if oracle["solved"] == 0:
        return "Nothing finishes within the horizon, so no plan can be recommended."
    start = f", including {exact(attrs['overhead'])} for each start" if attrs["overhead"] else ""
    rival = f"choosing one algorithm (here {attrs['single']})"
    if attrs["objective"] == "deadline":
        deadline = f"{exact(attrs['deadline'])} {unit}"
        expected = f"{percent(own['by_deadline'])} solved by {deadline}{start}"
        points = estimate_text(stored, "deadline_gain", lambda x: f"{100 * x:.1f}")
        gain = f"The gain over {rival} is {points} percentage points"
        is_sure = stored["deadline_gain_low"] > 0
    else:
        mean, done = estimate_text(own, "mean"), "scored" if are_gaps(stored) else "solved"
        expected = f"{a_mean_of(mean, stored)}{start}, with {percent(own['solved'])} {done}"
        gain = f"The {gain_noun(stored)} over {rival} is {estimate_text(stored, 'speedup')}"
        is_sure = stored["speedup_low"] > 1
    if attrs["chosen"] == "single":
        gain = "Nothing more complex clearly gains"
    elif not is_sure:
        gain += ", which may be no gain at all"
    return f"Expect {expected}. {gain}.{_how_to_run(stored)}{conflict_sentence(stored)}"


def _how_to_run(stored: xr.Dataset) -> str:
    """Sentences on how many misses a race should allow, or on why there should be no race."""
    if are_gaps(stored):
        return f" Race it with{timeout_option(stored) or ' the limit of its runs as --timeout'}."
    if direct := stored.attrs.get("direct"):
        return (
            f" Call {direct} directly: a race itself takes about {RACE_SECONDS} seconds, and would "
            "save less than that."
        )
    plan = plan_as_stored(stored)
    return "".join(
        f" After a miss {name} starts its next seed, for which it needs {count} attempts."
        for name, count in plan.attempts.items()
        if name in plan.algorithms
    )


def timeout_option(result: xr.Dataset) -> str:
    """The " --timeout X" with which advice on scores must be raced, or "" for other advice."""
    limit = result.attrs.get("time_limit", math.nan)
    return f" --timeout {limit:.12g}" if limit > 0 else ""


def races_sentence(races: xr.Dataset) -> str:
    """What was predicted of a plan, against what the clock showed."""
    attrs = races.attrs
    which = f"The plan for {plural(attrs['processors'], 'processor')}"
    if not attrs["trials"]:
        cpus = plural(attrs["cpus"], "CPU")
        return (
            f"{which} was not raced, since its job had {cpus}; with more, force the rule race_plan."
        )
    plan, single = (races.sel(entrant=name) for name in ("plan", "single"))
    unseen = " and instances that it had not seen" if attrs["instances"] > 1 else ""
    text = (
        f"{which} was raced {plural(attrs['trials'], 'time')}, with fresh seeds{unseen}: "
        f"{_against_prediction(plan)}. The best single algorithm: {_against_prediction(single)}."
    )
    if attrs["processors"] > 1 and math.isfinite(slowdown := plan["slowdown"].item()):
        text += f" The plan's winning runs took {slowdown:.2f} times as long as they do alone."
    return text


def _against_prediction(entrant: xr.Dataset) -> str:
    error = f" ± {number(entrant['error'], 2)}" if math.isfinite(entrant["error"]) else ""
    predicted, observed = number(entrant["predicted"]), number(entrant["observed"]) + error
    if entrant["predicted"].attrs["units"] == GAP:
        return f"predicted a gap of {predicted}, observed {observed}"
    unsolved = f", and {percent(1 - entrant['solved'])} unsolved" if entrant["solved"] < 1 else ""
    return f"predicted {predicted} seconds, observed {observed} on the clock{unsolved}"


def write_plan(
    plan: xr.Dataset, path: StrPath, *, solvers: StrPath | Sequence[Any] | None = None
) -> None:
    """Write a plan as a YAML file for `race`.

    Parameters
    ----------
    plan
        As `plan` gives it.
    path
        The file to write.
    solvers
        A config, or a list of dicts with the keys of its `solvers`. The plan takes from these, or
        else from the presets, the commands of its solvers. A function cannot be written.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> qgpipe.write_plan(qgpipe.plan(runs, 2), "plan.yaml")
    """
    if not solvers and declaring([], plan_of(plan).algorithms):
        solvers = local_config()  # As in a race, a name that it declares wins over a preset's.
    if isinstance(solvers, str | os.PathLike):
        solvers = solver_entries(solvers) if solvers else []
    write_with_solvers(plan, path, solvers or [])


def write_with_solvers(plan: xr.Dataset, path: StrPath, entries: Sequence[Any]) -> None:
    """Write the plan with those of a config's `solvers` that it runs."""
    turns = plan_of(plan)
    functions = set(turns.algorithms) & set(plan.attrs.get("functions", "").split("\n"))
    declared = declaring(entries, set(turns.algorithms) - functions)
    comments = [f"{plan_heading(plan)}.", plan_outlook(plan), held_out_basis(plan)]
    remedy = "pass the plan to `qgpipe.race` with the same `solvers`"
    for entry in (each for each in declaring(entries, turns.algorithms) if "function" in each):
        raise InputError(f"a plan file cannot hold {entry['name']}, a Python function; {remedy}")
    if functions:
        comments.append(f"This file lacks these Python functions: {', '.join(sorted(functions))}")
        logging.getLogger("qgpipe").warning(f"warning: {path}: {comments[-1]}; {remedy}")
    file.write_plan(replace(turns, solvers=declared), path, comments)
