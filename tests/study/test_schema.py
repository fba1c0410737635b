"""The published schema, against a validator such as editors use."""

import json

import pytest
import yaml
from jsonschema import Draft202012Validator

import qgpipe
from qgpipe.config.loading import load_config
from qgpipe.packaged import CONFIG_SCHEMA, ROOT
from tools.config_schema import config_schema

PATTERNS = ["config.yaml", "examples/*/config.yaml", "tests/release/**/every-key.yaml"]
CONFIGS = [path for pattern in PATTERNS for path in sorted(ROOT.glob(pattern))]
GRID = {"name": "a", "orders": [5], "fills": [0], "strategies": ["brelaz-s"], "cutoff": 9}


def errors(config, schema=CONFIG_SCHEMA):
    return list(Draft202012Validator(json.loads(schema.read_text())).iter_errors(config))


def test_the_published_schema_is_that_of_the_model():
    """If not, run `make schema`."""
    Draft202012Validator.check_schema(published := json.loads(CONFIG_SCHEMA.read_text()))
    assert published == json.loads(config_schema())


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: str(path.relative_to(ROOT)))
def test_real_configs_pass(path):
    assert errors(yaml.safe_load(path.read_text())) == []


@pytest.mark.parametrize("solvers", [False, True])
def test_a_new_config_names_a_schema_that_lies_beside_it(tmp_path, solvers):
    text = qgpipe.init(tmp_path, solvers=solvers).read_text()
    named = text.splitlines()[0].removeprefix("# yaml-language-server: $schema=")
    assert errors(yaml.safe_load(text), tmp_path / named) == []


@pytest.mark.parametrize(
    "change", [{"orders": 5}, {"fills": "42%"}, {"runs": "1_000"}, {"name": 7}, {"model": None}]
)
def test_what_people_type_passes_both_the_schema_and_the_model(change):
    assert errors(config := {"experiments": [GRID | change]}) == []
    assert load_config([], config).experiments


@pytest.mark.parametrize(
    "config",
    [
        {"sed": 1, "experiments": [GRID]},
        {"experiments": [GRID | {"cutof": 1}]},
        {"experiments": [GRID | {"runs": "many"}]},
        {"experiments": [GRID | {"model": "qpc"}]},
        {"experiments": [GRID | {"ladder": [{"runs": 1}]}]},
        {"experiments": [GRID], "solvers": [{"name": "a", "time_limit": 1}]},
    ],
)
def test_a_slip_fails_both(config):
    assert errors(config)
    with pytest.raises(qgpipe.InputError):
        load_config([], config)
