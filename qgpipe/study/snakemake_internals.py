"""All that qgpipe needs of Snakemake and that has no official interface.

Another version of Snakemake may differ inside. Where a study is safe without one of these parts, it
then says what it lacks and goes on. Otherwise it stops before any job.
"""

import re
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from qgpipe.errors import InputError
from qgpipe.files import replacing
from qgpipe.hashes import digest
from qgpipe.packaged import SNAKEFILE, STATE
from qgpipe.study.forking import ForkServer, thread_limits
from qgpipe.study.queues import on_cluster

_DIFFERENCES = (AttributeError, ImportError, KeyError, TypeError)
_NEWEST_TESTED = "9.27"
# Snakemake ranks the sources of a pathvar, and the lowest rank wins.
_SET_FOR_THE_MODULE, _SET_BY_A_SNAKEFILE = 1, 3
_CLUSTER_RESOURCES = ("cluster", "clusters", "slurm_cluster")


def _difference(error: Exception) -> str:
    return f"the internals of Snakemake {version('snakemake')} or a plugin are unknown ({error})"


@contextmanager
def _needed() -> Iterator[None]:
    try:
        yield
    except _DIFFERENCES as error:
        raise InputError(f"{_difference(error)}; install Snakemake {_NEWEST_TESTED}") from None


@contextmanager
def _optional(consequence: str) -> Iterator[None]:
    try:
        yield
    except _DIFFERENCES as error:
        _warn_once(f"{_difference(error)}, so {consequence}")


@cache
def _warn_once(warning: str) -> None:
    print(f"warning: {warning}", file=sys.stderr)


class Invocation:
    """How Snakemake was started, which it does not tell a Snakefile."""

    def __init__(self, workflow: Any) -> None:
        with _needed():
            self.is_main_process: bool = workflow.is_main_process  # and not a job on a compute node
            self.is_dry_run: bool = workflow.output_settings.dryrun
            self.is_quiet = any(each.name == "ALL" for each in workflow.output_settings.quiet or ())
            # No other Snakefile includes ours, and could mind how we set up Snakemake.
            self.is_alone = Path(workflow.main_snakefile).resolve() == SNAKEFILE.resolve()
            # The name under which another Snakefile uses ours.
            self.module: str | None = workflow.modifier.namespace
            self.config_files: list[Path] = list(workflow.config_settings.configfiles)
            self.overrides: Mapping[str, Any] = workflow.config_settings.config  # from --config


def results_of_module(workflow: Any) -> str | None:
    """The `results` pathvar, if the calling Snakefile set it for this module.

    Pathvars that the caller set for its own rules are demoted, so that our Snakefile replaces them.
    """
    with _needed():
        if workflow.modifier.path_modifier.replace_prefix("results") != "results":
            raise InputError("give the module's config an `output` folder, in place of a prefix")
        ranks = workflow.pathvars.level
        is_ours = ranks["results"] == _SET_FOR_THE_MODULE
        for name in ("results", "logs", "benchmarks"):
            if name == "results" or ranks[name] != _SET_FOR_THE_MODULE:
                ranks[name] = _SET_BY_A_SNAKEFILE
        return workflow.pathvars.apply("<results>") if is_ours else None


def priority_by(wildcards_to_priority: Any, otherwise: int) -> Any:
    """A rule's `priority`. Snakemake takes a function for it only from 9.17 on."""
    has_functions = hasattr(import_module("snakemake.rules").Rule, "expand_priority")
    return wildcards_to_priority if has_functions else otherwise


def forces_sampling() -> bool:
    """Whether the flags force every run to be made again. A stored run has no job to force."""
    cli = sys.modules.get("snakemake.cli")
    if cli and any(re.match(r"-\w*[FR]|--force", word) for word in sys.argv[1:]):
        with _optional("stored runs cannot be forced; delete them to make them again"):
            flags, _ = cli.get_argument_parser().parse_known_args()
            return flags.forceall or any(r.endswith("sample_chunk") for r in flags.forcerun or ())
    return False


def runs_jobs_here(workflow: Any) -> bool:
    """Whether the jobs share this machine's CPUs. That is known only once the rules are read."""
    with _optional("timed runs may crowd each other if --cores exceeds the CPUs"):
        return workflow.is_main_process and not workflow.non_local_exec_or_dryrun
    return False


def finished_rules(workflow: Any) -> set[str] | None:
    """The rules behind the targets, if Snakemake set out to make those and has them all now."""
    with _optional("the findings are not printed"):
        if workflow.scheduler is not None and not any(workflow.dag.needrun_jobs()):
            return {job.rule.name for job in workflow.dag.jobs}
    return None


def keep_config_from_jobs(workflow: Any) -> None:
    """Snakemake would give cluster jobs the config badly quoted, and in files that may change."""
    with _optional("a cluster job may fail if a config file changes while it waits"):
        workflow.overwrite_configfiles.clear()
        workflow.config_settings.config_args = None


