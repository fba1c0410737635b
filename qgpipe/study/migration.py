"""Migration of the samples of format 1, in which each chunk was a NetCDF file.

Their runs are copied into the present store, and the old files stay where they are.
"""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from qgpipe.files import replacing
from qgpipe.running.runners import RECORD
from qgpipe.running.store import Sample, frame
from qgpipe.solvers.command import Command, possible_files
from qgpipe.status import Failure, Status
from qgpipe.study.sources import cell_id, file_id, selecting_searches, square_id

# The hashes that format 1 has for the code of its release, whose code version is 1.
_RELEASED = {
    "search": "00b1eed34e38",
    "generators": "88cf10380b59",
    "formats": "b6d6f0a6c6b3",
    "external": "2b275890da91",
}
_VERSION = "1"


def _old_chunks(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*.nc") if re.fullmatch(r"\d+-\d+", path.stem)]


def is_of_format_1(folder: Path) -> bool:
    return bool(re.search(r"_[0-9a-f]{12}$", folder.name) and _old_chunks(folder))


def migrate_samples(output: Path) -> None:
    """Migrate each old chunk once only, so that a sample which is deleted later stays deleted."""
    for folder in (output / "samples").glob("*"):
        for path in _old_chunks(folder):
            if not (mark := path.with_suffix(".taken")).exists() and _migrate(path, output):
                mark.touch()


def _migrate(path: Path, output: Path) -> bool:
    """Copy one chunk into the store, and say whether its runs could be used."""
    from qgpipe.datasets.storage import load

    chunk = load(path)  # Its `start` is run × instances + instance of its first position.
    made_by = json.loads(chunk.attrs["parameters"])
    if made_by.get("file"):
        instances: np.ndarray | None = np.array([[file_id(*made_by["instances"]), 0]])
    else:
        instances = _instances(output / "instances" / f"{made_by['instances']}.nc")
    if instances is None or not _is_released(made_by):
        return False
    is_search = "search" in made_by
    positions = chunk.attrs["start"] + np.arange(chunk.sizes["position"])
    runs, places = np.divmod(positions, len(instances))
    records = np.zeros(len(runs), RECORD)
    records["source"], records["instance"] = instances[places].T
    records["run"], records["cost"], records["status"] = runs, chunk["cost"], chunk["status"]
    records["limit"] = made_by["cutoff"] if is_search else made_by["command"]["time_limit"]
    # A run that timed out before it printed its cost stands there as a crash.
    maybe_late = [Status.CRASH] * (made_by["unit"] != "seconds")
    records["stopped"] = np.isin(records["status"], [Status.CUTOFF, *maybe_late])
    records["failure"] = np.where(records["status"] == Status.CRASH, Failure.CRASH, Failure.NONE)
    records["proven"], records["megabytes"] = is_search, np.nan
    name = made_by["search" if is_search else "name"]
    sample = Sample.of(output, name, _identity(made_by), made_by["seed"])
    sample.describe()
    with replacing(sample.folder / f"0-{path.parent.name[-12:]}-{path.stem}.runs") as scratch:
        scratch.write_bytes(frame(records))
    return True


def _is_released(made_by: dict[str, Any]) -> bool:
    """Whether the released code made it. Edited code may have made other runs."""
    return made_by["code"].items() <= _RELEASED.items()


@cache
def _instances(path: Path) -> np.ndarray | None:
    """For each instance of a stored set, its source and its index there."""
    from qgpipe.datasets.runs import INSTANCES
    from qgpipe.datasets.storage import load

    if not path.exists():
        return None
    stored = load(path, INSTANCES)
    made_by = json.loads(stored.attrs["parameters"])
    if "file" in made_by:
        return np.array([[square_id(stored["square"].values[0]), 0]])
    if not _is_released(made_by):
        return None
    searches = selecting_searches(made_by["keep"], made_by["min_backtracks"])
    made_by["code"] = [_VERSION, *(f"{each.name} {_VERSION}" for each in searches)]
    ids = [cell_id(made_by, clues) for clues in made_by["clues"]]
    return np.array([(source, index) for source in ids for index in range(made_by["count"])])


def _identity(made_by: dict[str, Any]) -> dict[str, Any]:
    """The identity that today's runner of the same algorithm has."""
    if "search" in made_by:
        return {"search": made_by["search"], "unit": made_by["unit"], "code": _VERSION}
    command, contents = Command(**made_by["command"]), made_by["contents"]
    named = [word for word in possible_files(command.arguments[1:]) if word in contents]
    return {
        "name": made_by["name"],
        **command.portable(named),
        "program": made_by["program"],
        "files": [contents[path] for path in named],
        "format": made_by["format"] and [made_by["format"], _VERSION],
    }
