"""The field's instances decided within a CPU-time limit on one core, beside other solvers."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from benchmarks import peers
from benchmarks.machine import pinned
from benchmarks.peers import Answer, BenchmarkError, Peer, check_solution
from benchmarks.report import figure, table
from qgpipe.cli.common import note
from qgpipe.errors import InputError
from qgpipe.files import write_text
from qgpipe.instances.reading import read_square
from qgpipe.instances.square import Square
from qgpipe.present.plots.curves import plot_cactus
from qgpipe.present.plots.style import save_figure
from qgpipe.running.solve import solve
from qgpipe.statistics.distributions import distributions
from qgpipe.status import Status
from qgpipe.tables.reading import read_runs

PEERS = (peers.GECODE_RESTARTS, peers.CP_SAT)
HARD_PEERS = (peers.CP_SAT, peers.CADICAL)
OURS = "qgpipe"


def report(
    folder: Path, wanted: Sequence[Peer], limit: float, every: int, output: Path, seeds: int = 1
) -> str:
    """Try every n-th instance under the folder, and write each run to `output`.csv and .png."""
    squares = list(find_squares(folder).items())[::every]
    if not squares:
        return f"Skipped: there are no instance files under {folder}."
    records = []
    with pinned(1), peers.started(wanted) as (workers, skipped):
        for (path, square), seed in itertools.product(squares, range(seeds)):
            answers = {OURS: decide(square, limit, seed)}
            answers |= {w.name: w.run(square.cells, seed, seconds=limit) for w in workers}
            check_answers(path, answers)
            for solver, answer in answers.items():
                status = answer.status if answer.seconds <= limit else Status.CUTOFF
                records.append(
                    [_set_of(path), path.name, seed, solver, str(status), answer.seconds]
                )
            times = (f"{name} {a.status} {a.seconds:.2f} s" for name, a in answers.items())
            note(f"{path.name}: {', '.join(times)}")
    results = pd.DataFrame(
        records, columns=["set", "instance", "seed", "solver", "status", "seconds"]
    )
    write_text(output.with_suffix(".csv"), results.to_csv(index=False))
    runs = read_runs(results.drop(columns="set"), cutoff=limit, unit="seconds")
    save_figure(plot_cactus(distributions(runs, pairs=False)), output.with_suffix(".png"))
    heading = f"Runs that decide within {limit:g} s of CPU time, {seeds} on each instance."
    return "\n\n".join([heading, count_table(results, limit), *skipped])


def _set_of(path: Path) -> str:
    family = re.fullmatch(r"(QWH-\d+-\d+)-\d+", path.stem)
    return family[1] if family else path.parent.name


def find_squares(folder: Path) -> dict[Path, Square]:
    """Each square once, although the sets hold some in several formats."""
    squares: dict[bytes, tuple[Path, Square]] = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        try:
            square = read_square(path)
        except InputError as error:
            note(f"left out {error}")
            continue
        squares.setdefault(square.cells.tobytes(), (path, square))
    return dict(squares.values())


def decide(square: Square, limit: float, seed: int) -> Answer:
    """As `qgpipe solve --threads 1` does. Its time is on the clock, which can only be stricter."""
    result = solve(square, threads=1, timeout=limit, seed=seed)
    answer = Answer(
        Status[result.status.upper()], result.backtracks, result.seconds, result.solution
    )
    check_solution(OURS, square.cells, answer)
    return answer


def known_answer(path: Path) -> Status | None:
    """What the publishers of the sets say."""
    if path.parent.name in ("csplib", "lsencode", "hard-squares"):
        return Status.SAT
    numbered = re.fullmatch(r"qcp-\d+-\d+-(\d+)", path.stem)
    if path.parent.name == "minizinc" and numbered:
        return Status.SAT if int(numbered[1]) < 10 else Status.UNSAT
    return None


def check_answers(path: Path, answers: Mapping[str, Answer]) -> None:
    """Solutions are checked on arrival; `unsat` can only be checked against the others."""
    verdicts = {name: answer.status for name, answer in answers.items()}
    if (known := known_answer(path)) is not None:
        verdicts["its publisher"] = known
    if {Status.SAT, Status.UNSAT} <= set(verdicts.values()):
        claims = ", ".join(f"{name} says {status}" for name, status in verdicts.items())
        raise BenchmarkError(f"the answers for {path} disagree: {claims}")


def count_table(results: pd.DataFrame, limit: float) -> str:
    solvers = list(results["solver"].unique())
    decided = results["status"] != str(Status.CUTOFF)
    scored = results.assign(decided=decided, par2=results["seconds"].where(decided, 2 * limit))
    rows = []
    for name, part in [*scored.groupby("set"), ("all", scored)]:
        counts = part.groupby("solver")["decided"].sum()
        rows.append([name, len(part) // len(solvers), *counts[solvers]])
    means = scored.groupby("solver")["par2"].mean()
    rows.append(["mean seconds (PAR2)", "", *map(figure, means[solvers])])
    return table(["set", "runs", *solvers], rows)
