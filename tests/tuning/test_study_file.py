"""A study is checked before anything is spent on it."""

import json

import pytest

from taguchi_app import InputError
from taguchi_app.core.factors import parse_factors
from taguchi_app.tuning.study_file import read_study
from tests.tuning.helpers import calls, write_study

COMMAND = 'command = ["{python}", "subject.py", "{a}", "{b}"]'


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"top": "replicate = 2"}, "Did you mean 'replicates'"),
        ({"top": "replicates = 0"}, "`replicates` is 0"),
        ({"top": "replicates = 99999999"}, "the limit is"),
        ({"top": "instances = [1, 2, 3]\nvalidation_replicates = 900000"}, "the limit is"),
        ({"top": f"seed = {'9' * 5000}"}, "not valid TOML"),
        ({"top": 'instances = ""'}, "no file matches"),
        ({"top": 'goal = "smaler"'}, "Did you mean 'smaller'"),
        ({"top": 'goal = "target"'}, "target_value"),
        ({"top": "format = 2"}, "Upgrade"),
        ({"top": "goal = smaller"}, "line 2"),
        ({"top": 'instances = ["a.tsp"]'}, "no such file"),
        ({"top": 'instances = "data/*"'}, "no file matches"),
        ({"top": 'instances = ["x"]\nheld_out = ["./x"]'}, "in both"),
        ({"top": 'instances = ["x"]\nrelative_to = {y = 1}'}, "instance 'x'"),
        ({"top": 'pool = ["aa"]'}, "Did you mean 'a'"),
        ({"top": "trials = 3"}, "least that works"),
        ({"target": ""}, "exactly one"),
        ({"target": 'function = "subject:objectiv"'}, "Did you mean 'objective'"),
        ({"target": 'function = "absent:objective"'}, "no module 'absent'"),
        ({"target": 'function = "subject:objective"\nregex = "x"'}, "applies to a `command`"),
        ({"target": f"{COMMAND}\ntimeout = 5"}, "Move it above"),
        ({"target": f'{COMMAND}\nregex = "("'}, "not a regular expression"),
        ({"target": COMMAND.replace("{a}", "{aa}")}, "unknown placeholder {aa}"),
        ({"target": COMMAND.replace("{a}", "{instance}")}, "Add `instances`"),
        ({"target": 'command = ["./absent", "{a}"]'}, "Cannot run the program './absent'"),
        ({"target": COMMAND.replace("subject", "absent")}, "'absent.py', and there is no such"),
        ({"target": 'function = "./subject:objective"'}, "Write it as"),
        ({"target": 'command = "./solver {a}"'}, '["./solver", "{a}"]'),
        ({"factors": "a = [1, 2]\nc = [1, 2]"}, "no argument 'c'"),
        ({"factors": "a = [1, 2]"}, "needs the argument 'b'"),
        ({"factors": "a = [1, 1.0]"}, "twice"),
        ({"factors": "a = {low = -1e308, high = 1e308}"}, "too wide"),
        ({"factors": "a = [1, nan]"}, "finite"),
        ({"factors": "a = {low = 0, high = 1, log = true}"}, "above 0"),
        ({"factors": "a = {low = 0, hihg = 1}"}, "Did you mean 'high'"),
        ({"factors": "seed = [1, 2]"}, "cannot be called 'seed'"),
        ({"factors": "a = [1, 2]\nb = [1, 2]\n[baseline]\na = 1"}, "lacks b"),
    ],
)
def test_bad_studies_are_refused_with_cause_and_cure(parts, words, tmp_path, cli):
    write_study(tmp_path, **parts)
    refused = cli("run", "study.toml")
    assert refused.returncode == 2 and words in " ".join(refused.stderr.split())
    assert not calls(tmp_path) and not (tmp_path / "reports").exists()


def test_ranges_give_readable_levels_of_the_right_type():
    spec = {
        "whole": {"low": 10, "high": 50},
        "real": {"low": 0.1, "high": 0.5},
        "log": {"low": 1e-8, "high": 1.0, "log": True},
        "narrow": {"low": 1, "high": 3},
    }
    assert repr([factor.levels for factor in parse_factors(spec)]) == repr(
        [(10, 20, 30, 40, 50), (0.1, 0.2, 0.3, 0.4, 0.5), (1e-8, 1e-6, 1e-4, 0.01, 1.0), (1, 2, 3)]
    )


