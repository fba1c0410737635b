"""python3 check.py FORMULA OUTPUT: exit with 0 unless the output claims a model that is none.

It reads the `v` lines of the SAT competitions, and the line that MiniSat writes after SAT. An
answer of UNSAT comes with no proof here, so it passes.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path


def clauses(formula: str) -> Iterator[list[int]]:
    lines = [line for line in formula.partition("\n%")[0].splitlines() if line[:1] not in "cp"]
    clause: list[int] = []
    for literal in map(int, " ".join(lines).split()):
        if literal:
            clause.append(literal)
        else:
            yield clause
            clause = []


def fault(formula: str, output: str) -> str | None:
    if re.search(r"^(s )?UNSAT", output, re.MULTILINE):
        return None
    lines = re.findall(r"^v?([-\d ]+)$", output, re.MULTILINE)
    model = {int(word) for line in lines for word in line.split()} - {0}
    if any(-literal in model for literal in model):
        return "the model makes a variable both true and false"
    broken = next((clause for clause in clauses(formula) if model.isdisjoint(clause)), None)
    return None if broken is None else f"the model does not satisfy the clause {broken}"


if __name__ == "__main__":
    sys.exit(fault(Path(sys.argv[1]).read_text(), Path(sys.argv[2]).read_text()))
