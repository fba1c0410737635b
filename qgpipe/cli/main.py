"""The `qgpipe` command."""

import atexit
import errno
import gc
import io
import os
import sys
from typing import Annotated

import typer

from qgpipe import __version__
from qgpipe.cli import advise, instances, study
from qgpipe.cli.common import note
from qgpipe.cli.race import SUMMARY, race_command
from qgpipe.errors import InputError


def _flush(_: object, **options: object) -> None:
    """Meet a closed pipe or a full disk now, while it can still be reported."""
    sys.stdout.flush()


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    result_callback=_flush,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in (study, instances, advise):
    app.add_typer(commands.app)


@app.command(
    help=SUMMARY,
    add_help_option=False,
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)
def race(context: typer.Context) -> None:
    raise typer.Exit(race_command(context.args))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"qgpipe {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """What to run on P cores, and when to restart: portfolio design for randomized solvers."""


def main() -> None:
    # Collecting garbage while numba and xarray load, and again at exit, costs most of a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every locale has × and ≥
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="qgpipe")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        note(f"error: cannot write {error.filename or 'the output'}: {error.strerror}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python tries again as it exits
        sys.exit(2)
