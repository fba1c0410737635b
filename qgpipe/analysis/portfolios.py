"""Portfolio design: the cost of every mix of algorithms on P processors, and the best ones."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qgpipe.analysis.attempts import Attempts
from qgpipe.analysis.bootstrap import RESAMPLES, Bootstrap, ratio
from qgpipe.analysis.curves import Array, thin
from qgpipe.analysis.efficiency import efficient, tied_ranks
from qgpipe.analysis.evaluation import Evaluation
from qgpipe.analysis.members import Lineup, Member
from qgpipe.analysis.mixes import possible, shortlist
from qgpipe.analysis.restarts import NO_RESTARTS, restarts
from qgpipe.analysis.tallies import Population
from qgpipe.datasets.analyses import PORTFOLIOS
from qgpipe.errors import InputError
from qgpipe.limits import MAX_CUTOFF
from qgpipe.quantities import check_range, parse_number, parse_whole
from qgpipe.schedules import Schedule

MAX_COPIES = 10_000  # processors × interleave
MAX_INTERLEAVE = 64
MIN_TIME_SLICE = 1e-12
LEVELS = (0.25, 0.5, 0.75, 0.9, 0.99)
CDF_POINTS = 250


def portfolio(
    runs: xr.Dataset,
    processors: int | Sequence[int],
    *,
    algorithms: Sequence[str] | None = None,
    horizon: float | None = None,
    penalty: float = 1,
    deadline: float | None = None,
    restarted: Sequence[str] = (),
    overhead: float = 0,
    interleave: int = 1,
    time_slice: float | None = None,
    confidence: float = 0.95,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> xr.Dataset:
    """The mixes of algorithms on each number of processors, as a PORTFOLIOS dataset.

    Costs are capped at `horizon`, by default as far as every algorithm is known; a run unsolved
    there costs `penalty` horizons. `deadline` adds the chance of finishing by then.

    `restarted` adds members: "a@luby:10" restarts one algorithm, "luby:10" each of them, and
    "best" each on the schedule that `restarts` recommends. Every attempt of every member costs
    `overhead` more. Each processor takes turns among `interleave` runs, for `time_slice` each
    (by default, infinitely short). `seed` fixes the bootstrap.
    """
    check_range("interleave", interleave := parse_whole(interleave), 1, MAX_INTERLEAVE)
    sizes = sorted({parse_whole(size) for size in np.atleast_1d(processors)})
    for size in sizes or [0]:
        check_range("the number of processors", size, 1, MAX_COPIES // interleave)
    check_range("the penalty", penalty := parse_number(penalty), 1, 10**6)
    check_range("the overhead", overhead := parse_number(overhead), 0, MAX_CUTOFF)
    time_slice = parse_number(time_slice or 0)
    if time_slice:
        check_range("the time slice", time_slice, MIN_TIME_SLICE, MAX_CUTOFF)
    population = Population.of(runs, algorithms)
    deadline = None if deadline is None else parse_number(deadline)
    slowest = (population.largest + overhead + time_slice) * interleave
    horizon = population.horizon(horizon, enough=max(slowest, deadline or 0))
    if not 0 <= (deadline or 0) <= horizon:
        raise InputError(
            f"the deadline must lie between 0 and the horizon, {horizon:,.12g}, "
            f"not at {deadline:,.12g}"
        )
    names = list(population.tallies)
    reach = min(horizon, population.horizon())
    advise = partial(restarts, runs, algorithms=names, overhead=overhead, horizon=reach, seed=seed)
    members = _members(names, restarted, advise)
    attempts = Attempts(population.counted, overhead, horizon)
    lineup = Lineup(members, attempts, interleave, time_slice)
    marks = [max(horizon - overhead, 0), *(m.schedule.base for m in members if m.schedule)]
    bootstrap = Bootstrap(population, confidence, resamples, seed, marks)
    evaluation = Evaluation(lineup, bootstrap, _ladder(population, horizon), penalty)
    settings: dict[str, Any] = {
        "horizon": horizon,
        "penalty": penalty,
        **({} if deadline is None else {"deadline": deadline}),
        "overhead": overhead,
        "interleave": interleave,
        "time_slice": time_slice,
        "confidence": confidence,
        "resamples": int(resamples),
    }
    return PORTFOLIOS.build(
        _values(evaluation, sizes, deadline),
        unit=population.unit,
        parameters={**settings, "seed": int(seed)},
        instances=population.instances,
        bottleneck=population.bottleneck(horizon),
        **settings,
    )


def _members(
    algorithms: list[str], restarted: Sequence[str], advise: Callable[[], xr.Dataset]
) -> list[Member]:
    members = [Member(name) for name in algorithms]
    for text in map(str, [restarted] if isinstance(restarted, str) else restarted):
        if text.strip().lower() == "best":
            advice = advise()
            best = advice["schedule"].sel(policy=advice["recommended"]).values
            paying = (pair for pair in zip(algorithms, best, strict=True) if pair[1] != NO_RESTARTS)
            members += [Member(name, Schedule.parse(schedule)) for name, schedule in paying]
        elif text in algorithms:
            raise InputError(f"{text!r} names no restart schedule; write it like {text}@luby:10")
        elif "@" in text:
            members.append(Member.parse(text, algorithms))
        else:
            members += [Member(name, Schedule.parse(text)) for name in algorithms]
    members = list(dict.fromkeys(members))
    for member in members:
        if member.schedule and str(member) in algorithms:
            raise InputError(f"the runs already hold an algorithm named {str(member)!r}")
    return members


def _ladder(population: Population, horizon: float) -> Array:
    """Up to six powers of ten below the horizon, with thirds between if few; then the horizon."""
    curves = [tally.curve for tally in population.tallies.values()]
    lowest, top = max(horizon / 10**6, population.counted), int(np.log10(horizon or 1)) + 1
    for digits in ((1,), (1, 3)):
        rungs = [float(f"{d}e{power}") for power in range(top - 8, top) for d in digits]
        rungs = [rung for rung in rungs if lowest < rung < horizon] + [horizon]
        # Where next to nothing has finished, all mixes are much the same.
        free, *finished = np.max([1 - c.at([0, *rungs]).mean(axis=0) for c in curves], axis=0)
        telling = np.array(finished) > max(finished[-1] / 5, free)
        ladder = np.union1d(np.array(rungs)[telling], [horizon])
        if len(ladder) > 3:
            break
    return ladder


def _values(evaluation: Evaluation, sizes: list[int], deadline: float | None) -> dict[str, Any]:
    members = _about_members(evaluation)
    grid = thin(np.unique(evaluation.products.knots), CDF_POINTS)
    costs = grid if deadline is None else np.append(grid, deadline)
    found = [_design(evaluation, size, members["deterministic"], costs) for size in sizes]
    each_mix = {key: np.concatenate([mixes[key] for mixes, _ in found]) for key in found[0][0]}
    if deadline is not None:
        each_mix["cdf"], each_mix["by_deadline"] = each_mix["cdf"][:, :-1], each_mix["cdf"][:, -1]
    return {
        **members,
        **each_mix,
        **{key: [advice[key] for _, advice in found] for key in found[0][1]},
        "processors": sizes,
        "mix": np.arange(len(each_mix["counts"])),
        "recommended": np.searchsorted(each_mix["mix_processors"], sizes),
        "horizon": evaluation.ladder,
        "level": LEVELS,
        "cost": grid,
    }


def _about_members(evaluation: Evaluation) -> dict[str, Any]:
    members, population = evaluation.lineup.members, evaluation.bootstrap.population
    horizon, curves = evaluation.ladder[-1:], evaluation.member_curves
    means = pd.DataFrame(np.hstack([curve.capped_mean(horizon) for curve in curves]))
    means.loc[:, means.std() <= 1e-12 * means.mean()] = np.nan
    return {
        "algorithm": [str(member) for member in members],
        "versus": [str(member) for member in members],
        "correlation": means.corr(min_periods=3),
        "rank_correlation": means.corr("spearman", min_periods=3),
        "fewest_runs": [population.tallies[member.algorithm].runs.min() for member in members],
        "deterministic": np.array([np.isin(curve.survival, (0, 1)).all() for curve in curves]),
    }


def _design(
    evaluation: Evaluation, processors: int, deterministic: Array, costs: Array
) -> tuple[dict[str, Array], dict[str, Any]]:
    """The variables of each mix on that many processors, best first, and those of the advice."""
    lineup, bootstrap, products = evaluation.lineup, evaluation.bootstrap, evaluation.products
    kept = shortlist(products, lineup, processors, deterministic)
    counts, ladder, on_front = kept.counts, kept.ladder, kept.efficient
    powers = lineup.powers(counts, processors)
    mean, std, unsolved = evaluation.moments(powers)
    fronts = np.column_stack([efficient(*pair) for pair in zip(mean.T, std.T, strict=True)])
    ladder.mean[:, -1], ladder.std[:, -1], on_front[:, -1] = mean[:, 0], std[:, 0], fronts[:, 0]
    cdf, quantiles = products.distribution(powers, costs, np.array(LEVELS))
    mixes = {
        "mix_processors": np.full(len(counts), processors),
        "counts": counts,
        **bootstrap.described("mean", mean + products.origin),
        **bootstrap.described("std", std),
        "unsolved": unsolved,
        "quantiles": quantiles,
        "cdf": cdf,
        "efficient": fronts[:, 0],
        "efficient_share": fronts[:, 1:].mean(axis=1),
        "ladder_mean": ladder.mean + np.minimum(evaluation.ladder, products.origin),
        "ladder_std": ladder.std,
        "ladder_unsolved": ladder.unsolved,
        "ladder_efficient": on_front,
    }
    # Among equals prefer the likeliest to finish, then the fewest members, the fewest restarted.
    simplicity = [counts[:, lineup.plain :].sum(axis=1), np.count_nonzero(counts, axis=1)]
    order = np.lexsort([*simplicity, tied_ranks(unsolved), ~fronts[:, 0], tied_ranks(mean[:, 0])])
    singles, _, failing = evaluation.moments(lineup.single_powers(processors))
    single = int(np.lexsort([tied_ranks(failing), tied_ranks(singles[:, 0])])[0])
    baseline, best = singles[single] + products.origin, mean[order[0]] + products.origin
    advice = {
        "single": lineup.members[single].algorithm,
        "single_mean": baseline[0],
        **bootstrap.described("speedup", ratio(baseline, best)),
        "possible": min(possible(processors * lineup.interleave, len(lineup.members)), 10**300),
        "exhaustive": kept.exhaustive,
        "omitted": kept.omitted,
    }
    return {key: values[order] for key, values in mixes.items()}, advice
