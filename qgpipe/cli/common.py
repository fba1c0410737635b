"""What the commands share: option parsers, the progress bar and notes on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from qgpipe.errors import InputError
from qgpipe.parsing import parse_fill, parse_number, parse_whole

_NUMBERS: dict[str, Callable] = {"N": parse_whole, "X": parse_number, "F": parse_fill}  # by metavar
_FEWEST_SECONDS, _MOST_SECONDS = 10.0, 600.0  # between two lines of progress


def option(metavar: str, help: str, *names: str) -> Any:
    """An option with a value. A number is read as everywhere else, so it may be 1e6 or 1_000."""

    def parse(text: str) -> object:
        try:
            return _NUMBERS[metavar](text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None  # which names the option

    parser = parse if metavar in _NUMBERS else None
    return typer.Option(*names, parser=parser, metavar=metavar, help=help)


Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Solvers = Annotated[
    Path | None, option("FILE", "Where solvers are declared. [default: ./config.yaml]")
]
FirstSymbol = Annotated[
    int | None, option("N", "0 or 1: where the file's symbols start, if that is ambiguous.")
]


def source(path: Path) -> Path:
    """The file to read, where `-` is the standard input."""
    return Path("/dev/stdin") if str(path) == "-" else path


def note(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A `progress(done, total)` callback that draws a bar on stderr.

    Without a terminal it prints a line now and then, less often as the work goes on.
    """
    if not sys.stderr.isatty():
        started, due = time.monotonic(), _FEWEST_SECONDS

        def print_line(done: int, total: int) -> None:
            nonlocal due
            if (elapsed := time.monotonic() - started) >= due:
                note(f"{description}: {done:,} of {total:,} runs after {elapsed:,.0f} s")
                due = elapsed + min(max(elapsed / 5, _FEWEST_SECONDS), _MOST_SECONDS)

        yield print_line
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
