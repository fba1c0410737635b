"""Real processes: small scripts of our own, CaDiCaL and MiniSat."""

import io
import itertools
import logging
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
import yaml

from qgpipe.errors import InputError
from qgpipe.running.runners import Assignment, Instances, ProgramRunner
from qgpipe.running.seeds import solver_seed
from qgpipe.running.threads import run_workers
from qgpipe.solvers import process
from qgpipe.solvers.command import Command
from qgpipe.status import Status

COUNTS = {"cost_pattern": r"^steps (\S+)", "unit": "steps"}
BURN = f"{sys.executable} -IS -c 'import time\nwhile time.process_time() < 0.15: pass'"


def run(command, file, runs=(0,), threads=1):
    instances = Instances(np.array([5], np.uint64), files=np.array([file]))
    logger, handler = logging.getLogger("qgpipe.solvers"), logging.StreamHandler(io.StringIO())
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        made = []
        runs = Assignment(instances, np.array(runs), 1, threads, None, lambda r, _: made.append(r))
        with ProgramRunner("solver", command).prepare(runs) as work:
            run_workers(work.workers, work.stop)
    finally:
        logger.removeHandler(handler)
    made = np.sort(np.concatenate(made), order="run")
    return made["cost"].tolist(), made["status"].tolist(), handler.stream.getvalue()


@pytest.fixture
def script(tmp_path):
    """Runs shell text as the solver, with a scratch file as $1 and the seed as $2."""

    def script(text, time_limit=20, runs=(0,), threads=1, **options):
        (tmp_path / "instance").touch()
        command = Command(("sh", "-c", text, "sh", "{instance}", "{seed}"), time_limit, **options)
        return run(command, tmp_path / "instance", runs, threads)

    return script


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_each_run_gets_its_seed_whatever_the_threads(script):
    runs = [7, 0, 10**9, 3, 4]
    cost, status, log = script('echo "steps $2"; exit 20', runs=runs, threads=3, **COUNTS)
    assert cost == [solver_seed(1, 5, "solver", index) for index in sorted(runs)]
    assert (status, log) == ([Status.UNSAT] * 5, "")


def test_cost_is_the_cpu_time_of_each_run_and_all_its_processes(script):
    # The first burner is orphaned, so nothing in the run waits for it.
    text = f"({BURN} &) | cat; {BURN}; sleep 0.3; exit 10"
    cost, status, _ = script(text, runs=range(3), threads=2)
    assert status == [Status.SAT] * 3
    assert all(0.3 <= seconds < 0.45 for seconds in cost)


@pytest.mark.faults
def test_a_child_that_nobody_reaps_is_counted(tmp_path):
    """The child stays until its supervisor has woken up again, and so has looked at it."""
    code = """import os, psutil, signal, time
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
supervisor, (reading, writing) = psutil.Process().parent(), os.pipe()
if not os.fork():
    while time.process_time() < 0.3: pass
    until = supervisor.num_ctx_switches().voluntary + 3
    while supervisor.num_ctx_switches().voluntary < until: time.sleep(0.01)
    os._exit(0)
os.close(writing), os.read(reading, 1), time.sleep(0.05), os._exit(10)"""
    cost, status, _ = run(Command((sys.executable, "-c", code, "{instance}"), 20), tmp_path)
    assert status == [Status.SAT] and cost[0] >= 0.3


@pytest.mark.faults
@pytest.mark.parametrize("start", ["{} & wait", "({} &); sleep 60"], ids=["wrapped", "orphaned"])
def test_a_timeout_is_counted_without_a_subreaper(script, monkeypatch, tmp_path, start):
    refusing = "from qgpipe.solvers import usage; usage.adopt_orphans = lambda: False\nfrom"
    monkeypatch.setattr(process, "_START", process._START.replace("from", refusing))
    monkeypatch.setattr(process, "_can_fork", lambda: False)
    spinning = """sh -c 'echo $$ >"$0"; while :; do :; done' "$1" """
    assert script(start.format(spinning), time_limit=0.1) == ([0.1], [Status.CUTOFF], "")
    eventually(lambda: not is_running(int((tmp_path / "instance").read_text())))


