"""The lowest mean cost up to the horizon, with the penalty for what is unsolved there."""

from qgpipe.design.screening import Objective


def lowest_mean(horizon: float, deadline: float | None) -> Objective:
    return Objective(cap=horizon, score=lambda mixes: mixes.mean)
