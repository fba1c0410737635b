"""A run is a pure function of the seed, the square, the search and its index."""

from dataclasses import replace

import numpy as np
import pytest

from qgpipe.errors import InputError
from qgpipe.instances.generators import generate_cells
from qgpipe.instances.square import Square
from qgpipe.running.algorithms import ladder_rungs
from qgpipe.running.runners import Instances, SearchRunner, run_all
from qgpipe.running.sample import sample
from qgpipe.search.strategies import BEST_SEARCH, Search
from qgpipe.status import Status
from tests.search.squares import empty, endless, punched, runs_of


@pytest.mark.parametrize(
    ("name", "order", "holes"),
    [
        ("r-brelaz-r", 11, 75),
        ("brelaz-s+luby:2", 11, 75),
        ("brelaz-r+alldifferent", 20, 170),
        ("belief+symmetric+luby:0.5", 30, 340),
    ],
)
def test_threads_chunks_and_order_change_nothing(name, order, holes):
    cells = generate_cells("balanced", order, order**2 - holes, 1, np.arange(6))
    instances, runs = Instances.of_squares(cells), np.arange(10)
    runner = SearchRunner(Search.parse(name), 30)
    whole = run_all(runner, instances, runs, seed=5)
    threaded = run_all(runner, instances[::-1], runs[::-1], seed=5, threads=5)
    timed = run_all(replace(runner, timed=True), instances, runs[7:], seed=5)
    assert len(np.unique(whole.cost)) > 3
    for field in ("backtracks", "status"):
        assert np.array_equal(getattr(threaded, field)[::-1, ::-1], getattr(whole, field))
        assert np.array_equal(getattr(timed, field), getattr(whole, field)[:, 7:])


@pytest.mark.parametrize("name", ["brelaz-s", "r-brelaz-r+luby:1"])
def test_a_higher_cutoff_continues_the_same_run(name):
    long = runs_of(empty(20), name, range(500), 2000)
    for cutoff in (0, 1, 10):
        short = runs_of(empty(20), name, range(500), cutoff)
        assert np.array_equal(short.cost, np.minimum(long.cost, cutoff))
        assert np.array_equal(short.status == Status.CUTOFF, long.cost > cutoff)


def test_a_dead_end_before_the_first_choice_costs_one():
    square = np.array([[0, -1], [-1, 1]], np.int8)
    for name in ("brelaz-s", "brelaz-s+fixed:0", BEST_SEARCH.name):
        outcomes = [runs_of(square, name, [0], cutoff) for cutoff in (0, 5)]
        assert [each.status.item() for each in outcomes] == [Status.CUTOFF, Status.UNSAT]
        assert [each.cost.item() for each in outcomes] == [0, 1]


def test_seeds_and_strategies_have_unrelated_streams():
    first, reseeded = (runs_of(empty(14), "brelaz-s", range(3000), 5, seed).cost for seed in (0, 1))
    other = runs_of(empty(14), "brelaz-r", range(3000), 5).cost
    for costs in (reseeded, other):
        assert abs(np.corrcoef(first[0], costs[0])[0, 1]) < 4 / 3000**0.5


def test_twins_stay_distinct_instances_with_runs_of_their_own():
    squares = [Square(empty(16), name) for name in ("a", "a", "a-2")] + [Square(empty(5), "a")]
    runs = sample(squares, "Brelaz-S, first_fail", 50, 100)
    assert runs["instance"].values.tolist() == ["a", "a-3", "a-2", "a-4"]
    assert runs["algorithm"].values.tolist() == ["brelaz-s", "first-fail"]
    assert runs["order"].values.tolist() == [16, 16, 16, 5]
    assert len({tuple(costs) for costs in runs["cost"].values[:3, 0]}) == 3
    assert np.array_equal(runs["cost"][0, :1], runs_of(empty(16), "brelaz-s", range(50), 100).cost)
    assert (runs["cost"][:3, 1] == 39).all()
    assert (runs.attrs["counted"], runs["cost"].attrs["units"]) == (1, "backtracks")


