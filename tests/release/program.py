"""A program written against commit 42c86f3, which uses all of that release's interface.

`golden.json` is what `python program.py` printed there. Never write it again: a later release may
add to a result, but changes one only to correct it.
"""

import hashlib
import json
import os
import tempfile
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from shlex import split

import numpy as np

import qgpipe
from qgpipe.cli.main import app

BRELAZ = ["brelaz-s", "brelaz-r", "r-brelaz-s", "r-brelaz-r"]
STRATEGIES = [*BRELAZ, "first-fail", "first-fail-min", "belief"]
PROPAGATIONS = ["forward", "channelled", "alldifferent", "symmetric"]

TABLE = """task;program;attempt;wall;end;remark
a;ash;1;1,5;fine;x
a;birch;1;60;killed;x
b;ash;1;;fine;x
b;birch;1;2,5;fine;x
c;ash;1;7;fine;x
c;birch;1;9;broke;x
"""
TABLE_FLAGS = (
    "--cutoff 60 --unit seconds --instance-column task --algorithm-column program "
    "--run-column attempt --cost-column wall --status-column end --ignore-columns remark "
    "--statuses fine=solved,killed=cutoff,broke=crash --missing cutoff --decimal comma"
)
COMMANDS = [
    "generate --order 20 --fill 0 -o empty.pls",
    "generate --order 9 --fill 40% --model balanced --seed 3 --index 2 --format dzn --output a.txt",
    "convert a.txt --first-symbol 1 --format pls --output a.pls",
    "convert a.pls -o a.cnf",
    "convert a.pls",
    "solve a.pls --strategy brelaz-r --propagation channelled --restarts luby:2 --cutoff 1e4 "
    "--timeout 60 --seed 4 --first-symbol 0",
    "solve empty.pls --portfolio first-fail=1,brelaz-s=0 --threads 1 --json",
    "sample empty.pls --strategy brelaz-s,r-brelaz-r --runs 4000 --cutoff 100 --ladder 300=2000 "
    "--seed 2 --threads 2 --first-symbol 0 -o runs.csv",
    "sample a.pls --strategy brelaz-s --propagation channelled --restarts fixed:9 --runs 3 "
    "--timed --time-limit 10 --output timed.nc",
    "portfolio runs.csv --processors 2,3 --algorithms r-brelaz-r,brelaz-s --horizon 200 "
    "--penalty 2 --deadline 20 --restarts brelaz-s@fixed:4 --overhead 1 --confidence 0.9 "
    "--resamples 50 --seed 1 --json --plot mixes.svg --plot-kind horizons",
    "portfolio runs.csv --processors 1 --horizon 100 --interleave 2 --time-slice 3 --json",
    f"portfolio table.csv --processors 2 --json {TABLE_FLAGS}",
    "restarts runs.csv --algorithms brelaz-s --overhead 5 --horizon 200 --schedule luby:3 "
    "--confidence 0.9 --resamples 50 --seed 1 --json --plot tails.png --plot-kind tails",
    f"restarts table.csv --json {TABLE_FLAGS}",
    "init study",
]
# Words and the clock's readings are no part of the interface, and an interval may be corrected.
LOOSE = ("seconds", "warnings", "recommendation", "efficient_share", "_interval", "_low", "_high")


def digest(array):
    return hashlib.sha256(np.ascontiguousarray(array, np.int64).data).hexdigest()[:16]


def firm(value):
    """The value with None in place of each loose part, whose key must stay all the same."""
    if isinstance(value, dict):
        return {key: None if key.endswith(LOOSE) else firm(each) for key, each in value.items()}
    return [firm(each) for each in value] if isinstance(value, list) else value


def described(dataset, *pinned):
    dims = {name: {"dims": list(each.dims)} for name, each in dataset.variables.items()}
    values = {name: dims[name] | {"values": dataset[name].values.tolist()} for name in pinned}
    return dims | values | {"attrs": dict.fromkeys(dataset.attrs)}


def squares():
    sizes = [(1, 1), (7, 0.5), (20, "10%"), (33, 0.3), (70, 0.2)]
    return {
        f"{model} {order} {index}": digest(
            qgpipe.generate(order=order, fill=fill, model=model, seed=7, index=index).cells
        )
        for model in ("qcp", "qwh", "balanced")
        for order, fill in sizes
        for index in (0, 2**40)
    }


