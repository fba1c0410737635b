"""The logs of hyperfine and GNU parallel, which give only each run's command, time and exit code.

The instance, the algorithm and the seed are found by comparing the parts of the commands.
"""

import re
from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any

from qgpipe.errors import InputError
from qgpipe.status import Status
from qgpipe.tables import words
from qgpipe.tables.costs import is_number
from qgpipe.tables.grid import Column, Grid, fitted, split_line
from qgpipe.tables.layout import Layout, interpret, stated_layout
from qgpipe.tables.options import Question, TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source, json_records

_SUMMARIES = ("command mean stddev median user system min max", "command time_wall_clock_stddev")
_INSTANCE_PARAMETERS = words.INSTANCES | words.FILES | {"n", "size", "order"}
_ALGORITHM_PARAMETERS = frozenset().union(*words.ROLES["algorithm"])

Parameters = set[tuple[str, str]]  # their names and values
Run = tuple[int, str, str, str]  # its line, command, seconds and exit code


def read_hyperfine(source: Source, options: TableOptions) -> Records | None:
    """Read what `hyperfine --export-json` writes: the times and exit codes of each command.

    Version 1 has a list of `times` and one of `exit_codes`. Version 2 has `measurements`, with an
    object for each run.
    """
    if any(source.header_with(names.split()) for names in _SUMMARIES):
        raise InputError("hyperfine's CSV holds only summaries; run it with --export-json")
    if not source.is_json:
        return None
    results = next(json_records(source.text))[1].get("results")
    if not (results and isinstance(results, list) and all(map(_is_result, results))):
        return None
    found = re.finditer(r'"(times|measurements)"\s*:\s*\[', source.text)
    lines = [source.text.count("\n", 0, match.start()) + 1 for match in found]
    runs = [
        (line, command, str(time), str(code or "killed"))
        for line, command, result in zip(lines, _commands(results), results, strict=False)
        for time, code in _measured(result, line)
    ]
    parameters = {pair for result in results for pair in _parameters(result)}
    return _records_of_commands(runs, options, source, parameters)


def _is_result(result: Any) -> bool:
    runs = isinstance(result, dict) and result.get("times", result.get("measurements"))
    return isinstance(runs, list) and isinstance(result.get("command"), str)


def _measured(result: dict[str, Any], line: int) -> list[tuple[object, object]]:
    """The time and the exit code of each run."""
    try:
        if (times := result.get("times")) is None:
            runs = result["measurements"]
            return [("{value} {unit}".format(**x["time_wall_clock"]), x["exit_code"]) for x in runs]
        codes = result.get("exit_codes", ["0"] * len(times))  # early versions have none
        return list(zip(times, codes, strict=True))
    except (KeyError, TypeError, ValueError):
        problem = f"{result['command']!r} needs a time and an exit code for each run"
        raise InputError(f"line {line}: {problem}") from None


def _parameters(result: dict[str, Any]) -> Parameters:
    """The parameters of a result. Version 2 wraps each value in an object."""
    named = result["parameters"] if isinstance(result.get("parameters"), dict) else {}
    values = (x.get("value") if isinstance(x, dict) else x for x in named.values())
    return set(zip(map(words.key, named), map(str, values), strict=True))


def _commands(results: list[dict[str, Any]]) -> Iterable[str]:
    """Each result's command, with whatever else tells it from results that have the same one.

    Version 1 writes a --command-name in place of the command, and a parameter may act only through
    --prepare or --env. Version 2 writes the name beside the command.
    """
    for result in results:
        command, own = result["command"], _parameters(result)
        alike = [_parameters(other) for other in results if other["command"] == command]
        hidden = [
            f"--{name}={value}" if is_number(value) and name not in _INSTANCE_PARAMETERS else value
            for name, value in sorted(own - set.intersection(*alike))
        ]
        name = str(result.get("name", command)) if alike.count(own) > 1 else command
        yield " ".join([name, *hidden])


_JOBLOG_COLUMNS = ("starttime", "jobruntime", "exitval", "signal", "command")


