"""`compare a.toml b.toml`: what is refused, what is run, and what is said of it."""

import json
import runpy
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from taguchi_app import InputError, WorkError, compare_studies, load_params
from taguchi_app.compare import runs, workflow
from taguchi_app.core.files import shipped
from taguchi_app.tuning.progress import Pace
from taguchi_app.tuning.running import runner
from taguchi_app.tuning.running.executors import InProcessExecutor
from taguchi_app.tuning.running.trial_files import TrialFiles
from taguchi_app.tuning.targets.function import FunctionTarget

HELD_OUT = list(range(10, 18))
SEED_NOISE = "(1 + seed % 100 / 1e4)"


@pytest.fixture
def undrawn(no_report, monkeypatch):
    monkeypatch.setattr(workflow, "write_report", lambda report, out: None)


@pytest.fixture
def calls(undrawn, monkeypatch, tmp_path):
    """Run the studies' formulas in this process, and list each call as (name, phase)."""
    made = []

    def load(target):
        namespace = runpy.run_path(target.function.folder / f"{target.function.module}.py")
        f = namespace["f"]

        def evaluate(trial, instance):
            return target._with_result(trial, f(trial.settings["x"], instance, trial.seed))

        return evaluate

    class Listing(InProcessExecutor):
        def __init__(self, job, options):
            super().__init__(job, TrialFiles(None, False, False))
            self.name = job.target.function.module

        def run(self, trials, finished, *others):
            def listed(trial):
                made.append((self.name, trial.phase))
                finished(trial)

            super().run(trials, listed, *others)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(FunctionTarget, "load", load)
    monkeypatch.setattr(runner, "_make_executor", Listing)
    return made


def study(name, formula="x * instance", folder=".", target=None, **keys):
    keys = {"name": name, "instances": [1, 2], "held_out": HELD_OUT, "replicates": 1} | keys
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None]
    path = Path(folder, f"{name}.toml")
    path.parent.mkdir(exist_ok=True)
    path.with_suffix(".py").write_text(f"def f(x, instance, seed):\n    return {formula}\n")
    target = target or f'function = "{name}:f"'
    path.write_text("\n".join([*lines, "[target]", target, "[factors]", "x = [1, 2, 3]"]))
    return path


def files(folder, **contents):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        Path(folder, f"{name}.txt").write_text(content)


def compared(cli, *arguments):
    finished = cli("compare", *arguments, "--json")
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def figures(document):
    rows = [{k: v for k, v in row.items() if "seconds" not in k} for row in document["results"]]
    return rows, document["paired"], document["anova"]


def test_the_tuned_targets_meet_the_same_fresh_seeds(calls, cli):
    a, b = (
        study("a", f"x * instance * {SEED_NOISE}"),
        study("b", f"(5 - x) * instance * {SEED_NOISE}"),
    )
    document = compared(cli, a, b, "--replicates", 3)
    assert [document["studies"][name]["params"] for name in "ab"] == [{"x": 1}, {"x": 3}]
    trials = pd.read_csv("reports/compare-a-b/trials.csv")
    seeds = trials.groupby(["solver", "problem"])["seed"].apply(list)
    assert seeds["a"].equals(seeds["b"]) and trials["seed"].nunique() == 8 * 3
    tuning = pd.concat(pd.read_csv(f"reports/{name}/trials.csv") for name in "ab")
    assert "validation" in set(tuning["phase"]) and not set(tuning["seed"]) & set(trials["seed"])
    for row, instance in zip(document["results"], HELD_OUT, strict=True):
        expected = instance * np.mean([1 + seed % 100 / 1e4 for seed in seeds["a"][instance]])
        assert (row["problem"], row["a"], row["b"]) == pytest.approx(
            (str(instance), expected, 2 * expected)
        )
    assert "a is the best solver: it scores 50.0% lower than b" in document["conclusions"][0]
    assert not document["warnings"]


