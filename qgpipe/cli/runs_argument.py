"""The runs that a command advises on, and the options that describe their table."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qgpipe.cli.common import note, source
from qgpipe.plans.members import parse_members
from qgpipe.status import Status
from qgpipe.tables.options import HELP, TableOptions, flag

if TYPE_CHECKING:
    import xarray as xr

Runs = Annotated[
    list[Path],
    typer.Argument(metavar="RUNS", help="Runs from `qgpipe sample`, tables or an ASlib folder."),
]


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the command's `**table` into an option for each of TableOptions."""
    signature = inspect.signature(command)
    parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    for name, help in HELP.items():
        option = typer.Option(flag(name), help=help, metavar="X" if name == "cutoff" else "TEXT")
        annotation = command.__annotations__[name] = Annotated[str | None, option]
        kind = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, kind, default=None, annotation=annotation))
    vars(command)["__signature__"] = signature.replace(parameters=parameters)
    return command


def read_chosen(paths: list[Path], algorithms: str | None, table: dict[str, Any]) -> "xr.Dataset":
    from qgpipe.datasets.runs import algorithm_names
    from qgpipe.tables.reading import describe_runs, read_quietly

    runs = read_quietly([source(path) for path in paths], TableOptions(**table))
    if algorithms is not None:
        members = parse_members(algorithms, algorithm_names(runs))
        runs = runs.sel(algorithm=list(dict.fromkeys(member.algorithm for member in members)))
        runs = runs.isel(
            instance=(runs["status"] != Status.ABSENT).any(["algorithm", "run"]).values
        )
    note(describe_runs(runs))
    return runs
