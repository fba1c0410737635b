"""Samples, and the chunks that they are drawn in.

A sample is the endless sequence of runs of one algorithm, at one cutoff, on one instance set:
run 0 on each instance, then run 1, and so on. A chunk is a stretch of that sequence. A sample's
folder is named by a hash of all that its runs depend on, so experiments share it, and a change
leads to another folder rather than to a stale result.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from qgpipe.config.model import Algorithm
from qgpipe.config.solver import Solver
from qgpipe.search.strategies import Search
from qgpipe.study.planning import fingerprints
from qgpipe.study.planning.instance_sets import InstanceSet, slug

_CHUNK_SECONDS = 1800
_LARGEST_CHUNK = 2_000_000

Stretch = tuple[int, int]


@dataclass(frozen=True)
class Sample:
    instances: InstanceSet
    algorithm: Algorithm
    cutoff: float  # of our search; a command has a time limit of its own
    unit: str
    seed: int

    @cached_property
    def settings(self) -> dict[str, Any]:
        instances = self.instances.identity if self.takes_file else self.instances.name
        common = {"instances": instances, "seed": self.seed, "unit": self.unit}
        if isinstance(self.algorithm, Search):
            code = fingerprints.of_code("search")
            return common | {"search": self.algorithm.name, "cutoff": self.cutoff, "code": code}
        command = self.algorithm.as_command()
        # A script that an interpreter runs is as much the solver's code as the program is.
        scripts = [path for word in command.arguments[1:] if (path := _named_file(word))]
        contents = {path: fingerprints.of_file(Path(path)) for path in scripts}
        return common | {
            "command": asdict(command),
            "name": self.algorithm.name,
            "format": self.algorithm.format,
            "file": self.instances.file if self.takes_file else None,
            "program": fingerprints.of_file(command.program()),
            "contents": contents | (self.instances.settings["contents"] if self.takes_file else {}),
            "code": fingerprints.of_code("external", *["formats"] * (not self.takes_file)),
        }

    @cached_property
    def name(self) -> str:
        identity = dict(self.settings)
        if isinstance(self.algorithm, Solver):
            # Files count by name and content, so that a study can move to another machine.
            program, *arguments = identity["command"]["arguments"]
            arguments = [Path(program).name, *map(_without_folder, arguments)]
            identity["command"] = identity["command"] | {"arguments": arguments}
            identity |= {"file": None, "contents": list(identity["contents"].values())}
        words = self.instances.stem, slug(self.algorithm.name), fingerprints.digest(identity)
        return "_".join(words)

    @property
    def takes_file(self) -> bool:
        return isinstance(self.algorithm, Solver) and self.instances.goes_as_it_is(self.algorithm)

    @property
    def stored_sets(self) -> list[InstanceSet]:
        """The dataset that its jobs read, if any."""
        return [] if self.takes_file else [self.instances]

    @property
    def seconds_per_run(self) -> float:
        """A generous guess for a slow node: a descent, and a third of the runs cut off."""
        if isinstance(self.algorithm, Solver):
            return self.algorithm.time_limit + 0.01
        if self.unit == "seconds":
            return self.cutoff
        slowdown = 1 if self.algorithm.propagation == "forward" else 30
        order = self.instances.order
        return slowdown * (order**3 * 1e-8 + self.cutoff / 3 * order * 2e-8 + 1e-6)

    @property
    def default_chunk_size(self) -> int:
        return min(_LARGEST_CHUNK, math.ceil(_CHUNK_SECONDS / self.seconds_per_run))


def _named_file(word: str) -> str | None:
    """The file that an argument names, by itself or as in --options=FILE."""
    for path in (word, word.partition("=")[2]):
        with suppress(OSError):  # longer than a name can be
            if Path(path).is_file():
                return path
    return None


def _without_folder(word: str) -> str:
    path = _named_file(word)
    return word.removesuffix(path) + Path(path).name if path else word


def stored_chunks(folder: Path) -> list[Stretch]:
    matches = (re.fullmatch(r"(\d+)-(\d+)\.nc", path.name) for path in folder.glob("*.nc"))
    return [(int(match[1]), int(match[2])) for match in matches if match]


def tile(wanted: Iterable[Stretch], stored: Iterable[Stretch], size: int) -> list[Stretch]:
    """Chunks that cover the wanted stretches: the stored ones, and new ones in their gaps.

    >>> tile([(0, 150), (100, 420)], stored=[(0, 150)], size=200)
    [(0, 150), (150, 200), (200, 400), (400, 420)]
    """
    waiting = sorted(stored, key=lambda chunk: (-chunk[0], chunk[1]))
    chunks: list[Stretch] = []
    position = 0
    for start, stop in _union(wanted):
        position = max(position, start)
        while position < stop:
            while waiting and waiting[-1][1] <= position:
                waiting.pop()
            if waiting and waiting[-1][0] <= position:
                chunks.append(waiting.pop())
            else:
                next_stored = waiting[-1][0] if waiting else stop
                chunks.append((position, min(stop, next_stored, (position // size + 1) * size)))
            position = chunks[-1][1]
    return chunks


def _union(stretches: Iterable[Stretch]) -> list[Stretch]:
    joined: list[Stretch] = []
    for start, stop in sorted(stretches):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(stop, joined[-1][1]))
        else:
            joined.append((start, stop))
    return joined
