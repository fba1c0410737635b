"""The tables of ASlib, Sparkle and ESA, which come from research on choosing among algorithms."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from qgpipe.datasets.runs import WARNING
from qgpipe.errors import InputError, unknown
from qgpipe.files import read_text
from qgpipe.parsing import parse_positive
from qgpipe.status import Status
from qgpipe.tables import words
from qgpipe.tables.costs import is_cost
from qgpipe.tables.grid import DELIMITERS, Grid, fitted, is_comment, read_rows, split_line
from qgpipe.tables.layout import interpret, stated_layout
from qgpipe.tables.options import TableOptions, description_of
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

_ATTRIBUTE = re.compile(r"""@attribute\s+(?:'(.*?)'|"(.*?)"|(\S+))""", re.IGNORECASE)
_MAX_DESCRIPTION_BYTES = 10**7
_COLUMNS = {
    "instance": "instance_id",
    "run": "repetition",
    "algorithm": "algorithm",
    "status": "runstatus",
}


def read_aslib(source: Source, options: TableOptions) -> Records | None:
    """Read a scenario of the Algorithm Selection Library: ARFF runs, described in YAML."""
    path = description_of(source.path)
    if path is None or not is_arff(source.text):
        return None
    description = _description(path)
    measure = _runtime_measure(path, description, options.cost_column)
    stated = None
    with suppress(InputError):  # an unknown limit is written "?"
        stated = parse_positive(description.get("algorithm_cutoff_time"))
    # Nothing is known past the scenario's own limit.
    cutoff = min((x for x in (stated, options.cutoff) if x is not None), default=None)
    options = replace(options, cutoff=cutoff, cost_column=measure, unit=options.unit or "seconds")
    grid = read_arff(source.text)
    layout = stated_layout(grid, options, _COLUMNS)
    for role in ("instance", "algorithm", "status"):
        if not (layout.one(role) or getattr(options, f"{role}_column")):
            raise InputError(f"it lacks ASlib's attribute {_COLUMNS[role]}; pass --{role}-column")
    layout.meanings = {"other": Status.CRASH, "not_applicable": Status.CRASH}
    records = interpret(layout, source)
    if _as_list(description.get("performance_type"))[0].lower() != "runtime":
        _stop_at_limit(records, stated)
    with suppress(AttributeError, KeyError, TypeError):  # not every scenario says this
        about = description["metainfo_algorithms"].items()
        records.coords["seeded"] = {name: x["deterministic"].lower() != "true" for name, x in about}
    return records


def _stop_at_limit(records: Records, limit: float | None) -> None:
    """Where the first measure is a quality, `ok` is also a run that used up its time on it."""
    records.notes.append(f"{WARNING}the scenario's first measure is a quality, which is not used")
    if limit:
        stopped = (records.verdict == Status.SOLVED) & (records.value >= 0.99 * limit)
        records.note(stopped, "with the status ok ended at the limit: taken as cut off")
        records.verdict[stopped] = Status.CUTOFF


def is_arff(text: str) -> bool:
    return bool(re.match(r"(?:\s|[%#].*)*+@(relation|attribute)\s", text, re.IGNORECASE))


def read_arff(text: str) -> Grid:
    lines = text.split("\n")
    header = []
    for at, line in enumerate(lines):
        if attribute := _ATTRIBUTE.match(line.strip()):
            header.append(attribute[attribute.lastindex or 0])
        elif line.strip().lower() == "@data":
            quote = "'" if re.search(r"[\n,] *'", text) else '"'
            return read_rows(lines, at + 1, header, ",", quote)
    raise InputError("it has no @DATA line")


def _as_list(value: Any) -> list[str]:
    values = value if isinstance(value, list) else str(value or "").split(",")
    return [str(entry).strip() for entry in values if str(entry).strip()]


def _description(path: Path) -> dict[str, Any]:
    try:
        # Every value stays text, so that YAML does not reinterpret names.
        description = yaml.load(read_text(path, _MAX_DESCRIPTION_BYTES), yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(description, dict):
        raise InputError(f"{path} does not describe an ASlib scenario")
    return {name.lower(): value for name, value in description.items()}


def _runtime_measure(path: Path, description: dict[str, Any], wanted: str | None) -> str:
    measures = _as_list(description.get("performance_measures"))
    kinds = _as_list(description.get("performance_type"))
    maximized = _as_list(description.get("maximize")) or ["false"] * len(measures)
    runtimes = [
        measure
        for measure, kind, is_maximized in zip(measures, kinds, maximized, strict=False)
        if kind.lower() == "runtime" and is_maximized.lower() in ("false", "no")
    ]
    if not runtimes:
        raise InputError(
            f"{path}: the scenario measures {', '.join(measures) or 'nothing'} "
            f"({', '.join(kinds) or 'no performance_type'}), not a run time to be minimised"
        )
    if wanted and wanted.lower() not in map(str.lower, runtimes):
        raise InputError(f"{path}: --cost-column must be a run time: {', '.join(runtimes)}")
    return wanted or runtimes[0]


_INDEX = ("objective", "instance", "run")
_CLOCKS = ("cpu_time", "wall_time")

Rows = dict[tuple[str, ...], tuple[int, list[str]]]  # by instance and run: the line, its cells


def read_sparkle(source: Source, options: TableOptions) -> Records | None:
    """Read Sparkle's performance data: a row for each objective and run, columns by solver."""
    found = source.header_with(_INDEX)
    if not found:
        return None
    at, delimiter = found
    *above, index = (split_line(x, delimiter) for place, x in source.head.items() if place <= at)
    has_values = len(above) > 1 and "value" in map(words.key, above[-1])
    if not has_values or words.key(index[0]) != "objective":
        return None
    solvers = _solvers(above)
    objectives: dict[str, Rows] = {}
    depth = [words.key(cell) for cell in index].index("run")  # later versions add the instance set
    for line, cells in source.rows(at + 1, delimiter):
        if not cells[0].startswith("$"):  # those list the configurations
            cells = fitted(cells, len(above[-1]), line, delimiter)
            # Sparkle appends a row again with each result, and reads the last.
            objectives.setdefault(cells[0], {})[tuple(cells[1 : depth + 1])] = line, cells
    objective = _objective(list(objectives), options.cost_column)
    statuses = next((rows for name, rows in objectives.items() if _stem(name) == "status"), {})
    runs = [
        (line, "/".join(key[:-1]), key[-1], name, cells[place])
        + ((statuses[key][1][place] if key in statuses else "",) if statuses else ())
        for key, (line, cells) in objectives[objective].items()
        for place, name in solvers.items()
    ]
    measure = _stem(objective)
    cost = f"{measure} (s)" if words.penalty(measure) or measure in _CLOCKS else measure
    grid = Grid.of(["instance", "run", "solver", cost, "status"], runs)
    roles = {"instance": "instance", "run": "run", "algorithm": "solver", "status": "status"}
    layout = stated_layout(grid, replace(options, cost_column=cost), roles)
    layout.meanings = {"unknown": Status.CRASH, "killed": Status.CRASH, "": words.MISSING}
    records = interpret(layout, source)
    if records.penalty:
        _take_limit(records, records.penalty)
    return replace(records, is_measured=measure in _CLOCKS)


