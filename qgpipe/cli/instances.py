"""The commands that work on instances: `generate`, `convert`, `solve` and `sample`."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import qgpipe
from qgpipe.cli.common import FirstSymbol, Json, Solvers, note, option, progress_bar, source
from qgpipe.errors import InputError
from qgpipe.files import check_writable, remove_partial_files
from qgpipe.instances import MODELS
from qgpipe.parsing import whole
from qgpipe.search.strategies import PROPAGATIONS, STRATEGIES
from qgpipe.status import Status

app = typer.Typer()

Output = Annotated[
    Path | None, option("FILE", "Where to write; by default, stdout.", "--output", "-o")
]
Format = Annotated[
    str | None, option("NAME", "pls, dzn or cnf; by default the extension of FILE, or pls.")
]


@app.command()
def generate(
    order: Annotated[int, option("N", "Rows of the square.")],
    fill: Annotated[float, option("F", "Share of clues, as 0.42 or 42%.")],
    model: Annotated[str, option("NAME", f"One of {', '.join(MODELS)}.")] = "qcp",
    seed: Annotated[int, option("N", "Seed of the family of instances.")] = 0,
    index: Annotated[int, option("N", "Which instance of that family.")] = 0,
    output: Output = None,
    format: Format = None,
) -> None:
    """Make a random partial Latin square."""
    write = _writer(output, format)
    write(qgpipe.generate(order, fill, model=model, seed=seed, index=index))


@app.command()
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A square in any known format.")],
    output: Output = None,
    format: Format = None,
    first_symbol: FirstSymbol = None,
) -> None:
    """Write a square as .pls, MiniZinc data or DIMACS CNF."""
    write = _writer(output, format)
    write(qgpipe.read_square(source(file), first_symbol=first_symbol))


def _writer(output: Path | None, format: str | None) -> Callable[["qgpipe.Square"], None]:
    """What writes a square to the file or to stdout. A bad output is refused before any work."""
    from qgpipe.instances.writing import WRITERS, format_of, write_square

    if output is None or str(output) in ("-", "/dev/stdout"):
        chosen = format_of("", format)
        return lambda square: sys.stdout.writelines(WRITERS[chosen](square))
    check_writable(output)
    return partial(write_square, path=output, format=format_of(output, format))


STRATEGY_HELP = f"One of {', '.join(STRATEGIES)}; or STRATEGY+PROPAGATION+RESTARTS."

Propagation = Annotated[
    str | None,
    option("NAME", f"One of {', '.join(PROPAGATIONS)}; a strategy's default is forward."),
]
Restarts = Annotated[
    str | None, option("SCHEDULE", "Such as fixed:100, luby:10 or geometric:10:1.5.")
]
Seed = Annotated[int, option("N", "The same seed gives the same runs.")]


@app.command()
def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A partial Latin square.")],
    strategy: Annotated[str | None, option("NAME", STRATEGY_HELP)] = None,
    propagation: Propagation = None,
    restarts: Restarts = None,
    portfolio: Annotated[
        str | None, option("MIX", "Race copies on threads: a=2,b=1 or '2 × a + 1 × b'.")
    ] = None,
    cutoff: Annotated[int | None, option("N", "The backtracks that each thread may use.")] = None,
    timeout: Annotated[float | None, option("X", "Stop after this many seconds.")] = None,
    seed: Seed = 0,
    threads: Annotated[int | None, option("N", "Cores to race on. [default: all]")] = None,
    first_symbol: FirstSymbol = None,
    as_json: Json = False,
) -> None:
    """Complete a square, or prove that it cannot be done.

    With no --strategy and no --portfolio, all cores follow a plan that decides every square.
    """
    from qgpipe.running import solve as solving

    square = qgpipe.read_square(source(file), first_symbol=first_symbol)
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
    print(solving.answer_text(result, square))
    note(f"{result.algorithm}, {result.seconds:.3f} s")


@app.command()
def sample(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Squares, or any files for a solver.")
    ],
    strategy: Annotated[
        list[str], option("NAME[,NAME]", f"{STRATEGY_HELP} Or a preset, or a declared solver.")
    ],
    runs: Annotated[int, option("N", "Runs of each strategy on each square.")],
    output: Annotated[Path, option("FILE", "runs.nc or runs.csv.", "--output", "-o")],
    cutoff: Annotated[
        int | None, option("N", "The backtracks that a run may use; optional with --time-limit.")
    ] = None,
    ladder: Annotated[
        str | None,
        option("CUTOFF=RUNS,...", "Higher cutoffs for the first runs: 1e5=1000,1e6=100."),
    ] = None,
    propagation: Propagation = None,
    restarts: Restarts = None,
    timed: Annotated[bool, typer.Option("--timed", help="Cost runs in CPU seconds.")] = False,
    time_limit: Annotated[
        float | None, option("X", "The CPU seconds that a run may use; implies --timed.")
    ] = None,
    seed: Seed = 0,
    threads: Annotated[
        int | None, option("N", "Cores to use; changes no result. [default: all]")
    ] = None,
    first_symbol: FirstSymbol = None,
    solvers: Solvers = None,
) -> None:
    """Run strategies or your own solvers many times on some instances, and record each cost.

    If it is interrupted, the same command goes on from the runs that had finished.
    """
    from qgpipe.datasets.runs import solved_shares, unstable_lines
    from qgpipe.instances.reading import read_square
    from qgpipe.running import sample as sampling
    from qgpipe.running.threads import unwinding_on_signals
    from qgpipe.tables.writing import check_runs_path, write_runs

    check_runs_path(output)
    check_writable(output)
    target = output.resolve() if output.is_symlink() else output
    store = sampling.store_beside(target)
    # When the command is repeated, a * among the files matches the store too.
    paths = [source(path) for path in files if path != store or not store.is_dir()]
    if output.exists() and any(path.exists() and output.samefile(path) for path in paths):
        raise InputError(f"{output} is one of the instances; name another output")
    steps = None if ladder is None else _parse_ladder(ladder)
    asked = strategy, runs, cutoff, propagation, restarts, steps, timed, time_limit, solvers
    ladders, made_by = sampling.ladders_as_asked(*asked, note)
    read = partial(read_square, first_symbol=first_symbol)
    with sampling.until_written(store, note), unwinding_on_signals():
        with progress_bar("Sampling") as progress:
            call = sampling.Sampling(store, paths, ladders, seed, threads, note, read)
            sampled = call.run(made_by, progress)
        write_runs(sampled, output)
    remove_partial_files(target)
    status = sampled["status"].values
    counts = f"{status.size:,} runs, {(status == Status.CUTOFF).sum():,} cut off"
    scored = f", {sampled['score'].count().item():,} with a score" if "score" in sampled else ""
    note(f"wrote {output}: {counts}{scored}")
    for line in unstable_lines(solved_shares(sampled["status"])) + sampling.warnings_about(sampled):
        note(line)


def _parse_ladder(text: str) -> dict[int, int]:
    rungs: dict[int, int] = {}
    for entry in text.split(","):
        cutoff, _, runs = (part.strip() for part in entry.partition("="))
        if not cutoff or not runs:
            raise InputError(f"--ladder: cannot read {entry!r}; write it like 1e5=1000,1e6=100")
        if whole("--ladder", cutoff, 0) in rungs:
            raise InputError(f"--ladder: a cutoff is named twice in {text}")
        rungs[whole("--ladder", cutoff, 0)] = whole("--ladder", runs, 1)
    return rungs
