"""The heuristics for a table in no known format.

Where two readings would give different numbers, they raise a Question that asks which is meant
and names the option that says so.
"""

import numpy as np

from qgpipe.tables import words
from qgpipe.tables.formats import own
from qgpipe.tables.formats.algorithm_selection import is_arff, read_arff
from qgpipe.tables.grid import Column
from qgpipe.tables.guessing.outcomes import check_unused
from qgpipe.tables.guessing.roles import check_numbers, find_layout
from qgpipe.tables.guessing.separators import find_grid
from qgpipe.tables.guessing.totals import check_last_row, drop_totals
from qgpipe.tables.layout import interpret
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source


def guess_records(source: Source, options: TableOptions) -> Records:
    text, decimal = source.text, options.decimal
    grid = source.named_cells or (read_arff(text) if is_arff(text) else find_grid(text, decimal))
    ours = own.layout_of(grid, options)  # abridged, or edited by hand
    layout = ours or find_layout(grid, options)
    drop_totals(layout)
    records = own.records_of(layout, source) if ours else interpret(layout, source)
    by_row = records.value.reshape(len(layout.grid.lines), -1)
    if layout.costs_inferred and by_row.shape[1] > 1:
        check_numbers(layout, by_row)
    if not ours:
        check_last_row(by_row, layout.grid.lines[-1])
    if words.key(options.status_column or "") != "none":
        check_unused(records, layout, source.is_alone)
    for role in ("instance", "algorithm"):
        if layout.one(role) and not layout.one("counted"):
            setattr(records, role, _without_typos(getattr(records, role), records.notes))
    return records


def _without_typos(column: Column, notes: list[str]) -> Column:
    """Replace a name that differs from a commoner one only in letter case or a final stop."""
    rows = dict(zip(column.texts, np.bincount(column.codes).tolist(), strict=True))
    loose = {text: words.folded(text).rstrip(".") for text in rows}
    commonest = {loose[text]: text for text in sorted(rows, key=rows.__getitem__)}
    typos = {text: usual for text in rows if rows[text] < rows[usual := commonest[loose[text]]]}
    if typo := next(iter(typos), None):
        notes.append(f"took {typo!r} for {typos[typo]!r}, and likewise any such name")
    return column.relabelled([typos.get(text, text) for text in rows])