def _solvers(above: list[list[str]]) -> dict[int, str]:
    """The place of each column of values, with its solver and any configuration but the default."""
    has_configurations = words.key(above[-2][0]) == "configuration"
    *named, kinds = above[-3:] if has_configurations else above[-2:]
    return {
        at: "/".join(name for name in names if name != "Default")
        for at, (*names, kind) in enumerate(zip(*named, kinds, strict=False))
        if words.key(kind) == "value"
    }


def _stem(objective: str) -> str:
    return objective.partition(":")[0]


def _objective(names: list[str], wanted: str | None) -> str:
    if not names:
        raise InputError("there are no runs in it")
    costs = [name for name in names if ":max" not in name and _stem(name) != "status"]
    if wanted:
        for name in costs:
            if words.key(_stem(name)) == words.key(_stem(wanted)):
                return name
        raise unknown("objective to minimise in --cost-column:", wanted, costs)
    clocks = [name for clock in _CLOCKS for name in costs if _stem(name) == clock]
    times = [name for name in costs if words.penalty(_stem(name))] + clocks
    if times or len(costs) == 1:
        return (times or costs)[0]
    raise InputError(
        f"none of the objectives is a run time ({', '.join(names)}); if one is a cost to minimise, "
        "pass it as --cost-column"
    )


