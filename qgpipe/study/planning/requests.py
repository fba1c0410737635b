"""The jobs of the first two stages, for all chosen experiments together: they share samples."""

import math
from collections import defaultdict
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from qgpipe.config.experiment import Experiment
from qgpipe.config.model import Algorithm, Config
from qgpipe.config.solver import Solver
from qgpipe.errors import InputError
from qgpipe.study.planning import fingerprints
from qgpipe.study.planning.chunks import Sample, Stretch, stored_chunks, tile
from qgpipe.study.planning.instance_sets import InstanceSet, instance_sets

_SECONDS_PER_THREAD = 120  # by the generous guess; more threads would idle while a job starts
_MOST_THREADS = 8


@dataclass(frozen=True)
class Request:
    """A stretch of a sample that an experiment needs, and where it goes in its runs dataset."""

    sample: Sample
    stretch: Stretch
    chunk_size: int
    set_index: int
    algorithm_index: int

    @property
    def jobs(self) -> int:
        return math.ceil((self.stretch[1] - self.stretch[0]) / self.chunk_size)


@dataclass(frozen=True)
class Chunk:
    sample: Sample
    start: int
    stop: int

    @property
    def settings(self) -> dict[str, Any]:
        return self.sample.settings | {"start": self.start, "stop": self.stop}

    @property
    def seconds(self) -> float:
        return (self.stop - self.start) * self.sample.seconds_per_run

    @property
    def threads(self) -> int:
        wanted = math.ceil(self.seconds / _SECONDS_PER_THREAD)
        return min(wanted, _MOST_THREADS, self.stop - self.start)

    @property
    def megabytes(self) -> float:
        return self.sample.instances.megabytes + (self.stop - self.start) * 100 / 1e6

    @property
    def thread_megabytes(self) -> float:
        return 1000 if isinstance(self.sample.algorithm, Solver) else 100


class SamplingPlan:
    def __init__(self, config: Config, output: Path) -> None:
        self.config = config
        self.output = output
        sampled = [experiment for experiment in config.chosen if not experiment.runs_file]
        self.sets = {each.name: instance_sets(each, config.seed, output) for each in sampled}
        self.requests = {each.name: self._requests(each) for each in sampled}

    def _requests(self, experiment: Experiment) -> list[Request]:
        requests = []
        unit = self.config.unit(experiment)
        for algorithm_index, algorithm in enumerate(self.config.algorithms(experiment).values()):
            rungs = (
                [(0, experiment.runs, 0.0)] if isinstance(algorithm, Solver) else experiment.rungs()
            )
            for set_index, instances in enumerate(self.sets[experiment.name]):
                for first, end, cutoff in rungs:
                    sample = Sample(instances, algorithm, cutoff, unit, self.config.seed)
                    stretch = (first * instances.size, end * instances.size)
                    size = experiment.chunk_size or sample.default_chunk_size
                    requests.append(Request(sample, stretch, size, set_index, algorithm_index))
        return requests

    @cached_property
    def _sets_by_name(self) -> dict[str, InstanceSet]:
        return {each.name: each for sets in self.sets.values() for each in sets}

    @cached_property
    def _requests_by_sample(self) -> dict[str, list[Request]]:
        grouped = defaultdict(list)
        for requests in self.requests.values():
            for request in requests:
                grouped[request.sample.name].append(request)
        return dict(grouped)

    @cached_property
    def _stored(self) -> dict[str, list[Stretch]]:
        folder = self.output / "samples"
        return {name: stored_chunks(folder / name) for name in self._requests_by_sample}

    @cached_property
    def _tilings(self) -> dict[str, list[Stretch]]:
        return {
            name: tile(
                [request.stretch for request in requests],
                self._stored[name],
                min(request.chunk_size for request in requests),
            )
            for name, requests in self._requests_by_sample.items()
        }

    def chunks_without_instances(self) -> list[str]:
        """Stored chunks whose instances are gone, as paths below samples/."""
        return [
            f"{name}/{start}-{stop}.nc"
            for name, requests in self._requests_by_sample.items()
            for each in requests[0].sample.stored_sets
            if not each.is_stored(self.output)
            for start, stop in self._stored[name]
        ]

    def instance_set(self, name: str) -> InstanceSet:
        if name not in self._sets_by_name:
            raise _outdated(name)
        return self._sets_by_name[name]

    def chunk(self, sample: str, start: int, stop: int) -> Chunk:
        if sample not in self._requests_by_sample:
            raise _outdated(sample)
        return Chunk(self._requests_by_sample[sample][0].sample, start, stop)

    def run_count(self, experiment: Experiment) -> int:
        requests = self.requests.get(experiment.name, [])
        return sum(stop - start for start, stop in (request.stretch for request in requests))

    def stored_sets(self, experiment: Experiment) -> list[InstanceSet]:
        """The sets that become datasets: all but the files that only commands read."""
        samples = (request.sample for request in self.requests.get(experiment.name, []))
        return list({each.name: each for sample in samples for each in sample.stored_sets}.values())

    def chunks(self, experiment: Experiment) -> list[tuple[Request, Chunk]]:
        return [
            (request, Chunk(request.sample, start, stop))
            for request in self.requests.get(experiment.name, [])
            for start, stop in self._tilings[request.sample.name]
            if start < request.stretch[1] and stop > request.stretch[0]
        ]

    def gather_settings(self, experiment: Experiment) -> dict[str, Any]:
        """The layout of the experiment's runs dataset, and each chunk's place in it."""
        algorithms = self.config.algorithms(experiment)
        return {
            "algorithms": list(algorithms),
            "limits": [_cost_limit(each, experiment) for each in algorithms.values()],
            "commands": {
                name: asdict(each.as_command())
                for name, each in algorithms.items()
                if isinstance(each, Solver)
            },
            "sets": [{"label": each.label, **each.settings} for each in self.sets[experiment.name]],
            "samples": [request.sample.name for request in self.requests[experiment.name]],
            "runs": experiment.runs,
            "rungs": experiment.rungs() if experiment.cutoff is not None else [],
            "unit": self.config.unit(experiment),
            "seed": self.config.seed,
            "places": [
                (request.set_index, request.algorithm_index, *request.stretch)
                for request, _ in self.chunks(experiment)
            ],
            "code": fingerprints.of_code("gathering"),
        }


def _cost_limit(algorithm: Algorithm, experiment: Experiment) -> float | None:
    if isinstance(algorithm, Solver):
        return algorithm.time_limit if algorithm.unit == "seconds" else None
    return experiment.rungs()[0][2]


def _outdated(name: str) -> InputError:
    return InputError(f"this study has no {name}; ask for a stage, such as `sample`")
