"""Warnings: what a recommendation rests on, where that is thin."""

import numpy as np
import xarray as xr

from qgpipe.datasets.lookups import mix_counts, mixes_of
from qgpipe.present.spelling import exact, number, percent
from qgpipe.wording import plural

RUNS_PER_COPY = 5  # the best of n copies is set by the best n-th of the runs
FEW_RUNS = 30
FEW_INSTANCES = 20
NOTABLE = 0.01  # a share of unsolved runs, or of a mean, that deserves a word
WIDE = 1.5  # the ratio of the limits of a mean
FIRM = 0.5  # a mix that is efficient in fewer resamples is no firm choice


def portfolio_warnings(portfolios: xr.Dataset) -> list[str]:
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
    if mixes["tied"]:
        found.append("other mixes tie with the recommended one in mean and deviation.")
    return found


def restart_warnings(restarts: xr.Dataset) -> list[str]:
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
