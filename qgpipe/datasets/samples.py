"""A set of generated instances; and a chunk of runs on one, as format 1 stored it."""

from dataclasses import replace

from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.schema import Schema, Variable

INSTANCES = Schema(
    "instances",
    coords={
        "fill": RUNS.coords["fill"],
        "draw": Variable(("instance",), "index among the generator's squares", "int64"),
    },
    variables={
        "square": Variable(("instance", "row", "column"), "symbol from 0; -1 is a hole", "int8"),
        "duplicate": Variable(("instance",), "equal squares before this one at its fill", "int64"),
    },
)

CHUNK = Schema(
    "chunk",
    coords={},
    variables={name: replace(each, dims=("position",)) for name, each in RUNS.variables.items()},
    attrs={"start": "run × instances + instance, of the first position"},
)
