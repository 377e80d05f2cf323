"""Studies with several objectives or limits: the pick, the front, the verdicts and the files."""

import itertools
import json
import math
import random
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.claims import untidy
from taguchi_app import InputError, load_params, run_study, status, tune
from taguchi_app.analysis.mean_interval import mean_interval
from taguchi_app.tuning.study_file import read_study

FACTORS = {"level": [1, 2, 3], "window": [1, 2, 3]}
BOTH = {"ratio": {"goal": "larger", "weight": 4}, "ms": "smaller"}
FAST = {"level": 1, "window": 2}
SLOW = {"level": 3, "window": 3}
EVERY_SETTING = [
    dict(zip(FACTORS, row, strict=True)) for row in itertools.product([1, 2, 3], repeat=2)
]

pytestmark = pytest.mark.filterwarnings("ignore:The chosen settings|.* trials failed")


def exact(level, window):
    return {"ratio": 2 + level / 2 + window / 10, "ms": 2.0**level + abs(window - 2)}


def noisy(level, window, seed):
    noise = random.Random(f"{level} {window} {seed}")
    return {name: y * noise.gauss(1, 0.003) for name, y in exact(level, window).items()}


def within(limit):
    return {"ratio": "larger", "ms": {"at_most": limit}}


def tuned(responses, objective=noisy, **options):
    return tune(objective, FACTORS, responses=responses, isolate=False, **options)


def words(result):
    return " ".join(repr(result).split())


def headline(result):
    return " ".join(repr(result).split("\n\n")[1].split())


class Grid:
    """A user's search that asks for every setting, and keeps the losses that it is told."""

    losses = None

    def __init__(self, factors, seed):
        self.left = [[settings] for settings in EVERY_SETTING]
        Grid.losses = []

    def ask(self):
        return self.left.pop(0) if self.left else []

    def tell(self, settings, loss):
        Grid.losses.append(loss)


SEARCHES = [{}, {"search": Grid, "trials": 100}]


@pytest.mark.parametrize("search", SEARCHES, ids=["classic", "custom"])
@pytest.mark.parametrize("limit", [2.5, 4.5, 5.5, 20])
def test_the_pick_is_the_best_within_the_limit(limit, search):
    allowed = [settings for settings in EVERY_SETTING if exact(**settings)["ms"] <= limit]
    result = tuned(within(limit), **search)
    assert result.params == max(allowed, key=lambda settings: exact(**settings)["ratio"])
    assert result.validation["limits"]["ms"]["chosen"]["verdict"] == "held"
    assert result.front[list(FACTORS)].to_dict("records") == [result.params]


def test_a_search_of_the_users_is_told_a_loss_that_puts_the_limit_first():
    tuned(within(4.5), exact, **SEARCHES[1])
    results = [exact(**settings) for settings in EVERY_SETTING]
    expected = [(max(y["ms"] - 4.5, 0), -y["ratio"] * (y["ms"] <= 4.5)) for y in results]
    assert sorted(range(9), key=Grid.losses.__getitem__) == sorted(
        range(9), key=expected.__getitem__
    )


@pytest.mark.parametrize("search", SEARCHES, ids=["classic", "custom"])
@pytest.mark.parametrize("method", ["grey", "desirability", "topsis"])
def test_the_front_is_what_no_others_beat_and_holds_the_pick(method, search):
    result = tuned(BOTH, exact, combine_by=method, **search)
    points = [settings | exact(**settings) for settings in EVERY_SETTING]
    unbeaten = [
        one
        for one in points
        if not any(p != one and p["ratio"] >= one["ratio"] and p["ms"] <= one["ms"] for p in points)
    ]
    expected = pd.DataFrame(unbeaten).sort_values("ratio", ascending=False, ignore_index=True)
    pd.testing.assert_frame_equal(result.front, expected, check_dtype=False)
    assert result.params in result.front[list(FACTORS)].to_dict("records")


def test_the_plot_marks_a_baseline_that_only_the_validation_ran():
    baseline = {"level": 5, "window": 2}
    marked = tuned(BOTH, exact, baseline=baseline, **SEARCHES[1])._record.trade_off.baseline
    assert marked.values == pytest.approx(exact(**baseline))


def test_the_adaptive_rounds_keep_the_limit_and_are_validated():
    result = tuned(within(4.5), baseline=FAST, trials=40)
    assert result.params == {"level": 2, "window": 2}
    assert result.validation["verdict"] == "better"


def test_the_weights_move_the_pick():
    assert tuned(BOTH).params == SLOW
    assert tuned({"ratio": "larger", "ms": {"goal": "smaller", "weight": 4}}).params == FAST


