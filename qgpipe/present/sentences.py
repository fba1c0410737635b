"""The results in plain words, for the commands and the report."""

from itertools import permutations

import xarray as xr

from qgpipe.datasets.analyses import Dominance
from qgpipe.datasets.lookups import Estimate, mix_label, mixes_of
from qgpipe.present.spelling import exact, number, with_interval
from qgpipe.wording import plural


def cost_definition(portfolios: xr.Dataset) -> str:
    """What the mean and deviation are of."""
    attrs = portfolios.attrs
    horizon = f"the horizon H = {exact(attrs['horizon'])} {portfolios['mean'].attrs['units']}"
    penalty = "costs capped" if attrs["penalty"] == 1 else f"PAR{exact(attrs['penalty'])}"
    parts = [f"{penalty} at {horizon}"]
    if attrs["overhead"]:
        parts.append(f"overhead {exact(attrs['overhead'])}")
    if attrs["interleave"] > 1:
        turns = f" in turns of {exact(attrs['time_slice'])}" if attrs["time_slice"] else ""
        parts.append(f"{attrs['interleave']} runs a processor{turns}")
    return "; ".join(parts)


def portfolio_recommendation(portfolios: xr.Dataset, processors: int) -> str:
    """What to run on that many processors, and what it gains."""
    mixes = mixes_of(portfolios, processors)
    best, attrs = mixes.isel(mix=0), mixes.attrs
    where = f"On {plural(processors, 'processor')}"
    if best["unsolved"] == 1:
        why = " The overhead alone is longer." if attrs["overhead"] > attrs["horizon"] else ""
        return f"{where} no mix finishes within the horizon, so none can be recommended.{why}"
    sharing = f", {attrs['interleave']} to a processor" if attrs["interleave"] > 1 else ""
    unit, single = mixes["mean"].attrs["units"], f"{processors} × {mixes['single'].item()}"
    label, mean = mix_label(mixes, int(best["mix"])), with_interval(Estimate.of(best, "mean"))
    if sharing and mixes["speedup"] < 1:
        return (
            f"{where} do not interleave: {single} has mean {number(mixes['single_mean'])} {unit}, "
            f"and the best interleaved mix, {label}, has {mean}."
        )
    text = f"{where} run {label}{sharing}: mean {mean} {unit}. "
    if label == single and not sharing:
        found = "beats" if mixes["exhaustive"] else "was found to beat"
        rivals = f"No mix {found} this single algorithm (speed-up 1)."
        return text + (rivals if mixes.sizes["algorithm"] > 1 else "It is the only algorithm.")
    text += f"The speed-up over the best single algorithm, {single}, is "
    doubt = "" if mixes["speedup_low"] > 1 else ", which may be no gain at all"
    return f"{text}{with_interval(Estimate.of(mixes, 'speedup'))}{doubt}."


def restart_recommendation(restarts: xr.Dataset) -> str:
    """Which algorithm to run, with which restarts, and what they gain."""
    name, unit = restarts.attrs["best_algorithm"], restarts["mean"].attrs["units"]
    best = restarts.sel(algorithm=name, policy=restarts["recommended"].sel(algorithm=name).item())
    plain = restarts.sel(algorithm=name, policy="none")
    if plain["unsolved"] == 1:
        return "No run finishes within the horizon, so no restarts can be recommended."
    at_least = "at least " if plain["unsolved"] > 0 and not restarts.attrs["capped"] else ""
    cost = f"{with_interval(Estimate.of(best, 'mean'))} {unit}"
    if restarts.attrs["capped"]:
        cost += f", with costs capped at {exact(restarts.attrs['horizon'])}"
    if best["recommended"] == "none":
        return f"Run {name} without restarts: mean {at_least}{cost}. No schedule surely gains."
    advice = f"Run {name} with restarts {best['schedule'].item()}: mean {cost}."
    if best["speedup"] <= 1:  # advised all the same, so on account of crashes
        return f"{advice} Without restarts, a run that crashes never finishes."
    speedup = with_interval(Estimate.of(best, "speedup"))
    return f"{advice} The speed-up over no restarts is {at_least}{speedup}."


def dominance_sentences(distributions: xr.Dataset) -> list[str]:
    """A sentence for each pair of algorithms."""
    sentences, unit = [], distributions["cost"].attrs["units"]
    names = [str(name) for name in distributions["algorithm"].values]
    for (a, one), (b, other) in permutations(enumerate(names), 2):
        pair = distributions.isel(algorithm=a, versus=b)
        if pair["dominance"] == Dominance.DOMINATES:
            sentences.append(f"{one} dominates {other}.")
        elif pair["dominance"] == Dominance.CROSSES and pair["leads_first"]:
            crossing = with_interval(Estimate.of(pair, "crossing"))
            later = int(pair["crossings"]) - 1
            again = f"; the lead changes hands {plural(later, 'more time')}" if later else ""
            overtakes = f"{other} overtakes it at {crossing} {unit}{again}"
            sentences.append(f"{one} leads at first; {overtakes}.")
        elif pair["dominance"] == Dominance.INDISTINGUISHABLE and a < b:
            sentences.append(f"{one} and {other} are indistinguishable.")
    return sentences
