"""The report: one HTML page that needs no network, and a summary of it for the terminal.

A study and a command's --report both hand their topics to `build_report`. The template escapes
every name, since names come from users' files.
"""

import base64
import platform
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from qgpipe import __version__
from qgpipe.formatting import confidence_level, printable
from qgpipe.present.report.findings import Topic

PAGE = Path(__file__).with_name("page.html")
_PACKAGES = ("snakemake", "numpy", "numba", "xarray", "netcdf4", "matplotlib", "scipy")
_MOST_ITEMS = 4


def build_report(topics: Sequence[Topic], template: Path = PAGE, **values: Any) -> tuple[str, str]:
    """The page and its summary.

    The page takes these `values`: `figures`, each with a title, caption, group and png; the `seed`;
    and the `config` or command that made the results. Another template may extend the page and take
    further values, of which the lines of an `opening` also head the summary.
    """
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, PAGE.parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["base64"] = lambda png: base64.b64encode(png).decode()
    page = templates.get_template(template.name).render(
        topics=sorted(topics, key=lambda topic: not topic.decisions),
        confidence_level=confidence_level,
        versions={"qgpipe": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        **values,
    )
    return page, _summary(topics, values.get("opening", ()))


def _summary(topics: Sequence[Topic], opening: Sequence[str]) -> str:
    """The first decisions, or the first findings if there are none, and the gravest warning."""
    findings = (_indented(topic.title, it.sentences) for topic in topics for it in topic.findings)
    items = [*_decisions(topics, follows_claims=bool(opening))] or [*findings]
    paragraphs = [[*opening], *items[:_MOST_ITEMS]]
    if more := items[_MOST_ITEMS:]:
        paragraphs.append([f"The report has {len(more):,} more."])
    warnings = [each for topic in topics for each in topic.decision_warnings]
    warnings += [f"{topic.title}: {each}" for topic in topics for each in topic.warnings]
    paragraphs.append([f"Warning: {gravest}" for gravest in warnings[:1]])
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines) + "\n"


def _decisions(topics: Sequence[Topic], follows_claims: bool) -> Iterator[list[str]]:
    """Each decision in full. After the paper's claims, those of its experiments get one line."""
    for topic in topics:
        if (decisions := topic.decisions) and follows_claims and topic.is_of_paper:
            lines = (f"{it.heading} ({'; '.join(it.lanes) or it.outlook})" for it in decisions)
            yield _indented(f"Beyond the paper, what to run ({topic.title})", lines)
            continue
        for each in decisions:
            heading = f"{each.heading} ({topic.title})"
            yield _indented(heading, [*each.lanes, each.outlook, each.command])


def _indented(heading: str, lines: Iterable[str | None]) -> list[str]:
    return [heading, *(f"  {line}" for line in lines if line)]
