"""Two faults of Snakemake's cluster executors, for which they have no setting.

These patches reach inside, so pyproject.toml holds the packages to the tested versions.
"""

import subprocess
import sys
from functools import cache
from typing import Any

from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor


@cache
def mend_executors() -> None:
    _cancel_every_job()
    if slurm := sys.modules.get("snakemake_executor_plugin_slurm"):
        _end_forgotten_jobs(slurm)


def _cancel_every_job() -> None:
    """Ctrl-C misses jobs that Snakemake is asking about or submitting at that moment."""
    report = RemoteExecutor.report_job_submission
    submitted: dict[Any, Any] = {}

    def remember(executor: Any, job_info: Any, *arguments: Any, **options: Any) -> None:
        submitted[job_info.job] = job_info
        report(executor, job_info, *arguments, **options)

    def cancel(executor: Any) -> None:
        if submitting := getattr(executor, "_job_submission_executor", None):  # Slurm's
            submitting.shutdown(cancel_futures=True)
            # An sbatch that the Ctrl-C ended may have queued its job without telling the number.
            subprocess.run(["scancel", f"--name={executor.run_uuid}"], check=False)
        running = list(executor.workflow.scheduler.running)
        executor.cancel_jobs([submitted[job] for job in running if job in submitted])
        executor.shutdown()

    RemoteExecutor.report_job_submission = remember
    RemoteExecutor.cancel = cancel


class _EndedIfMissing(dict[str, str]):
    """The plugin takes UNKNOWN for ended, and Snakemake then judges the job by its outputs."""

    def __contains__(self, job: object) -> bool:
        return True

    def __missing__(self, job: str) -> str:
        return "UNKNOWN"


def _end_forgotten_jobs(plugin: Any) -> None:
    """squeue forgets a job MinJobAge after its end, and the plugin would wait for it for ever."""
    query = plugin.query_job_status

    async def query_job_status(command: str, logger: Any) -> tuple[Any, Any]:
        states, seconds = await query(command, logger)
        if states is not None and command.startswith("squeue"):
            states = _EndedIfMissing(states)
        return states, seconds

    plugin.query_job_status = query_job_status
