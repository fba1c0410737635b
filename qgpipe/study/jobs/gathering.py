"""The end of stage 2: an experiment's chunks as one runs dataset."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.cell_names import WHOLE
from qgpipe.datasets.runs import contradictions, runs_dataset
from qgpipe.errors import InputError
from qgpipe.solvers.command import Command
from qgpipe.solvers.diagnostics import seed_warnings
from qgpipe.status import Status
from qgpipe.study.store import RunRecords, StoredRuns, settles


def gather_runs(layout: Mapping[str, Any], settings: Mapping[str, Any]) -> xr.Dataset:
    described = _instances(layout)
    shape = (len(described["instance"]), len(layout["algorithms"]), layout["runs"])
    cost, status = (
        np.zeros(shape, np.int64 if layout["counted"] else float),
        np.zeros(shape, np.int8),
    )
    for column, (sample, chunks, sources) in enumerate(layout["algorithms"].values()):
        stored, first = StoredRuns(sample, chunks), 0
        for rungs in sources:
            for block, limit, cost_limit in rungs:
                records = stored.records[stored.latest(block)].reshape(block.instances, -1)
                if not settles(records, limit).all():
                    raise InputError(f"{sample.folder} has lost runs; start again to make them")
                place = (
                    slice(first, first + block.instances),
                    column,
                    slice(block.runs.start, block.runs.stop),
                )
                cost[place], status[place] = _under_limit(records, limit, cost_limit)
            first += block.instances
    values = {"algorithm": list(layout["algorithms"]), "limit": layout["limits"]}
    return runs_dataset(
        {**described, **values, "run": np.arange(layout["runs"]), "cost": cost, "status": status},
        unit=layout["unit"],
        counted=layout["counted"],
        parameters={**settings, "commands": layout["commands"]},
    )


def _under_limit(records: RunRecords, limit: float, cost_limit: float) -> tuple[Any, Any]:
    """The cost and status that runs which had a higher limit would have had under this one."""
    is_late = (records["limit"] > limit) & (records["cost"] > cost_limit)
    cost = np.where(is_late, cost_limit, records["cost"])
    return cost, np.where(is_late, Status.CUTOFF, records["status"])


def solver_warnings(runs: xr.Dataset) -> list[str]:
    """Signs that the algorithms behind these runs were not set up as they should be."""
    commands = json.loads(runs.attrs["parameters"]).get("commands", {})
    outside = {name: Command(**each) for name, each in commands.items()}
    return seed_warnings(runs, outside) + contradictions(runs)


def _instances(layout: Mapping[str, Any]) -> dict[str, Any]:
    if layout["files"]:
        return {"instance": layout["files"]}
    cells, orders, fills = zip(*layout["grid"], strict=True)
    count = layout["instances"]
    return {
        "instance": [f"{cell}-{index}" for cell in cells for index in range(count)],
        "cell": np.repeat(cells, count),
        "order": np.repeat(orders, count),
        "fill": np.repeat(fills, count),
    }


def as_one_cell(runs: xr.Dataset) -> xr.Dataset:
    """A user's runs are analysed together, whatever squares or study they come from."""
    cell = runs["cell"].copy(data=np.full(runs.sizes["instance"], WHOLE))
    return runs.assign_coords(cell=cell)
