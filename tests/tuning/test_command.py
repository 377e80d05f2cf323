"""How a command gets its values, and how its exit status is classified."""

import json
import sys

import pytest

from taguchi_app import tune
from taguchi_app.core.trials import KillCause, Trial, TrialStatus
from taguchi_app.tuning.running import platform
from taguchi_app.tuning.running.worker import evaluate_trial
from taguchi_app.tuning.targets.command import CommandTarget
from taguchi_app.tuning.targets.placeholders import Placeholders, parse_template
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


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(
    ("script", "killed_by", "suggests_ok_exit"),
    [
        ("kill -TERM $$", KillCause.SIGTERM, False),
        ("kill -KILL $$", KillCause.SIGKILL, False),
        ("kill -USR1 $$", None, False),
        ("exit 10", None, True),
    ],
)
def test_a_commands_end_is_classified_whatever_it_is_called(
    script, killed_by, suggests_ok_exit, monkeypatch, tmp_path
):
    monkeypatch.setattr(platform, "describe_exit", lambda code: "ended somehow")
    # Outside a worker, these would reach the test runner's own children.
    monkeypatch.setattr(platform, "adopt_orphans", lambda: None)
    monkeypatch.setattr(platform, "reap_orphans", lambda: False)
    placeholders = Placeholders((), tmp_path, False)
    arguments = placeholders.parse_arguments(["sh", "-c", script])
    target = CommandTarget(arguments, {}, {}, placeholders, rule=None)
    trial = evaluate_trial(target.load(), Trial({}, seed=1), None, None)
    assert (trial.status, trial.reason) == (TrialStatus.FAILED, "ended somehow")
    assert trial.killed_by is killed_by
    assert bool(trial.hint) == suggests_ok_exit
