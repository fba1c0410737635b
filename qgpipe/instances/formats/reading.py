"""Reading a square."""

from pathlib import Path

import numpy as np

from qgpipe.files import StrPath, read_text
from qgpipe.instances.square import Square


def read_square(path: StrPath, *, first_symbol: int | None = None) -> Square:
    """The square in a .pls file."""
    lines = read_text(path, 10**6).strip().splitlines()[1:]
    return Square(np.array([line.split() for line in lines], dtype=int), Path(path).stem)
