"""The runs dataset: what every sampler writes and every analysis reads."""

from qgpipe.datasets.schema import COST, Schema, Variable
from qgpipe.status import Status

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
