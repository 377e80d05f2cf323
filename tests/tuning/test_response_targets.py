"""A target delivers every declared response, or its trial fails and says which it lacks."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from taguchi_app import InputError, tune
from taguchi_app.core.trials import Trial
from taguchi_app.planning.targets import prepare_any_target
from taguchi_app.tuning.run import StudyPlan
from taguchi_app.tuning.running.runner import RunOptions
from taguchi_app.tuning.study_file import read_study
from tests.tuning.helpers import ONCE, sh, write

pytestmark = [
    pytest.mark.usefixtures("no_report", "in_tmp_path"),
    pytest.mark.skipif(sys.platform == "win32", reason="uses shell scripts"),
]
TWO = {"igd": "smaller", "hv": "larger"}
SIZE = {"goal": "smaller", "regex": r"size (\S+)"}
WALL = {"goal": "smaller", "result": "time"}
CPU = {"goal": "smaller", "result": "cpu"}
BURN = "import time\nwhile time.process_time() < 0.2: pass"


def run(target, responses=None, levels=(1,), out=None, options=None, **keys):
    """Run or reuse one trial for each level of `a`, and return them."""
    if responses:
        keys["responses"] = responses
    study = read_study({"factors": {"a": [1, 2, 3]}, "target": target, **keys}, {})
    plan = StudyPlan(study, prepare_any_target(study))
    with plan.runner(RunOptions(out=out and Path(out), jobs=1, **(options or {}))) as runner:
        return runner.run([Trial({"a": level}) for level in levels], lambda _: None)


def printing(text, **keys):
    write({"printed": text})
    return {"command": ["cat", "printed"], **keys}


def function(body):
    write({"subject.py": f"import numpy as np\ndef f(a):\n    {body}\n"})
    return {"function": "subject:f"}


def test_keys_patterns_and_times_mix():
    text = 'size 1\n{"igd": 9}\n{"igd": 2, "n": 7, "best": {"hv": 3, "k": 4}}\nsize 0.5D+01\n'
    responses = {"seconds": CPU, "igd": "smaller", "best.hv": "larger", "size": SIZE, "wall": WALL}
    (trial,) = run(printing(text), responses)
    values = dict(trial.values)
    assert trial.value == values.pop("seconds") >= 0
    assert 0 < values.pop("wall") <= trial.seconds
    assert values == {"igd": 2, "best.hv": 3, "size": 5, "n": 7, "best.k": 4}


@pytest.mark.parametrize(
    ("redirection", "keys"),
    [(">&2", {"result_stream": "stderr"}), ("> r.txt", {"result_file": "r.txt"})],
)
def test_responses_may_be_on_standard_error_or_in_a_file(redirection, keys):
    command = sh(f"echo size 9; (echo size 4; echo $1) {redirection}", "{a}")
    (trial,) = run({"command": command, **keys}, {"size": SIZE, "cost": "smaller", "t": WALL})
    assert (trial.values["size"], trial.values["cost"]) == (4, 1)


def test_a_response_that_an_earlier_trial_appended_is_never_read():
    script = "echo size $1 >> r.txt; [ $1 = 2 ] || echo loss 7 >> r.txt"
    responses = {"size": SIZE, "loss": {"goal": "smaller", "regex": r"loss (\S+)"}}
    trials = run({"command": sh(script, "{a}"), "result_file": "r.txt"}, responses, (1, 2, 3))
    assert [trial.values.get("loss") for trial in trials] == [7, None, 7]
    assert "'loss'" in trials[1].reason


def test_a_function_gives_a_dict_or_one_bare_number():
    returned = 'return {"igd": np.float32(2), "best": {"hv": np.array([3])}, "note": "x", "n": 4}'
    (trial,) = run(function(returned), {"igd": "smaller", "best.hv": "larger"})
    assert trial.values == {"igd": 2, "best.hv": 3, "n": 4}
    (trial,) = run(function("return 5"), {"t": WALL, "cost": {"at_most": 9}})
    assert trial.values["cost"] == 5 and 0 < trial.value <= trial.seconds
    assert run(function("pass"), {"t": WALL, "c": CPU})[0].succeeded


@pytest.mark.parametrize("kind", ["command", "orphan", "function", "function's child"])
def test_cpu_time_counts_the_work_of_children_and_of_this_trial_only(kind):
    write({"burn.py": BURN})
    burn = f"{sys.executable} -S burn.py"
    target = {
        "command": lambda: {"command": sh(f"[ $1 = 2 ] || {burn}; sleep 0.2", "{a}")},
        "orphan": lambda: {"command": sh(f"[ $1 = 2 ] || ({burn} &) | cat; sleep 0.2", "{a}")},
        "function": lambda: function(
            "import time; end = time.process_time() + 0.2 * (a == 1)\n"
            "    while time.process_time() < end: pass\n    time.sleep(0.2)"
        ),
        "function's child": lambda: function(
            f"import os, time; a == 1 and os.system({burn!r}); time.sleep(0.2)"
        ),
    }[kind]()
    busy, idle = run(target, {"cpu": CPU, "wall": WALL}, levels=(1, 2))
    assert busy.values["cpu"] >= 0.19 > idle.values["cpu"]
    assert idle.values["wall"] >= 0.2


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ('{"IGD": 1, "hv": 2}', "no 'igd' (did you mean 'IGD'?), only 'IGD' and 'hv'"),
        ('{"igd": 1, "zzz": 2}', "no 'hv', only 'igd' and 'zzz'"),
        ('{"igd": 1, "hv": np.nan}', "'hv': it gave nan"),
        ('{"igd": 1, "hv": None}', "'hv': it returned None"),
        ('{"igd": 1, "hv": [1, 2]}', "'hv': it returned [1, 2]"),
        ("1, 2", "returned (1, 2), not a dict with 'igd' and 'hv'"),
    ],
)
def test_a_function_that_lacks_a_response_fails_by_all_of_them(returned, words):
    (trial,) = run(function(f"return {returned}"), TWO, options={"isolate": False})
    del sys.modules["subject"]
    Path("subject.py").unlink()
    assert words in trial.reason
    for name in TWO:
        assert trial.judged_by(name).failed and trial.judged_by(name).value is None


@pytest.mark.parametrize(
    ("text", "responses", "words"),
    [
        ('{"igd": 1, "best": {"hv": 2}}', TWO, "(did you mean 'best.hv'?)"),
        ('{"igd": 1, "hv": Infinity}', TWO, "'hv': it gave inf"),
        ('{"igd": 1, "hv": null}', TWO, "'hv': it printed 'null' where a number"),
        ('{"igd": 1}\n2', TWO, "'hv': it printed no JSON object"),
        ("done", {"cost": "smaller"}, "nor a number as its last line"),
        ("size 1e-05", {"size": {**SIZE, "regex": r"size (\d+)"}}, "only the part '1'"),
    ],
)
def test_a_command_that_lacks_a_response_says_what_it_printed(text, responses, words):
    (trial,) = run(printing(text), responses)
    assert trial.failed and words in trial.reason


def test_a_hint_reads_the_number_with_the_response_s_own_label():
    target = printing("final IGD: 0.25\nhv = 3\nsteps 100\n")
    responses = dict(TWO)
    for name in TWO:
        hint = run(target, responses)[0].hint
        assert repr(name) in hint.text
        responses[name] = {"goal": TWO[name], hint.key: hint.value}
    assert run(target, responses)[0].values == {"igd": 0.25, "hv": 3}


def test_a_match_that_stops_at_a_comma_names_its_response():
    (trial,) = run(printing("size 1,234"), {"size": {**SIZE, "regex": r"size (\d+)"}})
    assert "'size'" in trial.warning and "1,234" in trial.warning


ECHO = {"command": ["echo", "{a}"]}


@pytest.mark.parametrize(
    ("target", "responses", "words"),
    [
        ({**ECHO, "regex": "x(.)"}, TWO, "Move regex"),
        ({**ECHO, "result": "time"}, TWO, "Move result"),
        ({**ECHO, "json_key": "igd"}, TWO, "no `json_key`"),
        ({"function": "m:f", "metric": "igd"}, TWO, "no `metric`"),
        ({"function": "m:f"}, {"size": SIZE}, "return a dict"),
        (ECHO, {"size": {**SIZE, "regex": "("}}, "'size': `regex` is not a regular"),
        (ECHO, {"size": {**SIZE, "regex": "(a)(b)"}}, "2 groups"),
        (ECHO, {"size": {**SIZE, "regex": ""}}, "empty"),
        (ECHO, {"t": {**WALL, "result": "times"}}, "Did you mean 'time'"),
        (ECHO, {"a": "smaller"}, "both a factor and a response"),
        (ECHO, {"status": "smaller"}, "trials.csv"),
        ({**ECHO, "result_file": "r"}, {"t": WALL}, "nothing is read"),
        ({"solver": "ga"}, TWO, "built-in solver has one response"),
    ],
)
def test_what_cannot_work_is_refused_before_any_trial(target, responses, words):
    with pytest.raises(InputError, match=words):
        run(target, responses)


# Resuming

OUTPUT = {"igd": 1, "hv": 2, "odd": np.nan, "seconds": 99, "best": {"x": 3, "igd": 4}}


def stored(responses=None, options=None, target=None, **keys):
    """Run one trial with a store. Returns it, and how often the command has ever run."""
    write({"printed": f"size 5\n{json.dumps(OUTPUT)}\n6\n"})
    target = {"command": sh("echo >> calls; cat printed"), **(target or {})}
    (trial,) = run(target, responses, out="out", options=options, **keys)
    return trial, len(Path("calls").read_text())


def test_another_way_to_judge_reuses_the_trials():
    stored({"igd": "smaller", "size": SIZE})
    changed = {"hv": {"goal": "larger", "weight": 3}, "bytes": SIZE, "igd": {"at_least": 1}}
    trial, calls = stored(changed, combine_by="desirability")
    assert calls == 1 and trial.value == 2
    assert [trial.values[name] for name in changed] == [2, 5, 1]
    trial, calls = stored({"igd": "smaller", "odd": "smaller"})
    assert calls == 1 and trial.failed and "'odd'" in trial.reason and trial.value is None
    assert stored(TWO)[0].succeeded


@pytest.mark.parametrize(
    ("target", "responses", "values"),
    [
        ({}, {"cost": "larger"}, [6]),
        ({"regex": SIZE["regex"]}, {"size": SIZE}, [5]),
        ({"json_key": "igd"}, {"hv": "larger", "igd": "smaller"}, [2, 1]),
        ({"json_key": "best.x"}, {"best.x": "larger", "best.igd": "smaller"}, [3, 4]),
    ],
)
def test_a_study_of_one_response_can_declare_what_it_recorded(target, responses, values):
    stored(target=target)
    for _ in range(2):
        trial, calls = stored(responses)
        assert calls == 1 and [trial.values[name] for name in responses] == values


def test_a_stored_time_becomes_a_response():
    before, _ = stored(target={"result": "time"})
    after, calls = stored({"seconds": WALL})
    assert calls == 1 and after.value == before.value
    (before,) = run(function("return 5"), out="function")
    (after,) = run(function("return 5"), {"cost": "smaller", "t": WALL}, out="function")
    assert after.values == {"cost": 5, "t": before.seconds}


@pytest.mark.parametrize(
    ("target", "added"),
    [
        ({"json_key": "igd"}, {"seconds": CPU}),  # the command's own "seconds" is another thing
        ({"json_key": "igd"}, {"size": SIZE}),
        ({"json_key": "best.x"}, {"best.x": "smaller"}),  # its stored "igd" is best.igd
        ({"regex": SIZE["regex"]}, {"size": SIZE}),  # its one result is not the last line
    ],
)
def test_a_response_that_was_not_recorded_is_named_and_runs_again_on_request(target, added):
    stored(target=target)
    responses = {"igd": "smaller", **added}
    with pytest.raises(InputError, match=r"did not record .* fresh=True .* reuse=True runs"):
        stored(responses)
    trial, calls = stored(responses, {"reuse": True})
    assert calls == 2 and trial.values["igd"] == 1
    assert stored(responses)[1] == 2


def test_a_changed_pattern_is_a_change_even_after_its_response_was_left_out():
    stored({**TWO, "size": SIZE})
    other = {**TWO, "size": {**SIZE, "regex": r"size\s+(\S+)"}}
    for _ in range(2):
        with pytest.raises(InputError, match="changed: the `regex` of 'size'"):
            stored(other)
        stored(TWO)
    assert stored(other, {"reuse": True})[1] == stored(other)[1] == 1


def test_a_trial_that_failed_for_a_response_runs_again_once_that_is_dropped():
    script = "echo >> calls; [ $1 = 3 ] && exit 1; echo size 1; [ $1 = 2 ] || echo 7"
    target = {"command": sh(script, "{a}")}
    trials = run(target, {"cost": "smaller", "size": SIZE}, (1, 2, 3), "out")
    assert [trial.succeeded for trial in trials] == [True, False, False]
    trials = run(target, {"size": SIZE}, (1, 2, 3), "out")
    assert [trial.succeeded for trial in trials] == [True, True, False]
    assert len(Path("calls").read_text()) == 4


@pytest.mark.parametrize("trials", [None, 20], ids=["classic", "rounds"])
def test_a_whole_study_gains_responses_and_picks_again_by_their_weights(trials):
    def subject(x):
        return {"cost": x, "size": 10 - x}

    def study(**keys):
        return tune(subject, {"x": [1, 2, 3]}, trials=trials, isolate=False, out="out", **keys)

    def weighted(cost, size):
        weights = {"cost": cost, "size": size}
        return {name: {"goal": "smaller", "weight": weights[name]} for name in weights}

    results = [
        study(metric="cost"),
        study(responses=weighted(1, 9)),
        study(responses=weighted(9, 1)),
    ]
    assert [result.params["x"] for result in results] == [1, 3, 1]
    # A trial that ran again would have another wall time.
    assert len({tuple(result.trials["seconds"][:3]) for result in results}) == 1


def test_a_timeout_counts_as_ten_times_itself_for_a_time():
    command = sh("[ $1 = 2 ] && sleep 60; echo 1", "{a}")
    responses = {"seconds": CPU, "cost": "smaller"}
    with pytest.warns(RuntimeWarning, match="10 times the timeout"):
        result = tune(command, {"a": [1, 2]}, responses=responses, timeout=3, jobs=2, **ONCE)
    assert set(result.trials.query("a == 2")["counted_as"]) == {30}
    assert result.params == {"a": 1}
