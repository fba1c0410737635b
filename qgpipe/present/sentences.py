"""The results in plain words, for the commands and the report."""

import math
from collections.abc import Iterator
from itertools import permutations

import xarray as xr

from qgpipe.datasets.results import Dominance, busy_counts, mix_label, mixes_of, threads_of
from qgpipe.formatting import exact, number, percent, plural
from qgpipe.plans.members import format_mix
from qgpipe.present.tables import as_drawn, estimate_text
from qgpipe.status import GAP

NOTABLE = 0.1  # a share of a mean, or a difference of chances, that is worth mentioning
LIKELY = 0.9  # the share of resamples that makes a gain likely
ALIKE = 1.1  # two algorithms that surely differ by less than this factor
POOLED = "each instance has few runs, so its estimate borrows from the others"


def are_gaps(result: xr.Dataset) -> bool:
    return result["mean"].attrs["units"] == GAP


def a_mean_of(figure: str, result: xr.Dataset) -> str:
    unit = result["mean"].attrs["units"]
    return f"a mean gap of {figure}" if are_gaps(result) else f"a mean of {figure} {unit}"


def gain_noun(result: xr.Dataset) -> str:
    """The name of a ratio of two means."""
    return "gain factor" if are_gaps(result) else "speed-up"


def cost_definition(portfolios: xr.Dataset) -> str:
    """The definition of the cost whose mean and deviation are given: its cap and its overhead."""
    attrs = portfolios.attrs
    if are_gaps(portfolios):
        limit = attrs.get("time_limit", math.nan)
        when = f" after {exact(limit)} s" if limit > 0 else ""
        return f"the relative gap{when} to the best score seen on the instance, or 1 with no score"
    horizon = f"the horizon H = {exact(attrs['horizon'])} {portfolios['mean'].attrs['units']}"
    penalty = "costs capped" if attrs["penalty"] == 1 else f"PAR{exact(attrs['penalty'])}"
    parts = [f"{penalty} at {horizon}"]
    if attrs["overhead"]:
        parts.append(f"overhead {exact(attrs['overhead'])}")
    if attrs.get("interleave", 1) > 1:
        turns = f" in turns of {exact(attrs['time_slice'])}" if attrs["time_slice"] else ""
        parts.append(f"{attrs['interleave']} runs a processor{turns}")
    return "; ".join(parts)


def portfolio_recommendation(portfolios: xr.Dataset, processors: int) -> str:
    """What to run on that many processors, and what it gains."""
    return _mix_advice(mixes_of(portfolios, processors), processors) + conflict_sentence(portfolios)


def conflict_sentence(result: xr.Dataset) -> str:
    if not result.attrs.get("conflict"):
        return ""
    return (
        f" Do not rely on this yet: {result.attrs['conflict']}, and wrong answers tend to be "
        "quick. Leave the wrong one out of --algorithms, or in a config out of `strategies`."
    )


def _mix_advice(mixes: xr.Dataset, processors: int) -> str:
    best, attrs = mixes.isel(mix=0), mixes.attrs
    where = f"On {plural(processors, 'processor')}"
    if best["unsolved"] == 1:
        why = " The overhead alone is longer." if attrs["overhead"] > attrs["horizon"] else ""
        return f"{where} no mix finishes within the horizon, so none can be recommended.{why}"
    unit, threads, name = mixes["mean"].attrs["units"], threads_of(mixes), mixes["single"].item()
    single = f"{processors // threads[name]} × {name}"
    label, mean = mix_label(mixes, int(best["mix"])), estimate_text(best, "mean")
    is_shared = attrs["interleave"] > 1
    if attrs["objective"] == "deadline":
        where += ", to do best by the deadline,"
    elif is_shared and mixes["speedup"] < 1:
        return (
            f"{where} do not interleave: {single} has mean {number(mixes['single_mean'])} {unit}, "
            f"and the best interleaved mix, {label}, has {mean}."
        )
    if is_shared:
        what = f"{label}, {attrs['interleave']} to a processor"
    else:
        busy = busy_counts(mixes)
        idle = processors - sum(copies * threads[each] for each, copies in busy.items())
        what = format_mix(busy) + (f", and leave {idle:,} idle" if idle else "")
    is_single = label == single and not is_shared
    cost = f"mean gap {mean}" if are_gaps(mixes) else f"mean {mean} {unit}"
    gain = _no_gain(mixes) if is_single else _gain(mixes, single)
    return " ".join([f"{where} run {what}: {cost}.", gain, *_further_figures(mixes, is_single)])


