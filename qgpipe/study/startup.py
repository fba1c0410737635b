"""What the Snakefile does first: work out, check and announce the study, or load a frozen one.

A study that cannot work is refused before any job starts. Every cluster job reads the Snakefile
again, perhaps days later, and must see the study as it was at the start. A study whose runs are all
stored is frozen too, since hashing the code and reading the runs again would be most of what we add
to a start that has nothing to do.
"""

import atexit
import gc
import hashlib
import json
import logging
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgpipe.config.loading import config_files, load_config
from qgpipe.config.model import Config, Experiment
from qgpipe.errors import InputError
from qgpipe.files import check_writable, replacing
from qgpipe.formatting import plural, printable
from qgpipe.hashes import digest
from qgpipe.packaged import CONFIG_FILES_VARIABLE, DEFAULT_CONFIG, STATE, checkout_on_path, stages
from qgpipe.parsing import LOCAL_CONFIG, MAX_RUNS, misnamed_configs
from qgpipe.running.store import stored_identity
from qgpipe.study import snakemake_internals as internals
from qgpipe.study.chunks import MissingRuns, RunCounter
from qgpipe.study.cleaning import abandoned_figures
from qgpipe.study.closing import Closing, heed_ctrl_c_once
from qgpipe.study.migration import migrate_samples
from qgpipe.study.snakemake_internals import Invocation
from qgpipe.study.staleness import code_state, refresh_guard, store_state
from qgpipe.study.study import Study

_FROZEN = STATE / "studies"


def load_study(workflow: Any, config: Mapping[str, Any], logger: logging.Logger) -> Study:
    """The checked study. Bad input ends Snakemake here, with one message and exit code 2."""
    try:
        invocation = Invocation(workflow)
        _prepare_for_jobs(invocation)
        # This also frees the module's pathvars for the Snakefile to set, in every process.
        results = internals.results_of_module(workflow) if invocation.module else None
        variable = frozen_study_variable(workflow)
        if not invocation.is_main_process and os.environ.get(variable):
            return pickle.loads(Path(os.environ[variable]).read_bytes())
        study = _recalled_or_checked(_config(invocation, config, results), invocation.is_dry_run)
        for notice in notices(study):
            print(printable(notice), file=sys.stderr)
        refresh_guard(study.output, invocation.is_dry_run)
        os.environ[variable] = "" if invocation.is_dry_run else _freeze(study)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    if invocation.is_alone and invocation.is_main_process and not invocation.is_dry_run:
        internals.keep_config_from_jobs(workflow)
        if sys.platform == "linux":  # elsewhere, the system's libraries do not survive a fork
            internals.fork_scripts()
        heed_ctrl_c_once()
        if not invocation.is_quiet:
            _follow(workflow, logger, study)
    return study


def _follow(workflow: Any, logger: logging.Logger, study: Study) -> None:
    """Arrange the study's last words, and announce it to our logger plugin if that is in use."""
    # Snakemake's `onsuccess` misses a run with nothing to do, and has more lines after it.
    logger.addHandler(closing := Closing(study.output))
    atexit.register(lambda: closing.say(internals.finished_rules(workflow)))
    announcement = {
        "stages": stages(),
        "runs": {name: chunk.runs for name, chunk in study.chunks.items()},
        "count_made": RunCounter(study.chunks),
        "is_explained": closing.explains,
    }
    logger.info("", extra={"qgpipe": announcement})


def frozen_study_variable(workflow: Any) -> str:
    """Tells a cluster job where its study is. A Snakefile may hold several, as modules."""
    return f"QGPIPE_STUDY_{digest(Invocation(workflow).module)}"


def _prepare_for_jobs(invocation: Invocation) -> None:
    # Each file has one writer, and HDF5's locks fail on NFS and Lustre.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    os.environ["QGPIPE_PYTHON"] = sys.executable  # for the generic profile's commands
    internals.shield_interpreter()
    if invocation.is_alone:
        os.environ.update(checkout_on_path())
        internals.mend_executors()
        # Snakemake would spend a second looking for garbage among its imports.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)


def _config(invocation: Invocation, config: Mapping[str, Any], results: str | None) -> Config:
    if invocation.module:  # ./config.yaml and the flags are its caller's
        return load_config([DEFAULT_CONFIG], {"output": results, **config} if results else config)
    given = [*invocation.config_files, *json.loads(os.environ.get(CONFIG_FILES_VARIABLE, "[]"))]
    return load_config(config_files(given), invocation.overrides)


