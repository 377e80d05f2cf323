"""Watching a study, interrupting it, and ending it on time."""

import itertools
import json
import signal
import sqlite3
import sys
import threading
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from taguchi_app import InputError, WorkError, interrupted_trials, load_params, status, tune
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.trials import UNNAMED, Phase, Trial, TrialStatus
from taguchi_app.optimizer.ranking import best_tried
from taguchi_app.tuning.progress import Pace
from taguchi_app.tuning.report.page import study_report
from tests.conftest import ROOT
from tests.tuning.helpers import COUNTING, ONCE, A, calls, sh, start, wait_until, write_study

pytestmark = pytest.mark.usefixtures("no_report", "in_tmp_path")
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="uses signals or a shell")
# A failed trial may be tried again in a fresh worker, and is counted only the first time.
FAILS_AT_3 = COUNTING.replace(
    'with open("calls", "a")',
    """assert not os.path.exists(f"failed-{b}-{seed}") or a < 3, "too large"
        with open("calls", "a")""",
).replace(
    "return 1",
    """if a == 3:
            open(f"failed-{b}-{seed}", "w").close()
        assert a < 3, "too large"
        return 1""",
)


@POSIX
@pytest.mark.parametrize("end", ["SIGTERM", "SIGKILL"])
def test_status_follows_a_study_to_its_end(end, tmp_path, cli):
    factors = "a = [1, 2, 3]\nb = [1, 2, 3]\n[baseline]\na = 1\nb = 3"
    keys = "replicates = 1\nconfirmation_replicates = 1\nvalidation_replicates = 2"
    write_study(tmp_path, FAILS_AT_3, keys, factors=factors)
    out = tmp_path / "reports/s"
    (tmp_path / "hold").write_text("9")
    study = start(tmp_path, "--jobs", "1")
    wait_until(lambda: len(calls(tmp_path)) == 10 and status(out).finished == 9)
    seen = json.loads(cli("status", out, "--json").stdout)
    assert (seen["state"], seen["planned"], seen["params"]) == ("running", 18, {"a": 2, "b": 1})
    assert seen["failed"] == 3 and "too large" in seen["failures"][0]["output"]
    assert seen["seconds_left"] is not None
    study.send_signal(getattr(signal, end))
    message = study.communicate()[1]
    if end == "SIGTERM":
        assert "Best so far: a = 2, b = 1" in message and len(pd.read_csv(out / "trials.csv")) == 9
    shown = cli("status", out).stdout
    assert "Interrupted: 9 of at most 18 trials, 3 failed" in shown and "too large" in shown
    (tmp_path / "hold").unlink()
    assert cli("run", "study.toml").returncode == 0
    last, trials = status(out), len(pd.read_csv(out / "trials.csv"))
    assert (last.state, last.finished, last.planned) == ("finished", trials, trials)
    assert last.params == load_params(out) and last.seconds_left is None


@pytest.mark.parametrize(("stage", "state"), [("half", "interrupted"), ("finished", "finished")])
def test_status_reads_an_older_folder_and_writes_nothing(stage, state):
    out = ROOT / f"tests/samples/resume-1/command-classic-{stage}"
    before = {path: path.read_bytes() for path in out.iterdir()}
    current = status(out)
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    with closing(
        sqlite3.connect(f"{(out / 'trials.sqlite').as_uri()}?immutable=1", uri=True)
    ) as db:
        assert current.finished == db.execute("SELECT count(*) FROM trials").fetchone()[0]
    assert current.state == state and set(current.params) == {"pop", "mode"}


@pytest.mark.parametrize("damage", ["", "[]", '{"format": 1}', "\0\0"])
def test_status_survives_a_damaged_file_and_finds_the_folder_meant(damage):
    result = tune(lambda a: a, A, isolate=False, out="reports/s")
    Path("reports/s/status.json").write_text(damage)
    assert (status("reports/s").finished, status("reports/s").params) == (
        len(result.trials),
        {"a": 1},
    )
    with pytest.raises(InputError, match=r"Try reports.s"):
        status(".")


def test_no_thread_of_a_study_runs_while_its_report_is_drawn(monkeypatch):
    before, during = set(threading.enumerate()), []
    monkeypatch.setattr(
        "taguchi_app.tuning.report.page.write_study_report",
        lambda *_: during.append((set(threading.enumerate()) - before, status("out").state)),
    )
    tune(lambda a: a, A, jobs=2, out="out")
    assert during == [(set(), "running")]


def test_progress_shows_the_best_so_far_and_the_time_left(capsys):
    tune(lambda a: a, A, isolate=False, progress=True)
    shown = capsys.readouterr().err
    assert "Best so far: a = 1 (mean result 1)" in shown and "left in all" in shown


