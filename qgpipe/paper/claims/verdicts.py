"""A judged claim, and the rules that several claims share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import betaincinv

from qgpipe.datasets.lookups import Estimate
from qgpipe.present.spelling import with_interval

REPRODUCED, PARTLY, NOT_REPRODUCED = "reproduced", "partly", "not reproduced"

_MOST, _SOME = 0.8, 0.2

whole_percent = "{:.0%}".format


@dataclass(frozen=True)
class Claim:
    """`value`, `low` and `high` hold the leading number of `measured`, with its 95% interval."""

    id: str
    figure: int
    claim: str
    measured: str
    verdict: str
    rule: str
    value: float
    low: float = math.nan
    high: float = math.nan


def graded(fully: bool, partly: bool) -> str:
    return REPRODUCED if fully else PARTLY if partly else NOT_REPRODUCED


def share_interval(hits: float, total: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval."""
    low = betaincinv(hits, total - hits + 1, 0.025) if hits > 0 else 0.0
    high = betaincinv(hits + 1, total - hits, 0.975) if hits < total else 1.0
    return float(low), float(high)


def over_instances(
    id: str, figure: int, claim: str, holds: Sequence[bool], test: str, aside: str = ""
) -> Claim:
    """A claim that the paper makes of one instance, judged on many."""
    hits, total = int(sum(holds)), len(holds)
    share = Estimate(hits / total, *share_interval(hits, total))
    return Claim(
        id,
        figure,
        claim,
        f"holds on {hits} of {total} instances, {with_interval(share, whole_percent)}{aside}",
        graded(share.value >= _MOST, share.value >= _SOME),
        f"{test} on at least {_MOST:.0%} of the instances; partly: on at least {_SOME:.0%}",
        *share,
    )
