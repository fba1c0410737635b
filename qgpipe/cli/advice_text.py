"""The results of `portfolio` and `restarts` as tables that end in a recommendation."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from rich.cells import cell_len

from qgpipe.analysis import sentences
from qgpipe.analysis.curves import evenly
from qgpipe.analysis.results import exact, mix_label, mixes_of, number, percent
from qgpipe.analysis.sentences import interval, with_interval
from qgpipe.wording import plural, printable

MOST_ROWS = 12  # of mixes on one number of processors


def portfolio_text(portfolios: xr.Dataset, profiles: xr.Dataset) -> str:
    sizes, attrs = portfolios["processors"].values, portfolios.attrs
    intro = f"Mean and standard deviation: {sentences.cost_definition(portfolios)}."
    key = f"Brackets hold {percent(attrs['confidence'])} intervals. * marks an efficient mix; "
    key += "'efficient' is the share of resamples in which it is one."
    return _paragraphs(
        _algorithms(profiles),
        _pairs(portfolios, profiles),
        [intro, key],
        *(_mixes(mixes_of(portfolios, size)) for size in sizes),
        [f"Warning: {text}" for text in sentences.portfolio_warnings(portfolios)],
        [f"Recommendation: {sentences.portfolio_recommendation(portfolios, s)}" for s in sizes],
    )


def restarts_text(restarts: xr.Dataset, profiles: xr.Dataset) -> str:
    attrs, unit = restarts.attrs, restarts["mean"].attrs["units"]
    intro = [
        f"Expected cost in {unit}{', capped at H' if attrs['capped'] else ''}, with an overhead "
        f"of {exact(attrs['overhead'])} an attempt and the horizon H = {exact(attrs['horizon'])}.",
        f"Brackets hold {percent(attrs['confidence'])} intervals. * marks the advice for each "
        "algorithm; ≥ a value that unfinished runs keep too low.",
    ]
    rows = [["algorithm", "restarts", "mean", "", "P(T>H)", "speed-up", "best cutoff"]]
    for name in restarts["algorithm"].values:
        one = restarts.sel(algorithm=name)
        bound = "≥ " if one["unsolved"][0] > 0 and not attrs["capped"] else ""
        for policy in one["policy"].values:
            row, is_plain = one.sel(policy=policy), policy == "none"
            rows.append(
                [
                    str(name) if is_plain else "",
                    f"{'*' if policy == one['recommended'] else ' '} {row['schedule'].item()}",
                    (bound if is_plain else "") + _score(float(row["mean"])),
                    interval(row, "mean"),
                    percent(float(row["unsolved"])),
                    "" if is_plain else bound + with_interval(row, "speedup"),
                    with_interval(one, "best_cutoff") if policy == "fixed" else "",
                ]
            )
    return _paragraphs(
        _algorithms(profiles),
        intro,
        _table(rows, left=(0, 1, 3, 5, 6)),
        [f"Warning: {text}" for text in sentences.restart_warnings(restarts)],
        [f"Recommendation: {sentences.restart_recommendation(restarts)}"],
    )


def _algorithms(profiles: xr.Dataset) -> list[str]:
    rows = [["algorithm", "finished", "cut off", "crashed", "median", "tail index"]]
    for name in profiles["algorithm"].values:
        one = profiles.sel(algorithm=name)
        median = with_interval(one, "median")
        rows.append(
            [
                str(name),
                *(percent(float(one[key])) for key in ("solved", "undecided", "crashed")),
                f"> {number(one['median'])}" if one["median_is_bound"] else median,
                with_interval(one, "tail_index") if np.isfinite(one["tail_index"]) else "-",
            ]
        )
    return _table(rows, left=(0, 4, 5))


def _pairs(portfolios: xr.Dataset, profiles: xr.Dataset) -> list[str]:
    lines = sentences.dominance_sentences(profiles) if "dominance" in profiles else []
    first, second = np.triu_indices(profiles.sizes["algorithm"], 1)
    values, names = portfolios["correlation"].values[first, second], profiles["algorithm"].values
    if np.isfinite(values).any():
        least, most = int(np.nanargmin(values)), int(np.nanargmax(values))
        ends = (
            f"{values[pair]:.2f} ({names[first[pair]]}, {names[second[pair]]})"
            for pair in dict.fromkeys((least, most))
        )
        lines.append(f"Correlation of mean costs across instances: {' to '.join(ends)}.")
    return lines


def _mixes(mixes: xr.Dataset) -> list[str]:
    efficient, counts = mixes["efficient"].values, mixes["counts"].values
    front = np.flatnonzero(efficient)
    spread = evenly(front, MOST_ROWS - 3)
    pure = np.flatnonzero(np.count_nonzero(counts, axis=1) == 1)[:1]
    wanted = dict.fromkeys([*spread, *pure, *range(len(counts))])
    shown = sorted(list(wanted)[:MOST_ROWS])
    deadline = [f"by {exact(mixes.attrs['deadline'])}"] if "by_deadline" in mixes else []
    rows = [["  mix", "mean", "", "std", "median", "90%", "P(X>H)", *deadline, "efficient"]]
    for position in shown:
        mix = mixes.isel(mix=position)
        quantiles = mix["quantiles"].sel(level=[0.5, 0.9]).values
        rows.append(
            [
                f"{'*' if mix['efficient'] else ' '} {mix_label(mixes, int(mix['mix']))}",
                _score(float(mix["mean"])),
                interval(mix, "mean"),
                with_interval(mix, "std"),
                *(number(value) if np.isfinite(value) else "> H" for value in quantiles),
                percent(float(mix["unsolved"])),
                *(percent(float(mix["by_deadline"])) for _ in deadline),
                f"{float(mix['efficient_share']):.0%}",
            ]
        )
    search = "" if mixes["exhaustive"] else " (search not exhaustive)"
    found = f"{len(front) + int(mixes['omitted']):,} efficient of {number(mixes['possible'])}"
    count = plural(int(mixes["processors"]), "processor")
    heading = f"{count}: {found} possible{search}, {len(shown)} shown"
    return [heading, *_table(rows, left=(0, 2, 3))]


def _score(value: float) -> str:
    """A mean with the three decimals that published scores have."""
    return f"{value:.3f}" if 0.1 <= value < 1e12 else number(value)


def _table(rows: list[list[str]], left: Sequence[int]) -> list[str]:
    """Aligned lines; the columns in `left` are flush left."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, text: str) -> str:
        space = " " * (widths[column] - cell_len(text))
        return text + space if column in left else space + text

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows]


def _paragraphs(*paragraphs: list[str]) -> str:
    """Joined by empty lines. A control character in a name must not steer the terminal."""
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)
