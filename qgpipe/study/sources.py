"""Where a study's instances come from: a cell of the grid, or one of the user's files."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qgpipe.hashes import check_content, digest, of_file
from qgpipe.instances.reading import read_square
from qgpipe.running.runners import Instances
from qgpipe.search.strategies import PROBE_SEARCHES, QUICK_SEARCH, Search

CELL_KEYS = ("model", "order", "seed", "keep", "min_backtracks", "code")


def selecting_searches(keep: str, min_backtracks: int) -> list[Search]:
    """The searches that decide which generated squares an experiment keeps."""
    return [*(PROBE_SEARCHES if min_backtracks else []), *([] if keep == "all" else [QUICK_SEARCH])]


def cell_id(settings: dict[str, Any], clues: int) -> int:
    """A grid cell's id in the store. It ignores the count, so that a cell can be extended."""
    return int(digest([clues, *(settings[key] for key in CELL_KEYS)]), 16)


def file_id(name: str, content: str) -> int:
    return int(digest([name, content]), 16)


def square_id(cells: NDArray[np.int8]) -> int:
    return int(digest(cells.tobytes().hex()), 16)


@lru_cache(maxsize=1)
def _stored_set(path: Path) -> Instances:
    # These load xarray, which the Snakefile does not need.
    from qgpipe.datasets.runs import INSTANCES
    from qgpipe.datasets.storage import load

    stored = load(path, INSTANCES)
    return Instances.of_squares(stored["square"].values, stored["duplicate"].values)


@dataclass(frozen=True)
class GridCell:
    """The squares of one order and fill, as a part of a stored set."""

    id: int
    order: int
    count: int
    stored_set: Path
    first: int

    @property
    def size(self) -> int:
        return self.order**2

    def load(self) -> Instances:
        return _stored_set(self.stored_set)[self.first : self.first + self.count]

    def check(self) -> None:
        """There is nothing to check, since a stored set's name follows from what it holds."""


class UserFile:
    """One of the user's files, read as a square or else, with order 0, left to a solver."""

    count = 1
    stored_set = None

    def __init__(self, path: Path, is_square: bool, first_symbol: int | None) -> None:
        self.path, self.first_symbol = path, first_symbol
        self.content, self.size = of_file(path), path.stat().st_size
        if is_square:
            square = read_square(path, first_symbol=first_symbol)
            self.id, self.order = square_id(square.cells), square.order
        else:
            self.id, self.order = file_id(path.name, self.content), 0

    def load(self) -> Instances:
        self.check()
        if not self.order:
            return Instances.of_files([self.path])
        return Instances.of_squares([read_square(self.path, first_symbol=self.first_symbol).cells])

    def check(self) -> None:
        check_content(self.path, self.content)


Source = GridCell | UserFile
