"""What benchmarking tools write."""

import json
import shutil
import subprocess

import pytest

from qgpipe.datasets.runs import describe_runs, of_algorithms
from qgpipe.errors import InputError
from qgpipe.status import Status
from qgpipe.tables.reading import read_runs
from tests.tables.spelling import CASES, spelt


def case(name, *changes):
    text = (CASES / name).read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def test_benchexec_on_the_wall_clock_and_saved_again(read):
    text = case("benchexec.csv", "\t", ";", "3.1;3.2", "3,1;3,2").replace(".", ",")
    assert spelt(read(text, cost_column="walltime"))["Birch 2 deep"] == ">60 | 7.9 | crash"


def test_benchexec_statuses_properties_and_repeated_run_sets(read):
    text = (
        "tool,,,T 1,T 1,T 1,T 1 / run set,,,x,x,x,x / ,,,status,cputime,status,cputime / "
        "a.yml,reach,true,true,1.5s,false(unreach-call),0.5s / "
        "a.yml,free,false(valid-free),TIMEOUT (true),9.2s,false(valid-free),2.5s / "
        "b.yml,reach,,unknown,8.9s,ERROR (1),0.1s / c.yml,reach,,done,3s,,"
    ).replace(",", "\t")
    runs = read(text)
    assert spelt(runs) == {"T 1 x": "1.5 crash | >9 2.5 | crash crash | 3"}
    assert runs["instance"].values[0] == "a.yml reach true"


def test_starexec_configurations_clocks_and_wrong_answers(read):
    text = case("starexec.csv", "birch,8,default", "ash,8,deep", "result\n", "result,expected\n")
    text = text.replace("sat\n", "sat,sat\n").replace("unknown\n", "unknown,sat\n")
    runs = read(text, cost_column="cpu time", cutoff=300)
    assert spelt(runs) == {"ash": "40.1s | crash | >300", "ash/deep": "crash | crash | 12s"}


def test_starexec_without_a_post_processor(read):
    text = case("starexec.csv", ",unsat", ",sat", ",sat", ",starexec-unknown")
    with pytest.raises(InputError, match="--statuses starexec-unknown=solved"):
        read(text)
    assert spelt(read(text, statuses="starexec-unknown=solved"))["ash"] == "40.2 | 61.1 | >300"


def test_starexec_solvers_that_entered_some_instances(write):
    path = write(case("starexec.csv") + "7,y/d.smt2,14,elm,9,default,90,complete,1,1,1,sat")
    assert "choose --algorithms" in describe_runs(read_runs(path))
    chosen = of_algorithms(read_runs(path), "ash,birch")
    assert spelt(chosen) == spelt(read_runs(CASES / "starexec.csv"))
    assert spelt(read_runs(path, missing="crash"))["elm"] == "crash | crash | crash | 1s"


SPARKLE = """Solver,,,,ash,ash,ash,ash
Configuration,,,,Default,Default,tuned,tuned
Meta,,,,Seed,Value,Seed,Value
Objective,InstanceSet,Instance,Run,,,,
accuracy:max,s,a,1,1,0.5,2,0.5
PAR2,s,a,1,1,,2,120.0
PAR2,s,a,2,1,120.0,2,7.5
cpu_time:metric,s,a,1,1,3.5,2,60.2
cpu_time:metric,s,a,2,1,0.1,2,7.5
status:metric,s,a,1,1,SAT,2,TIMEOUT
status:metric,s,a,2,1,CRASHED,2,SAT

$Solver,configuration_id,Configuration
$ash,tuned,"{'x': 1, 'y': 2}"
PAR2,s,a,1,1,3.5,2,120.0
"""


@pytest.mark.parametrize("objective", [None, "cpu_time"])
def test_sparkle_objectives_statuses_and_appended_rows(read, objective):
    runs = read(SPARKLE, cost_column=objective)
    assert spelt(runs) == {"ash": "3.5s crash", "ash/tuned": ">60 7.5s"}
    assert runs["instance"].item() == "s/a"


