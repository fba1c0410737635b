"""`qgpipe init` and `qgpipe run`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from qgpipe.cli.common import note
from qgpipe.study import launch

app = typer.Typer()


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path()) -> None:
    """Write a commented config.yaml: the paper's study, ready to edit."""
    note(f"Wrote {launch.init(folder)}. Edit it, then start `qgpipe run` in its folder.")


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[SNAKEMAKE ARGS]",
)
def run(context: typer.Context) -> None:
    """Run the study of ./config.yaml, or else the paper's.

    Every argument goes to Snakemake. Without --cores, all cores are used.

    \b
    qgpipe run --cores 8
    qgpipe run --dry-run
    qgpipe run --profile slurm
    qgpipe run sample --config only=NAME

    The stages are instances, sample, aggregate, portfolio, figures, claims and report.
    """
    command = launch.snakemake_command(context.args, Path())
    # Become Snakemake, so that signals and the exit code are its own.
    os.execve(command[0], command, launch.environment())