def test_a_trade_off_does_not_read_as_a_gain(tmp_path, no_report):
    result = tuned(BOTH, baseline=FAST, out=tmp_path)
    assert (
        "baseline: they gain in ratio (41% higher), but lose in ms (4.5 times as high)."
        in words(result)
    )
    stored = json.loads((tmp_path / "params.json").read_text())["provenance"]["validation"]
    assert (stored["verdict"], stored["gain"], stored["percent"]) == ("trade-off", None, None)
    with pytest.warns(RuntimeWarning, match="trade-off: they did worse than the baseline on ms"):
        assert load_params(tmp_path) == SLOW

    # With two responses, each interval is Student's at 97.5%.
    pairs = result.trials[result.trials.phase == "validation"].pivot(index="seed", columns="run")
    expected = stats.ttest_rel(pairs.ms[2], pairs.ms[1]).confidence_interval(0.975)
    ms = stored["responses"]["ms"]
    assert (ms["low"], ms["high"]) == pytest.approx(expected, rel=1e-3)


def test_better_needs_a_gain_on_every_objective():
    def objective(level, window, seed):
        noise = random.Random(f"{level} {window} {seed}")
        return {"a": level + noise.gauss(0, 0.01), "b": level, "idle": noise.gauss(5, 0.1)}

    goals = {"a": {"goal": "smaller", "weight": 9}}
    assert (
        tuned(goals | {"b": "smaller"}, objective, baseline=SLOW).validation["verdict"] == "better"
    )
    result = tuned(goals | {"idle": "smaller"}, objective, baseline=SLOW)
    assert result.validation["verdict"] == "better in part"
    assert "neither a gain nor a loss is shown in idle" in headline(result)


@pytest.mark.parametrize("search", SEARCHES, ids=["classic", "custom"])
def test_a_limit_that_nothing_keeps_is_said_first(search, tmp_path, no_report):
    with pytest.warns(RuntimeWarning, match="found none that do"):
        result = tuned(within(1), baseline=FAST, out=tmp_path, **search)
    assert headline(result).startswith("No settings that were tried keep ms at most 1.")
    assert (result.params, result.validation["verdict"]) == (FAST, "limit broken")
    assert "Keep the baseline" not in words(result)
    with pytest.warns(RuntimeWarning, match="found none that do"):
        load_params(tmp_path)


def test_a_baseline_beyond_the_limit_is_not_advised():
    result = tuned(within(4.5), baseline=SLOW)
    assert result.validation["verdict"] == "trade-off"
    assert "The baseline did not keep ms at most 4.5." in headline(result)
    assert "Keep the baseline" not in words(result)


def test_a_limit_can_break_on_held_out_instances():
    def objective(level, window, instance, seed):
        values = noisy(level, window, seed)
        return values | {"ms": values["ms"] * instance}

    with pytest.warns(RuntimeWarning, match="broke the limit on ms"):
        result = tuned(within(4.5), objective, baseline=FAST, instances=[1], held_out=[2])
    assert result.validation["verdict"] == "limit broken"
    assert headline(result).endswith("they do not keep ms at most 4.5. Keep the baseline.")


def test_a_mean_at_the_limit_is_too_close_to_call_unless_it_is_exact():
    result = tuned(within(2), baseline={"level": 1, "window": 1})
    assert result.validation["limits"]["ms"]["chosen"]["verdict"] == "too close to call"
    assert result.validation["verdict"] != "better"
    assert tuned(within(2), exact).validation["limits"]["ms"]["chosen"]["verdict"] == "held"


def test_keep_predicted_does_not_override_a_limit():
    def objective(level, window):
        return {"ratio": level + window, "ms": 9 if level == window == 3 else 1}

    result = tuned(within(6), objective, keep_predicted=True)
    assert result.analysis.best == SLOW
    assert objective(**result.params) == {"ratio": 5, "ms": 1}


def test_failures_count_in_every_response_and_stay_off_the_front():
    def objective(level, window, seed):
        values = noisy(level, window, seed)
        return values | {"ms": math.nan} if level == 3 and seed % 2 else values

    result = tuned(BOTH, objective, replicates=6)
    failed = result.trials[result.trials.status == "failed"]
    assert failed.ratio_counted_as.max() < result.trials.ratio.min()
    assert failed.ms_counted_as.min() > result.trials.ms.max()
    assert result.front.level.max() == result.params["level"] == 2


def test_relative_to_applies_to_each_objective_and_not_to_the_limit():
    def objective(level, window, instance):
        return {name: y * instance for name, y in exact(level, window).items()}

    responses = {"ratio": BOTH["ratio"], "ms": {"goal": "smaller", "at_most": 4.5 * 50.5}}
    result = tuned(responses, objective, instances=[1, 100], relative_to="best")
    design = result.trials[result.trials.phase == "design"]
    best = design.groupby("instance").ms.transform("min")
    assert design.ms_percent.tolist() == pytest.approx((100 * (design.ms - best) / best).tolist())
    by_run = design.groupby("run").ratio_percent.mean().tolist()
    assert [run.mean for run in result.analysis.responses["ratio"].runs] == pytest.approx(by_run)
    assert result.params == result.analysis.best == {"level": 2, "window": 2}
    with pytest.raises(InputError, match="cannot serve several objectives"):
        tuned(responses, objective, instances=[1], relative_to={1: 5})