def test_sparkle_without_a_timeout_or_a_time(read):
    text = case("sparkle.csv", "600.0,12", "1.5,12", "600.0,13", "590.5,13")
    assert spelt(read(text))["ash"] == "3.5 | 590.5 | 4.5"
    with pytest.raises(InputError, match="none of the objectives is a run time"):
        read(case("sparkle.csv", "PAR10", "accuracy:max"))


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("a, 10, 1.5, -1 / b, 20, 2.5, 3, 4", {"table": "1.5 >9 | 2.5 3 4"}),
        (
            "# x, y, z / #instance,size (n),running time / a,10,1 / b,20,2",
            {"table": "1 | 2"},
        ),
        ("# instance,size,ash,elm / a,10,1.5,2 / b,20,3,4", {"ash": "1.5 | 3", "elm": "2 | 4"}),
        ("Runs / # instance;size;time 1;... / a;10;1,5;2 / b;20;3;4", {"table": "1.5 2 | 3 4"}),
        ("# instance,size,time / a,10,1.5 / a,10,2 / Total,20,3.5", {"table": "1.5 2"}),
        ("# instance,ash,elm / a,1,1.5 / b,2,3", {"ash": "1 | 2", "elm": "1.5 | 3"}),
    ],
)
def test_esa_and_tables_that_resemble_it(read, text, right):
    assert spelt(read(text, cutoff=9)) == right


def joblog(*jobs):
    """Each job is a command, or a command with its exit value and signal; job n takes n seconds."""
    lines = [case("joblog.tsv").split("\n")[0]]
    for n, job in enumerate(jobs, 1):
        command, code, signal = (job, 0, 0) if isinstance(job, str) else job
        lines.append(f"{n}\t:\t17.5\t{n:10.3f}\t0\t0\t{code}\t{signal}\t{command}")
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("jobs", "right"),
    [
        (["a x.cnf", "b -v x.cnf", "a y.cnf", "b -v y.cnf"], {"a": "1 | 3", "b -v": "2 | 4"}),
        (["./a 7 < x.cnf > 7.txt", "./a 8 < x.cnf > 8.txt 2>&1"], {"./a": "1 2"}),
        (
            ["timeout 9 python a.py --seed=1", "timeout 9 python b.py --seed=1"],
            {"timeout 9 python a.py": "1", "timeout 9 python b.py": "2"},
        ),
        (
            ["a -p 0.1 -seed 1", "a -p 0.1 -seed 2", "a -p 0.5 -seed 1"],
            {"a -p 0.1": "1 2", "a -p 0.5": "3"},
        ),
        (["timeout 9 ./a.x", "timeout 9 b"], {"timeout 9 ./a.x": "1", "timeout 9 b": "2"}),
        (["a -m fast x.cnf", "a -m deep x.cnf"], {"a -m fast": "1", "a -m deep": "2"}),
        (["a m.mzn x.dzn", "a m.mzn y.dzn"], {"a m.mzn": "1 | 2"}),
        (['a "x\ty', 'a "x\ty'], {'a "x y': "1 2"}),
        (
            [("a", 10, 0), ("a", 0, 0), ("a", 0, 11), ("a", 0, 9), ("a", 124, 0)],
            {"a": "1s crash crash crash >5"},
        ),
    ],
)
def test_commands_name_the_algorithm_instance_and_run(read, jobs, right):
    assert spelt(read(joblog(*jobs))) == right


@pytest.mark.parametrize(
    ("jobs", "options", "right"),
    [
        (["a -r 1", "a -r 2"], {"run_column": "number1"}, {"a": "1 2"}),
        (["a -r 1", "a -r 2"], {"run_column": "none"}, {"a -r 1": "1", "a -r 2": "2"}),
        (
            ["a p", "a in/q", "b p", "b in/q"],
            {"instance_column": "word1"},
            {"a": "1 | 2", "b": "3 | 4"},
        ),
        (["a fast", "a deep"], {"instance_column": "none"}, {"a fast": "1", "a deep": "2"}),
        (["a 10 1", "a 10 2", "a 20 1"], {"instance_column": "number1"}, {"a": "1 2 | 3"}),
        (
            ["a p.txt x.cnf", "a q.txt x.cnf", "a p.txt y.cnf", "a q.txt y.cnf"],
            {"instance_column": "file2"},
            {"a p.txt": "1 | 3", "a q.txt": "2 | 4"},
        ),
    ],
)
def test_commands_that_leave_a_doubt(read, jobs, options, right):
    with pytest.raises(InputError, match="the commands differ in"):
        read(joblog(*jobs))
    assert spelt(read(joblog(*jobs), **options)) == right


