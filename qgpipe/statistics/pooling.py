"""Survival curves for instances with few runs each, which borrow from the other instances.

The best of n copies is set by the quickest n-th of an instance's runs, which a few runs do not
show. So the observed curves are replaced by posterior draws from the hierarchical model in
`cost_model.py`, each with a share of crashes that never finish and of misses that are retried. The
drawn curves have few knots, so their quantiles are rough.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaln

from qgpipe.arrays import Array
from qgpipe.statistics.cost_model import CostModel, LogRuns
from qgpipe.statistics.run_data import RunData
from qgpipe.statistics.survival import Curve
from qgpipe.status import Status

# With this many runs for each copy, the observed curves overstate an exponential mean by 5%.
RUNS_PER_COPY = 10
MANY_RUNS = 300  # An algorithm with this many runs on an instance is never pooled.
FEWEST_INSTANCES = 5
# The model learns an algorithm's shape from the finished runs after the first on each instance, and
# needs this many of them in all.
FEWEST_REPEATS = 10
BURN_IN, SWEEPS = 120, 128
MOST_DRAWS, MOST_ROWS = 16, 2000
KNOTS = 96


def poolable(data: RunData) -> list[str]:
    """The algorithms that the model can serve.

    Their runs really vary, and are few on each instance but enough over all the instances.
    The model does not suit gaps, since the best run on each instance has the gap 0 by definition.
    """
    return [
        name
        for name, counts in data.run_counts.items()
        if data.instances >= FEWEST_INSTANCES
        and counts.typical_runs < MANY_RUNS
        and (counts.finished.sum(axis=1) - 1).clip(min=0).sum() >= FEWEST_REPEATS
        and counts.varies
        and name not in data.jitter_only
        and not data.are_gaps
    ]


def needs_pooling(data: RunData, copies: int) -> bool:
    """Whether some algorithm that can be pooled has too few runs to judge that many copies."""
    runs = [data.run_counts[name].typical_runs for name in poolable(data)]
    return copies > 1 and min(runs, default=np.inf) < RUNS_PER_COPY * copies


def pooled_curves(
    data: RunData, horizon: float, exact_at: Sequence[float] = (), seed: int = 0
) -> dict[str, Curve]:
    """Each algorithm's curves up to the horizon, with a row for each draw × instance.

    A draw is one joint account of all the algorithms and instances that fits the runs. So a caller
    must multiply curves within a row, and only then average the rows. An algorithm that cannot be
    pooled has its observed curves in every draw. Each step has the survival at its middle, but the
    curves are exact at the costs `exact_at`. At least one algorithm must be `poolable`.
    """
    names, generator = sorted(poolable(data)), np.random.default_rng(seed)
    draws = int(np.clip(MOST_ROWS // data.instances, 1, MOST_DRAWS))
    curves = {name: curve.repeated(draws) for name, curve in data.curves.items()}
    pooled = data.only(*names)
    runs = _log_runs(pooled, generator)
    knots = _knots(pooled, np.exp(runs.log_cost[runs.finished > 0].min()), horizon, exact_at)
    middles = (knots + pooled.resolution + np.append(knots[1:], horizon + pooled.resolution)) / 2
    survival = _sampled(CostModel(runs, generator), draws, np.log(np.maximum(middles, 1e-300)))
    for name, of_others in zip(names, survival, strict=True):
        counts = data.run_counts[name]
        # If no run was cut off, the model must not invent runs that are.
        if counts.known == np.inf:
            of_others = of_others * (knots < counts.knots.max())
        missed = counts.misses.runs
        crash = _failure_shares(counts.crashed - missed, counts.runs - missed, draws, generator)
        miss = _failure_shares(missed, counts.runs, draws, generator)
        failure = miss + (1 - miss) * crash
        values = failure + (1 - failure) * of_others.reshape(-1, len(knots))
        curve = Curve(np.tile(knots, (len(values), 1)), values)
        retried = counts.misses.retried(curve, miss[:, 0])
        curves[name] = Curve(curve.knots, retried.at(knots + np.diff(knots, append=horizon) / 2))
    return curves


def _log_runs(data: RunData, generator: np.random.Generator) -> LogRuns:
    """The logarithms of the costs, as the model takes them.

    A recorded cost stands for any cost up to one step of the resolution above it. A finished run
    gets a random one of those, which also breaks ties.
    """
    cost, status = data.cost.swapaxes(1, 2), data.status.swapaxes(1, 2)
    finished, present = status < Status.CUTOFF, status <= Status.CUTOFF
    within_step = np.where(finished, generator.random(cost.shape), 1)
    cost = np.where(present, cost + data.resolution * within_step, 0)
    cost = np.where(cost > 0, cost, cost[cost > 0].min() / 2)
    return LogRuns(*(np.ascontiguousarray(v, float) for v in (np.log(cost), finished, present)))


def _knots(data: RunData, quickest: float, horizon: float, exact_at: Sequence[float]) -> Array:
    """The knots of the pooled curves: 0, and then a geometric series from below the quickest run.

    Each cost in `exact_at` begins a narrow step, whose middle is therefore close to that cost.
    """
    slowest = max(curve.knots.max() for curve in data.curves.values())
    reach = max(min(horizon, 1.01 * slowest), quickest)
    exact = np.array([*exact_at, horizon])
    knots = np.concatenate([np.geomspace(quickest / 4, reach, KNOTS), exact * (1 + 1e-6)])
    if step := data.resolution:
        knots = np.append(np.round(knots / step), np.floor(exact / step) + 1) * step
    return np.unique(np.concatenate([[0], knots, exact]).clip(max=horizon))


def _sampled(model: CostModel, draws: int, log_costs: Array) -> Array:
    """Run the chain, and give the survival [algorithm, draw, instance, cost] at spaced sweeps."""
    kept = BURN_IN + SWEEPS // draws * np.arange(1, draws + 1)
    survival = []
    for sweep in range(1, kept[-1] + 1):
        model.sweep(sweep)
        if sweep in kept:
            survival.append([model.survival(a, log_costs) for a in range(len(model.events))])
    return np.array(survival).swapaxes(0, 1)


def _failure_shares(
    failed: Array, runs: Array, draws: int, generator: np.random.Generator
) -> Array:
    """Draws of each instance's share of one kind of failure, as [draw × instance, 1].

    Failures may strike any run, or only certain instances. A beta-binomial model covers both: its
    concentration is fitted by maximum likelihood on a grid, and each share is drawn from its
    posterior beta distribution.
    """
    if not failed.any():
        return np.zeros((1, 1))
    share, concentrations = failed.sum() / runs.sum(), np.geomspace(0.01, 1000, 16)[:, None]
    bad, good = concentrations * share, concentrations * (1 - share)
    fit = (betaln(bad + failed, good + runs - failed) - betaln(bad, good)).sum(axis=1)
    best = fit.argmax()
    shares = generator.beta(bad[best] + failed, good[best] + runs - failed, (draws, len(runs)))
    return shares.reshape(-1, 1)
