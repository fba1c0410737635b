"""What `portfolio`, `restarts` and `plan` share: the runs, the options and the objective.

Each of the three settles its horizon and makes an `Analysis`. The code below them reads what it
needs from that one object, so that no option is passed along by hand.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from qgpipe.arrays import Array
from qgpipe.datasets.scores import gap_runs
from qgpipe.datasets.storage import Schema
from qgpipe.design.options import Options
from qgpipe.design.restart_model import RestartModel
from qgpipe.errors import InputError
from qgpipe.parsing import SECONDS_IN, denoised
from qgpipe.plans.members import Member
from qgpipe.statistics.resampling import Bootstrap
from qgpipe.statistics.run_data import RunData
from qgpipe.statistics.survival import ROUNDING
from qgpipe.status import FINISHED

_TIE_BREAK = 1e-6  # Where chances of meeting the deadline differ by less, the lower mean wins.


class CappedCost(NamedTuple):
    """The cost of each candidate up to a cap, with the penalty for what is unsolved there."""

    mean: Array
    std: Array
    unsolved: Array


@dataclass(frozen=True)
class Analysis:
    """Run data with options that suit it, and the horizon at which its costs are capped."""

    data: RunData
    options: Options
    horizon: float
    may_pass_cap: bool = False  # Some candidate can take longer than any of the runs did.

    def __post_init__(self) -> None:
        self.options.check_against(self.data.threads, self.data.counted, self.horizon)

    @cached_property
    def reruns(self) -> bool:
        """Whether candidates are ranked as if they began anew whenever they reach the horizon.

        A cap flatters a candidate that often reaches it. That is right if the user chose the cap,
        but a default must not reward giving up.
        """
        options = self.options
        return self.may_pass_cap and options.objective == "mean" and not options.is_cap_chosen

    @cached_property
    def cap(self) -> float:
        """The cost up to which the objective looks: its deadline, or else the horizon."""
        options = self.options
        return (options.deadline or 0.0) if options.objective == "deadline" else self.horizon

    def score(self, cost: CappedCost, origin: float = 0) -> Array:
        """The objective's score of costs up to `cap`, whose means are counted from the origin.

        It is P(X > deadline), E[min(X, H)], or with reruns E[min(X, H)] / P(X ≤ H). The best
        candidate has the lowest.
        """
        mean, _, unsolved = cost
        if self.options.objective == "deadline":
            return unsolved + _TIE_BREAK / (self.cap or 1) * mean
        return (origin + mean) / np.maximum(1 - unsolved, ROUNDING) if self.reruns else mean

    @cached_property
    def restart_model(self) -> RestartModel:
        data = self.data
        return RestartModel(data.counted, self.options.overhead, self.horizon, data.clock_step)

    def from_seconds(self, seconds: float) -> float:
        """That time in the unit of the costs, or 0 if they are not times."""
        return denoised(seconds / SECONDS_IN.get(self.data.unit, np.inf))

    @property
    def jitter_only(self) -> Collection[str]:
        """The algorithms of which a second copy is taken to gain nothing, though times vary."""
        return self.data.jitter_only if self.options.estimator == "auto" else ()

    def exact_costs(self, caps: Iterable[float], members: Iterable[Member] = ()) -> list[float]:
        """The costs of single runs that decide whether these caps and restart cutoffs are met.

        Resampled and pooled curves have few knots, and must keep these exact.
        """
        bases = [member.schedule.base for member in members if member.schedule]
        return [*(max(cap - self.options.overhead, 0) for cap in caps), *bases]

    def bootstrap(self, exact_at: Sequence[float], algorithm: str | None = None) -> Bootstrap:
        """The bootstrap of one algorithm's runs, or by default of all the runs."""
        data, options = self.data if algorithm is None else self.data.only(algorithm), self.options
        return Bootstrap(data, options.confidence, options.resamples, options.seed, exact_at)

    def dataset(
        self, schema: Schema, values: Mapping[str, Any], settings: Mapping[str, Any], **attrs: Any
    ) -> xr.Dataset:
        """The result, with the settings that made it and the attributes that every result has."""
        settings = {"horizon": self.horizon, "overhead": self.options.overhead, **settings}
        once = self.data.unrepeated
        return schema.build(
            values,
            unit=self.data.unit,
            parameters={**settings, "seed": self.options.seed},
            instances=self.data.instances,
            bottleneck=self.data.bottleneck(self.horizon),
            conflict=self.data.conflict,
            unrepeated=f"{len(once)} algorithms" if len(once) > 3 else ", ".join(once),
            **self.data.about,
            **attrs,
            **settings,
        )


def run_data(runs: xr.Dataset, options: Options) -> RunData:
    """The chosen algorithms' runs, with the cost that the objective is about."""
    if options.objective == "score":
        runs = gap_runs(runs, options.algorithms)
    data = RunData.of(runs, options.algorithms, options.overhead)
    if "score" in runs and not np.isin(data.status, FINISHED).any():
        raise InputError("no run finished; for the best score by their limit, set objective score")
    return data
