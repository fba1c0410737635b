"""One round of questions: a refusal names all that is open, and each remedy in it works."""

import re
import shlex

import pytest

from qgpipe.datasets.runs import describe_runs
from qgpipe.errors import InputError
from qgpipe.tables.options import PARSERS, TableOptions, flag
from qgpipe.tables.reading import read_runs
from tests.tables.spelling import CASES, spelt

# Each table with the options given at first, the answers to its refusal, and its runs then.
ASKED = [
    (
        "cost-is-quality.csv",
        {},
        {"cost_column": "secs_used"},
        {"ash": "4.25 | 50.5", "birch": "0.5 | 1.75"},
    ),
    (
        "by-folder/*/*.tsv",
        {},
        {"cost_column": "s", "instance_column": "path2"},
        {"ash": "1.25 1.5 | 9.25 9.5", "birch": "2.25 2.5 | 18.25 18.5"},
    ),
    (
        "never-answers.joblog",
        {},
        {"statuses": "0=unknown", "cutoff": 60},
        {
            "cadical -q": "0.037u 0.033u 0.034u | 0.029u 0.034u 0.025u | 0.068u 0.069u 0.051u",
            "cadical -q -c 10": " | ".join(["crash crash crash"] * 3),
        },
    ),
    (
        "status-with-comma.csv",
        {},
        {"status_column": "status,result", "statuses": '"unknown,unknown=unknown"'},
        {"ash": "4.2s | crash | crash", "birch": "9.1s | >60 | 22.5u"},
    ),
    (
        "none-early-and-late.csv",
        {"cutoff": 100},
        {"statuses": "none=unknown"},
        {"ash": "4.2s | crash | >100 | 80.5u", "birch": "9.1s | 55u | 71.3u | >100"},
    ),
    (
        "many-statistics.csv",
        {"cost_column": "Runtime"},
        {"instance_column": "Model", "algorithm_column": "Log"},
        {"ash": "12.5 14.25 16.5", "birch": "31.5 8.75 9.25"},
    ),
    (
        "letter-marks.txt",
        {},
        {"statuses": "f=crash,m=crash,t=cutoff", "cutoff": 100},
        {"ash": "12 | crash | 31 | crash", "birch": ">100 | 7 | 19 | 52"},
    ),
    (
        "keyed-runs.json",
        {},
        {
            "cost_column": "total_time",
            "status_column": "error",
            "statuses": "search-out-of-time=cutoff",
            "cutoff": 60,
        },
        {"ash": "4.25 | >60", "birch": "9.5 | 31.75"},
    ),
    (
        "found.csv",
        {},
        {"status_column": "found", "statuses": "True=solved,False=crash"},
        {"ash": "4.1 | 6.3 | 2.2", "birch": "crash | crash | 9.5"},
    ),
    (
        "two-part-instance.csv",
        {},
        {"instance_column": "Benchmark,Size"},
        {"ash": "2 | 200", "birch": "3 | 300"},
    ),
    (
        'file,solver,config,cpu,wall,notes / x,a,u,"1,234",5, / y,a,u,,7,',
        {},
        {
            "algorithm_column": "solver",
            "cost_column": "cpu",
            "decimal": "comma",
            "missing": "crash",
        },
        {"a": "1.234 | crash"},
    ),
    (
        "file,a,b,host / x,f,-1,p / y,-2,3.5,q / z,it's,1.5,r",
        {"statuses": "f=crash", "cutoff": 9},
        {"statuses": "f=crash,it's=crash,-2=cutoff,-1=cutoff"},
        {"a": "crash | >9 | crash", "b": ">9 | 3.5 | 1.5"},
    ),
    (
        "time,status / 1,ok / 2,no\tluck",
        {},
        {"statuses": "no\tluck=crash"},
        {"table": "1 crash"},
    ),
    (
        "file,a,a_solved,b,b_solved / x,1.5,1,0.1,0 / y,2.5,1,3.5,1",
        {},
        {
            "cost_column": "a,b",
            "status_column": "a_solved,b_solved",
            "statuses": "1=solved,0=crash",
        },
        {"a": "1.5 | 2.5", "b": "crash | 3.5"},
    ),
    (
        'file,time,"hit, or not",x / p,1,1,0 / p,2,0,1 / q,3,1,1 / q,4,1,1',
        {"ignore_columns": "x", "algorithm_column": "none"},
        {"ignore_columns": 'x,"hit, or not"'},
        {"table": "1 2 | 3 4"},
    ),
]
EACH = pytest.mark.parametrize(
    ("table", "given", "answers", "right"), ASKED, ids=[case[0][:25] for case in ASKED]
)
# A flag with the value that follows it, unless prose or a placeholder does.
SUGGESTION = re.compile(
    r"--([a-z-]+)[ =](?!(?:with|if|or|and|to|names|A,B|WORD)\b)((?:'[^']*'|\\'|[\w,-]|\.\d)+)"
)


