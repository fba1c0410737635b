"""The run data: a runs dataset, checked and counted as the analyses need it.

Every analysis starts here. This is where the user's names select the algorithms, and where a
horizon is checked against how far the costs are known.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.arrays import Array, rounded_up
from qgpipe.datasets.runs import CARRIED_ATTRS, checked_runs, first_conflict, of_algorithms
from qgpipe.errors import InputError
from qgpipe.statistics.survival import Curve, RunCounts
from qgpipe.status import GAP, Failure, Status

# A standard deviation up to this share of the mean time is put down to the clock and the machine.
JITTER = 0.075


@dataclass(frozen=True)
class RunData:
    """The runs of some algorithms on the same instances, raw and counted by cost."""

    run_counts: dict[str, RunCounts]
    cost: Array  # [algorithm, instance, run]
    status: Array  # [algorithm, instance, run]
    miss_cost: Array  # The same shape; the cost of a retried miss and its overhead, or else NaN.
    instance_names: Array
    unit: str
    counted: bool  # Costs count dead ends, so an attempt that is cut off at c has used c + 1.
    limit: float  # The highest cutoff that the runs are known to have had, or 0.
    resolution: float  # The coarsest step in which any costs were recorded.
    threads: dict[str, int]  # The processors that one run of each algorithm takes.
    seedless: set[str]  # The algorithms that are known to take no seed.
    conflict: str  # A sentence on who answers sat where another answers unsat, or "".
    about: dict[str, Any]  # The attributes of the runs that their results carry on.

    @classmethod
    def of(
        cls, runs: xr.Dataset, algorithms: Iterable[str] | None = None, overhead: float = 0
    ) -> "RunData":
        """Check the runs and count those of the named algorithms, by default all.

        The names may be spelled as a list or as a mix. Naming algorithms also drops the instances
        on which none of them ran. `overhead` is the cost of the start that follows a miss.
        """
        runs = checked_runs(runs)
        names = list(map(str, runs["algorithm"].values))
        if len(set(names)) < len(names):
            raise InputError(f"two algorithms share a name: {', '.join(names)}")
        runs = runs.assign_coords(algorithm=names)
        if algorithms is not None:
            runs = of_algorithms(runs, algorithms)
        if not (chosen := runs["algorithm"].values.tolist()):
            raise InputError("choose at least one algorithm")
        if runs["cost"].size == 0:
            raise InputError("there are no runs to analyse")
        threads = runs["threads"].values.tolist() if "threads" in runs.coords else [1] * len(chosen)
        seeded = runs.get("seeded", xr.ones_like(runs["limit"])) != 0
        is_miss = (runs.get("failure", 0) == Failure.GAVE_UP) & (runs["status"] == Status.CRASH)
        retried = (runs["cost"] + overhead).where(is_miss & seeded)
        cost, status, miss_cost = (
            each.values.swapaxes(0, 1).copy() for each in (runs["cost"], runs["status"], retried)
        )
        for name, costs, statuses in zip(chosen, cost, status, strict=True):
            _check(name, costs, statuses, runs["instance"].values)
        return cls(
            dict(zip(chosen, map(RunCounts.of, cost, status, miss_cost), strict=True)),
            cost,
            status,
            miss_cost,
            runs["instance"].values,
            str(runs["cost"].attrs.get("units", "cost units")),
            bool(runs.attrs.get("counted")),
            float(np.nanmax(runs["limit"].values, initial=0)),
            float(np.nanmax(runs["resolution"].values, initial=0)),
            dict(zip(chosen, threads, strict=True)),
            set(compress(chosen, ~seeded.values)),
            first_conflict(runs),
            {name: runs.attrs[name] for name in CARRIED_ATTRS if name in runs.attrs},
        )

    def only(self, *names: str) -> "RunData":
        rows = [list(self.run_counts).index(name) for name in names]
        counts = {name: self.run_counts[name] for name in names}
        runs = {name: getattr(self, name)[rows] for name in ("cost", "status", "miss_cost")}
        return replace(self, run_counts=counts, **runs)

    @property
    def are_gaps(self) -> bool:
        return self.unit == GAP

    @cached_property
    def jitter_only(self) -> set[str]:
        """The algorithms whose times vary, but only as the clock and the machine make them.

        Counted costs have no such jitter, so any variation in them is real. So is that of gaps,
        unless the algorithm takes no seed: then only the moment of its interruption differs.
        """
        if self.are_gaps:
            return self.seedless & self.run_counts.keys()
        return {
            name
            for name, counts in self.run_counts.items()
            if not self.counted and counts.varies and _is_jitter(counts, self.resolution)
        }

    @cached_property
    def deterministic(self) -> set[str]:
        """The algorithms whose runs on an instance differ by jitter at most, or have no seed."""
        fixed = {name for name, counts in self.run_counts.items() if not counts.varies}
        return fixed | self.jitter_only | self.seedless

    @cached_property
    def unrepeated(self) -> list[str]:
        """The algorithms that are only assumed to be deterministic, since no run was repeated."""
        once = (name for name, counts in self.run_counts.items() if counts.runs.max() == 1)
        return [name for name in once if name not in self.seedless]

    @property
    def clock_step(self) -> float:
        """A time recorded as t may have lasted until t plus this step. A count is exact."""
        return 0.0 if self.counted else self.resolution

    @property
    def instances(self) -> int:
        return len(self.instance_names)

    @property
    def curves(self) -> dict[str, Curve]:
        """The curves that advice rests on, in which each miss is followed by the next seed."""
        return {name: counts.retried for name, counts in self.run_counts.items()}

    @property
    def known(self) -> float:
        """The cost up to which every algorithm is known on every instance."""
        return min(counts.known for counts in self.run_counts.values())

    @property
    def has_crashes(self) -> bool:
        return any(counts.has_crashes for counts in self.run_counts.values())

    @cached_property
    def largest(self) -> float:
        """A cost that no run exceeded.

        If some runs crashed it is at least the limit, so that a crash costs as much as a timeout.
        """
        largest = max(float(counts.knots.max()) for counts in self.run_counts.values())
        return max(largest, self.limit if self.has_crashes else 0)

    @property
    def _least_known(self) -> str:
        name = min(self.run_counts, key=lambda name: self.run_counts[name].known)
        return f"{name!r} on {str(self.instance_names[self.run_counts[name].reach.argmin()])!r}"

    def bottleneck(self, horizon: float) -> str:
        """Names the algorithm and instance whose cutoff holds the horizon far below other runs.

        The text is empty if there is none.
        """
        return self._least_known if horizon == self.known < self.largest / 2 else ""

    def horizon(self, asked: float | None = None, enough: float = 0.0) -> float:
        """The horizon that was asked for, or by default the cost up to which all runs are known.

        If no curve ends in a cutoff, any horizon is known. The default is then the largest cost,
        with the retries after misses, or `enough` if that is more. No gap is above 1.
        """
        if self.are_gaps:
            return 1.0
        known = self.known
        if asked is None:
            retried = max(float(curve.knots.max()) for curve in self.curves.values())
            enough = max(enough, rounded_up(retried) if retried > self.largest else 0)
            return known if known < np.inf else max(self.largest, enough) or 1.0
        if asked > known:
            raise InputError(
                f"the horizon {asked:,.12g} is past what is known: {self._least_known} was cut "
                f"off at {known:,.12g} {self.unit}; lower the horizon or raise the cutoff"
            )
        return asked


def _is_jitter(counts: RunCounts, resolution: float) -> bool:
    """Whether the times deviate only slightly, both in total and on at least half the instances.

    The total is dominated by the costliest instances, which matter most to a mean.
    """
    finishes = counts.finished.any(axis=1)
    if counts.crashed[finishes].any():  # Copies do gain where some runs finish and others crash.
        return False
    repeated = finishes & (counts.runs > 1)
    costs, runs = counts.knots[repeated], (counts.finished + counts.censored)[repeated]
    mean = np.average(costs, axis=1, weights=runs)
    squares = (runs * (costs - mean[:, None]) ** 2).sum(axis=1)
    deviation = np.sqrt(squares / (runs.sum(axis=1) - 1))
    # On a quick instance, a single tick of the clock can be more than JITTER of the time.
    is_slight = deviation <= np.maximum(JITTER * mean, resolution)
    # A rare quick run hardly raises the deviation, but no clock or machine explains it.
    quickest = np.where(runs > 0, costs, np.inf).min(axis=1, initial=np.inf)
    if (is_slight & (quickest + 2 * resolution < mean / 2)).any():
        return False
    return bool(deviation.sum() <= JITTER * mean.sum() and is_slight.mean() >= 0.5)


def _check(name: str, cost: Array, status: Array, instances: Array) -> None:
    faults = {
        "has a status that is not one of qgpipe's": ~np.isin(status, list(Status)).all(axis=1),
        "has no run": (status == Status.ABSENT).all(axis=1),
        "has a cost that is negative or not finite": (
            (status <= Status.CUTOFF) & ~((cost >= 0) & (cost < np.inf))
        ).any(axis=1),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"{name!r} {fault} on instance {str(instances[rows.argmax()])!r}")
