"""Runs and backtracks per CPU second on one core, beside the peers.

The library pays for generating and hashing its squares, and the command for its whole process. A
peer times itself, and pays nothing for start-up, input or output. Only default and tuned Gecode do
the same work as we do; the others meet other numbers of dead ends, so their ratios compare
throughput. At orders 40 and 60 Gecode makes too few runs for the test of agreement to see much.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import ks_2samp

from benchmarks import peers
from benchmarks.machine import pinned
from benchmarks.peers import BenchmarkError, Peer
from benchmarks.report import figure, median_and_range, ratios, table
from benchmarks.workloads import (
    Slice,
    Workload,
    runs_per_second,
    time_command,
    time_library,
    time_peer,
)
from qgpipe.cli.common import note

PEERS = (peers.GECODE_TUNED, peers.GECODE, peers.GECODE_DISTINCT, peers.CLASSIC_CP, peers.NUCS)
SAME_SEARCH = (peers.GECODE.name, peers.GECODE_TUNED.name)
LIBRARY, COMMAND = "library", "`qgpipe sample`"
SIGNIFICANCE = 0.001
_COMMAND_SLICES = 12  # a command is given this many slices of work, as start-up is on its clock
_LARGEST_DEFAULT_GECODE = 40  # at order 60 its copies take 3 GB

Slices = Mapping[str, Sequence[Slice]]


def report(
    workloads: Sequence[Workload], wanted: Sequence[Peer], rounds: int, seconds: float
) -> str:
    measured: dict[Workload, Slices] = {}
    skipped: dict[str, None] = {}
    with pinned(1):
        for work in workloads:
            note(f"timing {work}")
            fit = [p for p in wanted if p != peers.GECODE or work.order <= _LARGEST_DEFAULT_GECODE]
            with peers.started(fit) as (workers, absent):
                measured[work] = _measure(work, workers, rounds, seconds)
            skipped |= dict.fromkeys(absent)
    names = [peer.name for peer in wanted if any(peer.name in s for s in measured.values())]
    agreements = [
        [work, *check_agreement(work, slices)]
        for work, slices in measured.items()
        if slices.keys() & SAME_SEARCH
    ]
    parts = [
        f"How many times faster qgpipe is, in CPU time: median (range) of {rounds} rounds.",
        table(
            ["work", "through", "qgpipe", *names],
            (row for work, slices in measured.items() for row in ratio_rows(work, slices, names)),
        ),
        "The peers' own rates, per second:",
        table(
            ["work", "counting", *names],
            (
                [work, work.unit, *(_peer_rate(work, slices.get(name)) for name in names)]
                for work, slices in measured.items()
            ),
        ),
        "Gecode's failures against our backtracks (two-sample Kolmogorov–Smirnov test):",
        table(["work", "our runs", "Gecode's runs", "largest CDF gap", "p"], agreements),
    ]
    return "\n\n".join([*parts[: 6 if agreements else 4 if names else 2], *skipped])


def _measure(
    work: Workload, workers: Sequence[peers.Worker], rounds: int, seconds: float
) -> Slices:
    runs = max(1, round(runs_per_second(work) * seconds))
    for worker in workers:
        time_peer(work, worker, 0, seed=0)  # compiles, and builds the model
    slices = defaultdict(list)
    for turn in range(rounds):
        # Each contender has seeds of its own, so that pooled runs are independent.
        seed = 100 * (turn + 1)
        slices[LIBRARY].append(time_library(work, runs, seed))
        for offset, worker in enumerate(workers, 1):
            slices[worker.name].append(time_peer(work, worker, seconds, seed + offset))
        if work.through_command:
            slices[COMMAND].append(time_command(work, runs * _COMMAND_SLICES, seed))
    return dict(slices)


def ratio_rows(work: Workload, slices: Slices, names: Sequence[str]) -> list[list[str]]:
    rates = {name: [work.rate(done) for done in each] for name, each in slices.items()}
    return [
        [
            str(work),
            ours if ours == LIBRARY else f"{ours}, {len(slices[ours][0].dead_ends):,} runs",
            f"{figure(float(np.median(rates[ours])))} {work.unit}/s",
            *(_ratio(rates[ours], rates.get(name)) for name in names),
        ]
        for ours in (LIBRARY, COMMAND)
        if ours in rates
    ]


def _ratio(ours: Sequence[float], theirs: Sequence[float] | None) -> str:
    each = [] if theirs is None else ratios(ours, theirs)
    return median_and_range(each, "×") if each else "not run"


def _peer_rate(work: Workload, slices: Sequence[Slice] | None) -> str:
    return median_and_range([work.rate(done) for done in slices]) if slices else "not run"


def check_agreement(work: Workload, slices: Slices) -> list[str]:
    """Refuse to compare speeds if Gecode's search is not ours; else the figures of the test."""
    ours, theirs = (
        np.concatenate([done.dead_ends for name in names for done in slices.get(name, [])])
        for names in ([LIBRARY], SAME_SEARCH)
    )
    test = ks_2samp(ours, theirs, method="asymp")
    if test.pvalue < SIGNIFICANCE:
        raise BenchmarkError(
            f"on {work}, Gecode's failures and our backtracks differ in distribution: "
            f"the CDFs are {test.statistic:.3f} apart (p = {test.pvalue:.1g})"
        )
    return [f"{len(ours):,}", f"{len(theirs):,}", f"{test.statistic:.3f}", f"{test.pvalue:.2f}"]
