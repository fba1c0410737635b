"""The `restarts` analysis: whether to restart each algorithm, and on which schedule.

Its search, which `portfolio` and `plan` use too, tries many fixed, Luby and geometric schedules,
whose costs come from the restart model. A few lucky runs can make a small cutoff look good, so the
best of each kind is the one with the lowest upper confidence limit, not the lowest estimate. It is
recommended only if that limit beats running without restarts.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qgpipe.arrays import Array, thin
from qgpipe.datasets.results import RESTARTS, Estimate
from qgpipe.datasets.runs import algorithm_names, solved_shares
from qgpipe.design.analysis import Analysis, CappedCost
from qgpipe.design.options import RESAMPLES, Options
from qgpipe.design.restart_model import RestartModel, Total
from qgpipe.errors import InputError
from qgpipe.plans.members import KINDS, Member, Schedule, parse_restarts
from qgpipe.statistics.profiles import critical_value
from qgpipe.statistics.resampling import Bootstrap, ratio
from qgpipe.statistics.run_data import RunData
from qgpipe.statistics.survival import Curve

NO_RESTARTS = "none"

CUTOFFS = 200  # Each algorithm is tried with up to this many fixed cutoffs.
# A growing schedule is tried with this many first cutoffs, or so many a decade if that is more.
BASES, BASES_A_DECADE = 15, 2.5
GROWTHS = (1.2, 1.5, 2.0)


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
    analysis = _restart_analysis(data, options, options.horizon)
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
    searches = _restart_searches(analysis, given=given)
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


def advised_members(analysis: Analysis, shortest: float = 0) -> list[Member]:
    """Each algorithm of another analysis on the schedule that `restarts` recommends, if any."""
    data, asked = analysis.data, analysis.options.horizon
    horizon = None if asked is None else min(asked, data.horizon())
    searches = _restart_searches(_restart_analysis(data, analysis.options, horizon), shortest)
    return [member for search in searches if (member := search.member)]


@dataclass(frozen=True)
class RestartSearch:
    """The search for the restarts of one algorithm that are best by the analysis' objective.

    Total costs are capped at `cap`, and no attempt is shorter than `shortest`. Costs are [..., 1 +
    resamples], as the bootstrap gives them.
    """

    analysis: Analysis
    name: str
    curve: Curve  # It is the observed curve, or the pooled one.
    cap: float
    shortest: float = 0
    given: Sequence[Schedule] = ()  # These will be evaluated too.
    is_cautious: bool = True  # If not, the estimates stand in for their upper limits.

    @property
    def model(self) -> RestartModel:
        return self.analysis.restart_model

    @cached_property
    def cutoffs(self) -> Array:
        """The fixed cutoffs to try: costs at which some run finished, and the horizon.

        Between two such costs a longer wait finishes no more runs, so it cannot be best. Times are
        rounded up to six digits, so that a user can type the cutoff that was evaluated.
        """
        model, ends = self.model, _ends(self.analysis.data, self.name).clip(min=self.shortest)
        costs = np.unique(model.allowed(np.append(ends, model.longest)))
        chosen = thin(costs[model.length(costs) > 0], CUTOFFS).tolist()
        if model.counted:
            return np.array(chosen)
        typable = Context(prec=6, rounding=ROUND_CEILING)
        rounded = [typable.plus(Decimal(str(cutoff))) for cutoff in chosen]
        return np.unique(model.allowed(np.array(rounded, float)))

    @cached_property
    def bootstrap(self) -> Bootstrap:
        bases = (schedule.base for schedule in self.given)
        return self.analysis.bootstrap([*self.cutoffs, *bases], self.name)

    def _scores(self, total: Callable[[Curve], Total | Array]) -> Array:
        """The objective's score of totals [mean or unsolved, ..., row], over the instances."""
        mean, unsolved = self.bootstrap.means(lambda curve: np.array(total(curve)), self.curve)
        if (penalty := self.analysis.options.penalty) > 1:
            mean = mean + (penalty - 1) * self.cap * unsolved
        return self.analysis.score(CappedCost(mean, 0 * unsolved, unsolved))

    @cached_property
    def fixed(self) -> Array:
        """The cost of each of the `cutoffs`."""
        model, cutoffs = self.model, self.cutoffs
        return self._scores(lambda curve: np.swapaxes(model.fixed(curve, cutoffs, self.cap), 1, 2))

    @cached_property
    def unrestarted(self) -> Array:
        """The cost of a single attempt that runs to the horizon."""
        overhead = self.model.overhead
        last = [np.clip(self.cap - overhead, 0, self.model.longest)]
        start = min(overhead, self.cap)
        return self._scores(lambda c: Total(start + c.capped_mean(last)[:, 0], c.at(last)[:, 0]))

    @property
    def baseline(self) -> Array:
        """The cost that restarts must beat.

        Without a cap, the mean of a single attempt leaves out what unfinished runs would go on to
        cost, while the means with restarts include it. The fair baseline then restarts only at the
        horizon, which is the last cutoff.
        """
        return self.fixed[-1] if self.cap == np.inf else self.unrestarted

    def costs(self, schedules: Sequence[Schedule]) -> Array:
        return self._scores(
            lambda c: np.stack([self.model.total(c, each, self.cap) for each in schedules], axis=1)
        )

    @cached_property
    def best(self) -> dict[Schedule, Array]:
        """The best schedule of each of the KINDS, with its cost."""
        last = self.model.longest or 1.0
        first = 1.0 if self.model.counted else self.cutoffs[self.cutoffs > 0].min(initial=last)
        count = max(BASES, int(BASES_A_DECADE * np.log10(last / first)))
        spread = np.geomspace(min(first, last), last, count)
        bases = np.unique([min(float(f"{base:.1g}"), last) for base in spread]).tolist()
        index = self._best_by_upper_limit(self.fixed)
        best = {Schedule("fixed", float(self.cutoffs[index])): self.fixed[index]}
        luby = [Schedule("luby", base) for base in bases]
        geometric = [Schedule("geometric", base, growth) for base in bases for growth in GROWTHS]
        for tried in (luby, geometric):
            index = self._best_by_upper_limit(costs := self.costs(tried))
            best[tried[index]] = costs[index]
        return best

    def unsolved(self, schedules: Sequence[Schedule]) -> Array:
        """The chance of not finishing within the cost of one long run: without, then with each."""
        longest = self.model.longest
        budget = (longest + self.model.overhead) * (1 + 1e-12)  # The factor allows for rounding.
        each = (self.model.total(self.curve, s, budget).unsolved.mean() for s in schedules)
        return np.array([self.curve.at([longest]).mean(), *each])

    @property
    def member(self) -> Member | None:
        """The algorithm on the cheapest of the schedules that surely beat no restarts, if any."""
        counts = self.analysis.data.run_counts[self.name]
        if not counts.varies or not self.cutoffs.size:
            return None
        schedules, costs = list(self.best), np.array(list(self.best.values()))
        pays = self._upper_limit(ratio(costs, self.baseline), CUTOFFS) < 1
        # The cap flatters a schedule that leaves more unsolved, so the schedule must also win in
        # cost per solved run.
        if self.cap < np.inf:
            solved = 1 - self.unsolved(schedules)
            pays &= costs[:, 0] * solved[0] < self.baseline[0] * solved[1:]
        elif counts.has_crashes:
            # A crash never finishes unless it is restarted, so any finite cost is a gain.
            pays = np.isfinite(costs[:, 0])
        # A new instance may need more than any fixed cutoff allows.
        if not self.bootstrap.over_runs:
            pays[KINDS.index("fixed")] = False
        if not pays.any():
            return None
        is_cheapest = costs[:, 0] <= costs[pays, 0].min() * (1 + 1e-10)
        return Member(self.name, schedules[int((pays & is_cheapest).argmax())])

    def _upper_limit(self, values: Array, choices: int) -> Array:
        """An upper confidence limit of each row, which holds for that many choices at once.

        The least of many noisy estimates is too low, so the choices share the error rate
        (Bonferroni). There are too few resamples to read so high a quantile off them. Their 90%
        point is therefore extrapolated as if the estimate were lognormal.
        """
        if not self.is_cautious:
            return values[:, 0]
        stretch = critical_value((1 - self.bootstrap.confidence) / choices) / critical_value(0.2)
        upper = np.quantile(values[:, 1:], 0.9, axis=1, method="higher")
        return values[:, 0] * ratio(upper, values[:, 0]).clip(1, 1e30) ** stretch

    def _best_by_upper_limit(self, costs: Array) -> int:
        """The index of the choice with the lowest upper limit. The last one wins a tie."""
        # A resample of harder instances raises all costs alike, so the costs are taken relative to
        # the last choice.
        if not self.bootstrap.over_runs:
            costs = ratio(costs, costs[-1]) if np.isfinite(costs[-1]).all() else costs
        limits = self._upper_limit(costs, len(costs))
        if np.isinf(limits).all():
            limits = costs[:, 0]
        return int(np.flatnonzero(limits <= limits.min() * (1 + 1e-10))[-1])


