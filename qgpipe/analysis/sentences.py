"""The results in plain words: recommendations and warnings, for the commands and the report."""

from itertools import permutations

import numpy as np
import xarray as xr

from qgpipe.analysis.bootstrap import ratio
from qgpipe.analysis.efficiency import TIE
from qgpipe.analysis.results import exact, mix_counts, mix_label, mixes_of, number, percent
from qgpipe.datasets.analyses import Dominance
from qgpipe.wording import plural

RUNS_PER_COPY = 5  # the best of n copies is set by the best n-th of the runs
FEW_RUNS = 30
FEW_INSTANCES = 20
NOTABLE = 0.01  # a share of unsolved runs, or of a mean, that deserves a word
WIDE = 1.5  # the ratio of the limits of a mean
FIRM = 0.5  # a mix that is efficient in fewer resamples is no firm choice


def _spelled(values: xr.Dataset, name: str) -> list[str]:
    """An estimate and its limits, with digits enough to tell the limits apart."""
    value, low, high = (float(values[name + end]) for end in ("", "_low", "_high"))
    digits = next((n for n in range(3, 7) if number(low, n) != number(high, n)), 3)
    return [number(figure, digits) for figure in (value, low, high)]


def interval(values: xr.Dataset, name: str) -> str:
    """Such as "(4.4–4.8)"."""
    _, low, high = _spelled(values, name)
    return f"({low}{' to ' if 'e-' in low + high else '–'}{high})"


def with_interval(values: xr.Dataset, name: str) -> str:
    """Such as "4.6 (4.4–4.8)"."""
    return f"{_spelled(values, name)[0]} {interval(values, name)}"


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
    label = mix_label(mixes, int(best["mix"]))
    if sharing and mixes["speedup"] < 1:
        return (
            f"{where} do not interleave: {single} has mean {number(mixes['single_mean'])} {unit}, "
            f"and the best interleaved mix, {label}, has {with_interval(best, 'mean')}."
        )
    text = f"{where} run {label}{sharing}: mean {with_interval(best, 'mean')} {unit}. "
    if label == single and not sharing:
        found = "beats" if mixes["exhaustive"] else "was found to beat"
        rivals = f"No mix {found} this single algorithm (speed-up 1)."
        return text + (rivals if mixes.sizes["algorithm"] > 1 else "It is the only algorithm.")
    text += f"The speed-up over the best single algorithm, {single}, is "
    doubt = "" if mixes["speedup_low"] > 1 else ", which may be no gain at all"
    return f"{text}{with_interval(mixes, 'speedup')}{doubt}."


def portfolio_warnings(portfolios: xr.Dataset) -> list[str]:
    """What the recommendations rest on, where that is thin."""
    warnings = _about_runs(portfolios)
    if (once := portfolios["fewest_runs"].values == 1).any():
        warnings.append(
            f"With one run on an instance, {_listed(portfolios, once)} as deterministic: copies "
            "and restarts show no gain. Repeat the runs of a randomized solver."
        )
    counts_of: dict[str, list[int]] = {}
    for processors in portfolios["processors"].values:
        mixes = mixes_of(portfolios, processors)
        for text in (*_search(mixes), *_copies(mixes), *_horizon(mixes), *_firmness(mixes)):
            counts_of.setdefault(text, []).append(processors)
    for text, (*others, last) in counts_of.items():
        before = f"{', '.join(map(str, others))} and " if others else ""
        warnings.append(f"On {before}{plural(last, 'processor')}, {text}")
    return warnings


def _listed(result: xr.Dataset, chosen: np.ndarray) -> str:
    names = [str(name) for name in result["algorithm"].values[chosen]]
    if len(names) > 3:
        return f"{len(names)} algorithms count"
    return f"{', '.join(names)} count{'s' if len(names) == 1 else ''}"


