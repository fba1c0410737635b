"""The config, the commands and the library refuse the same options, before any work."""

import inspect
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from typer.testing import CliRunner

import qgpipe
from qgpipe.cli import advise
from qgpipe.cli.main import app
from qgpipe.config.loading import load_config
from qgpipe.design.options import Options
from qgpipe.errors import InputError

EXPERIMENT = "experiments:\n  - name: a\n    runs_file: absent.csv\n"
# The first key is the one at fault.
FAULTS = [
    ({"time_slice": 5}, "a time slice needs runs to interleave"),
    ({"time_slice": 1e-20, "interleave": 2}, "the time slice must be between"),
    ({"time_slice": 1e16, "interleave": 2}, "the time slice must be between"),
    ({"interleave": 100}, "interleave must be between 1 and 64, not 100"),
    ({"penalty": 1e7}, "the penalty must be between 1 and 1,000,000"),
    ({"penalty": 0.5}, "the penalty must be between 1 and 1,000,000"),
    ({"processors": 10_001}, "processors must be between 1 and 10,000"),
    ({"processors": 5000, "interleave": 4}, "processors must be between 1 and 2,500"),
    ({"horizon": 1e16}, "the horizon must be between"),
    ({"overhead": -1}, "must be between 0 and"),
    ({"deadline": -1}, "must be between 0 and"),
    ({"deadline": 6, "horizon": 5}, "between 0 and the horizon, 5, not at 6"),
    ({"objective": "meen"}, "did you mean 'mean'"),
    ({"estimator": "plane"}, "did you mean 'plain'"),
]


@pytest.mark.parametrize(("fault", "message"), FAULTS, ids=str)
def test_all_three_refuse_an_option_before_they_look_at_any_run(tmp_path, fault, message):
    given = fault | {"processors": fault.get("processors", 2)}
    with pytest.raises(InputError, match=message):
        qgpipe.portfolio(None, **given)

    flags = [f"--{key.replace('_', '-')}={value}" for key, value in given.items()]
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, ["portfolio", "absent.csv", *flags], catch_exceptions=False)

    path = tmp_path / "config.yaml"
    path.write_text(EXPERIMENT + "".join(f"    {key}: {value}\n" for key, value in given.items()))
    place = rf"config.yaml, line 4: experiments\[0\].{next(iter(fault))}: "
    with pytest.raises(InputError, match=f"{place}.*{message}"):
        load_config([path])


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        ("restarts", {"confidence": 95}, "the confidence lies from 0.5"),
        ("restarts", {"resamples": 5}, "resamples must be between 20 and"),
        ("restarts", {"overhead": "much"}, "the overhead: 'much' is not a number"),
        ("restarts", {"seed": -1}, "the seed must be between"),
        ("plan", {"processors": 1025}, "between 1 and 1,024"),
        ("plan", {"processors": [1, 2]}, "the number of processors: .* is not a number"),
        ("plan", {"processors": 1, "suspended": -1}, "suspended must be between"),
        ("plan", {"processors": 1, "objective": "deadline"}, "needs a deadline"),
        ("portfolio", {"processors": ()}, "processors must be between"),
        ("portfolio", {"processors": None}, "is not a number"),
    ],
)
def test_the_other_options_are_checked_first_too(function, given, message):
    with pytest.raises(InputError, match=message):
        getattr(qgpipe, function)(None, **given)


@pytest.mark.parametrize("given", [[4, 2, 4], ("2", "4e0"), np.array([2, 4]), range(2, 5, 2)])
def test_processor_counts_may_be_any_sequence(given):
    assert Options.of({"processors": given}).processors == (2, 4)


@pytest.mark.parametrize("given", [2, "2", 2.0, np.int16(2), np.array(2)])
def test_one_processor_count_may_stand_alone(given):
    assert Options.of({"processors": given}).processors == (2,)


@pytest.mark.parametrize("name", ["portfolio", "restarts", "plan"])
def test_each_parameter_is_an_option_with_the_same_default_everywhere(name):
    """`Options.of(locals())` would pass over a parameter that had another name than its option."""
    defaults = {field.name: field.default for field in fields(Options)}
    _, *parameters = inspect.signature(getattr(qgpipe, name)).parameters.values()
    flags = inspect.signature(getattr(advise, name)).parameters
    for parameter in parameters:
        expected = defaults[parameter.name]
        for default in {parameter.default, flags[parameter.name].default} - {parameter.empty}:
            assert default == expected or (default is None and not expected), parameter.name


def test_all_three_analyses_choose_algorithms_and_their_instances_alike(table):
    runs = table({"a": [[1, 2], [3, 4], [np.nan] * 2], "b": np.ones((3, 2))})
    for analyse in (qgpipe.portfolio, qgpipe.plan, lambda runs, _, **o: qgpipe.restarts(runs, **o)):
        result = analyse(runs, 1, algorithms="2 × A")
        assert (result["algorithm"].values.tolist(), result.attrs["instances"]) == (["a"], 2)
        with pytest.raises(InputError, match="choose at least one algorithm"):
            analyse(runs, 1, algorithms=[])


def test_the_options_load_no_numerical_library():
    code = "import sys, qgpipe.design.options; print({'numpy', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
