"""The `restarts` analysis: whether to restart each algorithm, and on which schedule."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.arrays import Array
from qgpipe.datasets.results import RESTARTS, Estimate
from qgpipe.datasets.runs import algorithm_names, solved_shares
from qgpipe.design.analysis import Analysis
from qgpipe.design.options import RESAMPLES, Options
from qgpipe.design.restart_search import RestartSearch, restart_analysis, restart_searches
from qgpipe.errors import InputError
from qgpipe.plans.members import KINDS, Schedule, parse_restarts
from qgpipe.statistics.resampling import ratio
from qgpipe.statistics.run_data import RunData

NO_RESTARTS = "none"


def restarts(
    runs: xr.Dataset,
    *,
    algorithms: str | Sequence[str] | None = None,
    overhead: float = 0,
    horizon: float | None = None,
    schedules: str | Sequence[str] = (),
    confidence: float = 0.95,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> xr.Dataset:
    """Find whether and when to restart each algorithm.

    Parameters
    ----------
    runs
        As `sample` or `read_runs` gives them.
    algorithms
        The algorithms to use, by default all: names, or a mix that was advised.
    overhead
        The cost of starting an attempt, the first included.
    horizon
        No attempt runs past it; by default as far as every algorithm is known.
    schedules
        Such as "luby:10", to evaluate beside the best of each kind.
    confidence, resamples, seed
        The level of the intervals, and the size and seed of their bootstrap, which also weighs
        the cutoffs by how well they are known.

    Returns
    -------
    By algorithm: the `expected` cost of each fixed cutoff, the best `schedule` of each `policy`
    with its `mean` and `speedup`, and the `recommended` policy. `instance_solved` shows on which
    instances only some seeds finish.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), "brelaz-s", 5000, cutoff=1000)
    >>> qgpipe.restarts(runs)["best_cutoff"].item() <= 2
    True
    """
    return design_restarts(runs, Options.of(locals()))


def design_restarts(runs: xr.Dataset, options: Options) -> xr.Dataset:
    """The work of `restarts`, on options that are already checked."""
    data = RunData.of(runs, options.algorithms, options.overhead)
    analysis = restart_analysis(data, options, options.horizon)
    horizon, model, names = analysis.horizon, analysis.restart_model, list(data.run_counts)
    if model.length(np.array(horizon)) == 0:
        raise InputError("the horizon is 0, so there is no cutoff to choose; run for longer")
    named = options.members(names)
    named += parse_restarts(options.schedules, algorithm_names(runs))
    given = list(dict.fromkeys(member.schedule for member in named if member.schedule))
    for schedule in given:
        options.check_schedule(schedule, data.counted, horizon)
        if schedule.base > horizon:
            raise InputError(
                f"a schedule must start within the horizon, {horizon:,.12g}, "
                f"not at {schedule.base:,.12g}"
            )
    searches = restart_searches(analysis, given=given)
    grid = np.unique(np.concatenate([search.cutoffs for search in searches]))
    found, capped = [_variables(search, grid) for search in searches], searches[0].cap < np.inf
    return analysis.dataset(
        RESTARTS,
        {
            "algorithm": names,
            "instance": data.instance_names,
            "instance_solved": solved_shares(data.status).T,
            "cutoff": grid,
            "policy": [NO_RESTARTS, *KINDS, *map(str, given)],
            **{key: [values[key] for values in found] for key in found[0]},
        },
        options.settings("confidence", "resamples"),
        capped=int(capped),
        resolution=data.clock_step,
        best_algorithm=names[int(np.argmin([_advised_cost(each, capped) for each in found]))],
    )


def predict_restarts(
    runs: xr.Dataset, algorithm: str, schedule: Schedule, horizon: float, **given: Any
) -> Estimate:
    """E[min(total cost, horizon)] of an algorithm restarted on a schedule, for validation runs.

    `given` holds further options. A fixed cutoff needs the runs to be known only up to itself, so
    its horizon may lie beyond them.
    """
    options = Options.of(given | {"horizon": horizon})
    data = RunData.of(runs, [algorithm], options.overhead)
    longest = min(schedule.base, horizon) if schedule.kind == "fixed" else horizon
    analysis = Analysis(data, options, max(data.horizon(longest), min(horizon, data.known)))
    options.check_schedule(schedule, data.counted, analysis.horizon)
    bootstrap, model = analysis.bootstrap([schedule.base, longest]), analysis.restart_model
    mean = bootstrap.means(lambda c: model.total(c, schedule, horizon).mean, data.curves[algorithm])
    return Estimate(*map(float, bootstrap.interval(mean)))


def _advised_cost(values: Mapping[str, Any], capped: bool) -> float:
    """What an algorithm costs under its recommended policy."""
    policy = [NO_RESTARTS, *KINDS].index(values["recommended"])
    # Without restarts the mean is only a lower bound, so it is ranked as if the algorithm were
    # restarted at the horizon.
    is_bound = values["recommended"] == NO_RESTARTS and not capped
    return float(ratio(values["mean"][policy], 1 - values["unsolved"][policy] * is_bound))


def _variables(search: RestartSearch, grid: Array) -> dict[str, Any]:
    """One algorithm's variables in the result, with its fixed cutoffs placed on the `grid`."""
    bootstrap, cutoffs, member = search.bootstrap, search.cutoffs, search.member
    schedules = [*search.best, *search.given]
    restarted = [*search.best.values(), *(search.costs([each])[0] for each in search.given)]
    costs, rerun = (
        np.array([first, *restarted]) for first in (search.unrestarted, search.baseline)
    )
    # The interval of the best cutoff spans the cutoffs that are best in the resamples.
    winners = np.append(schedules[0].base, cutoffs[search.fixed[:, 1:].argmin(axis=0)])
    stuck = 1 - (search.model.failure(search.curve, cutoffs) < 1).mean(axis=0)
    curves = {**bootstrap.with_interval("expected", search.fixed), "stuck": stuck}
    return {
        **{key: _on_grid(curve, cutoffs, grid) for key, curve in curves.items()},
        "schedule": [NO_RESTARTS, *map(str, schedules)],
        **bootstrap.with_interval("mean", costs),
        **bootstrap.with_interval("speedup", ratio(costs[0], costs)),
        **bootstrap.with_interval("rerun_speedup", ratio(rerun[0], rerun)),
        **bootstrap.with_interval("best_cutoff", winners),
        "unsolved": search.unsolved(schedules),
        "recommended": member.schedule.kind if member and member.schedule else NO_RESTARTS,
        "fewest_runs": bootstrap.data.run_counts[search.name].runs.min(),
    }


def _on_grid(values: Array, cutoffs: Array, grid: Array) -> Array:
    spread = np.full(len(grid), np.nan)
    spread[np.searchsorted(grid, cutoffs)] = values
    return spread
