"""Instance files: reading the field's formats, and writing three of them."""

from qgpipe.instances.formats.square_reading import read_square
from qgpipe.instances.formats.square_writing import WRITTEN_FORMATS, format_grid, write_square

__all__ = ["WRITTEN_FORMATS", "format_grid", "read_square", "write_square"]
