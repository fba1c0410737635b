"""Tables as people lay them out and save them."""

import numpy as np
import pytest
import xarray as xr

from qgpipe.datasets.runs import describe_runs
from qgpipe.errors import InputError
from qgpipe.tables import records, words
from qgpipe.tables.reading import read_runs

LONG = """instance,solver,seed,runtime,result
x,a,1,12.5,SAT
x,b,1,3600,TIMEOUT
y,a,1,1234.25,UNSAT
y,b,1,0.75,CRASH
"""
WIDE = "instance,a,b\nx,12.5,>3600\ny,1234.25,0.75\n"
LIST = "time\n12.5\n>3600\n1234.25\n0.75\n"


def below_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


SAVED = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "aligned": lambda text: text.replace(",", "   "),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", " \n "),
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "title": lambda text: "Results of March, 2024\n\n" + text,
    "separator line": lambda text: "sep=,\n" + text,
    "comments": lambda text: '# a, "b\n' + below_header(text, "% c") + "// end\n",
    "commented header": lambda text: "# " + text,
    "empty rows": lambda text: below_header(text, ",,\n") + "\n\n",
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "repeated header": lambda text: text + text.split("\n")[0],
    "thousands": lambda text: text.replace("1234.25", '"1,234.25"'),
    "spaced thousands": lambda text: text.replace("1234.25", "1\xa0234.25"),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "letter case": lambda text: text.replace("TIMEOUT", "Time-out").replace("solver", "SOLVER"),
}


@pytest.mark.parametrize("clean", [LONG, WIDE, LIST], ids=["long", "wide", "list"])
@pytest.mark.parametrize("how", SAVED)
def test_saved_like_clean(read, clean, how):
    xr.testing.assert_equal(read(SAVED[how](clean)), read(clean))


def test_clean_tables(read, outcomes):
    assert outcomes(LONG) == ["12.5 sat", "3600 cutoff", "1234.25 unsat", "0.75 crash"]
    for text in (WIDE, LIST):
        assert outcomes(text) == ["12.5 solved", "3600 cutoff", "1234.25 solved", "0.75 solved"]
    xr.testing.assert_equal(read(LONG, encoding="utf-16"), read(LONG))


