import ast
import codecs
import inspect
from itertools import pairwise

import pytest

from qgpipe.config.loading import load_config
from qgpipe.config.model import Config, Experiment, Rung
from qgpipe.errors import InputError
from qgpipe.packaged import DEFAULT_CONFIG
from qgpipe.running.runners import common_unit

GOOD = """\
seed: 3
experiments:
  - name: a
    orders: [8]
    fills: [0.42]
    instances: 2
    strategies: [brelaz-s]
    runs: 10
    cutoff: 1000000
"""
SOLVER = "solvers: [{name: sat, command: 'minisat {instance}', format: cnf, time_limit: 1}]\n"


@pytest.fixture
def load(tmp_path):
    def load(text, overrides=None):
        path = tmp_path / "config.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config([DEFAULT_CONFIG, path], overrides)

    return load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sede", r"line 1: sede: unknown key 'sede'; did you mean 'seed'"),
        ("1000000", "*.cnf", "put text that starts with"),
        ("cutoff", "cutof", r"line 9: experiments\[0\].cutof: .* did you mean 'cutoff'"),
        ("brelaz-s", "berlaz-s", r"line 7: .*strategies\[0\]: .* did you mean 'brelaz-s'"),
        ("brelaz-s", "brelaz-s, Brelaz_S", r"line 7: .*listed twice"),
        ("brelaz-s", "first-fail+luby:4", r"line 7: .*deterministic"),
        ("0.42", "42", r"line 5: .*fills\[0\]: .*for 42% write 0.42"),
        ("0.42", "0.1, 0.10", r"line 5: .*fills\[1\]: 0.1 is listed twice"),
        ("[0.42]", "0,42", r"line 5: .*without commas"),
        ("name: a", "name: ../a", r"line 3: .*not safe in a path"),
        ("name: a", "name: a b", r"line 3: .*not safe in a path"),
        ("[8]", "[129]", r"line 4: .*between 1 and 128, not 129"),
        ("[8]", "[]", r"line 4: .*orders: missing"),
        ("runs: 10", "runs: 0", r"line 8: .*at least 1"),
        ("runs: 10", "runs: 2.5", r"line 8: .*not a whole number"),
        ("runs: 10", "runs: yes", r"line 8: .*not a number"),
        ("runs: 10", "runs: 10\n    runs: 20", r"line 9: the key 'runs' is given twice"),
        ("runs: 10", "runs: 10\n    horizon: 1e7", r"line 9: .*past the highest cutoff"),
        ("runs: 10", "runs: 10\n    penalty: 2", r"line 9: .*give `processors` too"),
        ("runs: 10", "runs: 10\n    runs_file: x.csv", r"line 4: .*does not go with `runs_file`"),
        ("runs: 10", "runs: 10\n    files: x.pls", r"line 4: .*does not go with `files`"),
        ("1000000", "0.5", r"line 9: .*unit: seconds"),
        ("    cutoff: 1000000\n", "", r"line 3: .*cutoff: missing"),
        ("[8]", "[8", r"line 5: not valid YAML.*from line 4"),
        ("    runs", "\truns", r"line 8: not valid YAML"),
        ("seed: 3", "seed: -1", r"line 1: seed: .*between 0 and"),
        ("seed: 3", "only: b", r"line 1: only: unknown experiment 'b'"),
        ("seed: 3", "seed: &x [*x]", r"nested too deeply"),
        ("  - name", "    name", r"line 2: experiments: .*list"),
    ],
)
def test_a_fault_is_named_with_its_line(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(GOOD.replace(old, new))


OURS = "orders: 8, fills: 0, strategies: brelaz-s, cutoff: 100"
TIMED = "orders: 8, fills: 0, strategies: sat"
WIDE = "orders: 8, fills: 0, strategies: wide"
TABLE = "runs_file: runs.csv"
SOLVERS = """\
solvers:
  - {name: sat, command: 'minisat {instance}', format: cnf, time_limit: 10}
  - {name: wide, command: 'minisat {instance}', format: cnf, time_limit: 10, threads: 2}
  - {name: steps, command: 'minisat {instance}', format: cnf, time_limit: 10,
     cost_pattern: 'steps (.*)', unit: steps}
"""


def with_options(source, options):
    """A config whose third line holds these options."""
    processors = "" if "processors" in options else ", processors: 2"
    return f"experiments:\n  - {{name: a, {source}{processors},\n     {options}}}\n{SOLVERS}"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (OURS, "time_slice: 2.5, interleave: 2", "counts whole backtracks"),
        (OURS, "deadline: 101", "past the highest cutoff"),
        (OURS, "restarted: brelaz-r@luby:5", "unknown algorithm 'brelaz-r'"),
        (OURS, "restarted: brelaz-s", "names no restart schedule"),
        (OURS, "restarted: [best, 'geometric:5:1']", "never grows"),
        (OURS, "restarted: 'lubby:5'", "did you mean 'luby'"),
        (TIMED, "restarted: 'fixed:0'", "would take no time"),
        (WIDE, "processors: [1, 4]", "at least 2 threads"),
        (WIDE, "interleave: 2", "wide has several threads"),
        (TABLE, "restarted: 'lubby:5'", "did you mean 'luby'"),
        (TABLE, "restarted: 'a@luby:0'", "never grows"),
    ],
)
def test_an_option_that_would_fail_on_the_runs_is_refused_with_its_line(
    load, source, options, message
):
    key = options.partition(":")[0]
    with pytest.raises(InputError, match=rf"line 3: experiments\[0\].{key}: .*{message}"):
        load(with_options(source, options))


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (OURS, "restarted: [Best, 'fixed:0', 'Brelaz-S+luby:500'], deadline: 100"),
        (OURS, "ladder: {runs: 1, cutoff: 500}, runs: 2, horizon: 500"),
        (OURS, "processors: [2, 10000]"),
        (OURS, "unit: seconds, time_slice: 2.5, interleave: 64, penalty: 1e6"),
        (TIMED, "restarted: 'fixed:0', overhead: 1, deadline: 10"),
        (TIMED, "horizon: 11, deadline: 11"),  # which works if no run reaches the time limit
        (TIMED.replace("sat", "[sat, wide]"), "processors: 1"),
        (TIMED.replace("sat", "steps"), "horizon: 1e6, time_slice: 0.5, interleave: 2"),
        (TABLE, "restarted: [best, 5, 'any@luby:5', '2 × any@fixed:1']"),
    ],
)
def test_options_at_the_edge_of_what_works_are_accepted(load, source, options):
    assert load(with_options(source, options)).experiments[0].options().processors