def read_joblog(source: Source, options: TableOptions) -> Records | None:
    """Read what `parallel --joblog` writes: a row for each job, with its command."""
    found = source.header_with(_JOBLOG_COLUMNS)
    if not found:
        return None
    at, delimiter = found
    header = split_line(source.head[at], delimiter)
    names, last = list(map(words.key, header)), len(header) - 1
    runs = []
    for line, cells in source.rows(at + 1, delimiter):
        if cells != header:
            # Nothing is quoted, so the command may hold the separator.
            cells[last:] = [" ".join(cells[last:])] if cells[last:] else []
            job = dict(zip(names, fitted(cells, len(header), line, delimiter), strict=True))
            runs.append((line, job["command"], job["jobruntime"], _ending(job)))
    records = _records_of_commands(runs, options, source, None)
    if records.unit == "seconds":
        records.coords["resolution"] = dict.fromkeys(records.algorithm.texts, 0.001)
    return records


def _ending(job: dict[str, str]) -> str:
    """The job's exit code as a shell would report it."""
    if job["exitval"] == "-1":  # parallel's own mark for --timeout
        return "timeout"
    return str(128 + int(job["signal"])) if job["signal"].strip("0").isdecimal() else job["exitval"]


_NO_INSTANCES = "py sh pl rb js jl jar exe bin yml yaml toml ini cfg conf log out"
_REDIRECTION = re.compile(r"\s[\d&]?>[>&]?\s*\S+")
_PROGRAM = re.compile(r"(timeout( -\S+)*( \d\S*)+ )?\S*")
_KINDS = {
    "seed": r"\S*(?i:seed)\w*[= ]+\d+",
    "file": rf"\S+\.(?!(?:{_NO_INSTANCES.replace(' ', '|')})\b)[A-Za-z]\w*['\"]?",
    "number": r"(?:-\S+?[= ])?-?\d[\d.]*",
    "word": r"[^-\W][^\s.]*|\.*/[^\s.]+",
}
# 10, 20 and 30 are the answers of SAT and MaxSAT solvers.
_ANSWER_CODES = {"0": Status.SOLVED, "10": Status.SAT, "20": Status.UNSAT, "30": Status.SOLVED}
# 124 is from timeout(1). A limit may also have sent SIGKILL, SIGALRM, SIGTERM or SIGXCPU, which the
# time must tell.
_LIMIT_CODES = {"124": Status.CUTOFF} | dict.fromkeys(("137", "142", "143", "152"), words.ABORTED)

Parts = dict[str, re.Match[str]]  # of one command, under names such as file1 and number2


def _records_of_commands(
    runs: list[Run], options: TableOptions, source: Source, parameters: Parameters | None
) -> Records:
    """The records of these runs.

    The algorithm is the command without the parts that name the instance and the run. The names of
    hyperfine's `parameters` say which words those are; a job log has None. hyperfine itself runs
    each command many times, so that its seeds do not number the runs.

    A file with a suffix is the instance, unless it is a script, a config or output. The run is the
    number after an option with "seed" in it or else, if there may be seeds, a lone whole number.
    """
    grid = Grid.of(("command", "time (s)", "exit code"), runs)
    command, _, exit_code = grid.columns
    texts = [" ".join(_REDIRECTION.sub("", text).split()) for text in command.texts]
    named = parameters or set()
    parts = _parts(texts, {value for name, value in named if name in _INSTANCE_PARAMETERS})
    for name in dict.fromkeys(name for each in parts for name in each):
        values = [_value(each[name]) if name in each else "" for each in parts]
        grid.columns.append(replace(command.relabelled(values), name=name))
    layout = stated_layout(grid, options, {"cost": "time", "status": "exit code"})
    algorithms = {value for name, value in named if name in _ALGORITHM_PARAMETERS}
    varying = {name: x for name, x in _varying(texts, parts).items() if x not in algorithms}
    _assign_parts(layout, varying, parameters)
    if "algorithm" not in layout.roles:
        taken = {"seed1", *(column.name for column in layout.columns("instance", "run"))}
        names = [_without(text, each, taken) for text, each in zip(texts, parts, strict=True)]
        layout.assign("algorithm", [command.relabelled(names)])
    if parameters is not None:
        layout.roles.pop("run", None)
    layout.unused = []
    codes = filter(str.isdecimal, exit_code.texts)
    layout.meanings = dict.fromkeys(codes, Status.CRASH) | _ANSWER_CODES | _LIMIT_CODES
    records = replace(interpret(layout, source), is_measured=True)
    if layout.one("status"):
        is_zero = (exit_code.cells == "0") & (records.verdict == Status.SOLVED)
        records.verdict[is_zero] = words.EXIT_ZERO
    if crashes := exit_code.take(records.verdict == Status.CRASH).texts:
        records.notes.append(
            f"took the exit codes {', '.join(crashes[:8])} for crashes; --statuses CODE=solved "
            "makes one an answer"
        )
    return records


