"""A table's layout, which says which column is which, and the list of runs that it gives.

The options or a known format state the roles of the columns, and `guessing/` finds any others.
Each run then gets its labels and its limit, a cost in the table's one unit, and a verdict on how
it ended. The verdict comes from all that its cost and its columns of statuses say.
"""

import shlex
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from qgpipe.datasets import WHOLE
from qgpipe.datasets.runs import recorded_step
from qgpipe.errors import InputError, unknown
from qgpipe.formatting import plural
from qgpipe.parsing import SECONDS_IN, denoised
from qgpipe.status import FINISHED, Status
from qgpipe.tables import words
from qgpipe.tables.costs import find_decimal, is_number, read_costs
from qgpipe.tables.grid import Column, Grid
from qgpipe.tables.options import Question, TableOptions, as_text, flag, quoted, split_items
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source, check_count
from qgpipe.tables.words import UNNAMED_UNIT, normal_unit
from qgpipe.tables.writing import original_text

NAMED_ROLES = ("instance", "algorithm", "run", "cost", "status")


@dataclass
class Layout:
    """A table and its columns' roles. Several columns of costs are algorithms, unless `across`."""

    grid: Grid
    options: TableOptions
    unused: list[Column]
    roles: dict[str, list[Column]] = field(default_factory=dict)
    across: dict[str, list[str]] = field(default_factory=dict)  # in a role, each cost's label
    meanings: dict[str, int] = field(default_factory=dict)  # of a format's statuses, in lower case
    costs_inferred: bool = False  # the columns of costs are simply those with numbers

    def columns(self, *roles: str) -> list[Column]:
        return [column for role in roles for column in self.roles.get(role, [])]

    def one(self, role: str) -> Column | None:
        return next(iter(self.columns(role)), None)

    def assign(self, role: str, columns: list[Column]) -> None:
        self.roles[role] = columns
        self.unused = [other for other in self.unused if other not in columns]

    def groups(self, *roles: str) -> NDArray[np.intp]:
        """A number for each row, shared by the rows that agree in these roles."""
        groups = np.zeros(len(self.grid.lines), np.intp)
        for column in self.columns(*roles):
            groups = column.within(groups)
        return groups

    def named(self, names: Container[str]) -> list[Column]:
        return [column for column in self.unused if column.key in names]

    def ignoring(self, column: Column) -> list[Column]:
        """The columns that --ignore-columns must name for this one to be left out too."""
        return [*self.columns("ignored"), column]


def stated_layout(grid: Grid, options: TableOptions, names: Mapping[str, str]) -> Layout:
    """The roles that the options give, and for each other role the column in `names`, if any."""
    layout = Layout(grid, options, list(grid.columns))
    for role, option in (("ignored", "ignore_columns"), *((x, f"{x}_column") for x in NAMED_ROLES)):
        if chosen := getattr(options, option):
            layout.assign(role, _chosen(grid, chosen, option))
    for role, name in names.items():
        if role not in layout.roles:
            layout.assign(role, only(role, layout.named({words.column_key(name)})))
    if layout.roles.get("cost") == []:
        raise InputError("--cost-column must name a column")
    return layout


def _chosen(grid: Grid, names: str, option: str, may_be_list: bool = True) -> list[Column]:
    """The columns that an option names, exactly or else in any letter case."""
    exact = [column for column in grid.columns if column.name == names.strip()]
    word = words.key(names)
    found = exact or [c for c in grid.columns if word in (words.key(c.name), c.key)]
    if found[1:] and option != "ignore_columns":
        raise InputError(f"{len(found)} columns are called {names!r}; rename all but one")
    if found or word == "none" or (word, option) == ("across", "run_column"):
        return found
    if (word, option) == ("row", "instance_column"):
        return [Column.of("row", [f"row {row + 1}" for row in range(len(grid.lines))])]
    if may_be_list and "," in names:
        return [c for name in split_items(names) for c in _chosen(grid, name, option, False)]
    raise unknown(f"column in {flag(option)}:", names, [c.name for c in grid.columns])


def only(role: str, columns: list[Column]) -> list[Column]:
    """The one column, if any, that may hold this role. Empty ones give way to the others."""
    columns = [column for column in columns if not column.is_empty] or columns[:1]
    if not columns[1:]:
        return columns
    text = f"which column holds the {role}: {listed(columns)}? Pass"
    if role not in NAMED_ROLES:
        raise Question(f"{text} --ignore-columns with all but one", ignore_columns=columns[1:])
    how = "with one, or A,B " + ("if both are algorithms" if role == "cost" else "to join two")
    if role == "status":
        how = f"{as_option(columns)} to count a failure in any, or only those that describe runs"
    answer = columns if role == "status" else columns[:1]
    raise Question(f"{text} --{role}-column {how}", **{f"{role}_column": answer})


