"""`qgpipe race`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from qgpipe.cli.common import note, number_option, source, whole_option
from qgpipe.status import Status
from qgpipe.wording import printable

app = typer.Typer()


@app.command()
def race(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A square, or any file for a solver.")
    ],
    plan: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What `plan` wrote. It names commands: read it first."),
    ] = None,
    portfolio: Annotated[
        str | None,
        typer.Option(metavar="MIX", help="In place of a plan: a=2,b=1 or '2 × a@luby:5 + 1 × b'."),
    ] = None,
    timeout: Annotated[float | None, number_option("Stop after this many seconds.")] = None,
    seed: Annotated[int | None, whole_option("Sets the runs' seeds. [default: fresh]")] = None,
    solvers: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Where solvers are declared. [default: the plan, or ./config.yaml]"
        ),
    ] = None,
) -> None:
    """Run a plan or a mix on one instance, in place of a solver.

    The output and the exit code are the winner's. With no answer in time it exits with 124, and if
    every member fails, with 1.
    """
    from qgpipe.running.race_call import NO_ANSWER_CODES, race_as_asked

    output = sys.stdout.buffer
    raced = race_as_asked(source(file), plan, portfolio, solvers, timeout, seed, output, _say)
    output.flush()
    if raced.status == Status.CUTOFF:
        _say(f"no answer within {raced.seconds:g} s")
    elif raced.status == Status.CRASH:
        _say("no answer: all members failed")
    else:
        seeded = "no seed" if raced.seed is None else f"seed {raced.seed}"
        _say(f"winner: {raced.algorithm}, {seeded}, {raced.status!s} after {raced.seconds:.3f} s")
    raise typer.Exit(NO_ANSWER_CODES.get(raced.status, raced.exit_code))


def _say(message: str) -> None:
    note("\n".join(map(printable, message.split("\n"))))
