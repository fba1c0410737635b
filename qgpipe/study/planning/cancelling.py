"""Ctrl-C cancels every cluster job.

Snakemake empties its list of cluster jobs while it asks the scheduler about them, so a Ctrl-C at
that moment would leave them all running. This keeps a second list.
"""

from functools import cache
from typing import Any

from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor


@cache
def cancel_reliably() -> None:
    report = RemoteExecutor.report_job_submission
    submitted: dict[Any, Any] = {}

    def remember(executor: Any, job_info: Any, *arguments: Any, **options: Any) -> None:
        submitted[job_info.job] = job_info
        report(executor, job_info, *arguments, **options)

    def cancel(executor: Any) -> None:
        running = list(executor.workflow.scheduler.running)
        executor.cancel_jobs([submitted[job] for job in running if job in submitted])
        executor.shutdown()

    RemoteExecutor.report_job_submission = remember
    RemoteExecutor.cancel = cancel
