"""Reading runs from a file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import load
from qgpipe.files import StrPath
from qgpipe.status import Status
from qgpipe.tables.options import TableOptions, source_files
from qgpipe.tables.writing import original_text

__all__ = ["describe_runs", "read_runs", "source_files"]


def read_runs(path: StrPath, **options: Any) -> xr.Dataset:
    """Read a runs dataset from our NetCDF or CSV."""
    TableOptions.of(**options)
    if Path(path).suffix.lower() == ".nc":
        return load(path, RUNS)
    table = pd.read_csv(path, dtype=str, na_filter=False)
    instance, instances = pd.factorize(table["instance"])
    algorithm, algorithms = pd.factorize(table["algorithm"])
    run, indices = pd.factorize(table["run"].astype(int), sort=True)
    cost = np.full((len(instances), len(algorithms), len(indices)), np.nan)
    status = np.full(cost.shape, Status.ABSENT)
    cost[instance, algorithm, run] = table["cost"].astype(float)
    status[instance, algorithm, run] = table["status"].map({str(s): s for s in Status})
    return RUNS.build(
        {
            "instance": list(map(original_text, instances)),
            "algorithm": list(map(original_text, algorithms)),
            "run": indices,
            "cost": cost.astype(np.int64) if (cost % 1 == 0).all() else cost,
            "status": status,
        },
        unit=table["unit"][0] if "unit" in table else "seconds",
        counted=int(table["counted"][0]) if "counted" in table else 0,
    )


def describe_runs(runs: xr.Dataset) -> str:
    """What was understood."""
    return ", ".join(f"{size:,} {name}s" for name, size in runs.sizes.items())
