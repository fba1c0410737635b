"""The answer of a command that advises: its text or JSON, its plot and its report."""

import io
import json
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from qgpipe.cli.common import note, source
from qgpipe.datasets import WHOLE
from qgpipe.datasets.runs import describe_runs, of_algorithms
from qgpipe.datasets.scores import gap_runs
from qgpipe.design.options import Options
from qgpipe.files import write_text
from qgpipe.formatting import exact
from qgpipe.present.figures import FIGURE_KINDS
from qgpipe.present.json import plan_json, portfolio_json, restarts_json
from qgpipe.present.report import Topic, build_report
from qgpipe.present.text import plan_text, portfolio_text, restarts_text
from qgpipe.statistics.distributions import distributions
from qgpipe.study.jobs.aggregating import aggregate_cells
from qgpipe.tables.options import PARSERS, TableOptions
from qgpipe.tables.reading import read_quietly

MOST_COMPARED = 6  # Up to this many algorithms are compared pair by pair.
_IN_TURNS = ("restarts", "turns")  # the plans in which a timeline has something to show
_TEXTS: dict[str, Any] = {"portfolios": portfolio_text, "restarts": restarts_text}
_JSONS: dict[str, Any] = {"portfolios": portfolio_json, "restarts": restarts_json}


class Answer:
    """Making one reads the runs, analyses them by `design`, and prints the result."""

    def __init__(
        self, design: Callable, options: Options, paths: list[Path], given: Mapping, as_json: bool
    ) -> None:
        self.name, self.options = paths[0].resolve().name, options
        table = TableOptions(**{name: given[name] for name in PARSERS})
        runs = read_quietly(list(map(source, paths)), table)
        chosen = runs if options.algorithms is None else of_algorithms(runs, options.algorithms)
        self.description = describe_runs(chosen)
        note(self.description)  # so that a misread table shows
        self.runs = gap_runs(runs, options.algorithms) if options.objective == "score" else chosen
        self.pairs = self.runs.sizes["algorithm"] <= MOST_COMPARED
        self.result = result = design(self.runs, options)
        if (kind := result.attrs["qgpipe_kind"]) == "plan":
            output = plan_json(result) if as_json else plan_text(result)
        else:
            if options.objective != "score":
                note(f"  horizon {exact(result.attrs['horizon'])} {result['mean'].attrs['units']}")
            output = (_JSONS if as_json else _TEXTS)[kind](result, self.profiles)
        print(json.dumps(output, allow_nan=False) if as_json else output)

    @cached_property
    def profiles(self) -> xr.Dataset:
        return distributions(self.runs, confidence=self.options.confidence, pairs=self.pairs)

    def draw(self, path: Path | None, kind: str) -> None:
        if path:
            from qgpipe.present.plots import PLOTS, style

            shown = self.profiles if FIGURE_KINDS[kind].source == "distributions" else self.result
            with _drawing(path):
                style.save_figure(PLOTS[kind](shown, title=self.name), path)

    def write_report(self, path: Path | None, plan_file: Path | None = None) -> None:
        """Write the page of a study. The result is a plan if there is a `plan_file`."""
        if not path:
            return
        runs, result, options, topic = self.runs, self.result, self.options, Topic(self.name)
        whole = runs.assign_coords(cell=("instance", [WHOLE] * runs.sizes["instance"]))
        cells = aggregate_cells(whole, True, pairs=self.pairs, confidence=options.confidence)
        topic.add_runs(cells.assign_attrs(description=self.description))
        if plan_file:
            topic.add_advice({str(plan_file): result})
            shown = [("plan", result, 0)] * (result.attrs["chosen"] in _IN_TURNS)
        else:
            topic.add_advice({}, portfolios=result)
            shown = [("frontier", result, count) for count in options.processors]
            shown += [("cores", result, 0)] * (max(options.processors) > 1)
        topic.add_profiles(profiles := cells.isel(cell=0))
        kinds = ["cactus", "profile", "tails"][runs.sizes["instance"] == 1 :]
        kinds = ["profile"] if options.objective == "score" else kinds
        shown += [(kind, profiles, 0) for kind in kinds]
        call = shlex.join(["qgpipe", *sys.argv[1:]])
        with _drawing(path):
            figures = [_figure(*each) for each in shown]
            page, _ = build_report([topic], figures=figures, seed=options.seed, config=call)
            write_text(path, page)


def _figure(kind: str, dataset: xr.Dataset, processors: int) -> dict[str, object]:
    from qgpipe.present.plots import PLOTS

    title, caption = FIGURE_KINDS[kind].title_for(processors), FIGURE_KINDS[kind].caption
    options = {"processors": processors} if processors else {}
    PLOTS[kind](dataset, title=title, **options).savefig(png := io.BytesIO(), format="png")
    return {"title": title, "caption": caption, "group": "", "png": png.getvalue()}


@contextmanager
def _drawing(file: Path) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        note(f"note: in the plot: {message}")
    note(f"wrote {file}")
