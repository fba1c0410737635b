"""The search in plain Python, with sets, sharing no code with the kernel."""

import hashlib
import itertools
import math
from collections import Counter

from qgpipe.status import Status

MASK = 2**64 - 1
GAMMA = 0x9E3779B97F4A7C15


def mix(word):
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & MASK
    word = (word ^ word >> 27) * 0x94D049BB133111EB & MASK
    return word ^ word >> 31


class Stream:
    def __init__(self, seed, name, key, run):
        digest = hashlib.blake2b(f"{seed} {name}".encode(), digest_size=8).digest()
        self.state = mix(mix(int.from_bytes(digest, "little") ^ key) + run * GAMMA & MASK)

    def pick(self, options):
        self.state = self.state + GAMMA & MASK
        return options[(mix(self.state) >> 32) * len(options) >> 32]


def candidates(square):
    """The symbols that the clues allow in each hole, in row-major order."""
    order = len(square)
    return {
        (row, column): set(range(order)) - set(square[row].tolist() + square[:, column].tolist())
        for row, column in itertools.product(range(order), repeat=2)
        if square[row, column] < 0
    }


def place(domains, cell, symbol):
    return {
        other: symbols - {symbol} if other[0] == cell[0] or other[1] == cell[1] else symbols
        for other, symbols in domains.items()
        if other != cell
    }


def supported(line, first, second, size):
    """The candidates that lie in some full assignment of their line, by enumeration."""
    assignments = [[]]
    for item in {triple[first] for triple in line}:
        assignments = [
            [*chosen, triple]
            for chosen in assignments
            for triple in line
            if triple[first] == item and all(triple[second] != other[second] for other in chosen)
        ]
    return {triple for chosen in assignments if len(chosen) == size for triple in chosen}


def unsupported(domains, square, propagation):
    """The candidates (row, column, symbol) that a stronger propagation rules out."""
    triples = [(*cell, symbol) for cell, symbols in domains.items() for symbol in symbols]
    doomed = set()
    for axis in range(3 if propagation == "symmetric" else 2):
        holes = square < 0
        for index in range(len(square)):
            line = [triple for triple in triples if triple[axis] == index]
            if axis == 2:
                size = len(square) - (square == index).sum()
            else:
                size = holes.take(index, axis).sum()
            if propagation != "channelled":
                doomed |= set(line) - supported(line, (axis + 1) % 3, (axis + 2) % 3, size)
            elif len({triple[2] for triple in line}) < size:
                doomed |= set(line)
            else:
                lone = [t for t in line if sum(other[2] == t[2] for other in line) == 1]
                doomed |= {t for t in line for only in lone if t[:2] == only[:2] and t != only}
    return doomed


def propagate(domains, square, propagation):
    """The domains at the fixpoint, or None at a dead end. Fills forced cells of the square."""
    while all(domains.values()):
        if forced := next((cell for cell in domains if len(domains[cell]) == 1), None):
            (square[forced],) = domains[forced]
            domains = place(domains, forced, square[forced])
        elif propagation != "forward" and (doomed := unsupported(domains, square, propagation)):
            domains = {c: {s for s in domains[c] if (*c, s) not in doomed} for c in domains}
        else:
            return domains
    return None


def choose_cell(domains, strategy, stream):
    fewest = min(map(len, domains.values()))
    cells = [cell for cell in domains if len(domains[cell]) == fewest]
    if strategy == "first-fail":
        return cells[0]
    if strategy == "first-fail-min":
        return min(cells, key=lambda cell: min(domains[cell]))
    rows, columns = (Counter(line) for line in zip(*domains, strict=True))
    degrees = {cell: rows[cell[0]] + columns[cell[1]] - 2 for cell in cells}
    best = (min if strategy.startswith("r-") else max)(degrees.values())
    return stream.pick([cell for cell in cells if degrees[cell] == best])


def leaves(domains, square, search, stream):
    """Depth first: None for each dead end, and the square for each completion."""
    stack = [iter([(domains, square.copy())])]
    while stack:
        if (node := next(stack[-1], None)) is None:
            stack.pop()
        elif (left := propagate(*node, search.propagation)) is None:
            yield None
        elif not left:
            yield node[1]
        else:
            stack.append(children(left, node[1], search.strategy, stream))


def children(domains, square, strategy, stream):
    cell = choose_cell(domains, strategy, stream)
    untried = sorted(domains[cell])
    while untried:
        symbol = stream.pick(untried) if strategy.endswith("-r") else untried[0]
        untried.remove(symbol)
        child = square.copy()
        child[cell] = symbol
        yield place(domains, cell, symbol), child


def run(square, key, search, index, cutoff, seed):
    """The status, the cost and the completion of one run."""
    stream, cost = Stream(seed, search.name, int(key), index), 0
    if propagate(candidates(square), square.copy(), search.propagation) is None:
        return (Status.UNSAT, 1, None) if cutoff else (Status.CUTOFF, 0, None)
    allowances = search.schedule.cutoffs() if search.schedule else iter([math.inf])
    while True:
        allowance = next(allowances)
        for used, leaf in enumerate(leaves(candidates(square), square, search, stream), 1):
            if leaf is not None:
                return Status.SAT, cost, leaf
            if (cost := cost + 1) > cutoff:
                return Status.CUTOFF, cutoff, None
            if used > allowance:
                break
        else:
            return Status.UNSAT, cost, None
