"""The study as the rules see it. Each rule gets only the settings that its result depends on."""

from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from qgpipe.config.experiment import PORTFOLIO_KEYS, Experiment
from qgpipe.config.model import Config
from qgpipe.datasets.cell_names import cell_name
from qgpipe.search.strategies import Search
from qgpipe.study.planning import fingerprints
from qgpipe.study.planning.cells import first_cell
from qgpipe.study.planning.figures import Figure, figures
from qgpipe.study.planning.instance_sets import InstanceSet
from qgpipe.study.planning.requests import SamplingPlan
from qgpipe.tables.options import source_files

Settings = dict[str, Any]


class Study:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.output = str(Path(config.output).expanduser())
        self.sampling = SamplingPlan(config, Path(self.output))
        self.chosen = config.chosen
        self.experiments = {experiment.name: experiment for experiment in self.chosen}
        self.tables = [each.name for each in self.chosen if each.runs_file]
        self.sampled = list(self.sampling.requests)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        found = [figure for experiment in self.chosen for figure in figures(experiment)]
        found.sort(key=lambda figure: (figure.number is None, figure.number))
        return {figure.name: figure for figure in found}

    def cells(self, of: Callable[[Experiment], list[str]]) -> dict[str, list[str]]:
        """The wildcards of every chosen experiment's cells of one kind, as parallel lists."""
        pairs = [(experiment.name, cell) for experiment in self.chosen for cell in of(experiment)]
        return {"experiment": [name for name, _ in pairs], "cell": [cell for _, cell in pairs]}

    def judged_per_instance(self) -> list[str]:
        shown = (each for each in self.figures.values() if each.source == "per_instance")
        return list(dict.fromkeys(figure.experiment for figure in shown))

    def memory_mb(self, name: str, bytes_per_run: int) -> float:
        """What an analysis of the experiment's runs needs beyond the interpreter."""
        experiment = self.experiments[name]
        if experiment.runs_file:
            return 30 * self.table_bytes[name] / 1e6
        return self.sampling.run_count(experiment) * bytes_per_run / 1e6

    def analysis_seconds(self, name: str) -> float:
        """Generous: 10 µs a run."""
        return self.memory_mb(name, bytes_per_run=10)

    def practice_seconds(self, name: str) -> float:
        experiment = self.experiments[name]
        slowest = max(
            each.sample.seconds_per_run
            for each in self.sampling.requests[name]
            if each.sample.cutoff == experiment.rungs()[-1][2]
        )
        return slowest * experiment.trials * (sum(experiment.processors) + 10)

    @cached_property
    def table_bytes(self) -> dict[str, int]:
        return {
            name: sum(path.stat().st_size for path in self.table_files(name))
            for name in self.tables
        }

    def settle(self) -> None:
        """Look at the disk now, once and for all: jobs elsewhere and later share this view."""
        for experiment in self.chosen:
            self.sampling.chunks(experiment)
            self.memory_mb(experiment.name, bytes_per_run=0)

    def table_files(self, name: str) -> list[Path]:
        return source_files(self.experiments[name].runs_file or [])

    def table_settings(self, name: str) -> Settings:
        return {
            "path": self.experiments[name].runs_file,
            "options": self.experiments[name].table,
            "content": [fingerprints.of_file(path) for path in self.table_files(name)],
            "code": fingerprints.of_code("tables"),
        }

    def aggregate_settings(self) -> Settings:
        return {"code": fingerprints.of_code("analysis")}

    def per_instance_settings(self, name: str) -> Settings:
        return {"cell": first_cell(self.experiments[name]), **self.aggregate_settings()}

    def portfolio_settings(self, name: str, cell: str) -> Settings:
        return self._analysis_settings(name, cell, "processors", *PORTFOLIO_KEYS)

    def restart_settings(self, name: str, cell: str) -> Settings:
        return self._analysis_settings(name, cell)

    def _analysis_settings(self, name: str, cell: str, *keys: str) -> Settings:
        options = self.experiments[name].model_dump(include={"horizon", "overhead", *keys})
        options["seed"] = self.config.seed
        return {"cell": cell, "options": options, **self.aggregate_settings()}

    def sets_of_cell(self, name: str, cell: str) -> list[InstanceSet]:
        return [
            each
            for each in self.sampling.sets[name]
            if each.file or cell in (cell_name(each.order, f) for f in each.settings["fills"])
        ]

    def practice_settings(self, name: str, cell: str) -> Settings:
        experiment = self.experiments[name]
        algorithms = self.config.algorithms(experiment)
        return {
            "cell": cell,
            "searches": [name for name, each in algorithms.items() if isinstance(each, Search)],
            "cutoff": int(experiment.cutoff or 0),
            "trials": experiment.trials,
            "seed": self.config.seed,
            "code": fingerprints.of_code("search", "practice", "analysis"),
        }

    def timing_settings(self, name: str) -> Settings:
        cell = first_cell(self.experiments[name])
        return self.practice_settings(name, cell) | {
            "trials": None,
            "instances": self.sets_of_cell(name, cell)[0].name,
            "code": fingerprints.of_code("search", "practice"),
        }

    def figure_settings(self, name: str) -> Settings:
        figure = self.figures[name]
        return asdict(figure) | {"source": figure.source, "code": fingerprints.of_code("plots")}

    @cached_property
    def evidence(self) -> dict[str, Figure]:
        """What the claims are judged on: the paper's figures by number, and "timing"."""
        return {
            str(figure.number or figure.kind): figure
            for figure in self.figures.values()
            if figure.number or figure.kind == "timing"
        }

    def claim_settings(self) -> Settings:
        cells = {name: figure.cell for name, figure in self.evidence.items()}
        sources = {name: figure.experiment for name, figure in self.evidence.items()}
        return {"cells": cells, "sources": sources, "code": fingerprints.of_code("claims")}

    def report_settings(self) -> Settings:
        return {
            "config": self.config.model_dump(mode="json", exclude_unset=True, exclude={"only"}),
            "seed": self.config.seed,
            "figures": [{"title": f.title, "caption": f.caption} for f in self.figures.values()],
            "code": fingerprints.of_code("report", "analysis"),
        }
