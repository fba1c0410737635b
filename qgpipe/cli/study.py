"""`qgpipe init`, `run` and `clean`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from qgpipe.cli.common import note, option
from qgpipe.errors import InputError
from qgpipe.formatting import printable
from qgpipe.study import launch

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path(),
    solvers: Annotated[
        bool, typer.Option("--solvers", help="A short config for your own solvers.")
    ] = False,
) -> None:
    """Write a config.yaml to edit: the paper's study, or one of your own solvers."""
    path = launch.init(folder, solvers=solvers)
    note(f"Wrote {path}. Edit it, then start `qgpipe run` in its folder.")


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[SNAKEMAKE ARGS]",
)
def run(
    context: typer.Context,
    only: Annotated[list[str] | None, option("NAME[,NAME]", "Run just these experiments.")] = None,
    redo_crashed: Annotated[
        bool, typer.Option("--redo-crashed", help="Make the stored runs that crashed again.")
    ] = False,
) -> None:
    """Run the study of ./config.yaml, or else the paper's.

    Every other argument goes to Snakemake. Without --cores, all cores are used.

    \b
    qgpipe run --cores 8
    qgpipe run --dry-run
    qgpipe run --profile slurm
    qgpipe run sample --only NAME
    qgpipe run --snakemake-output     every job in full, in place of the progress

    The stages are instances, sample, aggregate, portfolio, figures, claims and report.
    """
    names = [name for listed in only or [] for name in listed.split(",")]
    command, environment = launch.snakemake_call(
        context.args, Path(), {"only": names, "redo_crashed": redo_crashed}
    )
    # Become Snakemake, so that signals and the exit code are its own.
    os.execve(command[0], command, environment)


@app.command()
def clean(
    delete: Annotated[bool, typer.Option("--delete", help="Remove what is listed.")] = False,
    configfile: Annotated[list[Path] | None, option("FILE", "As for `qgpipe run`.")] = None,
) -> None:
    """List the samples, figures and compiled kernels that this folder's study no longer uses."""
    from qgpipe.config.loading import config_files, load_config
    from qgpipe.study import cleaning
    from qgpipe.study.staleness import is_locked
    from qgpipe.study.startup import checked_study

    if delete and is_locked():
        raise InputError("a study is running here, or was killed; see `qgpipe run --unlock`")
    study = checked_study(load_config(config_files(configfile or []), {"only": []}))
    unused = cleaning.abandoned_samples(study) + cleaning.abandoned_figures(study)
    sizes = {path: cleaning.size_of(path) for path in unused + cleaning.abandoned_kernels()}
    for path, size in sizes.items():
        print(f"{size / 1e6:9.2f} MB  {printable(str(path))}")
        if delete:
            cleaning.remove(path)
    total = f"{sum(sizes.values()) / 1e6:,.1f} MB"
    listed = f"{total} are unused; --delete removes them" if sizes else "nothing is unused"
    note(f"removed {total}" if delete else listed)
