"""Asking for part of a study, for too much, or from another Snakefile."""

import re

import pytest
import yaml

from qgpipe.config.loading import load_config
from qgpipe.errors import InputError
from qgpipe.packaged import ROOT
from qgpipe.study.startup import checked_study
from tests.workflow.studies import EXPERIMENT, OUTSIDE, SOLVER, counts

pytestmark = pytest.mark.reruns

FIRST = EXPERIMENT | {"processors": [2]}
SECOND = EXPERIMENT | {"name": "010", "orders": [6]}
SAMPLING = {"make_instances", "sample_chunk", "gather_runs"}
PORTFOLIOS = {"design_portfolios", "design_restarts"}


@pytest.mark.parametrize(
    ("stage", "rules"),
    [
        ("instances", {"make_instances"}),
        ("sample", SAMPLING),
        ("aggregate", SAMPLING | {"aggregate_cells"}),
        ("portfolio", SAMPLING | PORTFOLIOS | {"design_plan"}),
        ("figures", SAMPLING | PORTFOLIOS | {"aggregate_cells", "draw_figure"}),
    ],
)
def test_each_stage_runs_by_name(study, stage, rules):
    jobs = study.configure(FIRST, SECOND).plan(stage)
    assert set(jobs) == rules
    assert len(jobs["make_instances"]) == 2
    assert not study.results.exists()


def test_a_stage_runs_for_one_experiment_into_any_folder(study):
    study.configure(FIRST, SECOND)
    jobs = study.plan("--only", "010", "aggregate", "--config", "output=some where")
    assert counts(jobs) == dict.fromkeys(SAMPLING | {"aggregate_cells"}, 1)
    assert list(map(str, jobs["aggregate_cells"])) == ["some where/distributions/010.nc"]


def test_experiments_that_overlap_draw_each_run_once(study):
    longer = EXPERIMENT | {"name": "longer", "runs": 50, "chunk_size": 60}
    jobs = study.configure(EXPERIMENT, longer).plan("sample")
    assert study.notices("sample") == {"brelaz-r": "100 runs to make, 0 stored"}
    assert len(jobs["make_instances"]) == 1


def test_the_cluster_example_plans_under_the_slurm_profile(study):
    example = ROOT / "examples" / "cluster" / "config.yaml"
    jobs = study.plan("--profile", "slurm", "--configfile", example)
    # 3 orders × 7 fills × 5000 / 1000, and 2 orders × 4 strategies × 100,000 / 2000.
    assert len(jobs["sample_chunk"]) == 105 + 400


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"runs": 10**12}, "2,000,000,000,000 runs, and the limit is 100,000,000"),
        ({"runs": 10**6, "chunk_size": 1}, "jobs, and the limit is 20,000"),
        ({"runs": 10**6, "cutoff": 10**12}, "jobs, and the limit is 20,000"),
        ({"instances": 10**9}, "instances, and the limit is 5,000,000"),
        ({"orders": [128], "instances": 10**6}, "bytes of squares in a job, and the limit is 1,0"),
        (
            {"orders": list(range(1, 101)), "fills": [each / 100 for each in range(100)]},
            "10,000 grid cells, and the limit is 2,000",
        ),
    ],
)
def test_an_absurd_study_is_refused_with_the_limit(change, message, tmp_path):
    config = load_config([], {"experiments": [EXPERIMENT | change], "output": str(tmp_path)})
    with pytest.raises(InputError, match=message):
        checked_study(config)


def test_a_refusal_is_one_line_and_exit_code_2(study):
    code, output = study.configure(EXPERIMENT | {"runs": 10**12}).attempt()
    assert code == 2
    assert output.splitlines()[-1].startswith("error: experiment small needs 2,000,000,000,000")


def test_the_workflow_is_a_module(study):
    """The manual's example, with a second study beside it and a rule that reads its runs."""
    manual = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
    example = manual.split("```snakemake\n")[1].split("```")[0]
    other = {"experiments": [SECOND], "output": "other"}
    (study.folder / "Snakefile").write_text(
        f"{example}\nmodule other:\n    snakefile: str(SNAKEFILE)\n    config: {other}\n"
        "\nuse rule * from other as other_*\n"
        "\nrule export:\n    input: 'study/runs/mine.nc'\n    output: 'mine.csv'\n"
        "    run: import qgpipe; qgpipe.write_runs(qgpipe.read_runs(input[0]), output[0])\n"
    )
    own = {"experiments": [OUTSIDE | {"name": "mine"}], "solvers": [SOLVER], "output": "study"}
    (study.folder / "config.yaml").write_text(yaml.safe_dump({"qgpipe": own, "callers_key": 1}))
    jobs = study.add_solver().run("mine.csv", "other_instances", "-c1", module=["snakemake"])
    assert set(jobs) == {
        "qg_try_solver",
        "qg_sample_chunk",
        "qg_gather_runs",
        "export",
        "other_make_instances",
    }
    assert len((study.folder / "mine.csv").read_text().splitlines()) == 1 + OUTSIDE["runs"]


@pytest.mark.parametrize(
    ("callers", "modules", "keys", "folder"),
    [
        ("", "    pathvars: results='mine'\n", {}, "mine"),
        ("pathvars: {results: theirs, logs: their-logs}", "", {"output": "mine"}, "mine"),
        ("pathvars: {results: theirs}", "", {}, "results"),
    ],
)
def test_a_module_keeps_all_its_files_in_its_own_folder(study, callers, modules, keys, folder):
    own = {"experiments": [EXPERIMENT], **keys}
    (study.folder / "config.yaml").write_text(f"mine: 1\n{callers}")
    (study.folder / "Snakefile").write_text(
        "from qgpipe import SNAKEFILE\nconfigfile: 'config.yaml'\n"
        f"module study:\n    snakefile: str(SNAKEFILE)\n    config: {own}\n"
        f"{modules}\nuse rule * from study as qg_*\n"
    )
    code, said = study.attempt("qg_sample", "-n", module=["snakemake"])
    paths = re.findall(r"^    (?:output|log|benchmark): (.*)", said, re.MULTILINE)
    assert code == 0 and len(paths) == 9, said
    assert all(path.startswith(f"{folder}/") for path in paths)


def test_an_output_that_snakemake_would_take_for_a_pattern_is_refused():
    with pytest.raises(InputError, match="as a pathvar"):
        load_config([], {"experiments": [EXPERIMENT], "output": "a/<logs>"})