def _take_limit(records: Records, penalty: int) -> None:
    """PAR-k charges any failure k times the limit, which is in whole seconds."""
    top = np.fmax.reduce(records.value)
    longest = records.value[records.value < top].max(initial=0)
    is_tied = np.count_nonzero(records.value == top) > 1
    is_charge = longest <= top / penalty and (is_tied or top % penalty == 0)
    if is_charge and top > 0 and (penalty > 1 or is_tied):
        records.limit[:] = np.fmin(records.limit, top / penalty)
        records.notes.append(f"costs are PAR{penalty}, so the cutoff is {top / penalty:.10g}")


_RUN_TITLE = re.compile(r"(run(ning)?|cpu)?times?|runs?")


def read_esa(source: Source, options: TableOptions) -> Records | None:
    """Read the Empirical Scaling Analyzer's running times: instance, size, and then its runs."""
    found = next(filter(None, (_first_run(source, delimiter) for delimiter in DELIMITERS)), None)
    if not found or options.cost_column:
        return None
    runs = []
    for line, (instance, *cells) in source.rows(*found):
        if not _is_row([instance, *cells]):
            raise InputError(f"line {line}: expected an instance, its size and its running times")
        # ESA takes a negative time, like inf, for a run that did not finish.
        times = ["inf" if re.match(r"-\d", cell) else cell for cell in cells[1:] if cell]
        runs += [(line, instance, cells[0], str(run), time) for run, time in enumerate(times)]
    grid = replace(Grid.of(("instance", "size", "run", "time"), runs), delimiter=found[1])
    grid.notes.append("read as ESA's running times: an instance, its size, and a time for each run")
    roles = {"instance": "instance", "run": "run", "cost": "time"}
    return interpret(stated_layout(grid, options, roles), source)


def _first_run(source: Source, delimiter: str) -> tuple[int, str] | None:
    """Its index and the delimiter, if this is ESA's format, whose header is an optional comment."""
    rows = {at: split_line(line, delimiter) for at, line in source.head.items()}
    start = next((at for at, cells in rows.items() if _is_row(cells)), None)
    if start is None:
        return None
    body = [cells for at, cells in rows.items() if at >= start]
    if not all(map(_is_row, body)) or len({cells[0] for cells in body}) < len(body):
        return None
    above = [split_line(line, delimiter) for line in source.text.split("\n", start)[:-1]]
    headers = [cells for cells in above if _is_header(cells, len(body[0]))]
    is_ours = _is_our_header(headers[-1]) if headers else start == min(rows) and _is_plain(body)
    return (start, delimiter) if is_ours else None


def _is_row(cells: list[str]) -> bool:
    has_size = len(cells) > 2 and re.fullmatch(r"\d+(\.0)?", cells[1])
    return bool(has_size) and words.key(cells[0]) not in ("total", "average", "mean")


def _is_header(cells: list[str], width: int) -> bool:
    return len(cells) > 2 and (len(cells) == width or words.key(cells[0]).startswith("instance"))


def _is_our_header(cells: list[str]) -> bool:
    """Such as `# instance name, size, running time #1, running time #2, ...`."""
    instance, size, *runs = (re.sub(r"\d", "", words.key(cell)) for cell in cells)
    are_runs = len(set(runs) - {""}) == 1 and bool(_RUN_TITLE.fullmatch(max(runs)))
    return is_comment(cells[0]) and instance.startswith("instance") and "size" in size and are_runs


def _is_plain(rows: list[list[str]]) -> bool:
    """Several names, and beside their whole sizes only times, of which some have a fraction."""
    names, times = [cells[0] for cells in rows], [x for cells in rows for x in cells[2:] if x]
    are_names = not any(is_cost(x) or words.column_key(x) in words.COLUMN_NAMES for x in names)
    return are_names and len(rows) > 1 and all(map(is_cost, times)) and "." in "".join(times)
