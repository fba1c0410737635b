"""Snakemake's logger plugin `qgpipe`: the progress of each stage, in place of every job in full.

Snakemake finds it by the name of this package, and imports it before it reads the Snakefile. So it
must not import qgpipe: an installed copy would then hide the one in a clone. All that it knows of a
study comes from an event, the `Announcement` that the Snakefile logs.
"""

import itertools
import logging
import shutil
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_SAMPLING = "sample_chunk"
_USUAL_SECONDS = 1.5  # of a job, until one of its rule has ended
_LEAST_SHARE = 0.05  # of a job's runs; fewer say more of its start than of the rest
_SECONDS_BETWEEN_LOOKS = 1
# Without a terminal, a line comes after this long, or after this share of the time so far.
_LEAST_PAUSE, _PAUSE_SHARE = 20, 0.5
_CLEAR_LINE = "\r\x1b[K"


class Announcement(NamedTuple):
    """The field `qgpipe` of a log record, as a dict. Any other workflow gets these defaults."""

    stages: Mapping[str, list[str]] = {}  # the rules of each stage, in order
    runs: Mapping[str, int] = {}  # that each chunk is to make
    count_made: Callable[[str], int] = lambda chunk: 0  # the runs that a chunk has stored so far
    is_explained: Callable[[logging.LogRecord], bool] = lambda error: False  # by the last words


class _Running(NamedTuple):
    rule: str
    chunk: str
    since: float


class Workload:
    """How far a workflow has come. Sampling is counted in runs, and all other work in jobs."""

    def __init__(self, jobs: Mapping[str, int], study: Announcement) -> None:
        """`jobs` counts them by rule. A rule that is in no stage is a stage of its own."""
        known = {"all", "total", *study.stages, *itertools.chain(*study.stages.values())}
        self.stages = {**study.stages, **{rule: [rule] for rule in jobs if rule not in known}}
        self.jobs = {rule: jobs.get(rule, 0) for rules in self.stages.values() for rule in rules}
        self.runs = study.runs if self.jobs.get(_SAMPLING) else {}
        self.count_made = study.count_made
        self.started = time.monotonic()
        self.running: dict[int, _Running] = {}
        self.seconds: dict[str, list[float]] = defaultdict(list)  # of each job that has ended
        self.made: Counter[str] = Counter()  # the runs of each chunk

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def start(self, job: int, rule: str, chunk: str) -> None:
        if rule in self.jobs:
            self.running[job] = _Running(rule, chunk if rule == _SAMPLING else "", self.elapsed)

    def finish(self, job: int) -> str | None:
        """Note the end of a job, and return a line to say if its stage has no other job left."""
        if not (ended := self.running.pop(job, None)):
            return None
        self.seconds[ended.rule].append(self.elapsed - ended.since)
        if ended.chunk in self.runs:
            self.made[ended.chunk] = self.runs[ended.chunk]
        stage = next(stage for stage, rules in self.stages.items() if ended.rule in rules)
        done, total = self.jobs_of(stage)
        line = f"[{clock(self.elapsed)}] {stage} done, in {total} job{'s' * (total > 1)}"
        return line if done == total else None

    def jobs_of(self, stage: str) -> tuple[int, int]:
        """The stage's jobs that are done, and all."""
        rules = self.stages[stage]
        done = sum(len(self.seconds[rule]) for rule in rules)
        return done, sum(self.jobs[rule] for rule in rules)

    def count_runs(self) -> tuple[int, int]:
        """The runs that are made, and all."""
        for name in {job.chunk for job in self.running.values()} & self.runs.keys():
            self.made[name] = min(self.count_made(name), self.runs[name])
        return self.made.total(), sum(self.runs.values())

    def seconds_left(self) -> float | None:
        """The time left, if jobs go on to take as long and overlap as much as they have so far."""
        spent = left = 0.0
        for rule, count in self.jobs.items():
            running = [job for job in self.running.values() if job.rule == rule]
            so_far = sum(self.seconds[rule]) + sum(self.elapsed - job.since for job in running)
            lengths = self.seconds[rule] + [*filter(None, map(self._projected, running))]
            if rule == _SAMPLING and count and not lengths:
                return None
            spent += so_far
            left += max(count * fmean(lengths or [_USUAL_SECONDS]) - so_far, 0)
        return self.elapsed * left / spent if spent else None

    def _projected(self, job: _Running) -> float | None:
        """How long a sampling job will have taken, once it has made enough runs to tell."""
        if job.chunk not in self.runs:
            return None
        share = self.made[job.chunk] / self.runs[job.chunk]
        return (self.elapsed - job.since) / share if share >= _LEAST_SHARE else None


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
    for stage, rules in workload.stages.items():
        if stage == "sample" and made < wanted:
            parts.append(f"sample {made:,}/{wanted:,} runs")
        elif not running.isdisjoint(rules):
            parts.append("{} {}/{}".format(stage, *workload.jobs_of(stage)))
    left = workload.seconds_left()
    # The time of a race is unknown, since finding it out is the race's purpose.
    is_racing = len(workload.seconds["race_plan"]) < workload.jobs.get("race_plan", 0)
    bound = "at least" if is_racing else "about"
    outlook = "" if left is None else f", {bound} {clock(left)} left"
    return f"[{clock(workload.elapsed)}{outlook}] {', '.join(parts)}"


