"""A chosen plan as a file, with what to expect of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from qgpipe.datasets.stored_plans import plan_of
from qgpipe.files import StrPath
from qgpipe.plans import plan_file
from qgpipe.plans.plan_solvers import declaring, solver_entries
from qgpipe.present.plan_words import plan_comments


def write_plan(plan: xr.Dataset, path: StrPath, *, solvers: StrPath | None = None) -> None:
    """Write a plan as a YAML file for `race`.

    Parameters
    ----------
    plan
        As `plan` gives it.
    path
        The file to write.
    solvers
        A config. The plan takes from it the commands of the solvers that it runs.

    Examples
    --------
    >>> import qgpipe
    >>> runs = qgpipe.sample(qgpipe.generate(20, 0), ["brelaz-s", "r-brelaz-r"], 200, cutoff=100)
    >>> qgpipe.write_plan(qgpipe.plan(runs, 2), "plan.yaml")
    """
    write_with_solvers(plan, path, solver_entries(solvers) if solvers else [])


def write_with_solvers(plan: xr.Dataset, path: StrPath, entries: Sequence[Any]) -> None:
    turns = plan_of(plan)
    declared = declaring(entries, turns.algorithms)
    plan_file.write_plan(replace(turns, solvers=declared), path, plan_comments(plan))
