"""The `qgpipe` command."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from qgpipe import __version__
from qgpipe.cli import advice, search, squares, study
from qgpipe.cli.common import note
from qgpipe.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in (study, squares, search, advice):
    app.add_typer(commands.app)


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
    try:
        app(prog_name="qgpipe")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
