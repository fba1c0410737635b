"""Everything that can be refused before a job starts."""

from pathlib import Path

from qgpipe.config.experiment import Experiment
from qgpipe.config.model import Config
from qgpipe.config.solver import Solver
from qgpipe.errors import InputError
from qgpipe.files import check_writable
from qgpipe.limits import MAX_RUNS
from qgpipe.plans.members import BEST, parse_restarts
from qgpipe.study.planning.study import Study
from qgpipe.tables.options import TableOptions

MAX_JOBS = 20_000  # Snakemake takes a minute to plan as many
MAX_CELLS = 2_000
MAX_INSTANCES = 5_000_000
MAX_SET_BYTES = 10**9

_FOLDERS = ("instances", "samples", "runs", "distributions", "figures", "logs", "benchmarks")


def checked_study(config: Config) -> Study:
    _check_grids(config)
    study = Study(config)
    _check_size(study)
    _check_files(study)
    study.settle()
    return study


def _check_grids(config: Config) -> None:
    """Refuse by arithmetic what would take too long even to plan."""
    for experiment in config.experiments:
        cells = len(experiment.orders) * len(experiment.fills)
        remedy = "list fewer orders, fills or instances"
        _limit(experiment, cells, MAX_CELLS, "grid cells", remedy)
        _limit(experiment, cells * experiment.instances, MAX_INSTANCES, "instances", remedy)


def _check_size(study: Study) -> None:
    jobs = 0
    for experiment in study.chosen:
        runs = study.sampling.run_count(experiment)
        _limit(experiment, runs, MAX_RUNS, "runs", "lower `runs` or `instances`")
        trials = experiment.trials * max(experiment.processors, default=0)
        _limit(experiment, trials, MAX_RUNS, "trial runs", "lower `trials`")
        for each in study.sampling.stored_sets(experiment):
            size = each.size * each.order**2
            _limit(
                experiment, size, MAX_SET_BYTES, "bytes of squares in a job", "lower `instances`"
            )
        jobs += sum(request.jobs for request in study.sampling.requests.get(experiment.name, []))
    jobs += len(study.figures)
    if jobs > MAX_JOBS:
        raise InputError(
            f"the study needs about {jobs:,} jobs, and the limit is {MAX_JOBS:,}; raise "
            "`chunk_size`, ask for less, or run one experiment at a time with `--only NAME`"
        )


def _limit(experiment: Experiment, amount: int, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise InputError(
            f"experiment {experiment.name} needs {amount:,} {what}, and the limit is {limit:,}; "
            f"{remedy}"
        )


def _check_files(study: Study) -> None:
    """Find the user's programs and read their files, so that a fault in one shows now."""
    output = Path(study.output)
    check_writable(output / "report.html")
    for folder in _FOLDERS:
        check_writable(output / folder / "any")
    for experiment in study.chosen:
        try:
            named = [text for text in experiment.restarted if text.lower() != BEST]
            parse_restarts(named, _algorithm_names(study, experiment))
            for algorithm in study.config.algorithms(experiment).values():
                if isinstance(algorithm, Solver):
                    algorithm.as_command().program()
            for each in study.sampling.stored_sets(experiment):
                if each.file:
                    from qgpipe.instances.formats import read_square

                    read_square(each.file, first_symbol=experiment.first_symbol)
        except InputError as error:
            raise InputError(f"experiment {experiment.name}: {error}") from None


def _algorithm_names(study: Study, experiment: Experiment) -> list[str]:
    if not experiment.runs_file:
        return list(study.config.algorithms(experiment))
    from qgpipe.tables.reading import read_quietly

    settings = study.table_settings(experiment.name)
    return read_quietly(settings["path"], TableOptions(**settings["options"]))[
        "algorithm"
    ].values.tolist()


def abandoned_figures(study: Study) -> list[Path]:
    """Figures that the config no longer asks for, and that no run will bring up to date."""
    if study.config.only:
        return []
    folder = Path(study.output, "figures")
    wanted = {folder / f"{name}.png" for name in study.figures}
    return sorted(set(folder.rglob("*.png")) - wanted)