@pytest.mark.parametrize("model", [Experiment, Rung])
def test_each_key_has_a_line_that_an_editor_can_show(model):
    (definition,) = ast.parse(inspect.getsource(model)).body
    described = [
        field.target.id
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    ]
    assert described == list(model.model_fields)


def test_names_must_differ_in_more_than_case(load):
    second = GOOD.partition("experiments:\n")[2].replace("name: a", "name: A")
    with pytest.raises(InputError, match=r"line 10: experiments\[1\].name: duplicate name 'A'"):
        load(GOOD + second)


def test_units_cannot_mix(load):
    mixed = GOOD.replace("brelaz-s", "brelaz-s, sat") + "{}" + SOLVER
    with pytest.raises(InputError, match="brelaz-s in backtracks and sat in seconds"):
        load(mixed.replace("{}", ""))
    config = load(mixed.replace("{}", "    unit: seconds\n"))
    assert common_unit(config.runners(config.experiments[0]).values()) == "seconds"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1000000", "1e6"),
        ("1000000", "1_000_000"),
        ("1000000", "'1.0E+6'"),
        ("0.42", '"42%"'),
        ("0.42", "42 %"),
        ("0.42", "0.420"),
        ("runs: 10", "runs: 010"),
        ("[8]", "8"),
        (" ", "\N{NO-BREAK SPACE}"),
        ("runs: 10", "<<: {runs: 10, instances: 7}"),
        ("runs: 10", "runs: 10\n    horizon:"),
    ],
)
def test_spellings_mean_the_same(load, old, new):
    assert load(GOOD.replace(old, new)) == load(GOOD)