def test_a_ladder_lets_the_first_runs_go_further():
    runs = sample(Square(empty(20)), "brelaz-s", 300, 10, ladder={1000: 50, 100: 150})
    cutoffs = np.repeat([1000, 100, 10], [50, 100, 150])
    unlimited = runs_of(empty(20), "brelaz-s", range(300), 1001).cost[0]
    assert np.array_equal(runs["cost"][0, 0], np.minimum(unlimited, cutoffs))
    assert np.array_equal(runs["status"][0, 0] == Status.CUTOFF, unlimited > cutoffs)


def test_a_rung_with_more_runs_than_there_are_takes_them_all():
    assert ladder_rungs(10, 5, [(50, 1000), (500, 100), (5000, 4)]) == [(0, 4, 5000), (4, 10, 500)]
    capped = sample(Square(empty(20)), "brelaz-s", 30, 10, ladder={1000: 50})
    assert capped.equals(sample(Square(empty(20)), "brelaz-s", 30, 1000))


def test_a_time_limit_censors_at_the_limit():
    squares = [Square(endless()), Square(punched(5, 5, 0))]
    runs = sample(squares, "first-fail", 2, time_limit=0.02)
    assert runs["status"].values[:, 0].tolist() == [[Status.CUTOFF] * 2, [Status.SAT] * 2]
    assert (runs["cost"][0] == 0.02).all()
    assert ((runs["cost"][1] > 0) & (runs["cost"][1] < 0.02)).all()
    assert (runs.attrs["counted"], runs["cost"].attrs["units"]) == (0, "seconds")


def test_progress_counts_up_to_all_runs():
    calls = []
    squares = [Square(empty(6)), Square(empty(7))]
    sample(squares, "brelaz-s,brelaz-r", 10, 5, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1] == (40, 40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategies": "brelas-s"}, "did you mean 'brelaz-s'"),
        ({"strategies": "brelaz-s,Brelaz_S"}, "named twice"),
        ({"strategies": []}, "at least one strategy"),
        ({"strategies": "first-fail", "restarts": "luby:1"}, "deterministic"),
        ({"propagation": "alldiff"}, "did you mean 'alldifferent'"),
        ({"squares": []}, "one or more squares"),
        ({"runs": 0}, "runs must be between"),
        ({"runs": 2.5}, "not a whole number"),
        ({"runs": 10**8, "strategies": "brelaz-s,brelaz-r"}, "strategies × runs"),
        ({"cutoff": -1}, "cutoff must be between"),
        ({"cutoff": None}, "cutoff or a time limit"),
        ({"seed": -1}, "seed must be between"),
        ({"threads": 0}, "threads must be between"),
        ({"time_limit": 0}, "in seconds: must be above 0"),
        ({"ladder": {5: 2}}, "higher cutoff"),
        ({"ladder": {10: 2}}, "rung to 10 would have no effect"),
        ({"ladder": {100: 2, 1000: 3}}, "rung of 2 runs to 100 would have no effect"),
        ({"ladder": [(100, 2)]}, "runs for each higher cutoff"),
        ({"squares": [3]}, "or paths"),
        ({"squares": "absent.pls"}, "cannot read absent.pls"),
        ({"strategies": "a", "solvers": [{"name": "a"}]}, r"solvers\[0\].command: missing"),
        ({"strategies": "a", "solvers": {"name": "a"}}, "solvers: expected a list"),
    ],
)
def test_bad_requests_are_named(options, message):
    request = {"squares": Square(empty(4)), "strategies": "brelaz-s", "runs": 5, "cutoff": 10}
    with pytest.raises(InputError, match=message):
        sample(**request | options)


def test_the_kernel_never_sees_a_symbol_out_of_range():
    with pytest.raises(InputError, match="a symbol must be"):
        runs_of(np.full((2, 2), 2, np.int8), "brelaz-s", [0], 1)


@pytest.mark.parametrize("search", [BEST_SEARCH, Search("brelaz-r", restarts="geometric:1e-7")])
def test_a_name_reads_back_as_its_search(search):
    assert Search.parse(search.name) == search
