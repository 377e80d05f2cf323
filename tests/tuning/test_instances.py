"""A file that lists the instances."""

from pathlib import Path

import pytest

from taguchi_app import InputError, tune
from taguchi_app.tuning.instances import find_instances
from tests.tuning.helpers import ONCE, A, write

pytestmark = pytest.mark.usefixtures("no_report", "in_tmp_path")

FILES = {"data/a.tsp": "1", "data/b c.tsp": "2", "data/d.tsp": "3"}


def listed(spec, are_files=True):
    instances = find_instances(spec, "instances", Path.cwd(), are_files=are_files)
    return [instance.value for instance in instances]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("train.txt", "data/d.tsp\ndata/b c.tsp"),
        ("data/train.txt", "# the hard ones\r\n\r\n d.tsp \r\n./b c.tsp\r\n"),
        ("lists/train.txt", "data/d.tsp\ndata/b c.tsp\n"),
    ],
)
def test_paths_keep_their_order_and_are_named_from_the_studys_folder(name, text, encoding):
    write(FILES | {name: text.encode(encoding)})
    expected = ["data/d.tsp", "data/b c.tsp"]
    assert listed(f"@{name}") == listed(f"@{name}", False) == listed([f"@{name}"]) == expected


def test_plain_names_and_a_file_whose_name_has_the_mark():
    write({"names": "sphere\nrosenbrock\n", "@a.tsp": "1"})
    assert listed("@names") == ["sphere", "rosenbrock"]
    assert listed("@a.tsp") == listed("@*.tsp") == ["@a.tsp"]
    assert listed(["@handle"]) == ["@handle"]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("data/a.tsp\n\ndata/typo", "line 3"),
        ("data/a.tsp --optimum 5", "line 1"),
        ("data/a.tsp\n./data/a.tsp", "2 times"),
        ("# none yet", "lists nothing"),
        (None, "Cannot read"),
    ],
)
def test_a_bad_list_is_refused(text, told):
    write(FILES | ({"train.txt": text} if text else {}))
    with pytest.raises(InputError, match=told):
        listed("@train.txt")


def run(**keys):
    return tune(lambda a, instance: a, A, isolate=False, validation_replicates=2, **ONCE, **keys)


def test_tune_takes_lists_for_both_keys():
    write(FILES | {"data/train": "a.tsp\nb c.tsp", "test.txt": "data/d.tsp"})
    result = run(instances="@data/train", held_out="@test.txt")
    assert set(result.trials.instance) == set(FILES)
    assert not any("@" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"instances": "train.txt"}, "instances='@train.txt'"),
        ({"instances": "data"}, "instances='@data/all.txt'"),
        ({"instances": [1], "held_out": ["elsewhere.txt"]}, "held_out='@elsewhere.txt'"),
        ({"instances": "numbers.txt"}, None),
        ({"instances": ["train.txt", "elsewhere.txt"]}, None),
    ],
)
def test_a_list_that_is_taken_for_an_instance_is_pointed_out(keys, hint):
    lists = {"train.txt": "data/a.tsp\ndata/d.tsp", "elsewhere.txt": "x.cnf\ny.cnf"}
    write(FILES | lists | {"data/all.txt": "a.tsp\nb c.tsp", "numbers.txt": "1.5\n2.5e3\n"})
    hints = [warning for warning in run(**keys).warnings if "@" in warning]
    assert [hint in text for text in hints] == ([True] if hint else [])
