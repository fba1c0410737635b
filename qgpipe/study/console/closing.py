"""The last words of a study that ends well: its findings, and where the report is."""

import atexit
import logging
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from qgpipe.wording import printable

_NOTHING_TO_DO = "Nothing to be done"


def close_with_findings(workflow: Any, output: Path) -> None:
    """Snakemake's `onsuccess` misses a run with nothing to do, and has more lines after it."""

    def watch(record: logging.LogRecord) -> bool:
        fields = vars(record)
        is_complete = fields.get("event") == LogEvent.PROGRESS and fields["done"] == fields["total"]
        if is_complete or str(record.msg).startswith(_NOTHING_TO_DO):
            has_report = any(job.rule.name == "write_report" for job in workflow.dag.jobs)
            atexit.register(_say, _last_words(output.absolute(), has_report))
        return True

    logger.addFilter(watch)


def _last_words(output: Path, has_report: bool) -> str:
    if not has_report:  # one that lies there may be of earlier results
        return printable(
            f"The results are in {output}. A run of the whole study writes report.html."
        )
    summary = ""
    with suppress(OSError):
        summary = (output / "summary.txt").read_text(encoding="utf-8")
    return f"\n{summary}\nThe report: {printable(str(output / 'report.html'))}"


def _say(text: str) -> None:
    encoding = sys.stdout.encoding  # not every locale has × and –
    with suppress(OSError):
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
