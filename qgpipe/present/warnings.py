"""Warnings about the limits of a recommendation. In each list the most serious come first."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product

import xarray as xr

from qgpipe.datasets.results import busy_counts, mix_counts, mix_label, mixes_by_count
from qgpipe.errors import InputError
from qgpipe.formatting import exact, number, percent, plural
from qgpipe.parsing import SECONDS_IN
from qgpipe.plans.members import Member, format_mix
from qgpipe.present.sentences import NOTABLE, advised_restarts, are_gaps
from qgpipe.search.strategies import restarts_in_backtracks
from qgpipe.status import Failure

FEW_FOR_A_COPY = 5  # the best of n copies is set by the best n-th of the runs
FEW_RUNS = 30
FEW_INSTANCES, FEW_SEEDS = 30, 5  # the smallest study for which the advice is calibrated
COARSE = 5  # steps of the resolution; a lower mean is mostly rounding


def portfolio_warnings(portfolios: xr.Dataset, is_advice: bool = True) -> list[str]:
    """Beside a plan the mixes are no advice, and only the warnings about their figures apply."""
    each = mixes_by_count(portfolios)
    if not is_advice:
        return [*_by_count(each, _few_runs, _horizon)]
    once = _one_run(portfolios, "copies gain more than the figures say, and mixes less")
    return [
        *portfolios.attrs.get("score_warnings", "").splitlines(),
        *_by_count(each, _misleading),
        *_bottleneck(portfolios),
        *_by_count(each, _few_runs),
        *(once if portfolios["counts"].sum("algorithm").max() > 1 else ()),
        *_few_instances(portfolios),
        *_by_count(each, _horizon, _idle, _search, _unit_of_mix),
    ]


def _by_count(each: list[xr.Dataset], *checks: Callable[..., Iterator[str]]) -> Iterator[str]:
    """Each warning of the checks once, with all the numbers of processors to which it applies."""
    counts_of: dict[str, list[int]] = {}
    for check, mixes in product(checks, each):
        for text in check(mixes):
            counts_of.setdefault(text, []).append(int(mixes["processors"]))
    for text, (*others, last) in counts_of.items():
        before = f"{', '.join(map(str, others))} and " if others else ""
        yield f"On {before}{plural(last, 'processor')}, {text}"


def _misleading(mixes: xr.Dataset) -> Iterator[str]:
    """Warnings that following the recommendation may be worse than ignoring it."""
    best, attrs = mixes.isel(mix=0), mixes.attrs
    if "by_deadline" in mixes:
        likeliest = mixes.isel(mix=mixes["by_deadline"].values.argmax())
        if likeliest["by_deadline"] > best["by_deadline"] + NOTABLE / 2:
            yield (
                f"the recommended mix finishes by the deadline with chance "
                f"{percent(best['by_deadline'])}, and {mix_label(mixes, int(likeliest['mix']))} "
                f"with {percent(likeliest['by_deadline'])}; to aim for it, set the objective "
                "to deadline."
            )
    single_unsolved, unsolved = float(mixes["single_unsolved"]), float(best["unsolved"])
    if mixes["speedup"] > 1 and mixes["speedup"] * (1 - unsolved) < 1 - single_unsolved:
        yield (
            f"the speed-up is owed to the cap: the mix is unsolved at the horizon with chance "
            f"{percent(unsolved)}, and the single algorithm with {percent(single_unsolved)}."
        )
    fixed = tuple(f"{name}@fixed:" for name in mixes["algorithm"].values)
    used = [name for name, copies in busy_counts(mixes).items() if copies]
    if attrs["instances"] > 1 and all(name.startswith(fixed) for name in used):
        yield "the mix never ends on an instance that needs more than its fixed cutoffs; try luby."


def _bottleneck(result: xr.Dataset) -> Iterator[str]:
    if result.attrs["bottleneck"]:
        yield (
            f"The horizon is only {exact(result.attrs['horizon'])} because "
            f"{result.attrs['bottleneck']} was cut off there; other runs go much further. Run it "
            "for longer, or leave it out."
        )


def _few_runs(mixes: xr.Dataset) -> Iterator[str]:
    for name, copies in mix_counts(mixes, int(mixes["recommended"])).items():
        member = mixes.sel(algorithm=name)
        runs, wanted = int(member["fewest_runs"]), FEW_FOR_A_COPY * copies
        if mixes["pooled"]:
            wanted = FEW_SEEDS
        elif mixes.attrs["instances"] == 1:
            wanted = max(wanted, FEW_RUNS)
        if copies and 1 < runs < wanted and not member["deterministic"]:
            subject = f"1 copy of {name} is" if copies == 1 else f"{copies} copies of {name} are"
            yield (
                f"{subject} judged from only {runs} runs on an instance: too few runs to trust "
                f"the estimate or its interval; aim for {wanted}."
            )


def _too_few(counts: xr.DataArray, wanted: int, purpose: str) -> Iterator[str]:
    if few := [count for count in counts.values if 1 < count < wanted]:
        yield f"Only {min(few)} runs on an instance: too few runs to {purpose}; aim for {wanted}."


def _one_run(result: xr.Dataset, effect: str) -> Iterator[str]:
    if names := result.attrs.get("unrepeated"):
        yield (
            f"With one run on an instance, it is not known whether seeds matter to {names}. If "
            f"they do, {effect}; repeat the runs."
        )


def _few_instances(result: xr.Dataset) -> Iterator[str]:
    if 1 < (count := result.attrs["instances"]) < FEW_INSTANCES:
        yield f"With only {count} instances the choice may be poor, and the intervals too narrow."


def _horizon(mixes: xr.Dataset) -> Iterator[str]:
    best, attrs = mixes.isel(mix=0), mixes.attrs
    unsolved = float(best["unsolved"])
    weight = unsolved * attrs["penalty"] * attrs["horizon"] / (float(best["mean"]) or 1)
    if weight > NOTABLE and are_gaps(mixes):
        yield f"the best mix has no score, and so the gap 1, with chance {percent(unsolved)}."
    elif weight > NOTABLE:
        yield (
            f"the result rests on the horizon: the best mix is unsolved there with chance "
            f"{percent(unsolved)}, which makes up {percent(min(weight, 1))} of its mean."
        )
    elif attrs["penalty"] > 1 and best["mean_high"] > 2 * best["mean"]:
        yield "the runs are too few to rule out timeouts, which the mean's upper limit allows for."
    if (mixes["unsolved"].values[mixes["efficient"].values] > max(0.5, unsolved)).any():
        yield "an efficient mix owes its low deviation to being unsolved on most runs."


def _idle(mixes: xr.Dataset) -> Iterator[str]:
    for name, copies in mix_counts(mixes, int(mixes["recommended"])).items():
        member = mixes.sel(algorithm=name)
        if member["deterministic"] and copies > 1 and mixes["unsolved"][0] < 1:
            why = "times vary by jitter alone" if member.get("jitters") else "runs never vary"
            why = "runs take no seed" if member.get("jitters") and are_gaps(mixes) else why
            yield f"the copies of {name} beyond the first add nothing: its {why}."


def _search(mixes: xr.Dataset) -> Iterator[str]:
    if not mixes["exhaustive"]:
        yield (
            f"the {number(mixes['possible'])} mixes are too many to try. The result comes from a "
            "local search and is not exhaustive; choose fewer algorithms."
        )
    if mixes["omitted"]:
        yield f"{int(mixes['omitted']):,} more mixes are efficient, and are not listed."
    if mixes["tied"]:
        yield "other mixes tie with the recommended one in mean and deviation."


def race_portfolio(mix: str | dict[str, int], unit: str) -> str | None:
    """A member or a mix whose cutoffs are in `unit`, as the value of `race --portfolio`.

    That option has no unit. It counts backtracks if the mix has only our strategies and whole
    cutoffs, and otherwise seconds. So times are converted to seconds, and the result is None if
    `race` would still read another unit than is meant.

    >>> race_portfolio({"a@luby:250": 2, "b": 1}, "milliseconds")
    '2 × a@luby:0.25 + 1 × b'
    >>> race_portfolio("a@luby:250", "conflicts") is None
    True
    """
    copies = {mix: 1} if isinstance(mix, str) else mix
    members = {_member(name).scaled(SECONDS_IN.get(unit, 1)): n for name, n in copies.items() if n}
    is_as_meant = unit == "backtracks" if restarts_in_backtracks(members) else unit in SECONDS_IN
    if not is_as_meant and any(member.schedule for member in members):
        return None
    converted = {str(member): count for member, count in members.items()}
    return next(iter(converted)) if isinstance(mix, str) else format_mix(converted)


def _member(name: str) -> Member:
    """The member that an analysis has given this name. Any other name is an algorithm's own."""
    with suppress(InputError):
        if str(member := Member.parse(name)) == name:
            return member
    return Member(name)


