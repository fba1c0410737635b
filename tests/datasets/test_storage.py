"""The files under format1/ stand for data that users have stored: never regenerate them."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import qgpipe
from qgpipe.datasets.results import CELLS, PORTFOLIOS, RESTARTS, TIMING, VALIDATION
from qgpipe.datasets.runs import INSTANCES, RUNS, checked_runs
from qgpipe.datasets.storage import load, save
from qgpipe.packaged import PACKAGE

FORMAT_1 = Path(__file__).parent / "format1"
SCHEMAS = [INSTANCES, RUNS, CELLS, PORTFOLIOS, RESTARTS, VALIDATION, TIMING]


def stored(schema):
    return load(FORMAT_1 / f"{schema.kind}.nc", schema)


@pytest.mark.parametrize("schema", SCHEMAS, ids=lambda schema: schema.kind)
def test_format_1_opens_whole(schema):
    dataset = stored(schema)
    declared = {**schema.coords, **schema.variables}
    for name, variable in xr.load_dataset(FORMAT_1 / f"{schema.kind}.nc").variables.items():
        assert dataset[name].dims == declared[name].dims
        np.testing.assert_array_equal(dataset[name], variable)


def test_format_1_keeps_its_meaning():
    squares = [qgpipe.Square(cells) for cells in stored(INSTANCES)["square"].values]
    np.testing.assert_array_equal(squares[1].cells, qgpipe.generate(12, 0.3, seed=1, index=1).cells)
    drawn_today = qgpipe.sample(squares, ["brelaz-s"], 40, 20, seed=1)
    for name in ("runs.nc", "runs.csv"):
        runs = qgpipe.read_runs(FORMAT_1 / name)
        np.testing.assert_array_equal(runs["cost"], drawn_today["cost"])
        np.testing.assert_array_equal(runs["status"], drawn_today["status"])
        np.testing.assert_allclose(qgpipe.portfolio(runs, 2)["mean"], stored(PORTFOLIOS)["mean"])


def test_longer_names_joined_to_a_loaded_file_survive(tmp_path):
    runs = stored(RUNS)
    longer = runs.assign_coords(algorithm=["a much longer name than before"])
    save(xr.concat([runs, longer], "algorithm"), tmp_path / "joined.nc")
    joined = load(tmp_path / "joined.nc", RUNS)
    assert joined["algorithm"].values.tolist() == ["brelaz-s", "a much longer name than before"]
    assert joined["cost"].dtype == np.int64


@pytest.mark.parametrize("kept", [0, 7, 500, 6000, -1])
def test_a_truncated_file_is_named(tmp_path, kept):
    (tmp_path / "cut.nc").write_bytes((FORMAT_1 / "runs.nc").read_bytes()[:kept])
    with pytest.raises(qgpipe.InputError, match=r"cut\.nc is truncated, still being written"):
        load(tmp_path / "cut.nc", RUNS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda runs: runs.drop_attrs(), "was not written by qgpipe"),
        (lambda runs: runs.assign_attrs(format_version="one"), "was not written by qgpipe"),
        (lambda runs: runs.assign_attrs(format_version=3), "has format version 3.*upgrade"),
        (lambda runs: runs.assign_attrs(qgpipe_kind="cells"), "holds cells, not runs"),
        (lambda runs: runs.drop_vars("status"), "lacks status"),
    ],
)
def test_a_foreign_or_newer_file_is_refused_by_name(tmp_path, change, message):
    change(stored(RUNS)).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(qgpipe.InputError, match=rf"other\.nc {message}"):
        qgpipe.read_runs(tmp_path / "other.nc")


@pytest.mark.parametrize(
    ("name", "limit", "resolution", "cells"),
    [
        ("sweep", [100, 100], 1, ["order9-fill0", "order9-fill0.4"]),
        ("ladder", [1000, 1000], 1, ["order14-fill0.2"]),
        ("problems", [np.nan], 1, ["all"]),
        ("seconds", [1, 0.2], 1e-9, ["all"]),
        ("table", [60, 60], 0.1, ["all"]),
    ],
)
def test_runs_of_format_1_gain_their_fields(name, limit, resolution, cells):
    path = FORMAT_1.parents[1] / "release/study/results/runs" / f"{name}.nc"
    runs = qgpipe.read_runs(path)
    np.testing.assert_array_equal(runs["limit"], limit)
    assert set(runs["resolution"].values) == {resolution}
    assert list(dict.fromkeys(runs["cell"].values)) == cells
    assert qgpipe.distributions(xr.load_dataset(path)).equals(qgpipe.distributions(runs))


def test_runs_keep_their_fields_through_selecting_and_joining():
    low, high = (
        qgpipe.sample(qgpipe.generate(14, 0, index=index), "brelaz-s", 9, cutoff)
        for index, cutoff in enumerate([10, 20])
    )
    joined = xr.concat([low, high], "instance", coords="different", compat="equals")
    assert checked_runs(joined)["limit"].values.tolist() == [20]
    one = checked_runs(low.isel(instance=0, algorithm=0))
    assert (one["limit"].dims, one["cell"].values.tolist()) == (("algorithm",), ["all"])


def test_a_file_that_another_process_has_locked_opens(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    path = shutil.copy(FORMAT_1 / "runs.nc", tmp_path)
    holding = "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1], 'a'); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-uc", holding, path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(OSError, match="HDF error"):
            xr.load_dataset(path)
        assert qgpipe.read_runs(path).identical(stored(RUNS))


@pytest.mark.parametrize("error", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_is_written_and_read(error, no_flock, tmp_path, monkeypatch):
    monkeypatch.setenv("FLOCK_ERRNO", str(error))
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    monkeypatch.setenv("LD_PRELOAD", str(no_flock))
    # A user's program may have started HDF5 already, so no setting of ours would reach it.
    script = (
        "import sys, netCDF4, qgpipe; runs = qgpipe.read_runs(sys.argv[1]);"
        "qgpipe.write_runs(runs, sys.argv[2]); assert qgpipe.read_runs(sys.argv[2]).identical(runs)"
    )
    copy = tmp_path / "results" / "copy.nc"
    subprocess.run([sys.executable, "-c", script, FORMAT_1 / "runs.nc", copy], check=True)
    assert load(copy, RUNS).identical(stored(RUNS))
    assert list(copy.parent.iterdir()) == [copy]


def test_every_attribute_of_a_result_is_explained_beside_its_schema():
    runs = qgpipe.sample(qgpipe.generate(12, 0), ["brelaz-s", "r-brelaz-r"], 40, cutoff=50)
    advice = [design(runs, 2, deadline=9) for design in (qgpipe.portfolio, qgpipe.plan)]
    results = [runs, qgpipe.distributions(runs), qgpipe.restarts(runs), *advice]
    sources = "".join(path.read_text() for path in (PACKAGE / "datasets").glob("*.py"))
    unexplained = {name for each in results for name in each.attrs if f"- `{name}`:" not in sources}
    assert unexplained == {"qgpipe_kind", "format_version", "qgpipe_version", "parameters"}