def test_hyperfine_s_parameters_count_by_their_names(read):
    def scan(name):
        results = [{"command": f"go {x}", "times": [1], "parameters": {name: x}} for x in "pq"]
        return spelt(read(json.dumps({"results": results})))

    assert scan("solver") == {"go p": "1", "go q": "1"}
    assert scan("problem") == {"go": "1 | 1"}


def test_hyperfine_2():
    runs = read_runs(CASES / "hyperfine-2.json")
    first = json.loads(case("hyperfine-2.json"))["results"][0]["measurements"]
    assert runs["algorithm"].values.tolist() == ["cadical -q", "minisat"]
    assert runs["instance"].values.tolist() == ["f0.cnf", "f1.cnf"]
    assert (runs["status"] == Status.UNSAT).sum() == runs["status"].size == 24
    assert runs["cost"][0, 0, :3].values.tolist() == [x["time_wall_clock"]["value"] for x in first]


def hyperfine_2(*results):
    """Each result is a command with its further fields; result n takes n seconds."""
    return json.dumps(
        {
            "schema_version": 2,
            "results": [
                {
                    "command": command,
                    "measurements": [
                        {"time_wall_clock": {"value": n, "unit": "second"}, "exit_code": 0}
                    ],
                    **fields,
                }
                for n, (command, fields) in enumerate(results, 1)
            ],
        }
    )


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("threads", {"go --threads=4": "1", "go --threads=8": "2"}),
        ("seed", {"go": "1 2"}),
        ("n", {"go": "1 | 2"}),
    ],
)
def test_a_parameter_that_the_command_does_not_show(read, name, right):
    results = [("go", {"parameters": {name: {"value": value}}}) for value in "48"]
    assert spelt(read(hyperfine_2(*results))) == right


def test_hyperfine_2_names_and_damage(read):
    text = hyperfine_2(("go", {"name": "cold"}), ("go", {"name": "warm"}))
    assert spelt(read(text)) == {"cold": "1", "warm": "2"}
    with pytest.raises(InputError, match="'go' needs a time and an exit code for each run"):
        read(text.replace("time_wall_clock", "time_cpu"))
    with pytest.raises(InputError, match="only summaries"):
        read("command,time_wall_clock_mean,time_wall_clock_stddev / go,1.5,0.1")


def test_the_exit_code_0_is_judged_across_solvers_and_files(write):
    files = [write(joblog(("a", 10, 0), ("a", 0, 0)), "a"), write(joblog("b", "b"), "b")]
    with pytest.raises(InputError, match="'b' exits with 0, while 'a' answers with 10 or 20"):
        read_runs(files, cutoff=9)
    assert spelt(read_runs(files, cutoff=9, statuses="0=solved")) == {"a": "1s crash", "b": "1 2"}
    assert spelt(read_runs(files[0], statuses="0=solved")) == {"a": "1s 2"}


SOLVER = "case $2 in 1) exit 10;; 2) exit 20;; 3) kill -SEGV $$;; *) exec sleep 30;; esac"


def run_tool(tmp_path, *command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    for name in ("ash.sh", "elm.sh"):
        (tmp_path / name).write_text(SOLVER)
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=100)
    runs = read_runs(tmp_path / "log")
    assert runs["instance"].values.tolist() == ["x.cnf"]
    return dict(zip(runs["algorithm"].values, runs["status"].values[0].tolist(), strict=True))


ENDS = [Status.SAT, Status.UNSAT, Status.CRASH, Status.CUTOFF]


def test_a_file_that_hyperfine_wrote(tmp_path):
    scan = ["-L", "seed", "1,2,3,4", "-L", "solver", "ash,elm"]
    command = "timeout 0.5 sh {solver}.sh x.cnf {seed}"
    found = run_tool(tmp_path, "hyperfine", "-Nir1", *scan, "--export-json", "log", command)
    assert found == {"timeout 0.5 sh ash.sh": ENDS, "timeout 0.5 sh elm.sh": ENDS}


def test_a_file_that_parallel_wrote(tmp_path):
    options = ["--timeout", "1", "--joblog", "log"]
    jobs = ["sh {1}.sh x.cnf {2}", ":::", "ash", "elm", ":::", "1", "2", "3", "4"]
    found = run_tool(tmp_path, "parallel", *options, *jobs)
    assert found == {"sh ash.sh": ENDS, "sh elm.sh": ENDS}
