from pathlib import Path

import pytest

from qgpipe.errors import InputError
from qgpipe.running.seeds import MAX_SOLVER_SEED, solver_seed
from qgpipe.solvers.command import Command, filled
from qgpipe.solvers.declaration import Solver
from qgpipe.solvers.judging import judge_run
from qgpipe.solvers.supervisor import Launch, Report
from qgpipe.status import Status


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"command": ["solve {instance}"]}, "list each argument apart"),
        ({"command": ["solve"]}, "needs {instance}"),
        ({"command": ["solve", "<", "{instance}"]}, "without a shell"),
        ({"command": ["solve", "a\0", "{instance}"]}, "must be text"),
        ({"time_limit": 0}, "above 0"),
        ({"unknown_codes": [20]}, "listed twice"),
        ({"unknown_pattern": "x|"}, "unknown_pattern matches an empty line"),
        ({"command": ["solve", "{instance}", "{workdir}/out"]}, "needs `workdir: true`"),
        ({"solved_codes": [10]}, "listed twice"),
        ({"sat_codes": [256]}, "between 0 and 255"),
        ({"sat_codes": [], "unsat_codes": []}, "at least one exit code"),
        ({"unit": "conflicts"}, "needs a cost_pattern"),
        ({"cost_pattern": r"\d+", "unit": "steps"}, "one group"),
        ({"score_pattern": "("}, "not a regular expression"),
    ],
)
def test_bad_commands(changes, message):
    with pytest.raises(InputError, match=message):
        Solver.parse({"name": "a", "command": "solve {instance}", "time_limit": 1, **changes})


def test_placeholders_are_filled_in_one_pass():
    name = r"-rf {seed} \1"
    words = ["--seed={seed}", "{instance}", "{other} {{seed}} $HOME"]
    assert [filled(word, {"instance": name, "seed": 7}) for word in words] == [
        "--seed=7",
        name,
        "{other} {7} $HOME",
    ]


def test_missing_programs(tmp_path):
    (tmp_path / "plain").touch()
    for name, message in [
        ("no-such-solver", "not on PATH"),
        (tmp_path / "absent", "does not exist"),
        (tmp_path / "plain", "not executable"),
    ]:
        with pytest.raises(InputError, match=message):
            Command((str(name), "{instance}"), 1).program()


def test_seeds_are_distinct_and_in_range():
    # So many random draws from this range would collide five times on average.
    seeds = {solver_seed(0, 2**64 - 1, "a", run) for run in range(100_000)}
    assert len(seeds) == 100_000
    assert 1 <= min(seeds) <= max(seeds) <= MAX_SOLVER_SEED


def test_a_seed_depends_on_each_of_its_parts():
    parts = [(0, 0, "a", 0), (1, 0, "a", 0), (0, 1, "a", 0), (0, 0, "b", 0), (0, 0, "a", 1)]
    assert len({solver_seed(*part) for part in parts}) == len(parts)


def test_the_files_that_a_command_names_are_tracked_but_not_its_own_streams(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("solve.py", "options.txt", "check.py", "lib.so"):
        Path(name).touch()
    with Path("log").open("w") as log:
        words = ("python", "solve.py", "--set=options.txt", "{instance}", f"/dev/fd/{log.fileno()}")
        command = Command(words, 1, check=("python", "check.py", "{output}"), depends=("*.so",))
        assert command.tracked_files() == ["solve.py", "options.txt", "check.py", "lib.so"]


@pytest.mark.parametrize(
    ("wall", "starved", "is_told"), [(1.5, 0, True), (1.5, 1.4, False), (0.15, 0, False)]
)
def test_a_run_that_mostly_waits_is_told_of_unless_it_waits_for_a_cpu(wall, starved, is_told):
    command = Command(("solve", "{instance}"), 10)
    report = Report(10, cpu_seconds=0.01, wall_seconds=wall, starved_seconds=starved)
    ending = judge_run(command, Launch(["solve"], 10, 20, {}, {}), report)
    assert (ending.status, ending.cost) == (Status.SAT, 0.01)
    assert ("mostly waits: 1.49 s" in (ending.trouble or "")) == is_told