def _no_gain(mixes: xr.Dataset) -> str:
    if mixes.sizes["algorithm"] == 1:
        return "It is the only algorithm."
    found = "beats" if mixes["exhaustive"] else "was found to beat"
    return f"No mix {found} this single algorithm ({gain_noun(mixes)} 1)."


def _gain(mixes: xr.Dataset, single: str) -> str:
    speedup = estimate_text(mixes, "speedup")
    if mixes["speedup_low"] > 1:
        caveat = ""
    elif (share := float(mixes["gain_share"])) >= LIKELY:
        caveat = f"; a gain is likely, since {share:.0%} of resamples show one"
    else:
        caveat = ", which may be no gain at all"
    return f"The {gain_noun(mixes)} over the best single algorithm, {single}, is {speedup}{caveat}."


def _further_figures(mixes: xr.Dataset, is_single: bool) -> Iterator[str]:
    """Sentences on the deadline, on unseen instances, and on where the figures come from."""
    if "single_by_deadline" in mixes:
        chance = estimate_text(mixes.isel(mix=0), "by_deadline", percent)
        rival = "" if is_single else f", and that algorithm {percent(mixes['single_by_deadline'])}"
        deadline = exact(mixes.attrs["deadline"])
        yield f"The mix has a chance of {chance} to finish by {deadline}{rival}."
    if "held_out_mean" in mixes and mixes.sizes["algorithm"] > 1:
        figures = [f"mean {number(mixes['held_out_mean'])}"]
        figures.append(f"{gain_noun(mixes)} {number(mixes['held_out_speedup'])}")
        if "held_out_by_deadline" in mixes:
            figures.append(f"chance {percent(mixes['held_out_by_deadline'])}")
        yield f"On instances that the choice did not see: {', '.join(figures)}."
    if mixes["pooled"] and mixes["extrapolated"][0]:
        yield "These figures are extrapolated: the mix has more copies than an instance has runs."
    elif mixes["pooled"]:
        yield f"{POOLED.capitalize()}."


def cores_sentence(portfolios: xr.Dataset, is_advice: bool = True) -> str:
    """How many processors are worth using, or "" if only one was asked about."""
    if portfolios.sizes["cores"] == 1:
        return ""
    cores, speedups = portfolios["cores"].values, portfolios["core_speedup"].values
    most = estimate_text(portfolios.isel(cores=-1), "core_speedup")
    fewest, verb = ("one", "is") if cores[0] == 1 else (cores[0], "are")
    noun = gain_noun(portfolios)
    text = f"The {noun} of {plural(cores[-1], 'processor')} over {fewest} is {most}"
    if not is_advice:
        return f"{text}, with the best mix on each."
    if (enough := int(portfolios["enough_cores"])) == cores[0]:
        return f"{text}, so {fewest} {verb} enough."
    if enough < cores[-1]:
        return f"{text}; {enough:,} give {number(speedups[cores == enough][0])}, and are enough."
    before = f", and that of {cores[-2]:,} is {number(speedups[-2])}" if len(cores) > 2 else ""
    return f"{text}{before}, so fewer would be slower."


def sampling_sentence(portfolios: xr.Dataset) -> str:
    """What to sample next, to narrow the interval of the mean on the most processors."""
    mixes = mixes_of(portfolios, int(portfolios["processors"].max()))
    instances, runs = float(mixes["wanted_instances"]), float(mixes["wanted_runs"])
    goal = f"To know the mean on {plural(int(mixes['processors']), 'processor')} within 10%"
    parts = []
    if not math.isnan(instances):
        parts.append(f"{goal}, sample about {instances:,.0f} instances.")
        if not math.isnan(runs):
            share = f"{float(mixes['seed_share']):.0%} of its variance"
            parts.append(f"The seeds make {share}, so about {runs:,.0f} runs on each would help.")
        elif mixes["fewest_runs"].max() > 1:
            parts.append("More seeds would hardly help.")
    elif not math.isnan(runs):
        parts.append(f"{goal}, make about {runs:,.0f} runs of each algorithm.")
    limit = math.nan if are_gaps(mixes) else float(mixes["wanted_limit"])
    if math.isfinite(limit):
        unit = mixes["mean"].attrs["units"]
        parts.append(f"A limit of about {number(limit)} {unit} should halve what is unsolved.")
    elif math.isinf(limit):
        parts.append("Next to no run finishes near the limit, so a higher one promises little.")
    return " ".join(parts) or "The mean is known within 10%, so no more runs are needed."