@pytest.fixture
def path(table, write):
    return write(table) if " / " in table else CASES / table


def questions(path, options):
    """Each question of the refusal, if there is one."""
    try:
        read_runs(path, **options)
    except InputError as error:
        return str(error).removeprefix(f"{path}: ").split("\n  Depending on the answer, also: ")
    return []


def remedies(question):
    """The options that a question spells out, and each candidate for the first that it names."""
    for name, value in SUGGESTION.findall(question):
        (value,) = shlex.split(value)
        for meaning in ("unknown", "crash") if "..." in value else [""]:
            yield {name.replace("-", "_"): value.replace("...", meaning)}
    if offer := re.search(r"(?:holds the \w+:|candidates are|grid of) (.*) Pass --(\S+)", question):
        for column in re.findall(r"(path\d) \('.*?'\)|'(.*?)'", offer[1]):
            yield {offer[2].replace("-", "_"): "".join(column)}


@EACH
def test_one_refusal_names_every_option_that_is_needed(path, given, answers, right):
    refusal = "\n".join(questions(path, given))
    assert (
        set(map(flag, answers)) <= set(re.findall("--[a-z-]+", refusal)) <= set(map(flag, PARSERS))
    )
    for word in TableOptions(statuses=answers.get("statuses")).status_meanings():
        assert f"{word}=" in refusal.casefold().replace("'\\''", "'")
    runs = read_runs(path, **given | answers)
    assert spelt(runs) == right
    assert "warning" not in describe_runs(runs)


@EACH
def test_no_remedy_is_refused_or_brings_back_its_question(path, given, answers, right):
    followed = 0
    for question in questions(path, given):
        for remedy in remedies(question):
            TableOptions(**remedy)
            again = questions(path, given | remedy)
            assert question.partition(" Pass")[0] not in "\n".join(again)
            assert not any("unknown column" in each for each in again)
            followed += 1
        given = given | {name: x for name, x in answers.items() if flag(name) in question}
    assert followed


def test_every_case_that_asks_is_among_these():
    files = [path for path in CASES.iterdir() if path.is_file()]
    asking = {path.name for path in files if "--" in "".join(questions(path, {"cutoff": 200}))}
    assert asking == {table for table, *_ in ASKED if (CASES / table).is_file()}


def test_only_fitting_columns_are_offered(write):
    (question,) = questions(CASES / "many-statistics.csv", {"cost_column": "Runtime"})
    assert "the candidates are 'Model', 'Log'." in question
    (question,) = questions(write("solver,took,notes,rss / a,1,,9 / a,2,,8"), {})
    assert "cost: 'took', 'rss'?" in question


def test_dots_are_no_meaning():
    with pytest.raises(InputError, match=r"unknown outcome in --statuses '\.\.\.'"):
        read_runs(CASES / "letter-marks.txt", statuses="f=...")