def listed(columns: list[Column], most: int = 50) -> str:
    names = [repr(column.name) for column in columns]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def as_option(columns: list[Column]) -> str:
    """The columns as the value of an option, ready for a shell."""
    return shlex.quote(as_text(columns))


def interpret(layout: Layout, source: Source) -> Records:
    """The runs of the table, row by row."""
    columns, lines, options = layout.roles["cost"], layout.grid.lines, layout.options
    if columns[1:] and layout.one("algorithm") and not layout.across:
        raise InputError("a table with a column of algorithms takes one --cost-column")
    check_count(size := len(lines) * len(columns))
    notes = [*layout.grid.notes, *_describe_layout(layout)]
    value, verdict, seconds_in_unit = read_cells(layout, columns, _marks(layout))
    unit, steps = _in_one_unit(value, seconds_in_unit, layout, notes)
    algorithm = _labels(layout, "algorithm") or _unnamed_algorithms(layout, source)
    # Of several files, one with several algorithms is an instance, and any other an algorithm.
    is_own = source.is_alone or (algorithm.texts[1:] and not options.instance_column)
    unnamed_instance = Column.constant("", source.name if is_own else WHOLE, size)
    is_counted_anew = "run" in layout.across and (options.run_column or layout.one("run"))
    records = Records(
        instance=_labels(layout, "instance") or unnamed_instance,
        algorithm=algorithm,
        run=None if is_counted_anew else _labels(layout, "run"),
        line=lines.repeat(len(columns)),
        value=value.ravel(),
        verdict=_with_statuses(verdict, layout).ravel(),
        limit=_limits(layout, unit).repeat(len(columns)),
        failure=np.full(size, words.UNSTATED, np.int8),
        score=np.full(size, np.nan),
        unit=unit,
        counted=normal_unit(unit) == "backtracks" and not (value % 1 > 0).any(),
        penalty=words.penalty(columns[0].title),
        notes=notes,
    )
    if steps is not None:
        records.coords["resolution"] = records.by_algorithm(steps.ravel(), "min")
    return records


def read_cells(layout: Layout, columns: list[Column], meanings: dict[str, int]) -> list[NDArray]:
    """What `read_costs` finds in each cell, by row and column."""
    cells, grid = Column.stacked(columns), layout.grid

    def place(code: int) -> str:
        at, row = divmod(cells.first_row(code), len(grid.lines))
        return grid.place(columns[at], row)

    decimal = layout.options.decimal or find_decimal(cells.texts, place, grid.delimiter)
    found = read_costs(cells.texts, place, decimal, meanings)
    return [each[cells.codes.reshape(len(columns), -1).T] for each in found]


def _marks(layout: Layout) -> dict[str, int]:
    """The words of --statuses that may stand in place of a cost."""
    # Beside a column of statuses, 3=crash speaks of that column and not of a cost of 3.
    marks = {word: x for word, x in layout.options.status_meanings().items() if x not in FINISHED}
    codes = [word for word in marks if layout.one("status") and is_number(word) and word[0] != "-"]
    return {word: meaning for word, meaning in marks.items() if word not in codes}


def _labels(layout: Layout, role: str) -> Column | None:
    """Each run's label in this role, from its column of costs or else from its row."""
    if role in layout.across:
        return _tiled(Column.of(role, layout.across[role]), layout)
    if not (columns := layout.columns(role)):
        return None
    column = columns[0]
    if columns[1:]:
        column = Column.of(role, list(map("/".join, zip(*(c.cells for c in columns), strict=True))))
    if role != "run":
        if "" in column.texts:
            row = column.first_row(column.texts.index(""))
            raise InputError(f"{layout.grid.place(column, row)}: no {role} is named")
        column = column.relabelled(list(map(original_text, column.texts)))
    return replace(column, codes=column.codes.repeat(len(layout.roles["cost"])))


def _tiled(of_costs: Column, layout: Layout) -> Column:
    return replace(of_costs, codes=np.tile(of_costs.codes, len(layout.grid.lines)))


def _unnamed_algorithms(layout: Layout, source: Source) -> Column:
    """The algorithms of a table with no column for them: the costs' headers, or the file's name."""
    columns = layout.roles["cost"]
    is_usual = not layout.costs_inferred and columns[0].key in words.COLUMN_NAMES
    by_file = layout.across or (not columns[1:] and (is_usual or not source.is_alone))
    names = [source.name if by_file else original_text(c.title) or source.name for c in columns]
    return _tiled(Column.of("", names), layout)


