"""OR-Tools CP-SAT with one worker, on a Boolean for each placement that the clues allow."""

import random
import threading
from collections import defaultdict

from ortools.sat.python import cp_model

from benchmarks.workers.protocol import cpu_seconds, serve


class BooleanModel:
    def __init__(self, order: int, cells: list[int]) -> None:
        self.cells, self.model, self.placements = cells, cp_model.CpModel(), {}

        def needs(cell: int, symbol: int) -> list[tuple[str, int, int]]:
            row, column = divmod(cell, order)
            return [("cell", row, column), ("row", row, symbol), ("column", column, symbol)]

        met = {need for cell, clue in enumerate(cells) if clue >= 0 for need in needs(cell, clue)}
        ways = defaultdict(list)
        for cell in range(order**2):
            for symbol in range(order):
                if met.isdisjoint(needs(cell, symbol)):
                    self.placements[cell, symbol] = self.model.new_bool_var("")
                    for need in needs(cell, symbol):
                        ways[need].append(self.placements[cell, symbol])
        for kind in ("cell", "row", "column"):
            for index in range(order**2):
                if (need := (kind, *divmod(index, order))) not in met:
                    self.model.add_exactly_one(ways[need])

    def prepare(self, chance: random.Random) -> None:
        self.solver = cp_model.CpSolver()
        self.solver.parameters.num_workers = 1
        self.solver.parameters.random_seed = chance.getrandbits(31)
        self.solver.parameters.linearization_level = 0  # the LP relaxation only costs time here

    def run(self, cutoff: int, deadline: float) -> tuple[str, int, list[int]]:
        finished = threading.Event()

        def watch() -> None:
            # CP-SAT's own limit is on the wall clock, which a busy machine would shorten.
            while not finished.wait(0.05):
                if cpu_seconds() > deadline:
                    self.solver.stop_search()

        threading.Thread(target=watch, daemon=True).start()
        status = self.solver.solve(self.model)
        finished.set()
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            verdict = {cp_model.INFEASIBLE: "unsat", cp_model.UNKNOWN: "cutoff"}[status]
            return verdict, self.solver.num_conflicts, []
        solution = list(self.cells)
        for (cell, symbol), placed in self.placements.items():
            if self.solver.boolean_value(placed):
                solution[cell] = symbol
        return "sat", self.solver.num_conflicts, solution


if __name__ == "__main__":
    serve(BooleanModel)