def _about_runs(result: xr.Dataset) -> list[str]:
    attrs, found = result.attrs, []
    if 1 < (count := attrs["instances"]) < FEW_INSTANCES:
        found.append(f"The intervals rest on only {count} instances, and may be too narrow.")
    if attrs["bottleneck"]:
        found.append(
            f"The horizon is only {exact(attrs['horizon'])} because {attrs['bottleneck']} was cut "
            "off there; other runs go much further. Run it for longer, or leave it out."
        )
    return found


def _search(mixes: xr.Dataset) -> list[str]:
    found = []
    if not mixes["exhaustive"]:
        found.append(
            f"the {number(mixes['possible'])} mixes are too many to try. The result comes from a "
            "local search for the lowest mean and is not exhaustive; choose fewer algorithms."
        )
    if mixes["omitted"]:
        found.append(f"{int(mixes['omitted']):,} more mixes are efficient, and are not listed.")
    return found


def _copies(mixes: xr.Dataset) -> list[str]:
    found = []
    for name, copies in mix_counts(mixes, int(mixes["recommended"])).items():
        runs = int(mixes["fewest_runs"].sel(algorithm=name))
        is_fixed = bool(mixes["deterministic"].sel(algorithm=name))
        if is_fixed and copies > 1 and mixes["unsolved"][0] < 1:
            found.append(f"the copies of {name} beyond the first add nothing: its runs never vary.")
        is_few = runs < RUNS_PER_COPY * copies or (
            mixes.attrs["instances"] == 1 and runs < FEW_RUNS
        )
        if is_few and copies and runs > 1:
            subject = f"1 copy of {name} is" if copies == 1 else f"{copies} copies of {name} are"
            found.append(
                f"{subject} judged from only {runs} runs on an instance: too few runs to trust "
                f"the estimate or its interval; aim for {max(RUNS_PER_COPY * copies, FEW_RUNS)}."
            )
    return found


def _horizon(mixes: xr.Dataset) -> list[str]:
    best, attrs, found = mixes.isel(mix=0), mixes.attrs, []
    unsolved = float(best["unsolved"])
    weight = unsolved * attrs["penalty"] * attrs["horizon"] / (float(best["mean"]) or 1)
    if unsolved > NOTABLE or weight > 10 * NOTABLE:
        found.append(
            f"the result rests on the horizon: the recommended mix is unsolved there with chance "
            f"{percent(unsolved)}, which makes up {percent(min(weight, 1))} of its mean."
        )
    if (mixes["unsolved"].values[mixes["efficient"].values] > max(0.5, unsolved)).any():
        found.append("an efficient mix owes its low deviation to being unsolved on most runs.")
    fronts = mixes["ladder_efficient"].values
    if fronts.shape[1] > 1 and (fronts[:, -1] != fronts[:, -2]).any() and unsolved > 0:
        found.append(
            f"the efficient set depends on the horizon: it differs at "
            f"{exact(mixes['horizon'][-2])}, and may change again beyond {exact(attrs['horizon'])}."
        )
    return found


def _firmness(mixes: xr.Dataset) -> list[str]:
    best, found = mixes.isel(mix=0), []
    if (share := float(best["efficient_share"])) < FIRM:
        found.append(f"the recommended mix is efficient in only {percent(share)} of resamples.")
    if best["mean_high"] > WIDE * best["mean_low"] and best["quantiles"][-1] > 0:
        found.append(
            "the mean of the recommended mix is loosely known. Where a few costly runs set it, "
            "the truth lies above the interval more often than its level says; add runs."
        )
    tied = mixes["efficient"].values & np.isclose(mixes["mean"], best["mean"], rtol=TIE, atol=0)
    if (tied & np.isclose(mixes["std"], best["std"], rtol=TIE, atol=0)).sum() > 1:
        found.append("other mixes tie with the recommended one in mean and deviation.")
    return found


