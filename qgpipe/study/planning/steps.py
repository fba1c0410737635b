"""What the rules share: the command of a job, the reason to run it again, and its resources."""

import json
import math
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from qgpipe.packaged import IS_CHECKOUT, ROOT, SCRIPTS, STATE
from qgpipe.study.planning import fingerprints
from qgpipe.study.planning.study import Study

PLAN = STATE / "plan"  # written anew at each start, so it is newer than any result

# Jobs must run the code that was fingerprinted, also in a checkout that is not the installed one.
_CHECKOUT = f'PYTHONPATH={shlex.quote(str(ROOT))}"${{PYTHONPATH:+:$PYTHONPATH}}" ' * IS_CHECKOUT
RUNNER = f"{_CHECKOUT}{shlex.quote(sys.executable)} -P -m qgpipe.study.jobs"

_BASE_MB = 1000  # the compiler, and the Snakemake processes around a cluster job
_START_MINUTES = 10  # loading and compiling on a slow, shared file system
_LONGEST_FIRST_TRY = 24 * 60  # minutes; few queues take more, and our guesses are generous

AmountOf = Callable[[Any], float]
SettingsOf = Callable[[Any], Mapping[str, Any]]


class SharedStep:
    """The jobs of a rule whose outputs are named by a hash of all that they depend on."""

    def __init__(self, script: str, settings: SettingsOf) -> None:
        self.script = SCRIPTS / f"{script}.py"
        self.settings = settings

    def command(self, wildcards: Any, input: Any, output: Any, threads: int) -> str:
        """Pipes the job to its script.

        Snakemake's `script:` would redo a week of sampling when the script is merely touched. It
        does not track a param that takes `input`, so moving the installation redoes nothing.
        """
        order = {
            "settings": self.settings(wildcards),
            "input": {name: paths for name, paths in input.items() if name != "plan"},
            "output": dict(output.items()),
            "threads": threads,
            "receipt": self.receipt(wildcards),
        }
        script = shlex.quote(str(self.script))
        return f"printf %s {shlex.quote(json.dumps(order))} | {RUNNER} {script}"

    def receipt(self, wildcards: Any) -> dict[str, str] | None:
        return None


class Step(SharedStep):
    """The jobs of a rule whose outputs have plain names, and a receipt for their settings.

    Snakemake's own records would let a stale result pass: they stay behind when results are
    copied, and miss the jobs that end after Snakemake was killed.
    """

    def __init__(self, study: Study, script: str, receipt: str, settings: SettingsOf) -> None:
        super().__init__(script, settings)
        self.receipt_pattern = f"{study.output}/.receipts/{receipt}.txt"

    def digest(self, wildcards: Any) -> str:
        """Also a tracked param, for where a wrong clock hides that the plan is newer."""
        return fingerprints.digest([self.settings(wildcards), fingerprints.of_file(self.script)])

    def receipt(self, wildcards: Any) -> dict[str, str]:
        path = self.receipt_pattern.format_map(dict(wildcards.items()))
        return {"path": path, "text": self.digest(wildcards)}

    def plan(self, wildcards: Any) -> Any:
        """An input that is newer than the outputs, unless their receipt shows today's settings."""
        receipt = self.receipt(wildcards)
        with suppress(OSError):
            if Path(receipt["path"]).read_bytes() == receipt["text"].encode():
                return ancient(str(PLAN))
        return str(PLAN)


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


def all_but(paths: Iterable[str]) -> str:
    """A wildcard constraint that admits any folder's name, unless one of these paths follows."""
    return f"(?!{any_of(paths)})[^/]+"
