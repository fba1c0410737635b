"""The runs dataset: what every sampler writes and every analysis reads."""

import xarray as xr

from qgpipe.datasets.schema import COST, Schema, Variable
from qgpipe.status import Status
from qgpipe.wording import plural

_EACH_RUN = ("instance", "algorithm", "run")

RUNS = Schema(
    "runs",
    coords={
        "instance": Variable(("instance",), "name of the instance", "str"),
        "algorithm": Variable(("algorithm",), "name of the algorithm", "str"),
        "run": Variable(("run",), "run index", "int64"),
        "order": Variable(("instance",), "order of the square", "int16", optional=True),
        "fill": Variable(("instance",), "share of cells with a clue", optional=True),
    },
    variables={
        "cost": Variable(_EACH_RUN, "cost of the run; a lower bound if cut off", None, COST),
        "status": Variable(_EACH_RUN, "how the run ended", "int8", flags=tuple(map(str, Status))),
    },
    attrs={
        "counted": "1 if costs count dead ends, so that an attempt cut off at c has used c + 1",
    },
)


def proofs(runs: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """For each instance, whether some run answered sat, and whether some run answered unsat."""
    sat, unsat = (runs["status"] == code for code in (Status.SAT, Status.UNSAT))
    return sat.any(["algorithm", "run"]), unsat.any(["algorithm", "run"])


def contradictions(runs: xr.Dataset) -> list[str]:
    """A warning, if runs disagree. A wrong answer tends to be quick, and so to win a portfolio."""
    sat, unsat = proofs(runs)
    names = runs["instance"].values[(sat & unsat).values]
    if not names.size:
        return []
    return [
        f"runs answer both sat and unsat on {plural(names.size, 'instance')}, such as "
        f"{str(names[0])!r}; wrong answers count as finished unless you mark them as crashes"
    ]
