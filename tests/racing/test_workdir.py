"""Races of solvers that write files."""

import os
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

import qgpipe
from tests.racing.test_race import IDLE, RACE, command, configure, folder, race
from tests.solvers.test_sampling import eventually

__all__ = ["folder"]  # a fixture
pytestmark = pytest.mark.examples


@pytest.fixture(autouse=True)
def scratch(folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", os.environ["TMPDIR"])
    yield
    eventually(lambda: not any(Path(os.environ["TMPDIR"]).iterdir()))


def writer(then):
    """It writes a fixed name, a hidden file and a read-only folder, and then says so."""
    files = 'echo $0 >out; touch .hidden; mkdir sub; touch sub/x; chmod 555 sub; touch "$TOP/$0"'
    return {"script": f"{files}; {then}", "workdir": True, "env": {"TOP": "."}}


def test_the_winners_files_are_kept_and_the_users_stay():
    Path("out").write_text("mine")
    configure(a=writer(IDLE), b=writer('until [ -e "$TOP/a" ]; do sleep 0.01; done; exit 10'))
    assert command("in.cnf", "--portfolio", "a,b", "--keep", "new/-a {b}").returncode == 10
    kept = Path("new/-a {b}")
    assert sorted(str(each.relative_to(kept)) for each in kept.rglob("*")) == [
        *(".hidden", "out", "starts", "sub", "sub/x")
    ]
    assert ((kept / "out").read_text(), Path("out").read_text()) == ("b\n", "mine")


def test_every_run_starts_in_an_empty_folder_and_a_losers_goes_at_once():
    script = '[ -e out ] && exit 3; touch out; ls ../.. | wc -l >>"$TOP/counts"; exit 1'
    configure(a={"script": script, "workdir": True, "unknown_codes": 1, "env": {"TOP": "."}})
    assert race(portfolio="a", keep="kept").status == "crash"
    # Only the latest miss is still there, for a fallback.
    assert Path("counts").read_text().split() == ["1", "2", "2", "2", "2"]
    assert not Path("kept").exists()


@pytest.mark.parametrize("taken", ["in.cnf", ".", "in.cnf/below"])
def test_a_folder_that_cannot_take_the_files_is_refused_before_the_race(taken):
    configure(a=writer("exit 10"))
    with pytest.raises(qgpipe.InputError, match=r"new or empty folder|not a writable folder"):
        race(portfolio="a", keep=taken)
    assert not Path("a").exists()


def test_a_file_that_appears_during_the_race_is_not_overwritten():
    Path("kept").mkdir()
    configure(a=writer('echo mine >"$TOP/kept/out"; exit 10'))
    assert "no longer empty" in race(portfolio="a", keep="kept").notes[-1]
    assert [each.read_text() for each in Path("kept").glob("*/out")] == ["a\n"]
    assert Path("kept/out").read_text() == "mine\n"


def test_relative_paths_mean_what_they_did_but_an_old_result_is_not_overwritten():
    Path("lib").mkdir()
    for name in ("options", "lib/part", "old", "1"):
        Path(name).write_text(f"{name}\n")
    text = 'cat "${1#*=}" "${LIB#*:}/part" -; echo $2; echo new >"$4"; echo new >"${5#*=}"'
    text += '; echo log >"$6"; exit 10'
    Path("solve.sh").write_text(text)
    words = "sh solve.sh --set=options 1 -o old --output=old lib/{seed}.log {instance}"
    keys = {"command": words, "env": {"LIB": "/usr:lib"}, "stdin": "old", "workdir": True}
    configure(a=keys | {"check": "ls options {workdir}/old {output}"})
    assert race(portfolio="a", keep="kept").output == b"options\nlib/part\nold\n1\n"
    assert (Path("old").read_text(), Path("kept/old").read_text()) == ("old\n", "new\n")
    assert [each.read_text() for each in Path("lib").glob("*.log")] == ["log\n"]


def test_no_folder_is_left_after_a_timeout():
    configure(a=writer(IDLE))
    assert race(portfolio="a", timeout=0.2, keep="kept").status == "cutoff"
    assert list(Path("scratch").iterdir()) == [] and not Path("kept").exists()


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_folder_is_left_after_a_signal(end):
    configure(a=writer("while :; do n=$((n + 1)); : >$((n % 500)); done"))
    with subprocess.Popen(
        [*RACE, "in.cnf", "--portfolio", "a=2"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        start_new_session=True,
    ) as racing:
        try:
            eventually(lambda: any(Path("scratch").glob("*/*/work/499")))
        finally:
            os.killpg(racing.pid, end)
    eventually(lambda: not any(Path("scratch").iterdir()))


@pytest.mark.parametrize("out", ["build", "build/", "./build/"])
def test_an_output_folder_is_the_runs_own_though_the_user_has_one_of_that_name(out):
    Path("build").mkdir()
    script = 'mkdir -p "$2"; echo won >"$2/log"; exit 10'
    configure(a={"command": ["sh", "-c", script, "{instance}", "--out", out], "workdir": True})
    race(portfolio="a", keep="kept")
    assert Path("kept/build/log").read_text() == "won\n" and not any(Path("build").iterdir())


def test_files_that_are_missing_or_removed_get_a_line():
    configure(a=writer("exit 10"), b={"command": "sh -c 'exit 10' {instance}", "workdir": True})
    assert "--keep DIR would keep them" in race(portfolio="a").notes[-1]
    assert "it is empty" in race(portfolio="b", keep="kept").notes[-1]
    assert race(portfolio="b").notes == ()
