"""Racing, and `qgpipe solve` and `qgpipe sample` as users call them."""

import csv
import itertools
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from qgpipe.cli.main import app
from qgpipe.errors import InputError
from qgpipe.instances.generators import generate
from qgpipe.instances.square import Square
from qgpipe.instances.writing import write_square
from qgpipe.running import solve as solving
from qgpipe.running.solve import solve
from qgpipe.search.strategies import Search
from tests.search.squares import assert_completes, empty, endless, punched, runs_of

ROOT = Path(__file__).parents[2]


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def saved(cells, path):
    write_square(Square(cells), path)
    return path


def test_the_first_answer_stops_the_rest():
    result = solve(Square(endless()), portfolio={"first-fail": 1, "first-fail+channelled": 1})
    assert (result.status, result.algorithm) == ("unsat", "first-fail+channelled")


def test_copies_in_a_race_are_different_runs():
    costs = runs_of(empty(20), "brelaz-s", range(40), 1).cost[0]
    result = solve(Square(empty(20)), portfolio={"brelaz-s": 40, "brelaz-r": 0}, cutoff=0)
    assert costs[0] > 0 and (costs == 0).any()
    assert result.status == "sat"


@pytest.fixture
def short_plan(monkeypatch):
    """Forward checking never refutes the endless square, and channelling does so at once."""
    plan = (
        (Search("brelaz-r"), 10),
        (Search("brelaz-s"), 20),
        (Search("first-fail", "channelled"), 5),
    )
    monkeypatch.setattr(solving, "DEFAULT_PLAN", plan)
    return plan


def test_the_default_takes_its_turns_within_one_cutoff(short_plan):
    result = solve(Square(endless()), threads=1)
    assert (result.status, result.algorithm) == ("unsat", "first-fail+channelled")
    assert result.backtracks == 11 + 21 + 1
    for cutoff in (0, 10, 11, 31, 32):
        result = solve(Square(endless()), threads=1, cutoff=cutoff)
        assert (result.status, result.backtracks) == ("cutoff", cutoff)


def test_the_default_goes_round_with_longer_turns_and_fresh_runs(short_plan, monkeypatch):
    monkeypatch.setattr(solving, "DEFAULT_PLAN", short_plan[:2])
    lanes = [list(itertools.islice(solving.default_turns(k, 2), 4)) for k in range(2)]
    assert [[turn.cutoff for turn in lane] for lane in lanes] == [
        [10, 20, 20, 40],
        [20, 10, 40, 20],
    ]
    assert len({turn[:2] for lane in lanes for turn in lane}) == 8
    assert solve(Square(endless()), threads=2, timeout=0.05).status == "cutoff"


def test_the_default_completes_a_hard_square():
    square = generate(50, 0.7, model="qwh")
    assert_completes(solve(square, cutoff=10**6).solution, square.cells)


def test_a_timeout_ends_the_search():
    result = solve(Square(endless()), "first-fail", timeout=0.05)
    assert (result.status, result.solution) == ("cutoff", None)
    assert result.seconds >= 0.05


def test_a_timeout_ends_restarts_that_die_at_their_first_decision():
    """Three cells of the first row share two symbols."""
    cells = empty(5)
    cells[0, 3:], cells[[1, 2, 3], [0, 1, 2]] = (3, 4), 2
    assert solve(Square(cells), "first-fail").backtracks == 2
    assert solve(Square(cells), "r-brelaz-r+fixed:0", timeout=0.05).status == "cutoff"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "brelaz-s", "portfolio": {"brelaz-r": 1}}, "not both"),
        ({"portfolio": {"brelaz-r": 0}}, "copies in a portfolio"),
        ({"portfolio": {"brelaz-r": 3}, "threads": 2}, "needs 3 threads"),
        ({"timeout": -1}, "in seconds: must be above 0"),
    ],
)
def test_bad_races_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(Square(empty(3)), **options)


def test_solve_prints_the_symbols_of_the_file_and_json_from_zero(tmp_path):
    file = tmp_path / "square.txt"
    file.write_text("1 . .\n. . 3\n. . .\n")
    assert command("solve", file).split("\n")[1:4] == ["1 3 2", "2 1 3", "3 2 1"]
    answer = json.loads(command("solve", file, "--json", "--portfolio", "brelaz-s=1,r-brelaz-r=1"))
    assert answer["solution"] == [[0, 2, 1], [1, 0, 2], [2, 1, 0]]
    assert (answer["status"], answer["backtracks"]) == ("sat", 0)


def test_solve_reports_a_cutoff(tmp_path):
    file = saved(empty(20), tmp_path / "empty.pls")
    for cutoff, status in ((644, "cutoff"), (645, "sat")):
        options = ("--strategy", "First-Fail", "--cutoff", cutoff, "--json")
        answer = json.loads(command("solve", file, *options))
        assert (answer["status"], answer["backtracks"]) == (status, cutoff)


def test_sample_keeps_files_with_one_stem_apart(tmp_path):
    squares = [empty(14), punched(14, 120, 0)]
    files = [saved(cells, tmp_path / str(n) / "a.pls") for n, cells in enumerate(squares)]
    options = ("--strategy", "brelaz-r", "--runs", "2e1", "--cutoff", 1, "--ladder", "1e3=5")
    command("sample", *files, *options, "--seed", 3, "-o", tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    for name, cells in zip(("a", "a-2"), squares, strict=True):
        rungs = [(range(5), 1000), (range(5, 20), 1)]
        expected = np.hstack([runs_of(cells, "brelaz-r", *rung, seed=3).cost for rung in rungs])
        assert [int(r["cost"]) for r in rows if r["instance"] == name] == expected[0].tolist()


def test_a_bad_portfolio_exits_with_two(qgpipe, tmp_path):
    done = qgpipe("solve", saved(empty(3), tmp_path / "a.pls"), "--portfolio", "brelaz-s=")
    assert (done.returncode, done.stdout) == (2, "")
    assert "write it like a,b or a=2,b=1" in done.stderr


ENDLESS = """
import qgpipe
from tests.search.squares import endless
qgpipe.sample(qgpipe.Square(endless()), "first-fail", 99, 10**12, threads=2,
              progress=lambda done, total: print("searching", flush=True))
"""


def test_ctrl_c_stops_the_search_within_two_seconds():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": ROOT}
    # A test run in the background inherits an ignored SIGINT.
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler){ENDLESS}"
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            assert process.stdout.readline() == "searching\n"
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=2)[1]
        finally:
            process.kill()


def test_a_list_of_names_races_under_either_option(tmp_path):
    path, names = saved(endless(), tmp_path / "a.pls"), "first-fail,first-fail+channelled"
    for option in ("--portfolio", "--strategy"):
        assert command("solve", path, option, names).startswith("unsat after 1 backtrack")
