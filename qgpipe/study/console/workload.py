"""How far a study has come, and how long the rest may take."""

import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

from qgpipe.errors import InputError
from qgpipe.study.chunks import Chunk
from qgpipe.study.stages import STAGES
from qgpipe.study.store import read_chunk

_SAMPLING = "sample_chunk"
_USUAL_SECONDS = 1.5  # of a job, until one of its rule has ended
_TELLING_SHARE = 0.02  # of the sampling; less says nothing of the rest


class _Running(NamedTuple):
    rule: str
    chunk: str
    since: float


class Workload:
    """Sampling is counted in runs, since a few jobs may do all of it; the rest in jobs."""

    def __init__(self, jobs: Mapping[str, int], chunks: Mapping[str, Chunk]) -> None:
        self.jobs = {rule: jobs.get(rule, 0) for rules in STAGES.values() for rule in rules}
        self.chunks = chunks if self.jobs[_SAMPLING] else {}
        self.started = time.monotonic()
        self.running: dict[int, _Running] = {}
        self.seconds: dict[str, list[float]] = defaultdict(list)  # of each job that has ended
        self.made: Counter[str] = Counter()  # the runs of each chunk
        self._read: Counter[str] = Counter()  # and its bytes

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def start(self, job: int, rule: str, chunk: str) -> None:
        if rule in self.jobs:
            self.running[job] = _Running(rule, chunk if rule == _SAMPLING else "", self.elapsed)

    def finish(self, job: int) -> str | None:
        """The stage, if this job was its last."""
        if not (ended := self.running.pop(job, None)):
            return None
        self.seconds[ended.rule].append(self.elapsed - ended.since)
        if ended.chunk in self.chunks:
            self.made[ended.chunk] = self.chunks[ended.chunk].runs
        stage = next(stage for stage, rules in STAGES.items() if ended.rule in rules)
        done, total = self.jobs_of(stage)
        return stage if done == total else None

    def jobs_of(self, stage: str) -> tuple[int, int]:
        """Those that are done, and all."""
        rules = STAGES[stage]
        return sum(len(self.seconds[each]) for each in rules), sum(
            self.jobs[each] for each in rules
        )

    def count_runs(self) -> tuple[int, int]:
        """Those that are made, and all. Only what is new on the disk is read."""
        for name in (job.chunk for job in self.running.values()):
            if name in self.chunks:
                chunk = self.chunks[name]
                with suppress(InputError):  # it has no file yet
                    records, end = read_chunk(chunk.sample.path(chunk.name), self._read[name])
                    self.made[name] = min(self.made[name] + len(records), chunk.runs)
                    self._read[name] = end
        return self.made.total(), sum(chunk.runs for chunk in self.chunks.values())

    def seconds_left(self) -> float | None:
        """If the jobs to come go as those so far did, and as many run at once."""
        spent = {rule: float(sum(self.seconds[rule])) for rule in self.jobs}
        for job in self.running.values():
            spent[job.rule] += self.elapsed - job.since
        left = sum(self._left_of(rule, spent[rule]) for rule in self.jobs if rule != _SAMPLING)
        if self.chunks:
            guessed = sum(chunk.seconds for chunk in self.chunks.values())
            done = sum(each.seconds * self.made[n] / each.runs for n, each in self.chunks.items())
            if done < _TELLING_SHARE * guessed:
                return None
            left += spent[_SAMPLING] * (guessed / done - 1)
        return self.elapsed * left / total if (total := sum(spent.values())) else None

    def _left_of(self, rule: str, spent: float) -> float:
        each = fmean(self.seconds[rule] or [_USUAL_SECONDS])
        return max(self.jobs[rule] * each - spent, 0)