@pytest.mark.parametrize("out", [(), ("--out", "elsewhere")])
def test_an_earlier_run_counts_with_the_options_that_it_had(out, calls, cli):
    a, b = study("a"), study("b")
    assert cli("run", a, "--replicates", 4, "--seed", 7).returncode == 0
    before = Path("reports/a/params.json").read_bytes()
    calls.clear()
    document = compared(cli, a, b, *out)
    assert {phase for name, phase in calls if name == "a"} == {"comparison"}
    assert Path("reports/a/params.json").read_bytes() == before
    assert load_params("elsewhere/studies/b" if out else "reports/b") == {"x": 1}
    assert Path("reports/b").exists() != bool(out)
    assert document["command"].startswith("taguchi-app run a.toml --seed 7 --replicates 4\n")
    assert "unequal tuning budgets" in document["warnings"][0]
    assert not compared(cli, a, b, "--trials", 20, "--out", "even")["warnings"]


def test_the_comparisons_progress_says_nothing_of_the_last_study(calls, cli):
    tuning, _, after = cli("compare", study("a"), study("b")).stderr.partition("Running the tuned")
    assert "Best so far" in tuning and "Comparison: 80/80" in after and "Best so far" not in after


def test_it_resumes_and_only_adds_what_is_missing(calls, cli, monkeypatch):
    a, b = study("a", f"x * instance * {SEED_NOISE}"), study("b")
    whole = compared(cli, a, b, "--out", "whole")
    total = len(calls)
    calls.clear()
    add = runner.TrialStore.add

    def interrupted(*arguments):
        add(*arguments)
        if len(calls) == total - 7:
            raise KeyboardInterrupt

    monkeypatch.setattr(runner.TrialStore, "add", interrupted)
    assert cli("compare", a, b).returncode == 130
    assert figures(compared(cli, a, b)) == figures(whole) and len(calls) == total
    compared(cli, b, a, "--replicates", 6)
    assert Counter(calls[total:]) == {("a", "comparison"): 8, ("b", "comparison"): 8}


def test_a_changed_study_is_refused_and_fresh_spares_the_tuning_of_the_others(calls, cli):
    a, b = study("a"), study("b")
    compared(cli, a, b)
    study("b", "3 * x * instance")
    refused = cli("compare", a, b)
    assert refused.returncode == 2 and "b.py" in refused.stderr and "--fresh" in refused.stderr
    calls.clear()
    assert compared(cli, a, b, "--fresh")["results"][0]["b"] == 30
    assert ("a", "design") not in calls and ("b", "design") in calls
    assert Path("reports/compare-a-b/set-aside/1/compare.json").is_file()

    study("b", "4 * x * instance")
    assert cli("run", b, "--fresh").returncode == 0
    calls.clear()
    assert compared(cli, a, b)["results"][0]["b"] == 40
    assert set(calls) == {("b", "comparison")}


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"name": "A", "folder": "other"}, "Two of the studies are called 'a'"),
        ({"name": "a_gap"}, "cannot be called 'a_gap'"),
        ({"name": "problem"}, "cannot be called 'problem'"),
        ({"goal": "larger"}, "different goals: smaller is better, and larger is better"),
        ({"goal": "nominal"}, "no one result is better"),
        ({"target": 'command = ["{python}", "{x}"]\nresult = "time"'}, "different responses"),
        ({"held_out": None}, "'b' has no `held_out`"),
        ({"held_out": [30, 31]}, "no held-out instance in common"),
        ({"instances": [1, 11.0], "held_out": [10]}, "'b' tunes on '11.0', which 'a' holds out"),
    ],
)
def test_what_cannot_be_compared_is_refused_before_any_trial(second, message, calls, tmp_path):
    with pytest.raises(InputError, match=message):
        compare_studies([study("a"), study(**{"name": "b"} | second)], out="out")
    assert not calls and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.toml", "at least two studies"),
        ("a.toml b.toml --budget 5", "--budget does not go with studies"),
        ("a.toml b.toml --from published", "--from does not go with studies"),
        ("a.toml b.toml --fresh --reuse", "Choose one"),
        ("a.toml b.toml --size-class small", "NAME=PATTERN"),
        ("a.toml b.toml --size-class small=9*", "matches none"),
        ("a.toml b.toml --size-class one=1* --size-class two=11", "'11' is in the size classes"),
        ("a.toml b.toml --out reports/a", "the study 'a' is tuned"),
        ("--trials 9", "is for comparing studies"),
        ("a.toml b.toml --replicates 100000000", "has 1,600,000,000 runs"),
        ("--problems 1-2 --replicates 100000000", "has 600,000,004 runs"),
    ],
)
def test_bad_options(arguments, message, calls, cli):
    study("a"), study("b")
    refused = cli("compare", *arguments.split())
    assert refused.returncode == 2 and message in " ".join(refused.stderr.split()) and not calls


