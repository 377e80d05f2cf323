"""A study's trials, read again by `analyze` and `suggest`."""

import json
import random
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

from taguchi_app import analyze, suggest, tune
from taguchi_app.core.errors import Question
from taguchi_app.web.analyse import analyse
from taguchi_app.web.form import Form
from taguchi_app.web.uploads import DataFile

FACTORS = {"pop": [50, 100, 200], "pm": [0.1, 0.2, 0.3]}
SPACE = {"x": {"low": 0.0, "high": 1.0}, "y": {"low": 0.0, "high": 1.0}}


def solve(pop, pm, instance, seed):
    """The slowest level crashes on the instance that takes longest."""
    if pop == 200 and instance == "large":
        raise MemoryError
    size, noise = {"small": 1, "large": 10}[instance], random.Random(f"{seed}{pop}{pm}")
    cpu = size * pop / 50 * noise.uniform(0.98, 1.02)
    return {"score": size * (1 + pop / 1000 + pm), "cpu": cpu, "memory": cpu + pm}


def bowl(x, y, instance=1):
    return instance * (1 + (x - 0.3) ** 2 + (y - 0.6) ** 2)


def quiet_tune(target, factors, **options):
    with warnings.catch_warnings(action="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("taguchi_app.tuning.report.page.write_study_report", lambda *_: None)
        return tune(target, factors, isolate=False, jobs=1, **options)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    options = {"instances": ["small", "large"], "metric": "score", "goal": "larger"}
    result = quiet_tune(solve, FACTORS, interactions=["pop:pm"], out=out, **options)
    return result, out / "trials.csv"


@pytest.fixture(scope="module")
def rounds(tmp_path_factory):
    out = tmp_path_factory.mktemp("rounds")
    options = {"instances": [1, 1000], "constraints": ["x + y <= 1.5"], "trials": 60}
    return quiet_tune(bowl, SPACE, out=out, **options), out / "trials.csv"


@pytest.fixture(scope="module")
def array_first(tmp_path_factory):
    out = tmp_path_factory.mktemp("array_first")
    result = quiet_tune(bowl, SPACE, constraints=["x + y <= 2"], trials=40, out=out)
    assert result.analysis
    return result, out / "trials.csv"


def test_a_failure_counts_as_the_largest_value_plus_the_range_in_another_metric(study):
    design = pd.read_csv(study[1]).query("phase == 'design'")
    large = design.query("instance == 'large'").cpu
    expected = design.cpu.fillna(2 * large.max() - large.min()).groupby(design.run).mean()
    result = analyze(study[1], response="cpu", goal="smaller")
    assert [run.mean for run in result.runs] == pytest.approx(expected.tolist())
    assert result.best["pop"] == 50
    assert "trials failed" in result.warnings[0] and "'cpu'" in result.warnings[0]


def test_a_quick_crash_is_not_fast_and_a_timeout_keeps_its_time(study):
    trials = study[0].trials.copy()
    trials["seconds"] = trials.cpu.fillna(0.001)
    assert analyze(trials, response="seconds", goal="smaller").best["pop"] == 50
    trials["seconds"] = trials.cpu.fillna(6000)
    assert analyze(trials, response="seconds", goal="smaller").runs[-1].mean > 3000


def test_a_retyped_status_is_no_failure(study):
    trials = study[0].trials.copy()
    trials.loc[:5, "status"] = "OK."
    assert analyze(trials).runs == analyze(study[0].trials).runs


def test_failures_count_in_an_equation_and_in_combined_responses(study):
    fitted = analyze(study[1], response="cpu", goal="smaller", fit="linear")
    assert fitted.regression.best.settings["pop"] == 50
    combined = analyze(study[1], combine={"cpu": "smaller", "memory": "smaller"})
    assert combined.best["pop"] == 50
    assert {run.n for analysis in combined.responses.values() for run in analysis.runs} == {6}


def test_failures_do_not_win_when_the_goal_is_turned_round(study):
    trials = study[0].trials
    failed = analyze(trials, goal="smaller").runs[-1]
    assert failed.mean > trials.response.max() / 2


@pytest.mark.parametrize("options", [{"response": "cpu"}, {"combine": {"response": {}, "cpu": {}}}])
def test_the_goal_of_another_metric_is_asked_for(study, options):
    with pytest.raises(Question, match="'cpu'") as asked:
        analyze(study[1], **options)
    assert [choice.options["goal"] for choice in asked.value.choices] == ["smaller", "larger"]


def test_the_studys_own_response_keeps_its_goal(study):
    assert analyze(study[1], response="raw_response").goal == "larger"
    combined = analyze(study[1], combine={"response": {}, "cpu": "smaller"})
    assert combined.responses["response"].goal == "larger"


def test_the_default_goal_of_another_metric_comes_with_a_warning(array_first):
    assert "No goal was given" in analyze(array_first[1], response="seconds").warnings[-1]


@pytest.mark.parametrize("name", ["study", "array_first"])
def test_the_frame_of_trials_is_analysed_like_their_file(request, name):
    result, path = request.getfixturevalue(name)
    ours, theirs = analyze(result.trials).to_dict(), analyze(path).to_dict()
    for key in ("goal", "best", "interactions", "warnings"):
        assert ours[key] == theirs[key]


def test_the_trials_of_a_study_with_a_newer_plan_are_refused(study, tmp_path):
    trials = shutil.copy(study[1], tmp_path)
    analysis = json.loads(study[1].with_name("analysis.json").read_text(encoding="utf-8"))
    analysis["plan"]["format"] += 1
    (tmp_path / "analysis.json").write_text(json.dumps(analysis), encoding="utf-8")
    with pytest.raises(ValueError, match="newer taguchi-app"):
        analyze(trials)


def test_suggest_counts_failures_and_asks_for_the_goal(study):
    batch = suggest(FACTORS, study[1], response="cpu", goal="smaller")
    assert "best result so far was at pop = 50," in " ".join(batch.attrs["notes"])
    with pytest.raises(Question):
        suggest(FACTORS, study[1], response="cpu")


def test_suggest_passes_over_a_baseline_at_other_levels():
    factors = {"x": [0.1, 0.5], "mode": ["a", "b"]}
    result = quiet_tune(lambda x, mode: x, factors, baseline={"x": 0.3, "mode": "old"})
    assert "old" in set(result.trials["mode"])
    assert set(suggest(factors, result.trials)["mode"]) <= {"a", "b"}


def test_suggest_learns_from_every_round_and_allows_for_the_instances(rounds):
    trials = rounds[0].trials
    batch = suggest(SPACE, trials)
    notes = " ".join(batch.attrs["notes"])
    assert trials["round"].max() > 2 and f"{len(trials)} trials" in notes
    assert "x + y <= 1.5" in notes
    assert bowl(batch.x, batch.y).median() < 1.05
    assert suggest(SPACE, trials[::-1]).equals(batch)


def test_the_best_so_far_is_not_whatever_met_the_easy_instance(study):
    trials = study[0].trials.query("phase == 'design' and pop < 200")
    uneven = trials.query("pop == 50 or instance == 'small'")
    batch = suggest(FACTORS, uneven, response="cpu", goal="smaller")
    assert "best result so far was at pop = 50," in " ".join(batch.attrs["notes"])


def test_results_from_different_instances_are_not_copied_into_a_worksheet(rounds, cli):
    ranges = "".join(f"{name} = {{ low = 0.0, high = 1.0 }}\n" for name in SPACE)
    Path("s.toml").write_text(f"[factors]\n{ranges}")
    done = cli("suggest", "s.toml", rounds[1], "--with-results", "--out", "more.csv")
    assert len(pd.read_csv("more.csv")) == 4
    assert "not copied" in done.stderr
    done = cli("suggest", "s.toml", rounds[1], "--response", "seconds", "--out", "time.csv")
    assert "'seconds' is not the response" in done.stderr


def test_the_page_counts_failures_and_learns_from_every_round(study, rounds):
    data = DataFile(study[1], "trials.csv")
    role = analyse(Form({}), data).sheet.role_field
    fields = {role("cpu"): "response", role("response"): "ignore", "goal": "smaller", "count": "2"}
    screen = analyse(Form(fields), data)
    assert screen.finished.outcome.result.best["pop"] == 50
    assert "best result so far was at pop = 50," in screen.next_runs.section.blocks[0].text
    screen = analyse(Form({"count": "2", "between": "on"}), DataFile(rounds[1], "trials.csv"))
    assert f"{len(rounds[0].trials)} trials" in screen.next_runs.section.blocks[0].text
