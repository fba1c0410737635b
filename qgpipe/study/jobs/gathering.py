"""The end of stage 2: an experiment's chunks as one runs dataset."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.runs import first_conflict
from qgpipe.errors import InputError
from qgpipe.running.run_table import RunTable
from qgpipe.solvers.command import Command
from qgpipe.solvers.diagnostics import seed_warnings
from qgpipe.status import Failure, Status
from qgpipe.study.store import Block, StoredRuns, settles, under_limits


def gather_runs(layout: Mapping[str, Any], settings: Mapping[str, Any]) -> xr.Dataset:
    described = _instances(layout)
    table = RunTable(layout["ladders"], len(described["instance"]))
    for column, (sample, chunks, sources) in enumerate(layout["samples"]):
        stored, first = StoredRuns(sample, chunks), 0
        for source, count in sources:
            for runner, runs in layout["ladders"][column]:
                records = stored.records[stored.latest(Block(source, count, runs))]
                if not settles(records, runner).all():
                    raise InputError(f"{sample.folder} has lost runs; start again to make them")
                place = slice(first, first + count), column, slice(runs.start, runs.stop)
                table.enter(place, under_limits(records, runner).reshape(count, -1))
            first += count
    dataset = table.dataset(described, {**settings, "commands": layout["commands"]})
    _check_usable(dataset)
    return dataset


def _check_usable(runs: xr.Dataset) -> None:
    """No advice is better than advice that rests on wrong answers, or on no answers at all."""
    if conflict := first_conflict(runs):
        raise InputError(
            f"{conflict}. The runs are kept. Take the one that is wrong out of `strategies`, or "
            "give the one that says sat a `check`"
        )
    if "failure" not in runs:
        return
    always_crashed = (runs["failure"] == Failure.CRASH).all(["instance", "run"])
    if always_crashed.any() or (runs["status"] == Status.CRASH).all():
        name = runs["algorithm"].values[always_crashed.values.argmax()]
        raise InputError(
            f"every run of {name} failed, and the logs of the samples say why. Mend that and run "
            "`qgpipe run --redo-crashed`, or take it out of `strategies`"
        )


def solver_warnings(runs: xr.Dataset) -> list[str]:
    """Signs that the algorithms behind these runs were not set up as they should be."""
    commands = json.loads(runs.attrs["parameters"]).get("commands", {})
    outside = {name: Command(**each) for name, each in commands.items()}
    return seed_warnings(runs, outside)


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