def _describe_layout(layout: Layout) -> list[str]:
    roles = [
        f"{role} from {listed(columns, 8)}"
        for role in (*NAMED_ROLES, "limit")
        if (columns := layout.columns(role)) and [c.name for c in columns] not in ([role], [""])
    ]
    notes = ["took " + "; ".join(roles)] if roles else []
    if named := [column for column in layout.unused if column.name]:
        notes.append(f"did not use {listed(named, 8)}")
    if len(named) < len(layout.unused):
        notes.append(f"did not use {plural(len(layout.unused) - len(named), 'unnamed column')}")
    if across := [f"{role}s" for role in layout.across]:
        notes.append(f"took the columns of costs for {' and '.join(across)}")
    return notes


def _limits(layout: Layout, unit: str) -> NDArray[np.float64]:
    """Each row's limit: the lower of the table's own and the option."""
    limit = np.full(len(layout.grid.lines), layout.options.cutoff, float)  # None becomes NaN
    if not (column := layout.one("limit")):
        return limit
    value, _, seconds_in_unit = (x[:, 0] for x in read_cells(layout, [column], {}))
    seconds_in_unit[np.isnan(seconds_in_unit)] = SECONDS_IN.get(column.unit or "", np.nan)
    has_unit = ~np.isnan(seconds_in_unit)
    is_time = has_unit.any() or "time" in column.key
    in_seconds = SECONDS_IN.get(unit, 1.0 if unit == UNNAMED_UNIT else np.nan)
    if is_time and (np.isnan(in_seconds) or (in_seconds != 1 and not has_unit.any())):
        ignored = layout.ignoring(column)
        raise Question(
            f"is column {column.name!r} in {unit}, as the costs are? If so call it 'limit'; "
            f"if not, state its unit in the header or pass --ignore-columns {as_option(ignored)}",
            ignore_columns=ignored,
        )
    value[has_unit] *= seconds_in_unit[has_unit] / in_seconds
    return np.fmin(limit, np.where(value > 0, value, np.nan))


def _stated_units(layout: Layout, seconds_in_unit: NDArray) -> list[str | None]:
    """The unit that the table states for each column of costs.

    Where each row has its own unit of time, that goes into `seconds_in_unit` instead.
    """
    columns = layout.roles["cost"]
    if column := layout.one("unit"):
        units = column.relabelled([normal_unit(original_text(text)) for text in column.texts])
        if not units.texts[1:]:
            # Our own CSV gives back its unit as it was spelt.
            return [original_text(column[0]) if layout.one("counted") else units[0]] * len(columns)
        if layout.one("counted") or set(units.texts) - {"", *SECONDS_IN}:
            raise InputError(
                f"line {layout.grid.lines[units.first_row(1)]}: costs in {units.texts[1]!r} "
                f"cannot be mixed with costs in {units.texts[0]!r}"
            )
        by_row = np.array([[SECONDS_IN.get(text, np.nan)] for text in units.texts])[units.codes]
        np.copyto(seconds_in_unit, by_row, where=np.isnan(seconds_in_unit))
    return [c.unit or (c.key if c.key in words.COUNTS else None) for c in columns]


def _in_one_unit(
    value: NDArray, seconds_in_unit: NDArray, layout: Layout, notes: list[str]
) -> tuple[str, NDArray[np.float64] | None]:
    """Convert `value` in place. Return its unit and, if any changed, the step of each cost."""
    columns, stated = layout.roles["cost"], _stated_units(layout, seconds_in_unit)
    lines, wanted = layout.grid.lines, layout.options.unit
    named = set(filter(None, stated))
    if wanted:
        unit = normal_unit(wanted)
    elif len(named) == 1:
        unit = named.pop()
    elif named or not np.isnan(seconds_in_unit).all():
        unit = "seconds"
    else:
        # Snakemake's benchmark files call their seconds "s".
        is_time = words.is_time(columns[0].title) or [c.name for c in columns] == ["s"]
        taken = ", so seconds are assumed" if is_time else ""
        notes.append(f"the table states no unit{taken}; --unit names it")
        return "seconds" if is_time else UNNAMED_UNIT, None

    for column, own in zip(columns, stated, strict=True):
        if {own, unit} <= words.COUNTS and not layout.one("unit"):
            continue  # one solver's iterations are another's flips
        if own and normal_unit(own) != normal_unit(unit) and {own, unit} - SECONDS_IN.keys():
            raise InputError(f"column {column.name!r} is in {own}, which cannot become {unit}")
    if unit not in SECONDS_IN:
        for row, _ in np.argwhere(~np.isnan(seconds_in_unit)):
            raise InputError(f"line {lines[row]}: a time cannot become a cost in {unit}")
        return unit, None

    by_header = np.array([SECONDS_IN.get(own or "", np.nan) for own in stated])
    scale = np.where(np.isnan(seconds_in_unit), by_header, seconds_in_unit)
    bare = np.isnan(scale) & ~np.isnan(value)
    if bare.any() and not wanted and (scale[~np.isnan(scale)] != 1).any():
        row, at = np.argwhere(bare)[0]
        raise Question(
            f"line {lines[row]}: {columns[at][row]!r} has no unit, though other costs do; "
            "pass --unit to say what it is in",
            unit=unit,
        )
    converted = ~np.isnan(scale) & (scale != SECONDS_IN[unit])
    if not converted.any():
        return unit, None
    steps = np.full(value.shape, np.nan)
    scale[np.isnan(scale)] = SECONDS_IN[unit]
    for seconds in np.unique(scale):
        alike = (scale == seconds) & ~np.isnan(value)
        steps[alike] = denoised(recorded_step(value[alike]) * seconds / SECONDS_IN[unit])
    exact = value[converted] * scale[converted] / SECONDS_IN[unit]
    value[converted] = list(map(denoised, exact.tolist()))
    notes.append(f"converted {converted.sum():,} costs to {unit}")
    return unit, steps


