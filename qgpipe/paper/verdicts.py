"""A judged claim, the rules that several claims share, and the table of claims in its formats."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import betaincinv

from qgpipe.datasets.results import Estimate
from qgpipe.formatting import confidence_level, with_interval

REPRODUCED, PARTLY, NOT_REPRODUCED = "reproduced", "partly", "not reproduced"

CONFIDENCE = 0.95  # of every interval in a study, and so in the table
_MOST, _SOME = 0.8, 0.2

whole_percent = "{:.0%}".format


@dataclass(frozen=True)
class Claim:
    """A claim with its verdict. `value`, `low` and `high` are the leading number of `measured`."""

    id: str
    figure: int = field(default=0, kw_only=True)  # `judge` fills it in
    claim: str
    measured: str
    verdict: str
    rule: str
    value: float
    low: float = math.nan
    high: float = math.nan


def graded(fully: bool, partly: bool) -> str:
    return REPRODUCED if fully else PARTLY if partly else NOT_REPRODUCED


def share_of(hits: int, total: int) -> Estimate:
    """A share with Clopper and Pearson's interval."""
    tail = round((1 - CONFIDENCE) / 2, 12)
    low = betaincinv(hits, total - hits + 1, tail) if hits > 0 else 0.0
    high = betaincinv(hits + 1, total - hits, 1 - tail) if hits < total else 1.0
    return Estimate(hits / total, float(low), float(high))


def over_instances(id: str, claim: str, holds: Sequence[bool], test: str, aside: str = "") -> Claim:
    """A claim that the paper makes of one instance, judged on many."""
    hits, total = int(sum(holds)), len(holds)
    share = share_of(hits, total)
    return Claim(
        id,
        claim,
        f"holds on {hits} of {total} instances, {with_interval(share, whole_percent)}{aside}",
        graded(share.value >= _MOST, share.value >= _SOME),
        f"{test} on at least {_MOST:.0%} of the instances; partly: on at least {_SOME:.0%}",
        *share,
    )


def as_csv(claims: Iterable[Claim]) -> str:
    table = pd.DataFrame(map(astuple, claims), columns=[column.name for column in fields(Claim)])
    return table.to_csv(index=False, na_rep="nan")


def as_markdown(claims: Iterable[Claim]) -> str:
    lines = [
        "# The paper's claims, against this study",
        "",
        f"Brackets hold {confidence_level(CONFIDENCE)} intervals. "
        "Each verdict follows from the data by the rule beside it.",
        "",
        "| Figure | The paper says | Measured | Verdict | Rule for reproduced |",
        "|---|---|---|---|---|",
    ]
    for it in claims:
        lines.append(f"| {it.figure} | {it.claim} | {it.measured} | **{it.verdict}** | {it.rule} |")
    return "\n".join(lines) + "\n"


def report_parts(tables: Iterable[str]) -> dict[str, Any]:
    """The template and the values that open the report with the claims of these CSV files."""
    claims = [row for path in tables for row in pd.read_csv(path, dtype=str).to_dict("records")]
    template = Path(__file__).with_name("claims.html")
    return {"template": template, "claims": claims, "opening": _opening(claims)} if claims else {}


def _opening(claims: Sequence[dict[str, str]]) -> list[str]:
    """The tally, the figures whose claims hold, and each claim that does not."""
    tally = Counter(claim["verdict"] for claim in claims)
    lines = [
        f"This study tests {len(claims)} of the paper's claims. It reproduces {tally[REPRODUCED]} "
        f"in full, {tally[PARTLY]} in part and {tally[NOT_REPRODUCED]} not at all."
    ]
    for how, verdict in (("In full", REPRODUCED), ("In part", PARTLY)):
        if figures := dict.fromkeys(it["figure"] for it in claims if it["verdict"] == verdict):
            noun = "Figures" if len(figures) > 1 else "Figure"
            lines.append(f"  {how}: claims on {noun} {', '.join(figures)}")
    failed = (claim for claim in claims if claim["verdict"] == NOT_REPRODUCED)
    return lines + [f"  Not at all, Figure {it['figure']}: {it['claim']}" for it in failed]