@pytest.mark.parametrize("spec", ['"data"', '"data/*.tsp"', '["data/?.tsp"]'])
def test_instances_from_a_folder_or_a_glob(spec, tmp_path):
    (tmp_path / "data").mkdir()
    for name in ("b.tsp", "a.tsp", ".hidden"):
        (tmp_path / "data" / name).touch()
    write_study(tmp_path, top=f"instances = {spec}")
    assert [i.value for i in read_study(tmp_path).instances] == ["data/a.tsp", "data/b.tsp"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_study_saved_on_windows(encoding, tmp_path):
    write_study(tmp_path, factors='"größe" = [1, 2]')
    file, clean = tmp_path / "study.toml", read_study(tmp_path)
    file.write_text(file.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_study(file) == clean


def test_a_dry_run_shows_the_plan_and_spends_nothing(tmp_path, cli):
    write_study(tmp_path, target=COMMAND)
    shown = cli("run", "study.toml", "--dry-run").stdout
    assert "L9" in shown and "27 trials" in shown and "subject.py 1 1" in shown
    assert json.loads(cli("run", "study.toml", "--dry-run", "--json").stdout)["array"] == "L9"
    assert not (tmp_path / "reports").exists()


def study_with(folder, argument='"x"', rest="a = [1, 2]"):
    text = f'# C:\\Users "\n[target]\ncommand = ["echo", \'\\d"\', {argument}]\n[factors]\n{rest}\n'
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return read_study(folder / "study.toml")


@pytest.mark.parametrize(
    "written", [r'"C:\Users\me"', r'"cost: (\S+)"', r'"C:\temp\"', r'"\\host\users"', r'"""a\d"""']
)
def test_a_backslash_that_spoils_the_file_is_named(written, tmp_path):
    with pytest.raises(InputError, match="line 3, a backslash"):
        study_with(tmp_path, written)


def test_another_syntax_error_is_not_blamed_on_a_backslash(tmp_path):
    with pytest.raises(InputError, match="needs quotes"):
        study_with(tmp_path, r'"C:\\Users\n"', "a = [one, two]")


@pytest.mark.parametrize(
    ("written", "is_doubted"),
    [
        (r'"data\test\run.cfg"', True),
        (r'"--in=.\results"', True),
        (r'"C:\new folder"', True),
        (r'"cat my data\train.csv | wc"', True),
        (r'"cost\b"', True),
        (r"'data\test'", False),
        (r'"data\\test\\bin"', False),
        (r'"import os\nprint(os.sep)\n"', False),
        (r'"%s\t%d\n"', False),
        (r'"\t"', False),
    ],
)
def test_a_backslash_that_becomes_a_control_character_in_a_path_is_pointed_out(
    written, is_doubted, tmp_path, caplog
):
    study_with(tmp_path, written)
    assert ("line 3" in caplog.text and "backslash" in caplog.text) == is_doubted


@pytest.mark.parametrize(
    ("rest", "name"),
    [
        ("model.depth = [1, 2]", "model.depth"),
        ("a.b.rate = { low = 0.1, high = 0.9 }", "a.b.rate"),
        ("solver.step = [1, 2]", "solver.step"),
        ('"a.b" = [1, 2]\n[baseline]\na.b = 1', "a.b"),
        ("a = { lo = 1, hi = 2 }", None),
        ("a.low = 2\na.high = 1", None),
    ],
)
def test_a_dotted_name_without_quotes_gets_a_hint(rest, name, tmp_path):
    with pytest.raises(InputError) as refused:
        study_with(tmp_path, rest=rest)
    assert f'"{name}" =' in str(refused.value) if name else "dot" not in str(refused.value)[-80:]


def test_no_study_is_written_among_the_shipped_results(cli, tmp_path):
    (tmp_path / "reports/shipped").mkdir(parents=True)
    (tmp_path / "reports/shipped/README.md").touch()
    study = '[target]\ncommand = ["echo", "{x}"]\n[factors]\nx = [1, 2]'
    (tmp_path / "shipped.toml").write_text(study, encoding="utf-8")
    assert "shipped-study" in cli("run", "shipped.toml", "--dry-run").stdout
