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
    """Write the paper's study as a config.yaml to edit."""
    note(f"Wrote {launch.init(folder)}. Edit it, then start `qgpipe run` in its folder.")


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[SNAKEMAKE ARGS]",
)
def run(
    context: typer.Context,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME[,NAME]", help="Run just these experiments.")
    ] = None,
) -> None:
    """Run the study of ./config.yaml, or else the paper's.

    Every other argument goes to Snakemake. Without --cores, all cores are used.

    \b
    qgpipe run --cores 8
    qgpipe run --dry-run
    qgpipe run --profile slurm
    qgpipe run sample --only NAME

    The stages are instances, sample, aggregate, portfolio, figures, claims and report.
    """
    names = [name for listed in only or [] for name in listed.split(",")]
    command = launch.snakemake_command(context.args, Path(), names)
    # Become Snakemake, so that signals and the exit code are its own.
    os.execve(command[0], command, launch.environment(Path()))
