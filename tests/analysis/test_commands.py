import json
import os
from itertools import product

import pytest
from typer.testing import CliRunner

from qgpipe.cli.main import app
from qgpipe.config.model import PORTFOLIO_KEYS, Experiment
from qgpipe.design.options import ESTIMATORS, OBJECTIVES
from qgpipe.errors import InputError
from qgpipe.tables.options import PARSERS, flag


def invoke(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def as_json(*arguments):
    return json.loads(invoke(*arguments, "--json").stdout, parse_constant=pytest.fail)


@pytest.fixture
def runs(tmp_path):
    """`[b]a` costs 1 or more than 100; `steady` always costs 10."""
    rows = ["instance,algorithm,run,cost,status"]
    for run in range(40):
        rows += [f"i,[b]a,{run},{'1,sat' if run % 2 else '100,cutoff'}", f"i,steady,{run},10,sat"]
    (tmp_path / "runs.csv").write_text("\n".join(rows))
    return tmp_path / "runs.csv"


@pytest.mark.parametrize(
    ("path", "options", "scores"),
    [
        ("aslib/CSP-2010", "--processors 1,2 --penalty 10", ["7201.556", "6344.251"]),
        ("aslib/MIP-2016", "--processors 1,5 --penalty 10", ["3007.927", "281.518"]),
        (
            "satcomp2023/results_main_detailed.csv",
            "--processors 1,2,3 --penalty 2 --cutoff 5000",
            ["3274.01", "2434.72", "2138.96"],
        ),
    ],
)
def test_published_scores_to_their_last_digit(shared, path, options, scores):
    answer = as_json("portfolio", shared / "data/runs" / path, *options.split(), "--resamples", 20)
    digits = len(scores[0].partition(".")[2])
    means = [result["efficient"][0]["mean"] for result in answer["results"]]
    assert [f"{mean:.{digits}f}" for mean in means] == scores


def test_a_horizon_past_what_is_known_exits_with_2(qgpipe, runs):
    done = qgpipe("portfolio", runs, "--processors", 2, "--horizon", "1e3")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines()[-1].startswith("error: the horizon 1,000 is past what is known")


def test_portfolio_json(runs):
    answer = as_json("portfolio", runs, "--processors", "2", "--deadline", "5")
    (result,) = answer["results"]
    assert (answer["horizon"], result["processors"], result["exhaustive"]) == (100, 2, True)
    mixed, steady = result["efficient"]
    assert mixed["counts"] == {"[b]a": 1, "steady": 1} and steady["std"] == 0
    values = [mixed[key] for key in ("mean", "std", "unsolved", "by_deadline")]
    assert values == pytest.approx([5.5, 4.5, 0, 0.5])
    assert result["speedup"] == pytest.approx(10 / 5.5)
    assert result["others"][0]["quantiles"]["0.9"] is None


def test_the_objective_and_the_next_questions_reach_the_json(runs):
    options = ["--objective", "deadline", "--deadline", 5, "--estimator", "plain"]
    answer = as_json("portfolio", runs, "--processors", 2, *options)
    (result,) = answer["results"]
    assert result["busy"] == {"[b]a": 2, "steady": 0} and answer["estimator"] == "plain"
    assert result["recommended"]["by_deadline"] == pytest.approx(0.75)
    assert answer["cores"][1]["core_speedup"] == pytest.approx(50.5 / 25.75)


def test_the_config_knows_every_objective_and_estimator():
    given = {"name": "a", "runs_file": "runs.csv", "processors": 2}
    for objective, estimator in product(OBJECTIVES, ESTIMATORS):
        deadline = 1 if objective == "deadline" else None
        chosen = Experiment(**given, objective=objective, estimator=estimator, deadline=deadline)
        assert chosen.model_dump(include=set(PORTFOLIO_KEYS))["objective"] == objective
    with pytest.raises(ValueError, match="needs a deadline"):
        Experiment(**given, objective="deadline")


def test_the_table_ends_in_a_recommendation_and_notes_go_to_stderr(runs, tmp_path):
    done = invoke("portfolio", runs, "--processors", "2", "--plot", tmp_path / "new/frontier.png")
    last = done.stdout.splitlines()[-1]
    assert last.startswith("Recommendation: On 2 processors run 1 × [b]a + 1 × steady: mean 5.5")
    assert "2 × steady, is 1.82" in last
    assert "20 censored" in done.stderr and "horizon 100" in done.stderr
    assert "censored" not in done.stdout
    assert (tmp_path / "new/frontier.png").read_bytes().startswith(b"\x89PNG")


def test_restarts_with_a_chosen_algorithm_and_schedule(runs):
    options = ["--algorithms", "[B]A", "--overhead", "2", "--schedule", "fixed:3", "--unit", "s"]
    (result,) = as_json("restarts", runs, *options)["results"]
    assert (result["algorithm"], result["recommended"]) == ("[b]a", "fixed:2")  # 1 may be 1.9
    means = [result["policies"][policy]["mean"] for policy in ("none", "fixed", "fixed:3")]
    assert means == pytest.approx([52.5, 7, 8])
    assert result["lowest"]["cutoff"] == 2
    assert "with restarts fixed:2" in invoke("restarts", runs, *options).stdout.splitlines()[-1]


@pytest.mark.parametrize("command", ["portfolio", "restarts"])
def test_every_table_option_is_offered(command):
    assert all(flag(name) in invoke(command, "--help").stdout for name in PARSERS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--processors two", "number of processors: 'two' is not a number"),
        ("--processors 2 --algorithms stedy", "did you mean 'steady'"),
        ("--processors 2 --plot figure.doc", "ends in .png"),
        ("--processors 2 --plot-kind tails", "needs --plot"),
    ],
)
def test_bad_options_are_named(runs, options, message):
    with pytest.raises(InputError, match=message):
        invoke("portfolio", runs, *options.split())


def test_a_pipe_in_and_a_locale_without_symbols_out(qgpipe, runs):
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = qgpipe("portfolio", "-", "--processors", 1, input=runs.read_text(), env=ascii_only)
    assert done.returncode == 0
    assert r"run 1 \xd7 steady: mean 10 " in done.stdout


def test_a_letter_that_the_font_lacks_gets_one_note(tmp_path):
    (tmp_path / "t.csv").write_text("solver,time\n解,1\n解,2\n", encoding="utf-8")
    done = invoke("portfolio", tmp_path / "t.csv", "--processors", 1, "--plot", tmp_path / "f.png")
    assert done.stderr.count("Glyph") == 1


@pytest.mark.parametrize("command", [["portfolio", "--processors", "1,2"], ["restarts"]])
def test_a_conflict_stands_beside_the_recommendation_with_a_remedy_that_works(tmp_path, command):
    said = {"liar": "1,unsat", "honest": "9,sat", "slow": "20,sat"}
    rows = [f"x,{name},{run},{ending}" for name, ending in said.items() for run in range(3)]
    (path := tmp_path / "t.csv").write_text(
        "\n".join(["instance,algorithm,run,cost,status", *rows])
    )
    conflict = "the answer on 'x' is sat for honest and slow but unsat for liar"
    last = invoke(*command, path).stdout.splitlines()[-1]
    assert last.startswith("Recommendation") and conflict in last and "--algorithms" in last
    assert as_json(*command, path)["conflict"] == conflict
    assert as_json(*command, path, "--algorithms", "honest,slow")["conflict"] is None