def test_a_timeout_is_censored_at_the_limit(script):
    cost, status, log = script("while :; do :; done & wait", time_limit=0.05)
    assert (cost, status, log) == ([0.05], [Status.CUTOFF], "")


def test_an_answer_after_the_limit_is_a_timeout(script):
    assert script("exit 10", time_limit=1e-5)[:2] == ([1e-5], [Status.CUTOFF])


def test_a_waiting_run_is_censored_at_what_it_used_and_leaves_nothing(script, tmp_path):
    escape = "setsid " if shutil.which("setsid") else ""
    text = f'trap "" INT TERM; sleep 60 & echo $! >"$1"; {escape}sleep 60 & echo $! >>"$1"; wait'
    cost, status, log = script(text, time_limit=0.1)
    assert status == [Status.CUTOFF]
    assert cost[0] < 0.05
    assert "the solver waits" in log
    pids = (tmp_path / "instance").read_text().split()
    assert [is_running(int(pid)) for pid in pids] == [False, False]


@pytest.mark.parametrize(
    ("text", "cost", "status"),
    [
        ("trap 'echo steps 70; exit 10' INT; echo steps 5", 70, Status.CUTOFF),
        ("echo steps 5; echo steps 60; printf 'steps 7'", 60, Status.CUTOFF),
        ("true", 0, Status.CRASH),
    ],
)
def test_a_timeout_is_censored_at_the_last_count(script, text, cost, status):
    assert script(f"{text}; while :; do :; done", 0.05, **COUNTS)[:2] == ([cost], [status])


@pytest.mark.parametrize(
    ("ending", "said"), [("exit 0", "exit code 0"), ("kill -KILL $$", "signal 9")]
)
def test_a_crash_is_logged_with_its_stderr(script, ending, said):
    _, status, log = script(f"echo out of $((6 * 7)) luck >&2; {ending}")
    assert status == [Status.CRASH]
    assert said in log
    assert "out of 42 luck" in log


def test_huge_output_is_neither_kept_nor_in_the_way(script):
    flood = "head -c 30000000 /dev/zero; yes | head -c 30000000 >&2"
    assert script(f"{flood}; printf '\\nsteps 3'; exit 10", **COUNTS)[0] == [3]
    assert len(script(f"{flood}; exit 1")[2]) < 20_000


def test_an_answer_without_its_cost_is_an_error_unless_the_pattern_allows_it(script):
    with pytest.raises(InputError, match="found nothing"):
        script("echo done; exit 10", **COUNTS)
    optional = {"cost_pattern": r"steps (\d+)|^done", "unit": "steps"}
    assert script("echo done; exit 10", **optional)[0] == [0]
    assert script("echo steps 4; echo done; exit 10", **optional)[0] == [4]


def test_what_cannot_start_is_an_error(tmp_path):
    program = tmp_path / "solver"
    program.write_text("#!/no/such/interpreter\n")
    program.chmod(0o755)
    command = Command((str(program), "{instance}"), 1)
    with pytest.raises(InputError, match="cannot start"):
        run(command, program)
    with pytest.raises(InputError, match="no such file"):
        run(command, tmp_path / "absent")


