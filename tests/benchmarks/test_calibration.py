"""A slice of the benchmark of the advice, and the truth that it is judged by."""

import numpy as np
import pytest

from benchmarks import calibration, truths


def test_the_truth_has_its_closed_form():
    unit = -np.log((np.arange(2000) + 0.5) / 2000)
    truth = truths.Truth(np.array([[unit, 9 * unit], [9 * unit, unit]]), 100)
    assert truth.moments([1, 1], 100) == pytest.approx((0.9, 0.9), rel=0.005)
    assert truth.best(4)[1].tolist() == [2, 2]
    assert truths.Truth(np.array([[[1, 2, 6]]]), 9).mean([2]) == pytest.approx(4 / 3, rel=0.005)


def test_identical_solvers_with_five_seeds_gain_nothing_from_mixing():
    truth = truths.simulated("lognormal", "identical")
    ours, plain = (
        calibration.trials(truth, (30, 5), 4, [0], [16], estimator).mean()
        for estimator in ("auto", "plain")
    )
    assert plain["speedup"] > 1.25 and plain["false_gain"] > 0.5  # the trap is there
    assert ours["false_gain"] == 0 and ours["speedup"] < 1.1
    assert 0.75 < ours["mean"] < 1.25 and ours["covered"] >= 0.75


def test_real_runs_with_five_seeds_give_what_a_thousand_do(shared):
    truth = truths.local_search(shared / "data/runs")
    ours = calibration.trials(truth, (30, 5), 4, [0], [32]).mean()
    assert ours["speedup"] < 1.1 and 0.75 < ours["mean"] < 1.25 and ours["regret"] < 0.1
