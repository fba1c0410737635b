"""In Python and in the config, an option with several values may be a list or a mapping."""

import pytest

from qgpipe.config.model import Experiment
from qgpipe.errors import InputError
from qgpipe.tables.options import TableOptions
from tests.tables.spelling import spelt

LONG = "family,size,solver,time,status,host / f,1,ash,2.5,fine,p / f,2,ash,9,shot,q / g,1,ash,1,3,p"
AS_TEXT = {
    "instance_column": "family,size",
    "ignore_columns": "host",
    "statuses": "fine=solved,shot=cutoff,3=crash",
}
AS_VALUES = {
    "instance_column": ["family", "size"],
    "ignore_columns": ("host",),
    "statuses": {"fine": "solved", "shot": "cutoff", 3: "crash"},
}


def test_lists_and_mappings_read_as_their_text_does(read):
    runs = read(LONG, cutoff=9, **AS_VALUES)
    assert spelt(runs) == {"ash": "2.5 | >9 | crash"}
    assert runs.identical(read(LONG, cutoff=9, **AS_TEXT))


def test_the_config_takes_them_too():
    table = AS_VALUES | {"ignore_columns": ["host"]}
    assert Experiment(name="mine", runs_file="times.csv", table=table).table == AS_TEXT


def test_an_item_may_have_a_comma_or_a_quote(read):
    table = 'instance,a,b,"a,b","c ""new""" / x,1.5,2.5,3.5,"no, sorry" / y,2.5,3.5,1.5,4.5'
    runs = read(table, cost_column=["a,b", 'c "new"'], statuses={"no, sorry": "crash"})
    assert spelt(runs) == {"a,b": "3.5 | 1.5", 'c "new"': "crash | 4.5"}


def test_an_empty_list_or_mapping_is_no_option():
    assert TableOptions(ignore_columns=[], statuses={}) == TableOptions()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statuses": {"shot": "late"}}, "unknown outcome in --statuses 'late'"),
        ({"statuses": ["shot"]}, "takes pairs such as killed=cutoff, not 'shot'"),
        ({"ignore_columns": {"host": "yes"}}, "--ignore-columns: needs some text"),
        ({"ignore_columns": ["host", "hots"]}, "unknown column in --ignore-columns: 'hots'"),
        ({"unit": ["ms", "s"]}, "--unit: needs some text"),
    ],
)
def test_a_wrong_list_or_mapping_is_named(read, options, message):
    with pytest.raises(InputError, match=message):
        read(LONG, **options)
