"""The report in a few lines, for the end of a study's output."""

from collections.abc import Iterator, Sequence

from qgpipe.present.report.findings import Topic
from qgpipe.wording import printable

_MOST_ITEMS = 4


def summary_text(topics: Sequence[Topic], opening: Sequence[str] = ()) -> str:
    """The first decisions or, without any, findings; and the gravest warning."""
    items = [*_decisions(topics)] or [*_findings(topics)]
    paragraphs = [[*opening], *items[:_MOST_ITEMS]]
    if more := items[_MOST_ITEMS:]:
        paragraphs.append([f"The report has {len(more):,} more."])
    if warning := next(_warnings(topics), None):
        paragraphs.append([f"Warning: {warning}"])
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines) + "\n"


def _decisions(topics: Sequence[Topic]) -> Iterator[list[str]]:
    for topic in topics:
        for each in topic.decisions:
            lines = filter(None, [*each.lanes, each.outlook, each.command])
            yield [f"{each.heading} ({topic.title})", *(f"  {line}" for line in lines)]
        restarts = [each for each in topic.findings if each.heading.startswith("Restarts")]
        if restarts:
            yield [f"{each.heading}: {each.sentences[0]}" for each in restarts]


def _findings(topics: Sequence[Topic]) -> Iterator[list[str]]:
    for topic in topics:
        for each in topic.findings:
            yield [topic.title, *(f"  {line}" for line in each.sentences)]


def _warnings(topics: Sequence[Topic]) -> Iterator[str]:
    """What could overturn a decision comes first, and then what could overturn a finding."""
    yield from (each for topic in topics for each in topic.decision_warnings)
    for found in (found for topic in topics for found in topic.findings):
        yield from (f"{found.heading}: {each}" for each in found.warnings)
    yield from (f"{topic.title}: {each}" for topic in topics for each in topic.warnings)
