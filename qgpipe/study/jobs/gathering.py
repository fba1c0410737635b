"""The end of stage 2: an experiment's chunks as one runs dataset."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.cell_names import WHOLE, cell_name
from qgpipe.datasets.runs import contradictions, runs_dataset
from qgpipe.errors import InputError
from qgpipe.solvers.command import Command
from qgpipe.solvers.diagnostics import seed_warnings
from qgpipe.status import Status


def gather_runs(chunks: Iterable[xr.Dataset], settings: dict[str, Any]) -> xr.Dataset:
    """`chunks` come one at a time, in the order of the settings' places."""
    described = [_describe(each) for each in settings["sets"]]
    sizes = [len(each["instance"]) for each in described]
    offsets = np.cumsum([0, *sizes])
    shape = (offsets[-1], len(settings["algorithms"]), settings["runs"])
    counted = not settings["commands"] and settings["unit"] == "backtracks"
    cost = np.zeros(shape, "int64" if counted else "float64")
    status = np.full(shape, Status.ABSENT, "int8")
    for chunk, (set_index, algorithm, start, stop) in zip(chunks, settings["places"], strict=True):
        position = chunk.attrs["start"] + np.arange(chunk.sizes["position"])
        wanted = (start <= position) & (position < stop)
        run, instance = np.divmod(position[wanted], sizes[set_index])
        place = offsets[set_index] + instance, algorithm, run
        cost[place] = chunk["cost"].to_numpy()[wanted]
        status[place] = chunk["status"].to_numpy()[wanted]
    if (status == Status.ABSENT).any():
        raise InputError("a chunk holds other runs than its name says; delete the samples folder")
    coords = {name: np.concatenate([each[name] for each in described]) for name in described[0]}
    return runs_dataset(
        {
            **coords,
            "algorithm": settings["algorithms"],
            "limit": settings["limits"],
            "run": np.arange(settings["runs"]),
            "cost": cost,
            "status": status,
        },
        unit=settings["unit"],
        parameters={key: value for key, value in settings.items() if key != "places"},
        counted=counted,
    )


def solver_warnings(runs: xr.Dataset) -> list[str]:
    """Signs that the algorithms behind these runs were not set up as they should be."""
    commands = json.loads(runs.attrs["parameters"]).get("commands", {})
    outside = {name: Command(**each) for name, each in commands.items()}
    return seed_warnings(runs, outside) + contradictions(runs)


def _describe(instances: dict[str, Any]) -> dict[str, Any]:
    if "file" in instances:
        return {"instance": [instances["label"]]}
    order, fills, count = instances["order"], instances["fills"], instances["count"]
    return {
        "instance": [f"{cell_name(order, fill)}-{i}" for fill in fills for i in range(count)],
        "cell": np.repeat([cell_name(order, fill) for fill in fills], count),
        "order": np.full(len(fills) * count, order),
        "fill": np.repeat(fills, count),
    }


def as_one_cell(runs: xr.Dataset) -> xr.Dataset:
    """A user's runs are analysed together, whatever squares or study they come from."""
    cell = runs["cell"].copy(data=np.full(runs.sizes["instance"], WHOLE))
    return runs.assign_coords(cell=cell)