def restart_recommendation(restarts: xr.Dataset) -> str:
    """Which algorithm to run, with which restarts, and what they gain."""
    advised = restarts.sel(policy=restarts["recommended"])
    # Without restarts a mean is only a lower bound; rank it as if restarted at the horizon.
    is_bound = (advised["recommended"].values == "none") & (not restarts.attrs["capped"])
    solved = np.where(is_bound, 1 - advised["unsolved"].values, 1)
    best = advised.isel(algorithm=ratio(advised["mean"].values, solved).argmin())
    name, unit = best["algorithm"].item(), restarts["mean"].attrs["units"]
    plain = restarts.sel(algorithm=name, policy="none")
    if plain["unsolved"] == 1:
        return "No run finishes within the horizon, so no restarts can be recommended."
    at_least = "at least " if plain["unsolved"] > 0 and not restarts.attrs["capped"] else ""
    cost = f"{with_interval(best, 'mean')} {unit}"
    if restarts.attrs["capped"]:
        cost += f", with costs capped at {exact(restarts.attrs['horizon'])}"
    if best["recommended"] == "none":
        return f"Run {name} without restarts: mean {at_least}{cost}. No schedule surely gains."
    advice = f"Run {name} with restarts {best['schedule'].item()}: mean {cost}."
    if best["speedup"] <= 1:  # advised all the same, so on account of crashes
        return f"{advice} Without restarts, a run that crashes never finishes."
    return f"{advice} The speed-up over no restarts is {at_least}{with_interval(best, 'speedup')}."


def restart_warnings(restarts: xr.Dataset) -> list[str]:
    """What the recommendation rests on, where that is thin."""
    warnings, attrs = _about_runs(restarts), restarts.attrs
    runs = restarts["fewest_runs"].values
    if (runs == 1).any():
        warnings.append(
            f"With one run on an instance, {_listed(restarts, runs == 1)} as deterministic, "
            "which restarts cannot help. Repeat the runs of a randomized solver."
        )
    if (few := (runs > 1) & (runs < FEW_RUNS)).any():
        warnings.append(
            f"Only {runs[few].min()} runs on an instance: too few runs to see its rare quick "
            f"finishes, so low cutoffs are misjudged; aim for {FEW_RUNS} or more."
        )
    if attrs["capped"]:
        warnings.append(
            "Some instance is never solved within the horizon, and no restarts would end on it; "
            f"so every total cost is capped at {exact(attrs['horizon'])}."
        )
    chosen = restarts["recommended"].values != "none"
    unsolved = restarts["unsolved"].sel(policy="none").values[~chosen].max(initial=0)
    if unsolved > NOTABLE and not attrs["capped"]:
        warnings.append(
            f"Advice against restarts rests on the horizon: up to {percent(unsolved)} of those "
            "runs are unsolved there, and what they would cost is not known."
        )
    if attrs["overhead"] == 0 and chosen.any():
        warnings.append("Restarts are taken to be free; an overhead would favour higher cutoffs.")
    return warnings


def dominance_sentences(distributions: xr.Dataset) -> list[str]:
    """A sentence for each pair of algorithms."""
    sentences, unit = [], distributions["cost"].attrs["units"]
    names = [str(name) for name in distributions["algorithm"].values]
    for (a, one), (b, other) in permutations(enumerate(names), 2):
        pair = distributions.isel(algorithm=a, versus=b)
        if pair["dominance"] == Dominance.DOMINATES:
            sentences.append(f"{one} dominates {other}.")
        elif pair["dominance"] == Dominance.CROSSES and pair["leads_first"]:
            crossing = with_interval(pair, "crossing")
            later = int(pair["crossings"]) - 1
            again = f"; the lead changes hands {plural(later, 'more time')}" if later else ""
            overtakes = f"{other} overtakes it at {crossing} {unit}{again}"
            sentences.append(f"{one} leads at first; {overtakes}.")
        elif pair["dominance"] == Dominance.INDISTINGUISHABLE and a < b:
            sentences.append(f"{one} and {other} are indistinguishable.")
    return sentences