Verdicts = NDArray[np.int8]

# Of two verdicts on one run the earlier holds, so a failure counts wherever it is reported.
_NO_ANSWER = (*words.FAILURES, *words.UNANSWERED, words.STRANGE, words.MISSING)
_PRECEDENCE = (*_NO_ANSWER, *FINISHED, *words.CLAIMS)
_MOST_WORDS = 30  # a column with more unknown words holds something else


def _with_statuses(of_cost: Verdicts, layout: Layout) -> Verdicts:
    """Each run's verdict, by row and column of costs, from its cost and its statuses.

    Where there are several columns of costs, each has its own column of statuses.
    """
    meanings = layout.meanings | layout.options.status_meanings()
    each = [_verdicts_in(column, meanings) for column in layout.columns("status")]
    verdict = of_cost
    if each:
        stated = np.stack(each if of_cost.shape[1] > 1 else [_prevailing(*each)], axis=1)
        # A crash may well have the cost "inf".
        verdict = np.where(stated == Status.CRASH, stated, _prevailing(stated, of_cost))
    if words.STRANGE in verdict:
        raise _words_question([*of_cost.T, *each], verdict == words.STRANGE, layout)
    return verdict


def _words_question(each: list[Verdicts], is_open: NDArray[np.bool_], layout: Layout) -> Question:
    """Ask about all the unknown words, of costs and statuses, on which some run's verdict hangs."""
    places: dict[str, str] = {}
    for column, own, matters in zip(layout.columns("cost", "status"), each, cycle(is_open.T)):
        rows = np.flatnonzero((own == words.STRANGE) & matters)
        for row in rows[np.sort(np.unique(column.codes[rows], return_index=True)[1])]:
            places.setdefault(column[row], layout.grid.place(column, row))
    strange = list(places)[:_MOST_WORDS]
    statuses = layout.options.statuses_with(strange)
    return Question(
        f"{places[strange[0]]}: what does {strange[0]!r} mean? Pass --statuses "
        f"{quoted(statuses)} with cutoff (out of time), crash or unknown (no answer, at the limit "
        "or before it) for the dots; a status, unlike a cost, may also be sat, unsat or solved. If "
        "the column holds something else, name the right one with --cost-column or --status-column",
        statuses=statuses if len(places) < _MOST_WORDS else None,
    )


def _prevailing(*verdicts: Verdicts) -> Verdicts:
    said = [np.any([each == verdict for each in verdicts], axis=0) for verdict in _PRECEDENCE]
    return np.select(said, np.array(_PRECEDENCE, np.int8), np.int8(words.UNSTATED))


def _verdicts_in(column: Column, meanings: dict[str, int]) -> Verdicts:
    verdicts = [meanings.get(words.as_typed(x), _usual(x, column.key)) for x in column.texts]
    return np.array(verdicts, np.int8)[column.codes]


def _usual(text: str, column: str) -> int:
    """What a status means, in a column of this name, if nobody says otherwise."""
    codes: dict[object, int] = {"10": Status.SAT, "20": Status.UNSAT}
    if column in words.SOLVED_FLAGS:
        codes = {True: Status.SOLVED, False: words.UNFINISHED}
    elif column in words.CUTOFF_FLAGS:
        codes = {True: Status.CUTOFF, False: Status.SOLVED}
    by_word = words.OUTCOMES.get(words.key(text), words.STRANGE)
    return codes.get(words.truth(text), codes.get(text, by_word))
