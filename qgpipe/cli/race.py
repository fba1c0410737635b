"""`qgpipe race`. It uses argparse, as typer takes longer to start than all the rest of a race."""

import argparse
import os
import sys
from collections.abc import Sequence

from qgpipe.errors import InputError
from qgpipe.formatting import printable

SUMMARY = "Run a plan or a mix on one instance, in place of a solver."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "qgpipe race",
        description=f"{SUMMARY} The output and the exit code are the winner's. With no answer, the "
        "best score wins, and it exits with 0. With neither it exits with 124 at the timeout, or "
        "with 1 if every member fails.",
        allow_abbrev=False,
    )
    add, either = parser.add_argument, parser.add_mutually_exclusive_group(required=True)
    add("file", metavar="FILE", help="A square, or any file for a solver; - is the standard input.")
    either.add_argument("--plan", metavar="FILE", help="It names commands, so read it first.")
    either.add_argument("--portfolio", metavar="MIX", help="a=2,b=1 or '2 x a@luby:5 + 1 x b'.")
    add("--timeout", metavar="X", help="Stop after this many seconds.")
    add("--seed", metavar="N", help="The same seed gives the runs the same seeds. [default: fresh]")
    add("--attempts", metavar="N", help="Give a solver up after N misses, or inf. [default: 5]")
    add("--keep", metavar="DIR", help="A new or empty folder for the winner's workdir files.")
    add(
        "--fallback",
        action="store_true",
        help="With no answer, pass on the output and exit code of the first member that ended.",
    )
    add(
        "--solvers",
        metavar="FILE",
        help="Where solvers are declared. [default: the plan, or else ./config.yaml]",
    )
    return parser


def race_command(arguments: Sequence[str]) -> int:
    """Run the command with these arguments, and return its exit code."""
    options = _parser().parse_args(arguments)
    try:
        from qgpipe.running.race import race_as_asked

        options.file = "/dev/stdin" if options.file == "-" else options.file
        result = race_as_asked(**vars(options), output=sys.stdout.buffer, note=_say)
        sys.stdout.buffer.flush()
        _say(str(result))
        return result.exit_code
    except KeyboardInterrupt:
        return 130
    except InputError as error:
        _say(f"error: {error}")
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            _say(f"error: {error.filename or 'the race cannot go on'}: {error.strerror}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python tries again as it exits
    return 2


def _say(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)
