"""`race` with real processes."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import yaml

import qgpipe
from qgpipe.plans.members import Member
from qgpipe.plans.plan import Plan
from qgpipe.running.algorithms import load_solvers
from qgpipe.running.executor import MOST_FAILURES
from qgpipe.running.race import race_plan, run_alone
from tests.solvers.test_believing import CHECK, needs
from tests.solvers.test_sampling import eventually, is_running, pigeonhole

RACE = [sys.executable, "-m", "qgpipe", "race"]
IDLE = "sleep 600"
# Its children, in its group and out of it, write their names until they are stopped.
TICKING = """
tick='echo $$ >>pids; while :; do echo $0 >>ticks; sleep 0.01; done'
setsid sh -c "$tick" $0 & sh -c "$tick" $0 & echo $$ >>pids; wait
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    for name in ("in.cnf", "pids", "starts", "ticks"):
        Path(name).touch()


def declared(**solvers):
    """A solver is a script, or its keys. The script has its name, instance and seed as $0 to $2."""
    entries = []
    for name, given in solvers.items():
        keys = {"script": given} if isinstance(given, str) else dict(given)
        if script := keys.pop("script", None):
            seed = ["{seed}"] * keys.pop("seeded", True)
            keys["command"] = ["sh", "-c", f"echo $0 $2 >>starts; {script}", name, "{instance}"]
            keys["command"] += seed
        entries.append({"name": name, "time_limit": 0.01, **keys})
    return entries


def configure(**solvers):
    Path("config.yaml").write_text(yaml.safe_dump({"solvers": declared(**solvers)}))


def planned(*lanes, unit="seconds", **solvers):
    processors = [{"turns": yaml.safe_load(f"[{lane}]")} for lane in lanes]
    keys = {"plan_format": 1, "unit": unit, "processors": processors}
    Path("plan.yaml").write_text(yaml.safe_dump(keys | {"solvers": declared(**solvers)}))
    return "plan.yaml"


def race(plan=None, file="in.cnf", timeout=30, **options):
    return qgpipe.race(file, plan, timeout=timeout, **options)


def words(file):
    return Path(file).read_text().split()


def starts(name):
    lines = map(str.split, Path("starts").read_text().splitlines())
    return [line[1:] for line in lines if line[0] == name]


def command(*arguments, **options):
    return subprocess.run([*RACE, *arguments], capture_output=True, timeout=60, **options)


def test_the_command_stands_in_for_the_winner_and_loads_nothing_heavy():
    big = "head -c 20000000 /dev/urandom | tee sent; echo noise >&2; exit 20"
    configure(a=f"echo loser; {IDLE}", b=big)
    profiled = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = command("in.cnf", "--portfolio", "1 × a@luby:9 + 1 × b", env=profiled)
    assert (done.returncode, done.stdout == Path("sent").read_bytes()) == (20, True)
    said = done.stderr.decode()
    assert f"winner: b, seed {starts('b')[0][0]}, unsat after" in said
    assert " yaml\n" in said
    assert not re.search(r" (numpy|pydantic|numba|xarray|rich|typer)\n", said)
    assert not any(Path("scratch").iterdir())


def test_exit_codes_without_an_answer():
    configure(idle=IDLE, broken="echo half; exit 3")
    late = command("in.cnf", "--portfolio", "idle", "--timeout", "0.1")
    failed = command("in.cnf", "--portfolio", "broken")
    assert [(each.returncode, each.stdout) for each in (late, failed)] == [(124, b""), (1, b"")]
    assert b"all members failed" in failed.stderr
    assert len(starts("broken")) == failed.stderr.count(b"exit code 3") == MOST_FAILURES


def test_a_forked_supervisor_is_not_counted_as_the_solvers_memory():
    configure(a={"script": "exit 10", "memory_limit": 50})
    assert command("in.cnf", "--portfolio", "a").returncode == 10


def test_a_piped_instance_reaches_every_run():
    configure(a='cat "$1"; exit 1', b={"script": "sleep 0.1; cat; exit 10", "stdin": True})
    assert command("-", "--portfolio", "a,b", input=b"p cnf").stdout == b"p cnf"


@pytest.mark.parametrize(
    ("bad", "note"),
    [
        ({"script": "echo no; exit 10", "check": "grep -q yes {output}"}, "checker rejects"),
        ({"script": "kill -SEGV $$", "seeded": False}, "signal 11"),
        ({"script": "echo UNKNOWN", "sat_pattern": "SAT", "seeded": False}, "miss, exit"),
        ({"script": "exit 10", "check": "sh -c 'exit 127' {output}"}, "the checker failed"),
        ({"script": "head -c 99000000 /dev/zero | tail; sleep 9", "memory_limit": 50}, "memout"),
    ],
)
def test_a_failed_member_is_reported_and_its_processor_goes_on(bad, note):
    """The good solver answers only once two copies of it run."""
    good = 'until [ $(grep -c good starts) = 2 ]; do sleep 0.02; done; echo "$WORD"; exit 10'
    configure(bad=bad, good={"script": good, "env": {"WORD": "yes"}})
    result = race(portfolio="bad,good")
    assert (result.algorithm, result.output, result.exit_code) == ("good", b"yes\n", 10)
    assert sum(note in each for each in result.notes) == len(starts("bad")) == 1