def searches():
    """Squares on which the costs of weak and strong searches vary; one twice, two unsatisfiable."""
    instances = [qgpipe.generate(order, 0) for order in (16, 16, 40)]
    instances += [qgpipe.generate(12, 0.47, seed=1, index=index) for index in (29, 39)]
    instances += [qgpipe.generate(order, 0.57, model="balanced") for order in (18, 24, 27, 30)]
    names = [f"{strategy}+{each}" for strategy in STRATEGIES for each in PROPAGATIONS]
    names += ["brelaz-s+fixed:3", "r-brelaz-r+luby:2", "belief+symmetric+geometric:2:1.3"]
    runs = qgpipe.sample(instances, names, 4, 300, seed=11)
    return {
        name: digest([runs[key].sel(algorithm=name) for key in ("cost", "status")])
        for name in runs["algorithm"].values.tolist()
    }


def library():
    square = qgpipe.Square(cells=qgpipe.generate(16, 0.1).cells, name="mine", first_symbol=1)
    qgpipe.write_square(square=square, path="mine.txt", format="dzn")
    square = qgpipe.read_square(path="mine.txt", first_symbol=1)
    alone = qgpipe.solve(
        square=square,
        strategy="brelaz-s",
        propagation="channelled",
        restarts="luby:2",
        cutoff=1000,
        timeout=60,
        seed=3,
        threads=1,
    )
    raced = qgpipe.solve(square, portfolio={"brelaz-r+fixed:5": 1}, cutoff=99, timeout=60, seed=3)
    copy = qgpipe.Result(status="cutoff", backtracks=1, solution=None, algorithm="a", seconds=0.5)
    seen = []
    runs = qgpipe.sample(
        squares=[square],
        strategies=["brelaz-s", "r-brelaz-r"],
        runs=4000,
        cutoff=50,
        seed=2,
        propagation="forward",
        restarts=None,
        ladder={200: 2000},
        timed=False,
        time_limit=None,
        threads=2,
        progress=lambda done, total: seen.append([done, total]),
    )
    qgpipe.write_runs(runs=runs, path="mine.nc")
    mixes = qgpipe.portfolio(
        runs=qgpipe.read_runs("mine.nc"),
        processors=[1, 2],
        algorithms=["r-brelaz-r", "brelaz-s"],
        horizon=100,
        penalty=3,
        deadline=10,
        restarted=["luby:4"],
        overhead=1,
        interleave=2,
        time_slice=2,
        confidence=0.9,
        resamples=50,
        seed=1,
    )
    restarts = qgpipe.restarts(
        runs=runs,
        algorithms=["brelaz-s"],
        overhead=2,
        horizon=100,
        schedules=["geometric:2:1.5"],
        confidence=0.9,
        resamples=50,
        seed=1,
    )
    Path("table.csv").write_text(TABLE)
    table = qgpipe.read_runs(
        path="table.csv",
        cutoff=60,
        unit="seconds",
        instance_column="task",
        algorithm_column="program",
        run_column="attempt",
        cost_column="wall",
        status_column="end",
        ignore_columns="remark",
        statuses="fine=solved,killed=cutoff,broke=crash",
        missing="cutoff",
        decimal="comma",
    )
    config = qgpipe.init(folder="fresh")
    return {
        "square": [square.name, square.order, square.clues, square.first_symbol],
        "solve": [
            [r.status, r.backtracks, r.algorithm, digest(r.solution)] for r in (alone, raced)
        ],
        "result": [copy.status, copy.seconds],
        "sample": [described(runs, "algorithm", "order", "fill"), digest(runs["cost"]), seen[-1]],
        "portfolio": described(mixes, "algorithm", "counts", "mean", "std", "by_deadline"),
        "restarts": described(restarts, "policy", "schedule", "mean", "recommended"),
        "table": described(table, "instance", "algorithm", "cost", "status"),
        "init": str(config),
        "run": qgpipe.run(arguments=["--list-rules", "--quiet"], folder="fresh"),
        "names": [qgpipe.SNAKEFILE.name, issubclass(qgpipe.InputError, ValueError)],
    }


def commands():
    Path("table.csv").write_text(TABLE)
    said = {}
    for command in COMMANDS:
        with redirect_stdout(StringIO()) as output:
            app(split(command), standalone_mode=False)
        text = output.getvalue()
        said[command] = firm(json.loads(text)) if "--json" in command else text
    written = {name: Path(name).read_bytes() for name in ("a.txt", "a.pls", "a.cnf")}
    rows = [line.split(",")[:9] for line in Path("runs.csv").read_text().splitlines()]
    written["runs.csv"] = repr(rows).encode()
    return said | {name: hashlib.sha256(data).hexdigest()[:16] for name, data in written.items()}


PARTS = [squares, searches, library, commands]

if __name__ == "__main__":
    out = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what Snakemake prints is no result
    with tempfile.TemporaryDirectory() as folder, out:
        os.chdir(folder)
        lines = [f'"{part.__name__}": {json.dumps(part())}' for part in PARTS]
        print("{" + ",\n".join(lines) + "}", file=out)
