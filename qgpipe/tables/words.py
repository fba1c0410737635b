"""The words that people use in tables of runs: for columns, units and outcomes."""

import re
from unicodedata import normalize

from qgpipe.formatting import printable
from qgpipe.status import Status

# Verdicts on a run that are not yet a Status.
UNFINISHED = -1  # no answer: cut off if the run reached the limit, and otherwise a miss
UNSTATED = -2  # a bare number
MISSING = -3  # an empty cell
STRANGE = -4  # a word of unknown meaning
ABORTED = -5  # like UNFINISHED, but a crash if the run ended before the limit
UNANSWERED = (ABORTED, UNFINISHED)
# These are answers unless the rest of the table casts doubt on them.
EXIT_ZERO, TRUE, FALSE = CLAIMS = (-6, -7, -8)


def folded(text: str) -> str:
    """The text in one letter case and one of the forms that Unicode has for it."""
    return normalize("NFKC", text).casefold()


def key(text: str) -> str:
    """The text without letter case, spaces or punctuation.

    >>> key("CPU_Time"), key("T/O")
    ('cputime', 'to')
    """
    return re.sub(r"[\W_]+", "", folded(text))


def as_typed(status: str) -> str:
    """A status as --statuses matches it: in lower case, and as a message would have shown it."""
    return (status if status.isprintable() else printable(status)).casefold()


