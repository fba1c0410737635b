"""Figures 8 to 10: the efficient sets."""

from collections.abc import Iterator

import xarray as xr

from qgpipe.datasets.lookups import Estimate, mixes_of
from qgpipe.paper.claims.cost_profiles import BOLD, STEADY
from qgpipe.paper.claims.verdicts import Claim, graded
from qgpipe.paper.paper_figures import PAPER_FIGURES
from qgpipe.present.spelling import number, with_interval

STRATEGIES = (BOLD, STEADY)

_EFFICIENT_COPIES = {8: {0}, 9: {0, 1, 2}, 10: {20}}  # of brelaz-s, by figure
_SLIGHT = 1.25


def _by_copies(portfolios: xr.Dataset, processors: int) -> xr.Dataset:
    mixes = mixes_of(portfolios, processors)
    return mixes.assign_coords(mix=mixes["counts"].sel(algorithm=BOLD).values).sortby("mix")


def _listed(copies: set[int]) -> str:
    return ", ".join(map(str, sorted(copies)))


def efficient_set(portfolios: xr.Dataset, figure: int) -> Iterator[Claim]:
    processors, claimed = PAPER_FIGURES[figure].processors or 0, _EFFICIENT_COPIES[figure]
    mixes = _by_copies(portfolios, processors)
    found = set(mixes["mix"].values[mixes["efficient"].values].tolist())
    shares = dict(zip(mixes["mix"].values.tolist(), mixes["efficient_share"].values, strict=True))
    often = ", ".join(f"{copies}: {share:.0%}" for copies, share in shares.items() if share >= 0.01)
    yield Claim(
        f"efficient-set-{processors}",
        figure,
        f"On {processors} processors the efficient mixes have {_listed(claimed)} × {BOLD}",
        f"{_listed(found)} × {BOLD} at horizon {number(portfolios.attrs['horizon'])}; "
        f"share of resamples in which each is efficient: {often}",
        graded(found == claimed, bool(found & claimed)),
        "the same set; partly: the sets overlap. The value is the share of mixes common to both",
        len(found & claimed) / len(found | claimed),
    )
    if figure == 9 and {0, 2} <= shares.keys():
        yield _slight_risk(mixes.sel(mix=2), mixes.sel(mix=0))


def _slight_risk(two: xr.Dataset, none: xr.Dataset) -> Claim:
    def against(name: str) -> str:
        return " against ".join(with_interval(Estimate.of(mix, name)) for mix in (two, none))

    is_better = two["mean"].item() < none["mean"].item()
    return Claim(
        "slight-risk-5",
        9,
        f"On 5 processors, 2 × {BOLD} give a better mean than none, at only slightly more risk",
        f"standard deviation {against('std')}; mean {against('mean')}",
        graded(is_better and two["std"].item() <= _SLIGHT * none["std"].item(), is_better),
        f"a lower mean, and at most {_SLIGHT} times the standard deviation; partly: a lower mean",
        *Estimate.of(two, "std"),
    )
