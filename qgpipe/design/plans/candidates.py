"""The candidate plans: the best plan of each kind that the training data suggests.

Each kind builds on the one before. The mix may use any algorithm, the next mix may also restart
them, and the search for turns starts from that one.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qgpipe.design.analysis import Analysis
from qgpipe.design.plans.costs import TrainingData, plan_sums
from qgpipe.design.plans.turns import with_turns
from qgpipe.design.portfolios.candidates import LocalSearch
from qgpipe.design.portfolios.joint_survival import JointSurvival
from qgpipe.design.portfolios.space import MixSpace
from qgpipe.design.restarts import RestartSearch, advised_members
from qgpipe.errors import InputError
from qgpipe.plans.members import Member, Schedule
from qgpipe.plans.plan import SHORTEST_TURN, Plan, Turn
from qgpipe.statistics.survival import Curve

KINDS: tuple[str, ...] = ("single", "mix", "restarts", "turns")  # The simplest comes first.
_PRICE_OF_GROWTH = 0.02  # A fixed cutoff is made to grow, at this share of its cost.
_COMMON_KNOTS = 200


def restarted_members(training: TrainingData, is_pooled: bool) -> Iterator[Member]:
    """The restarted algorithms that a plan may use.

    They are those that `restarts` recommends. That command knows neither the pooled curves nor a
    deadline, so its search is also run with those. Pooled curves are smooth, and hold no lucky runs
    to be cautious about.
    """
    analysis, data = training.analysis, training.analysis.data
    if data.are_gaps:
        return
    shortest, cap = analysis.from_seconds(SHORTEST_TURN), analysis.cap
    members = advised_members(analysis, shortest)
    if is_pooled or analysis.options.objective == "deadline":
        to_cap = replace(analysis, horizon=cap)
        for name, curve in training.curves.items():
            search = RestartSearch(to_cap, name, curve, cap, shortest, is_cautious=not is_pooled)
            members += filter(None, [search.member])
    fitting = {name for name, width in data.threads.items() if width <= training.processors}
    for member in dict.fromkeys(members):
        name, schedule = member.algorithm, member.schedule
        if schedule and name in fitting - data.deterministic:
            member = Member(name, _growing(schedule, training.curves[name], analysis, shortest))
            with suppress(InputError):  # It restarts too often to be evaluated.
                training.curve(member)
                yield member


def _growing(schedule: Schedule, curve: Curve, analysis: Analysis, shortest: float) -> Schedule:
    """The schedule as a plan runs it: a fixed cutoff grows, so that a harder instance ends too.

    If an attempt finishes with the chance p, a growth of 1 + ε p adds about the share ε at most.
    """
    base = max(schedule.base, shortest)
    if schedule.kind != "fixed":
        return replace(schedule, base=base)
    chance = 1 - analysis.restart_model.failure(curve, np.array([base])).mean()
    growth = 1 + float(f"{_PRICE_OF_GROWTH * max(chance, 1e-6):.1g}")
    return Schedule("geometric", base or 0.5, round(growth, 9))  # 0.5 backtracks count as 0.


def candidate_plans(training: TrainingData, restarted: list[Member]) -> list[Plan]:
    """The best plan of each of the KINDS, and then the best single run, which needs no race.

    A kind that gains nothing repeats the plan before it. On one instance no turns are tried: some
    fixed cutoff is known to be the best there, so turns would only fit the luck of the runs. Gaps
    say nothing of shorter runs, so with them there are neither restarts nor turns.
    """
    singles = sorted(single_plans(training.analysis), key=lambda plan: _score(plan, training))
    ranked = [plan.lanes[0][0].member for plan in singles]
    plain = [each for each in map(Member, training.curves) if each in ranked]
    mix = _best_mix(plain, training) if training.processors > 1 else singles[0]
    with_restarts = _best_mix(plain + restarted, training) if restarted else mix
    in_turns = with_restarts
    if training.analysis.data.instances > 1 and not training.analysis.data.are_gaps:
        in_turns = with_turns(with_restarts, training, plain + restarted)
    direct = min((Plan.of_mix({each: 1}) for each in plain), key=lambda p: _score(p, training))
    plans = singles[0], mix, with_restarts, in_turns
    return [*(_filled(plan, ranked, training.analysis) for plan in plans), direct]


def _filled(plan: Plan, ranked: list[Member], analysis: Analysis) -> Plan:
    """The plan with copies on its idle processors, of the best algorithms that may be randomized.

    The runs show no gain from such copies, but nor do they rule one out.
    """
    threads, (idle,), lanes = analysis.data.threads, analysis.options.processors, [*plan.lanes]
    idle -= sum(threads[lane[0].member.algorithm] for lane in lanes)
    for member in ranked:
        if member.algorithm in analysis.data.unrepeated:
            copies, idle = divmod(idle, threads[member.algorithm])
            lanes += [(Turn(member),)] * copies
    return Plan(tuple(Counter(lanes).elements()))


def single_plans(analysis: Analysis) -> list[Plan]:
    """A plan for each algorithm whose threads fit on the processors, which runs nothing else."""
    threads, (processors,) = analysis.data.threads, analysis.options.processors
    return [
        _mix({Member(name): processors // width}, analysis)
        for name, width in threads.items()
        if width <= processors
    ]


def _mix(copies: dict[Member, int], analysis: Analysis) -> Plan:
    """The plan of a mix, without the copies that would only repeat a run."""
    once = analysis.data.deterministic
    return Plan.of_mix({m: min(n, 1) if m.algorithm in once else n for m, n in copies.items()})


def _score(plan: Plan, training: TrainingData) -> float:
    analysis, penalty = training.analysis, training.analysis.options.penalty
    return float(analysis.score(plan_sums(plan, training, analysis.cap, penalty).averaged()))


def _best_mix(members: list[Member], training: TrainingData) -> Plan:
    """The mix of these members that the local search of `portfolio` finds."""
    analysis = training.analysis
    curves, cap = list(map(training.curve, members)), analysis.cap
    if cap and sum(curve.knots.shape[1] for curve in curves) > _COMMON_KNOTS:
        curves = list(_on_few_knots(curves, cap))
    joint = JointSurvival.of(curves, np.array([cap]), analysis.options.penalty)
    counts = LocalSearch(joint, MixSpace(members, analysis)).best(*analysis.options.processors)
    copies = dict(zip(members, counts.astype(int).tolist(), strict=True))
    return _mix(copies, analysis)


def _on_few_knots(curves: list[Curve], cap: float) -> Iterator[Curve]:
    """The curves on a short geometric series of knots.

    Each step has the mean survival of the steps that it replaces, so no member's mean changes.
    """
    positive = min(curve.knots[curve.knots > 0].min(initial=cap) for curve in curves)
    last = min(max(curve.knots.max() for curve in curves), cap) or cap
    edges = np.append(0, np.geomspace(max(positive, last * 1e-9), last, _COMMON_KNOTS // 2))
    edges = np.union1d(edges, [cap])
    knots = np.tile(edges, (len(curves[0].knots), 1))
    for curve in curves:
        means = np.diff(curve.capped_mean(edges)) / np.diff(edges)
        yield Curve(knots, np.hstack([means.clip(0, 1), curve.at([cap])]))