def _unit_of_mix(mixes: xr.Dataset) -> Iterator[str]:
    return _unit_of_cutoffs(mixes, busy_counts(mixes))


def _unit_of_cutoffs(result: xr.Dataset, copies: dict[str, int]) -> Iterator[str]:
    """A warning if the advice, copied to `race`, would have its times read in another unit."""
    unit = result["mean"].attrs["units"]
    mix = race_portfolio(copies, unit)
    if unit in SECONDS_IN and mix != format_mix(copies):
        in_seconds = f"`race` takes seconds, in which that is {mix}"
        by_plan = "`race --portfolio` would count backtracks, so race a plan file"
        yield f"the cutoffs are in {unit}; {in_seconds if mix else by_plan}."


def restart_warnings(restarts: xr.Dataset, is_advice: bool = True) -> list[str]:
    """Beside a plan the restarts are no advice, and only the limits of their figures apply."""
    if not is_advice:
        return list(_restart_limits(restarts))
    member, _ = advised_restarts(restarts)
    return [
        *_bottleneck(restarts),
        *_advised_restarts(restarts),
        *_one_run(restarts, "restarts gain more than the figures say"),
        *_few_instances(restarts),
        *_restart_limits(restarts),
        *(f"For the advised restarts, {each}" for each in _unit_of_cutoffs(restarts, {member: 1})),
    ]


