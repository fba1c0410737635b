"""What the Snakefile and its rules share: the study, the command of a job, and resources."""

import json
import math
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from qgpipe.config.loading import load_config
from qgpipe.errors import InputError
from qgpipe.packaged import DEFAULT_CONFIG, IS_CHECKOUT, ROOT
from qgpipe.study.plan import preflight
from qgpipe.study.plan.study import Study

# Jobs must run the code that was fingerprinted, also in a checkout that is not the installed one.
PYTHON = f"PYTHONPATH={shlex.quote(str(ROOT))} " * IS_CHECKOUT + shlex.quote(sys.executable)

_INTERPRETER_MB = 500
_START_MINUTES = 10  # loading and compiling on a slow, shared file system


def load_study(workflow: Any, config: Mapping[str, Any]) -> Study:
    """The checked study. Bad input ends Snakemake here, with one message and exit code 2."""
    if workflow.modifier.namespace:  # a module: ./config.yaml and the flags are its caller's
        files, overrides = [DEFAULT_CONFIG], config
    else:
        own = [path for path in [Path("config.yaml")] if path.exists()]
        files = [DEFAULT_CONFIG, *own, *workflow.config_settings.configfiles]
        overrides = workflow.config_settings.config
    try:
        checked = load_config(files, overrides)
        preflight.check_grids(checked)
        study = Study(checked)
        if workflow.is_main_process:
            preflight.check_size(study)
            preflight.check_files(study)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    return study


def run_script(name: str) -> str:
    """The command of a rule, which pipes the job to workflow/scripts/`name`.py.

    Snakemake's `script:` would rerun a week of sampling when the script is merely touched. The
    paths stay placeholders, so that moving the installation changes no rule either.
    """
    job = "printf '%s\\n' {params.settings:q} {params.files:q}"
    return f"{job} | {{PYTHON}} {{SCRIPTS:q}}/{name}.py {{log:q}}"


def settings(of: Callable[[Any], Mapping[str, Any]]) -> Callable[[Any], str]:
    """A job's settings as one JSON param: when it changes, the job runs again."""
    return lambda wildcards: json.dumps(of(wildcards))


def files(wildcards: Any, input: Any, output: Any, threads: int) -> str:
    """A job's named files as one JSON param, which Snakemake does not track."""
    named = {"input": dict(input.items()), "output": dict(output.items()), "threads": threads}
    return json.dumps(named)


def memory(megabytes: Callable[[Any], float] = lambda _: 0) -> Callable[[Any, int], int]:
    """`mem_mb` from the size of the work, doubled at each retry."""
    return _doubling(_INTERPRETER_MB, megabytes)


def runtime(seconds: Callable[[Any], float] = lambda _: 0) -> Callable[[Any, int], int]:
    """`runtime` in minutes from the size of the work, doubled at each retry."""
    return _doubling(_START_MINUTES, lambda wildcards: seconds(wildcards) / 60)


def _doubling(base: int, extra: Callable[[Any], float]) -> Callable[[Any, int], int]:
    return lambda wildcards, attempt: math.ceil(base + extra(wildcards)) * 2 ** (attempt - 1)


def any_of(names: Iterable[str]) -> str:
    """A wildcard constraint that admits these names alone."""
    return "|".join(map(re.escape, names)) or "(?!)"
