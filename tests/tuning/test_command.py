"""How a command gets its values, and how its result is found."""

import json
import sys

import pytest

from taguchi_app import tune
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.job import TrialError
from taguchi_app.tuning.targets.output import ResultReader, ResultRule
from taguchi_app.tuning.targets.placeholders import parse_template
from tests.tuning.helpers import write_study


@pytest.mark.parametrize(
    ("argument", "filled"),
    [
        ("--a={a},{b c}", "--a={b c},2"),
        ('{"x": {"y": {b c}}}', '{"x": {"y": 2}}'),
        ('{{"x": {b c}}}', '{"x": 2}'),
        ("{{a}}", "{a}"),
        ("{print $1} ${HOME} {}", "{print $1} ${HOME} {}"),
    ],
)
def test_placeholders(argument, filled):
    values = {"a": "{b c}", "b c": "2"}
    assert parse_template(argument, values).fill(values) == filled


def read(output, **rule):
    reader = ResultReader(ResultRule(**rule))
    for start in range(0, len(output), 2**16):
        reader.feed(output[start : start + 2**16])
    return reader.result(Trial({})).value


@pytest.mark.parametrize(
    ("output", "rule"),
    [
        (b"1\n 2.5 \r\n\n", {}),
        (b"10%\r99%\r\x1b[32m25e-1\x1b[0m", {}),
        (b"\xff\xfe\n2.5", {}),
        (b"cost 9\ncost 2.5\ndone 7", {"regex": r"cost (\S+)"}),
        (b'{"cost": 9}\nlog\n{"cost": 2.5}\n{"other": 1}', {"json_key": "cost"}),
        (b'log\n{\n "best": [\n  {"cost": 2.5}\n ]\n}', {"json_key": "best.0.cost"}),
    ],
)
def test_results(output, rule):
    assert read(output, **rule) == 2.5


def test_a_result_before_a_flood_is_found():
    assert read(b"cost 2.5\n" + b"chatter\n" * 2_500_000, regex=r"cost (\S+)") == 2.5


@pytest.mark.parametrize("output", [b"", b"1,5", b"1_000", b"3 apples", b"2.5\ndone"])
def test_no_number_is_guessed(output):
    with pytest.raises(TrialError):
        read(output)


def test_the_end_of_a_very_long_line_is_no_number():
    with pytest.raises(TrialError):
        read(b"x" + b"0" * 9_000_000 + b"1")


def test_values_arrive_as_text_by_argument_and_by_variable(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    awkward = ["$(touch pwned); `id` {seed}", "a 'b' \"c\" é"]
    check = (
        "import os, sys; assert sys.argv[1] == os.environ['TAGUCHI_MY_TEXT'];"
        "print(len(sys.argv[1]))"
    )
    result = tune([sys.executable, "-c", check, "{my text}"], {"my text": awkward}, replicates=1)
    assert set(result.trials.response) == set(map(len, awkward))
    assert not list(tmp_path.iterdir())


def test_wall_time_and_own_variables(tmp_path, cli, no_report):
    target = 'command = ["{python}", "subject.py"]\nresult = "time"\nenv = { NAP = "{nap}" }'
    code = "import os, time; time.sleep(float(os.environ['NAP']))"
    write_study(
        tmp_path, code, "replicates = 1\nconfirmation_replicates = 1", target, "nap = [0.2, 0.3]"
    )
    runs = json.loads(cli("run", "study.toml", "--json").stdout)["runs"]
    assert all(run["mean"] > run["levels"]["nap"] for run in runs)