def test_one_declared_response_gives_the_study_of_an_unnamed_one():
    def bare(level, window, seed):
        return noisy(level, window, seed)["ms"]

    named = tuned({"ms": "smaller"}, baseline=SLOW)
    unnamed = tune(bare, FACTORS, baseline=SLOW, isolate=False)
    assert named.params == unnamed.params
    assert named.validation == unnamed.validation | {"measure": "ms"}
    assert unnamed.front.to_dict("records") == [unnamed.params | {"response": unnamed.value}]


@pytest.mark.parametrize(
    "responses",
    [
        {"ratio": {"goal": "target", "target": 3.2}, "ms": {"at_least": 3.5, "at_most": 4.5}},
        {"ratio": "nominal", "ms": "smaller", "seconds": {"at_most": 9}},
        {"ratio": {"goal": "larger", "low": 50, "high": 60}, "ms": "smaller"},
    ],
)
def test_the_report_covers_each_response(responses, tmp_path, blank_plots):
    def objective(level, window, seed):
        return noisy(level, window, seed) | {"seconds": level}

    result = tuned(responses, objective, baseline=SLOW, combine_by="desirability", out=tmp_path)
    written = {path.name for path in tmp_path.rglob("*")}
    assert {"trade_off.png", "r2_anova_sn.csv", "sn_ratios.png", "means.png"} <= written
    assert set(responses) <= set(pd.read_csv(tmp_path / "trials.csv"))
    front = pd.read_csv(tmp_path / "front.csv")
    pd.testing.assert_frame_equal(front, result.front, check_dtype=False)


def test_a_users_front_csv_is_kept(tmp_path, no_report, caplog):
    (tmp_path / "front.csv").write_text("mine")
    result = tuned(BOTH, out=tmp_path)
    assert (tmp_path / "front.csv").read_text() == "mine"
    assert "Rename it to get this study's front" in caplog.text
    assert len(result.to_dict()["front"]) == len(result.front)


def test_the_follow_up_keeps_the_responses(tmp_path, no_report):
    keys = {"target": noisy, "factors": FACTORS, "responses": within(20), "combine_by": "topsis"}
    run_study(keys, out=tmp_path, isolate=False)
    follow_up = read_study(tmp_path / "next-study.toml")
    assert (follow_up.responses, follow_up.combine_by) == (read_study(keys).responses, "topsis")


def test_an_interrupted_study_reports_the_best_so_far_within_the_limit(tmp_path, no_report):
    calls = itertools.count()

    def objective(level, window):
        if next(calls) == 27:
            raise KeyboardInterrupt
        return exact(level, window)

    with pytest.raises(KeyboardInterrupt):
        tuned(within(4.5), objective, out=tmp_path)
    assert status(tmp_path).params == {"level": 2, "window": 2}


def test_a_study_cut_short_chooses_within_the_limit(monkeypatch, tmp_path, blank_plots):
    def is_late(pace, phase):
        return pace.ended.total() >= 27

    monkeypatch.setattr("taguchi_app.tuning.progress.Pace.is_late", is_late)
    result = tuned(within(4.5), baseline=FAST, time_limit=1000, out=tmp_path)
    assert (result.params, result.validation) == ({"level": 2, "window": 2}, None)
    assert "Nothing was validated" in words(result)


def test_the_interval_of_a_mean_ignores_differences_between_instances():
    groups = np.repeat([0, 1], 4)
    values = np.array([9.0, 10, 11.5, 10.2, 1000, 1003, 997.1, 1001])
    _, low, high = mean_interval(values, 0.95, groups)
    # Half the sum of two means has half the margin of Welch's interval for their difference.
    welch = stats.ttest_ind(values[:4], values[4:], equal_var=False).confidence_interval()
    assert high - low == pytest.approx((welch.high - welch.low) / 2)


def wrong_claims(workflow, worlds):
    """Return the claims that are wrong more often than a true 5% would be, once in 200 times."""
    seen = defaultdict(list)
    for number in range(worlds):
        for claim, outcome in untidy.simulate(workflow, number).claims.items():
            if outcome.wrong is not None:
                seen[claim].append(outcome.wrong)
    return [c for c, wrong in seen.items() if sum(wrong) > stats.binom.ppf(0.995, len(wrong), 0.05)]


@pytest.mark.parametrize(("workflow", "worlds"), [("limit", 120), ("several responses", 70)])
def test_the_verdicts_are_seldom_wrong(workflow, worlds, monkeypatch):
    assert wrong_claims(workflow, worlds) == []
    monkeypatch.setattr("taguchi_app.tuning.validation._CONFIDENCE", 0.3)
    assert wrong_claims(workflow, worlds // 3)