def _recalled_or_checked(config: Config, is_dry_run: bool) -> Study:
    """The frozen study of this config, code and store; without one, it is worked out."""
    inputs = config.model_dump_json(exclude_unset=True), code_state(), sys.version
    stored, again = store_state(config.output), internals.forces_sampling()
    if not again:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            study = pickle.loads((_FROZEN / digest([inputs, stored])).read_bytes())
            check_folders(study)
            return study
    study = checked_study(config, again)

    def freeze_if_sampled() -> None:
        with suppress(InputError, OSError):
            now = store_state(config.output)
            if now.items() >= stored.items() and study.has_made_its_runs():
                study.drop_chunks()
                _freeze(study, digest([inputs, now]))

    if study.is_self_contained and not is_dry_run:
        atexit.register(freeze_if_sampled)
    return study


def _freeze(study: Study, name: str = "") -> str:
    frozen = pickle.dumps(study)
    path = _FROZEN / (name or hashlib.sha256(frozen).hexdigest()[:12])
    with replacing(path) as scratch:
        scratch.write_bytes(frozen)
    return str(path)


MAX_JOBS = 20_000  # Snakemake takes a minute to plan as many
MAX_CELLS = 2_000
MAX_INSTANCES = 5_000_000
MAX_SET_BYTES = 10**9

_FOLDERS = ("instances", "samples", "runs", "distributions", "figures", "logs", "benchmarks")
_MOST_FILES = 6  # that are named for a solver


def checked_study(config: Config, again: bool = False) -> Study:
    """The study with its missing runs found. With `again`, every run counts as missing."""
    _check_grids(config)
    study = Study(config)
    _check_size(study)
    check_folders(study)
    migrate_samples(study.output)
    study.find_missing_runs(again)
    return study


def _check_grids(config: Config) -> None:
    """Refuse a grid that is so large that even listing its jobs would take too long."""
    for experiment in config.experiments:
        cells = len(experiment.orders) * len(experiment.fills)
        remedy = "list fewer orders, fills or instances"
        _limit(experiment, cells, MAX_CELLS, "grid cells", remedy)
        _limit(experiment, cells * experiment.instances, MAX_INSTANCES, "instances", remedy)


def _check_size(study: Study) -> None:
    for sampled in study.sampled.values():
        experiment = sampled.experiment
        _limit(experiment, sampled.run_count, MAX_RUNS, "runs", "lower `runs` or `instances`")
        trials = experiment.trials * max(experiment.processors, default=0)
        _limit(experiment, trials, MAX_RUNS, "validation runs", "lower `trials`")
        for each in sampled.sets:
            what = "bytes of squares in a job"
            _limit(experiment, each.bytes, MAX_SET_BYTES, what, "lower `instances`")
    jobs = len(study.figures) + sum(wanted.most_jobs() for wanted in study.samples.values())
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


def check_folders(study: Study) -> None:
    check_writable(study.output / "report.html")
    for folder in _FOLDERS:
        check_writable(study.output / folder / "any")


def notices(study: Study) -> Iterator[str]:
    """The lines that tell the user which runs will be made, and why."""
    folders = (study.output / "samples").glob("*")
    stored = {folder.name: stored_identity(folder) for folder in folders}
    unused = {name: each for name, each in stored.items() if each and name not in study.samples}
    for path in misnamed_configs() if LOCAL_CONFIG.exists() else ():
        yield f"warning: {LOCAL_CONFIG} is read, and {path} only if given with --configfile"
    yield from _about_solvers(study)
    for wanted in study.samples.values():
        if missing := sum(chunk.runs for chunk in wanted.chunks):
            counts = f"{plural(missing, 'run')} to make, {wanted.stored:,} stored"
            yield f"{wanted.requests[0].runner.name}: {counts}{_why_anew(wanted, unused)}"
    if not study.config.only and (old := abandoned_figures(study)[::2]):
        others = f" and {len(old) - 1} more" * (len(old) > 1)
        yield f"warning: no longer in the study, so not updated: {old[0]}{others}; see qgpipe clean"


def _about_solvers(study: Study) -> Iterator[str]:
    used = {name for sampled in study.sampled.values() for name in sampled.runners}
    for solver in study.config.known_solvers:
        commands = [each.command for each in solver.programs if each.name in used]
        paths = (path for each in commands for path in (each.program(), *each.tracked_files()))
        if files := list(dict.fromkeys(map(str, paths))):
            more = f" and {len(files) - _MOST_FILES} more" * (len(files) > _MOST_FILES)
            shown = ", ".join(files[:_MOST_FILES])
            yield f"{solver.name} is sampled again after a change to {shown}{more}"
            yield from solver.warnings()


def _why_anew(wanted: MissingRuns, unused: dict[str, dict]) -> str:
    """Why stored runs cannot be used, if an unused sample differs from this one in one respect."""
    own = wanted.sample.identity
    for folder, other in unused.items() if not wanted.stored else ():
        changed = [key for key in own.keys() | other.keys() if own.get(key) != other.get(key)]
        if changed == ["name"]:
            return f"; the runs of {other['name']} are of no use, since seeds follow the name"
        if len(changed) == 1 and changed != ["search"]:
            return f"; the runs in samples/{folder} differ in their {changed[0]}"
    return ""
