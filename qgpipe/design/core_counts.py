"""How many processors are worth it: the speed-up of each number's best mix over one's."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qgpipe.arrays import Array
from qgpipe.design.descent import Descent
from qgpipe.design.evaluation import Evaluation
from qgpipe.design.screening import Objective
from qgpipe.statistics.bootstrap import ratio

NEARLY = 0.9  # of the highest speed-up, which is enough


def core_counts(
    evaluate: Callable[[int], Evaluation], objective: Objective, advised: Mapping[int, Array]
) -> dict[str, Any]:
    """For the powers of two, and for the numbers that have the powers of an `advised` mix."""
    doublings = 2 ** np.arange(max(advised).bit_length())
    cores, means = np.union1d(doublings, list(advised)).tolist(), []
    for count in cores:
        evaluation = evaluate(count)
        lineup, products = evaluation.lineup, evaluation.products
        best = advised.get(count)
        best = Descent(products, lineup, objective).best(count) if best is None else best
        # Interleaving may lose to running an algorithm plainly.
        rivals = lineup.single_powers(count) if lineup.interleave > 1 else np.empty((0, len(best)))
        resampled = evaluation.costs(np.vstack([best, rivals])).mean + products.origin
        means.append(resampled[resampled[:, 0].argmin()])
    speedups = ratio(means[0], np.array(means))
    is_enough = speedups[:, 0] >= NEARLY * speedups[:, 0].max()
    return {
        "cores": cores,
        **evaluate(1).bootstrap.described("core_speedup", speedups),
        "enough_cores": cores[is_enough.argmax()],
    }
