"""Racing and trials take an outside program as they take our search."""

import psutil
import pytest

import qgpipe
from qgpipe.running.program_runner import ProgramRunner, solver_seed
from qgpipe.running.racing import race
from qgpipe.running.runner import Instances
from qgpipe.running.search_runner import SearchRunner
from qgpipe.running.trials import Trials
from qgpipe.search.strategies import Search
from qgpipe.solvers.command import Command
from qgpipe.status import Status

EMPTY = Instances.of_squares([qgpipe.generate(64, 0).cells])
QUICK = SearchRunner(Search("first-fail-min"))
ENDLESS = SearchRunner(Search("brelaz-s", restarts="fixed:0"))  # no descent of this order succeeds


def program(name, text, **options):
    command = Command(("sh", "-c", text, "sh", "{instance}", "{seed}"), 60, **options)
    return ProgramRunner(name, command, "pls")


READS = program("reads", 'grep -q "order 64" "$1" && exit 10')
HANGS, CRASHES = program("hangs", "sleep 600"), program("crashes", "exit 1")


@pytest.mark.parametrize(("winner", "loser"), [(READS, ENDLESS), (QUICK, HANGS), (READS, HANGS)])
def test_the_first_answer_wins_and_stops_the_rest(winner, loser):
    before = set(psutil.Process().children(recursive=True))
    finish = race(EMPTY, {loser: 2, CRASHES: 1, winner: 1}, seed=0)
    assert (finish.runner, finish.outcomes.status.item()) == (winner, Status.SAT)
    assert set(psutil.Process().children(recursive=True)) <= before


def test_a_race_without_an_answer_ends_at_its_timeout():
    finish = race(EMPTY, {HANGS: 1, ENDLESS: 1}, seed=0, timeout=0.1)
    assert finish.outcomes.status.item() == Status.CUTOFF


def test_a_trial_costs_the_least_of_its_members_and_a_crash_never_finishes():
    steps = {"cost_pattern": r"(\d+)", "unit": "steps"}
    counts = program("counts", "echo $(($2 % 50)); exit 10", **steps)
    observed = Trials([EMPTY], 8, 3, 2).observe([counts, counts, CRASHES], horizon=20)
    costs = [solver_seed(3, EMPTY.keys[0], "counts", 2**62 + run) % 50 for run in range(16)]
    assert observed.value == sum(map(min, costs[:8], costs[8:], [20] * 8)) / 8
