"""What the rules share: the params of a job, and its resources."""

import json
import math
import pickle
import re
import shlex
import sys
import zlib
from base64 import b64encode
from collections.abc import Callable, Iterable
from typing import Any

from qgpipe.packaged import IS_CHECKOUT, ROOT, SCRIPTS
from qgpipe.study.planning.tasks import Task

# Jobs must run the code that was fingerprinted, also in a checkout that is not the installed one.
_CHECKOUT = f'PYTHONPATH={shlex.quote(str(ROOT))}"${{PYTHONPATH:+:$PYTHONPATH}}" ' * IS_CHECKOUT
RUNNER = f"{_CHECKOUT}{shlex.quote(sys.executable)} -P -m qgpipe.study.jobs"

_BASE_MB = 1000  # the compiler, and the Snakemake processes around a cluster job
_START_MINUTES = 10  # loading and compiling on a slow, shared file system
_LONGEST_FIRST_TRY = 24 * 60  # minutes; few queues take more, and our guesses are generous

AmountOf = Callable[[Any], float]


def job(
    task_of: Callable[..., Task], tracked: bool = True, crowding: AmountOf = lambda _: 1
) -> dict[str, Callable[..., Any]]:
    """A rule's params. Snakemake runs a job again when one has changed, and says which.

    Outputs that are named by a hash need none `tracked`. Nor does Snakemake track the command,
    since it takes `input`; so moving the installation redoes nothing.
    """

    def part(name: str) -> Callable[[Any], Any]:
        return lambda wildcards: getattr(task_of(**wildcards), name)

    def command(wildcards: Any, input: Any, output: Any, threads: int) -> str:
        task, threads = task_of(**wildcards), max(int(threads / crowding(wildcards) + 1e-9), 1)
        files = {"input": _plain_paths(input), "output": _plain_paths(output)}
        order = b64encode(zlib.compress(pickle.dumps((task, files, threads)))).decode()
        script = shlex.quote(str(SCRIPTS / f"{task.script}.py"))
        return f"printf %s {shlex.quote(order)} | {RUNNER} {script}"

    names = ("settings", "code", "inputs") if tracked else ()
    return {name: part(name) for name in names} | {"command": command}


def _plain_paths(files: Any) -> dict[str, Any]:
    return json.loads(json.dumps({name: f for name, f in files.items() if name != "records"}))


def memory(
    megabytes: AmountOf = lambda _: 0, per_thread: AmountOf = lambda _: 0
) -> Callable[..., int]:
    """`mem_mb` from the size of the work and the threads that it gets, doubled at each retry."""

    def mem_mb(wildcards: Any, threads: int, attempt: int) -> int:
        return _doubled(_BASE_MB + megabytes(wildcards) + threads * per_thread(wildcards), attempt)

    return mem_mb


def runtime(cpu_seconds: AmountOf = lambda _: 0) -> Callable[..., int]:
    """`runtime` in minutes from the work and the threads that it gets, doubled at each retry."""

    def minutes(wildcards: Any, threads: int, attempt: int) -> int:
        guess = _START_MINUTES + cpu_seconds(wildcards) / 60 / threads
        return _doubled(min(guess, _LONGEST_FIRST_TRY), attempt)

    return minutes


def _doubled(amount: float, attempt: int) -> int:
    return math.ceil(amount) * 2 ** (attempt - 1)


def any_of(names: Iterable[str]) -> str:
    """A wildcard constraint that admits these names alone."""
    return "|".join(map(re.escape, names)) or "(?!)"
