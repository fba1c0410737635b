"""The sets of instances that an experiment asks for."""

import glob
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from qgpipe.config.experiment import Experiment
from qgpipe.config.solver import Solver
from qgpipe.datasets.cell_names import cell_name
from qgpipe.errors import InputError
from qgpipe.quantities import clue_count
from qgpipe.study.planning import fingerprints
from qgpipe.study.planning.cells import is_sweep

_LARGEST_SHARED_JOB = 10_000  # instances a fill, up to which an order's fills share their jobs
_TYPICAL_FILE_ORDER = 30


@dataclass(frozen=True)
class InstanceSet:
    """The instances of one job: one user's file, or generated squares of one order."""

    label: str
    settings: dict[str, Any]  # everything that the instances depend on

    @cached_property
    def name(self) -> str:
        if not self.file:
            return f"{slug(self.label)}_{fingerprints.digest(self.settings)}"
        reading = [self.settings["first_symbol"], self.settings["code"]]
        return f"{self.stem}_{fingerprints.digest([self.identity, reading])}"

    @property
    def stem(self) -> str:
        return slug(Path(self.file).stem if self.file else self.label)

    @property
    def identity(self) -> list[str]:
        """A user's file by name and content: the folder that it lies in changes no result."""
        return [Path(self.file or "").name, *self.settings["contents"].values()]

    @property
    def file(self) -> str | None:
        return self.settings.get("file")

    @property
    def order(self) -> int:
        """For estimates of work only, which do not justify reading a file."""
        return self.settings.get("order", _TYPICAL_FILE_ORDER)

    @property
    def size(self) -> int:
        return 1 if self.file else len(self.settings["fills"]) * self.settings["count"]

    @property
    def megabytes(self) -> float:
        return 3 * self.size * self.order**2 / 1e6

    @property
    def seconds(self) -> float:
        """A generous guess for a slow node, and for a selection that keeps few."""
        return self.size * self.order**3 * (1e-4 if self.settings.get("min_backtracks") else 1e-6)

    def is_stored(self, output: Path) -> bool:
        return (output / "instances" / f"{self.name}.nc").exists()

    def goes_as_it_is(self, solver: Solver) -> bool:
        """Whether this is a file for the solver's command to read, rather than for us."""
        if not self.file:
            return False
        return solver.format is None or f".{solver.format}" in Path(self.file.lower()).suffixes


def slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.-]+", "-", text).strip(".-")[:40] or "unnamed"


def instance_sets(experiment: Experiment, seed: int, output: Path) -> list[InstanceSet]:
    if experiment.files:
        return _file_sets(experiment)
    return [
        each for order in experiment.orders for each in _layout(experiment, order, seed, output)
    ]


def _layout(experiment: Experiment, order: int, seed: int, output: Path) -> list[InstanceSet]:
    """An order's fills as one set or as a set each. Both give the same runs."""
    apart = [_generated_set(experiment, order, [fill], seed) for fill in experiment.fills]
    if experiment.trials or experiment.instances > _LARGEST_SHARED_JOB:
        return apart
    together = [_generated_set(experiment, order, experiment.fills, seed)]
    # A job takes a second to start, which is longer than a whole cell of a sweep takes to run.
    layouts = [together, apart] if is_sweep(experiment) else [apart, together]
    stored = (sets for sets in layouts if all(each.is_stored(output) for each in sets))
    return next(stored, layouts[0])


def _generated_set(
    experiment: Experiment, order: int, fills: list[float], seed: int
) -> InstanceSet:
    is_selected = experiment.keep != "all" or experiment.min_backtracks > 0
    settings = {
        "order": order,
        "fills": fills,
        "clues": [clue_count(order, fill) for fill in fills],
        "count": experiment.instances,
        "seed": seed,
        **experiment.model_dump(include={"model", "keep", "min_backtracks"}),
        "code": fingerprints.of_code("generators", *["search"] * is_selected),
    }
    return InstanceSet(cell_name(order, fills[0]) if len(fills) == 1 else f"order{order}", settings)


def _file_sets(experiment: Experiment) -> list[InstanceSet]:
    paths = list(dict.fromkeys(path for pattern in experiment.files for path in _matches(pattern)))
    stems = Counter(path.stem for path in paths)
    return [
        InstanceSet(
            path.stem if stems[path.stem] == 1 else str(path),
            {
                "file": str(path),
                "contents": {str(path): fingerprints.of_file(path)},
                "first_symbol": experiment.first_symbol,
                "code": fingerprints.of_code("formats"),
            },
        )
        for path in paths
    ]


def _matches(pattern: str) -> list[Path]:
    path = Path(pattern).expanduser()
    if path.is_file():
        return [path]
    if path.is_dir():
        raise InputError(f"files: {pattern} is a folder; write {path / '*'} for all its files")
    found = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207 (it may be absolute)
    if files := sorted(match for match in found if match.is_file()):
        return files
    raise InputError(f"files: no file matches {pattern}")
