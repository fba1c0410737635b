"""The field's instances decided within a CPU-time limit on one core, beside Gecode and CP-SAT."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks import peers
from benchmarks.cactus import plot_cactus
from benchmarks.machine import pinned
from benchmarks.peers import Answer, BenchmarkError, Peer, check_solution
from benchmarks.report import figure, table
from qgpipe.cli.common import note
from qgpipe.errors import InputError
from qgpipe.files import write_text
from qgpipe.instances.formats import read_square
from qgpipe.instances.square import Square
from qgpipe.present.plots.style import save_figure
from qgpipe.running.runner import Instances, run_all
from qgpipe.running.search_runner import SearchRunner
from qgpipe.running.solving import solve
from qgpipe.search.strategies import BEST_SEARCH
from qgpipe.status import Status

PEERS = (peers.GECODE_RESTARTS, peers.CP_SAT)
OURS = "qgpipe"
SEED = 0


def report(folder: Path, wanted: Sequence[Peer], limit: float, every: int, output: Path) -> str:
    """Try every n-th instance under the folder, and write instances.csv and cactus.png."""
    squares = list(find_squares(folder).items())[::every]
    if not squares:
        return f"Skipped: there are no instance files under {folder}; name others with --folder."
    records = []
    with pinned(1), peers.started(wanted) as (workers, skipped):
        for path, square in squares:
            answers = {OURS: decide(square, limit)}
            answers |= {w.name: w.run(square.cells, SEED, seconds=limit) for w in workers}
            check_answers(path, answers)
            for solver, answer in answers.items():
                status = answer.status if answer.seconds <= limit else Status.CUTOFF
                records.append([path.parent.name, path.name, solver, str(status), answer.seconds])
            times = (f"{name} {a.status} {a.seconds:.2f} s" for name, a in answers.items())
            note(f"{path.name}: {', '.join(times)}")
    results = pd.DataFrame(records, columns=["set", "instance", "solver", "status", "seconds"])
    write_text(output / "instances.csv", results.to_csv(index=False))
    save_figure(plot_cactus(results, limit), output / "cactus.png")
    heading = f"Decided within {limit:g} s of CPU time; qgpipe runs `{BEST_SEARCH.name}`."
    return "\n\n".join([heading, count_table(results, limit), *skipped])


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


def decide(square: Square, limit: float) -> Answer:
    runner = SearchRunner(BEST_SEARCH, timed=True, time_limit=limit)
    seconds, status, backtracks, _ = run_all(
        runner, Instances.of_squares([square.cells]), [0], seed=SEED
    )
    assert backtracks is not None
    answer = Answer(Status(status.item()), backtracks.item(), seconds.item())
    if answer.status == Status.SAT:
        # Sampling keeps no solutions, so the same run is made again, off the clock.
        again = solve(square, BEST_SEARCH.name, cutoff=answer.dead_ends, seed=SEED)
        answer = replace(answer, solution=again.solution)
    check_solution(OURS, square.cells, answer)
    return answer


def known_answer(path: Path) -> Status | None:
    """What the publishers of the sets say."""
    if path.parent.name in ("csplib", "lsencode"):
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
    return table(["set", "instances", *solvers], rows)
