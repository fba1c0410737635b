"""The last stage: what a finished study has for its report."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from qgpipe.config.experiment import Experiment
from qgpipe.config.model import Config
from qgpipe.datasets.analyses import PORTFOLIOS, RESTARTS
from qgpipe.datasets.cell_names import WHOLE
from qgpipe.datasets.experiments import CELLS, PRACTICE
from qgpipe.datasets.storage import load
from qgpipe.datasets.stored_plans import PLAN, RACES
from qgpipe.paper.claims.judging import report_parts
from qgpipe.present.report.findings import Topic
from qgpipe.present.report.page import render
from qgpipe.present.report.summary import summary_text
from qgpipe.study.planning.cells import cells, is_sweep

_PER_CELL = ("plans", "portfolios", "restarts", "charged", "practice", "races")

Files = Mapping[str, list[str]]  # the study's outputs by kind


def report(files: Files, settings: Mapping[str, Any]) -> tuple[str, str]:
    """The page, and its summary."""
    config = Config.model_validate(settings["config"] | {"only": settings["only"]})
    topics: list[Topic] = []
    described = {}
    for experiment, path in zip(config.chosen, files["distributions"], strict=True):
        distributions = load(path, CELLS)
        described[experiment.name] = distributions.attrs["description"]
        topics += _topics(experiment, distributions, files)
    drawn = zip(settings["figures"], files["figures"], strict=True)
    paper = report_parts(files["claims"])
    page = render(
        topics,
        figures=[figure | {"png": Path(path).read_bytes()} for figure, path in drawn],
        described=described,
        seed=settings["seed"],
        config=yaml.safe_dump(
            settings["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        **paper,
    )
    return page, summary_text(topics, paper["opening"])


def _topics(experiment: Experiment, distributions: xr.Dataset, files: Files) -> Iterator[Topic]:
    whole = Topic(experiment.name)
    whole.add_runs(distributions)
    # The claims table speaks for an experiment that stands for the paper.
    is_own = not experiment.paper_figures
    if is_own and len(cells(experiment)) > 1:
        whole.add_grid(distributions)
    yield whole
    for cell, words in cells(experiment).items():
        title = experiment.name if cell == WHOLE else f"{experiment.name}: {words}"
        topic = Topic(title, whole.doubts)
        _add_advice(topic, {kind: _of_cell(files[kind], experiment, cell) for kind in _PER_CELL})
        if is_own and not is_sweep(experiment):
            topic.add_profiles(distributions.sel(cell=cell))
        yield topic


def _add_advice(topic: Topic, paths: Mapping[str, list[Path]]) -> None:
    for path in paths["plans"]:
        topic.add_plan(load(path, PLAN), str(path.with_suffix(".yaml")))
    for path in paths["portfolios"]:
        topic.add_portfolios(load(path, PORTFOLIOS))
    for path in paths["restarts"]:
        topic.add_restarts(load(path, RESTARTS))
    if paths["charged"]:
        portfolios, restarts = sorted(paths["charged"])
        topic.add_charged(load(portfolios, PORTFOLIOS), load(restarts, RESTARTS))
    for path in paths["practice"]:
        topic.add_practice(load(path, PRACTICE))
    topic.add_races([load(path, RACES) for path in paths["races"]])


def _of_cell(files: list[str], experiment: Experiment, cell: str) -> list[Path]:
    """Those of EXPERIMENT/CELL and EXPERIMENT/CELL_MORE."""
    paths = (path for path in map(Path, files) if path.parent.name == experiment.name)
    return [path for path in paths if path.stem.partition("_")[0] == cell]