class LogHandler(LogHandlerBase):
    """Shows the progress from Snakemake's events. Its full log still goes to .snakemake/log."""

    writes_to_stream, writes_to_file, needs_rulegraph = True, False, False
    has_filter = has_formatter = False

    def __post_init__(self) -> None:
        settings = self.common_settings
        self.is_plain = settings.dryrun or settings.verbose or settings.printshellcmds
        self.stream = sys.stdout if settings.stdout else sys.stderr
        self.study = Announcement()
        self.workload: Workload | None = None
        self.last_remark = ""
        self.is_closed = threading.Event()

    def emit(self, record: logging.LogRecord) -> None:
        """`logging` calls this while it holds `self.lock`, which all that writes must hold."""
        fields, event = vars(record), vars(record).get("event")
        if "qgpipe" in fields:
            self.study = Announcement(**fields["qgpipe"])
        elif self.is_plain:
            self._say(self.format(record))
        elif event == LogEvent.RUN_INFO:
            self.workload = Workload(fields["stats"], self.study)
            threading.Thread(target=self._watch, args=[self.workload], daemon=True).start()
        elif self.workload and event == LogEvent.JOB_INFO:
            chunk = fields["wildcards"].get("chunk", "")
            self.workload.start(fields["jobid"], fields["rule_name"], chunk)
        elif self.workload and event == LogEvent.JOB_ERROR:
            was_running = self.workload.running.pop(fields["jobid"], None)
            if was_running and not self.study.is_explained(record):
                logs = " ".join(fields["log"]) or ".snakemake/log"
                self._say(f"a job of {fields['rule_name']} failed; see {logs}")
        elif self.workload and event == LogEvent.JOB_FINISHED:
            self._say(self.workload.finish(fields["job_id"]))
        elif record.levelno >= logging.WARNING:
            self.last_remark = ""
            self._say("" if self.study.is_explained(record) else self.format(record))
        elif event is None and record.levelno == logging.INFO:
            self.last_remark = self.format(record)

    def _watch(self, workload: Workload) -> None:
        due = float(_LEAST_PAUSE)
        while not self.is_closed.wait(_SECONDS_BETWEEN_LOOKS):
            with self.lock:
                if self.is_closed.is_set() or not workload.running:
                    continue
                if self.stream.isatty():
                    # With the cursor at its start, whatever a job prints takes its place.
                    width = shutil.get_terminal_size().columns - 1
                    self._write(f"{_CLEAR_LINE}{status(workload)[:width]}\r")
                elif workload.elapsed >= due:
                    due += max(_LEAST_PAUSE, _PAUSE_SHARE * due)
                    self._say(status(workload))

    def _say(self, text: str | None) -> None:
        if text:
            self._write(f"{_CLEAR_LINE * self.stream.isatty()}{text}\n")

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed pipe is no reason to stop a study
            print(text, end="", file=self.stream, flush=True)

    def close(self) -> None:
        with self.lock:
            if not self.is_closed.is_set():
                self.is_closed.set()
                self._write(_CLEAR_LINE * self.stream.isatty())
                # With no job to run, as after --unlock, that is all that Snakemake has to tell.
                self._say("" if self.workload else self.last_remark)
        super().close()
