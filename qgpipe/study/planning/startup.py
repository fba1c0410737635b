"""What the Snakefile does first: plan the study, or on a compute node take over the plan."""

import hashlib
import os
import pickle
import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snakemake.settings.enums import Quietness

from qgpipe.config.loading import config_files, load_config
from qgpipe.config.model import Config
from qgpipe.errors import InputError
from qgpipe.files import replacing
from qgpipe.hashes import digest
from qgpipe.packaged import DEFAULT_CONFIG, SNAKEFILE, STATE
from qgpipe.study.console import progress
from qgpipe.study.console.closing import close_with_findings
from qgpipe.study.console.failures import report_failures_briefly
from qgpipe.study.planning import preflight
from qgpipe.study.planning.executors import mend_executors
from qgpipe.study.planning.notices import notices
from qgpipe.study.planning.provenance import check_records
from qgpipe.study.planning.study import Study


def load_study(workflow: Any, config: Mapping[str, Any]) -> Study:
    """The checked study. Bad input ends Snakemake here, with one message and exit code 2."""
    report_failures_briefly()
    # Each file has one writer, and HDF5's locks fail on NFS and Lustre.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    os.environ["QGPIPE_PYTHON"] = sys.executable  # for the generic profile's commands
    variable = plan_variable(workflow)
    try:
        if _is_alone(workflow):
            _shield_interpreter()
            mend_executors()
        if not workflow.is_main_process and os.environ.get(variable):
            return pickle.loads(Path(os.environ[variable]).read_bytes())
        study = preflight.checked_study(_config(workflow, config), _forces_sampling())
        for notice in notices(study):
            print(notice, file=sys.stderr)
        check_records(study.output, workflow.output_settings.dryrun)
        os.environ[variable] = "" if workflow.output_settings.dryrun else _freeze(workflow, study)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    if _is_alone(workflow) and workflow.is_main_process and not workflow.output_settings.dryrun:
        _show(workflow, study)
    return study


def _show(workflow: Any, study: Study) -> None:
    for handler in workflow.logger_manager.get_log_handlers():
        if isinstance(handler, progress.LogHandler):
            handler.chunks = study.chunks
    if Quietness.ALL not in (workflow.output_settings.quiet or ()):
        close_with_findings(workflow, study.output)


def plan_variable(workflow: Any) -> str:
    """Tells a cluster job where its study is. A Snakefile may hold several, as modules."""
    return f"QGPIPE_PLAN_{digest(workflow.modifier.namespace)}"


def _forces_sampling() -> bool:
    """Stored runs have no job that Snakemake could force, and it tells a Snakefile no flags."""
    cli = sys.modules.get("snakemake.cli")
    if not cli or not any(re.match(r"-\w*[FR]|--force", word) for word in sys.argv[1:]):
        return False
    flags, _ = cli.get_argument_parser().parse_known_args()
    return flags.forceall or any(rule.endswith("sample_chunk") for rule in flags.forcerun or ())


def _is_alone(workflow: Any) -> bool:
    """Whether no rule of another Snakefile could mind how we set up Snakemake."""
    return Path(workflow.main_snakefile).resolve() == SNAKEFILE.resolve()


def _shield_interpreter() -> None:
    """Snakemake leaves Python's path unquoted in cluster jobs, so give it one without spaces."""
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable:
        return
    stand_in = STATE / f"python-{digest(quoted)}"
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
    settings = workflow.config_settings
    return load_config(config_files(settings.configfiles), settings.config)


def _freeze(workflow: Any, study: Study) -> str:
    """Every cluster job reads the Snakefile again, perhaps days later, and must see this study."""
    frozen = pickle.dumps(study)
    path = STATE / "studies" / hashlib.sha256(frozen).hexdigest()[:12]
    with replacing(path) as scratch:
        scratch.write_bytes(frozen)
    if _is_alone(workflow):
        # Snakemake would pass these on: badly quoted, and by the name of a file that may change.
        workflow.config_settings.config_args = None
        workflow.overwrite_configfiles.clear()
    return str(path)