def test_seeds_are_fresh_unless_one_is_given():
    configure(a="[ $(wc -l <starts) -lt 4 ] && exit 1; exit 10")

    def seeds(seed):
        Path("starts").write_text("")
        result = race(portfolio="a", seed=seed)
        assert str(result.seed) in words("starts")
        return [each for (each,) in starts("a")]

    assert seeds(1) == seeds(1)
    assert len({*seeds(1), *seeds(2), *seeds(None), *seeds(None)}) == 16


def test_restarts_follow_the_schedule():
    """The first two runs use up their 0.15 and 0.3 s."""
    configure(a=f"[ $(wc -l <starts) -lt 3 ] && {IDLE}; exit 10")
    result = race(portfolio="a@geometric:0.15:2")
    assert len({each for (each,) in starts("a")}) >= 3
    assert result.seconds > 0.15 + 0.3 - 0.002


def test_a_suspended_run_stands_still_and_goes_on_where_it_was():
    turns = "{start: a, for: 0.3}, {start: b, for: 0.3}, {resume: a, for: 0.3}, {start: last}"
    alive = "for pid in $(cat pids); do kill -0 $pid && echo $pid; done; exit 10"
    result = race(planned(turns, a=TICKING, b=TICKING, last=alive))
    assert re.fullmatch("a+b+a+", "".join(words("ticks")))
    assert (len(starts("a")), len(words("pids"))) == (1, 6)
    assert (result.algorithm, result.output) == ("last", b"")


def test_a_run_is_not_ended_to_make_way_for_one_that_has_failed():
    turns = "{start: a, for: 9}, {start: b, for: 0.05}, {resume: a}"
    assert race(planned(turns, a="exit 1", b="sleep 0.2; exit 10")).algorithm == "b"
    assert (len(starts("a")), len(starts("b"))) == (1, 1)


def test_a_lane_goes_on_after_its_last_turn():
    second_answers = f"[ $(wc -l <starts) -lt 2 ] && {IDLE}; exit 10"
    assert race(planned("{start: a, for: 0.1}", a=second_answers)).status == "sat"
    assert len(starts("a")) == 2


def test_restarts_end_if_every_long_run_crashes():
    configure(a="sleep 0.06; exit 1")
    assert race(portfolio="a@luby:0.05").status == "crash"


def test_a_solver_without_a_seed_runs_once():
    configure(a={"script": "sleep 0.2; exit 10", "seeded": False})
    result = race(portfolio={"a": 2})
    assert (result.seed, starts("a")) == (None, [[]])
    assert "takes no seed" in result.notes[0]


def test_a_narrow_lane_takes_no_solver_with_more_threads():
    configure(
        a={"script": "exit 1", "seeded": False}, b={"script": "sleep 0.3; exit 10", "threads": 2}
    )
    assert race(portfolio="a,b").algorithm == "b"
    assert len(starts("b")) == 1


