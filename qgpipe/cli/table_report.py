"""The page of a study, for one command's answer on a table of runs."""

import io
import json
import shlex
import sys
from pathlib import Path

import xarray as xr

from qgpipe.datasets.cell_names import WHOLE
from qgpipe.files import write_text
from qgpipe.present.captions import CAPTIONS, figure_title
from qgpipe.present.plots import PLOTS
from qgpipe.present.report.findings import Topic
from qgpipe.present.report.page import render
from qgpipe.study.jobs.aggregating import aggregate_cells

_IN_TURNS = ("restarts", "turns")  # the plans in which a timeline has something to show


def write_report(
    path: Path, name: str, runs: xr.Dataset, result: xr.Dataset, pairs: bool, plan_file: Path | None
) -> None:
    """`result` is a plan if there is a `plan_file`, and portfolios otherwise."""
    whole = runs.assign_coords(cell=("instance", [WHOLE] * runs.sizes["instance"]))
    cells = aggregate_cells(whole, each_instance=True, pairs=pairs)
    profiles, topic = cells.isel(cell=0), Topic(name)
    topic.add_runs(cells)
    if plan_file:
        topic.add_plan(result, str(plan_file))
        figures = [_figure("timeline", result)] if result.attrs["chosen"] in _IN_TURNS else []
    else:
        topic.add_portfolios(result)
        counts = result["processors"].values.tolist()
        figures = [_figure("frontier", result, processors=count) for count in counts]
        figures += [_figure("cores", result)] if max(counts) > 1 else []
    topic.add_profiles(profiles)
    kinds = ["cactus"] * (runs.sizes["instance"] > 1) + ["profile", "tails"]
    page = render(
        [topic],
        figures=[*figures, *(_figure(kind, profiles) for kind in kinds)],
        described={name: cells.attrs["description"]},
        seed=json.loads(result.attrs["parameters"])["seed"],
        config=shlex.join(["qgpipe", *sys.argv[1:]]),
    )
    write_text(path, page)


def _figure(kind: str, dataset: xr.Dataset, **options: int) -> dict[str, object]:
    title = figure_title(kind, **options)
    PLOTS[kind](dataset, title=title, **options).savefig(png := io.BytesIO(), format="png")
    return {"title": title, "caption": CAPTIONS[kind], "group": "", "png": png.getvalue()}
