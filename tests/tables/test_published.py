"""Other people's tables, against their published scores and a plain reading of the files."""

import itertools

import numpy as np
import pandas as pd
import pytest

from qgpipe.errors import InputError
from qgpipe.status import FINISHED, Status
from qgpipe.tables.reading import read_runs

SAT_2023 = "data/runs/satcomp2023/results_main_detailed.csv"


def best_score(runs, solvers, penalty):
    """PAR-k of the best set of solvers. A timeout's cost comes from the dataset."""
    cost, status = runs["cost"].values[..., 0], runs["status"].values[..., 0]
    scores = np.where(np.isin(status, FINISHED), cost, penalty * cost).T
    sets = itertools.combinations(range(len(scores)), solvers)
    return min(scores[list(chosen)].min(axis=0).mean() for chosen in sets)


@pytest.mark.parametrize(
    ("scenario", "single", "virtual"),
    [("CSP-2010", 7201.556, 6344.251), ("MIP-2016", 3007.927, 281.518)],
)
def test_aslib_scores(shared, scenario, single, virtual):
    runs = read_runs(shared / "data/runs/aslib" / scenario)
    assert round(best_score(runs, 1, 10), 3) == single
    assert round(best_score(runs, runs.sizes["algorithm"], 10), 3) == virtual


def test_mip_without_its_description(shared, tmp_path):
    path = tmp_path / "mip.arff"
    path.write_bytes((shared / "data/runs/aslib/MIP-2016/algorithm_runs.arff").read_bytes())
    assert round(best_score(read_runs(path), 1, 10), 3) == 3007.927
    path.write_text(path.read_text().replace("PAR10", "runtime"))
    with pytest.raises(InputError, match=r"looks like a penalty.*Pass --cutoff 7200 if"):
        read_runs(path)


def test_sat_competition(shared):
    with pytest.raises(InputError, match=r"6,946 runs pile up at 10000.*Pass --cutoff 5000 if"):
        read_runs(shared / SAT_2023)
    runs = read_runs(shared / SAT_2023, cutoff=5000)
    assert runs["cost"].shape == (400, 42, 1)
    assert [round(best_score(runs, n, 2), 2) for n in (1, 2, 3)] == [3274.01, 2434.72, 2138.96]


def test_every_tsp_run(shared):
    folder = shared / "data/runs/aslib/TSP-LION2015"
    runs = read_runs(folder)
    assert runs["cost"].shape == (3106, 4, 10)
    axes = [map(str, runs[dim].values.tolist()) for dim in runs["cost"].dims]
    outcomes = zip(runs["cost"].values.flat, runs["status"].values.flat, strict=True)
    expected = {}
    for line in (folder / "algorithm_runs.arff").read_text().split("@DATA")[1].split():
        instance, run, algorithm, time, status = line.split(",")
        outcome = (float(time), Status.SOLVED) if status == "ok" else (3600, Status.CUTOFF)
        expected[instance, algorithm, run] = outcome
    assert dict(zip(itertools.product(*axes), outcomes, strict=True)) == expected


def test_mkplot(shared):
    path = shared / "data/runs/mkplot/csv-data.csv"
    with pytest.raises(InputError, match="--cutoff 1000 if"):
        read_runs(path)
    runs, times = read_runs(path, cutoff=1000), np.loadtxt(path, skiprows=1, usecols=(1, 2))
    np.testing.assert_array_equal(runs["cost"][..., 0], times)
    np.testing.assert_array_equal(runs["status"][..., 0] == Status.CUTOFF, times == 1000)


@pytest.mark.parametrize(
    ("name", "options", "shape", "ends"),
    [
        ("tools/benchexec-one.csv", {}, (46, 1, 1), (22, 24, 0)),
        ("tools/benchexec-two.csv", {}, (5, 2, 1), (8, 0, 1)),
        ("tools/sparkle.csv", {}, (5, 5, 1), (25, 0, 0)),
        ("tools/starexec.csv", {}, (65, 21, 1), (175, 42, 55)),
        ("tools/energy-solvers.csv", {"instance_column": "Benchmark,Size"}, (8, 4, 1), (19, 13, 0)),
    ],
)
def test_tools_files(shared, name, options, shape, ends):
    status = read_runs(shared / "data/runs" / name, **options)["status"].values
    kinds = (FINISHED, Status.CUTOFF, Status.CRASH)
    assert (status.shape, tuple(np.isin(status, kind).sum() for kind in kinds)) == (shape, ends)


def test_a_file_for_each_local_search(shared):
    folder = shared / "data/runs/local-search"
    runs = read_runs(folder / "*.csv")
    assert (runs["cost"].shape, runs["limit"].values.tolist()) == ((100, 2, 1000), [500, 500])
    for name in ("gsat", "probsat"):
        own = runs.sel(algorithm=name)
        for instance, rows in pd.read_csv(folder / f"{name}.csv").groupby("instance"):
            pair = own.sel(instance=instance)
            np.testing.assert_array_equal(pair["cost"], rows.iloc[:, 1])
            np.testing.assert_array_equal(pair["status"].values == Status.CUTOFF, ~rows["success"])
