"""The commands that advise: `portfolio`, `restarts` and `plan`.

Each checks its options and outputs before it reads any runs, and loads the numerical libraries only
then, so that a mistake and `--help` are answered at once.
"""

import inspect
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from qgpipe.cli.common import Json, Solvers, note, option
from qgpipe.design.options import Options, PlanOptions
from qgpipe.errors import InputError, choice
from qgpipe.files import check_writable
from qgpipe.parsing import local_config
from qgpipe.plans.file import solver_entries
from qgpipe.tables.options import PARSERS, TableOptions, flag

app = typer.Typer()

_FLAGS = {"restarted": "--restarts", "schedules": "--schedule"}  # that differ from their field
_DOCUMENTED_FIELD = re.compile(r'(\w+): .*\n +"""(.*)"""')
_MIX_PLOTS = ("frontier", "horizons", "cores", "profile", "cactus", "tails")
_RESTART_PLOTS = ("restarts", "profile", "tails")

Command = Callable[..., None]
Runs = Annotated[
    list[Path],
    typer.Argument(metavar="RUNS", help="Runs from `qgpipe sample`, tables or an ASlib folder."),
]
Plot = Annotated[Path | None, option("FILE", "Draw a .png, .pdf or .svg.")]
Report = Annotated[Path | None, option("FILE", "Write a study's HTML page.")]


def with_flags(kind: type[Options], names: str) -> Callable[[Command], Command]:
    """Turn a command's `**given` into a flag for each of these options, and for those of tables."""

    def decorate(command: Command) -> Command:
        *own, _ = (signature := inspect.signature(command)).parameters.values()
        flags = [*_flags(kind, names.split()), *_flags(TableOptions, list(PARSERS))]
        command.__annotations__.update({each.name: each.annotation for each in flags})
        vars(command)["__signature__"] = signature.replace(parameters=own + flags)
        return command

    return decorate


def _flags(kind: type, names: list[str]) -> Iterator[inspect.Parameter]:
    """The flags of these fields of a dataclass. They pass on text, for the fields' parsers."""
    helps = dict(_DOCUMENTED_FIELD.findall("".join(map(inspect.getsource, kind.__mro__[-2::-1]))))
    for field in (field for field in fields(kind) if field.name in names):
        name, default = field.name, None if field.default == () else field.default
        metavar = (
            "X" if "[float" in str(field.type) else "N" if "[int" in str(field.type) else "TEXT"
        )
        declared = typer.Option(_FLAGS.get(name, flag(name)), help=helps[name], metavar=metavar)
        text, by_name = Annotated[str | None, declared], inspect.Parameter.KEYWORD_ONLY
        yield inspect.Parameter(name, by_name, default=default, annotation=text)


@app.command()
@with_flags(
    Options,
    "algorithms objective estimator horizon penalty deadline overhead restarted interleave "
    "time_slice confidence resamples seed",
)
def portfolio(
    paths: Runs,
    processors: Annotated[str, option("P[,P]", "Numbers of processors.")],
    as_json: Json = False,
    plot: Plot = None,
    plot_kind: Annotated[str, option("KIND", ", ".join(_MIX_PLOTS))] = "frontier",
    report: Report = None,
    **given: Any,
) -> None:
    """Recommend which algorithms to run side by side on P processors."""
    options = _checked(Options, given | {"processors": _split(processors)})
    kind = _checked_plot(plot, plot_kind, _MIX_PLOTS)
    _check_output(report, paths)
    from qgpipe.cli.answer import Answer
    from qgpipe.design.portfolios.selection import design_portfolios

    answer = Answer(design_portfolios, options, paths, given, as_json)
    answer.draw(plot, kind)
    answer.write_report(report)


@app.command()
@with_flags(Options, "algorithms horizon overhead schedules confidence resamples seed")
def restarts(
    paths: Runs,
    as_json: Json = False,
    plot: Plot = None,
    plot_kind: Annotated[str, option("KIND", ", ".join(_RESTART_PLOTS))] = "restarts",
    **given: Any,
) -> None:
    """Recommend whether and when to restart each algorithm."""
    options, kind = _checked(Options, given), _checked_plot(plot, plot_kind, _RESTART_PLOTS)
    from qgpipe.cli.answer import Answer
    from qgpipe.design.restarts import design_restarts

    Answer(design_restarts, options, paths, given, as_json).draw(plot, kind)


@app.command()
@with_flags(PlanOptions, "algorithms objective horizon penalty deadline overhead suspended seed")
def plan(
    paths: Runs,
    processors: Annotated[int, option("N", "The processors that the plan may use.")],
    output: Annotated[Path | None, option("FILE", "The plan, for race.", "--output", "-o")] = None,
    solvers: Solvers = None,
    as_json: Json = False,
    plot: Plot = None,
    report: Report = None,
    **given: Any,
) -> None:
    """Decide what to do with P processors: one solver, a mix, restarts, or unequal turns."""
    options = _checked(PlanOptions, given | {"processors": processors})
    kind = _checked_plot(plot, "plan", ("plan",))
    output = output or (report and report.with_suffix(".plan.yaml"))  # for the page's command
    if output:
        solvers = solvers or local_config()
        _check_output(output, [*paths, solvers])
    _check_output(report, [*paths, solvers, output])
    if solvers:  # a fault in that file should not wait for the plan
        solver_entries(solvers)
    from qgpipe.cli.answer import Answer
    from qgpipe.design.plans.selection import design_plan
    from qgpipe.present.plans import write_plan

    answer = Answer(design_plan, options, paths, given, as_json)
    if output:
        write_plan(answer.result, output, solvers=solvers)
        note(f"wrote {output}")
    answer.draw(plot, kind)
    answer.write_report(report, output)


def _check_output(output: Path | None, others: Sequence[Path | None]) -> None:
    if output is None:
        return
    check_writable(output)
    for other in filter(None, others):
        is_same = output.exists() and other.exists() and output.samefile(other)
        if is_same or output.resolve() == other.resolve():
            raise InputError(f"{output} is one of the inputs or outputs; name another output")


def _checked(kind: type[Options], given: dict[str, Any]) -> Options:
    """The options, with numpy held to one thread: on small matrices more would only spin."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    return kind.of(given | {name: _split(given[name]) for name in _FLAGS.keys() & given})


def _split(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]


def _checked_plot(plot: Path | None, kind: str, kinds: tuple[str, ...]) -> str:
    kind = choice("kind of plot", kind, kinds)
    if plot is not None:
        from qgpipe.present.plots.style import figure_format

        figure_format(plot)
        check_writable(plot)
    elif kind != kinds[0]:
        raise InputError("--plot-kind needs --plot FILE")
    return kind