def test_files_are_the_same_by_content_and_folders_are_classes(calls):
    files("data/small", p="1", q="2")
    files("data/large", p="3", q="4", only="5")
    files("copies", w="4", x="3", y="2", z="1", again="1")
    files(".", own="9", leak="2")
    read = "x * float(open({!r} + instance).read())".format
    a = study("a", read(""), instances=["own.txt"], held_out="data/*/*")
    b = study("b", read("b/"), folder="b", instances=["../own.txt"], held_out="../copies")
    result = compare_studies([a, b])
    assert result.results[["problem", "size_class", "a", "b"]].values.tolist() == [
        ["large/p.txt", "large", 3, 3],
        ["large/q.txt", "large", 4, 4],
        ["small/p.txt", "small", 1, 1],
        ["small/q.txt", "small", 2, 2],
    ]
    assert "only.txt" in result.warnings[0] and "z.txt" in result.warnings[1]
    assert result.report is None and not Path("reports").exists()
    study("b", folder="b", instances=["../leak.txt"], held_out=["../copies/w.txt"])
    with pytest.raises(InputError, match=r"leak.txt', which 'a' holds out as 'data/small/q.txt'"):
        compare_studies([a, b])


def test_files_of_one_name_and_other_content_are_not_the_same(calls):
    for name in "ab":
        files(name, own="0", held=name)
        study(name, folder=name, instances=["own.txt"], held_out=["held.txt"])
    with pytest.raises(InputError, match="in common"):
        compare_studies(["a/a.toml", "b/b.toml"])


def test_size_classes_by_pattern(calls):
    classes = {"high": "1[5-7]", "low": [10, 11]}
    result = compare_studies([study("a"), study("b")], size_classes=classes)
    assert result.results["size_class"].tolist() == ["high"] * 3 + ["low"] * 2 + ["other"] * 3
    assert result.results["a"].tolist() == [15, 16, 17, 10, 11, 12, 13, 14]
    assert [anova["size_class"] for anova in result.to_dict()["anova"]] == ["high", "low", "other"]


@pytest.mark.parametrize(
    ("goal", "good", "poor", "lead"),
    [
        ({"goal": "larger"}, "x * instance", "x * instance / 2", "100.0% higher"),
        ({"goal": "larger"}, "x - instance", "x - instance - 4", "4 higher"),
        ({}, "x - 1", "x - 1 + instance", "13.5 lower"),
        ({}, "-x * instance", "-x * instance + 2", "2 lower"),
        ({"goal": "target", "target_value": 50}, "50 + x", "50 - 4 * x", "75.0% lower"),
    ],
)
def test_the_better_solver_wins_whatever_the_goal_and_the_sign(goal, good, poor, lead, calls, cli):
    document = compared(cli, study("exact", poor, **goal), study("good", good, **goal))
    assert f"good is the best solver: it scores {lead} than exact" in document["conclusions"][0]
    words = " ".join([*document["conclusions"], *document["warnings"], document["method"]])
    assert not any(word in words for word in ("cheap", "cost", "optimum"))
    assert all(row["good_gap"] == 0 < row["exact_gap"] for row in document["results"])
    (overall,) = document["paired"]
    assert overall["friedman"]["mean_ranks"] == [2, 1]
    assert (overall["pairs"][0]["losses"], overall["pairs"][0]["better"]) == (8, "good")
    read_back = compared(cli, "--from", "reports/compare-exact-good/table3.csv")
    assert read_back["paired"] == document["paired"]


@pytest.mark.parametrize(
    ("goal", "steady", "flaky"),
    [("smaller", 100, 99), ("larger", 100, 101), ("smaller", -100, -101), ("larger", 0, 0)],
)
def test_a_solver_that_is_slightly_better_when_it_works_does_not_win(goal, steady, flaky, calls):
    fails = f"{flaky} / (instance < 10 or seed % 2)"
    studies = [study("a", steady, goal=goal), study("b", fails, goal=goal)]
    result = compare_studies(studies, replicates=9)
    failed = result.trials.query("status == 'failed'")
    assert "a is the best" in result.conclusions[0]
    assert f"failed or timed out: b ({len(failed)} of 72)" in result.conclusions[0]
    assert "ZeroDivisionError" in result.warnings[0] and failed["counted_as"].notna().all()