JOB = """
import signal, sys
from qgpipe.solvers.command import Command
from pathlib import Path
from qgpipe.running.threads import run_workers
from qgpipe.running.runners import Assignment, Instances, ProgramRunner
signal.signal(signal.SIGINT, signal.default_int_handler)
text = 'trap "" INT TERM; sleep 600 & echo $$ $! >>"$0"; wait'
command = Command(("sh", "-c", text, "{instance}"), 600)
instances = Instances.of_files([Path(sys.argv[1])])
with ProgramRunner("a", command).prepare(Assignment(instances, range(9), 0, threads=2)) as work:
    run_workers(work.workers, work.stop)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL, None])
def test_solvers_end_with_the_job(tmp_path, number):
    """None stands for a SIGKILL that the job's supervisors get too, before the job can notice."""
    pids = tmp_path / "pids"
    pids.touch()
    arguments = [sys.executable, "-c", JOB, pids]
    with subprocess.Popen(arguments, start_new_session=True, stderr=subprocess.DEVNULL) as job:
        try:
            eventually(lambda: len(pids.read_text().split()) == 4)
        finally:
            if number is None:
                job.send_signal(signal.SIGSTOP)
                for solver in pids.read_text().split()[::2]:
                    psutil.Process(int(solver)).parent().kill()
            os.killpg(job.pid, number := number or signal.SIGKILL)
    assert job.returncode == -number
    eventually(lambda: not any(is_running(int(pid)) for pid in pids.read_text().split()))
    assert len(pids.read_text().split()) == 4


def pigeonhole(path, pigeons, holes):
    seats = np.arange(1, pigeons * holes + 1).reshape(pigeons, holes)
    clauses = [*seats, *(pair for hole in -seats.T for pair in itertools.combinations(hole, 2))]
    lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
    path.write_text("\n".join([f"p cnf {seats.size} {len(clauses)}", *lines, ""]))
    return path


@pytest.mark.parametrize(
    "arguments",
    [
        ("cadical", "--seed={seed}", "--shuffle", "--shufflerandom", "--rephaseint=10"),
        ("minisat", "-rnd-seed={seed}", "-rnd-init", "-rnd-freq=0.02"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_real_solvers(arguments, tmp_path):
    if not shutil.which(arguments[0]):
        pytest.skip(f"{arguments[0]} is not installed")
    arguments = (*arguments, "{instance}")
    counts = {"cost_pattern": r"conflicts\s*:\s*(\d+)", "unit": "conflicts"}
    easy, tight, hard = (
        pigeonhole(tmp_path / f"-{pigeons} in {holes}.cnf", pigeons, holes)
        for pigeons, holes in [(5, 5), (7, 6), (14, 13)]
    )
    assert run(Command(arguments, 20), easy)[1] == [Status.SAT]

    cost, status, _ = run(Command(arguments, 20, **counts), tight, range(6), threads=2)
    assert status == [Status.UNSAT] * 6
    assert len(set(cost)) > 1
    assert run(Command(arguments, 20, **counts), tight, [4])[0] == [cost[4]]

    cost, status, _ = run(Command(arguments, 0.2, **counts), hard)
    assert status == [Status.CUTOFF]
    assert cost[0] > 100


def test_a_solver_and_its_children_end_with_a_supervisor_that_is_killed(script, tmp_path):
    text = 'sleep 600 & echo $$ $! >"$1"; sleep 0.2; kill -9 $PPID; wait'
    with pytest.raises(InputError, match=r"the process that watched .* was killed"):
        script(text, time_limit=600)
    pids = (tmp_path / "instance").read_text().split()
    eventually(lambda: not any(is_running(int(pid)) for pid in pids))


@pytest.mark.parametrize("varies", [False, True])
def test_sample_tells_early_of_a_seed_that_does_nothing_and_ends_with_the_unstable(
    varies, tmp_path, qgpipe
):
    script = 'echo $1 >>calls; echo steps 5; [ -s "$0" ] && mkdir once && exit 1; exit 10'
    keys = {"cost_pattern": r"steps (\d+)", "unit": "steps", "unknown_codes": 1, "time_limit": 60}
    solver = {"name": "a", "command": ["sh", "-c", script, "{instance}", "{seed}"], **keys}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"solvers": [solver]}))
    for name in "wxyz":
        (tmp_path / name).write_text("odd" * (varies and name == "z"))
    said = qgpipe(
        "sample", *"wxyz", "--strategy", "a", "--runs", 4, "-o", "r.nc", cwd=tmp_path
    ).stderr
    assert ("a, after 3 seeds: every seed gives" in said.partition("wrote")[0]) != varies
    assert ("probably not reaching" in said) != varies
    assert ("time:\n  z, a: 75% solved, 4 tries\n" in said) == varies
