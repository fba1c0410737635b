"""The claims table, as CSV and as Markdown."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import xarray as xr

from qgpipe.paper.claims import cost_profiles, efficient_sets, phase_transition
from qgpipe.paper.claims.verdicts import NOT_REPRODUCED, PARTLY, REPRODUCED, Claim


def judge(evidence: Mapping[str, xr.Dataset], cells: Mapping[str, str]) -> list[Claim]:
    """`evidence` is the dataset behind each of the paper's figures, by number, and "timing".

    A claim is left out where its figure is absent or lacks the strategies that it speaks of.
    """
    return sorted(_claims(evidence, cells), key=lambda claim: claim.figure)


def _claims(evidence: Mapping[str, xr.Dataset], cells: Mapping[str, str]) -> Iterator[Claim]:
    def algorithms(name: str) -> set[str]:
        return set(evidence[name]["algorithm"].values) if name in evidence else set()

    def has_profiles(name: str) -> bool:
        return algorithms(name) >= set(cost_profiles.STRATEGIES)

    if "1" in evidence:
        yield from phase_transition.cost_peak(evidence["1"])
    if "2" in evidence:
        yield from phase_transition.phase_transition(evidence["2"])
    empty = evidence["3"].sel(cell=cells["3"]) if has_profiles("3") else None
    if empty is not None:
        yield from cost_profiles.empty_square(empty)
    if "timing" in evidence:
        yield from cost_profiles.proportional_time(evidence["timing"])
    if has_profiles("4"):
        yield from cost_profiles.few_clues(evidence["4"], empty)
    if has_profiles("5"):
        yield from cost_profiles.steady_dominates(
            evidence["5"], 5, "dominance-fill-20", "With 20% clues"
        )
    if has_profiles("6"):
        yield from cost_profiles.steady_dominates(
            evidence["6"], 6, "dominance-transition", "At the phase transition"
        )
    if has_profiles("7"):
        yield from cost_profiles.unsatisfiable(evidence["7"])
    for figure in (8, 9, 10):
        if algorithms(str(figure)) == set(efficient_sets.STRATEGIES):
            yield from efficient_sets.efficient_set(evidence[str(figure)], figure)


def as_csv(claims: Iterable[Claim]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(Claim))
    writer.writerows(map(astuple, claims))
    return text.getvalue()


def as_markdown(claims: Iterable[Claim]) -> str:
    lines = [
        "# The paper's claims, against this study",
        "",
        "Brackets hold 95% intervals. Each verdict follows from the data by the rule beside it.",
        "",
        "| Figure | The paper says | Measured | Verdict | Rule for reproduced |",
        "|---|---|---|---|---|",
        *(
            f"| {each.figure} | {each.claim} | {each.measured} | **{each.verdict}** | {each.rule} |"
            for each in claims
        ),
    ]
    return "\n".join(lines) + "\n"


def report_parts(tables: Iterable[str]) -> dict[str, Any]:
    """The template and the values that add the claims of these CSV files to the report."""
    texts = (Path(path).read_text(encoding="utf-8") for path in tables)
    claims = [row for text in texts for row in csv.DictReader(io.StringIO(text))]
    if not claims:
        return {"opening": []}
    verdicts = Counter(claim["verdict"] for claim in claims)
    tally = (
        f"Of the paper's {len(claims)} testable claims, this study reproduces "
        f"{verdicts[REPRODUCED]} in full, {verdicts[PARTLY]} in part and "
        f"{verdicts[NOT_REPRODUCED]} not at all."
    )
    template = Path(__file__).with_name("claims.html")
    return {"template": template, "claims": claims, "opening": [tally]}
