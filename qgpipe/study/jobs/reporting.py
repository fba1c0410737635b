"""The last stage: loading a finished study's results for its report."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from qgpipe.config.model import Config, Experiment
from qgpipe.datasets import WHOLE
from qgpipe.datasets.plans import PLAN, RACES
from qgpipe.datasets.results import CELLS, PORTFOLIOS, RESTARTS, VALIDATION
from qgpipe.datasets.storage import Schema, load
from qgpipe.paper.verdicts import report_parts
from qgpipe.present.report import build_report
from qgpipe.present.report.findings import Topic
from qgpipe.study.targets import cells, is_sweep

Files = Mapping[str, list[str]]  # the study's outputs by kind


def report(files: Files, settings: Mapping[str, Any]) -> tuple[str, str]:
    """The page, and its summary."""
    config = Config.model_validate(settings["config"] | {"only": settings["only"]})
    topics: list[Topic] = []
    for experiment, path in zip(config.chosen, files["distributions"], strict=True):
        topics += _topics(experiment, load(path, CELLS), files)
    return build_report(
        topics,
        figures=[
            figure | {"png": Path(path).read_bytes()}
            for figure, path in zip(settings["figures"], files["figures"], strict=True)
        ],
        seed=config.seed,
        config=yaml.safe_dump(
            settings["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        **report_parts(files["claims"]),
    )


def _topics(experiment: Experiment, distributions: xr.Dataset, files: Files) -> Iterator[Topic]:
    # An experiment that stands for the paper gets no findings on its grid and its profiles, since
    # the claims have them.
    is_own = not experiment.paper_figures
    whole = Topic(experiment.name)
    whole.add_runs(distributions)
    if is_own and len(cells(experiment)) > 1:
        whole.add_grid(distributions)
    yield whole
    for cell, words in cells(experiment).items():
        title = experiment.name if cell == WHOLE else f"{experiment.name}: {words}"
        topic = Topic(title, whole.run_warnings, is_of_paper=not is_own)
        _add_analyses(topic, experiment, cell, files)
        if is_own and not is_sweep(experiment):
            topic.add_profiles(distributions.sel(cell=cell))
        yield topic


def _add_analyses(topic: Topic, experiment: Experiment, cell: str, files: Files) -> None:
    def paths(kind: str) -> list[Path]:
        """The files of this kind that are named EXPERIMENT/CELL or EXPERIMENT/CELL_MORE."""
        own = (path for path in map(Path, files[kind]) if path.parent.name == experiment.name)
        return [path for path in own if path.stem.partition("_")[0] == cell]

    def one(kind: str, schema: Schema) -> xr.Dataset | None:
        return next((load(path, schema) for path in paths(kind)), None)

    plans = {str(path.with_suffix(".yaml")): load(path, PLAN) for path in paths("plans")}
    charged = [*map(load, sorted(paths("charged")), (PORTFOLIOS, RESTARTS))]
    topic.add_advice(plans, one("portfolios", PORTFOLIOS), one("restarts", RESTARTS), charged)
    topic.add_practice(one("practice", VALIDATION), [load(path, RACES) for path in paths("races")])
