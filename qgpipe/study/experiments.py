"""An experiment of the config, resolved into the instances and runs that it needs.

A `Sampled` experiment generates or reads instances and requests runs on them. An `Imported` one
takes its runs from the user's tables.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import cache, partial
from itertools import product, repeat
from pathlib import Path
from typing import Any

from qgpipe.config.model import Config, Experiment
from qgpipe.datasets import WHOLE, cell_name
from qgpipe.errors import InputError
from qgpipe.files import matching_files
from qgpipe.hashes import digest, of_file
from qgpipe.parsing import clue_count
from qgpipe.running.sampler import in_rounds
from qgpipe.running.store import Sample
from qgpipe.solvers.command import Command, senses
from qgpipe.solvers.declaration import Program
from qgpipe.study.chunks import Request
from qgpipe.study.sources import GridCell, Source, UserFile, cell_id, selecting_searches
from qgpipe.tables.options import source_files
from qgpipe.versions import version

_SETTINGS = {"orders", "fills", "instances", "model", "keep", "min_backtracks", "runs"}
_LARGEST_SHARED_SET = 10_000  # up to so many instances for each fill, an order has one job


class InstanceSet:
    """The squares that one job generates: some fills of one order."""

    def __init__(self, settings: dict[str, Any], output: Path) -> None:
        self.settings = settings  # everything that the squares depend on
        order, fills, count = settings["order"], settings["fills"], settings["count"]
        label = f"order{order}" if len(fills) > 1 else cell_name(order, fills[0])
        self.name = f"{label}_{digest(settings)}"
        # The version of each search that selects among the squares.
        self.searches: dict[str, str] = dict(each.split() for each in settings["code"][1:])
        self.bytes: int = len(fills) * count * order**2
        # A generous guess for a slow node, and for a selection that keeps few.
        self.seconds: float = self.bytes * order * (1e-4 if settings["min_backtracks"] else 1e-6)
        path = output / "instances" / f"{self.name}.nc"
        ids = [cell_id(settings, clues) for clues in settings["clues"]]
        self.cells = {
            cell_name(order, fill): GridCell(ids[at], order, count, path, at * count)
            for at, fill in enumerate(fills)
        }


def instance_sets(experiment: Experiment, seed: int, output: Path) -> Iterator[InstanceSet]:
    common = experiment.model_dump(include={"model", "keep", "min_backtracks"})
    common |= {"count": experiment.instances, "seed": seed}
    searches = selecting_searches(experiment.keep, experiment.min_backtracks)
    common["code"] = [version("generators"), *(f"{each.name} {each.version}" for each in searches)]
    # A job takes a second to start, which is longer than most grid cells take to generate.
    is_shared = experiment.instances <= _LARGEST_SHARED_SET
    groups = [experiment.fills] if is_shared else [[fill] for fill in experiment.fills]
    for order, fills in product(experiment.orders, groups):
        clues = [clue_count(order, fill) for fill in fills]
        yield InstanceSet(common | {"order": order, "fills": fills, "clues": clues}, output)


def labelled_files(experiment: Experiment) -> dict[str, Path]:
    """The experiment's files by name: the stem, or the whole path where two share a stem."""
    paths = dict.fromkeys(path for each in experiment.files for path in matching_files(each))
    stems = Counter(path.stem for path in paths)
    return {path.stem if stems[path.stem] == 1 else str(path): path for path in paths}