def restart_recommendation(restarts: xr.Dataset) -> str:
    """Which algorithm to run, with which restarts, and what they gain."""
    return _restart_advice(restarts) + conflict_sentence(restarts)


def advised_restarts(restarts: xr.Dataset) -> tuple[str, xr.Dataset]:
    """The name of the best algorithm with its recommended schedule, and their figures."""
    name = restarts.attrs["best_algorithm"]
    best = restarts.sel(algorithm=name, policy=restarts["recommended"].sel(algorithm=name).item())
    return name if best["policy"] == "none" else f"{name}@{best['schedule'].item()}", best


def _restart_advice(restarts: xr.Dataset) -> str:
    name, unit = restarts.attrs["best_algorithm"], restarts["mean"].attrs["units"]
    _, best = advised_restarts(restarts)
    plain = restarts.sel(algorithm=name, policy="none")
    if plain["unsolved"] == 1:
        return "No run finishes within the horizon, so no restarts can be recommended."
    at_least = "at least " if plain["unsolved"] > 0 and not restarts.attrs["capped"] else ""
    cost = f"{estimate_text(best, 'mean')} {unit}"
    if restarts.attrs["capped"]:
        cost += f", with costs capped at {exact(restarts.attrs['horizon'])}"
    if best["recommended"] == "none":
        return f"Run {name} without restarts: mean {at_least}{cost}. No schedule surely gains."
    advice = f"Run {name} with restarts {best['schedule'].item()}: mean {cost}."
    if best["speedup_low"] <= 1 < best["rerun_speedup_low"]:
        speedup = estimate_text(best, "rerun_speedup")
        return (
            f"{advice} Without them {percent(plain['unsolved'])} of runs are unsolved at the "
            f"horizon; the speed-up over starting again only there is {speedup}."
        )
    if best["speedup"] <= 1:  # advised all the same, so on account of crashes
        return f"{advice} Without restarts, a run that crashes never finishes."
    return f"{advice} The speed-up over no restarts is {at_least}{estimate_text(best, 'speedup')}."


def dominance_sentences(distributions: xr.Dataset) -> list[str]:
    """A sentence for each pair of algorithms."""
    sentences, unit = [], distributions["cost"].attrs["units"]
    drawn = as_drawn(distributions)
    for (a, one), (b, other) in permutations(enumerate(drawn["algorithm"].values), 2):
        pair = drawn.isel(algorithm=a, versus=b)
        if pair["dominance"] == Dominance.DOMINATES:
            # A sure lead at low costs may be undone by a tail in which too few runs show a lag.
            doubt = " where the runs can tell, but not surely in the mean"
            where = "" if pair["speed_ratio_low"] > 1 else doubt
            sentences.append(f"{one} dominates {other}{where}: it is {_as_quick(pair)}.")
        elif pair["dominance"] == Dominance.CROSSES and pair["leads_first"]:
            later = int(pair["crossings"]) - 1
            again = f"; the lead changes hands {plural(later, 'more time')}" if later else ""
            overtakes = f"{other} overtakes it at {estimate_text(pair, 'crossing')} {unit}{again}"
            sentences.append(f"{one} leads at first; {overtakes}.")
        elif pair["dominance"] == Dominance.INDISTINGUISHABLE and a < b:
            leader = pair if pair["speed_ratio"] >= 1 else drawn.isel(algorithm=b, versus=a)
            sentences.append(_without_a_lead(leader))
            if pair["dominance"] != distributions["dominance"][a, b]:
                sentences[-1] += " Their curves cross, though only one of the leads is sure."
    return sentences


def _as_quick(pair: xr.Dataset) -> str:
    return f"{estimate_text(pair, 'speed_ratio')} times as quick"


def _without_a_lead(pair: xr.Dataset) -> str:
    """The sentence for two algorithms of which neither dominates. The first has the lower mean."""
    one, other = pair["algorithm"].item(), pair["versus"].item()
    if pair["speed_ratio_low"] > 1:
        return f"{one} is {_as_quick(pair)} as {other}."
    if pair["speed_ratio_high"] < ALIKE:
        return f"{one} and {other} are alike in the mean: the first is {_as_quick(pair)}."
    return f"{one} against {other} is undecided: it is {_as_quick(pair)}."
