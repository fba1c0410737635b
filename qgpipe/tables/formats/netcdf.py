"""Our own NetCDF file."""

import numpy as np
import xarray as xr

from qgpipe.errors import InputError
from qgpipe.status import Status
from qgpipe.tables.options import TableOptions, flag
from qgpipe.tables.source import Source
from qgpipe.tables.units import normal_unit


def read(source: Source, options: TableOptions) -> xr.Dataset | None:
    """The runs, as if they had been stopped at a lower cutoff if one is given."""
    runs = source.stored
    if runs is None:
        return None
    for name in options.given().keys() - {"cutoff", "unit"} if source.is_alone else ():
        raise InputError(f"{flag(name)} is for tables of text, and this is a NetCDF file")
    unit, cutoff = runs["cost"].attrs["units"], options.cutoff
    if normal_unit(options.unit or unit) != normal_unit(unit):
        raise InputError(f"the costs are in {unit}, not {options.unit}")
    if cutoff is None:
        return runs
    cost, status = runs["cost"].values, runs["status"].values
    late = (cost > cutoff) & (status != Status.CRASH)
    lowered = np.where(late, cutoff if cutoff % 1 else int(cutoff), cost)
    stopped = np.where(late, Status.CUTOFF, status).astype(np.int8)
    limit = runs["limit"].copy(data=np.fmin(runs["limit"].values, cutoff))
    return runs.assign_coords(limit=limit).assign(
        cost=runs["cost"].copy(data=lowered), status=runs["status"].copy(data=stopped)
    )
