"""A failed job as one `error:` line, in place of Snakemake's dumps of its command."""

import logging
import re
from contextlib import suppress
from pathlib import Path

from snakemake.logging import logger

from qgpipe.study.plan.rules import RUNNER

_LAST_WORDS = "At least one job did not complete successfully."
_DISK_FAULT = re.compile(r"(?:OS|Permission)Error:? \[Errno (?:13|28|30|122)\] (.*)")
_MOST_LINES = 5


class _BriefFailures(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.errors: dict[int, str] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        fields, text = vars(record), str(record.msg)
        if RUNNER in (fields.get("shellcmd") or "") and record.levelno >= logging.ERROR:
            fields.update(shellcmd=None, input=[])
            self.errors[fields["jobid"]] = _error_line(fields["log"])
        elif fields.get("job_id") in self.errors:  # it succeeded at a retry
            del self.errors[fields["job_id"]]
        elif "exception" not in fields:
            pass
        elif "CalledProcessError" in text and "qgpipe.study.jobs" in text:
            return False
        elif _LAST_WORDS in text and self.errors:
            record.msg = "\n".join(list(dict.fromkeys(self.errors.values()))[:_MOST_LINES])
        elif fault := _DISK_FAULT.search(text):
            record.msg = f"error: Snakemake cannot use the disk: {fault[1]}"
        return True


def _error_line(logs: list[str]) -> str:
    """The job's own last words, which on a cluster reach us only through its log."""
    with suppress(OSError, IndexError):
        last = Path(logs[0]).read_text(encoding="utf-8", errors="replace").splitlines()[-1]
        if last.startswith("error: "):
            return last
    return (
        "error: a job ended without a word in its log: it was killed, or ran out of memory, time "
        f"or disk space; see {' and '.join(logs)}"
    )


def report_failures_briefly() -> None:
    if not any(isinstance(each, _BriefFailures) for each in logger.filters):
        logger.addFilter(_BriefFailures())
