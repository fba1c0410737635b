"""How many processors are worth it: the speed-up of each number's best mix over the fewest's."""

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
    evaluate: Callable[[int], Evaluation],
    objective: Objective,
    advised: Mapping[int, Array],
    busy: int,
) -> dict[str, Any]:
    """For each doubling of the fewest, and for the numbers that have an `advised` mix's powers.

    Also for as many as the largest of those mixes keeps `busy`, so that no idle one is "worth it".
    """
    fewest = int(evaluate(1).lineup.widths.min())
    doublings = fewest * 2 ** np.arange((max(advised) // fewest).bit_length())
    cores, means = np.union1d(doublings, [*advised, busy]).tolist(), []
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
    found = evaluate(1).bootstrap.described("core_speedup", speedups)
    # More processors can stand idle, so they never lose.
    found["core_speedup_low"] = found["core_speedup_low"].clip(min=speedups[:, 0].clip(max=1))
    return {"cores": cores, **found, "enough_cores": cores[is_enough.argmax()]}