def test_a_table_in_which_higher_is_better(undrawn, cli):
    rows = "".join(f"p{n},100,{90 + n},{80 + n}\n" for n in range(8))
    Path("scores.csv").write_text(f"problem,optimum,a,b\n{rows}")
    document = compared(cli, "--from", "scores.csv", "--goal", "larger")
    assert "a is the best" in document["conclusions"][0] and not document["warnings"]
    assert "shortfall from the optimum: a 6.5%, b 16.5%" in document["conclusions"][1]


def test_an_instance_that_all_fail_on_is_left_out_of_the_tests(calls):
    fails = "x / (instance != 12)"
    result = compare_studies([study("a", fails), study("b", f"2 * {fails}")])
    assert result.to_dict()["results"][2]["a"] is None and "7 of 7" in result.conclusions[0]
    assert "Every run on 12 failed" in result.warnings[1] and "flatters" not in repr(result)
    with pytest.raises(WorkError, match="All 80 runs failed"):
        compare_studies([study(name, "x / (instance < 10)") for name in "ab"])
    with pytest.raises(WorkError, match="'b' could not be tuned"):
        compare_studies([study("a"), study("b", "x / 0")])


def test_settings_that_lost_their_validation_and_unequal_limits_are_pointed_out(calls):
    overfitted = study("b", "x if instance < 10 else 9 - x", timeout=50)
    overfitted.write_text(overfitted.read_text() + "\n[baseline]\nx = 3")
    limits, lost = compare_studies([study("a"), overfitted]).warnings
    assert "none for 'a' and 50 s for 'b'" in limits and "'b' lost their validation" in lost


def test_a_run_that_timed_out_counts_as_no_quicker_than_its_limit(undrawn, cli):
    if not shutil.which("sleep"):
        pytest.skip("no sleep")
    keys = {"instances": [0.0], "held_out": [0.01, 0.02], "timeout": 1, "validation_replicates": 2}
    target = 'command = ["sleep", "{}"]\nresult = "time"'.format
    a = study("a", target=target("0"), **keys)
    b = study("b", target=target("{instance}e3"), **keys)
    document = compared(cli, a, b, "--replicates", 1, "--jobs", 2)
    assert all(row["b"] == 10 and row["a"] < 1 for row in document["results"])
    assert "time" in document["measure"] and "b (2 of 2)" in document["conclusions"][0]


def test_a_study_that_its_time_limit_ended_gets_no_more_time(calls, cli):
    slow = study("b", "__import__('time').sleep(0.02 * (instance < 10)) or x", replicates=200)
    assert cli("run", slow, "--time-limit", 3).returncode == 0
    calls.clear()
    warnings = compared(cli, study("a"), slow)["warnings"]
    assert {phase for name, phase in calls if name == "b"} == {"comparison"}
    assert any("'b' was ended by its time limit" in warning for warning in warnings)


@pytest.mark.skipif(not shutil.which("sh"), reason="no sh")
def test_commands_run_as_in_their_studies(undrawn, cli):
    keys = {"instances": [1], "held_out": [10, 11, 12], "validation_replicates": 2}
    Path("in.txt").write_text("{x}{instance}")
    in_folders = (
        'command = ["sh", "-c", "cp filled out; exit 10"]\nok_exit = [10]\nresult_file = "out"\n'
        'templates = { filled = "in.txt" }\nlogs = true'
    )
    in_one_file = 'command = ["sh", "-c", "echo {x}{instance}0 > r; sleep 0.02"]\nresult_file = "r"'
    a, b = study("a", target=in_folders, **keys), study("b", target=in_one_file, **keys)
    rows = compared(cli, a, b, "--jobs", 2)["results"]
    assert [(row["a"], row["b"]) for row in rows] == [(110, 1100), (111, 1110), (112, 1120)]
    Path("in.txt").write_text("{x}{instance}.5")
    assert compared(cli, a, b, "--jobs", 2, "--fresh")["results"][0]["a"] == 110.5


