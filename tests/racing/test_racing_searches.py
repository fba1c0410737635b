"""Our own strategies in a race, held against `solve`."""

import itertools
import time

import pytest

import qgpipe
from qgpipe.running.seeds import solver_seed
from qgpipe.running.solve import SearchStarter, answer_text
from qgpipe.search.strategies import Search
from qgpipe.status import Status
from tests.racing.test_race import configure, folder, planned, race, starts  # noqa: F401
from tests.search.squares import endless

EASY = qgpipe.generate(12, 0)  # first-fail needs 40 backtracks
HARD = qgpipe.Square(endless())


@pytest.fixture(autouse=True)
def squares(folder):  # noqa: F811
    qgpipe.write_square(EASY, "easy.pls")
    qgpipe.write_square(HARD, "hard.pls")


def solved(square, strategy, seed):
    result = qgpipe.solve(square, strategy, seed=seed or 0)
    return f"{answer_text(result, square)}\n".encode()


@pytest.mark.parametrize(
    ("portfolio", "winner"),
    [
        ("brelaz-r=2", "brelaz-r"),
        ("brelaz-r@luby:1", "brelaz-r+luby:1"),
        ("brelaz-r+luby:1", "brelaz-r+luby:1"),
        ("brelaz-r@luby:0.5", "brelaz-r"),
        ("1 × idle + 1 × brelaz-r+luby:1", "brelaz-r+luby:1"),
        ("1 × idle + 1 × brelaz-r@luby:1", "brelaz-r"),
    ],
)
def test_the_winner_is_the_run_of_solve_with_its_seed(portfolio, winner):
    configure(idle="sleep 600")
    result = race(portfolio=portfolio, file="easy.pls")
    assert (result.algorithm, result.exit_code) == (winner, 0)
    assert result.output == solved(EASY, winner, result.seed)


@pytest.mark.parametrize(("second_turn", "winner"), [(11, "first-fail"), (10, "brelaz-s")])
def test_a_run_of_40_backtracks_needs_turns_of_41(second_turn, winner):
    turns = "{start: first-fail, for: 30}, {start: brelaz-r, for: 0.5}, "
    turns += f"{{resume: first-fail, for: {second_turn}}}, {{start: brelaz-s}}"
    assert race(planned(turns, unit="backtracks"), "easy.pls").algorithm == winner


def test_restarts_in_backtracks_of_a_search_that_has_its_own():
    name = "r-brelaz-r+luby:9"
    seeds = (solver_seed(3, 0, name, run) for run in itertools.count())
    lucky = next(s for s in seeds if qgpipe.solve(EASY, name, seed=s, cutoff=0).status == "sat")
    plan = planned(f"{{start: '{name}', restarts: 0}}", unit="backtracks")
    assert race(plan, "easy.pls", seed=3).seed == lucky


def test_a_search_takes_turns_in_seconds_beside_a_solver():
    turns = "{start: first-fail, for: 0.05}, {start: a, for: 0.2}, {resume: first-fail, for: 0.05}"
    plan = planned(f"{turns}, {{resume: a}}", a="sleep 0.1; sleep 0.2; exit 10")
    result = race(plan, "hard.pls")
    assert (result.algorithm, len(starts("a"))) == ("a", 1)
    assert race(portfolio="first-fail", file="hard.pls", timeout=0.05).status == "cutoff"


def test_a_suspended_search_uses_no_cpu():
    starter = SearchStarter(Search("brelaz-r"), HARD, counts_backtracks=False)
    try:
        assert starter.new_run(0).take_turn(1e-4, suspends=True).status == Status.CUTOFF
        before = time.process_time()
        time.sleep(0.4)
        assert time.process_time() - before < 0.1
    finally:
        starter.stop()


def test_a_suspended_search_loses_nothing():
    square = qgpipe.generate(20, 0.4, seed=1)
    seed = next(
        s
        for s in itertools.count()
        if 2e5 < qgpipe.solve(square, "brelaz-r", seed=s, cutoff=10**6).backtracks < 1e6
    )
    starter = SearchStarter(Search("brelaz-r"), square, counts_backtracks=False)
    run = starter.new_run(seed)
    try:
        while run.take_turn(1e-4, suspends=True).status == Status.CUTOFF:
            time.sleep(0.002)
    finally:
        starter.stop()
    assert run.work.outcomes().cost.item() == qgpipe.solve(square, "brelaz-r", seed=seed).backtracks
