"""A failed job as one `error:` line, in place of Snakemake's dumps of its command."""

import logging
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from snakemake.logging import logger

from qgpipe.study.planning.rule_helpers import RUNNER

_INTERRUPTED = "Terminating processes on user request"
_LAST_WORDS = "At least one job did not complete successfully."
_DISK_FAULT = re.compile(r"(?:OS|Permission)Error:? \[Errno (?:13|28|30|122)\] (.*)")
_REFUSAL = re.compile(r"(?:sbatch failed\. The error message was|submitting jobscript.*)\s(.*)")
_MOST_LINES = 5


class _BriefFailures(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.errors: dict[int, str] = {}
        self.interrupted = False

    def filter(self, record: logging.LogRecord) -> bool:
        fields, text = vars(record), str(record.msg)
        self.interrupted |= text.startswith(_INTERRUPTED)
        if RUNNER in (fields.get("shellcmd") or "") and record.levelno >= logging.ERROR:
            fields.update(shellcmd=None, input=[])
            self.errors[fields["jobid"]] = _error_line(fields["rule_msg"] or "", fields["log"])
            return not self.interrupted
        self.errors.pop(fields.get("job_id", -1), None)  # it has finished, so a retry worked
        if "exception" in fields:
            record.msg = self._in_brief(fields["exception"], text)
            return bool(record.msg)
        return True

    def _in_brief(self, exception: str, text: str) -> str:
        if "CalledProcessError" in text and "qgpipe.study.jobs" in text:
            return ""
        if _LAST_WORDS in text and self.interrupted:
            return "Stopped. What was finished is kept; start again to go on."
        if _LAST_WORDS in text and self.errors:
            return "\n".join(list(dict.fromkeys(self.errors.values()))[:_MOST_LINES])
        if exception == "LockException":
            return (
                "error: another run of this study is going on, or one was killed; "
                "if none is left, run `qgpipe run --unlock` and start again"
            )
        if fault := _DISK_FAULT.search(text):
            return f"error: Snakemake cannot use the disk: {fault[1]}"
        return text


def _error_line(message: str, logs: list[str]) -> str:
    """Why a job failed. On a cluster, its own last words reach us only through its log."""
    if refusal := _REFUSAL.search(message):
        return f"error: the job could not be submitted: {refusal[1]}"
    log = Path(logs[0])
    with suppress(OSError, IndexError):
        # The evidence below an error is indented.
        text = log.read_text(encoding="utf-8", errors="replace")
        last = re.split(r"\n(?=\S)", text.rstrip())[-1]
        if last.startswith("error: "):
            return last
    try:
        with suppress(FileNotFoundError), tempfile.TemporaryFile(dir=log.parent) as probe:
            probe.write(b"Was there room for them?")
    except OSError as error:
        return f"error: {log}: {error.strerror}"
    return (
        "error: a job ended without saying why: it was killed, ran out of memory or time, or "
        f"could not start; see {' and '.join(logs)}"
    )


def report_failures_briefly() -> None:
    if not any(isinstance(each, _BriefFailures) for each in logger.filters):
        logger.addFilter(_BriefFailures())