def test_a_study_that_cannot_load_is_found_before_the_first_is_tuned(tmp_path, cli):
    refused = cli("compare", study("a"), study("b", target='function = "b:missing"'))
    assert refused.returncode == 2 and "The study 'b'" in refused.stderr
    assert not (tmp_path / "reports").exists()


@pytest.mark.usefixtures("blank_plots")
def test_the_shipped_example(no_report, cli, tmp_path, monkeypatch):
    studies = sorted(shipped("examples", "comparison").glob("*.toml"))
    classes = ["--size-class", "small=n20-*", "--size-class", "large=n40-*"]
    options = [*classes, "--replicates", 2]
    document = compared(cli, *studies, *options, "--jobs", 2)
    assert "annealing is the best solver" in document["conclusions"][0]
    assert not document["warnings"] and len(document["anova"]) == 6
    out = tmp_path / "reports" / "compare-annealing-restarts-walk"
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "cheap" not in page and "cost" not in page.casefold()

    monkeypatch.setattr(workflow, "write_report", lambda *_: pytest.fail("it was drawn again"))
    assert compared(cli, *studies, *options, "--jobs", 1) == document


@pytest.mark.parametrize("solvers", [2, 3, 5])
def test_each_solver_takes_each_place_equally_often_in_no_fixed_pattern(solvers):
    orders = np.array(runs.running_orders(solvers, 12 * solvers, seed=1))
    assert (np.sort(orders) == range(solvers)).all()
    assert all(set(np.bincount(place)) == {12} for place in orders.T)
    assert len(np.unique(orders[::solvers], axis=0)) > 1


@pytest.mark.parametrize("clock", ["1 + n / 500", "1 + 9 / n", "1 + (n > 45)", "1 + n % 2"])
def test_a_machine_that_drifts_favours_neither_of_two_equal_solvers(clock, calls, monkeypatch):
    monkeypatch.setattr("builtins.calls", calls, raising=False)
    seconds = f"instance * (lambda n: {clock})(1 + len(calls))"
    result = compare_studies([study("a", seconds), study("b", seconds)])
    order = [name for name, phase in calls if phase == "comparison"]
    assert all(first != second for first, second in zip(order[::2], order[1::2], strict=True))
    assert result.to_dict()["paired"][0]["pairs"][0]["better"] is None


def test_solvers_share_the_workers_and_follow_each_other_on_each(undrawn, cli):
    code = """import os, time
def f(x, instance, seed):
    worker = os.environ["TAGUCHI_WORKER"]
    os.mkdir("busy" + worker)
    time.sleep(0.01)
    with open("calls" + worker, "a") as log:
        print(__name__, instance, seed, file=log)
    os.rmdir("busy" + worker)
    return x
"""
    studies = [study(name, validation_replicates=2) for name in "ab"]
    for name in "ab":
        Path(f"{name}.py").write_text(code)
    compared(cli, *studies, "--jobs", 2)
    trials = pd.read_csv("reports/compare-a-b/trials.csv")
    assert (trials["status"] == "ok").all()
    assert sorted(path.name for path in Path().glob("calls*")) == ["calls0", "calls1"]
    for path in Path().glob("calls*"):
        made = pd.read_csv(path, sep=" ", names=["solver", "instance", "seed"])
        seeds = made["seed"][made["seed"].isin(trials["seed"])].tolist()
        assert seeds[::2] == seeds[1::2]


@pytest.mark.parametrize(("metric", "after_interruption"), [("seconds", 1), ("cost", 0)])
def test_runs_from_different_invocations_are_pointed_out(metric, after_interruption, calls, cli):
    def parted(*options):
        warnings = compared(cli, "a.toml", "b.toml", *options)["warnings"]
        return sum(int(text.split()[1]) for text in warnings if "side by side" in text)

    def write(name, value):
        study(name, repr({metric: value}), target=f'function = "{name}:f"\nmetric = "{metric}"')

    write("a", 1), write("b", 2)
    assert parted() == parted("--replicates", 6) == 0
    with closing(sqlite3.connect("reports/compare-a-b/runs/b/trials.sqlite")) as store, store:
        store.execute("DELETE FROM trials WHERE rowid = 1")
    assert parted() == parted() == after_interruption
    write("b", 30)
    assert cli("run", "b.toml", "--fresh").returncode == 0
    assert parted() == 40 and parted("--fresh") == 0


