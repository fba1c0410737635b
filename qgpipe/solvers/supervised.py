"""One run of a command under a supervisor: made, checked, and made again if it was starved."""

import json
import math
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from qgpipe.errors import InputError
from qgpipe.solvers import supervisor
from qgpipe.solvers.command import Command
from qgpipe.solvers.judging_runs import Verdict, evidence, judge_check, judge_run
from qgpipe.solvers.placeholders import filled
from qgpipe.solvers.programs import find_program
from qgpipe.solvers.supervisor import Launch, Report
from qgpipe.status import FINISHED

_TRIES = 3  # of a run that is starved
_STARVED_SHARE, _STARVED_SECONDS = 0.25, 0.2  # both must be passed; looks at a run are coarse
_CLOSE_POLL = 0.1  # where memory or the clock matters
_LEAST_CHECK_SECONDS = 600
# Should the supervisor itself be killed, this ends the last process group that it named.
_GUARD = 'while read -r next; do group=$next; done; [ -z "$group" ] || kill -9 "-$group" 2>&-'


class Stopped(Exception):
    """The run was ended by `stop`."""


class Supervised:
    """Runs a command, one run at a time. `output` is a scratch file of its own."""

    def __init__(self, command: Command, output: Path) -> None:
        self.command, self.output, self.program = command, output, str(command.program())
        self.checker = str(find_program(command.check[0])) if command.check else None
        self._lock, self._is_closed = threading.Lock(), False
        # Both must outlive a SIGKILL to our process group, to clean up.
        reading, writing = os.pipe()
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD], stdin=reading, start_new_session=True
        )
        self._process = subprocess.Popen(
            [sys.executable, "-P", supervisor.__file__, str(writing)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            pass_fds=[writing],
            start_new_session=True,
        )
        os.close(reading)
        os.close(writing)

    def run(self, instance: Path, seed: int) -> tuple[Verdict, float]:
        """The verdict, with the evidence for any trouble, and the run's peak of memory."""
        # An absolute path is never taken for an option.
        values = {"instance": instance.absolute(), "seed": seed}
        launch = self._launch(values)
        report = self._unstarved(launch)
        verdict = judge_run(self.command, launch, report)
        if verdict.trouble:
            verdict = verdict._replace(trouble=f"{verdict.trouble}\n{evidence(launch, report)}")
        if self.checker and verdict.status in FINISHED:
            words = [filled(w, values | {"output": self.output}) for w in self.command.check[1:]]
            seconds = max(_LEAST_CHECK_SECONDS, 10 * self.command.time_limit)
            check = Launch([self.checker, *words], math.inf, seconds, launch.env)
            verdict = judge_check(verdict, check, self._report(check))
        return verdict, report.megabytes

    def _launch(self, values: dict[str, object]) -> Launch:
        command = self.command
        launch = Launch(
            [self.program, *(filled(word, values) for word in command.arguments[1:])],
            command.cpu_limit,
            command.wall_limit,
            {name: filled(value, values) for name, value in command.env},
            command.cost_pattern,
            tuple(command.answer_patterns.values()),
            command.stdin and filled(command.stdin, values),
            str(self.output) if self.checker else None,
            command.memory_limit or math.inf,
            command.threads,
        )
        is_close = command.memory_limit or command.is_on_the_clock
        return launch._replace(poll_seconds=_CLOSE_POLL) if is_close else launch

    def _unstarved(self, launch: Launch) -> Report:
        for _ in range(_TRIES):
            report = self._report(launch)
            allowed = max(_STARVED_SHARE * report.wall_seconds, _STARVED_SECONDS)
            if report.starved_seconds <= allowed or not self.command.is_on_the_clock:
                return report
        raise InputError(
            f"the machine is too busy to time this on the clock: {_TRIES} times over, a run spent "
            f"much of its time waiting for a CPU\n{evidence(launch, report)}"
        )

    def _report(self, launch: Launch) -> Report:
        assert self._process.stdout
        with self._lock, suppress(BrokenPipeError):  # then it gives no report, either
            if not self._is_closed:
                print(json.dumps(launch), file=self._process.stdin, flush=True)
        if line := self._process.stdout.readline():
            return Report(*json.loads(line))
        if self._is_closed:
            raise Stopped
        raise InputError(f"the process that watched {launch.arguments[0]} was killed")

    def stop(self) -> None:
        """From any thread. Closing the supervisor's input ends it and its solver."""
        assert self._process.stdin
        with self._lock, suppress(BrokenPipeError):
            self._is_closed = True
            self._process.stdin.close()

    def close(self) -> None:
        with self._guard, self._process:
            self.stop()
