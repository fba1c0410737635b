"""The end of stage 2: an experiment's chunks as one runs dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from qgpipe.datasets.runs import first_conflict
from qgpipe.errors import InputError
from qgpipe.running.sampler import RunTable
from qgpipe.running.store import Block, StoredRuns, is_reusable, under_limits
from qgpipe.status import Failure, Status


def gather_runs(layout: Mapping[str, Any], settings: Mapping[str, Any]) -> xr.Dataset:
    """The runs dataset. `layout` names the instances, and each algorithm's limits and chunks."""
    described = _instances(layout) | layout["maximize"]
    table = RunTable(layout["ladders"], len(described["instance"]))
    for column, (sample, chunks, sources) in enumerate(layout["samples"]):
        stored, first = StoredRuns(sample, chunks), 0
        for source, count in sources:
            for runner, runs in layout["ladders"][column]:
                records = stored.records[stored.latest(Block(source, count, runs))]
                if not is_reusable(records, runner).all():
                    raise InputError(f"{sample.folder} has lost runs; start again to make them")
                place = first + records["instance"], column, records["run"]
                table.enter(*place, under_limits(records, runner))
            first += count
    dataset = table.dataset(described, {**settings, "commands": layout["commands"]})
    _check_usable(dataset)
    return dataset


def _check_usable(runs: xr.Dataset) -> None:
    """Stop the study if runs contradict each other, or if an algorithm only ever crashed."""
    if conflict := first_conflict(runs):
        raise InputError(
            f"{conflict}. The runs are kept. Take the one that is wrong out of `strategies`, or "
            "give the one that says sat a `check`"
        )
    if "failure" not in runs:
        return
    always_crashed = (runs["failure"] == Failure.CRASH).all(["instance", "run"])
    has_no_score = "score" not in runs or runs["score"].isnull().all()
    if always_crashed.any() or (has_no_score and (runs["status"] == Status.CRASH).all()):
        name = runs["algorithm"].values[always_crashed.values.argmax()]
        raise InputError(
            f"every run of {name} failed, and the logs of the samples say why. Mend that and run "
            "`qgpipe run --redo-crashed`, or take it out of `strategies`"
        )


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
