"""The results of the advising commands, as tables and sentences."""

import numpy as np
import xarray as xr
from rich.cells import cell_len

from qgpipe.arrays import evenly
from qgpipe.datasets.results import mixes_of, threads_of
from qgpipe.datasets.runs import unstable_lines
from qgpipe.formatting import confidence_level, exact, number, plural, printable
from qgpipe.present.plans import held_out_basis, lane_lines, plan_heading, plan_outlook
from qgpipe.present.sentences import (
    POOLED,
    cores_sentence,
    cost_definition,
    dominance_sentences,
    portfolio_recommendation,
    restart_recommendation,
    sampling_sentence,
)
from qgpipe.present.tables import TextTable, algorithm_table, mix_table, plan_table, restart_table
from qgpipe.present.warnings import plan_warnings, portfolio_warnings, restart_warnings

MOST_ROWS = 12  # of mixes on one number of processors


def portfolio_text(portfolios: xr.Dataset, profiles: xr.Dataset) -> str:
    sizes, attrs = portfolios["processors"].values, portfolios.attrs
    intro = f"Mean and standard deviation: {cost_definition(portfolios)}."
    key = f"Brackets hold {confidence_level(attrs['confidence'])} intervals. * marks an efficient "
    key += "mix; 'efficient' is the share of resamples in which it is one."
    key += " ? marks an interval that is not to be trusted."
    if attrs["reruns"]:
        intro += " Mixes are ranked as if one that reaches H began anew, so the cap flatters none."
    elif attrs["objective"] == "deadline":
        intro += " The order is by the objective, deadline."
    wide = (f"{name} takes {n} processors" for name, n in threads_of(portfolios).items() if n > 1)
    intro += "".join(f" A copy of {each}." for each in wide)
    questions = {"Processors": cores_sentence, "What to sample": sampling_sentence}
    answers = {topic: answer(portfolios) for topic, answer in questions.items()}
    return _paragraphs(
        _aligned(algorithm_table(profiles)),
        _pairs(portfolios, profiles),
        [intro, key],
        *(_mixes(mixes_of(portfolios, size)) for size in sizes),
        [f"Warning: {text}" for text in portfolio_warnings(portfolios)],
        [f"{topic}: {answer}" for topic, answer in answers.items() if answer],
        [f"Recommendation: {portfolio_recommendation(portfolios, s)}" for s in sizes],
    )


def restarts_text(restarts: xr.Dataset, profiles: xr.Dataset) -> str:
    attrs, unit = restarts.attrs, restarts["mean"].attrs["units"]
    intro = [
        f"Expected cost in {unit}{', capped at H' if attrs['capped'] else ''}, with an overhead "
        f"of {exact(attrs['overhead'])} an attempt and the horizon H = {exact(attrs['horizon'])}.",
        f"Brackets hold {confidence_level(attrs['confidence'])} intervals. * marks the advice "
        "for each algorithm; ≥ a value that unfinished runs keep too low.",
    ]
    return _paragraphs(
        _aligned(algorithm_table(profiles)),
        intro,
        _aligned(restart_table(restarts)),
        unstable_lines(restarts["instance_solved"]),
        [f"Warning: {text}" for text in restart_warnings(restarts)],
        [f"Recommendation: {restart_recommendation(restarts)}"],
    )


def plan_text(plan: xr.Dataset) -> str:
    return _paragraphs(
        [plan_heading(plan), *(f"  {line}" for line in lane_lines(plan))],
        [*_aligned(plan_table(plan)), held_out_basis(plan)],
        [f"Warning: {text}" for text in plan_warnings(plan)],
        [plan_outlook(plan)],
    )


def _pairs(portfolios: xr.Dataset, profiles: xr.Dataset) -> list[str]:
    lines = dominance_sentences(profiles) if "dominance" in profiles else []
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
    wanted = dict.fromkeys([0, *spread, *pure, *range(len(counts))])
    shown = sorted(list(wanted)[:MOST_ROWS])
    table = mix_table(mixes, shown)
    marks = [" ", *np.where(efficient[shown], "*", " ")]
    search = "" if mixes["exhaustive"] else " (search not exhaustive)"
    found = f"{len(front) + int(mixes['omitted']):,} efficient of {number(mixes['possible'])}"
    count = plural(int(mixes["processors"]), "processor")
    heading = f"{count}: {found} possible{search}, {len(shown)} shown"
    if mixes["pooled"]:
        reach = ", extrapolated past the runs" if mixes["extrapolated"][shown].any() else ""
        heading += f"; {POOLED}{reach}"
    return [heading, *(f"{mark} {line}" for mark, line in zip(marks, _aligned(table), strict=True))]


def _aligned(table: TextTable) -> list[str]:
    rows = [table.headings, *table.cells]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, text: str) -> str:
        space = " " * (widths[column] - cell_len(text))
        return text + space if column in table.flush_left else space + text

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows]


def _paragraphs(*paragraphs: list[str]) -> str:
    """The paragraphs with empty lines between them, and without control characters."""
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)
