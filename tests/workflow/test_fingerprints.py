"""Which code counts for a stored run, and for a job."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from qgpipe import behaviour
from qgpipe.hashes import of_file
from qgpipe.packaged import PACKAGE, SCRIPTS, STATE
from qgpipe.search.strategies import STRATEGIES, Search
from qgpipe.study.planning import fingerprints


def versions():
    parts = {part: behaviour.version(part) for part in ("generators", "writers")}
    return parts | {name: Search(name).version for name in STRATEGIES}


def test_the_code_is_that_on_which_the_golden_runs_were_tested():
    """If tests/release passes, an edit changed no run: put the hash after "+" into TESTED."""
    assert versions() == dict.fromkeys(behaviour.TESTED, behaviour.VERSION)


DIAGONAL = [
    ("strategies.py", "    STRONGEST_BELIEF = 4\n", "    STRONGEST_BELIEF = 4\n    DIAGONAL = 5\n"),
    (
        "strategies.py",
        '    "belief":',
        '    "mine": Strategy(CellRule.DIAGONAL, 0),\n    "belief":',
    ),
    (
        "cube/cube_branching.py",
        "    if rule == CellRule.LOWEST_SYMBOL:",
        "    if rule == CellRule.DIAGONAL:\n        return _off(row, column)\n"
        "    if rule == CellRule.LOWEST_SYMBOL:",
    ),
    (
        "cube/cube_branching.py",
        "def fields(",
        "_SCALE = 256\n@inlined\ndef _off(a, b):\n    return abs(a - b) / _SCALE\ndef fields(",
    ),
]
EDITS = {
    "a comment": ([("backtracking.py", "import math\n", "import math  # a thought\n")], set()),
    "a docstring": ([("kernel.py", "Runs and their restarts", "Runs")], set()),
    "a new rule": (DIAGONAL, set()),
    "one rule": (
        [("cube/cube_branching.py", "count(symbols) + degree / 256", "count(symbols) + degree")],
        {"r-brelaz-s", "r-brelaz-r"},
    ),
    "a constant": ([("cube/cube_branching.py", "_LEVELS = 1000", "_LEVELS = 100")], {"belief"}),
    "the loop": ([("backtracking.py", "backtracks += 1", "backtracks += 2")], set(STRATEGIES)),
    "a helper": ([("randomness.py", "size >> 32", "size >> 33")], set(STRATEGIES)),
}


@pytest.mark.reruns
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_gives_a_new_version_to_the_strategies_that_reach_it(edit, tmp_path, monkeypatch):
    shutil.copytree(PACKAGE, tmp_path / "qgpipe", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(behaviour, "PACKAGE", tmp_path / "qgpipe")
    changes, affected = EDITS[edit]
    for name, old, new in changes:
        path = tmp_path / "qgpipe" / "search" / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    assert {
        part for part, version in versions().items() if version != behaviour.VERSION
    } == affected


def test_a_strategy_with_other_rules_has_another_version(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "brelaz-s", STRATEGIES["brelaz-r"])
    assert Search("brelaz-s").version != behaviour.VERSION


@pytest.mark.parametrize("script", ["figure", "report", "portfolios", "import_runs"])
def test_a_jobs_code_is_all_that_python_loads_for_it(script):
    imports = (SCRIPTS / f"{script}.py").read_text().split("with current_job")[0]
    listing = (
        "import sys; print(*(m.__file__ for n, m in sys.modules.items() if n[:7] == 'qgpipe.'))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", imports + listing], text=True).split()
    files = {path for path in map(Path, loaded) if path.read_text().count("\n") > 1}
    searching = {path for path in files if "search" in path.parts or path.stem == "behaviour"}
    assert len(files) > 10
    assert files - searching <= fingerprints.sources(script)
    templates = {path.name for path in fingerprints.sources("report")}
    assert {"page.html", "page.css", "explorer.js", "claims.html"} <= templates


def test_a_large_file_goes_by_its_content_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    STATE.mkdir(parents=True)
    path = Path("large.cnf")
    path.write_bytes(bytes(11_000_000))
    first = of_file(path)
    assert of_file(path) == first
    os.utime(path, (1, 1))
    assert of_file(path) == first
    path.write_bytes(b"1" + bytes(10_999_999))
    assert of_file(path) != first
