"""What runs again after a change to a finished study."""

import os
import shutil
import time

import pytest
import xarray as xr

from qgpipe import generate, sample
from tests.workflow.studies import EXPERIMENT, Study, append, copy_sources, counts

pytestmark = [pytest.mark.reruns, pytest.mark.xdist_group("reruns")]

BASE = EXPERIMENT | {"processors": [2]}
FIGURES = {"draw_figure": 5, "write_report": 1}
ANALYSES = {"aggregate_cells": 1, "design_portfolios": 1, "design_restarts": 1}
AFTER_SAMPLING = {"gather_runs": 1, **ANALYSES, **FIGURES}
EVERYTHING = {"make_instances": 1, "sample_chunk": 1, **AFTER_SAMPLING}


@pytest.fixture(scope="module")
def finished(tmp_path_factory, sources):
    study = Study(tmp_path_factory.mktemp("finished") / "study", sources).configure(BASE)
    assert counts(study.run()) == EVERYTHING
    return study


@pytest.fixture
def study(finished, tmp_path):
    return finished.copy(tmp_path / "my study")


@pytest.fixture
def own_sources(study, tmp_path):
    study.sources = copy_sources(tmp_path / "installed elsewhere", study.sources)
    return study.sources


def test_nothing_runs_after_a_comment_a_touch_and_a_move_of_both_folders(study, own_sources):
    append(study.folder / "config.yaml", "# a thought\n")
    for path in own_sources.rglob("*"):
        path.touch()
    assert study.run() == {}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("qgpipe/present/plots/style.py", FIGURES),
        ("workflow/scripts/figure.py", FIGURES),
        ("qgpipe/design/portfolios.py", ANALYSES | FIGURES),
        ("qgpipe/search/primitives/bits.py", {"sample_chunk": 1, **AFTER_SAMPLING}),
    ],
)
def test_an_edit_of_the_code_redoes_what_used_it(study, own_sources, source, expected):
    append(own_sources / source, "\nEDITED = True\n")
    assert counts(study.plan()) == expected


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        # Two figures for each count; those of the distributions and restarts stay.
        ({"processors": [2, 3]}, {"design_portfolios": 1, "draw_figure": 4, "write_report": 1}),
        (
            {"horizon": 50},
            {"design_portfolios": 1, "design_restarts": 1, "draw_figure": 3, "write_report": 1},
        ),
        ({"cutoff": 50}, {"sample_chunk": 1, **AFTER_SAMPLING}),
        ({"chunk_size": 7}, {"write_report": 1}),  # which shows the config
    ],
    ids=str,
)
def test_a_changed_setting_redoes_what_depends_on_it(study, change, expected):
    assert counts(study.configure(BASE | change).plan()) == expected


def test_a_new_strategy_and_order_get_their_own_sampling(study):
    jobs = study.configure(BASE | {"strategies": ["brelaz-s", "brelaz-r"], "orders": [7, 8]}).plan()
    assert sorted(path.parent.name.rpartition("_")[0] for path in jobs["sample_chunk"]) == [
        "order7-fill0.3_brelaz-r",
        "order7-fill0.3_brelaz-s",
        "order8-fill0.3_brelaz-s",
    ]
    assert [path.name[:6] for path in jobs["make_instances"]] == ["order7"]


def test_a_new_experiment_leaves_the_others_alone_and_shares_their_samples(study):
    new = EXPERIMENT | {"name": "new", "strategies": ["brelaz-r", "brelaz-s"]}
    jobs = study.configure(new, BASE).plan()
    (chunk,) = jobs.pop("sample_chunk")
    assert "brelaz-s" in chunk.parent.name
    del jobs["write_report"]
    assert set(jobs) == {"gather_runs", "aggregate_cells", "design_restarts", "draw_figure"}
    assert all("/new" in str(path) for paths in jobs.values() for path in paths)


def test_more_runs_are_new_chunks_that_continue_the_sample(study):
    jobs = study.configure(BASE | {"runs": 40, "chunk_size": 55}).run("sample")
    assert sorted(path.stem for path in jobs.pop("sample_chunk")) == ["40-55", "55-80"]
    assert list(jobs) == ["gather_runs"]
    squares = [generate(8, 0.3, seed=1, index=index) for index in range(2)]
    at_once = sample(squares, ["brelaz-r"], 40, 100, seed=1)
    assert at_once["cost"].max() > 0
    assert (study.runs("small")["cost"].values == at_once["cost"].values).all()


def test_a_new_seed_redoes_everything_and_the_old_one_is_still_there(study, finished):
    assert counts(study.configure(BASE, seed=2).plan()) == EVERYTHING
    study.run("sample")
    assert not study.runs("small").equals(finished.runs("small"))
    assert list(study.configure(BASE).run("sample")) == ["gather_runs"]
    xr.testing.assert_identical(study.runs("small"), finished.runs("small"))


def test_a_deleted_figure_is_drawn_again(study):
    (figure,) = study.results.glob("figures/small/*_tails.png")
    figure.unlink()
    assert study.run("figures") == {"draw_figure": [figure.relative_to(study.folder)]}
    assert figure.exists()


def test_figures_that_left_the_study_are_pointed_out(study):
    _, output = study.configure(BASE | {"processors": [3]}).attempt("--dry-run")
    figure = "results/figures/small/order8-fill0.3_frontier_2.png"
    assert f"warning: no longer in the study, so not updated: {figure} and 1 more" in output


def test_deleted_instances_logs_and_benchmarks_cost_no_sampling(study):
    for name in ("instances", "logs", "benchmarks"):
        shutil.rmtree(study.results / name)
    assert list(study.run()) == ["make_instances"]


def test_without_snakemakes_records_only_what_changed_runs_again(study):
    shutil.rmtree(study.folder / ".snakemake")
    jobs = study.configure(BASE | {"penalty": 10}).plan()
    assert counts(jobs) == {"design_portfolios": 1, "draw_figure": 2, "write_report": 1}


def test_results_dated_by_a_clock_that_is_ahead_are_not_stale(study):
    for path in study.results.rglob("*"):
        os.utime(path, (time.time() + 3600,) * 2)
    assert list(study.configure(BASE | {"penalty": 10}).plan("portfolio")) == ["design_portfolios"]
