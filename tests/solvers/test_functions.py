"""Python functions as solvers."""

import os
import re
import signal
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
import xarray as xr

import qgpipe
from qgpipe.status import Failure, Status
from tests.racing.test_race import folder, planned, race, words
from tests.solvers.test_believing import endings
from tests.solvers.test_sampling import is_running

__all__ = ["folder"]  # a fixture


def solvers(keys=None, **functions):
    return [{"name": name, "function": each, **(keys or {})} for name, each in functions.items()]


def sample(runs=1, time_limit=60, keys=None, **functions):
    declared = solvers(keys, **functions)
    return qgpipe.sample("in.cnf", [*functions], runs, time_limit=time_limit, solvers=declared)


def stuck(path, seed):
    """It never returns to the interpreter, so that no signal handler could stop it."""
    with Path("pids").open("a") as file:
        print(os.getpid(), file=file)
    return sum(range(10**18))


def failing(path, seed):
    return 1 / 0


def test_a_closure_with_what_cannot_be_pickled_is_sampled_and_raced():
    with threading.Lock() as is_held, Path("log").open("a", buffering=1) as log:

        def solve(path, seed):
            print(seed, file=log)
            print("working")
            return {"name": path.name, "seed": seed, "held": is_held} if seed % 2 else None

        runs = sample(12, solve=solve)
        seeds = list(map(int, words("log")))
        result = race(portfolio="2 x solve", solvers=solvers(solve=solve), attempts=100)
    assert len(set(seeds)) == 12
    odd = sum(seed % 2 for seed in seeds)
    assert (runs["status"] == Status.SOLVED).sum() == odd
    assert (runs["failure"] == Failure.GAVE_UP).sum() == 12 - odd > 0
    assert result.value == {"name": "in.cnf", "seed": result.seed, "held": True}
    assert (result.status, result.exit_code, result.output) == ("solved", 0, b"working\n")
    assert str(result).endswith(f"value: {result.value}")


@pytest.mark.parametrize("value", [0, False, "", []])
def test_anything_but_none_is_an_answer(value):
    assert race(portfolio="a", solvers=solvers(a=lambda path, seed: value)).value == value


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (failing, r"in failing\n +return 1 / 0\n(.*\n)? +ZeroDivisionError"),
        (lambda path, seed: sys.exit(0), "SystemExit"),
        (lambda path: 1, "takes 1 positional argument"),
        (lambda path, seed: threading.Lock(), "must return what can be pickled"),
        (lambda path, seed: signal.raise_signal(signal.SIGUSR1), "crash, signal"),
    ],
)
def test_an_exception_is_a_crash_whose_traceback_is_shown(function, said):
    with pytest.raises(qgpipe.InputError, match=said):
        sample(a=function)
    result = race(portfolio="a", solvers=solvers(a=function))
    assert result.status == "crash" and re.search(said, str(result))


def test_a_rare_exception_is_shown_once(caplog):
    def rarely(path, seed):
        with Path("starts").open("a") as file:
            print(seed, file=file)
        return len(words("starts")) < 3 or failing(path, seed)

    sample(12, a=rarely)
    assert caplog.text.count("ZeroDivisionError") == 1


def test_a_function_stuck_in_compiled_code_is_cut_off_suspended_and_ended():
    runs = sample(time_limit=0.2, a=stuck)
    assert (runs["status"].item(), runs["cost"].item()) == (Status.CUTOFF, 0.2)

    def watcher(path, seed):
        return psutil.Process(int(words("pids")[-1])).status()

    plan = planned("{start: a, for: 0.3}, {start: b, for: 600}, {resume: a}")
    assert race(plan, solvers=solvers(a=stuck, b=watcher)).value == psutil.STATUS_STOPPED
    assert len(words("pids")) == 2 and not any(is_running(int(pid)) for pid in words("pids"))


def test_a_run_is_charged_for_its_own_memory_and_not_for_its_callers():
    held = b"x" * 400_000_000

    def using(megabytes):
        return lambda path, seed: len(b"y" * megabytes * 10**6)

    runs = sample(keys={"memory_limit": "200M"}, small=using(20), large=using(300))
    assert [*endings(runs, "small"), *endings(runs, "large")] == ["solved", "memout"] and held


@pytest.mark.examples
def test_a_function_may_give_a_score_and_files_at_the_timeout():
    def anytime(path, seed):
        try:
            time.sleep(600)
        except KeyboardInterrupt:
            Path("best").write_text(os.environ["NOTE"])
            print("score", 7)

    keys = {"score_pattern": r"score (\d+)", "workdir": True, "env": {"NOTE": "mine"}}
    result = race(portfolio="a", solvers=solvers(keys, a=anytime), timeout=2, keep="kept")
    assert (result.score, Path("kept/best").read_text()) == (7, "mine")


