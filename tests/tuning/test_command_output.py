"""A trial's result is the whole number that this very trial gave."""

import sys
from pathlib import Path

import pytest

from taguchi_app import tune
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.job import TrialError
from taguchi_app.tuning.targets.output import ResultFile, ResultReader, ResultRule
from tests.tuning.helpers import ONCE, A, sh, write

pytestmark = pytest.mark.usefixtures("no_report", "in_tmp_path")
needs_shell = pytest.mark.skipif(sys.platform == "win32", reason="uses shell scripts")


def read(output, **rule):
    reader = ResultReader(ResultRule(**rule))
    content = output if isinstance(output, bytes) else output.encode()
    for start in range(0, len(content), 2**16):
        reader.feed(content[start : start + 2**16])
    return reader.result(Trial({}))


def advised(output, **rule):
    with pytest.raises(TrialError) as refused:
        read(output, **rule)
    _, key, value = refused.value.hint
    return {key: value}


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
def test_each_rule_selects_the_last_result(output, rule):
    assert read(output, **rule).value == 2.5


def test_a_result_before_a_flood_is_found():
    assert read(b"cost 2.5\n" + b"chatter\n" * 2_500_000, regex=r"cost (\S+)").value == 2.5


@pytest.mark.parametrize("output", [b"", b"1,5", b"1_000", b"3 apples", b"2.5\ndone"])
def test_no_number_is_guessed(output):
    with pytest.raises(TrialError):
        read(output)


def test_the_end_of_a_very_long_line_is_no_number():
    with pytest.raises(TrialError):
        read(b"x" + b"0" * 9_000_000 + b"1")


@pytest.mark.parametrize(
    ("output", "rule"),
    [
        (b"cost: 9\ncost: 2.5\nSATISFIABLE", {}),
        (b"CPU time      : 2.5 s\n\nUNSAT", {"regex": r"Time (\S+)"}),
        (b"best (so far) loss=2.5e0, done", {"json_key": "loss"}),
        (b'{"name": "x", "best": {"cost": 2.5}}', {}),
        (b'{"loss": 2.5}', {"json_key": "Loss"}),
        (b"2.5\ndone", {}),
    ],
)
def test_the_key_that_is_advised_does_read_the_line(output, rule):
    with pytest.raises(TrialError) as failure:
        read(output, **rule)
    text, key, value = failure.value.hint
    assert "2.5" in text and read(output, **{key: value}).value == 2.5


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.11D+03", 110),
        ("-.25d-1", -0.025),
        ("1.D2", 100),
        ("3D+02", 300),
        ("0.1234-105", 0.1234e-105),
        ("1.5E+01", 15),
    ],
)
def test_fortran_exponents_are_read_by_every_rule(text, value):
    assert read(f"  {text}\n").value == value
    assert read(f"cost = {text}", regex=r"cost = (\S+)").value == value
    if "E" not in text:
        trial = read(f'{{"f": 7}}\n{{"f": {text}, "1.D2": {text}}}', json_key="f")
        assert trial.value == trial.values["1.D2"] == value
    for output in (f"cost = {text}", f"cost = {text}, done", f"{text}\nend"):
        assert read(output, **advised(output)).value == value


@pytest.mark.parametrize("text", ["3d5", "12-105", "1_000", "0.5-1"])
def test_other_text_is_no_fortran_number(text):
    with pytest.raises(TrialError):
        read(text)


@pytest.mark.parametrize(
    ("text", "regex"),
    [
        ("0.11D+03", r"cost[\s:=]+([-+.\deE]+)"),
        ("1e-05", r"cost = ([\d.]+)"),
        ("0.1234-105", r"cost = ([\d.]+).*"),
        ("12.5", r"cost = (\d+)\b"),
        ("12.5", r"\d+"),
        ("1.5e-05", r"(\d+)$"),
        ("125", r"cost.*(\d+)"),
        ("125", r"= \w*(\d+)"),
        ("-5.2", r"cost\D+([\d.]+)"),
        ("\N{MINUS SIGN}5.2", r"(-?[\d.]+)"),
    ],
)
def test_part_of_a_number_fails_with_a_regex_that_reads_it_all(text, regex):
    output = f"cost = {text}\n"
    assert read(output, **advised(output, regex=regex)).value == read(text).value


