"""The last stage: what a finished study has for its report."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from qgpipe.config.experiment import Experiment
from qgpipe.config.model import Config
from qgpipe.datasets.analyses import PORTFOLIOS, RESTARTS
from qgpipe.datasets.experiments import CELLS, PRACTICE
from qgpipe.datasets.storage import load
from qgpipe.datasets.stored_plans import PLAN, RACES
from qgpipe.paper.claims.judging import report_parts
from qgpipe.present.report.findings import Topic
from qgpipe.present.report.page import render
from qgpipe.study.planning.cells import cells, is_sweep

_PER_CELL = (
    ("portfolios", PORTFOLIOS, Topic.add_portfolios),
    ("restarts", RESTARTS, Topic.add_restarts),
    ("practice", PRACTICE, Topic.add_practice),
)


def report(files: Mapping[str, list[str]], settings: Mapping[str, Any]) -> str:
    """`files` are the study's outputs by kind."""
    config = Config.model_validate(settings["config"] | {"only": settings["only"]})
    topics: list[Topic] = []
    described = {}
    for experiment, path in zip(config.chosen, files["distributions"], strict=True):
        distributions = load(path, CELLS)
        described[experiment.name] = distributions.attrs["description"]
        topics += _topics(experiment, distributions, files)
    drawn = zip(settings["figures"], files["figures"], strict=True)
    return render(
        topics,
        figures=[figure | {"png": path} for figure, path in drawn],
        described=described,
        seed=settings["seed"],
        config=yaml.safe_dump(
            settings["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        **report_parts(files["claims"]),
    )


def _topics(
    experiment: Experiment, distributions: xr.Dataset, files: Mapping[str, list[str]]
) -> Iterator[Topic]:
    whole = Topic(experiment.name)
    whole.add_censoring(distributions)
    whole.add_failures(distributions)
    # The claims table speaks for an experiment that stands for the paper.
    is_own = not experiment.paper_figures
    if is_own and len(cells(experiment)) > 1:
        whole.add_grid(distributions)
    yield whole
    for cell, words in cells(experiment).items():
        topic = Topic(f"{experiment.name}: {words}")
        for kind, schema, add in _PER_CELL:
            for path in map(Path, files[kind]):
                if (path.parent.name, path.stem) == (experiment.name, cell):
                    add(topic, load(path, schema))
        for path in _by_processors(files["plans"], experiment, cell):
            topic.add_plan(load(path, PLAN), "/".join(path.with_suffix(".yaml").parts[-3:]))
        for path in _by_processors(files["races"], experiment, cell):
            topic.add_races(load(path, RACES))
        if is_own and not is_sweep(experiment):
            topic.add_profiles(distributions.sel(cell=cell))
        yield topic


def _by_processors(files: list[str], experiment: Experiment, cell: str) -> list[Path]:
    """The files of one cell, of those that are named CELL_PROCESSORS."""
    paths = (path for path in map(Path, files) if path.parent.name == experiment.name)
    return [path for path in paths if path.stem.rpartition("_")[0] == cell]