def _advised_restarts(restarts: xr.Dataset) -> Iterator[str]:
    (_, best), attrs = advised_restarts(restarts), restarts.attrs
    if best["recommended"] == "none":
        return
    mean = float(best["mean"])
    if mean < COARSE * attrs["resolution"]:
        yield (
            f"Costs were recorded in steps of {exact(attrs['resolution'])}, too coarse for a mean "
            f"of {number(mean)}: the true one may be a step higher, and the speed-up lower."
        )
    if attrs["overhead"] == 0 and mean > 2 * best["best_cutoff"]:
        yield "The advice restarts often and takes that to be free; give an overhead if it is not."


def _restart_limits(restarts: xr.Dataset) -> Iterator[str]:
    purpose = "see its rare quick finishes, so low cutoffs are misjudged"
    yield from _too_few(restarts["fewest_runs"], FEW_RUNS, purpose)
    unrestarted = restarts["recommended"].values == "none"
    unsolved = restarts["unsolved"].sel(policy="none").values[unrestarted].max(initial=0)
    if restarts.attrs["capped"]:
        yield (
            "Some instance is never solved within the horizon, and no restarts would end on it; "
            f"so every total cost is capped at {exact(restarts.attrs['horizon'])}."
        )
    elif unsolved > NOTABLE / 10:
        yield (
            f"A mean without restarts rests on the horizon: up to {percent(unsolved)} of those "
            "runs are unsolved there, and what they would cost is not known."
        )


def plan_warnings(plan: xr.Dataset) -> list[str]:
    return [
        *plan.attrs.get("score_warnings", "").splitlines(),
        *_bottleneck(plan),
        *_plan_limits(plan),
        *_one_run(plan, "copies and restarts gain more than the figures say, and mixes less"),
        *_few_instances(plan),
    ]


def _plan_limits(plan: xr.Dataset) -> Iterator[str]:
    attrs, unit = plan.attrs, plan["mean"].attrs["units"]
    has_restarts = (plan["restarts"] != "").any()
    runs = plan["fewest_runs"].sel(algorithm=plan["runs"])
    wanted = FEW_SEEDS if attrs["pooled"] else FEW_FOR_A_COPY * attrs["processors"]
    if attrs["instances"] == 1:  # a plan is fitted on half of them
        wanted = 2 * max(wanted, FEW_RUNS)
    yield from _too_few(runs, wanted, "trust the plan of a randomized solver, or its figures")
    if has_restarts and attrs["overhead"] == 0:
        yield "The plan restarts and takes that to be free; give an overhead if it is not."
    has_turns = has_restarts or (plan["length"] < float("inf")).any()
    if has_turns and unit not in (*SECONDS_IN, "backtracks"):
        yield (
            f"`race` cannot stop a run after so many {unit}. Plan from runs in seconds; if these "
            "are, say so with the table's `unit`."
        )


def wrong_answer_warnings(counted: xr.Dataset) -> Iterator[str]:
    """A warning for each algorithm whose `failures` include wrong answers."""
    wrong = counted["failures"].sel(failure=str(Failure.WRONG)).to_series()
    for name, count in wrong[wrong > 0].items():
        yield f"{name} gave {plural(count, 'wrong answer')}. Race it only with its `check`."


def censoring_warnings(cells: xr.Dataset) -> Iterator[str]:
    shares = cells["undecided"].max("cell").to_series()
    if shares.max() > 0:
        yield (
            f"Up to {percent(shares.max())} of the runs of an algorithm ({shares.idxmax()}) were "
            "cut off. They count as costing more than their cutoff, and nothing is known beyond it."
        )