def shield_interpreter() -> None:
    """Snakemake leaves Python's path unquoted in its commands, so give it one without spaces."""
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable:
        return
    stand_in = STATE / f"python-{digest(quoted)}"
    if not stand_in.exists():
        with replacing(stand_in) as scratch:
            scratch.write_text(f'#!/bin/sh\nexec {quoted} "$@"\n', encoding="utf-8")
            scratch.chmod(0o755)
    sys.executable = str(stand_in)


@cache
def fork_scripts() -> None:
    """Run each script in a fork, unless its job asks for an environment or a folder of its own."""
    server, consequence = ForkServer(), "each job imports its libraries anew"

    def execute_script(job: Any, path: str, edit: bool = False) -> None:
        start = partial(execute_anew, job, path, edit)
        with _optional(consequence):
            if not (job.conda_env or job.container_img or job.env_modules or job.shadow_dir):
                scratch = dict.fromkeys(("TMPDIR", "TMP", "TEMPDIR", "TEMP"), job.resources.tmpdir)
                benchmarked = import_module("snakemake.benchmark").benchmarked
                measured = partial(benchmarked, benchmark_record=job.bench_record)
                start = partial(server.run, path, thread_limits(job.threads) | scratch, measured)
        start()

    with _optional(consequence):
        kind = import_module("snakemake.script").PythonScript
        execute_anew, kind.execute_script = kind.execute_script, execute_script


@cache
def mend_executors() -> None:
    with _optional("Ctrl-C may leave cluster jobs in the queue"):
        _cancel_every_job()
    if slurm := sys.modules.get("snakemake_executor_plugin_slurm"):
        with _optional("a job that squeue does not list may be waited for without end"):
            _look_for_unlisted_jobs(slurm)


def _cancel_every_job() -> None:
    """Snakemake's own cancelling misses jobs that it is asking about or submitting just then."""
    remote = import_module("snakemake_interface_executor_plugins.executors.remote").RemoteExecutor
    report, cancel_the_rest = remote.report_job_submission, remote.cancel
    submitted: dict[Any, Any] = {}

    def remember(executor: Any, job_info: Any, *arguments: Any, **options: Any) -> None:
        submitted[job_info.job] = job_info
        report(executor, job_info, *arguments, **options)

    def cancel(executor: Any) -> None:
        # The programs that cancel inherit this, so a second Ctrl-C cannot end them.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with _optional("some cluster jobs may be left in the queue"):
            running = list(executor.workflow.scheduler.running)
            if submitting := getattr(executor, "_job_submission_executor", None):  # Slurm's
                submitting.shutdown(cancel_futures=True)
                _cancel_by_name(executor.run_uuid, running)
            executor.cancel_jobs([submitted[job] for job in running if job in submitted])
            executor.shutdown()
            return
        cancel_the_rest(executor)

    remote.report_job_submission, remote.cancel = remember, cancel


def _cancel_by_name(name: str, jobs: list[Any]) -> None:
    """An sbatch that Ctrl-C ended may have queued its job without telling the number."""
    for cluster in {job.resources.get(key) for job in jobs for key in _CLUSTER_RESOURCES}:
        subprocess.run(["scancel", f"--name={name}", *on_cluster(cluster)], check=False)


def _look_for_unlisted_jobs(plugin: Any) -> None:
    """Slurm's plugin waits for ever for a job that its squeue does not list.

    Such a job may be in a hidden partition, which `--all` shows. It may be on another cluster,
    and then sacct knows it, since several clusters need accounting. Or it has ended and Slurm has
    forgotten it. Without accounting that is all that is left, so its outputs then decide.
    """
    query, accounting_command = plugin.query_job_status, plugin.query_job_status_sacct

    async def query_job_status(command: str, logger: Any) -> tuple[Any, Any]:
        is_squeue = command.startswith("squeue")
        states, seconds = await query(command + " --all" * is_squeue, logger)
        if states is None:
            return None, None
        if is_squeue and not _may_have_accounting():
            return _EndedIfMissing(states), seconds
        if is_squeue:
            recorded, _ = await query(accounting_command(shlex.split(command)[-1]), logger)
            if recorded is None:
                _warn_once("sacct does not answer, so jobs that squeue omits are waited for")
            states = (recorded or {}) | states
        # sacct says "CANCELLED by 1000", which the plugin would take for a job that goes on.
        return {job: state.partition(" ")[0] for job, state in states.items()}, seconds

    plugin.query_job_status = query_job_status


@cache
def _slurm_config() -> str:
    return subprocess.check_output(["scontrol", "show", "config"], text=True, timeout=60)


def _may_have_accounting() -> bool:
    try:
        config = _slurm_config()
    except (OSError, subprocess.SubprocessError):
        return True
    return not re.search(r"^AccountingStorageType\s*=\s*\S*(none|null)", config, re.MULTILINE)


class _EndedIfMissing(dict[str, str]):
    """The plugin takes UNKNOWN for ended, and Snakemake then looks for the job's outputs."""

    def __contains__(self, job: object) -> bool:
        return True

    def __missing__(self, job: str) -> str:
        return "UNKNOWN"
