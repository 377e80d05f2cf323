"""What real programs need: folders, files, exit statuses, groups, streams and further numbers."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from taguchi_app import InputError, WorkError, tune
from taguchi_app.core.trials import Trial
from taguchi_app.tuning.running.job import FOLDER_VARIABLE
from taguchi_app.tuning.study_file import build_study
from taguchi_app.tuning.targets.prepared import prepare_target
from tests.tuning.helpers import ONCE, A, sh, write

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts"),
    pytest.mark.usefixtures("no_report", "in_tmp_path"),
]

GRID = {"a": [1, 2, 3, 4], "b": [1, 2, 3, 4]}
STDERR = {"result_stream": "stderr"}
LOSS = {"regex": r"loss: (\S+)"}
SIMULATOR = "sleep 0.03; . ./sim.ini; echo $((1 + (a-2)*(a-2) + 3*(b-3)*(b-3))) > result.txt"


def prepared(factors, **target):
    return prepare_target(build_study({"factors": factors, "target": target}, Path.cwd()))


def test_each_trial_reads_and_writes_its_own_files():
    write({"sim.sh": SIMULATOR, "in.tpl": "a={a}\nb={b}\n"})
    keys = {"templates": {"sim.ini": Path("in.tpl")}, "result_file": "result.txt"}
    result = tune(["sh", "sim.sh"], GRID, jobs=2, out="out", **ONCE, **keys)
    trials = result.trials
    assert list(trials.response) == list(1 + (trials.a - 2) ** 2 + 3 * (trials.b - 3) ** 2)
    assert result.params == {"a": 2, "b": 3} and not list(Path("out/trials").iterdir())
    assert not any("folder" in warning for warning in result.warnings)


def test_trials_that_write_the_same_file_are_warned_of_early_and_for_good(caplog):
    command = sh(f"printf 'a={{a}}\\nb={{b}}\\n' > sim.ini; {SIMULATOR}; cat result.txt; sleep .03")
    for jobs in (2, 1):  # the second run finds those trials in the store
        warnings = tune(command, GRID, jobs=jobs, out="out", keep_going=True, **ONCE).warnings
        assert any("sim.ini" in text and "workdir='trial'" in text for text in warnings)
    assert sum("each in turn wrote" in record.getMessage() for record in caplog.records) == 1


@pytest.mark.parametrize(
    "script",
    [
        "echo {a} {b} >> log",
        "echo {a}{b} > scratch-{worker}.txt",
        "for i in 1 2 3; do echo $i > checkpoint-$$; sleep 0.0{a}; done",
    ],
)
def test_files_that_trials_do_not_share_raise_no_warning(script):
    warnings = tune(sh(f"{script}; sleep 0.02; echo {{a}}"), GRID, jobs=2, **ONCE).warnings
    assert not any("folder" in warning for warning in warnings)


def test_one_result_file_means_one_trial_at_a_time_and_never_a_stale_result():
    command = sh("sleep 0.02; [ {a} = 3 ] || echo {a} > r.txt")
    with pytest.warns(RuntimeWarning, match="did not write r.txt"):
        result = tune(command, {"a": [1, 2, 3]}, result_file="r.txt", jobs=2, **ONCE)
    assert all((result.trials.a == 3) | (result.trials.response == result.trials.a))
    assert any("one at a time" in warning for warning in result.warnings)
    assert Path("r.txt").stat().st_mtime > 1e9


def test_a_failed_trials_folder_is_kept_and_every_log():
    write({"mesh/a.dat": "", "mesh/deep/b.dat": "", "data/x.txt": "5\n"})
    script = (
        "cat mesh/a.dat mesh/deep/b.dat; echo {a} | tee made >&2; mkdir d; touch d/f; chmod 500 d"
    )
    command = sh(f"{script}; [ {{a}} = 1 ] || exec sleep 9; cat {{instance}}")
    keys = {"copy": "mesh/*", "instances": "data", "logs": True, "timeout": 1, "out": "out"}
    with pytest.warns(RuntimeWarning):
        trials = tune(command, A, **ONCE, **keys).trials
    failed = trials[trials.status == "timeout"].iloc[0]
    assert set(trials[trials.a == 1].response) == {5}
    assert list(Path("out/trials").iterdir()) == [Path("out", failed.trial_dir)]
    assert Path("out", failed.trial_dir, "made").read_text() == "2\n"
    logs = [sorted(Path("out", log).read_text().split()) for log in trials.log]
    assert logs == [["1", "5"] if a == 1 else ["2"] for a in trials.a]
    write({"out/logs/mine.log": ""})
    tune(sh("echo {a}"), A, out="out", fresh=True, **ONCE)
    assert Path("out/set-aside/1", failed.log).exists() and Path("out/logs/mine.log").exists()


def test_copying_everything_leaves_out_the_results():
    write({"data.txt": "1"})
    for _ in range(2):
        result = tune(sh("ls -R | grep -c {a}*sqlite; true"), A, copy="*", out="out/x", **ONCE)
        assert set(result.trials.response) == {0}


def test_a_trial_has_a_private_folder_and_a_worker_number_of_its_own():
    script = (
        "mkdir busy-{worker} {trial_dir}/x && sleep 0.05 && rmdir busy-$GPU && echo $TAGUCHI_WORKER"
    )
    result = tune(sh(script), GRID, env={"GPU": "{worker}"}, jobs=2, **ONCE)
    assert set(result.trials.status) == {"ok"} and set(result.trials.response) == {0, 1}


def test_a_factor_and_a_shell_variable_win_over_the_new_placeholders():
    command = sh("trial_dir=10; echo $((${trial_dir} + {worker} + $TAGUCHI_WORKER))")
    assert set(tune(command, {"worker": [3, 4]}, **ONCE).trials.response) == {16, 18}


@pytest.mark.parametrize("isolate", [True, False])
def test_a_function_can_have_a_folder_and_further_numbers(isolate):
    write({"in.tpl": "{a}", "x.txt": "10"})

    def objective(a, instance):
        import os

        loss = int(Path("in").read_text()) + int(Path(instance).read_text())
        return {"loss": loss, "gpu": int(os.environ["TAGUCHI_WORKER"]), "seed": 7, "note": "x"}

    keys = {"templates": {"in": "in.tpl"}, "instances": ["x.txt"], "isolate": isolate, **ONCE}
    trials = tune(objective, A, metric="loss", **keys).trials
    assert list(trials.response) == list(trials.a + 10) and Path("in.tpl").exists()
    assert dict(trials.iloc[0, -2:]) == {"gpu": 0, "metric_seed": 7}
    with pytest.raises(WorkError, match="metric='loss'"):
        tune(objective, A, out="out", **keys)


def test_the_numbers_beside_a_json_key_become_columns():
    line = '{"time": 0.5, "best": {"cost": {a}, "gap": NaN, "ok": true}}'
    tune(["echo", line], A, json_key="best.cost", out="out", **ONCE)
    trials = pd.read_csv("out/trials.csv")
    assert list(trials.columns[-3:]) == ["output_tail", "time", "gap"]
    assert set(trials.time) == {0.5} and trials.gap.isna().all()


@pytest.mark.parametrize(
    ("script", "keys", "message", "fix"),
    [
        ("echo {a}; exit 10", {}, "ok_exit=[0, 10]", {"ok_exit": [0, 10]}),
        ("echo loss: {a} >&2", {"regex": r"loss: (\S+)"}, "'loss: 1' is on standard error", STDERR),
        ("echo log; echo {a} >&2", {}, "result_stream='stderr'", STDERR),
        ("echo loss: {a} >&2", {}, 'set `result_stream` to "stderr", and', STDERR | LOSS),
    ],
)
def test_the_error_names_the_key_that_fixes_it(script, keys, message, fix):
    with pytest.raises(WorkError) as refused:
        tune(sh(script), A, **ONCE, **keys)
    assert message in str(refused.value)
    fixed = tune(sh(script), A, **ONCE, **keys, **fix)
    assert fixed.params == {"a": 1}


def test_a_status_that_only_some_trials_give_is_pointed_out():
    with pytest.warns(RuntimeWarning):
        result = tune(sh("echo {a}; exit {a}0"), A, ok_exit=20, **ONCE)
    assert any("ok_exit=[10, 20]" in warning for warning in result.warnings)


def test_a_group_with_an_empty_level_is_left_out(caplog):
    flags = {"flag": ["", "--fast"]}
    grouped = tune([*sh("echo $#"), ["-x", "{flag}"], "end"], flags, **ONCE).trials
    assert dict(zip(grouped.flag, grouped.response, strict=True)) == {"": 1, "--fast": 3}
    assert not caplog.records
    assert set(tune(sh("echo $#", "{flag}"), flags, **ONCE).trials.response) == {1}
    assert '["{flag}"]' in caplog.text


def test_an_inactive_factor_leaves_no_trace(tmp_path, monkeypatch):
    write({"in.tpl": b"\xe9 k={k}\r\nd={d}\r\n${HOME} {print $1}", "trial/.keep": ""})
    script = 'echo "$@" ${D-unset} ${TAGUCHI_D-unset} > seen; echo 1'
    command = sh(script, "{k}", ["-d", "{d}"], "--d={d}")
    keys = {"env": {"D": "x{d}"}, "templates": {"in": "in.tpl"}}
    target = prepared({"k": ["p", "q"], "d": [1, 2]}, command=command, **keys).target
    for variable in ("D", "TAGUCHI_D"):
        monkeypatch.setenv(variable, "inherited")
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "trial"))
    monkeypatch.setattr("taguchi_app.tuning.running.platform.reap_orphans", lambda: False)
    target._evaluate(Trial({"k": "p"}), None)
    assert Path("trial/seen").read_text() == "p unset unset\n"
    assert Path("trial/in").read_bytes() == b"\xe9 k=p\r\n${HOME} {print $1}"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"templates": {"../x": "in.tpl"}}, "not within the trial's folder"),
        ({"templates": {"in.tpl": "x"}}, "with your template on the right"),
        ({"templates": {"x": "bad.tpl"}}, r"Line 2 of bad.tpl .* Did you mean 'a'"),
        ({"templates": {"x": "wide.tpl"}}, "UTF-16"),
        ({"copy": ["nothing*"]}, "nothing matches"),
        ({"copy": ["in.tpl"], "workdir": "study"}, "Remove `workdir`"),
        ({"result": "time", "result_file": "r"}, "Keep one"),
        ({"ok_exit": []}, "ok_exit"),
        ({"metric": "loss"}, "applies to a `function`"),
        ({"logs": True}, "needs a folder"),
        ({"timeout_penalty": 2}, "needs a `timeout`"),
    ],
)
def test_bad_keys_are_refused_before_any_trial(keys, message):
    write({"in.tpl": "{a}", "bad.tpl": "\n{aa}", "wide.tpl": "{a}".encode("utf-16")})
    with pytest.raises(InputError, match=message):
        tune(["echo", "{a}"], A, **keys)


def test_a_file_that_a_trials_folder_will_lack_is_pointed_out():
    write({"base.cfg": ""})
    (note,) = prepared(A, command=["cat", "base.cfg", "{a}"], workdir="trial").warnings
    assert "base.cfg" in note and "`copy`" in note


def test_params_prints_the_tuned_command(cli):
    command = [
        *sh("echo $(($1 + $# + $N + $TAGUCHI_B))"),
        "{a}",
        ["{flag}"],
        "{instance}",
        "{seed}",
    ]
    factors = {"a": [2, 1], "b": [20, 10], "flag": ["--x y", ""]}
    tune(command, factors, env={"N": "{a}00"}, instances=["i"], array="L8", out="out", **ONCE)
    bare = cli("params", "out", "--format", "command")
    assert (
        shlex.split(bare.stdout)[-3:] == ["1", "{instance}", "{seed}"] and "--seed" in bare.stderr
    )
    line = cli("params", "out", "--format", "command", "--instance", "a b", "--seed", 0).stdout
    assert subprocess.run(["sh", "-c", line], capture_output=True, text=True).stdout == "114\n"


def test_params_prints_the_command_of_an_older_file_and_refuses_a_functions(cli):
    def printed(target):
        document = {"format": 1, "params": {"a": 2}, "provenance": {"target": target}}
        Path("params.json").write_text(json.dumps(document))
        return cli("params", "params.json", "--format", "command")

    assert printed("the command ./solve '--a={a}' 'x y'").stdout == "./solve --a=2 'x y'\n"
    assert "--format args" in " ".join(printed("the Python function f").stderr.split())
