"""`python -m snakemake` with our logger, and with our reader of configs."""

import atexit
import gc
import runpy
import sys
from pathlib import Path
from typing import Any


def _read_config(path: Path) -> dict[str, Any]:
    """Snakemake reads a --configfile first, and fails on UTF-16 or a slip with a traceback."""
    from qgpipe.documents import Document
    from qgpipe.errors import InputError

    try:
        return Document(path).values
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def _start() -> None:
    import snakemake.settings.types
    from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

    from qgpipe.study.console import progress

    LoggerPluginRegistry().register_plugin("qgpipe", progress)
    snakemake.settings.types.load_configfile = _read_config
    runpy.run_module("snakemake", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    gc.set_threshold(200_000)  # it would spend a second looking for garbage among its imports
    atexit.register(gc.freeze)
    sys.path.append(str(Path(__file__).parents[3]))  # a checkout need not be installed
    _start()
