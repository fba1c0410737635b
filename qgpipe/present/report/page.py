"""The report's page. Its template escapes every name."""

import base64
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from qgpipe import __version__
from qgpipe.present.report.findings import Topic

PAGE = Path(__file__).with_name("page.html")
_PACKAGES = ("snakemake", "numpy", "numba", "xarray", "netcdf4", "matplotlib", "scipy")


def render(topics: Sequence[Topic], template: Path = PAGE, **values: Any) -> str:
    """Another template may extend the page, and take further values."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, PAGE.parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["base64"] = lambda png: base64.b64encode(png).decode()
    topics = sorted(topics, key=lambda topic: not topic.decisions)
    return templates.get_template(template.name).render(
        topics=topics,
        frontiers=[topic.frontiers for topic in topics if topic.frontiers],
        versions={"qgpipe": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        **values,
    )
