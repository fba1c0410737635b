"""Running a command through a supervisor, the process that watches it (see supervisor.py).

This is our side of the pipes. It starts a supervisor, sends it one run at a time, has the answer
checked, and repeats a run whose time on the clock was spoilt by waiting for a CPU.
"""

# ruff: noqa: PTH110, PTH112, PTH118, PTH120 (Path raises for a long word, and drops a last slash)

import gc
import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qgpipe.errors import InputError
from qgpipe.solvers import functions, supervisor
from qgpipe.solvers.command import Command, filled, find_program, possible_files
from qgpipe.solvers.functions import Function
from qgpipe.solvers.judging import evidence, judge_check, judge_run
from qgpipe.solvers.supervisor import Launch, Report
from qgpipe.status import FINISHED, Ending

# A run is starved if it waited for a CPU for more than both this share of its time and so many
# seconds. The second bound is there because the supervisor's measurements are coarse.
_STARVED_SHARE, _STARVED_SECONDS = 0.25, 0.2
_TRIES = 3  # of a run that is starved
_LEAST_CHECK_SECONDS = 600
_MOST_BYTES = 40e6  # a solver's peak of memory counts from its supervisor's size
# A new interpreter gets the folder that holds this package, and the file for its solver's group.
_START = """import sys
sys.path.insert(0, sys.argv[1])
from qgpipe.solvers.supervisor import main
main(sys.argv[2])"""
# This ends the process groups of any supervisors that were killed, and removes the scratch folder.
# The second try is for a folder that a solver made read-only, or still wrote to as it was killed.
_CLEAN_UP = """read -r _; PATH=$PATH:/usr/bin:/bin
for note in "$0"/.group-*; do read -r group <"$note" && kill -9 "-$group"; done 2>&-
rm -rf -- "$0" 2>&- || { sleep 1; find "$0" -type d -exec chmod u+rwx {} \\; ; rm -rf -- "$0"; }"""
_OUTPUT_OPTION = r"--?(o|log|(out|write|save|report|solution|log.?file)[\w-]*)=?$"


class Stopped(Exception):
    """The run was ended by `stop`."""


class Call(NamedTuple):
    """A command whose programs have been found, with what is filled in for one run."""

    command: Command
    program: str
    checker: str | None
    values: Mapping[str, object] = {}
    folder: Path = Path(os.devnull)  # holds the run's output and its workdir

    @classmethod
    def of(cls, command: Command) -> "Call":
        program = command.arguments[0] if command.is_function else str(command.program())
        return cls(command, program, str(find_program(command.check[0])) if command.check else None)

    def on(self, instance: Path, seed: int, scratch: Path) -> "Call":
        """The call for one run, with a fresh folder that `discard` removes."""
        # An absolute path is never taken for an option.
        values = {"instance": instance.absolute(), "seed": seed}
        folder = Path(tempfile.mkdtemp(dir=scratch))
        if self.command.workdir:
            values["workdir"] = folder / "work"
            (folder / "work").mkdir()
        return self._replace(values=values, folder=folder)

    @property
    def output(self) -> Path:
        return self.folder / "output"

    @property
    def value(self) -> Path:
        """The file that holds what a function returned."""
        return self.folder / "value"

    @property
    def workdir(self) -> str | None:
        return str(self.values["workdir"]) if self.command.workdir else None

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)  # the rest goes with the scratch folder

    def launch(self, keeps_output: bool) -> Launch:
        command, values = self.command, self.values
        words = [filled(word, values) for word in command.arguments[1:]]
        env = {name: filled(value, values) for name, value in command.env}
        if self.workdir:
            words = list(map(_from_any_folder, words, command.arguments))
            env = {name: ":".join(map(_from_any_folder, env[name].split(":"))) for name in env}
            env["PWD"] = self.workdir
        return Launch(
            [self.program, *words],
            command.cpu_limit,
            command.wall_limit,
            env,
            command.patterns,
            command.stdin and filled(command.stdin, values),
            str(self.output) if keeps_output else None,
            command.memory_limit or math.inf,
            command.threads,
            self.workdir,
            value=str(self.value) if command.is_function else None,
        )


def _from_any_folder(word: str, before: str = "") -> str:
    """The word with the path that it names made absolute, as in solve.py or --options=FILE.

    A bare name, such as build or build/, is a path if it exists. After an option such as -o it
    stays as it is even so, since no run should overwrite an earlier result.
    """
    for path in filter(None, possible_files([word])):
        option = word.removesuffix(path)
        folder = os.path.dirname(path.removeprefix("./").rstrip("/"))
        is_input = os.path.exists(path) and not re.match(_OUTPUT_OPTION, option or before)
        is_in_folder = os.path.isdir(folder) and len(path.split()) == 1  # and so no script
        if (is_input and not path.isdigit()) or is_in_folder:
            return option + os.path.join(Path.cwd(), path)
    return word