def _ends(data: RunData, name: str) -> Array:
    """The costs by which an algorithm's finished runs had surely ended, given the clock's step."""
    counts, step = data.run_counts[name], data.clock_step
    costs = np.unique(counts.knots[counts.finished > 0])
    return (costs + step).round(12) if step else costs


def _restart_analysis(data: RunData, options: Options, horizon: float | None) -> Analysis:
    """The analysis of `restarts`, which aims at the plain mean whatever the options ask."""
    last_end = max(float(_ends(data, name).max(initial=0)) for name in data.run_counts)
    shared = options.settings("overhead", "confidence", "resamples", "seed")
    return Analysis(data, Options(**shared), data.horizon(horizon, enough=last_end))


def _restart_searches(
    analysis: Analysis, shortest: float = 0, given: Sequence[Schedule] = ()
) -> list["RestartSearch"]:
    """The search of `restarts` for each algorithm, on its observed curve."""
    curves, horizon = analysis.data.curves, analysis.horizon
    # An instance that is never solved makes every expected cost infinite, so then they are capped.
    is_hopeless = any((curve.at([horizon]) == 1).any() for curve in curves.values())
    cap = horizon if is_hopeless and analysis.data.instances > 1 else np.inf
    return [RestartSearch(analysis, *each, cap, shortest, given) for each in curves.items()]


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
    costs = np.array([search.unrestarted, *restarted])
    rerun = np.array([search.baseline, *restarted])
    # The interval of the best cutoff spans the cutoffs that are best in the resamples.
    winners = np.append(schedules[0].base, cutoffs[search.fixed[:, 1:].argmin(axis=0)])
    stuck = 1 - (search.model.failure(search.curve, cutoffs) < 1).mean(axis=0)
    curves = {**bootstrap.with_interval("expected", search.fixed), "stuck": stuck}
    return {
        **{key: pd.Series(curve, cutoffs).reindex(grid) for key, curve in curves.items()},
        "schedule": [NO_RESTARTS, *map(str, schedules)],
        **bootstrap.with_interval("mean", costs),
        **bootstrap.with_interval("speedup", ratio(costs[0], costs)),
        **bootstrap.with_interval("rerun_speedup", ratio(rerun[0], rerun)),
        **bootstrap.with_interval("best_cutoff", winners),
        "unsolved": search.unsolved(schedules),
        "recommended": member.schedule.kind if member and member.schedule else NO_RESTARTS,
        "fewest_runs": bootstrap.data.run_counts[search.name].runs.min(),
    }
