"""One run of a command under a supervisor: made, checked, and made again if it was starved."""

import json
import math
import os
import subprocess
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qgpipe.errors import InputError
from qgpipe.solvers.command import Command
from qgpipe.solvers.judging_runs import Verdict, evidence, judge_check, judge_run
from qgpipe.solvers.placeholders import filled
from qgpipe.solvers.programs import find_program
from qgpipe.solvers.spawning import spawn_supervisor
from qgpipe.solvers.supervisor import Launch, Report
from qgpipe.status import FINISHED

_TRIES = 3  # of a run that is starved
_STARVED_SHARE, _STARVED_SECONDS = 0.25, 0.2  # both must be passed; looks at a run are coarse
_CLOSE_POLL = 0.1  # seconds, where memory or the clock matters; a run may overshoot meanwhile
_LEAST_CHECK_SECONDS = 600
# Should the supervisor itself be killed, this ends the last process group that it named.
_GUARD = 'while read -r next; do group=$next; done; [ -z "$group" ] || kill -9 "-$group" 2>&-'


class Stopped(Exception):
    """The run was ended by `stop`."""


class Call(NamedTuple):
    """A command whose programs have been found, with what is filled in for one run."""

    command: Command
    program: str
    checker: str | None
    values: Mapping[str, object] = {}

    @classmethod
    def of(cls, command: Command) -> "Call":
        program = str(command.program())
        return cls(command, program, str(find_program(command.check[0])) if command.check else None)

    def on(self, instance: Path, seed: int) -> "Call":
        # An absolute path is never taken for an option.
        return self._replace(values={"instance": instance.absolute(), "seed": seed})

    def launch(self, output: Path | None) -> Launch:
        command, values = self.command, self.values
        launch = Launch(
            [self.program, *(filled(word, values) for word in command.arguments[1:])],
            command.cpu_limit,
            command.wall_limit,
            {name: filled(value, values) for name, value in command.env},
            command.cost_pattern,
            tuple(command.answer_patterns.values()),
            command.stdin and filled(command.stdin, values),
            str(output) if output else None,
            command.memory_limit or math.inf,
            command.threads,
        )
        is_close = command.memory_limit or command.is_on_the_clock
        return launch._replace(poll_seconds=_CLOSE_POLL) if is_close else launch


class Supervised:
    """Runs commands, one run at a time. `output` is a scratch file of its own."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self._lock, self._is_closed = threading.Lock(), False
        # Both must outlive a SIGKILL to our process group, to clean up.
        reading, writing = os.pipe()
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD], stdin=reading, start_new_session=True
        )
        (its_launches, launches), (reports, its_reports) = os.pipe(), os.pipe()
        self._wait = spawn_supervisor(its_launches, its_reports, writing)
        self._launches, self._reports = os.fdopen(launches, "w"), os.fdopen(reports)
        for end in (reading, writing, its_launches, its_reports):
            os.close(end)

    def run(self, call: Call) -> tuple[Verdict, float]:
        """The verdict, with the evidence for any trouble, and the run's peak of memory."""
        launch = call.launch(self.output if call.checker else None)
        report = self._unstarved(launch, call.command.is_on_the_clock)
        verdict = judge_run(call.command, launch, report)
        return self.checked(verdict, call, launch, report), report.megabytes

    def checked(self, verdict: Verdict, call: Call, launch: Launch, report: Report) -> Verdict:
        """An answer once its checker has seen it, or else the trouble with its evidence."""
        if verdict.trouble:
            verdict = verdict._replace(trouble=f"{verdict.trouble}\n{evidence(launch, report)}")
        if not call.checker or verdict.status not in FINISHED:
            return verdict
        words = [filled(w, {**call.values, "output": self.output}) for w in call.command.check[1:]]
        seconds = max(_LEAST_CHECK_SECONDS, 10 * call.command.time_limit)
        check = Launch([call.checker, *words], math.inf, seconds, launch.env)
        return judge_check(verdict, check, self.report(check))

    def _unstarved(self, launch: Launch, is_on_the_clock: bool) -> Report:
        for _ in range(_TRIES):
            report = self.report(launch)
            allowed = max(_STARVED_SHARE * report.wall_seconds, _STARVED_SECONDS)
            if report.starved_seconds <= allowed or not is_on_the_clock:
                return report
        raise InputError(
            f"the machine is too busy to time this on the clock: {_TRIES} times over, a run spent "
            f"much of its time waiting for a CPU\n{evidence(launch, report)}"
        )

    def report(self, launch: Launch) -> Report:
        """Start a run or, if this supervisor holds one that is suspended, give it another turn."""
        return Report(*json.loads(self._reply(launch, launch.arguments[0])))

    def wait_until_ready(self) -> None:
        self._reply(None, "the solvers")

    def _reply(self, launch: Launch | None, watched: str) -> str:
        with self._lock, suppress(BrokenPipeError):  # then it gives no report, either
            if not self._is_closed:
                print(json.dumps(launch), file=self._launches, flush=True)
        if line := self._reports.readline():
            return line
        if self._is_closed:
            raise Stopped
        raise InputError(f"the process that watched {watched} was killed")

    def stop(self) -> None:
        """From any thread. Closing the supervisor's input ends it and its solver."""
        with self._lock, suppress(BrokenPipeError):
            self._is_closed = True
            self._launches.close()

    def close(self) -> None:
        with self._guard, self._reports:
            self.stop()
            self._wait()