def _parts(commands: list[str], instances: Iterable[str]) -> list[Parts]:
    kinds = _KINDS | {"file": "|".join([_KINDS["file"], *map(re.escape, sorted(instances))])}
    any_kind = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items())
    pattern = re.compile(rf"(?<!\S)(?:{any_kind})(?!\S)")
    found: list[Parts] = []
    for command in commands:
        seen: Counter[str | None] = Counter()
        found.append({})
        program = _PROGRAM.match(command)
        for match in pattern.finditer(command, program.end() if program else 0):
            seen[match.lastgroup] += 1
            found[-1][f"{match.lastgroup}{seen[match.lastgroup]}"] = match
    return found


def _value(part: re.Match[str]) -> str:
    """A file without the option that may lead to it."""
    return re.sub(r"^-[^=]*=|^<", "", part[0]).strip("'\"") if part["file"] else part[0]


def _without(command: str, parts: Parts, names: Container[str]) -> str:
    for name, part in reversed(parts.items()):
        if name in names:
            command = command[: part.start()].rstrip(" <") + command[part.end() :]
    return command.strip()


def _varying(commands: list[str], parts: list[Parts]) -> dict[str, str]:
    """The parts in which commands of one form differ, each with an example."""
    first: dict[tuple[str, str], str] = {}
    varying = {}
    for command, each in zip(commands, parts, strict=True):
        # Other words mostly name algorithms, whose numbers need not agree.
        form = _without(command, each, [name for name in each if not each[name]["word"]])
        bare = _without(command, each, each)
        for name, part in each.items():
            if first.setdefault((bare if part["word"] else form, name), part[0]) != part[0]:
                varying[name] = part[0]
    return varying


def _assign_parts(layout: Layout, varying: dict[str, str], parameters: Parameters | None) -> None:
    def ask(columns: list[Column], role: str, otherwise: str) -> Question:
        examples = ", ".join(f"{c.name} ({varying[c.name]!r})" for c in columns)
        return Question(
            f"the commands differ in {examples}. Pass --{role}-column with what names the {role}"
            f"{otherwise}; the rest of a command names the algorithm",
            **{f"{role}_column": "none"},
        )

    def of_kind(kind: str) -> list[Column]:
        return [column for column in layout.unused if column.name.startswith(kind)]

    if "instance" not in layout.roles:
        files = [column for column in of_kind("file") if "" not in column.texts]
        changing = [column for column in files if column.name in varying]
        if changing[1:]:
            raise ask(changing, "instance", " (A,B joins two)")
        if files:
            layout.assign("instance", changing or files[-1:])
        elif others := [c for c in of_kind("file") + of_kind("word") if c.name in varying]:
            raise ask(others, "instance", " or with 'none'")
    if "run" in layout.roles:
        return
    numbers = [column for column in of_kind("number") if column.name in varying]
    if seeds := layout.named({"seed1"}):
        layout.assign("run", [column for column in seeds if "" not in column.texts])
    elif numbers and (parameters is None or words.RUNS & dict(parameters).keys()):
        stands_alone = all(map(str.isdecimal, numbers[0].texts))  # follows no option
        if numbers[1:] or not (parameters or stands_alone):
            otherwise = " (its seed) or with 'none', and --instance-column with any size"
            raise ask(numbers, "run", otherwise)
        layout.assign("run", numbers)
