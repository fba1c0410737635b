"""`qgpipe solve` and `qgpipe sample`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from qgpipe.cli.common import (
    FirstSymbol,
    Json,
    note,
    number_option,
    progress_bar,
    source,
    whole_option,
)
from qgpipe.errors import InputError
from qgpipe.files import check_writable
from qgpipe.quantities import whole
from qgpipe.search.strategies import PROPAGATIONS, STRATEGIES
from qgpipe.wording import plural

app = typer.Typer()

_STRATEGY_HELP = f"One of {', '.join(STRATEGIES)}; or STRATEGY+PROPAGATION+RESTARTS."

Propagation = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help=f"One of {', '.join(PROPAGATIONS)}; a strategy's default is forward."
    ),
]
Restarts = Annotated[
    str | None,
    typer.Option(metavar="SCHEDULE", help="Such as fixed:100, luby:10 or geometric:10:1.5."),
]
Seed = Annotated[int, whole_option("The same seed gives the same runs.")]


def _rungs(text: str) -> dict[int, int]:
    rungs: dict[int, int] = {}
    for entry in text.split(","):
        cutoff, _, runs = (part.strip() for part in entry.partition("="))
        if not cutoff or not runs:
            raise InputError(f"--ladder: cannot read {entry!r}; write it like 1e5=1000,1e6=100")
        if whole("--ladder", cutoff, 0) in rungs:
            raise InputError(f"--ladder: a cutoff is named twice in {text}")
        rungs[whole("--ladder", cutoff, 0)] = whole("--ladder", runs, 1)
    return rungs


@app.command()
def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A partial Latin square.")],
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help=_STRATEGY_HELP)] = None,
    propagation: Propagation = None,
    restarts: Restarts = None,
    portfolio: Annotated[
        str | None,
        typer.Option(metavar="MIX", help="Race copies on threads: a=2,b=1 or '2 × a + 1 × b'."),
    ] = None,
    cutoff: Annotated[int | None, whole_option("The backtracks that each run may use.")] = None,
    timeout: Annotated[float | None, number_option("Stop after this many seconds.")] = None,
    seed: Seed = 0,
    threads: Annotated[int | None, whole_option("Cores to race on. [default: all]")] = None,
    first_symbol: FirstSymbol = None,
    as_json: Json = False,
) -> None:
    """Complete a square, or prove that it cannot be done.

    With no --strategy and no --portfolio, the best complete portfolio races on all cores.
    """
    from qgpipe.instances.formats import format_grid, read_square
    from qgpipe.running import solving

    square = read_square(source(file), first_symbol=first_symbol)
    chosen = solving.chosen_searches(strategy, portfolio, propagation, restarts, threads)
    if cutoff is None and timeout is None and not any(search.complete for search in chosen):
        note("note: restarts at a fixed cutoff may never end; a schedule such as luby:10 does")

    with progress_bar("Searching"):
        result = solving.solve(
            square,
            strategy,
            propagation=propagation,
            restarts=restarts,
            portfolio=portfolio,
            cutoff=cutoff,
            timeout=timeout,
            seed=seed,
            threads=threads,
        )
    if as_json:
        solution = None if result.solution is None else result.solution.tolist()
        print(json.dumps({**vars(result), "solution": solution}))
        return
    print(f"{result.status} after {plural(result.backtracks, 'backtrack')}")
    if result.solution is not None:
        print(format_grid(result.solution, square.first_symbol).rstrip("\n"))
    note(f"{result.algorithm}, {result.seconds:.3f} s")


@app.command()
def sample(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Partial Latin squares.")],
    strategy: Annotated[list[str], typer.Option(metavar="NAME[,NAME]", help=_STRATEGY_HELP)],
    runs: Annotated[int, whole_option("Runs of each strategy on each square.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="runs.nc or runs.csv.")
    ],
    cutoff: Annotated[
        int | None, whole_option("The backtracks that a run may use; optional with --time-limit.")
    ] = None,
    ladder: Annotated[
        str | None,
        typer.Option(
            metavar="CUTOFF=RUNS,...",
            help="Higher cutoffs for the first runs: 1e5=1000,1e6=100.",
        ),
    ] = None,
    propagation: Propagation = None,
    restarts: Restarts = None,
    timed: Annotated[bool, typer.Option("--timed", help="Cost runs in CPU seconds.")] = False,
    time_limit: Annotated[
        float | None, number_option("The CPU seconds that a run may use; implies --timed.")
    ] = None,
    seed: Seed = 0,
    threads: Annotated[
        int | None, whole_option("Cores to use; changes no result. [default: all]")
    ] = None,
    first_symbol: FirstSymbol = None,
) -> None:
    """Run strategies many times on squares, and record each cost."""
    from qgpipe.instances.formats import read_square
    from qgpipe.tables.writing import check_runs_path, write_runs

    check_runs_path(output)
    check_writable(output)
    squares = [read_square(source(file), first_symbol=first_symbol) for file in files]
    if output.exists() and any(output.samefile(source(file)) for file in files):
        raise InputError(f"{output} is one of the squares; name another output")
    rungs = None if ladder is None else _rungs(ladder)

    from qgpipe.running import sampling
    from qgpipe.status import Status

    with progress_bar("Sampling") as progress:
        sampled = sampling.sample(
            squares,
            strategy,
            runs,
            cutoff,
            seed=seed,
            propagation=propagation,
            restarts=restarts,
            ladder=rungs,
            timed=timed,
            time_limit=time_limit,
            threads=threads,
            progress=progress,
        )
    write_runs(sampled, output)
    status = sampled["status"].values
    note(f"wrote {output}: {status.size:,} runs, {(status == Status.CUTOFF).sum():,} cut off")
