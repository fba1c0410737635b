"""The report's page, put together from a finished study."""

import base64
import csv
import platform
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
import yaml

from qgpipe import __version__
from qgpipe.config.experiment import Experiment
from qgpipe.config.model import Config
from qgpipe.datasets.analyses import PORTFOLIOS, RESTARTS
from qgpipe.datasets.storage import load
from qgpipe.datasets.study import CELLS, PRACTICE
from qgpipe.study.captions import caption
from qgpipe.study.plan.cells import cells, is_sweep
from qgpipe.study.report.findings import Topic

_PACKAGES = ("snakemake", "numpy", "numba", "xarray", "netcdf4", "matplotlib", "scipy")
_PER_CELL = (
    ("portfolios", PORTFOLIOS, Topic.add_portfolios),
    ("restarts", RESTARTS, Topic.add_restarts),
    ("practice", PRACTICE, Topic.add_practice),
)


def render(files: Mapping[str, list[str]], settings: Mapping[str, Any]) -> str:
    """`files` are the study's outputs by kind. The template escapes every name."""
    config = Config.model_validate(settings["config"])
    topics: list[Topic] = []
    described = {}
    for experiment, path in zip(config.chosen, files["distributions"], strict=True):
        distributions = load(path, CELLS)
        described[experiment.name] = distributions.attrs["description"]
        topics += _topics(experiment, distributions, files)
    topics.sort(key=lambda topic: not topic.tables)
    claims = [row for path in files["claims"] for row in _rows(Path(path))]
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        topics=topics,
        frontiers=[topic.frontiers for topic in topics if topic.frontiers],
        claims=claims,
        verdicts=Counter(claim["verdict"] for claim in claims),
        figures=[
            _figure(*pair) for pair in zip(settings["figures"], files["figures"], strict=True)
        ],
        described=described,
        seed=settings["seed"],
        config=yaml.safe_dump(
            settings["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        versions={"qgpipe": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
    )


def _topics(
    experiment: Experiment, distributions: xr.Dataset, files: Mapping[str, list[str]]
) -> Iterator[Topic]:
    whole = Topic(experiment.name)
    whole.add_censoring(distributions)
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
        if is_own and not is_sweep(experiment):
            topic.add_profiles(distributions.sel(cell=cell))
        yield topic


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _figure(figure: Mapping[str, Any], path: str) -> dict[str, str]:
    return {
        "title": figure["title"],
        "caption": caption(figure["kind"], figure["number"]),
        "png": base64.b64encode(Path(path).read_bytes()).decode(),
    }
