import pytest

from qgpipe.tables.reading import read_runs
from tests.tables.spelling import listed_runs


@pytest.fixture
def write(tmp_path):
    """Saves a table from its text, in which " / " also ends a line."""

    def write(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.replace(" / ", "\n").encode(encoding))
        return path

    return write


@pytest.fixture
def read(write):
    def read(text, encoding="utf-8", **options):
        return read_runs(write(text, encoding=encoding), **options)

    return read


@pytest.fixture
def outcomes(read):
    return lambda text, **options: listed_runs(read(text, **options))
