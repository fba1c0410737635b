"""The benchmark of plans: its replay, and its quickest scenario."""

import numpy as np
import pytest

import qgpipe
from benchmarks import scenarios

pytestmark = pytest.mark.examples


def test_the_replay_resumes_runs_and_takes_the_first_processor_to_finish():
    rows = [(0, "a", 0, 2), (1, "c", 0, 20), (0, "b", 0, 3), (0, "a", 0, 15)]
    keys = ("processor", "algorithm", "run", "length")
    turns = [dict(zip(keys, row, strict=True)) for row in rows]
    needs = {"a": [1, 4, 99, 99, 99], "b": [1, 99, 3, 4, 4], "c": [9, 9, 9, 9, 99]}
    found = scenarios.replayed(turns, {name: np.array(each) for name, each in needs.items()})
    assert found.tolist() == [1, 7, 5, 9, np.inf]


def test_fitted_on_half_a_scenario_a_plan_is_near_the_greedy_schedule_of_nine_tenths(shared):
    runs = qgpipe.read_runs(shared / "data/runs/aslib/QBF-2011")
    single, _, oracle, *plans = scenarios.scores(runs, np.arange(1368) % 2)
    assert (single, oracle) == pytest.approx((15330, 8337), abs=1)
    assert oracle <= plans[1] < 8407 * 1.02 and plans[0] < 9302 * 1.05