def parts(header: str) -> list[str]:
    """The words of a column's name.

    >>> parts("Check.wallTime_2")
    ['check', 'wall', 'time', '2']
    """
    return [folded(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", header) if word]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIMES = _words(
    "time times runtime runtimes runningtime cpu cputime wall walltime wallclock wallclocktime "
    "elapsed elapsedtime duration solvetime solvingtime solvertime totaltime usertime realtime "
    "exectime executiontime par1 par2 par10"
)
COUNTS = _words("backtracks conflicts decisions nodes steps flips iterations evaluations failures")
COSTS = TIMES | COUNTS | _words("cost costs runlength")
SOLVED_FLAGS = _words("solved issolved isfinished success successful finished completed ok")
CUTOFF_FLAGS = _words("timeout timedout istimeout censored iscensored cutoff capped")

INSTANCES = _words(
    "instance instances instanceid instancename inst problem problemid problemname benchmark "
    "benchmarkname"
)
FILES = _words("file filename path hash cnf formula task input graph puzzle testcase")
ALGORITHMS = _words(
    "algorithm algorithms algorithmname algo alg solver solvers solvername solverid strategy "
    "heuristic method tool config configuration variant"
)
RUNS = _words(
    "run runs runid runindex runnumber runno seed randomseed rngseed repetition rep repeat "
    "replicate replication trial"
)
STATUSES = SOLVED_FLAGS | _words("status runstatus result outcome answer verdict termination")
LIMITS = _words("cutoff cutofftime timeout timelimit limit captime budget")

# For each role, the names that identify it, and then those that do if the first are absent.
ROLES = {
    "instance": (INSTANCES, FILES),
    "algorithm": (ALGORITHMS, _words("program approach engine")),
    "run": (RUNS,),
    "cost": (COSTS,),
    "status": (STATUSES, _words("state exitcode returncode exitstatus exit rc retcode")),
    "limit": (LIMITS,),
}
COLUMN_NAMES = frozenset().union(CUTOFF_FLAGS, *(tier for role in ROLES.values() for tier in role))
# Within a name, as in run1, ash_seed_2, ashRun3 or try4_time.
_RUN_WORDS = "|".join(RUNS | {"try", "attempt"})
RUN_NUMBER = re.compile(rf"(?:^|[\W_]+|(?<=[a-z])(?=[A-Z]))(?i:{_RUN_WORDS})[\W_]*\d+(?![^\W_])")

# Words, within a column's name, that show it to be about how runs ended.
STATUS_HINTS = _words(
    "status result solved unsolved finished success timeout timeouts timedout censored crash "
    "crashed memout oom error failed killed signal exit verified valid correct wrong"
)
# Words, within the name of a time, that show it to be no cost, or to be one of several measures.
MOMENTS = _words("start starttime end endtime stamp timestamp date limit timeout timeouts")
MEASURES = _words("real wall cpu user sys system total read parse setup presolve search solve")
# With one of these words, as in expected_result or best_solver, a column is not about its own run.
_QUALIFIERS = _words("expected known reference true best fastest winning first last num n per")

# Numeric columns of a wide table that are no algorithm.
FEATURES = _words(
    "id index idx no nr num number row n m size order fill holes clues vars nvars numvars "
    "variables clauses nclauses numclauses constraints vertices edges ratio density year memory "
    "mem rank optimum objective user sys system"
)
_SUFFIXES = _words("cnf wcnf qdimacs opb smt2 mps lp tsp dzn fzn pls xz gz bz2")
INSTANCE_FILES = tuple(f".{suffix}" for suffix in _SUFFIXES)
VIRTUAL = _words("vbs virtualbest virtualbestsolver")
# The labels of rows of totals, each with the statistics that it may hold.
TOTALS = {
    label: statistics.split()
    for labels, statistics in {
        "total totals subtotal grandtotal overall par2 par10": "sum mean count",
        "sum": "sum",
        "average avg mean": "mean",
        "median": "median",
        "geomean": "geomean",
        "std stdev stddev": "std",
        "min minimum oracle": "min",
        "max maximum": "max",
        "best": "min count",
        "count solved timeouts": "count",
    }.items()
    for label in labels.split()
}
# These are also usual names of instances, so they count only at the foot of a table.
FOOT_ONLY = _words("sum min max minimum maximum best count solved timeouts std overall oracle")

_UNIT_NAMES = {
    "nanoseconds": "nanoseconds nanosecond ns nanos",
    "microseconds": "microseconds microsecond us μs usec micros",
    "milliseconds": "milliseconds millisecond ms msec msecs millis",
    "seconds": "seconds second s sec secs",
    "minutes": "minutes minute m min mins",
    "hours": "hours hour h hr hrs",
}
TIME_UNITS = {name: unit for unit, names in _UNIT_NAMES.items() for name in names.split()}
UNNAMED_UNIT = "units"
# Unlike s, min or us, these words are hardly ever anything but a unit.
_PLAIN_UNITS = _words("ms msec msecs millis sec secs") | _UNIT_NAMES.keys()

_OUTCOME_WORDS: dict[int, str] = {
    Status.SAT: "sat satisfiable ssatisfiable satisfied",
    Status.UNSAT: "unsat unsatisfiable sunsatisfiable infeasible",
    Status.SOLVED: "solved ok success successful succeeded optimal optimum optimumfound finished "
    "done complete completed correct passed",
    Status.CUTOFF: "cutoff timeout timedout to tle timelimit timelimitexceeded outoftime oot "
    "censored capped",
    Status.CRASH: "crash crashed memout mo mle oom outofmemory memorylimit memorylimitexceeded "
    "error err exception segfault sigsegv wrong incorrect",
    UNFINISHED: "unknown sunknown indet indeterminate unsolved notsolved unfinished",
    ABORTED: "dnf fail failed failure killed abort aborted",
}
OUTCOMES = {word: verdict for verdict, words in _OUTCOME_WORDS.items() for word in words.split()}
# Unlike "ok" or "complete", these words say that the run found an answer.
ANSWERS = _words("sat satisfiable unsat unsatisfiable infeasible optimal optimum optimumfound")
FAILURES = (Status.CUTOFF, Status.CRASH)
BLANKS = _words("na nan null none missing") | {""}
_YES, _NO = _words("1 true t yes y"), _words("0 false f no n")


def truth(text: str) -> bool | None:
    """Whether a cell says yes or no, if it says either."""
    word = re.sub(r"(?<=\d)(\.0+|,00?)$", "", text.casefold())
    return word in _YES if word in _YES | _NO else None


def normal_unit(text: str) -> str:
    """A unit under its usual name, if it has one.

    >>> normal_unit("ms"), normal_unit("Backtracks"), normal_unit("kWh")
    ('milliseconds', 'backtracks', 'kWh')
    """
    word = key(text)
    return TIME_UNITS.get(word) or (word if word in COUNTS else text.strip())


def split_unit(header: str) -> tuple[str, str | None]:
    """A column's name apart from the unit of time that it states.

    >>> split_unit("CPU time [ms]"), split_unit("timeMs"), split_unit("brelaz-s")
    (('CPU time', 'milliseconds'), ('time', 'milliseconds'), ('brelaz-s', None))
    """
    bracketed = re.fullmatch(r"(.*?)\s*[(\[]\s*(?:in )?(\w+)\.?\s*[)\]]", header)
    if bracketed and key(bracketed[2]) in TIME_UNITS:
        return bracketed[1], TIME_UNITS[key(bracketed[2])]
    alone = re.sub("(used|taken|spent|elapsed|total|solving)$", "", key(header))  # as in secs_used
    if len(alone) > 1 and alone in TIME_UNITS and alone != "min":
        return "time", TIME_UNITS[alone]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    suffixed = re.fullmatch(r"(.+?)(?:[\W_]in)?[\W_]+([^\W_]+)", spaced)
    if suffixed and (unit := TIME_UNITS.get(key(suffixed[2]))):
        # A bare "-s" or "-min" ends the names of many algorithms.
        is_measure = is_time(suffixed[1]) or key(suffixed[1]) in COLUMN_NAMES
        if is_measure or key(suffixed[2]) in _PLAIN_UNITS:
            return suffixed[1], unit
    inner = [TIME_UNITS[word] for word in parts(header) if word in _PLAIN_UNITS]  # time_ms_total
    return header, inner[0] if inner and is_time(header) else None


def is_time(title: str) -> bool:
    """Whether a column's name, without its unit, speaks of a time.

    >>> is_time("Check.Duration"), is_time("time_real"), is_time("cpu_solver")
    (True, True, False)
    """
    own = parts(title)
    return "time" in key(title) or not TIMES.isdisjoint({*own[-1:], *set(own) - {"cpu", "wall"}})


def subject(title: str) -> str:
    """The word of a column's name that says what its cells are, or "" if they are not the run's.

    >>> subject("params_solver"), subject("Problem.Path"), subject("expected_result")
    ('solver', 'problem', '')
    """
    own = [word for word in parts(title) if word not in ("name", "id", "file", "path")]
    return own[-1] if own and _QUALIFIERS.isdisjoint(own) else ""


def penalty(title: str) -> int | None:
    """The k of a measure called PAR-k."""
    par = re.fullmatch(r"par([1-9]\d*)", key(title))
    return int(par[1]) if par else None


def hints_at_status(header: str) -> bool:
    return not STATUS_HINTS.isdisjoint(re.split(r"[\W_]+", folded(header)))


def column_key(header: str) -> str:
    return key(split_unit(header)[0])
