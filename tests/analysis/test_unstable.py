"""Instances on which only some seeds finish."""

import json
from pathlib import Path

import pytest

import qgpipe
from qgpipe.datasets.runs import tries_for
from qgpipe.present.tables import instance_table
from qgpipe.solvers.diagnostics import seed_warning
from qgpipe.study.jobs.aggregating import aggregate_cells
from tests.analysis.test_commands import invoke

CASES = Path(__file__).with_name("cases")
THREE = CASES / "three-unstable.csv"


def test_restarts_names_them_worst_first():
    assert json.loads(invoke("restarts", THREE, "--json").stdout)["unstable"] == [
        {"instance": "n13", "algorithm": "z3", "solved": 0.7},
        {"instance": "n23", "algorithm": "z3", "solved": 0.9},
    ]
    lines = "time:\n  n13, z3: 70% solved, 4 tries\n  n23, z3: 90% solved, 2 tries\n\n"
    assert lines in invoke("restarts", THREE).stdout


def test_the_table_by_instance_has_them_first_and_gives_each_spread():
    table = instance_table(aggregate_cells(qgpipe.read_runs(THREE), True), 3).cells
    assert [row[:2] for row in table] == [
        ["n13", "0.393 (0.21–0.475); 70% solved, 4 tries"],
        ["n23", "0.316 (0.242–0.538); 90% solved, 2 tries"],
        ["easy1", "0.0204 (0.0198–0.0235)"],
    ]


@pytest.mark.parametrize("solved", [0.001, 8 / 30, 0.5, 0.9, 0.99, 0.999])
def test_the_tries_are_the_fewest_that_give_99_percent(solved):
    tries = tries_for(solved)
    assert (1 - solved) ** tries <= 0.01 + 1e-12 < (1 - solved) ** (tries - 1)


@pytest.mark.parametrize(
    ("name", "instances", "is_warned"),
    [
        ("three-unstable", slice(None), False),
        ("three-unstable", [*range(27), 29], False),  # n9 varies, though it always finishes
        ("three-unstable", slice(27), True),
        ("seed-sweep", slice(None), False),
    ],
)
def test_the_seed_is_doubted_only_where_no_instance_varies(name, instances, is_warned):
    runs = qgpipe.read_runs(CASES / f"{name}.csv").isel(instance=instances, algorithm=0)
    cost, status = runs["cost"].values, runs["status"].values
    assert bool(seed_warning(cost, status, status, is_timed=True)) == is_warned