class Sampled:
    """An experiment that makes its runs. `sources` and `requests` hold a list per algorithm."""

    def __init__(self, config: Config, experiment: Experiment, output: Path) -> None:
        self.config, self.experiment = config, experiment
        self.ladders = config.runners(experiment)
        self.runners = {name: ladder[0][0] for name, ladder in self.ladders.items()}
        self.samples = {
            name: Sample.of(output, name, runner.identity(), config.seed)
            for name, runner in self.runners.items()
        }
        self.sets = list(instance_sets(experiment, config.seed, output))
        self.cells = {name: cell for each in self.sets for name, cell in each.cells.items()}
        self.files = labelled_files(experiment)
        as_taken = cache(partial(UserFile, first_symbol=experiment.first_symbol))
        self.sources: dict[str, list[Source]] = {
            name: [*self.cells.values()]
            or [as_taken(path, not runner.takes_as_it_is(path)) for path in self.files.values()]
            for name, runner in self.runners.items()
        }
        self.instances = len(self.files) or len(self.cells) * experiment.instances
        self.run_count = self.instances * len(self.runners) * experiment.runs
        self.megabytes = max(runner.megabytes for runner in self.runners.values())  # of one run
        self.requests = {
            name: [
                Request(runner, source, runs, experiment.chunk_size)
                for runner, rung in ladder
                for runs in in_rounds(runner, rung, self.instances)
                for source in self.sources[name]
            ]
            for name, ladder in self.ladders.items()
        }
        runners = self.runners.items()
        self.commands = {name: each.command for name, each in runners if isinstance(each, Program)}
        paths = self.files.values() or repeat(None, self.instances)  # a square has no file
        self.maximize = senses(self.commands.values(), paths)
        if experiment.objective == "score":
            _check_scored(self.runners, self.commands)

    def chunks(self, name: str) -> list[str]:
        """The chunks that hold, or will hold, this algorithm's runs."""
        return sorted(set().union(*(request.chunks for request in self.requests[name])))

    def sources_of(self, cell: str) -> list[Source]:
        """A grid cell's instances. A file is left unread if some algorithm takes it as it is."""
        if cell != WHOLE:
            return [self.cells[cell]]
        forms = zip(*self.sources.values(), strict=True)
        return [min(each, key=lambda source: source.order) for each in forms]

    def search_versions(self) -> dict[str, str]:
        """The code version of each of our strategies among the algorithms."""
        identities = {name: sample.identity for name, sample in self.samples.items()}
        return {name: each["code"] for name, each in identities.items() if "search" in each}

    def runs_key(self) -> str:
        """A hash of which runs the experiment has. New runs never get an old chunk's name."""
        return digest([self.settings(), list(map(self.chunks, self.samples))])

    def settings(self) -> dict[str, Any]:
        """A summary of what the runs dataset depends on, which is stored with it."""
        ids = {name: [source.id for source in each] for name, each in self.sources.items()}
        limits = [[(r.limit, runs.stop) for r, runs in each] for each in self.ladders.values()]
        return {
            **self.experiment.model_dump(include=_SETTINGS, exclude_defaults=True),
            "seed": self.config.seed,
            "samples": [sample.folder.name for sample in self.samples.values()],
            "limits": limits,
            "memory": [each.memory_limit for each in self.runners.values() if not each.is_trusted],
            "sources": digest([list(self.files), ids]),
            **{key: digest(values) for key, values in self.maximize.items()},
        }

    def layout(self) -> dict[str, Any]:
        """Where the gathering job finds each run, and where that goes in the dataset."""
        grid = product(self.experiment.orders, self.experiment.fills)
        return {
            "files": list(self.files),
            "grid": [(cell_name(*each), *each) for each in grid],
            "instances": self.experiment.instances,
            "ladders": list(self.ladders.values()),
            "commands": {name: asdict(each) for name, each in self.commands.items()},
            "maximize": self.maximize,
            "samples": [
                (self.samples[name], self.chunks(name), [(each.id, each.count) for each in sources])
                for name, sources in self.sources.items()
            ],
        }


def _check_scored(names: Iterable[str], commands: Mapping[str, Command]) -> None:
    """Refuse before any sampling what the objective "score" would refuse after it."""
    for name in names:
        command = commands.get(name)
        if not (command and command.score_pattern and command.unit == "seconds"):
            raise InputError(
                f"for the best score, {name} needs a `score_pattern` and costs in seconds"
            )
    if len({each.time_limit for each in commands.values()}) > 1:
        raise InputError("a score belongs to its time limit, so give all solvers the same one")


class Imported:
    """An experiment on tables. They are read now, so that a fault shows before any job starts."""

    def __init__(self, experiment: Experiment) -> None:
        # These load xarray, which the Snakefile otherwise does not need.
        from qgpipe.design.analysis import Analysis, run_data
        from qgpipe.study.jobs.importing import import_runs

        assert experiment.runs_file
        self.contents = {path: of_file(path) for path in source_files(experiment.runs_file)}
        self.settings = {
            "path": experiment.runs_file,
            "options": experiment.table,
            "algorithms": experiment.strategies,
        }
        runs = import_runs(self.settings)
        data = run_data(runs, options := experiment.options())
        Analysis(data, options, data.horizon(options.horizon, enough=math.inf))  # checks them
        self.run_count = runs["status"].size

    def runs_key(self) -> str:
        """A hash of the tables and of how they are read."""
        return digest([self.settings, [(path.name, each) for path, each in self.contents.items()]])