def test_a_strategy_may_be_spelled_freely(load):
    config = load(GOOD.replace("brelaz-s", "Brelaz-S, R_Brelaz_R+Channelled"))
    assert list(config.algorithms(config.experiments[0])) == ["brelaz-s", "r-brelaz-r+channelled"]


def test_a_name_that_yaml_would_convert_stays_text(load):
    assert load(GOOD.replace("name: a", "name: no")).experiments[0].name == "no"
    assert load(GOOD.replace("name: a", "name: 010")).experiments[0].name == "010"


@pytest.mark.parametrize(
    "saved",
    [codecs.BOM_UTF8 + GOOD.encode(), GOOD.encode("utf-16"), GOOD.replace("\n", "\r\n").encode()],
)
def test_the_encoding_changes_nothing(load, saved):
    assert load(saved) == load(GOOD)


def test_nested_strings_from_the_command_line_override(load):
    given = {"name": "a", "orders": ["8"], "fills": ["42%"], "instances": "2"}
    given |= {"strategies": ["brelaz-s"], "runs": "10", "cutoff": "1e6"}
    assert load("seed: 4", {"seed": 3, "experiments": [given]}) == load(GOOD)


def test_a_ladder_gives_each_run_its_highest_cutoff(load):
    ladder = "    ladder: [{runs: 2, cutoff: 1e8}, {runs: 5, cutoff: 1e7}]"
    assert load(GOOD + ladder).experiments[0].rungs() == [(0, 2, 1e8), (2, 5, 1e7), (5, 10, 1e6)]


def test_a_command_may_be_a_line_or_a_list(load):
    as_list = SOLVER.replace("'minisat {instance}'", "[minisat, {instance}]")
    assert load(GOOD + as_list).solvers[0].entry["command"] == ["minisat", "{instance}"]
    dumped = load(GOOD + SOLVER).model_dump(mode="json", exclude_unset=True)
    assert Config.model_validate(dumped) == load(GOOD + SOLVER)  # as the report reads it
    assert load(GOOD + SOLVER).solvers[0].entry["command"] == ["minisat", "{instance}"]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (GOOD.replace("0.42", "42"), "config.yaml, line 5"),
        (
            "experiments: [{name: a, files: clash.pls, strategies: brelaz-s, cutoff: 9}]",
            "clues clash: symbol 0 is at row 1, column 1 and at row 1, column 2",
        ),
        (
            "experiments: [{name: a, orders: 5, fills: 0, strategies: sat}]\n"
            + SOLVER.replace("minisat", "no-such-solver"),
            "'no-such-solver' is not on PATH",
        ),
    ],
)
def test_snakemake_stops_with_one_message_and_writes_nothing(snakemake, tmp_path, config, message):
    (tmp_path / "config.yaml").write_text(config)
    (tmp_path / "clash.pls").write_text("order 2\n0 0\n-1 -1\n")
    done = snakemake(tmp_path, check=False)
    assert done.returncode == 2
    assert message in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


def test_init_writes_the_default_and_overwrites_nothing(qgpipe, tmp_path):
    folder = tmp_path / "new study"
    assert qgpipe("init", folder).returncode == 0
    assert load_config([folder / "config.yaml"]) == load_config([DEFAULT_CONFIG])
    (folder / "config.yaml").write_text("seed: 5")
    assert qgpipe("init", folder).returncode == 2
    assert (folder / "config.yaml").read_text() == "seed: 5"
