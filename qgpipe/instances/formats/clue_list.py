"""The order, and then a line `row column symbol` for each clue, all counted from 0."""

from qgpipe.errors import InputError
from qgpipe.instances.formats.entries import Entries, excerpt, whole_entry
from qgpipe.wording import plural

_FIELDS = 3


def _clue(words: list[str]) -> list[int] | None:
    numbers = [number for number in map(whole_entry, words) if number is not None and number >= 0]
    return numbers if len(numbers) == len(words) == _FIELDS else None


def is_clue_list(lines: list[list[str]], order: int) -> bool:
    """Of the words below the order. Whatever can be a whole grid is one."""
    clues = sum(_clue(words) is not None for words in lines)
    if order == _FIELDS:
        return 0 < clues == len(lines) != order
    return 2 * clues > len(lines)


def read_clue_list(lines: list[list[str]], order: int) -> Entries:
    rows: list[list[int | None]] = [[None] * order for _ in range(order)]
    for number, words in enumerate(lines, 1):
        place = f"clue {number:,}, {excerpt(' '.join(words))}"
        if (clue := _clue(words)) is None:
            raise InputError(f"{place}: expected a row, a column and a symbol")
        row, column, symbol = clue
        if max(clue) >= order:
            raise InputError(
                f"{place}: in a list of `row column symbol` each runs from 0 to {order - 1}; "
                f"a grid would need {order} rows of {order} entries"
            )
        if rows[row][column] is not None:
            raise InputError(f"{place}: an earlier clue is in the same cell")
        rows[row][column] = symbol
    may_be_damaged_grid = order == _FIELDS or len(lines) in (order, _FIELDS)
    remark = (
        f"taking {plural(len(lines), 'line')} as `row column symbol`; "
        f"a grid would need {order} rows of {order} entries"
    )
    return Entries(rows, 0, remark if may_be_damaged_grid else None)
