"""A runs dataset as the analyses see it, and how far its costs are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from qgpipe.arrays import Array
from qgpipe.datasets.runs import algorithm_names, checked_runs
from qgpipe.errors import InputError
from qgpipe.limits import MAX_CUTOFF
from qgpipe.quantities import check_range, parse_number
from qgpipe.statistics.kaplan_meier import RunCounts
from qgpipe.status import Status


@dataclass(frozen=True)
class Population:
    run_counts: dict[str, RunCounts]
    status: Array  # [algorithm, instance, run]
    instance_names: Array
    unit: str
    counted: bool  # an attempt cut off at c has used c + 1
    limit: float  # the highest that the runs are known to have had, or 0

    @classmethod
    def of(cls, runs: xr.Dataset, algorithms: Sequence[str] | None = None) -> "Population":
        """Check the runs and count those of the chosen algorithms, by default all."""
        runs = checked_runs(runs)
        if runs["cost"].size == 0:
            raise InputError("there are no runs to analyse")
        names = algorithm_names(runs)
        if len(set(names)) < len(names):
            raise InputError(f"two algorithms share a name: {', '.join(names)}")
        chosen = names if algorithms is None else list(dict.fromkeys(algorithms))
        if not chosen:
            raise InputError("choose at least one algorithm")
        runs = runs.isel(algorithm=[names.index(name) for name in chosen])
        cost, status = (runs[name].values.swapaxes(0, 1) for name in ("cost", "status"))
        for name, costs, statuses in zip(chosen, cost, status, strict=True):
            _check(name, costs, statuses, runs["instance"].values)
        return cls(
            dict(zip(chosen, map(RunCounts.of, cost, status), strict=True)),
            status,
            runs["instance"].values,
            str(runs["cost"].attrs.get("units", "cost units")),
            bool(runs.attrs.get("counted")),
            float(np.nanmax(runs["limit"].values, initial=0)),
        )

    def only(self, name: str) -> "Population":
        status = self.status[[list(self.run_counts).index(name)]]
        return replace(self, run_counts={name: self.run_counts[name]}, status=status)

    @property
    def instances(self) -> int:
        return len(self.instance_names)

    @property
    def known(self) -> float:
        return min(counts.known for counts in self.run_counts.values())

    @property
    def largest(self) -> float:
        """A cost that no run passed; at least their limit if crashes must be charged."""
        largest = max(float(counts.knots.max()) for counts in self.run_counts.values())
        has_crashes = any(counts.crashed.any() for counts in self.run_counts.values())
        return max(largest, self.limit if has_crashes else 0)

    @property
    def _least_known(self) -> str:
        name = min(self.run_counts, key=lambda name: self.run_counts[name].known)
        return f"{name!r} on {str(self.instance_names[self.run_counts[name].reach.argmin()])!r}"

    def bottleneck(self, horizon: float) -> str:
        """The algorithm and instance that hold the horizon far below other runs, if any do."""
        return self._least_known if horizon == self.known < self.largest / 2 else ""

    def horizon(self, asked: float | None = None, enough: float = 0.0) -> float:
        """The horizon asked for, if the runs reach it; by default as far as they all do.

        Where all is known, the default is the largest cost, or `enough` if that is more.
        """
        known = self.known
        if asked is None:
            return known if known < np.inf else max(self.largest, enough) or 1.0
        asked = parse_number(asked)
        check_range("the horizon", asked, 0, MAX_CUTOFF)
        if asked > known:
            raise InputError(
                f"the horizon {asked:,.12g} is past what is known: {self._least_known} was cut "
                f"off at {known:,.12g} {self.unit}; lower the horizon or raise the cutoff"
            )
        return asked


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
