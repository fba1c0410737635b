"""The workflow that comes with the package, in a wheel or a checkout: its files and stages."""

import os
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
IS_CHECKOUT = not (PACKAGE / "pipeline").is_dir()
ROOT = PACKAGE.parent if IS_CHECKOUT else PACKAGE / "pipeline"

SNAKEFILE = ROOT / "Snakefile"
DEFAULT_CONFIG = ROOT / "config.yaml"
CONFIG_SCHEMA = ROOT / "config.schema.json"
PROFILES = ROOT / "profiles"
SCRIPTS = ROOT / "workflow" / "scripts"

STATE = Path(".snakemake", "qgpipe")  # our notes in the working folder, which may be deleted

# Environment variables by which the processes of a study inform each other.
CONFIG_FILES_VARIABLE = "QGPIPE_CONFIG_FILES"  # what `qgpipe run` was given with --configfile
STOP_VARIABLE = "QGPIPE_STOPPED"  # set after Ctrl-C, which a job that is just starting has missed


def checkout_on_path() -> dict[str, str]:
    """The environment in which a new Python imports this checkout, even if another is installed."""
    listed = [str(ROOT), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    search_path = os.pathsep.join(filter(None, dict.fromkeys(listed)))
    return {"PYTHONPATH": search_path} if IS_CHECKOUT else {}


@cache
def stages() -> dict[str, list[str]]:
    """Each stage, in order, with the rules that do its work.

    A stage is a file of rules. One of them, its target, is named as the file and only has inputs.
    """
    found = {}
    for file in re.findall(r'^include: "(.*)"', SNAKEFILE.read_text(encoding="utf-8"), re.M):
        path = ROOT / file
        rules = re.findall(r"^rule (\w+):", path.read_text(encoding="utf-8"), re.M)
        if path.stem in rules:
            found[path.stem] = [rule for rule in rules if rule != path.stem]
    return found
