"""What one mix or one restart schedule will cost, to be checked by running it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from qgpipe.analysis.attempts import Attempts
from qgpipe.analysis.bootstrap import RESAMPLES, Bootstrap, Estimate
from qgpipe.analysis.evaluation import Evaluation
from qgpipe.analysis.members import Lineup, Member
from qgpipe.analysis.tallies import Population
from qgpipe.quantities import check_range, parse_number, parse_whole
from qgpipe.schedules import Schedule


def predict_mix(
    runs: xr.Dataset,
    counts: Mapping[str, int],
    horizon: float,
    *,
    confidence: float = 0.95,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Estimate:
    """E[min(cost, horizon)] of so many copies of each algorithm, or of "NAME@SCHEDULE"."""
    names = [str(name) for name in np.atleast_1d(runs["algorithm"].values)]
    for copies in counts.values():
        check_range("a number of copies", parse_whole(copies), 0)
    used = {name: copies for name, copies in counts.items() if copies}
    members = [Member.parse(name, names) for name in used]
    population = Population.of(runs, [member.algorithm for member in members])
    horizon = population.horizon(horizon)
    marks = [horizon, *(member.schedule.base for member in members if member.schedule)]
    bootstrap = Bootstrap(population, confidence, resamples, seed, marks)
    lineup = Lineup(members, Attempts(population.counted, 0.0, horizon))
    evaluation = Evaluation(lineup, bootstrap, np.array([horizon]), penalty=1)
    mean = evaluation.moments(np.array([list(used.values())], float))[0][0]
    return Estimate(*map(float, bootstrap.interval(mean + evaluation.products.origin)))


def predict_restarts(
    runs: xr.Dataset,
    algorithm: str,
    schedule: Schedule,
    horizon: float,
    *,
    overhead: float = 0,
    confidence: float = 0.95,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Estimate:
    """E[min(total cost, horizon)] of an algorithm restarted on a schedule."""
    check_range("the overhead", parse_number(overhead), 0)
    check_range("the horizon", parse_number(horizon), 0)
    population = Population.of(runs, [algorithm])
    (name,) = population.tallies
    longest = min(schedule.base, horizon) if schedule.kind == "fixed" else horizon
    attempts = Attempts(population.counted, overhead, population.horizon(longest))
    attempts.check(schedule)
    bootstrap = Bootstrap(population, confidence, resamples, seed, [schedule.base, longest])
    mean = bootstrap.means(lambda curves: attempts.total(curves[name], schedule, horizon).mean)
    return Estimate(*map(float, bootstrap.interval(mean)))
