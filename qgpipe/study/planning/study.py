"""The study as the rules see it: the task of each job, with only the settings that bear on it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from qgpipe.config.experiment import PORTFOLIO_KEYS, Experiment
from qgpipe.config.model import Config
from qgpipe.errors import about
from qgpipe.hashes import digest
from qgpipe.limits import MAX_LANES
from qgpipe.packaged import SCRIPTS
from qgpipe.plans.plan_solvers import declaring
from qgpipe.study.chunks import Chunk
from qgpipe.study.planning import fingerprints
from qgpipe.study.planning.cells import (
    charged_cells,
    compares_instances,
    first_cell,
    portfolio_cells,
    practice_cells,
    race_cells,
    restart_cells,
)
from qgpipe.study.planning.figures import Figure, figures
from qgpipe.study.planning.imported import Imported
from qgpipe.study.planning.missing_runs import SamplePlan
from qgpipe.study.planning.sampled import Sampled
from qgpipe.study.planning.tasks import Task, digests


class Study:
    """It looks at the disk once, when it is made and settled; later jobs share that view."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.output = Path(config.output).expanduser()
        self.experiments = {experiment.name: experiment for experiment in config.chosen}
        self.code = {
            path.stem: fingerprints.of_script(path.stem) for path in SCRIPTS.glob("[!.]*.py")
        }
        self.tables: dict[str, Imported] = {}
        self.sampled: dict[str, Sampled] = {}
        for name, experiment in self.experiments.items():
            with about(f"experiment {name}"):
                if experiment.runs_file:
                    self.tables[name] = Imported(experiment)
                else:
                    self.sampled[name] = Sampled(config, experiment, self.output)
        self.sets = {each.name: each for sampled in self.sampled.values() for each in sampled.sets}
        self.samples: dict[str, SamplePlan] = {}
        for sampled in self.sampled.values():
            for name, sample in sampled.samples.items():
                plan = self.samples.setdefault(sample.folder.name, SamplePlan(sample))
                plan.requests += sampled.requests[name]

    def settle(self, again: bool = False) -> None:
        for plan in self.samples.values():
            plan.settle(again, self.config.redo_crashed)
        self.chunks: dict[str, Chunk] = {
            f"{name}/{chunk.name}": chunk
            for name, plan in self.samples.items()
            for chunk in plan.chunks
        }
        self.trials = {f"{n}/{p.trial.name}": p.trial for n, p in self.samples.items() if p.trial}
        self.chunks_of = {name: self._finished_chunks(each) for name, each in self.sampled.items()}
        self._runs = {name: self._runs_task(name) for name in self.experiments}

    def _finished_chunks(self, sampled: Sampled) -> list[str]:
        """Those that a job has finished or will. Of a job that was stopped, there are only runs."""
        used = [
            f"{s.folder.name}/{c}"
            for name, s in sampled.samples.items()
            for c in sampled.chunks(name)
        ]
        folder = self.output / "samples"
        return [each for each in used if each in self.chunks or (folder / f"{each}.done").exists()]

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

    def cells(self, of: Callable[[Experiment], list[str]]) -> dict[str, list[str]]:
        """The wildcards of every experiment's cells of one kind, as parallel lists."""
        pairs = [(name, cell) for name, each in self.experiments.items() for cell in of(each)]
        return {"experiment": [name for name, _ in pairs], "cell": [cell for _, cell in pairs]}

    def plans(self, of: Callable[[Experiment], list[str]]) -> dict[str, list[str]]:
        """The same for each number of processors that a plan can have."""
        found = [
            (name, cell, str(count))
            for name, each in self.experiments.items()
            for cell in of(each)
            for count in sorted(each.processors)
            if count <= MAX_LANES
        ]
        names = ("experiment", "cell", "processors")
        return {name: [each[at] for each in found] for at, name in enumerate(names)}

    def judged_per_instance(self) -> list[str]:
        shown = (each for each in self.figures.values() if each.source == "per_instance")
        return list(dict.fromkeys(figure.experiment for figure in shown))

    def memory_mb(self, name: str, bytes_per_run: int) -> float:
        """What an analysis of the experiment's runs needs beyond the interpreter."""
        return (self.tables.get(name) or self.sampled[name]).run_count * bytes_per_run / 1e6

    def analysis_seconds(self, name: str) -> float:
        """Generous: 10 µs a run."""
        return self.memory_mb(name, bytes_per_run=10)

    def practice_seconds(self, name: str, cell: str) -> float:
        sampled, experiment = self.sampled[name], self.experiments[name]
        order = max(source.order for source in sampled.sources_of(cell))
        slowest = max(each[-1][0].seconds_per_run(order) for each in sampled.ladders.values())
        return slowest * experiment.trials * (sum(experiment.processors) + 10)

    def race_seconds(self, name: str, processors: str) -> float:
        """Of all the processors, if each race of both entrants and its repeat reach the limit."""
        sampled, experiment = self.sampled[name], self.experiments[name]
        races = 4 * (experiment.trials + len(sampled.files) + experiment.instances)
        return races * int(processors) * max(runner.limit for runner in sampled.runners.values())

    # The task of each rule, from its wildcards.

    def _task(
        self, script: str, settings: Mapping[str, Any], inputs: Mapping[str, str], **details: Any
    ) -> Task:
        return Task(script, self.code[script], settings, inputs, details)

    def instances(self, instances: str) -> Task:
        made = self.sets[instances]
        return Task("instances", self.code["instances"], made.settings, {}, searches=made.searches)

    def chunk(self, chunk: str) -> Task:
        """The job checks the version of its algorithm, and needs no other code to stay the same."""
        planned = self.chunks.get(chunk) or self.trials[chunk]
        settings = {"runs": planned.runs, "limit": planned.runner.limit, **planned.sample.identity}
        return Task(
            "trial" if chunk in self.trials else "sample", {}, settings, {}, {"chunk": planned}
        )

    def runs(self, experiment: str) -> Task:
        return self._runs[experiment]

    def _runs_task(self, name: str) -> Task:
        if name in self.tables:
            settings, contents = self.tables[name].settings, self.tables[name].contents
            inputs = {"table": digest([(path.name, each) for path, each in contents.items()])}
            return self._task("import_runs", settings, inputs, contents=contents)
        sampled = self.sampled[name]
        inputs = {"chunks": digest(list(map(sampled.chunks, sampled.samples)))}
        return self._task("gather", sampled.settings(), inputs, **sampled.layout())

    def _analysis(self, script: str, experiment: str, **settings: Any) -> Task:
        return self._task(script, settings, {"runs": self.runs(experiment).digest})

    def distributions(self, experiment: str) -> Task:
        by_instance = compares_instances(self.experiments[experiment])
        return self._analysis("aggregate", experiment, by_instance=by_instance)

    def per_instance(self, experiment: str) -> Task:
        cell = first_cell(self.experiments[experiment])
        return self._analysis("aggregate_instances", experiment, cell=cell)

    def portfolios(self, experiment: str, cell: str) -> Task:
        options = self._options(experiment, "processors", *PORTFOLIO_KEYS)
        return self._analysis("portfolios", experiment, cell=cell, options=options)

    def restarts(self, experiment: str, cell: str) -> Task:
        return self._analysis("restarts", experiment, cell=cell, options=self._options(experiment))

    def charged(self, experiment: str, cell: str) -> Task:
        options = {
            "portfolios": self.portfolios(experiment, cell).settings["options"],
            "restarts": self._options(experiment),
        }
        return self._with_start("charged", experiment, cell=cell, **options)

    def is_charged(self, experiment: str, cell: str) -> bool:
        return cell in charged_cells(self.experiments[experiment])

    def _with_start(self, script: str, experiment: str, **settings: Any) -> Task:
        inputs = {"runs": self.runs(experiment).digest}
        if self.is_charged(experiment, settings["cell"]):
            inputs["timing"] = self.timing(experiment).digest
        return self._task(script, settings, inputs)

    def plan(self, experiment: str, cell: str, processors: str) -> Task:
        options = self._options(experiment, "objective", "penalty", "deadline")
        entries = [solver.entry for solver in self.config.solvers]
        # A table's algorithms are not known yet, so any solver may be one of them.
        sampled = self.sampled.get(experiment)
        solvers = declaring(entries, sampled.runners) if sampled else entries
        options["processors"] = int(processors)
        return self._with_start("plan", experiment, cell=cell, options=options, solvers=[*solvers])

    def races(self, experiment: str, cell: str, processors: str) -> Task:
        plan, sampled = self.plan(experiment, cell, processors), self.sampled[experiment]
        settings = {"cell": cell, "options": plan.settings["options"]}
        return self._task(
            "races",
            settings | {"trials": sampled.experiment.trials},
            {"plan": plan.digest},
            sources=sampled.raced_sources(cell),
            algorithms=self.config.algorithms(sampled.experiment),
        )

    def _options(self, experiment: str, *keys: str) -> dict[str, Any]:
        chosen = {"horizon", "overhead", *keys}
        given = self.experiments[experiment].model_dump(include=chosen, exclude_defaults=True)
        return given | {"seed": self.config.seed}

    def practice(self, experiment: str, cell: str) -> Task:
        inputs = {
            "portfolios": self.portfolios(experiment, cell).digest,
            "restarts": self.restarts(experiment, cell).digest,
        }
        trials = self.experiments[experiment].trials
        return self._searching("practice", experiment, cell, inputs, trials=trials)

    def timing(self, experiment: str) -> Task:
        return self._searching("timing", experiment, first_cell(self.experiments[experiment]), {})

    def _searching(
        self, script: str, experiment: str, cell: str, inputs: dict[str, str], **settings: Any
    ) -> Task:
        sampled = self.sampled[experiment]
        sources = sampled.sources_of(cell)
        versions = {
            n: s.identity["code"] for n, s in sampled.samples.items() if "search" in s.identity
        }
        cutoff = int(sampled.experiment.cutoff or 0)
        settings |= {"cell": cell, "searches": versions, "cutoff": cutoff, "seed": self.config.seed}
        inputs["instances"] = digest([(source.id, source.count) for source in sources])
        return Task(script, self.code[script], settings, inputs, {"sources": sources}, versions)

    def _shown_in(self, figure: Figure) -> Task:
        is_of_cell = figure.source in ("portfolios", "restarts", "practice")
        return getattr(self, figure.source)(figure.experiment, *[figure.cell] * is_of_cell)

    def figure(self, figure: str) -> Task:
        planned = self.figures[figure]
        settings = asdict(planned) | {"source": planned.source}
        return self._task("figure", settings, {planned.source: self._shown_in(planned).digest})

    def claims(self) -> Task:
        cells = {name: figure.cell for name, figure in self.evidence.items()}
        evidence = digests(list(map(self._shown_in, self.evidence.values())))
        return self._task("claims", {"cells": cells}, {"evidence": evidence})

    def report(self) -> Task:
        shown = [*map(self.distributions, self.experiments), *map(self.figure, self.figures)]
        for task, of in (
            (self.portfolios, portfolio_cells),
            (self.restarts, restart_cells),
            (self.practice, practice_cells),
            (self.charged, charged_cells),
        ):
            shown += map(task, *self.cells(of).values())
        for per_count, of in ((self.plan, portfolio_cells), (self.races, race_cells)):
            shown += map(per_count, *self.plans(of).values())
        config = self.config.model_dump(
            mode="json", exclude_unset=True, exclude={"only", "redo_crashed"}
        )
        captions = [
            {"title": each.title, "caption": each.caption, "group": each.category}
            for each in self.figures.values()
        ]
        inputs = {"results": digests([*shown, self.claims()]), "captions": digest(captions)}
        settings = {"config": config, "seed": self.config.seed, "only": list(self.experiments)}
        return self._task("report", settings, inputs, figures=captions)
