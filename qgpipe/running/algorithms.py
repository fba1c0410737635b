"""From what a user asks for to what is run: algorithms by name, and the rungs of a cutoff ladder.

The config, the commands and the library all come here, so a name or a ladder means the same to
each. `qgpipe race` loads this module, which therefore imports neither numpy nor pydantic.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

from qgpipe.errors import InputError, choice
from qgpipe.files import StrPath
from qgpipe.parsing import (
    Document,
    KeyProblem,
    as_entries,
    check_own_names,
    format_key,
    local_config,
    parse_each,
    under,
)
from qgpipe.plans.members import Member, listed, parse_mix
from qgpipe.search.strategies import STRATEGIES, Search, is_built_in
from qgpipe.solvers.declaration import Program, Solver
from qgpipe.solvers.presets import presets

Algorithm = Search | Program
# The argument `solvers`: a file, a list of entries as in the config, or None for ./config.yaml.
Declarations = StrPath | Sequence[Mapping[str, Any]] | None
AS_DICTS = 'solvers=[{"name": "mine", "function": solve}]'
Cutoff = TypeVar("Cutoff", bound=float)


def parse_solvers(entries: object) -> list[Solver]:
    """The solvers that a list of entries declares. No two algorithms may share a name."""
    solvers = parse_each(Solver.parse, as_entries(entries))
    check_own_names([solver.name for solver in solvers])
    for at, name in ((at, each.name) for at, each in enumerate(solvers) if is_built_in(each.name)):
        raise KeyProblem(at, "name", problem=f"{name!r} names a built-in strategy already")
    return solvers


def solvers_in(document: Document) -> list[Solver]:
    """Only the `solvers` of a config or a plan file, whatever state the rest is in."""
    with document.naming_lines(), under("solvers"):
        return parse_solvers(document.values.get("solvers") or [])


def load_solvers(given: Declarations) -> list[Solver]:
    given = (local_config() or []) if given is None else given
    if isinstance(given, str | os.PathLike):
        return solvers_in(Document(given, first_key="solvers"))
    try:
        with under("solvers"):
            return parse_solvers(given)
    except KeyProblem as error:
        hint = "" if error.key[1:] else f", as in {AS_DICTS}"
        raise InputError(f"{format_key(error.key)}: {error}{hint}") from None


def with_presets(solvers: Sequence[Solver], named: str | None = None) -> list[Solver]:
    """These solvers, and each preset whose name they leave free and that the text `named` holds."""
    free = presets(each.name for each in solvers).items()
    chosen = (entry for name, entry in free if named is None or name in named.casefold())
    return [*solvers, *map(Solver.parse, chosen)]


def needed_solvers(
    resolve: Callable[[list[Solver]], object],
    given: Declarations,
    named: str,
    known: Sequence[Solver] = (),
) -> list[Solver]:
    """The `known` solvers and, if `resolve` needs more, the declared ones and the presets.

    So a fault in ./config.yaml never stops a command that names only our own strategies. A try that
    fails takes time, as does checking all presets, so the text `named` says what to try first.
    """
    if known or any(name in re.sub("[_ ]", "-", named.lower()) for name in STRATEGIES):
        with suppress(InputError):
            resolve(list(known))
            return list(known)
    taken = {each.name.casefold() for each in known}
    own = [*known, *(each for each in load_solvers(given) if each.name.casefold() not in taken)]
    with suppress(InputError):
        resolve(few := with_presets(own, named))
        return few
    return with_presets(own)


def named_algorithms(
    named: str | Iterable[str] | Mapping[str, int],
    solvers: Sequence[Solver],
    propagation: str | None = None,
    restarts: str | None = None,
) -> dict[Algorithm, int]:
    """The algorithms in a list or a mix, with their copies.

    >>> [each.name for each in named_algorithms("Brelaz_S,brelaz-r@luby:5", [], "channelled")]
    ['brelaz-s+channelled', 'brelaz-r+channelled+luby:5']
    """
    chosen: dict[Algorithm, int] = {}
    for part in [named] if isinstance(named, Mapping) else listed(named):
        # A declared name is taken whole, since it may hold a comma or end like a schedule.
        is_whole = isinstance(part, str) and _declared_as(part, solvers)
        for member, copies in [(Member(str(part)), 1)] if is_whole else parse_mix(part):
            for algorithm in find_algorithms(member, solvers, propagation, restarts):
                if algorithm in chosen:
                    raise InputError(f"{algorithm.name!r} is named twice")
                chosen[algorithm] = copies
    if not chosen:
        raise InputError("name at least one strategy")
    return chosen


def find_algorithms(
    member: Member,
    solvers: Sequence[Solver],
    propagation: str | None = None,
    restarts: str | None = None,
) -> Sequence[Algorithm]:
    """What one name stands for: a search, a program, or all the programs of a solver."""
    programs = _declared_as(member.algorithm, solvers)
    if not programs and "+" not in member.algorithm:
        known = [*STRATEGIES, *(name.lower() for name in _by_name(solvers))]
        programs = _declared_as(choice("strategy", member.algorithm, known), solvers)
    if programs and member.schedule:
        raise InputError(f"a solver is sampled plainly; {member} is predicted from such runs")
    return programs or [Search.of(member, propagation, restarts)]


def _by_name(solvers: Sequence[Solver]) -> dict[str, list[Program]]:
    families = {solver.name: solver.programs for solver in solvers}
    return families | {each.name: [each] for solver in solvers for each in solver.programs}


def _declared_as(name: str, solvers: Sequence[Solver]) -> list[Program]:
    """The programs of this name. Letter case matters only where it tells two names apart."""
    declared = _by_name(solvers)
    alike = (each for own, each in declared.items() if own.casefold() == name.casefold())
    return declared.get(name) or next(alike, [])


def declaration_warnings(solvers: Sequence[Solver], algorithms: Iterable[Algorithm]) -> list[str]:
    """The warnings about the declarations of those solvers that are among these algorithms."""
    used = set(algorithms)
    return [line for each in solvers if used & set(each.programs) for line in each.warnings()]


def ladder_rungs(
    runs: int, cutoff: Cutoff, ladder: Iterable[tuple[Cutoff, int]]
) -> list[tuple[int, int, Cutoff]]:
    """Which runs get which cutoff, as (first run, end, cutoff) with the highest cutoff first.

    All `runs` go to `cutoff`. Each (cutoff, runs) of the ladder lets the first runs go further.
    A rung may name more runs than there are, so that `runs` can be lowered for a quick look.
    A rung that is lower than the cutoff or than a rung with more runs is a slip, and is refused.

    >>> ladder_rungs(100, 10, [(1000, 5), (50, 20)])
    [(0, 5, 1000), (5, 20, 50), (20, 100, 10)]
    """
    rungs = sorted(ladder, reverse=True)
    if rungs and rungs[-1][0] <= cutoff:
        raise InputError(
            f"the ladder's rung to {rungs[-1][0]:,.15g} would have no effect, since all runs go to "
            f"{cutoff:,.15g}; give it a higher cutoff, or remove it"
        )
    for (higher, few), (lower, many) in pairwise(rungs):
        if higher == lower or few > many:
            raise InputError(
                f"the ladder's rung of {many:,} runs to {lower:,.15g} would have no effect, since "
                f"{few:,} runs go to {higher:,.15g}; each rung needs a higher cutoff and no more "
                "runs than the one below"
            )
    ends = [*(min(few, runs) for _, few in rungs), runs]
    spans = zip(pairwise([0, *ends]), [*(higher for higher, _ in rungs), cutoff], strict=True)
    return [(first, end, limit) for (first, end), limit in spans if first < end]