@pytest.mark.parametrize("end", ["win", signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_is_left_running_or_stopped(end):
    lanes = "{start: a, for: 0.3}, {start: b, for: 600}, {resume: a}", "{start: c}"
    plan = planned(*lanes, a=TICKING, b=TICKING, c="until [ -e go ]; do sleep 0.02; done; exit 10")
    with subprocess.Popen(
        [*RACE, "in.cnf", "--plan", plan],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        start_new_session=True,
    ) as racing:
        try:
            eventually(lambda: len(words("pids")) == 6)
            states = [psutil.Process(int(pid)).status() for pid in words("pids")]
            family = psutil.Process(racing.pid).children(recursive=True)
        finally:
            Path("go").touch() if end == "win" else os.killpg(racing.pid, end)
    # A shell whose child was stopped as it forked waits in the state of disk sleep.
    assert set(states[:3]) <= {psutil.STATUS_STOPPED, psutil.STATUS_DISK_SLEEP}
    assert (
        racing.returncode == {"win": 10, signal.SIGINT: 130}.get(end) or -racing.returncode == end
    )
    eventually(lambda: not any(is_running(each.pid) for each in family))
    eventually(lambda: not any(Path("scratch").iterdir()))


def test_a_timeout_ends_suspended_runs_too():
    turns = "{start: a, for: 0.2}, {start: b, for: 600}, {resume: a}"
    result = race(planned(turns, a=TICKING, b=TICKING), timeout=1)
    assert (result.status, result.exit_code, result.algorithm) == ("cutoff", 124, None)
    assert [is_running(int(pid)) for pid in words("pids")] == [False] * 6


def test_solvers_come_from_the_option_then_the_plan_then_the_config():
    configure(a="echo config; exit 10")
    plan = planned("{start: a}", a="echo plan; exit 10")
    assert race(plan).output == b"plan\n"
    assert race(plan, solvers="config.yaml").output == b"config\n"
    assert race(planned("{start: a}")).output == b"config\n"


def test_a_solver_that_the_plan_lacks_comes_from_the_config():
    configure(a="exit 20", b="echo config; exit 10")
    assert race(planned("{start: a}", "{start: b}", a=IDLE)).output == b"config\n"


def test_solvers_may_be_a_list_which_takes_the_place_of_the_plans_and_the_configs():
    configure(a="echo config; exit 10")
    plan, listed = planned("{start: a}", a="echo plan; exit 10"), declared(a="echo list; exit 10")
    assert race(plan, solvers=listed).output == b"list\n"
    assert race(portfolio="a", solvers=listed).output == b"list\n"
    with pytest.raises(qgpipe.InputError, match=r"unknown strategy 'a'.*declare it"):
        race(plan, solvers=[])


def test_a_plan_in_another_unit_runs_only_as_a_plain_mix():
    counting = {"script": "exit 10", "cost_pattern": r"(\d+) conflicts", "unit": "conflicts"}
    assert race(planned("{start: a}", unit="conflicts", a=counting)).status == "sat"
    with pytest.raises(qgpipe.InputError, match="cannot stop a after a number of conflicts"):
        race(planned("{start: a, for: 9}, {start: a}", unit="conflicts", a=counting))
    with pytest.raises(qgpipe.InputError, match="cannot stop a after a number of conflicts"):
        race(portfolio="a@luby:100", solvers="plan.yaml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either a plan or a portfolio"),
        ({"portfolio": "a", "plan": "plan.yaml"}, "either a plan or a portfolio"),
        ({"portfolio": "aa"}, "did you mean 'a'"),
        ({"portfolio": "a=0"}, "between 1 and 1,024"),
        ({"portfolio": "a=1e12"}, "between 1 and 1,024"),
        ({"portfolio": "a@0"}, "before it has run"),
        ({"portfolio": "a,absent"}, "'no-such-solver' is not on PATH"),
        ({"portfolio": "a", "file": "none.cnf"}, "cannot read none.cnf"),
        ({"portfolio": "a", "file": "scratch"}, "cannot read scratch"),
        ({"portfolio": "a", "timeout": 0}, "in seconds: must be above 0"),
        ({"portfolio": "a", "attempts": 0}, "attempts .* at least 1"),
        ({"portfolio": "a", "keep": "kept"}, "no solver has `workdir: true`"),
        ({"portfolio": "a,brelaz-s"}, "in.cnf"),
        ({"plan": "plan.yaml"}, r"plan.yaml, line \d+: solvers\[0\].threads"),
    ],
)
def test_bad_input_starts_nothing(options, message):
    configure(a="exit 10", absent={"command": "no-such-solver {instance}"})
    planned("{start: a}", a={"script": "exit 10", "threads": 0})
    with pytest.raises(qgpipe.InputError, match=message):
        race(**options)
    assert words("starts") == []


def test_the_winner_can_run_again_alone_and_checking_is_off_the_clock():
    keys = {"script": "sleep 0.1; exit 10", "check": "sh -c 'sleep 0.3' {output}"}
    configure(a=keys)
    (runner,) = load_solvers("config.yaml")[0].programs
    started = time.monotonic()
    raced = race_plan(Plan.of_mix({Member("a"): 1}), Path("in.cnf"), {"a": runner}, seed=1)
    assert 0.1 < raced.run_seconds < raced.seconds < time.monotonic() - started - 0.3
    assert run_alone(runner, Path("in.cnf"), raced.seed).seed == raced.seed
    assert starts("a") == [[str(raced.seed)]] * 2


@needs("cadical", "minisat")
def test_real_solvers():
    configure(
        cadical={"command": "cadical -q --seed={seed} {instance}", "format": "cnf", "check": CHECK},
        minisat={
            "command": "minisat -verb=0 -rnd-init -rnd-seed={seed} {instance} /dev/stdout",
            "format": "cnf",
            "check": CHECK,
        },
    )
    unsat = race(portfolio="cadical,minisat", file=pigeonhole(Path("in.cnf"), 6, 5))
    notes = [note for note in unsat.notes if "share 1 CPU" not in note]
    assert (unsat.status, unsat.exit_code, notes) == ("unsat", 20, [])
    qgpipe.write_square(qgpipe.generate(8, 0.3, seed=1), "square.pls")
    for name, first_line in ("cadical", b"s SATISFIABLE"), ("minisat", b"SAT"):
        result = race(portfolio=name, file="square.pls")
        assert (result.exit_code, result.notes) == (10, ())
        assert first_line in result.output.splitlines()
