"""The entry of `plan`: it picks the kind of plan by cross-validation, and collects the result.

A more complex kind always fits the training data better, so each kind is scored on data that its
fitting did not see. The simplest kind that comes close to the best wins, and is then fitted to all
the data. The pooled model and the restart schedules are found only once, on all the data.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import betaln

from qgpipe.datasets.plans import PLAN, turn_columns
from qgpipe.design.analysis import Analysis, run_data
from qgpipe.design.options import Options, PlanOptions
from qgpipe.design.plans.candidates import KINDS, candidate_plans, restarted_members
from qgpipe.design.plans.costs import ROOM, TrainingData
from qgpipe.design.plans.held_out import HeldOutCosts
from qgpipe.statistics.pooling import needs_pooling, pooled_curves
from qgpipe.statistics.run_data import RunData
from qgpipe.statistics.survival import RunCounts

# In deciding whether to pool, a plan is taken to start this many runs on each processor.
_STARTS = 3
_GIVING_UP = 1e-3  # A race is allowed so many misses that it gives up this share of the time.


def plan(
    runs: xr.Dataset,
    processors: int,
    *,
    algorithms: str | Sequence[str] | None = None,
    objective: str = "mean",
    horizon: float | None = None,
    penalty: float = 1,
    deadline: float | None = None,
    overhead: float = 0,
    suspended: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Choose among a single algorithm, a mix, restarts and unequal turns.

    Parameters
    ----------
    runs
        As `sample` or `read_runs` gives them.
    processors
        How many the plan may use.
    algorithms, objective, penalty, deadline
        As for `portfolio`.
    horizon
        Costs are capped here; by default at the cutoff, or with none at 8 times the costliest run.
    overhead
        The cost of each start. Resuming a run is free.
    suspended
        The most runs that may wait in memory at one time; by default three for each processor.
    seed
        Of the folds and of the search.

    Returns
    -------
    The turns of the plan, which `race` and `write_plan` take; and for each `kind` of plan, the
    `mean` with its limits and the share `solved` on held-out instances. The attribute `chosen` is
    the plan's kind.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 2000, cutoff=1000)
    >>> qgpipe.plan(runs, 1, overhead=10).attrs["chosen"]
    'restarts'
    """
    return design_plan(runs, PlanOptions.of(locals()))


def design_plan(runs: xr.Dataset, options: PlanOptions) -> xr.Dataset:
    """The work of `plan`, on options that are already checked."""
    data, (processors,) = run_data(runs, options), options.processors
    horizon = data.horizon(options.horizon, _default_horizon(data, options))
    analysis = Analysis(data, options, horizon, may_pass_cap=True)
    is_pooled = needs_pooling(data, _STARTS * processors)
    exact_at = analysis.exact_costs([horizon, options.deadline or 0])
    curves = pooled_curves(data, horizon, exact_at, options.seed) if is_pooled else data.curves
    training = TrainingData(analysis, curves, data.instances)

    fit = partial(candidate_plans, restarted=list(restarted_members(training, is_pooled)))
    held_out, fitted = HeldOutCosts(training, fit), fit(training)
    # Several kinds may give the winner's plan, and the simplest of them is named.
    chosen = fitted.index(fitted[held_out.winner()])
    rival, direct = fitted[0].algorithms[0], fitted[-1].algorithms[0]
    # With one run each, copies of the rival seem to gain nothing, though they might gain more.
    may_be_sure = rival not in data.unrepeated or processors < 2 * data.threads[rival]
    # Only a race retries a miss.
    attempts = {name: _attempts(counts) for name, counts in data.run_counts.items()}
    is_direct = not attempts[direct] and held_out.loses_to_direct_call(chosen)
    settings = options.settings("objective", "penalty", "deadline")
    return analysis.dataset(
        PLAN,
        {
            **turn_columns(fitted[chosen]),
            **held_out.figures(),
            **held_out.gains(chosen, may_be_sure),
            "attempts": list(attempts.values()),
            "algorithm": list(curves),
            "fewest_runs": [counts.runs.min() for counts in data.run_counts.values()],
            "deterministic": [name in data.deterministic for name in curves],
            "threads": list(data.threads.values()),
        },
        settings | {"processors": processors, "suspended": options.most_suspended},
        chosen=KINDS[chosen],
        single=rival,
        direct=direct if is_direct else "",
        confidence=options.confidence,
        counted=int(data.counted),
        pooled=int(is_pooled),
        reruns=int(analysis.reruns),
    )


def _default_horizon(data: RunData, options: Options) -> float:
    """The horizon if no run was cut off: the runs' limit, or else a round cost well past them."""
    costliest = data.largest + options.overhead
    room = max(data.limit, costliest) if data.limit else float(f"{ROOM * costliest:.2g}")
    return max(room, options.deadline or 0)


def _attempts(counts: RunCounts) -> int:
    """The misses that a race should allow an algorithm, or 0 if no seed was seen to mend one.

    It is for the instances on which some runs miss and others answer. Each one's share of misses
    has its beta posterior, so that few runs lead to a generous number.
    """
    missed, answered = counts.misses.runs, counts.finished.sum(axis=1)
    pairs = np.column_stack([missed, counts.runs - missed])[(missed > 0) & (answered > 0)]
    if not len(pairs):
        return 0
    (bad, good), tried = pairs.T + 1, np.outer(10 ** np.arange(1, 7), [1, 2, 3, 5]).reshape(-1, 1)
    all_miss = np.exp(betaln(bad + tried, good) - betaln(bad, good)).mean(axis=1)
    return int(tried[all_miss <= _GIVING_UP].min(initial=tried.max()))