@pytest.mark.parametrize(
    ("output", "regex", "value"),
    [
        ("cost = 12.000", r"cost = (\d+)", 12),
        ("It took 12.", r"took (\d+)", 12),
        ("cost = -5.2", r"cost = -([\d.]+)", 5.2),
        ("time 12.5 s", r"time (\d+)\.\d+", 12),
        ("step-5", r"(\d+)", 5),
        ("cost......5", r"cost\D+(\d+)", 5),
        ("real 0m1.25s", r"m([\d.]+)", 1.25),
        ("12evals 3days", r"^(\d+)", 12),
        ("7,12,5", r"^(\d+)", 7),
        ("12,5", r"^(\d+),", 12),
    ],
)
def test_a_match_that_means_what_it_says_is_taken(output, regex, value):
    trial = read(output, regex=regex)
    assert trial.value == value and not trial.warning


def test_the_advised_regex_does_not_fall_back_on_an_earlier_line():
    with pytest.raises(TrialError):
        read("cost = 5\ncost = *****", **advised("cost = 5"))


@needs_shell
@pytest.mark.parametrize("printed", ["{a},234.5", "{a},75"])
def test_a_match_that_stops_at_a_comma_is_pointed_out_also_on_resuming(printed):
    for _ in range(2):
        result = tune(["echo", f"cost {printed}"], A, regex=r"cost ([\d.]+)", out="out", **ONCE)
        assert any(printed.format(a=1) in warning for warning in result.warnings)


def result_in_file(old, new, **rule):
    write({"result": old})
    file = ResultFile(Path("result"), ResultRule(**rule))
    with file.watched():
        write({"result": new})
        return file.result(Trial({})).value


COST = {"regex": r"cost: (\d+)"}


@pytest.mark.parametrize(
    ("old", "added", "rule"),
    [
        ("cost: 5\n", "diverged\n", COST),
        ("cost: 5", "diverged", COST),
        ("5\n", "\n", {}),
        ('{"cost": 5}\n', '{"error": 1}\n', {"json_key": "cost"}),
    ],
)
def test_a_trial_that_appends_no_result_has_none(old, added, rule):
    with pytest.raises(TrialError):
        result_in_file(old, old + added, **rule)


@pytest.mark.parametrize(
    ("old", "new", "rule", "value"),
    [
        ("cost: 5\n", "cost: 5\ncost: 7\n", COST, 7),
        ("cost: 5\n", "cost: 5\ncost: 5\n", COST, 5),
        ('{"cost": 5}', '{"cost": 5}{"cost": 7}', {"json_key": "cost"}, 7),
        ("cost: 5\n", "cost: 5\n", COST, 5),
        ("cost: 5\n", "cost: 7\ndone\n", COST, 7),
        ("1", "12", {}, 12),
        ("{\n", '{\n"cost": 7}', {"json_key": "cost"}, 7),
    ],
)
def test_a_result_that_is_appended_or_written_afresh_is_read(old, new, rule, value):
    assert result_in_file(old, new, **rule) == value


@needs_shell
def test_a_setting_that_logs_no_result_fails():
    write({"log": "cost: 0\n"})
    command = sh("if [ {a} = 1 ]; then echo diverged; else echo cost: {a}; fi >> log")
    with pytest.warns(RuntimeWarning):
        trials = tune(command, A, result_file="log", **COST, **ONCE).trials
    assert list(trials.status == "ok") == list(trials.a == 2)


@needs_shell
@pytest.mark.parametrize(("name", "is_shared"), [("log-{a}", True), ("log-{worker}", False)])
def test_trials_that_append_to_one_file_at_once_are_pointed_out(name, is_shared):
    write({f"log-{number}": "0\n" for number in range(3)})
    both_run = "touch .{worker}; until [ -e .0 -a -e .1 ]; do sleep 0.02; done"
    command = sh(both_run + "; echo {a} >> $1", name)
    warnings = tune(command, A, result_file=name, jobs=2, **ONCE).warnings
    assert any("appended to log-" in warning for warning in warnings) == is_shared