@pytest.mark.parametrize(
    ("text", "options", "algorithms", "shape"),
    [
        ("3 / 1 / 2", {}, ["table"], (1, 1, 3)),
        ("7", {}, ["table"], (1, 1, 1)),
        ("3, 1, 2.5, 8", {}, ["table"], (1, 1, 4)),
        ("walksat / 3 / 1", {}, ["walksat"], (1, 1, 2)),
        ("seed,time / 1,3 / 2,1", {}, ["table"], (1, 1, 2)),
        ("solver,time / a,3 / a,1 / b,2 / b,5 / b,4", {}, ["a", "b"], (1, 2, 3)),
        ("solver,seed,time / a,71,3 / a,12,1 / b,5,2 / b,9,5", {}, ["a", "b"], (1, 2, 2)),
        ("solver,time / a,3 / a,1 / A,4 / b,2 / b,5", {}, ["a", "b"], (1, 2, 3)),
        ("solver,time / a,3 / A,4", {}, ["a", "A"], (1, 2, 1)),
        ("seed,a,b / 1,3,4 / 2,5,6", {}, ["a", "b"], (1, 2, 2)),
        ("a,b / 3,4 / 5,6", {"instance_column": "row"}, ["a", "b"], (2, 2, 1)),
        ("a,b / 3,4 / 5,", {"instance_column": "none", "missing": "drop"}, ["a", "b"], (1, 2, 2)),
        ("instance,a,b / x,3,4 / x,5,6 / y,1,2 / y,7,8", {}, ["a", "b"], (2, 2, 2)),
        ("id,size,a,b,VBS,answer / 7,90,3,4,3,sat / 9,80,5,6,5,unsat", {}, ["a", "b"], (2, 2, 1)),
        ("file,a,b,notes / x,3,4, / y,5,6,", {}, ["a", "b"], (2, 2, 1)),
        (",a,b / x,3,4 / y,5,6", {}, ["a", "b"], (2, 2, 1)),
        (",file,a,b / 0,x,3,4 / 1,y,5,6", {}, ["a", "b"], (2, 2, 1)),
        ("instance,0.1,0.5 / x,3,4 / y,5,6", {}, ["0.1", "0.5"], (2, 2, 1)),
        ("instance,brelaz-s,ff-min / x,3,4", {}, ["brelaz-s", "ff-min"], (1, 2, 1)),
        ("instance,a,b / x,3,4 / y,5,6 / Sum,8,10 / Mean,4,5", {}, ["a", "b"], (2, 2, 1)),
        ("instance,a,b / sum,3,4 / #1,5,6 / #x,1,2", {}, ["a", "b"], (2, 2, 1)),
        ("limit:,60,, / instance,a,b,c / x,3,4,5 / y,1,2,6", {}, ["a", "b", "c"], (2, 3, 1)),
        ("instance,solver,time / a=1;b=2,s,3 / a=2;b=2,s,4", {}, ["s"], (2, 1, 1)),
        ("instance,solver,time / x,a,3 / x,VBS,3 / y,a,4 / y,VBS,4", {}, ["a"], (2, 1, 1)),
        (
            "who,k,t / a,1,3 / a,2,4",
            {"algorithm_column": "WHO,k", "cost_column": "t"},
            ["a/1", "a/2"],
            (1, 2, 1),
        ),
        ("instance,algorithm,run,cost,status,seconds / x,a,0,3,sat,0.1", {}, ["a"], (1, 1, 1)),
    ],
)
def test_layouts(read, text, options, algorithms, shape):
    runs = read(text, **options)
    assert runs["algorithm"].values.tolist() == algorithms
    assert runs["cost"].shape == shape


@pytest.mark.parametrize(
    ("text", "options", "costs", "unit"),
    [
        ("time_ms / 1500 / 20", {}, [1500, 20], "milliseconds"),
        ("time_ms_total / 1500", {"unit": "s"}, [1.5], "seconds"),
        ("ms_used / 1500", {}, [1500], "milliseconds"),
        ("time / 1-00:00:01 / 2 days", {}, [86401, 172800], "seconds"),
        ("Time [ms] / 1500 / 20", {"unit": "s"}, [1.5, 0.02], "seconds"),
        ("time / 300ms / 2 min / 1m3.5s / 1:00:02", {}, [0.3, 120, 63.5, 3602], "seconds"),
        ("file,a (ms),b (s) / x,1500,2", {}, [1.5, 2], "seconds"),
        ("file,a,b / ,ms,s / x,1500,2", {}, [1.5, 2], "seconds"),
        ("time / 2 min / 5", {"unit": "minutes"}, [2, 5], "minutes"),
        ("solver,time_ms,timeout (s) / a,3000,2", {}, [2000], "milliseconds"),
        ("time / 1.234 / 5.678", {}, [1.234, 5.678], "seconds"),
        ("time / 1.234 / 5,5", {}, [1234, 5.5], "seconds"),
        ("time / 1,234 / 1,234,567", {}, [1234, 1234567], "seconds"),
        ("time / 1,234 / 12", {"decimal": "comma"}, [1.234, 12], "seconds"),
        ("time / 1.234 / 12", {"decimal": "comma"}, [1234, 12], "seconds"),
        ("1,5 / 2,25", {"decimal": "comma"}, [1.5, 2.25], "units"),
        ("Backtracks / 0 / 1e3", {}, [0, 1000], "backtracks"),
    ],
)
def test_numbers_and_units(read, text, options, costs, unit):
    runs = read(text, **options)
    assert runs["cost"].values.ravel().tolist() == costs
    assert runs["cost"].attrs["units"] == unit
    assert runs.attrs["counted"] == (unit == "backtracks")


