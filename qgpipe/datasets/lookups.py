"""Looking things up in the datasets of the analyses."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qgpipe.errors import InputError
from qgpipe.plans.members import spell_mix
from qgpipe.wording import plural


class Estimate(NamedTuple):
    """A value with its confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, dataset: xr.Dataset, name: str) -> "Estimate":
        return cls(*(float(dataset[name + end]) for end in ("", "_low", "_high")))


def mixes_of(result: xr.Dataset, processors: int) -> xr.Dataset:
    """The part of a PORTFOLIOS dataset about that many processors; its best mix is first."""
    if processors not in result["processors"].values:
        raise InputError(f"the result has no portfolios for {plural(processors, 'processor')}")
    chosen = result["mix_processors"].values == processors
    return result.isel(mix=chosen).sel(processors=processors)


def mixes_by_count(result: xr.Dataset, processors: ArrayLike | None = None) -> list[xr.Dataset]:
    """The same for each of these numbers of processors, by default all."""
    counts = np.atleast_1d(result["processors"] if processors is None else processors)
    return [mixes_of(result, count) for count in counts]


def mix_counts(result: xr.Dataset, mix: int) -> dict[str, int]:
    """The copies of each algorithm in a mix, zeros included."""
    counts = result["counts"].sel(mix=int(mix)).values
    return dict(zip(map(str, result["algorithm"].values), map(int, counts), strict=True))


def busy_counts(mixes: xr.Dataset, mix: int) -> dict[str, int]:
    """The same without the copies that would only repeat another."""
    is_fixed = dict(zip(mixes["algorithm"].values, mixes["deterministic"].values, strict=True))
    return {name: min(n, 1) if is_fixed[name] else n for name, n in mix_counts(mixes, mix).items()}


def mix_label(result: xr.Dataset, mix: int) -> str:
    return spell_mix(mix_counts(result, mix))


def threads_of(result: xr.Dataset) -> dict[str, int]:
    """The processors that a copy of each algorithm takes."""
    names = result["algorithm"].values.tolist()
    threads = result["threads"].values.tolist() if "threads" in result else [1] * len(names)
    return dict(zip(names, threads, strict=True))
