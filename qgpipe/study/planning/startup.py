"""What the Snakefile does first: plan the study, or on a compute node take over the plan."""

import hashlib
import os
import pickle
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgpipe.config.loading import load_config
from qgpipe.config.model import Config
from qgpipe.errors import InputError
from qgpipe.files import replacing, write_text
from qgpipe.packaged import DEFAULT_CONFIG, SNAKEFILE, STATE
from qgpipe.study.planning import fingerprints, preflight
from qgpipe.study.planning.cancelling import cancel_reliably
from qgpipe.study.planning.failures import report_failures_briefly
from qgpipe.study.planning.steps import PLAN
from qgpipe.study.planning.study import Study


def load_study(workflow: Any, config: Mapping[str, Any]) -> Study:
    """The checked study. Bad input ends Snakemake here, with one message and exit code 2."""
    report_failures_briefly()
    # Each file has one writer, and HDF5's locks fail on NFS and Lustre.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    os.environ["QGPIPE_PYTHON"] = sys.executable  # for the generic profile's commands
    # A Snakefile may hold several studies, as modules.
    variable = f"QGPIPE_PLAN_{fingerprints.digest(workflow.modifier.namespace)}"
    try:
        if _is_alone(workflow):
            _shield_interpreter()
            cancel_reliably()
        if not workflow.is_main_process and variable in os.environ:
            return pickle.loads(Path(os.environ[variable]).read_bytes())
        study = preflight.checked_study(_config(workflow, config))
        write_text(PLAN, os.urandom(16).hex())
        if not workflow.output_settings.dryrun:
            _hand_over(workflow, study, variable)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    if old := preflight.abandoned_figures(study):
        others = f" and {len(old) - 1} more" * (len(old) > 1)
        print(f"warning: no longer in the study, so not updated: {old[0]}{others}", file=sys.stderr)
    return study


def _is_alone(workflow: Any) -> bool:
    """Whether no rule of another Snakefile could mind how we set up Snakemake."""
    return Path(workflow.main_snakefile).resolve() == SNAKEFILE.resolve()


def _shield_interpreter() -> None:
    """Snakemake leaves Python's path unquoted in cluster jobs, so give it one without spaces."""
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable:
        return
    stand_in = STATE / f"python-{fingerprints.digest(quoted)}"
    if not stand_in.exists():
        with replacing(stand_in) as scratch:
            scratch.write_text(f'#!/bin/sh\nexec {quoted} "$@"\n', encoding="utf-8")
            scratch.chmod(0o755)
    sys.executable = str(stand_in)


def _config(workflow: Any, config: Mapping[str, Any]) -> Config:
    if workflow.modifier.namespace:  # a module: ./config.yaml and the flags are its caller's
        if workflow.modifier.path_modifier.replace_prefix("results") != "results":
            raise InputError("give the module's config an `output` folder, in place of a prefix")
        return load_config([DEFAULT_CONFIG], config)
    own = [path for path in [Path("config.yaml")] if path.exists()]
    files = [DEFAULT_CONFIG, *own, *workflow.config_settings.configfiles]
    return load_config(files, workflow.config_settings.config)


def _hand_over(workflow: Any, study: Study, variable: str) -> None:
    """Every cluster job reads the Snakefile again, perhaps days later, and must see this study."""
    frozen = pickle.dumps(study)
    path = STATE / "studies" / hashlib.sha256(frozen).hexdigest()[:12]
    with replacing(path) as scratch:
        scratch.write_bytes(frozen)
    os.environ[variable] = str(path)
    workflow.register_envvars(variable)
    if _is_alone(workflow):
        # Snakemake would pass these on: badly quoted, and by the name of a file that may change.
        workflow.config_settings.config_args = None
        workflow.overwrite_configfiles.clear()
