"""A plan as a YAML file that people read and edit.

The file also carries the declarations of the plan's solvers, so that it can be raced without the
config that they came from.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import yaml

from qgpipe.errors import InputError
from qgpipe.files import StrPath, write_text
from qgpipe.formatting import printable
from qgpipe.parsing import (
    MAX_LANES,
    Document,
    KeyProblem,
    Parser,
    as_entries,
    as_word,
    bounded_whole,
    parse_each,
    parse_keys,
    parse_positive,
    under,
    whole,
)
from qgpipe.plans.members import Member, Schedule
from qgpipe.plans.plan import Lane, Plan, Turn
from qgpipe.solvers.presets import expanded, presets

FORMAT = 1

_LEGEND = (
    "Run it with: qgpipe race FILE --plan THIS_FILE",
    "Each processor takes its turns in order. `start` begins a fresh run, `resume` continues",
    "the processor's latest run of that algorithm, and `for` is the length of the turn.",
)


def write_plan(plan: Plan, path: StrPath, comments: Sequence[str] = ()) -> None:
    """Write the plan, with the comments at the head of the file."""
    said = [line for comment in comments for line in comment.split("\n")]
    heading = [*said, "", *_LEGEND] if said else _LEGEND
    lines = [f"# {printable(line)}".rstrip() for line in heading]
    lines += [f"plan_format: {FORMAT}", f"unit: {_inline([plan.unit])[1:-1]}", "processors:"]
    for lane, copies in plan.groups:
        lines += [f"  - copies: {copies}", "    turns:"] if copies > 1 else ["  - turns:"]
        lines += [f"      - {_inline(_keys_of(turn))}" for turn in lane]
    if plan.solvers:
        lines += ["# Racing this plan runs these commands, so read them first.", "solvers:"]
    for solver in plan.solvers:
        # The settings of a solver share its entry, which gets the most that any of them needs.
        if counts := [count for name, count in plan.attempts.items() if _declares(solver, name)]:
            solver = {**solver, "attempts": max(counts)}
        for position, (key, value) in enumerate(solver.items()):
            lines += [f"  {' ' if position else '-'} {_key_and_value(key, value)}"]
    write_text(path, "\n".join(lines) + "\n")


def _keys_of(turn: Turn) -> dict[str, str]:
    keys = {"resume" if turn.resumes else "start": turn.member.algorithm}
    if turn.member.schedule:
        keys["restarts"] = str(turn.member.schedule)
    if math.isfinite(turn.length):
        keys["for"] = repr(float(turn.length)).removesuffix(".0")
    return keys


class _Dumper(yaml.SafeDumper):
    """Scalars are read back as text, so a number that is text needs no quotes."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        number = re.fullmatch(r"(?:0|[1-9][0-9]*)(\.[0-9]+)?", data)
        kind = "str" if not number else "float" if number[1] else "int"
        style = None if data.isprintable() else '"'
        return self.represent_scalar(f"tag:yaml.org,2002:{kind}", data, style)

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_multi_representer(str, lambda dumper, text: dumper.represent_str(str(text)))


def _inline(value: object, is_flow: bool = True) -> str:
    text = yaml.dump(
        value,
        Dumper=_Dumper,
        default_flow_style=is_flow,
        allow_unicode=True,
        sort_keys=False,
        width=math.inf,
    )
    # The reader takes a bare no-break space for a space.
    return text.removesuffix("\n").replace("\N{NO-BREAK SPACE}", r"\_")


def _key_and_value(key: str, value: object) -> str:
    if isinstance(value, dict | list | tuple):
        return _inline({key: value})[1:-1]
    return _inline({key: value}, is_flow=False)  # a command's braces then need no quotes


