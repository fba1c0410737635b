"""Runs counted by cost, and their Kaplan–Meier estimate on each instance."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from qgpipe.analysis.curves import Array, Curve, distinct_in_rows, thin
from qgpipe.datasets.runs import RUNS
from qgpipe.errors import InputError, unknown
from qgpipe.limits import MAX_CUTOFF
from qgpipe.quantities import check_range, parse_number
from qgpipe.status import Status


@dataclass(frozen=True)
class Tally:
    """The runs of one algorithm, one row for each instance."""

    knots: Array  # [row, knot], as in a Curve
    finished: Array  # [row, knot]
    censored: Array  # [row, knot]: cut off there, and still at risk there
    crashed: Array  # [row]

    @classmethod
    def of(cls, cost: Array, status: Array) -> "Tally":
        """Count runs given as [instance, run]."""
        observed = np.where(status <= Status.CUTOFF, cost, 0.0)
        knots, columns = distinct_in_rows(np.pad(observed, ((0, 0), (1, 0))))
        slots = columns[:, 1:] + knots.shape[1] * np.arange(len(knots))[:, None]
        finished, censored = (
            np.bincount(slots[chosen], minlength=knots.size).reshape(knots.shape)
            for chosen in (status < Status.CUTOFF, status == Status.CUTOFF)
        )
        return cls(knots, finished, censored, (status == Status.CRASH).sum(axis=1))

    @cached_property
    def at_risk(self) -> Array:
        return (self.finished + self.censored)[:, ::-1].cumsum(axis=1)[:, ::-1]

    @property
    def runs(self) -> Array:
        return self.at_risk[:, 0] + self.crashed

    @cached_property
    def product_limit(self) -> Array:
        """Kaplan–Meier survival of the runs that do not crash."""
        at_risk = np.maximum(self.at_risk, 1)
        return ((at_risk - self.finished) / at_risk).cumprod(axis=1)

    @cached_property
    def curve(self) -> Curve:
        # Crashes stay out of the risk sets: never censored, they would crowd the late ones.
        crash = (self.crashed / self.runs)[:, None]
        survival = self.product_limit + crash * (1 - self.product_limit)
        return Curve(self.knots, np.minimum.accumulate(survival, axis=1))

    @cached_property
    def reach(self) -> Array:
        """The cost up to which each row's curve is known."""
        open_ended = (self.product_limit[:, -1] > 0) & (self.at_risk[:, 0] > 0)
        return np.where(open_ended, self.knots[:, -1], np.inf)

    @property
    def known(self) -> float:
        return float(self.reach.min())

    @property
    def finishing_costs(self) -> Array:
        return np.unique(self.knots[self.finished > 0])

    def coarsened(self, points: int, exact_at: Array) -> "Tally":
        """One row with costs rounded up to few knots, with the same counts at `exact_at`."""
        knots = self.knots[0]
        kept = [
            knots[[0, -1]],
            thin(knots, points),
            thin(knots[self.censored[0] > 0], points // 4),
            knots[np.searchsorted(knots, exact_at, side="right") - 1],
        ]
        last = np.searchsorted(knots, np.unique(np.concatenate(kept)))
        finished, censored = (
            np.diff(counts.cumsum(axis=1)[:, last], axis=1, prepend=0)
            for counts in (self.finished, self.censored)
        )
        return Tally(self.knots[:, last], finished, censored, self.crashed)

    def resampled(self, resamples: int, generator: np.random.Generator) -> "Tally":
        """Bootstrap resamples of one row, as rows."""
        counts = np.concatenate([self.finished[0], self.censored[0], self.crashed])
        seen = counts > 0
        drawn = np.zeros((resamples, len(counts)), int)
        drawn[:, seen] = generator.multinomial(counts.sum(), counts[seen] / counts.sum(), resamples)
        finished, censored = np.split(drawn[:, :-1], 2, axis=1)
        return Tally(np.repeat(self.knots, resamples, axis=0), finished, censored, drawn[:, -1])


@dataclass(frozen=True)
class Population:
    """A runs dataset as the analyses see it."""

    tallies: dict[str, Tally]
    status: Array  # [algorithm, instance, run]
    instance_names: Array
    unit: str
    counted: bool  # an attempt cut off at c has used c + 1
    cutoff: float  # the limit that the runs are said to have had, or 0

    @classmethod
    def of(cls, runs: xr.Dataset, algorithms: Sequence[str] | None = None) -> "Population":
        """Check the runs and count those of the chosen algorithms, by default all."""
        if not isinstance(runs, xr.Dataset) or not RUNS.variables.keys() <= set(runs.variables):
            raise InputError("expected a runs dataset, such as read_runs or sample returns")
        for dim in RUNS.variables["cost"].dims:
            if dim not in runs.dims:  # dropped by a selection such as .sel(instance="a")
                runs = runs.expand_dims(dim)
        if runs["cost"].size == 0:
            raise InputError("there are no runs to analyse")
        names = [str(name) for name in runs["algorithm"].values]
        if len(set(names)) < len(names):
            raise InputError(f"two algorithms share a name: {', '.join(names)}")
        cost, status = (
            runs[name].transpose("algorithm", "instance", "run").values
            for name in ("cost", "status")
        )
        tallies = {}
        for wanted in names if algorithms is None else _listed(algorithms):
            name = find_algorithm(wanted, names)
            index = names.index(name)
            _check(name, cost[index], status[index], runs["instance"].values)
            tallies[name] = Tally.of(cost[index], status[index])
        unit = str(runs["cost"].attrs.get("units", "cost units"))
        chosen = status[[names.index(name) for name in tallies]]
        counted = bool(runs.attrs.get("counted"))
        cutoff = json.loads(runs.attrs.get("parameters", "{}")).get("cutoff")
        stated = float(cutoff) if isinstance(cutoff, int | float) else 0.0
        return cls(tallies, chosen, runs["instance"].values, unit, counted, stated)

    def only(self, name: str) -> "Population":
        status = self.status[[list(self.tallies).index(name)]]
        return replace(self, tallies={name: self.tallies[name]}, status=status)

    @property
    def instances(self) -> int:
        return len(self.instance_names)

    @property
    def known(self) -> float:
        return min(tally.known for tally in self.tallies.values())

    @property
    def largest(self) -> float:
        """A cost that no run passed; at least the table's cutoff if crashes must be charged."""
        largest = max(float(tally.knots.max()) for tally in self.tallies.values())
        has_crashes = any(tally.crashed.any() for tally in self.tallies.values())
        return max(largest, self.cutoff if has_crashes else 0)

    @property
    def _least_known(self) -> str:
        name = min(self.tallies, key=lambda name: self.tallies[name].known)
        return f"{name!r} on {str(self.instance_names[self.tallies[name].reach.argmin()])!r}"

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


def find_algorithm(wanted: str, names: Sequence[str]) -> str:
    """The name that `wanted` spells; letter case matters only where it tells two apart."""
    if wanted in names:
        return wanted
    alike = [name for name in names if name.casefold() == wanted.strip().casefold()]
    if len(alike) != 1:
        raise unknown("algorithm", wanted, names)
    return alike[0]


def _listed(algorithms: Sequence[str]) -> Sequence[str]:
    if len(algorithms) == 0:
        raise InputError("choose at least one algorithm")
    return [algorithms] if isinstance(algorithms, str) else algorithms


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
