import pytest

from qgpipe.status import Status
from qgpipe.tables.reading import read_runs


@pytest.fixture
def read(tmp_path):
    """Reads a table from its text, in which " / " also ends a line."""

    def read(text, encoding="utf-8", **options):
        path = tmp_path / "table.csv"
        path.write_bytes(text.replace(" / ", "\n").encode(encoding))
        return read_runs(path, **options)

    return read


@pytest.fixture
def outcomes(read):
    """Reads a table as a list of its runs, such as "12.5 solved", in the dataset's order."""

    def outcomes(text, **options):
        runs = read(text, **options)
        pairs = zip(runs["cost"].values.flat, runs["status"].values.flat, strict=True)
        return [f"{cost:g} {Status(code)!s}" for cost, code in pairs if code != Status.ABSENT]

    return outcomes
