"""Declaring a kind of dataset, and storing datasets as NetCDF files.

A `Schema` declares each variable of a kind once, with its dimensions, type and meaning. Datasets
are built through it, and checked against it when they are loaded. Its docstring explains their
attributes.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from qgpipe import __version__
from qgpipe.errors import InputError, trying_to
from qgpipe.files import StrPath, replacing

FORMAT_VERSION = 2
COST = "cost"  # stands for the dataset's own cost unit, such as backtracks or seconds

Dims = tuple[str, ...]


@dataclass(frozen=True)
class Variable:
    dims: Dims
    long_name: str
    dtype: str | None = "float64"  # None keeps integer costs integer and real costs real
    units: str = "1"
    flags: type[IntEnum] | None = None  # the meanings of the codes 0, 1, ...
    optional: bool = False

    def of(self, values: ArrayLike, unit: str) -> xr.Variable:
        """The values as an xarray variable with this declaration's attributes."""
        units = unit if self.units == COST else self.units
        attrs: dict[str, Any] = {"long_name": self.long_name, "units": units}
        if self.flags:
            attrs["flag_values"] = np.arange(len(self.flags), dtype="int8")
            attrs["flag_meanings"] = " ".join(map(str, self.flags))
        return xr.Variable(self.dims, np.asarray(values, dtype=self.dtype), attrs)


@dataclass(frozen=True)
class Schema:
    kind: str
    coords: Mapping[str, Variable]
    variables: Mapping[str, Variable]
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
        if wrong := (values.keys() - declared.keys()) | (self.required - values.keys()):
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
        """Raise an InputError unless a caller has passed a complete dataset of this kind."""
        if not isinstance(dataset, xr.Dataset) or not self.required <= set(dataset.variables):
            found = getattr(dataset, "qgpipe_kind", type(dataset).__name__)
            maker = f"`qgpipe.{self.kind.replace('portfolios', 'portfolio')}`"
            raise InputError(f"expected a whole dataset of {self.kind} from {maker}, not {found}")

    @property
    def required(self) -> set[str]:
        declared = {**self.coords, **self.variables}
        return {name for name, variable in declared.items() if not variable.optional}


_REMEDY = "name another file or, in a study, move it away and run again"


def save(dataset: xr.Dataset, path: StrPath) -> None:
    """Write the dataset whole or not at all."""
    # A loaded file's encoding would truncate longer strings that were joined to it.
    dataset = dataset.drop_encoding()
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, variable in dataset.data_vars.items()
        if variable.dtype.kind in "iuf" and variable.size > 1000
    }
    with replacing(path) as scratch:
        try:
            dataset.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
        except (RuntimeError, OSError):
            # HDF5 fails where it cannot lock the file, as on NFS without a lock daemon, and hides
            # the cause of any failure. A plain write needs no lock, and names a cause such as a
            # full disk. It comes second because NetCDF cannot append to a file built in memory.
            scratch.write_bytes(dataset.to_netcdf(engine="netcdf4", encoding=encoding))


def load(path: StrPath, schema: Schema | None = None) -> xr.Dataset:
    """Read a dataset of ours into memory, of the given kind if there is one."""
    if not Path(path).is_file():
        raise InputError(f"cannot read {path}: no such file")
    with trying_to(f"read {path}"):
        # Given the file's name, HDF5 would lock it. That fails if another process holds the lock,
        # or if the file system has none.
        content = Path(path).read_bytes()
    try:
        dataset = xr.load_dataset(
            content, engine="netcdf4", decode_timedelta=False, decode_times=False
        )
    except (OSError, RuntimeError, ValueError):
        problem = "is truncated, still being written, or no NetCDF"
        raise InputError(f"{path} {problem}; {_REMEDY}") from None
    kind, version = dataset.attrs.get("qgpipe_kind"), dataset.attrs.get("format_version")
    if not isinstance(kind, str) or not isinstance(version, Integral):
        raise InputError(f"{path} was not written by qgpipe; {_REMEDY}")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this qgpipe reads up to "
            f"{FORMAT_VERSION}; upgrade qgpipe to open it"
        )
    if schema is not None:
        if kind != schema.kind:
            raise InputError(f"{path} holds {kind}, not {schema.kind}; {_REMEDY}")
        if schema.upgrade:
            dataset = schema.upgrade(dataset)
        if missing := schema.required - set(map(str, dataset.variables)):
            raise InputError(f"{path} lacks {', '.join(sorted(missing))}; {_REMEDY}")
    return dataset.drop_encoding()
