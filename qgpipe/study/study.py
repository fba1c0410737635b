"""A study as the rules see it: which jobs there are, and the params and size of each."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from qgpipe.config.model import PORTFOLIO_KEYS, Config, Experiment
from qgpipe.errors import about
from qgpipe.packaged import SCRIPTS
from qgpipe.parsing import MAX_LANES
from qgpipe.plans.file import declaring
from qgpipe.study.chunks import Chunk, MissingRuns, RunCounter
from qgpipe.study.experiments import Imported, Sampled
from qgpipe.study.staleness import code_hashes
from qgpipe.study.targets import Figure, figures

Options = dict[str, Any]  # of builtins alone, since Snakemake notices no change in other objects
AmountOf = Callable[[Any], float]  # takes a job's wildcards

_BASE_MB = 1000  # the compiler, and the Snakemake processes around a cluster job
_START_MINUTES = 10  # loading and compiling on a slow, shared file system
_LONGEST_FIRST_TRY = 24 * 60  # minutes; few queues take more, and our guesses are generous


class Study:
    """A config, with its files and stored runs as they were at the start. All jobs share it."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.output = Path(config.output).expanduser()
        self.experiments = {experiment.name: experiment for experiment in config.chosen}
        self.code = {path.stem: code_hashes(path) for path in SCRIPTS.glob("[!.]*.py")}
        self.tables: dict[str, Imported] = {}
        self.sampled: dict[str, Sampled] = {}
        for name, experiment in self.experiments.items():
            with about(f"experiment {name}"):
                if experiment.runs_file:
                    self.tables[name] = Imported(experiment)
                else:
                    self.sampled[name] = Sampled(config, experiment, self.output)
        self.sets = {each.name: each for sampled in self.sampled.values() for each in sampled.sets}
        self.samples: dict[str, MissingRuns] = {}
        for sampled in self.sampled.values():
            for name, sample in sampled.samples.items():
                wanted = self.samples.setdefault(sample.folder.name, MissingRuns(sample))
                wanted.requests += sampled.requests[name]

    def find_missing_runs(self, again: bool = False) -> None:
        """Give a chunk to the runs that are not stored; or, `again`, to all of them."""
        self.chunks: dict[str, Chunk] = {}
        self.smoke_tests: dict[str, Chunk] = {}
        for name, wanted in self.samples.items():
            wanted.find(again, self.config.redo_crashed)
            self.chunks |= {f"{name}/{chunk.name}": chunk for chunk in wanted.chunks}
            if wanted.smoke_test:
                self.smoke_tests[f"{name}/{wanted.smoke_test.name}"] = wanted.smoke_test
        experiments: dict[str, Sampled | Imported] = {**self.tables, **self.sampled}
        self.runs_keys = {name: each.runs_key() for name, each in experiments.items()}

    @property
    def is_self_contained(self) -> bool:
        """Whether it reads no table, instance or solver of the user's, which might change."""
        own = (wanted.requests[0].runner.is_trusted for wanted in self.samples.values())
        return all(own) and not self.tables and not any(s.files for s in self.sampled.values())

    def has_made_its_runs(self) -> bool:
        made, folder = RunCounter(self.chunks), self.output / "samples"
        return all(
            (folder / f"{name}.done").exists() and made(name) == chunk.runs
            for name, chunk in self.chunks.items()
        )

    def drop_chunks(self) -> None:
        self.chunks = {}
        for wanted in self.samples.values():
            wanted.chunks = []

    def finished_chunks(self, experiment: str) -> list[str]:
        """The chunks that a job has finished or will. Of a stopped job, there are only the runs."""
        sampled, folder = self.sampled[experiment], self.output / "samples"
        used = [
            f"{sample.folder.name}/{chunk}"
            for name, sample in sampled.samples.items()
            for chunk in sampled.chunks(name)
        ]
        return [each for each in used if each in self.chunks or (folder / f"{each}.done").exists()]

    # Which jobs there are.

    @cached_property
    def figures(self) -> dict[str, Figure]:
        found = [figure for each in self.experiments.values() for figure in figures(each)]
        found.sort(key=lambda figure: (figure.number is None, figure.number))
        return {figure.name: figure for figure in found}

    @cached_property
    def evidence(self) -> dict[str, Figure]:
        """What the claims are judged on: the paper's figures by number, and "timing"."""
        shown = (each for each in self.figures.values() if each.number or each.kind == "timing")
        return {str(figure.number or figure.kind): figure for figure in shown}

    def cells(self, of: Callable[[Experiment], list[str]]) -> list[dict[str, Any]]:
        """The wildcards of every experiment's grid cells of one kind."""
        named = self.experiments.items()
        return [{"experiment": name, "cell": cell} for name, each in named for cell in of(each)]

    def plans(self, of: Callable[[Experiment], list[str]]) -> list[dict[str, Any]]:
        """The wildcards of those grid cells with each number of processors that a plan can have."""
        return [
            cell | {"processors": count}
            for cell in self.cells(of)
            for count in sorted(self.experiments[cell["experiment"]].processors)
            if count <= MAX_LANES
        ]

    def judged_per_instance(self) -> list[str]:
        shown = (each for each in self.figures.values() if each.source == "per_instance")
        return list(dict.fromkeys(figure.experiment for figure in shown))

    # The params of the rules. Each has only the settings that bear on its result.

    def options(self, experiment: str, *keys: str) -> Options:
        """Those that every analysis takes, and those of these keys."""
        chosen = {"horizon", "overhead", *keys}
        given = self.experiments[experiment].model_dump(include=chosen, exclude_defaults=True)
        return given | {"seed": self.config.seed}

    def portfolio_options(self, experiment: str) -> Options:
        return self.options(experiment, "processors", *PORTFOLIO_KEYS)

    def plan_options(self, experiment: str, processors: str) -> Options:
        options = self.options(experiment, "objective", "penalty", "deadline")
        return options | {"processors": int(processors)}

    def declared_solvers(self, experiment: str) -> list[Options]:
        """For a plan file. Any solver may be one of a table's algorithms."""
        entries = [solver.entry for solver in self.config.known_solvers]
        sampled = self.sampled.get(experiment)
        return [*map(dict, declaring(entries, sampled.runners))] if sampled else entries

    def search_settings(self, experiment: str, cell: str) -> Options:
        """For the jobs that make runs of our strategies beside the sample."""
        cutoff = int(self.experiments[experiment].cutoff or 0)
        return {"cell": cell, "cutoff": cutoff, "seed": self.config.seed}

    def report_settings(self) -> Options:
        flags = {"only", "redo_crashed"}
        return {
            "config": self.config.model_dump(mode="json", exclude_unset=True, exclude=flags),
            "only": list(self.experiments),
            "figures": [vars(each) | {"group": each.category} for each in self.figures.values()],
        }

    # Generous guesses at the size of the jobs, for a cluster's scheduler.

    def memory_mb(self, experiment: str, bytes_per_run: int) -> float:
        """What an analysis of the experiment's runs needs beyond the interpreter."""
        runs = (self.tables.get(experiment) or self.sampled[experiment]).run_count
        return runs * bytes_per_run / 1e6

    def analysis_seconds(self, experiment: str) -> float:
        """Ten microseconds for each run."""
        return self.memory_mb(experiment, bytes_per_run=10)

    def validation_seconds(self, name: str, cell: str) -> float:
        sampled, experiment = self.sampled[name], self.experiments[name]
        order = max(source.order for source in sampled.sources_of(cell))
        slowest = max(each[-1][0].seconds_per_run(order) for each in sampled.ladders.values())
        return slowest * experiment.trials * (sum(experiment.processors) + 10)

    def race_seconds(self, name: str, processors: str) -> float:
        """The time of all processors, if every race and its repeat reach the limit."""
        sampled, experiment = self.sampled[name], self.experiments[name]
        races = 4 * (experiment.trials + len(sampled.files) + experiment.instances)
        return races * int(processors) * max(runner.limit for runner in sampled.runners.values())


# The memory and time that a cluster job asks for. Both double at each retry.


def memory(
    megabytes: AmountOf = lambda _: 0, per_thread: AmountOf = lambda _: 0
) -> Callable[..., int]:
    """`mem_mb` from the size of the work and the threads that it gets."""

    def mem_mb(wildcards: Any, threads: int, attempt: int) -> int:
        return _doubled(_BASE_MB + megabytes(wildcards) + threads * per_thread(wildcards), attempt)

    return mem_mb


def runtime(cpu_seconds: AmountOf = lambda _: 0) -> Callable[..., int]:
    """`runtime` in minutes from the work and the threads that it gets."""

    def minutes(wildcards: Any, threads: int, attempt: int) -> int:
        guess = _START_MINUTES + cpu_seconds(wildcards) / 60 / threads
        return _doubled(min(guess, _LONGEST_FIRST_TRY), attempt)

    return minutes


def _doubled(amount: float, attempt: int) -> int:
    return math.ceil(amount) * 2 ** (attempt - 1)
