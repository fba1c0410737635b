"""Runs of which a tool has logged only the command, the time and the exit code."""

import re
from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import replace

import numpy as np

from qgpipe.errors import InputError
from qgpipe.status import Status
from qgpipe.tables import words
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.interpreting import interpret
from qgpipe.tables.layout import Layout, stated_layout
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

_NO_INSTANCES = "py sh pl rb js jl jar exe bin yml yaml toml ini cfg conf log out"
_REDIRECTION = re.compile(r"\s[\d&]?>[>&]?\s*\S+")
_PROGRAM = re.compile(r"(timeout( -\S+)*( \d\S*)+ )?\S*")
_KINDS = {
    "seed": r"\S*(?i:seed)\w*[= ]+\d+",
    "file": rf"\S+\.(?!(?:{_NO_INSTANCES.replace(' ', '|')})\b)[A-Za-z]\w*['\"]?",
    "number": r"(?:-\S+?[= ])?-?\d[\d.]*",
    "word": r"[^-\W][^\s.]*|\.*/[^\s.]+",
}
# 10, 20 and 30 are the answers of SAT and MaxSAT solvers, and 124 is from timeout(1). A limit may
# also have sent SIGKILL, SIGALRM, SIGTERM or SIGXCPU, which the time must tell.
_EXIT_CODES: dict[str, int] = {
    "0": Status.SOLVED,
    "10": Status.SAT,
    "20": Status.UNSAT,
    "30": Status.SOLVED,
    "124": Status.CUTOFF,
    **dict.fromkeys(("137", "142", "143", "152"), words.UNFINISHED),
}

Parts = dict[str, re.Match[str]]  # of one command, under names such as file1 and number2


def records_of_commands(
    runs: list[tuple[int, str, str, str]],
    options: TableOptions,
    source: Source,
    *,
    has_seeds: bool,
    instances: Iterable[str] = (),
    algorithms: Container[str] = (),
    repeats: bool = False,
) -> Records:
    """From each run's line, command, seconds and exit code.

    The algorithm is the command without the parts that name the instance and the run. `instances`
    and `algorithms` are words known to name one; `has_seeds` if a number may be a seed; `repeats`
    if the tool itself runs each command many times.

    A file with a suffix is the instance, unless it is a script, a config or output. The run is the
    number after an option with "seed" in it or else, with `has_seeds`, a lone whole number.
    """
    grid = Grid.of(("command", "time (s)", "exit code"), runs)
    command, _, exit_code = grid.columns
    texts = [" ".join(_REDIRECTION.sub("", text).split()) for text in command.texts]
    parts = _parts(texts, instances)
    for name in dict.fromkeys(name for each in parts for name in each):
        values = [_value(each[name]) if name in each else "" for each in parts]
        grid.columns.append(replace(command.relabelled(values), name=name))
    layout = stated_layout(grid, options, {"cost": "time", "status": "exit code"})
    varying = {name: x for name, x in _varying(texts, parts).items() if x not in algorithms}
    _assign_parts(layout, varying, has_seeds, repeats)
    if "algorithm" not in layout.roles:
        taken = {"seed1", *(column.name for column in layout.columns("instance", "run"))}
        names = [_without(text, each, taken) for text, each in zip(texts, parts, strict=True)]
        layout.assign("algorithm", [command.relabelled(names)])
    if repeats:
        layout.roles.pop("run", None)
    layout.unused = []
    codes = filter(str.isdecimal, exit_code.texts)
    layout.meanings = dict.fromkeys(codes, Status.CRASH) | _EXIT_CODES
    records = replace(interpret(layout, source), is_measured=True)
    if layout.one("status") and "0" not in options.status_meanings():
        # A solver that answers with 10 or 20 ends with 0 when it has no answer.
        answering = records.algorithm.codes[np.isin(records.verdict, (Status.SAT, Status.UNSAT))]
        is_zero = exit_code.cells == "0"
        records.verdict[is_zero & np.isin(records.algorithm.codes, answering)] = words.UNFINISHED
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


def _assign_parts(layout: Layout, varying: dict[str, str], has_seeds: bool, repeats: bool) -> None:
    def ask(columns: list[Column], role: str, otherwise: str) -> InputError:
        examples = ", ".join(f"{c.name} ({varying[c.name]!r})" for c in columns)
        return InputError(
            f"the commands differ in {examples}. Pass --{role}-column with what names the {role}"
            f"{otherwise}; the rest of a command names the algorithm"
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
    elif numbers and has_seeds:
        stands_alone = all(map(str.isdecimal, numbers[0].texts))  # follows no option
        if numbers[1:] or not (repeats or stands_alone):
            otherwise = " (its seed) or with 'none', and --instance-column with any size"
            raise ask(numbers, "run", otherwise)
        layout.assign("run", numbers)
