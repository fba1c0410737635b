"""OR-Tools' classic CP solver on the nearest search to brelaz-s that runs without Python.

It prunes the same, but has no degree rule: ties follow an order that is shuffled once a run. It
branches on x = v or x ≠ v, and may then turn to another cell.
"""

import random

from ortools.constraint_solver import pywrapcp

from benchmarks.workers.protocol import serve


class ClassicModel:
    def __init__(self, order: int, cells: list[int]) -> None:
        self.solver = solver = pywrapcp.Solver("square")
        self.cells = [solver.IntVar(0, order - 1) if c < 0 else solver.IntVar(c, c) for c in cells]
        for line in range(order):
            # False asks for value propagation, which is forward checking.
            solver.Add(solver.AllDifferent(self.cells[line * order : (line + 1) * order], False))
            solver.Add(solver.AllDifferent(self.cells[line::order], False))

    def prepare(self, chance: random.Random) -> None:
        shuffled = chance.sample(self.cells, len(self.cells))
        solver = self.solver
        self.phase = solver.Phase(shuffled, solver.CHOOSE_MIN_SIZE, solver.ASSIGN_MIN_VALUE)

    def run(self, cutoff: int, deadline: float) -> tuple[str, int, list[int]]:
        solver, before = self.solver, self.solver.Failures()
        solver.NewSearch(self.phase, [solver.FailuresLimit(cutoff + 1)])
        solution = [cell.Value() for cell in self.cells] if solver.NextSolution() else []
        # Unwinding from the limit fails once more at every level.
        dead_ends = min(solver.Failures() - before, cutoff + 1)
        solver.EndSearch()
        return (
            "sat" if solution else "cutoff" if dead_ends > cutoff else "unsat",
            dead_ends,
            solution,
        )


if __name__ == "__main__":
    serve(ClassicModel)
