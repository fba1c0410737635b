"""A dataset kind, declared once: its variables with their dimensions, types and meanings."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qgpipe import __version__
from qgpipe.errors import InputError

FORMAT_VERSION = 2
COST = "cost"  # stands for the dataset's own cost unit, such as backtracks or seconds


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    long_name: str
    dtype: str | None = "float64"  # None keeps integer costs integer and real costs real
    units: str = "1"
    flags: tuple[str, ...] = ()  # the meanings of the codes 0, 1, ...
    optional: bool = False

    def of(self, values: ArrayLike, unit: str) -> xr.Variable:
        attrs: dict[str, Any] = {
            "long_name": self.long_name,
            "units": unit if self.units == COST else self.units,
        }
        if self.flags:
            attrs["flag_values"] = np.arange(len(self.flags), dtype="int8")
            attrs["flag_meanings"] = " ".join(self.flags)
        return xr.Variable(self.dims, np.asarray(values, dtype=self.dtype), attrs)


@dataclass(frozen=True)
class Schema:
    kind: str
    coords: Mapping[str, Variable]
    variables: Mapping[str, Variable]
    attrs: Mapping[str, str] = field(default_factory=dict)  # name: meaning
    upgrade: Callable[[xr.Dataset], xr.Dataset] | None = None  # from an earlier format

    def build(
        self,
        values: Mapping[str, Any],
        *,
        unit: str = "1",
        parameters: Mapping[str, Any] | None = None,
        **attrs: str | float,
    ) -> xr.Dataset:
        """A dataset of this kind from plain arrays. `parameters` records what made it."""
        declared = {**self.coords, **self.variables}
        wrong = (values.keys() - declared.keys()) | (self.required - values.keys())
        wrong |= attrs.keys() - self.attrs.keys()
        if wrong:
            raise KeyError(f"missing from or undeclared in {self.kind}: {sorted(wrong)}")
        built = {name: declared[name].of(array, unit) for name, array in values.items()}
        return xr.Dataset(
            {name: built[name] for name in self.variables if name in built},
            {name: built[name] for name in self.coords if name in built},
            {
                "qgpipe_kind": self.kind,
                "format_version": FORMAT_VERSION,
                "qgpipe_version": __version__,
                "parameters": json.dumps(parameters or {}, sort_keys=True),
                **attrs,
            },
        )

    def check(self, dataset: object) -> None:
        """Refuse what a caller has passed in place of a dataset of this kind."""
        if not isinstance(dataset, xr.Dataset) or not self.required <= set(dataset.variables):
            found = getattr(dataset, "qgpipe_kind", type(dataset).__name__)
            raise InputError(f"expected a whole dataset of {self.kind}, not {found}")

    @property
    def required(self) -> set[str]:
        declared = {**self.coords, **self.variables}
        return {name for name, variable in declared.items() if not variable.optional}
