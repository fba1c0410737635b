"""Which edits to the code give stored runs another code version."""

import shutil
from pathlib import Path

import pytest

from qgpipe import versions
from qgpipe.config.loading import load_config
from qgpipe.packaged import PACKAGE
from qgpipe.search.strategies import STRATEGIES, Search
from qgpipe.study.startup import checked_study


def found_versions():
    parts = {part: versions.version(part) for part in ("generators", "seeds", "writers")}
    return parts | {name: Search(name).version for name in STRATEGIES}


def test_the_code_is_that_on_which_the_golden_runs_were_tested():
    """If tests/release passes, an edit changed no run: put the hash after "+" into TESTED."""
    assert found_versions() == dict.fromkeys(versions.TESTED, versions.VERSION)


DIAGONAL = [
    ("strategies.py", "    STRONGEST_BELIEF = 4\n", "    STRONGEST_BELIEF = 4\n    DIAGONAL = 5\n"),
    (
        "strategies.py",
        '    "belief":',
        '    "mine": Strategy(CellRule.DIAGONAL, 0),\n    "belief":',
    ),
    (
        "cube/branching.py",
        "    if rule == CellRule.LOWEST_SYMBOL:",
        "    if rule == CellRule.DIAGONAL:\n        return _off(row, column)\n"
        "    if rule == CellRule.LOWEST_SYMBOL:",
    ),
    (
        "cube/branching.py",
        "def fields(",
        "_SCALE = 256\n@inlined\ndef _off(a, b):\n    return abs(a - b) / _SCALE\ndef fields(",
    ),
]
EDITS = {
    "a comment": ([("backtracking.py", "import math\n", "import math  # a thought\n")], set()),
    "a docstring": ([("kernel.py", "Runs and their restarts", "Runs")], set()),
    "a new rule": (DIAGONAL, set()),
    "one rule": (
        [("cube/branching.py", "count(symbols) + degree / 256", "count(symbols) + degree")],
        {"r-brelaz-s", "r-brelaz-r"},
    ),
    "a constant": ([("cube/branching.py", "_LEVELS = 1000", "_LEVELS = 100")], {"belief"}),
    "the loop": ([("backtracking.py", "backtracks += 1", "backtracks += 2")], set(STRATEGIES)),
    "a helper": ([("randomness.py", "size >> 32", "size >> 33")], set(STRATEGIES)),
}


@pytest.fixture
def sources(tmp_path, monkeypatch):
    """A copy of the package, from which the versions are now computed."""
    shutil.copytree(PACKAGE, tmp_path / "qgpipe", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(versions, "PACKAGE", tmp_path / "qgpipe")
    return tmp_path / "qgpipe"


@pytest.mark.reruns
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_gives_a_new_version_to_the_strategies_that_reach_it(edit, sources):
    changes, affected = EDITS[edit]
    for name, old, new in changes:
        path = sources / "search" / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    assert {
        part for part, version in found_versions().items() if version != versions.VERSION
    } == affected


def test_a_strategy_with_other_rules_has_another_version(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "brelaz-s", STRATEGIES["brelaz-r"])
    assert Search("brelaz-s").version != versions.VERSION


def stored_names():
    """The folders of a search's and a solver's samples, and the files of two sets of instances."""
    solver = {"name": "mine", "command": "./solver {seed} {instance}", "time_limit": 1}
    grid = {"orders": 5, "fills": 0.2, "strategies": "brelaz-s", "cutoff": 5}
    experiments = [
        {"name": "all", **grid},
        {"name": "selected", "keep": "sat", **grid},
        {"name": "files", "files": "solver", "strategies": "mine"},
    ]
    study = checked_study(load_config([], {"solvers": [solver], "experiments": experiments}))
    return {*study.samples, *study.sets}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("digest_size=8", "digest_size=7"),
        ("seen[content] += 1", "seen[content] += 2"),
        ("digits=16", "digits=15"),
        ("pow(spread, 5", "pow(spread, 7"),
    ],
)
def test_runs_and_instances_from_other_seeding_code_are_stored_apart(
    old, new, sources, monkeypatch
):
    monkeypatch.chdir(sources.parent)
    Path("solver").write_text("#!/bin/sh\n")
    Path("solver").chmod(0o755)
    released = {
        "brelaz-s_5a6ffe292bc0",
        "mine_c5b5a0c4e7ac",
        "order5-fill0.2_0266d798cd3e",
        "order5-fill0.2_b65006b58e3e",
    }
    assert stored_names() == released
    seeds = sources / "running/seeds.py"
    seeds.write_text(seeds.read_text().replace(old, new))
    assert stored_names().isdisjoint(released)
