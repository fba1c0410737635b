"""A runs dataset as text, for a test to compare."""

from pathlib import Path

from qgpipe.status import Status

CASES = Path(__file__).parent / "cases"


def listed_runs(runs):
    """Such as ["12.5 solved"], in the dataset's order."""
    pairs = zip(runs["cost"].values.flat, runs["status"].values.flat, strict=True)
    return [f"{cost:g} {Status(code)!s}" for cost, code in pairs if code != Status.ABSENT]


def spelt(runs):
    """Such as {"ash": "1.5 >60 | crash"}, with a bar between instances."""
    short = {"solved": "{}", "cutoff": ">{}", "crash": "crash", "sat": "{}s", "unsat": "{}u"}

    def pair(runs):
        return " ".join(
            short[word].format(cost) for cost, word in map(str.split, listed_runs(runs))
        )

    return {
        name: " | ".join(
            pair(runs.isel(algorithm=at, instance=i)) for i in range(runs.sizes["instance"])
        )
        for at, name in enumerate(runs["algorithm"].values.tolist())
    }
