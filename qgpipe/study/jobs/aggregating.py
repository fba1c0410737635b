"""Stage 3: the distributions of an experiment's runs, for each grid cell or each instance."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from qgpipe.datasets import WHOLE
from qgpipe.datasets.results import CELLS
from qgpipe.datasets.runs import describe_runs, proofs
from qgpipe.datasets.scores import gap_runs
from qgpipe.solvers.diagnostics import solver_warnings
from qgpipe.statistics.distributions import by_instance, cost_grid, distributions
from qgpipe.status import FAILURE_NOUNS

_MOST_POINTS, _FEWEST_POINTS = 2000, 200
_POINTS_OF_ALL_CELLS = 50_000

Members = dict[str, NDArray[np.intp]]  # the positions of each grid cell's instances


def aggregate_cells(
    runs: xr.Dataset, each_instance: bool = False, of_gaps: bool = False, **options: Any
) -> xr.Dataset:
    """The distributions of each grid cell; with `each_instance`, also every instance's median.

    The `options` are those of `distributions`.
    """
    attrs = {"description": describe_runs(runs), "warnings": "\n".join(solver_warnings(runs))}
    members = pd.Series(runs["cell"].values).groupby(runs["cell"].values, sort=False).indices
    runs = gap_runs(runs) if of_gaps else runs
    points = np.clip(_POINTS_OF_ALL_CELLS // len(members), _FEWEST_POINTS, _MOST_POINTS)
    grid = cost_grid(runs, int(points))
    each_cell = (runs.isel(instance=group) for group in members.values())
    parts = [distributions(cell, costs=grid, **options) for cell in each_cell]
    sat, unsat = (proven.values for proven in proofs(runs))
    answers = {"proven_sat": sat, "proven_unsat": unsat, "open": ~(sat | unsat)}
    is_grid = "order" in runs.coords and WHOLE not in members
    first = [group[0] for group in members.values()]
    return CELLS.build(
        {
            "cell": list(members),
            **{name: runs[name].values[first] for name in ("order", "fill") if is_grid},
            **{str(name): coord.values for name, coord in parts[0].coords.items()},
            **{str(name): [part[name].values for part in parts] for name in parts[0].data_vars},
            **{
                name: [each[group].mean() for group in members.values()]
                for name, each in answers.items()
            },
            **_failures(runs, members),
            **(by_instance(runs) if each_instance else {}),
        },
        unit=runs["cost"].attrs["units"],
        parameters=json.loads(runs.attrs["parameters"]),
        confidence=parts[0].attrs["confidence"],
        instances=parts[0].attrs["instances"],
    ).assign_attrs(attrs)


def aggregate_instances(runs: xr.Dataset) -> xr.Dataset:
    """The distributions of each instance, as if each were a grid cell."""
    return aggregate_cells(runs.assign_coords(cell=("instance", runs["instance"].values)))


def _failures(runs: xr.Dataset, members: Members) -> dict[str, Any]:
    if "failure" not in runs:
        return {}
    counts = np.stack([(runs["failure"].values == kind).sum(axis=2) for kind in FAILURE_NOUNS], 2)
    return {
        "failure": list(map(str, FAILURE_NOUNS)),
        "failures": [counts[group].sum(axis=0) for group in members.values()],
    }
