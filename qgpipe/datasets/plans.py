"""A plan as a dataset, with how well it did on unseen runs and in real races."""

from typing import Any

import xarray as xr

from qgpipe.datasets.results import estimate, optional
from qgpipe.datasets.storage import COST, Schema, Variable
from qgpipe.plans.members import Member, Schedule
from qgpipe.plans.plan import Plan, Turn

VIRTUAL_BEST = "virtual best"
_TURN, _KIND, _EACH = ("turn",), ("kind",), ("algorithm",)
_MEAN = estimate("mean", _KIND, "held-out mean of min(X, horizon), with the penalty", COST)

PLAN = Schema(
    "plan",
    coords={
        "kind": Variable(_KIND, "single, mix, restarts, turns, or the virtual best", "str"),
        "algorithm": Variable(_EACH, "name of the algorithm", "str"),
    },
    variables={
        "lane": Variable(_TURN, "the processor, or group of them, that takes the turn", "int64"),
        "runs": Variable(_TURN, "the algorithm that it runs", "str"),
        "restarts": Variable(_TURN, "the schedule of its restarts; empty for none", "str"),
        "length": Variable(_TURN, "length of the turn; inf for a lane's last", units=COST),
        "resumes": Variable(_TURN, "it continues the lane's latest run of the algorithm", "bool"),
        **optional(_MEAN),
        "mean": _MEAN["mean"],
        "solved": Variable(_KIND, "held-out P(X <= horizon)"),
        "by_deadline": Variable(_KIND, "held-out P(X <= deadline)", optional=True),
        **estimate("speedup", (), "mean of the single algorithm over that of the plan"),
        **optional(estimate("deadline_gain", (), "by_deadline less that of the single algorithm")),
        "attempts": Variable(_EACH, "misses to allow in a race, or 0", "int64", optional=True),
        "fewest_runs": Variable(_EACH, "fewest runs on any instance", "int64"),
        "deterministic": Variable(_EACH, "a second run would only repeat the first", "bool"),
        "threads": Variable(_EACH, "processors that one run takes", "int16"),
    },
)
"""Its attributes, beside those that `results.py` gives for all advice:

- `chosen`: the kind of the plan
- `single`: the best single algorithm on all the runs
- `direct`: the algorithm to call directly, if a race would take longer than the plan saves
- `processors`: how many the plan may use
- `suspended`: the most runs that it may keep waiting at one time
- `objective`: what the plan is best at
- `horizon`: costs are capped here
- `penalty`: an unsolved run costs this many horizons
- `deadline`: the cost that by_deadline refers to, if any
- `reruns`: 1 if plans are ranked by mean / solved, as if begun anew at the horizon
- `counted`: 1 if an attempt that is cut off at c has used c + 1
- `pooled`: 1 if the runs were few, and a model pooled the instances
"""

_ENTRANT = ("entrant",)

RACES = Schema(
    "races",
    coords={"entrant": Variable(_ENTRANT, "the plan, or the best single algorithm", "str")},
    variables={
        "predicted": Variable(_ENTRANT, "the mean that the plan states", units=COST),
        "observed": Variable(_ENTRANT, "the mean on the clock", units=COST, optional=True),
        "error": Variable(_ENTRANT, "its standard error", units=COST, optional=True),
        "solved": Variable(_ENTRANT, "share of the races won within the horizon", optional=True),
        "slowdown": Variable(_ENTRANT, "time of the winning runs over theirs alone", optional=True),
    },
)
"""Its attributes:

- `processors`: how many the plan may use
- `cpus`: how many the job had; with too few, there was no race
- `instances`: number of instances
- `trials`: races of each entrant
"""


def turn_columns(plan: Plan) -> dict[str, list[Any]]:
    """The plan's turns as the variables of a PLAN dataset."""
    turns = [turn for lane in plan.lanes for turn in lane]
    return {
        "lane": [place for place, lane in enumerate(plan.lanes) for _ in lane],
        "runs": [turn.member.algorithm for turn in turns],
        "restarts": [str(turn.member.schedule or "") for turn in turns],
        "length": [turn.length for turn in turns],
        "resumes": [turn.resumes for turn in turns],
    }


def plan_of(stored: xr.Dataset) -> Plan:
    """The plan as `race` takes it: any unit of time is converted to seconds."""
    return plan_as_stored(stored).in_seconds()


def plan_as_stored(stored: xr.Dataset) -> Plan:
    """The plan in the unit of its runs, which is also that of the dataset's figures."""
    PLAN.check(stored)
    lanes: dict[int, list[Turn]] = {}
    columns = (stored[name].values.tolist() for name in turn_columns(Plan(())))
    for lane, name, restarts, length, resumes in zip(*columns, strict=True):
        member = Member(name, Schedule.parse(restarts) if restarts else None)
        lanes.setdefault(lane, []).append(Turn(member, length, resumes))
    counts = stored["attempts"].to_series().to_dict() if "attempts" in stored else {}
    attempts = {name: count for name, count in counts.items() if count}
    return Plan(tuple(map(tuple, lanes.values())), stored["mean"].attrs["units"], (), attempts)