def plan_in(document: Document) -> Plan:
    """The plan in a file. Its solvers' declarations are returned unchecked, and none is run."""
    parsers: dict[str, Parser] = {"plan_format": str, "unit": as_word, "processors": _lanes}
    with document.naming_lines():
        with under("plan_format"):  # A newer format may have other keys.
            _check_format(document.values.get("plan_format"))
        keys = parse_keys(document.values, parsers | {"solvers": as_entries}, ["processors"])
    unit = keys.get("unit", "seconds").strip().lower()
    return Plan(keys["processors"], unit, tuple(keys.get("solvers", ())))


def _check_format(given: object) -> None:
    if given is None:
        raise InputError("missing; is this a file that `qgpipe plan` wrote?")
    if whole("the format", given, 1) > FORMAT:
        raise InputError(f"format {given} is newer than this qgpipe reads ({FORMAT}); upgrade it")


def _some(parse: Parser, given: object) -> list[Any]:
    if not as_entries(given):
        raise InputError("list at least one")
    return parse_each(parse, given)


def _lanes(given: object) -> tuple[Lane, ...]:
    parsers = {"turns": _lane, "copies": bounded_whole("the copies", 1, MAX_LANES)}
    groups = _some(lambda entry: {"copies": 1} | parse_keys(entry, parsers, ["turns"]), given)
    if sum(group["copies"] for group in groups) > MAX_LANES:
        raise InputError(f"a plan has at most {MAX_LANES:,} processors")
    return tuple(group["turns"] for group in groups for _ in range(group["copies"]))


def _lane(given: object) -> Lane:
    turns: list[Turn] = _some(_turn, given)
    for at, (member, length, resumes) in enumerate(turns):
        name, is_last = member.algorithm, at == len(turns) - 1
        if resumes and all(earlier.member.algorithm != name for earlier in turns[:at]):
            raise KeyProblem(at, problem=f"no earlier turn of this processor starts {name!r}")
        if member.schedule and not is_last:
            raise KeyProblem(at, "restarts", problem="only a processor's last turn can have them")
        if math.isinf(length) and not is_last:
            raise KeyProblem(at, "for", problem="missing, so the later turns would never come")
    return tuple(turns)


def _turn(given: object) -> Turn:
    # A name is taken as it stands: brelaz-r+luby:10 restarts by itself, in backtracks.
    parsers = {"start": as_word, "resume": as_word, "for": parse_positive}
    keys = parse_keys(given, parsers | {"restarts": lambda text: Schedule.parse(as_word(text))})
    if ("start" in keys) == (resumes := "resume" in keys):
        raise InputError("a turn has either `start` or `resume`")
    if "restarts" in keys and (resumes or "for" in keys):
        problem = "go with `start` alone: each is a fresh run, and they have no end"
        raise KeyProblem("restarts", problem=problem)
    member = Member(keys["resume" if resumes else "start"], keys.get("restarts"))
    return Turn(member, keys.get("for", math.inf), resumes)


def solver_entries(path: StrPath) -> list[Any]:
    """The `solvers` of a config, as they are written, with the keys of their presets filled in."""
    document = Document(path, first_key="solvers")
    with document.naming_lines(), under("solvers"):
        entries = as_entries(document.values.get("solvers") or [])
        return parse_each(lambda it: expanded(it) if isinstance(it, dict) else it, entries)


def declaring(entries: Iterable[Any], algorithms: Collection[str]) -> tuple[Mapping[str, Any], ...]:
    """The entries of `solvers` and the presets that declare any of these algorithms.

    No entry refers to a preset, so a plan file means the same after the presets have changed.
    """
    own = [expanded(each) for each in entries if isinstance(each, dict)]
    known = [*own, *presets(map(_name_in, own)).values()]
    return tuple(each for each in known if any(_declares(each, name) for name in algorithms))


def _name_in(entry: Mapping[str, Any]) -> str:
    return str(entry.get("name")).strip().casefold()


def _declares(entry: Mapping[str, Any], algorithm: str) -> bool:
    name, algorithm = _name_in(entry), algorithm.casefold()
    return algorithm.startswith(f"{name}/") if entry.get("settings") else algorithm == name