@pytest.mark.parametrize("out", [None, "out"])
@pytest.mark.parametrize("edited", ["a.py", "p.txt"])
def test_a_change_between_tuning_and_comparing_is_named_and_not_reused(edited, out, calls):
    files(".", own="1", p="2", q="3")
    keys = {"instances": ["own.txt"], "held_out": ["p.txt", "q.txt"]}
    a = study("a", "x * float(open(instance).read())", **keys)
    before = Path(edited).read_text()
    once = "__import__('os').path.exists('once') or open('once', 'w').close()"
    edit = f"__import__('pathlib').Path({edited!r}).write_text({before.rstrip() + 'e1'!r})"
    if edited == "a.py":
        edit = edit.replace("e1", " * 10")
    b = study("b", f"(({once}) or {edit}) and x", **keys)
    result = compare_studies([a, b], out=out)
    assert result.results["a"][0] == 20
    assert any(text.startswith("a: ") and "after its tuning" in text for text in result.warnings)
    Path(edited).write_text(before)
    result = compare_studies([a, b], out=out)
    assert result.results["a"][0] == 2 and not any("changed" in text for text in result.warnings)


def test_a_study_that_was_cut_short_picks_from_its_trials_by_todays_rules(calls, cli, monkeypatch):
    def write(**keys):
        path = study("a", "200 - x + instance", replicates=None, **keys)
        path.write_text(path.read_text().replace("[1, 2, 3]", "{ low = 1, high = 100 }"))

    write(trials=500)
    with monkeypatch.context() as patch:
        patch.setattr(Pace, "is_late", lambda pace, phase: len(calls) >= 40)
        assert cli("run", "a.toml", "--time-limit", 999).returncode == 0
    stored, b = Path("reports/a/params.json").read_bytes(), study("b")
    calls.clear()
    assert compared(cli, "a.toml", b)["studies"]["a"]["params"] == load_params("reports/a")
    write(trials=500, constraints=["x <= 60"])
    assert compared(cli, "a.toml", b)["studies"]["a"]["params"]["x"] <= 60
    Path("a.py").write_text(Path("a.py").read_text() + "# A comment.\n")
    assert compared(cli, "a.toml", b, "--reuse")["studies"]["a"]["params"]["x"] <= 60
    write(trials=500, constraints=["x > 1.5", "x < 4"])
    refused = cli("compare", "a.toml", b)
    assert refused.returncode == 2 and "stored trials" in " ".join(refused.stderr.split())
    assert {phase for name, phase in calls if name == "a"} == {"comparison"}
    assert Path("reports/a/params.json").read_bytes() == stored


def test_reuse_after_a_change_of_metric_judges_the_stored_runs_by_the_new_one(calls, cli):
    def winner(metric, *options):
        for name, cost, size in (("a", 1, 4), ("b", 2, 3)):
            result = f"dict(cost={cost} * x * instance, size={size} * x * instance)"
            study(name, result, target=f'function = "{name}:f"\nmetric = "{metric}"')
        document = compared(cli, "a.toml", "b.toml", "--replicates", 1, "--jobs", 1, *options)
        seconds = pd.read_csv("reports/compare-a-b/trials.csv")["seconds"].tolist()
        return document["paired"][0]["pairs"][0]["better"], document["results"][0]["a"], seconds

    *verdict, seconds = winner("cost")
    assert verdict == ["a", 10]
    assert winner("size", "--reuse") == winner("size") == ("b", 40, seconds)


@pytest.mark.skipif(not shutil.which("echo"), reason="no echo")
def test_a_warning_about_a_result_reaches_the_comparison(undrawn, cli):
    keys = {"instances": [1], "held_out": [10, 11], "validation_replicates": 2}
    target = 'command = ["echo", "cost {x},234 on {instance}"]\n' + r"regex = 'cost (\d+)'"
    studies = [study(name, target=target, **keys) for name in "ab"]
    warnings = compared(cli, *studies, "--replicates", 1, "--jobs", 1)["warnings"]
    assert [text[0] for text in warnings if "`regex` read" in text] == ["a", "b"]
