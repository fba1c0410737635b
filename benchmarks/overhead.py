"""The CPU time that sampling adds to each run of an outside solver, beside GNU parallel."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.machine import children_seconds, run_qgpipe
from benchmarks.report import median_and_range, table

_FEW = 10


def report(rounds: int, runs: int) -> str:
    """The solver is `true`. What a few runs take, which is the start-up, is taken off."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "instance").touch()
        ways: dict[str, Callable[[int], float]] = {
            "a shell loop": lambda n: _shell(
                f"for i in $(seq {n}); do {shutil.which('true')}; done"
            ),
            "`qgpipe sample`": lambda n: _sample(folder, n),
            "a study, which stores each run": lambda n: _study(folder, n),
        }
        if shutil.which("parallel"):
            ways["GNU parallel"] = lambda n: _shell(
                f"seq {n} | parallel -j1 {shutil.which('true')}"
            )
        measured: dict[str, list[float]] = {way: [] for way in ways}
        for _ in range(rounds):
            for way, seconds in ways.items():
                measured[way].append(1000 * (seconds(_FEW + runs) - seconds(_FEW)) / runs)
    return table(
        ["started by", "CPU ms a run"], ([w, median_and_range(m)] for w, m in measured.items())
    )


def _shell(line: str) -> float:
    before = children_seconds()
    subprocess.run(["sh", "-c", line], check=True, capture_output=True)
    return children_seconds() - before


def _configure(folder: Path, runs: int) -> None:
    solver = {"name": "idle", "command": "true {instance}", "time_limit": 1, "solved_codes": 0}
    experiment = {
        "name": "a",
        "files": "instance",
        "strategies": "idle",
        "runs": runs,
        "chunk_size": runs,
    }
    (folder / "config.yaml").write_text(
        json.dumps({"solvers": [solver], "experiments": [experiment]})
    )


def _sample(folder: Path, runs: int) -> float:
    _configure(folder, runs)
    options = "--strategy", "idle", "--runs", runs, "--threads", 1, "-o", "runs.nc"
    return run_qgpipe("sample", "instance", *options, cwd=folder)


def _study(folder: Path, runs: int) -> float:
    _configure(folder, runs)
    shutil.rmtree(folder / "results", ignore_errors=True)
    return run_qgpipe("run", "sample", "--cores", 1, cwd=folder)
