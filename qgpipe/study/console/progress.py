"""A Snakemake logger plugin: progress by stage, in place of every job's inputs and hashes."""

import logging
import shutil
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from qgpipe.study.chunks import Chunk
from qgpipe.study.console.workload import Workload
from qgpipe.study.stages import STAGES
from qgpipe.wording import plural

_SECONDS_BETWEEN_LOOKS = 1
# Without a terminal, a line comes after this long, or after this share of the time so far.
_LEAST_PAUSE, _PAUSE_SHARE = 20, 0.5
_FILLER = "Look above for error messages"  # the error itself comes last
_CLEAR_LINE = "\r\x1b[K"


def clock(seconds: float) -> str:
    """A time as people say it.

    >>> [clock(seconds) for seconds in (4.2, 95, 7500)]
    ['4 s', '1 min 35 s', '2 h 5 min']
    """
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def status(workload: Workload) -> str:
    """The stages that are under way, and the time."""
    running, parts = {job.rule for job in workload.running.values()}, []
    made, wanted = workload.count_runs()
    for stage, rules in STAGES.items():
        if stage == "sample" and made < wanted:
            parts.append(f"sample {made:,}/{wanted:,} runs")
        elif not running.isdisjoint(rules):
            parts.append("{} {}/{}".format(stage, *workload.jobs_of(stage)))
    left = workload.seconds_left()
    # How long a race takes is what it is there to find out.
    bound = (
        "at least" if len(workload.seconds["race_plan"]) < workload.jobs["race_plan"] else "about"
    )
    outlook = "" if left is None else f", {bound} {clock(left)} left"
    return f"[{clock(workload.elapsed)}{outlook}] {', '.join(parts)}"


class LogHandler(LogHandlerBase):
    """Snakemake's own log still goes to .snakemake/log."""

    writes_to_stream, writes_to_file, needs_rulegraph = True, False, False
    has_filter = has_formatter = False

    def __post_init__(self) -> None:
        settings = self.common_settings
        self.is_plain = settings.dryrun or settings.verbose or settings.printshellcmds
        self.stream = sys.stdout if settings.stdout else sys.stderr
        self.chunks: Mapping[str, Chunk] = {}  # the Snakefile tells
        self.workload: Workload | None = None
        self.last_remark = ""
        self.is_closed, self.writing = threading.Event(), threading.RLock()

    def emit(self, record: logging.LogRecord) -> None:
        with self.writing:
            self._heed(record)

    def _heed(self, record: logging.LogRecord) -> None:
        fields, event = vars(record), vars(record).get("event")
        if self.is_plain:
            self._say(self.format(record))
        elif event == LogEvent.RUN_INFO:
            self.workload = Workload(fields["stats"], self.chunks)
            threading.Thread(target=self._watch, args=[self.workload], daemon=True).start()
        elif self.workload and event in (
            LogEvent.JOB_INFO,
            LogEvent.JOB_FINISHED,
            LogEvent.JOB_ERROR,
        ):
            self._follow(self.workload, event, fields)
        elif record.levelno >= logging.WARNING and _FILLER not in record.getMessage():
            self._say(self.format(record))
        elif event is None and record.levelno == logging.INFO:
            self.last_remark = self.format(record)

    def _follow(self, workload: Workload, event: LogEvent, fields: dict) -> None:
        if event == LogEvent.JOB_INFO:
            workload.start(
                fields["jobid"], fields["rule_name"], fields["wildcards"].get("chunk", "")
            )
        elif event == LogEvent.JOB_ERROR:
            workload.running.pop(fields["jobid"], None)
            self._say(f"a job of {fields['rule_name']} failed; see {' '.join(fields['log'])}")
        elif stage := workload.finish(fields["job_id"]):
            jobs = plural(workload.jobs_of(stage)[1], "job")
            self._say(f"[{clock(workload.elapsed)}] {stage} done, in {jobs}")

    def _watch(self, workload: Workload) -> None:
        due = float(_LEAST_PAUSE)
        while not self.is_closed.wait(_SECONDS_BETWEEN_LOOKS):
            with self.writing:
                if self.is_closed.is_set() or not workload.running:
                    continue
                if self.stream.isatty():
                    # With the cursor at its start, whatever a job prints takes its place.
                    width = shutil.get_terminal_size().columns - 1
                    self._write(f"{_CLEAR_LINE}{status(workload)[:width]}\r")
                elif workload.elapsed >= due:
                    due += max(_LEAST_PAUSE, _PAUSE_SHARE * due)
                    self._say(status(workload))

    def _say(self, text: str) -> None:
        if text:
            self._write(f"{_CLEAR_LINE * self.stream.isatty()}{text}\n")

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed pipe is no reason to stop a study
            print(text, end="", file=self.stream, flush=True)

    def close(self) -> None:
        with self.writing:
            if not self.is_closed.is_set():
                self.is_closed.set()
                self._write(_CLEAR_LINE * self.stream.isatty())
                # With no job to run, as after --unlock, that is all that Snakemake has to tell.
                self._say("" if self.workload else self.last_remark)
        super().close()