LENGTHS = {
    "ns nanos nanosecond nanoseconds": np.timedelta64(1, "ns"),
    "us μs usec micros microsecond microseconds": np.timedelta64(1, "us"),
    "ms msec msecs millis millisecond milliseconds": np.timedelta64(1, "ms"),
    "s sec secs second seconds": np.timedelta64(1, "s"),
    "m min mins minute minutes": np.timedelta64(1, "m"),
    "h hr hrs hour hours": np.timedelta64(1, "h"),
}


@pytest.mark.parametrize("spellings", LENGTHS)
def test_every_time_unit_has_its_true_length(read, spellings):
    assert set(" ".join(LENGTHS).split()) == set(words.TIME_UNITS)
    seconds = LENGTHS[spellings] / np.timedelta64(1, "s")
    for unit in spellings.split():
        for text in (f"time ({unit}) / 7", f"time / 7 {unit}"):
            np.testing.assert_allclose(read(text, unit="s")["cost"], 7 * seconds)
        np.testing.assert_allclose(read("time / 7 s", unit=unit)["cost"], 7 / seconds)


def wide_with(name, cell):
    pairs = [(1.5, 9.25), (8.5, 2.5), (3.25, 7.5), (6.5, 4.75), (5.5, 5.25), (0.5, 12.5)]
    rows = [f"i{row},{a},{b},{cell(row, a, b)}" for row, (a, b) in enumerate(pairs)]
    return "\n".join([f"instance,a,b,{name}", *rows])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no runs"),
        ("instance,solver,time", "no runs"),
        ("x,a,3 / y,a,4", "line 1: found no header"),
        ("1,5 / 2,25", "one number or two columns.*--decimal"),
        ("time / 12 / 1,234", "line 3.*1234 or 1.234.*--decimal"),
        ("file;time / x;1.234 / y;5.678", "line 2.*--decimal"),
        ("time / 1.5 / 2,5", "line 3.*one decimal separator"),
        ("time / about 3 / 4 / 5", "line 2.*cannot read 'about 3'"),
        ("4 / #DIV/0! / 5", "line 2.*cannot read"),
        ("time / 1:30 / 2 / 3", "line 2.*hours:minutes:seconds"),
        ("time / 300ms / 5", "line 3.*no unit.*--unit"),
        ("file,time / x,1,5 / y,2", "line 2.*needs quotes"),
        ("file,a,b / x,1,5 / y,2 / z,3,4", "line 3: the header has 3 cells"),
        ('file,a,b / "x,1,5 / y,2,3 / z,3,4', "line 2.*quote"),
        ("solver,cpu,wall / a,1,2", "'cpu', 'wall'.*--cost-column"),
        ("solver,score / a,1", "--cost-column"),
        ("solver,file / a,x", "found no costs among 'solver', 'file'"),
        ("file,nodes,a,b / x,100,1.5,2.5", "'nodes', 'a', 'b'.*--cost-column"),
        ("solver,config,time / a,b,1", "--algorithm-column"),
        ("a,b / 1,2 / 3,4", "--instance-column"),
        ("who,file,time / a,x,1 / b,x,2", "'who'.*--algorithm-column"),
        ("size,solver,time / 10,a,1 / 10,a,2 / 20,a,8 / 20,a,9", "'size'.*--instance-column"),
        ("file,solver,k,time / x,a,1,1 / x,a,4,2 / y,a,1,8 / y,a,4,9", "'k'.*--run-column"),
        ("file,a,a_solved,b,b_solved / x,1,1,2,0", "'a_solved', 'b_solved'.*--cost-column"),
        ("file,a_time,a_mem,b_time,b_mem / x,1,9,2,8", "'a_mem', 'b_mem'.*--cost-column"),
        ("file,a,a / x,1,2", "two columns are called 'a'"),
        ("file,a,how,b / x,1,crash,2 / y,3,ok,4", "'how' reports failed runs"),
        ("file,a,b / x,1,2 / y,3,4 / z,5,7 / w,9,13", "line 5 is the sum"),
        (wide_with("k", lambda row, a, b: row + 1), "'k'.*counts the rows.*--ignore-columns"),
        (wide_with("cells", lambda row, a, b: 100 * row**2), "'cells'.*whole numbers"),
        (wide_with("ideal", lambda row, a, b: min(a, b)), "'ideal'.*virtual best"),
        (LONG + "x,a,1,5,SAT", "line 6: a duplicate of line 2, run 1 of 'a' on 'x'"),
        (WIDE + "x,1,2 / z,3,4", "line 4: a duplicate of line 2.*--run-column none"),
        (LONG + "z,a,1,5,SAT", "line 6: instance 'z' has no run of 'b'.*--missing"),
        (WIDE + "z,,1", "line 4: 'a' on 'z' has no cost.*--missing"),
        ("time / 1.5 / --- / 2.5", "line 3.*has no cost"),
        (WIDE + ",1,2", "line 4.*no instance is named"),
        ('file,time / "a\nb",1 / c,-2', "line 4: the cost -2 is negative"),
    ],
)
def test_questions(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": -1}, "--cutoff: the limit must be"),
        ({"cutoff": float("nan")}, "not a finite number"),
        ({"cost_column": "runtim"}, "did you mean 'runtime'"),
        ({"missing": "zero"}, "--missing"),
        ({"statuses": "killed"}, "pairs such as"),
        ({"unit": 3}, "--unit: needs some text"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(LONG, **options)


def test_what_is_left_out_is_said(read):
    said = describe_runs(read("My runs / file,size,a,b / x,9,3,4 / #y,9,1,1 / Total,9,3,4"))
    for note in ("line 1 ('My runs')", "did not use 'size'", "line 4", "totals", "no status"):
        assert note in said


def test_a_python_caller_hears_of_dropped_rows(read, caplog):
    read("file,a,b / x,3,4 / y,,5 / z,1,1 / Total,4,10", missing="drop")
    assert {(each.name, each.levelname) for each in caplog.records} == {("qgpipe", "WARNING")}
    assert "left out totals, averages or a virtual best (line 5)" in caplog.text
    assert "1 run with no cost: left out (line 3)" in caplog.text


def test_a_ragged_table_is_refused_before_it_is_padded(read):
    side = int(records.MAX_PADDED_RUNS**0.5) + 1
    rows = [f"i{row},0,1,ok" for row in range(side)] + [f"x,{row},1,ok" for row in range(side)]
    with pytest.raises(InputError, match="above the limit of 50,000,000"):
        read("\n".join(["instance,run,time,status", *rows]))


def test_files_that_are_no_table(tmp_path):
    (tmp_path / "runs.xlsx").write_bytes(b"PK\x03\x04")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**9)
    for name, message in [("runs.xlsx", "as CSV"), ("huge.csv", "500 MB"), ("no", "cannot read")]:
        with pytest.raises(InputError, match=message):
            read_runs(tmp_path / name)


def test_user_and_system_times_are_no_algorithms(read):
    runs = read("instance,real,user,sys / x,1.5,1.25,0.1 / y,2.5,2.25,0.2")
    assert runs["cost"].values.ravel().tolist() == [1.5, 2.5]
    with pytest.raises(InputError, match=r"only summaries.*--export-json"):
        read("command,mean,stddev,median,user,system,min,max / a,1.2,0.1,1.2,1.1,0.1,1.0,1.4")


def test_an_index_without_a_name_is_noted(read):
    runs = read(",instance,solver,time / 0,x,a,1.5 / 1,x,b,2.5")
    assert "did not use 1 unnamed column" in describe_runs(runs)


def test_answers_that_contradict_each_other_are_named(read):
    agreeing = "instance,solver,time,result / x,a,1,SAT / x,b,2,SAT / y,a,3,UNSAT / y,b,4,UNSAT"
    assert "but unsat for" not in describe_runs(read(agreeing))
    clashing = read(agreeing.replace("4,UNSAT", "4,SAT"))
    assert "on 'y' is sat for b but unsat for a" in describe_runs(clashing)
