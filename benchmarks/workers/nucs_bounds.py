"""NuCS on its own Latin square model: interval domains and bounds-consistent alldifferent.

Ties and branching are as in classic_cp.py. A hook in its propagation applies the cutoff.
"""

import random
from typing import Any

import numba
from nucs.constants import PROBLEM_BOUND, STATS_IDX_PROPAGATOR_INCONSISTENCY_NB
from nucs.heuristics.heuristics import VAR_HEURISTIC_SMALLEST_DOMAIN
from nucs.problems.latin_square_problem import LatinSquareProblem
from nucs.solvers.backtrack_solver import BacktrackSolver
from nucs.solvers.bc_algorithm import bc_algorithm
from nucs.solvers.choice_points import cp_init
from nucs.solvers.consistency_algorithms import register_consistency_algorithm

from benchmarks.workers.protocol import serve

_DEAD_ENDS = STATS_IDX_PROPAGATOR_INCONSISTENCY_NB


@numba.njit(cache=True)
def _propagate_or_stop(
    count: int, statistics: Any, algorithms: Any, priorities: Any, bounds: Any, variables: Any,
    parameters: Any, triggers: Any, offsets: Any, domains: Any, depths: Any, trail: Any,
    unbound: Any, top: Any, queue: Any, propagators: Any, buffer: Any,
) -> int:  # fmt: skip
    """NuCS has no limit on failures, so claim a solution once their count turns positive."""
    status = bc_algorithm(
        count, statistics, algorithms, priorities, bounds, variables, parameters, triggers,
        offsets, domains, depths, trail, unbound, top, queue, propagators, buffer,
    )  # fmt: skip
    return PROBLEM_BOUND if statistics[_DEAD_ENDS] > 0 else status


_WITH_CUTOFF = register_consistency_algorithm(_propagate_or_stop)


class BoundsModel:
    def __init__(self, order: int, cells: list[int]) -> None:
        rows = [cells[row * order : (row + 1) * order] for row in range(order)]
        self.solver = BacktrackSolver(
            LatinSquareProblem(range(order), rows),
            consistency_algorithm=_WITH_CUTOFF,
            var_heuristic=VAR_HEURISTIC_SMALLEST_DOMAIN,
            stks_max_height=order**2 + 2,
            log_level="ERROR",
        )

    def prepare(self, chance: random.Random) -> None:
        solver = self.solver
        count = len(solver.decision_variables)
        solver.decision_variables[:] = chance.sample(range(count), count)
        cp_init(
            solver.domains_stk,
            solver.entailed_propagator_depths,
            solver.entailment_trail,
            solver.domain_update_stk,
            solver.unbound_variable_nb_stk,
            solver.stks_top,
            solver.initial_domains,
            solver.problem.unbound_variable_nb,
        )

    def run(self, cutoff: int, deadline: float) -> tuple[str, int, list[int]]:
        self.solver.statistics[_DEAD_ENDS] = -cutoff
        solution = next(self.solver.solve(), None)
        dead_ends = int(self.solver.statistics[_DEAD_ENDS]) + cutoff
        if dead_ends > cutoff:
            return "cutoff", dead_ends, []
        return (
            ("unsat", dead_ends, []) if solution is None else ("sat", dead_ends, solution.tolist())
        )


if __name__ == "__main__":
    serve(BoundsModel)
