"""The commands that advise: `portfolio` and `restarts`."""

import inspect
import json
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qgpipe.cli.common import Json, note, number_option, source, whole_option
from qgpipe.errors import InputError, choice
from qgpipe.files import check_writable
from qgpipe.quantities import parse_whole
from qgpipe.tables.options import HELP, flag

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()

MOST_COMPARED = 6  # algorithms that are compared pair by pair

Runs = Annotated[
    Path, typer.Argument(metavar="RUNS", help="Runs from `qgpipe sample`, a table or ASlib folder.")
]
Algorithms = Annotated[
    str | None, typer.Option(metavar="A,B", help="The algorithms to use. [default: all]")
]
Horizon = Annotated[
    float | None, number_option("Cap costs here. [default: as far as all algorithms are known]")
]
Overhead = Annotated[float, number_option("The cost of starting an attempt.")]
Confidence = Annotated[float, number_option("The level of every interval.")]
Resamples = Annotated[int, whole_option("Bootstrap resamples.")]
Seed = Annotated[int, whole_option("The seed of the bootstrap.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a .png, .pdf or .svg.")]


def _with_table_options(command: Callable[..., None]) -> Callable[..., None]:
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


@app.command()
@_with_table_options
def portfolio(
    path: Runs,
    processors: Annotated[str, typer.Option(metavar="P[,P]", help="Numbers of processors.")],
    algorithms: Algorithms = None,
    horizon: Horizon = None,
    penalty: Annotated[float, number_option("An unsolved run costs X horizons (PAR-k).")] = 1,
    deadline: Annotated[float | None, number_option("Add the chance of finishing by X.")] = None,
    restarts: Annotated[
        str | None,
        typer.Option(metavar="S[,S]", help="Add restarted members: best, luby:10 or NAME@fixed:5."),
    ] = None,
    overhead: Overhead = 0,
    interleave: Annotated[int, whole_option("Runs that take turns on each processor.")] = 1,
    time_slice: Annotated[
        float | None, number_option("The length of a turn. [default: infinitely short]")
    ] = None,
    confidence: Confidence = 0.95,
    resamples: Resamples = 500,
    seed: Seed = 0,
    as_json: Json = False,
    plot: Plot = None,
    plot_kind: Annotated[
        str, typer.Option(metavar="KIND", help="frontier, horizons, profile or tails.")
    ] = "frontier",
    **table: Any,
) -> None:
    """Recommend which algorithms to run side by side on P processors."""
    try:
        sizes = [parse_whole(size) for size in _split(processors)]
    except InputError as error:
        raise InputError(f"--processors: {error}") from None
    _use_one_thread()
    kind = _check_plot(plot, plot_kind, ("frontier", "horizons", "profile", "tails"))
    from qgpipe.analysis import portfolios
    from qgpipe.cli.advice_json import portfolio_json
    from qgpipe.cli.advice_text import portfolio_text

    runs = _read(path, algorithms, table)
    result = portfolios.portfolio(
        runs,
        sizes,
        horizon=horizon,
        penalty=penalty,
        deadline=deadline,
        restarted=_split(restarts),
        overhead=overhead,
        interleave=interleave,
        time_slice=time_slice,
        confidence=confidence,
        resamples=resamples,
        seed=seed,
    )
    profiles = _answer(runs, result, portfolio_json if as_json else portfolio_text)
    _draw(plot, kind, result, profiles, path)


@app.command()
@_with_table_options
def restarts(
    path: Runs,
    algorithms: Algorithms = None,
    overhead: Overhead = 0,
    horizon: Horizon = None,
    schedule: Annotated[
        str | None,
        typer.Option(metavar="S[,S]", help="Also evaluate fixed:C, luby:U or geometric:C:GROWTH."),
    ] = None,
    confidence: Confidence = 0.95,
    resamples: Resamples = 500,
    seed: Seed = 0,
    as_json: Json = False,
    plot: Plot = None,
    plot_kind: Annotated[
        str, typer.Option(metavar="KIND", help="restarts, profile or tails.")
    ] = "restarts",
    **table: Any,
) -> None:
    """Recommend whether and when to restart each algorithm."""
    _use_one_thread()
    kind = _check_plot(plot, plot_kind, ("restarts", "profile", "tails"))
    from qgpipe.analysis.restarts import restarts as design_restarts
    from qgpipe.cli.advice_json import restarts_json
    from qgpipe.cli.advice_text import restarts_text

    runs = _read(path, algorithms, table)
    result = design_restarts(
        runs,
        overhead=overhead,
        horizon=horizon,
        schedules=_split(schedule),
        confidence=confidence,
        resamples=resamples,
        seed=seed,
    )
    profiles = _answer(runs, result, restarts_json if as_json else restarts_text)
    _draw(plot, kind, result, profiles, path)


def _use_one_thread() -> None:
    """Before numpy loads: on small matrices more threads only spin, badly so on busy cores."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def _split(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]


def _check_plot(plot: Path | None, kind: str, kinds: tuple[str, ...]) -> str:
    kind = choice("kind of plot", kind, kinds)
    if plot is not None:
        from qgpipe.plots.style import figure_format

        figure_format(plot)
        check_writable(plot)
    elif kind != kinds[0]:
        raise InputError("--plot-kind needs --plot FILE")
    return kind


def _read(path: Path, algorithms: str | None, table: dict[str, Any]) -> "xr.Dataset":
    from qgpipe.analysis.tallies import find_algorithm
    from qgpipe.tables.reading import describe_runs, read_runs

    runs = read_runs(source(path), **table)
    if algorithms is not None:
        names = [str(name) for name in runs["algorithm"].values]
        wanted = [algorithms] if algorithms in names else _split(algorithms) or [""]
        runs = runs.sel(algorithm=list(dict.fromkeys(find_algorithm(w, names) for w in wanted)))
    note(describe_runs(runs))
    return runs


def _answer(runs: "xr.Dataset", result: "xr.Dataset", spell: Callable[..., Any]) -> "xr.Dataset":
    """Print the result beside the distributions of the runs, and return those."""
    from qgpipe.analysis.distributions import distributions
    from qgpipe.analysis.results import exact

    note(f"  horizon {exact(result.attrs['horizon'])} {result['mean'].attrs['units']}")
    pairs = runs.sizes["algorithm"] <= MOST_COMPARED
    profiles = distributions(runs, confidence=result.attrs["confidence"], pairs=pairs)
    output = spell(result, profiles)
    print(output if isinstance(output, str) else json.dumps(output, allow_nan=False))
    return profiles


def _draw(
    plot: Path | None, kind: str, result: "xr.Dataset", profiles: "xr.Dataset", path: Path
) -> None:
    if plot is None:
        return
    from qgpipe.plots.frontier import plot_frontier
    from qgpipe.plots.horizons import plot_horizons
    from qgpipe.plots.profiles import plot_profile, plot_tails
    from qgpipe.plots.restarts import plot_restarts
    from qgpipe.plots.style import save_figure

    sizes = result["processors"].values.tolist() if "processors" in result else []
    plots = {
        "frontier": partial(plot_frontier, result, sizes),
        "horizons": partial(plot_horizons, result, sizes),
        "restarts": partial(plot_restarts, result),
        "profile": partial(plot_profile, profiles),
        "tails": partial(plot_tails, profiles),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        save_figure(plots[kind](title=path.resolve().name), plot)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        note(f"note: in the plot: {message}")
    note(f"wrote {plot}")
