"""Known formats stand apart from the guessing."""

import ast
import pkgutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from qgpipe.tables import formats, reading
from qgpipe.tables.reading import read_runs
from qgpipe.tables.writing import write_runs
from tests.tables.test_aslib import ARFF, DESCRIPTION
from tests.tables.test_our_files import dataset
from tests.test_architecture import imported

TABLES = Path(reading.__file__).parent


def test_only_reading_imports_the_guessing():
    importers = set()
    for path in TABLES.rglob("*.py"):
        if any("guessing" in parts for parts in imported(ast.parse(path.read_text()))):
            importers.add(path.relative_to(TABLES).parts[0])
    assert importers == {"guessing", "reading.py"}


def test_every_format_is_registered():
    modules = {each.name for each in pkgutil.iter_modules(formats.__path__)}
    assert {read.__module__.rpartition(".")[2] for read in formats.FORMATS} == modules


@pytest.fixture
def no_guessing(monkeypatch):
    for name in ("guess_records", "find_timeouts"):
        monkeypatch.setattr(reading, name, lambda *_: pytest.fail("a heuristic was used"))


@pytest.mark.parametrize("name", ["runs.nc", "runs.csv"])
def test_our_files_need_no_guess(no_guessing, tmp_path, name):
    runs = dataset(["x", "Total"], ["a", "A"])
    write_runs(runs, tmp_path / name)
    xr.testing.assert_equal(read_runs(tmp_path / name), runs)


def test_aslib_needs_no_guess(no_guessing, tmp_path):
    (tmp_path / "algorithm_runs.arff").write_text(ARFF.replace("\nc,", "\nmean,"))
    (tmp_path / "description.txt").write_text(DESCRIPTION)
    assert read_runs(tmp_path)["instance"].values.tolist() == ["a, b", "mean"]


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"index": False, "sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"index": False, "sep": "\t", "encoding": "utf-16", "lineterminator": "\r\n"},
        {"index": False, "quoting": 1},
    ],
)
def test_our_csv_saved_again_needs_no_guess(no_guessing, tmp_path, how):
    runs = dataset(["x", "y"], unit="seconds", counted=0, cost=[[[0.5, 1, 7.25, 9, 2]]] * 2)
    runs = runs.assign_coords(limit=runs["limit"].copy(data=[9.5]))
    write_runs(runs, tmp_path / "runs.csv")
    frame = pd.read_csv(tmp_path / "runs.csv")
    frame[frame.columns[::-1]].to_csv(tmp_path / "again.csv", **how)
    xr.testing.assert_equal(read_runs(tmp_path / "again.csv"), runs)