class Supervised:
    """Runs commands, or else one function, one run at a time."""

    def __init__(self, note: Path, function: Function | None) -> None:
        """The file `note` names the process group of the present run, if there is one."""
        self._lock, self._is_closed, self._note = threading.Lock(), False, note
        (its_launches, launches), (reports, its_reports) = os.pipe(), os.pipe()
        self._wait = _spawn_supervisor(its_launches, its_reports, str(note), function)
        self._launches, self._reports = os.fdopen(launches, "w"), os.fdopen(reports)
        os.close(its_launches)
        os.close(its_reports)

    def run(self, new_call: Callable[[], Call]) -> Ending:
        """Make one sampled run, and judge it. Each try has a call, and so a folder, of its own."""
        for _ in range(_TRIES):
            call = new_call()
            launch = call.launch(keeps_output=bool(call.checker))
            report = self.report(launch)
            allowed = max(_STARVED_SHARE * report.wall_seconds, _STARVED_SECONDS)
            if report.starved_seconds <= allowed or not call.command.is_on_the_clock:
                ending = self.checked(judge_run(call.command, launch, report), call, launch, report)
                call.discard()
                return ending
        raise InputError(
            f"the machine is too busy to time this on the clock: {_TRIES} times over, a run spent "
            f"much of its time waiting for a CPU\n{evidence(launch, report)}"
        )

    def checked(self, ending: Ending, call: Call, launch: Launch, report: Report) -> Ending:
        """Have an answer or a score checked, and add the command and its output to any trouble."""
        if ending.trouble:
            ending = ending._replace(trouble=f"{ending.trouble}\n{evidence(launch, report)}")
        if not call.checker or (ending.status not in FINISHED and math.isnan(ending.score)):
            return ending
        words = [filled(w, {**call.values, "output": call.output}) for w in call.command.check[1:]]
        env = {name: filled(value, call.values) for name, value in call.command.env}
        seconds = max(_LEAST_CHECK_SECONDS, 10 * call.command.time_limit)
        deadline = launch.deadline + _LEAST_CHECK_SECONDS
        check = Launch([call.checker, *words], math.inf, seconds, env, {}, deadline=deadline)
        return judge_check(ending, check, self.report(check))

    def report(self, launch: Launch) -> Report:
        """Start a run or, if this supervisor holds one that is suspended, give it another turn."""
        return Report(*json.loads(self._reply(launch, launch.arguments[0])))

    def wait_until_ready(self) -> None:
        self._reply(None, "the solvers")

    def _reply(self, launch: Launch | None, watched: str) -> str:
        with self._lock, suppress(BrokenPipeError):  # a dead supervisor is noticed below
            if not self._is_closed:
                print(json.dumps(launch), file=self._launches, flush=True)
        if line := self._reports.readline():
            return line
        if self._is_closed:
            raise Stopped
        with suppress(OSError, ValueError):  # its run must not go on unwatched
            group = int(self._note.read_bytes())
            self._note.unlink()
            os.killpg(group, signal.SIGKILL)
        raise InputError(f"the process that watched {watched} was killed")

    def stop(self) -> None:
        """End the supervisor and its solver, by closing its input. Any thread may call this."""
        with self._lock, suppress(BrokenPipeError):
            self._is_closed = True
            self._launches.close()

    def close(self) -> None:
        with self._reports:
            self.stop()
            self._wait()


class Supervisors:
    """A pool with one supervisor for each live run, and a scratch folder for the runs' files.

    Supervisors start slowly, so they are reused. A shell cleans up when its input closes, which
    happens even if this process is killed. The shell and the supervisors have sessions of their
    own, so that a SIGKILL to our process group spares them.
    """

    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="qgpipe-")).absolute()
        clean_up = ["/bin/sh", "-c", _CLEAN_UP, str(self.scratch)]
        self._cleaner = subprocess.Popen(clean_up, stdin=subprocess.PIPE, start_new_session=True)
        self.lock, self.is_stopped = threading.Lock(), False
        self.started: list[Supervised] = []
        self._idle: dict[int, list[Supervised]] = defaultdict(list)  # by the id of their function

    def get_ready(self, functions: Iterable[Function | None]) -> None:
        """Start a supervisor for each of these functions, where None stands for a program."""
        for function, each in [(function, self.take(function)) for function in functions]:
            each.wait_until_ready()
            self.give_back(each, function)

    def take(self, function: Function | None) -> Supervised:
        with self.lock:
            if self.is_stopped:
                raise Stopped
            if idle := self._idle[id(function)]:
                return idle.pop()
            self.started.append(Supervised(self.scratch / f".group-{len(self.started)}", function))
            return self.started[-1]

    def give_back(self, supervised: Supervised, function: Function | None) -> None:
        self._idle[id(function)].append(supervised)

    def stop(self) -> None:
        with self.lock:
            self.is_stopped = True
        for each in self.started:
            each.stop()

    def close(self) -> None:
        self.stop()
        with self._cleaner, ExitStack() as stack:
            for each in self.started:
                stack.callback(each.close)


def _can_fork() -> bool:
    """Whether this process is small and has one thread."""
    if sys.platform != "linux":
        return False
    # The fields that follow the process's name are those of proc(5) from the third on.
    threads, *_, pages = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[17:22]
    return int(pages) * os.sysconf("SC_PAGE_SIZE") < _MOST_BYTES and threads == b"1"


def _spawn_supervisor(
    launches: int, reports: int, note: str, function: Function | None
) -> Callable[[], object]:
    """Start a supervisor on these ends of pipes, and return a function that waits for its end.

    It is a fork of this process where that is safe, since a new interpreter starts far slower.
    Only a fork has the caller's function.
    """
    if function:
        functions.flush()  # or each run would print it again
    elif not _can_fork():
        command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[2]), note]
        started = subprocess.Popen(command, stdin=launches, stdout=reports, start_new_session=True)
        return started.wait
    if pid := os.fork():
        return partial(os.waitpid, pid, 0)
    try:
        os.setsid()
        gc.freeze()  # collecting an inherited file would write its buffer a second time
        functions.detach([launches, reports, 2])
        supervisor.main(note, function)
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(0)