def test_an_interrupt_without_a_folder_loses_no_trial():
    made = []

    def objective(a):
        if len(made) == 4:
            raise KeyboardInterrupt
        made.append(a)
        return a

    with pytest.raises(KeyboardInterrupt) as interrupt:
        tune(objective, A, isolate=False)
    assert sorted(interrupted_trials().response) == sorted(made) and not list(Path().iterdir())
    assert "Best so far: a = 1" in (note := interrupt.value.__notes__[0])
    assert "interrupted_trials()" in note


def leader(rows, goal="smaller"):
    ended = [
        Trial(
            {"x": x},
            phase=phase,
            instance=instance,
            status=TrialStatus.OK if y else TrialStatus.FAILED,
            values={UNNAMED: y},
        )
        for x, instance, y, phase in ((*row, Phase.DESIGN)[:4] for row in rows)
    ]
    return (best_tried(parse_goal(goal, None), ended) or {}).get("x")


def test_the_best_so_far_is_not_the_one_that_met_the_easiest_instance():
    assert leader([("p", 0, 2), ("q", 0, 1), ("q", 1, 100), ("r", 1, 200)]) == "q"
    assert leader([("p", 0, 1), ("p", 0, None), ("q", 0, 5)]) == "q"
    assert leader([("p", 0, 1), ("p", 1, None), ("q", 0, 5)]) == "p"  # nothing works on 1
    assert leader([("p", 0, 1), ("q", 0, 5), ("p", 0, 99, Phase.VALIDATION)], "larger") == "q"
    assert leader([("p", 0, 1), ("p", 0, 3), ("q", 0, 8), ("q", 0, 9)], "nominal") == "q"
    assert leader([("p", 0, None)]) is None


@pytest.fixture
def time_runs_out(monkeypatch):
    """Return a function that makes the clock jump an hour after some trials of a phase."""

    def after(trials, phase):
        clock = SimpleNamespace(monotonic=time.monotonic)
        trial_ended = Pace.trial_ended

        def count_and_jump(pace, trial, is_new):
            trial_ended(pace, trial, is_new)
            if pace.ended[phase] == trials:
                clock.monotonic = lambda: time.monotonic() + 3600

        monkeypatch.setattr(Pace, "trial_ended", count_and_jump)
        monkeypatch.setattr("taguchi_app.tuning.progress.time", clock)

    return after


@POSIX
def test_a_trial_under_way_is_abandoned_at_the_limit_and_no_effect_is_claimed(time_runs_out):
    time_runs_out(3, Phase.DESIGN)
    command = sh("[ {a}{b} = 22 ] && sleep 600; echo {a}{b}")
    result = tune(command, {"a": [1, 2], "b": [1, 2]}, jobs=2, time_limit=500, **ONCE)
    assert result.params == {"a": 1, "b": 1} and list(result.trials.status) == ["ok"] * 3
    assert result.analysis is None and "no effects were estimated" in " ".join(repr(result).split())
    assert "Main effects" in [section.title for section in study_report(result._record).sections]


@pytest.fixture
def cut_validation(time_runs_out, monkeypatch):
    """Return a function that runs a study whose time ends during a validation pair.

    The instance "hard" is in the sixth pair, and the chosen settings never finish on it.
    """

    def run(pairs_done, seconds_waited):
        time_runs_out(2 * pairs_done, Phase.VALIDATION)
        # Each look at this clock finds that `seconds_waited` have passed since the last.
        clock = SimpleNamespace(monotonic=itertools.count(0, seconds_waited).__next__)
        monkeypatch.setattr("taguchi_app.tuning.validation.time", clock)
        command = sh("[ {a}{instance} = 1hard ] && sleep 600; echo {a}")
        keys = {"instances": ["x"], "held_out": ["e", "f", "hard", "g", "i", "j"]}
        return tune(command, A, baseline={"a": 2}, time_limit=500, **ONCE, **keys)

    return run


@POSIX
def test_a_validation_that_is_cut_short_uses_its_complete_pairs(cut_validation):
    result = cut_validation(pairs_done=5, seconds_waited=0)
    assert (result.validation["pairs"], result.validation["gain"]) == (5, 1)
    assert "Only 5 of the validation's 12 comparisons" in result.warnings[0]


@POSIX
@pytest.mark.parametrize(("pairs_done", "seconds_waited"), [(5, 1000), (1, 0)])
def test_a_validation_that_hangs_or_has_too_few_pairs_gives_no_verdict(
    cut_validation, pairs_done, seconds_waited
):
    result = cut_validation(pairs_done, seconds_waited)
    assert result.params == {"a": 1} and result.validation is None
    assert "nothing was validated" in result.warnings[0]


@POSIX
def test_a_limit_in_which_no_trial_ends_is_an_error():
    with pytest.raises(WorkError, match="Raise `time_limit`"):
        tune(sh("sleep 600; echo {a}"), A, time_limit=1)
