"""Datasets on disk: one NetCDF file each."""

from numbers import Integral
from pathlib import Path

import xarray as xr

from qgpipe.datasets.schema import FORMAT_VERSION, Schema
from qgpipe.errors import InputError
from qgpipe.files import StrPath, replacing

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
        except (RuntimeError, OSError) as error:
            # HDF5 hides the cause; a plain write to the same file raises it.
            with scratch.open("ab") as probe:
                probe.write(bytes(1 << 20))
            raise InputError(f"cannot write {path}: {error}") from None


def load(path: StrPath, schema: Schema | None = None) -> xr.Dataset:
    """Read a dataset of ours into memory, of the given kind if there is one."""
    if not Path(path).is_file():
        raise InputError(f"cannot read {path}: no such file")
    try:
        # Opened by name, HDF5 would refuse a file that another process has locked.
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        dataset = xr.load_dataset(
            content, engine="netcdf4", decode_timedelta=False, decode_times=False
        )
    except (OSError, RuntimeError, ValueError):
        raise InputError(
            f"{path} is truncated, still being written, or no NetCDF; {_REMEDY}"
        ) from None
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
