"""An exact reader for each known format. Each returns None for a file in another."""

from collections.abc import Callable

import xarray as xr

from qgpipe.tables.formats import (
    aslib,
    benchexec,
    esa,
    hyperfine,
    joblog,
    netcdf,
    own_csv,
    sparkle,
    starexec,
)
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

FORMATS: tuple[Callable[[Source, TableOptions], Records | xr.Dataset | None], ...] = (
    netcdf.read,
    hyperfine.read,
    own_csv.read,
    aslib.read,
    benchexec.read,
    starexec.read,
    sparkle.read,
    joblog.read,
    esa.read,
)
