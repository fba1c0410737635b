"""What was written against commit 42c86f3 keeps working, and what it stored still opens."""

import ast
import inspect
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

import qgpipe
from qgpipe.datasets.storage import load
from tests.release import program
from tests.workflow.studies import Study

HERE = Path(__file__).parent
GOLDEN = json.loads((HERE / "golden.json").read_text())
INTERFACE = json.loads((HERE / "interface.json").read_text())

# Where the release was wrong. Its cutoffs were the recorded times themselves, though a run that is
# recorded as 7 s, in steps of 0.1, may need more. tests/analysis/test_wrong_advice.py has the rule.
CORRECTED = re.compile(r"/restarts table\.csv .*/results/\d/(lowest|cutoffs/\d)/cutoff")


def assert_holds(found, pinned, where=""):
    """All that was pinned is there. A mapping may have gained keys."""
    if CORRECTED.fullmatch(where):
        return
    if isinstance(pinned, dict):
        assert pinned.keys() <= found.keys(), where
        for key, value in pinned.items():
            assert_holds(found[key], value, f"{where}/{key}")
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), where
        for index, value in enumerate(pinned):
            assert_holds(found[index], value, f"{where}/{index}")
    elif isinstance(pinned, float):
        assert found == pytest.approx(pinned, rel=1e-9, abs=1e-12, nan_ok=True), where
    else:
        assert found == pinned, where


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_program_gets_the_releases_results(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_holds(part(), GOLDEN[part.__name__])


def test_the_program_uses_every_keyword_flag_and_config_key():
    tree = ast.parse(Path(program.__file__).read_text())
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    passed = {(ast.unparse(call.func), each.arg) for call in calls for each in call.keywords}
    for name, known in INTERFACE["functions"].items():
        assert {(f"qgpipe.{name}", k) for k in known["positional"] + known["keywords"]} <= passed
    typed = {(line.split()[0], word) for line in program.COMMANDS for word in line.split()}
    flags = {(name, flag) for name, each in INTERFACE["flags"].items() for flag in each}
    assert flags - typed == {("run", "--only")}  # which the study below passes
    config = yaml.safe_load((HERE / "every-key.yaml").read_text())
    for section, keys in INTERFACE["keys"].items():
        assert set(keys) == set().union(*config.get(section, [config]))


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_arguments_keep_their_places_and_defaults(name):
    known = INTERFACE["functions"][name]
    parameters = inspect.signature(getattr(qgpipe, name)).parameters
    assert list(parameters)[: len(known["positional"])] == known["positional"]
    defaults = {key: parameters[key].default for key in known["defaults"]}
    assert json.loads(json.dumps(defaults)) == known["defaults"]


@pytest.mark.reruns
def test_every_key_takes_effect_through_every_rule(tmp_path):
    shutil.copytree(HERE / "study", tmp_path / "study", ignore=shutil.ignore_patterns("results"))
    study = Study(tmp_path / "study")
    jobs = study.run("--configfile", HERE / "every-key.yaml", "--only", "grid,files,table")
    stages = {"all", "instances", "sample", "aggregate", "portfolio", "figures", "claims", "report"}
    assert set(INTERFACE["rules"]) - stages - {"judge_claims", "write_report"} <= set(jobs)
    jobs = study.run(*stages, "--configfile", HERE / "every-key.yaml")
    assert set(jobs) == {"judge_claims", "write_report"}
    mixes = xr.load_dataset(study.folder / "elsewhere/portfolios/files/all.nc")
    assert mixes["algorithm"].values.tolist() == ["counter", "counter@fixed:30"]
    settings = {"horizon": 90, "penalty": 2, "deadline": 50, "interleave": 2, "time_slice": 5}
    assert settings.items() <= mixes.attrs.items()


def test_every_file_of_its_study_opens_whole():
    paths = list((HERE / "study/results").rglob("*.nc"))
    assert len(paths) == 44
    for path in paths:
        dataset, stored = load(path), xr.load_dataset(path)
        for name, variable in stored.variables.items():
            np.testing.assert_array_equal(dataset[name], variable)