def test_a_plan_of_functions_prints_and_races_but_is_not_written_with_them(caplog):
    declared = solvers(z3=lambda path, seed: 1)
    plan = qgpipe.plan(qgpipe.sample("in.cnf", "z3", 4, time_limit=60, solvers=declared), 1)
    assert repr(plan).startswith("The plan for 1 processor") and isinstance(plan, xr.Dataset)
    assert "Data variables" in repr(plan.sel(kind="single"))
    with pytest.raises(qgpipe.InputError, match="cannot hold z3, a Python function"):
        qgpipe.write_plan(plan, "plan.yaml", solvers=declared)
    assert not Path("plan.yaml").exists()
    qgpipe.write_plan(plan, "plan.yaml")
    assert "lacks these Python functions: z3" in caplog.text
    assert "command" not in Path("plan.yaml").read_text()
    assert [race(each, solvers=declared).value for each in (plan, "plan.yaml")] == [1, 1]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"function": "solve.main"}, "function: must be a Python function"),
        ({"command": "a {instance}"}, "command: does not go with `function`"),
        ({"time_limt": 1}, "time_limit"),
    ],
)
def test_refused(keys, error):
    with pytest.raises(qgpipe.InputError, match=error):
        sample(keys=keys, a=failing)


NOTEBOOK = """
import qgpipe
from ortools.sat.python import cp_model

def queens(path, seed):
    size, model = int(path.read_text()), cp_model.CpModel()
    rows = [model.new_int_var(1, size, "") for _ in range(size)]
    for slope in (0, 1, -1):
        model.add_all_different(row + slope * column for column, row in enumerate(rows))
    solver = cp_model.CpSolver()
    solver.parameters.random_seed, solver.parameters.num_workers = seed, workers
    return [solver.value(row) for row in rows] if solver.solve(model) == cp_model.OPTIMAL else None

from pathlib import Path
for size in (8, 9, 3000):
    Path(str(size)).write_text(str(size))
workers = 2
queens(Path("8"), 1)  # The kernel itself has used the library's threads before it is forked.
solvers = [{"name": "sat", "function": queens}]
solvers += [{"name": "bad", "function": lambda path, seed: 1 / 0}]
runs = qgpipe.sample(["8", "9", "3000"], "sat", 2, time_limit=2, solvers=solvers)
runs["status"].values.ravel().tolist()
---
plan = qgpipe.plan(runs, 1)
plan
---
qgpipe.race("8", plan, solvers=solvers)
---
qgpipe.race("8", portfolio="bad", solvers=solvers)
"""


@pytest.mark.examples
def test_or_tools_in_a_real_jupyter_kernel(monkeypatch, tmp_path):
    monkeypatch.setenv("JUPYTER_PLATFORM_DIRS", "1")
    from jupyter_client import KernelManager

    kernel, shown = KernelManager(transport="ipc", ip=str(tmp_path / "kernel")), []
    kernel.start_kernel()
    client = kernel.client()

    def show(message):
        assert message["msg_type"] != "error", message["content"]
        if message["msg_type"] == "execute_result":
            shown.append(message["content"]["data"])

    try:
        client.start_channels()
        client.wait_for_ready()
        for cell in NOTEBOOK.split("---"):
            client.execute_interactive(cell, output_hook=show, timeout=600)
        assert psutil.Process(kernel.provisioner.pid).children() == []
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    statuses, plan, won, lost = (each["text/plain"] for each in shown)
    assert statuses == "[2, 2, 2, 2, 3, 3]"
    assert plan.startswith("The plan for 1") and ">The plan for 1" in shown[1]["text/html"]
    rows = re.fullmatch(r"winner: sat, seed \d+, solved after \S+ s\nvalue: \[(.*)\]", won)[1]
    for slope in (0, 1, -1):
        assert len({int(row) + slope * column for column, row in enumerate(rows.split(","))}) == 8
    assert "lambda path, seed: 1 / 0" in lost and lost.endswith("no answer: all members failed")


@pytest.mark.parametrize(("strategy", "solvers"), [(print, []), ("a", {"a": print})])
def test_a_function_in_the_wrong_place_is_shown_the_right_one(strategy, solvers):
    with pytest.raises(qgpipe.InputError, match=r'solvers=.{"name": "mine", "function": solve}'):
        qgpipe.sample(__file__, strategy, 1, time_limit=1, solvers=solvers)
