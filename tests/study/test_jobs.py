import numpy as np
import pytest

import qgpipe
from qgpipe.design.portfolios.selection import predict_mix
from qgpipe.design.restarts import predict_restarts
from qgpipe.errors import InputError
from qgpipe.plans.members import Schedule
from qgpipe.running.runners import Instances, SearchRunner, run_all
from qgpipe.search.strategies import Search
from qgpipe.study.jobs.generating import make_instances
from qgpipe.study.jobs.timing import fit_time
from qgpipe.study.jobs.validating import Trials


def instances(order, clues, count, **selection):
    settings = {"model": "qcp", "seed": 0, "keep": "all", "min_backtracks": 0, **selection}
    grid = {"order": order, "fills": [clues / order**2], "clues": [clues], "count": count}
    return make_instances(settings | grid, threads=1)


def instances_of(stored):
    return Instances.of_squares(stored["square"].values, stored["duplicate"].values)


def test_equal_squares_get_independent_runs():
    runner = SearchRunner(Search("brelaz-r"), 100)
    assert len(set(run_all(runner, instances_of(instances(20, 0, 50)), [0], seed=0).cost.flat)) > 5


@pytest.mark.parametrize("keep", ["sat", "unsat"])
def test_selection_keeps_the_first_squares_with_that_answer(keep):
    answers = [
        qgpipe.solve(qgpipe.generate(8, 0.5, index=i), "first-fail").status for i in range(80)
    ]
    wanted = [index for index, answer in enumerate(answers) if answer == keep]
    assert instances(8, 32, 5, keep=keep)["draw"].values.tolist() == wanted[:5]


def test_a_selection_that_nothing_meets_names_the_remedy():
    with pytest.raises(InputError, match=r"only 0 of 10,000 squares .* move the fill"):
        instances(4, 0, 1, keep="unsat")


def test_a_trial_costs_the_least_of_its_members_full_runs():
    empty = instances_of(instances(20, 0, 1))
    members = [SearchRunner(Search(name), 2000) for name in ("brelaz-s", "brelaz-r")]
    observed = Trials([empty], 400, 0, 1).observe(members, 2000)
    runs = 2**62 + np.arange(800).reshape(2, 400)
    full = [
        run_all(search, empty, own, seed=0).cost[0]
        for search, own in zip(members, runs, strict=True)
    ]
    assert observed.value == np.minimum(*full).mean()


def test_predicted_means_fall_inside_the_observed_intervals_at_the_stated_rate():
    runs = qgpipe.sample([qgpipe.generate(12, 0)], ["brelaz-s", "r-brelaz-r"], 100_000, 5)
    plans = [
        (
            [Search("brelaz-s"), Search("r-brelaz-r")],
            predict_mix(runs, {"brelaz-s": 1, "r-brelaz-r": 1}, 5),
        ),
        (
            [Search("brelaz-s", restarts="luby:1")],
            predict_restarts(runs, "brelaz-s", Schedule.parse("luby:1"), 5),
        ),
    ]
    trials = Trials([instances_of(instances(12, 0, 1))], 500, 0, 1)
    for members, predicted in plans:
        observed = [trials.observe(list(map(SearchRunner, members)), 5) for _ in range(200)]
        inside = np.mean([each.low <= predicted.value <= each.high for each in observed])
        assert 0.95 - 3.3 * np.sqrt(0.95 * 0.05 / 200) < inside < 1


def test_the_time_fit_recovers_a_start_and_a_rate():
    backtracks = np.array([0, 10, 99, 101, 10_000])
    fit = fit_time(backtracks, 1e-4 + 1e-6 * backtracks)
    assert fit["start_seconds"] == pytest.approx(1e-4)
    assert fit["backtrack_seconds"] == pytest.approx(1e-6)
    assert fit["proportional"] == 2 / 5
