"""Algorithm portfolio and restart design for randomized solvers.

The names below are the public interface; the modules behind them may change. Each loads on first
use, since numba and xarray take a second to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qgpipe.analysis.portfolios import portfolio
    from qgpipe.analysis.restarts import restarts
    from qgpipe.errors import InputError
    from qgpipe.instances.formats import read_square, write_square
    from qgpipe.instances.generators import generate
    from qgpipe.instances.square import Square
    from qgpipe.packaged import SNAKEFILE
    from qgpipe.search.sampling import sample
    from qgpipe.search.solving import Result, solve
    from qgpipe.study.launch import init, run
    from qgpipe.tables.reading import read_runs
    from qgpipe.tables.writing import write_runs

__version__ = "0.1.0"

__all__ = [
    "SNAKEFILE",
    "InputError",
    "Result",
    "Square",
    "generate",
    "init",
    "portfolio",
    "read_runs",
    "read_square",
    "restarts",
    "run",
    "sample",
    "solve",
    "write_runs",
    "write_square",
]

_HOMES = {
    "SNAKEFILE": "packaged",
    "InputError": "errors",
    "Result": "search.solving",
    "Square": "instances.square",
    "generate": "instances.generators",
    "init": "study.launch",
    "portfolio": "analysis.portfolios",
    "read_runs": "tables.reading",
    "read_square": "instances.formats",
    "restarts": "analysis.restarts",
    "run": "study.launch",
    "sample": "search.sampling",
    "solve": "search.solving",
    "write_runs": "tables.writing",
    "write_square": "instances.formats",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qgpipe' has no attribute {name!r}")
    return getattr(import_module(f"qgpipe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
