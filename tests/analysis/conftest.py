import numpy as np
import pytest

from qgpipe.datasets.runs import runs_dataset
from qgpipe.status import Status


@pytest.fixture(scope="session")
def table():
    """Builds runs from true costs [instance, run] or [run]; inf is a crash and NaN no run.

    The costs are exact, unless they are `recorded` in the step that they show.
    """

    def build(costs, cutoff=np.inf, counted=False, recorded=False):
        true = np.stack([np.atleast_2d(values) for values in costs.values()], axis=1).astype(float)
        kinds = [np.isnan(true), np.isinf(true), true > cutoff]
        values = {
            "instance": [f"i{index}" for index in range(len(true))],
            "algorithm": list(costs),
            "run": np.arange(true.shape[2]),
            "cost": np.where(np.isinf(true), 0.5, np.minimum(true, cutoff)),
            "status": np.select(kinds, [Status.ABSENT, Status.CRASH, Status.CUTOFF], Status.SOLVED),
        }
        if not recorded and not counted:
            values["resolution"] = np.zeros(len(costs))
        return runs_dataset(
            values, unit="backtracks" if counted else "seconds", counted=int(counted)
        )

    return build


@pytest.fixture
def rng():
    return np.random.default_rng(0)
