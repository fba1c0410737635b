"""Scoring a choice on instances that it did not see."""

from collections.abc import Callable

import numpy as np

from qgpipe.arrays import Array

FOLDS = 5


def folds_of(instances: int, seed: int) -> Array:
    return np.random.default_rng(int(seed)).permutation(instances) % FOLDS


def held_out(
    choose_and_score: Callable[[Array], Array], instances: int, seed: int, draws: int = 1
) -> Array:
    """The scores [..., row] of each row under the choice that was made without its fold.

    `choose_and_score` makes a choice on the rows of a mask, and scores it on every row. The rows
    are draws × instances, and all the draws of an instance lie in one fold.
    """
    folds = np.tile(folds_of(instances, seed), draws)
    return np.choose(folds, [choose_and_score(folds != fold) for fold in np.unique(folds)])
