"""Response tables, the best levels, and awkward data."""

import dataclasses
import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.formula.api import ols

from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor
from taguchi_app.core.goals import parse_goal
from tests.analysis.experiments import (
    L9,
    experiment,
    frame,
    from_rows,
    grid,
    noisy,
    two_level,
    warned,
)


def test_response_tables_are_averages_of_the_runs():
    values = noisy(L9, 3)
    analysis = analyze_readings(experiment(L9, values))
    per_run = {
        "mean": values.mean(axis=1),
        "std": values.std(axis=1, ddof=1),
        "sn": -10 * np.log10((values**2).mean(axis=1)),
    }
    for quantity, column in per_run.items():
        averages = np.array([np.bincount(levels - 1, column) / 3 for levels in L9.T])
        effects = analysis.effects[quantity].values()
        deltas = np.ptp(averages, axis=1)
        assert np.array([effect.values for effect in effects]) == pytest.approx(averages)
        assert [effect.delta for effect in effects] == pytest.approx(deltas)
        assert [effect.rank for effect in effects] == list(1 + np.argsort(np.argsort(-deltas)))


def test_the_best_levels_respect_an_interaction():
    array = grid(2, 3)
    readings = experiment(array, [1, 16, 16, 5, 4, 5])
    assert analyze_readings(readings).best == {"A": 2, "B": 1}
    analysis = analyze_readings(readings, interactions=["B:A"])
    assert analysis.best == {"A": 1, "B": 1}
    assert analysis.interactions["mean"]["B:A"].values == ((1, 5), (16, 4), (16, 5))


@given(
    st.integers(0, 1000),
    st.lists(st.sampled_from(list(itertools.permutations("ABCD", 2))), max_size=6),
)
def test_the_best_levels_are_those_that_trying_the_whole_grid_finds(seed, interactions):
    array = grid(2, 3, 2, 4)
    values = np.random.default_rng(seed).uniform(1, 9, len(array))
    analysis = analyze_readings(experiment(array, values), interactions=interactions)
    assert analysis.prediction["sn"].value == pytest.approx(max(analysis.residuals["sn"].fitted))


def test_a_chain_of_interactions_over_a_grid_of_67_million():
    rng = np.random.default_rng(1)
    array, names = rng.integers(1, 3, size=(120, 26)), "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    values = 1 + (array[:, 1:] == array[:, :-1]).sum(axis=1) + 0.1 * array[:, 0] - 50
    analysis = analyze_readings(experiment(array, values), interactions=itertools.pairwise(names))
    assert list(analysis.best.values()) == [1, 2] * 13


def test_a_pair_of_levels_that_no_run_had_is_never_chosen():
    array = grid(3, 3)[1:]
    analysis = analyze_readings(experiment(array, array @ [1, 1.5]), interactions=["A:B"])
    assert analysis.best == {"A": 2, "B": 1}
    assert analysis.interactions["mean"]["A:B"].values[0][0] is None
    assert analysis.predict({"A": 1})["mean"].value is None


def test_unbalanced_runs_are_judged_by_the_model_and_not_by_their_averages():
    array = np.array([[1, 2], [1, 2], [1, 1], [2, 1], [2, 1], [2, 2]])
    values = np.exp(array @ [0.1, 2] + np.array([0.01, 0, 0, 0.01, 0, 0]))
    analysis = analyze_readings(experiment(array, values))
    effect = analysis.effects["sn"]["A"]
    assert effect.values[1] > effect.values[0]
    assert analysis.best == {"A": 1, "B": 1}
    model = ols("y ~ A+B", frame(array, -20 * np.log10(values))).fit()
    everywhere = model.predict(frame(grid(2, 2), np.zeros(4))).to_numpy().reshape(2, 2)
    assert effect.adjusted == pytest.approx(everywhere.mean(axis=1))
    assert warned(analysis, "unbalanced")


@pytest.mark.parametrize(("goal", "level"), [("smaller", 1), ("larger", 3)])
def test_an_undefined_sn_falls_back_to_the_means_and_says_so(goal, level):
    values = np.repeat((L9.sum(axis=1) - 4.0)[:, None], 2, axis=1)
    analysis = analyze_readings(experiment(L9, values), goal=parse_goal(goal))
    document = analysis.to_dict()
    assert analysis.best_basis == "mean"
    assert analysis.best == dict.fromkeys("ABCD", level)
    assert [run["sn"] is None for run in document["runs"]] == [True] + [False] * 8
    assert document["effects"]["sn"] is document["anova"]["sn"] is None
    assert warned(analysis, "run 1:", "zero", "To get it")


@pytest.mark.parametrize("seed", range(3))
def test_without_sn_a_target_takes_the_nearest_predicted_mean(seed):
    array = grid(3, 4, 3)
    values = noisy(array, 1, seed)
    target = float(values[17, 0])
    analysis = analyze_readings(experiment(array, values), goal=parse_goal("target", target))
    nearest = min(analysis.residuals["mean"].fitted, key=lambda mean: abs(mean - target))
    assert analysis.best_basis == "mean"
    assert analysis.prediction["mean"].value == pytest.approx(nearest)


def test_a_target_is_approached_on_a_grid_too_large_to_search_at_once():
    array = two_level(5)[:, :24]
    values = noisy(array, 1)
    analysis = analyze_readings(experiment(array, values), goal=parse_goal("target", values[5, 0]))
    assert analysis.prediction["mean"].value == pytest.approx(values[5, 0], abs=1e-3)


def test_a_nominal_goal_without_variance_names_the_run_and_gives_a_hint():
    values = noisy(L9)
    values[4] = 7
    with pytest.raises(InputError, match=r"run 5: .*no variance.*measure more finely"):
        analyze_readings(experiment(L9, values), goal=parse_goal("nominal"))


def test_a_long_list_of_runs_is_cut_short():
    array = grid(10, 10)
    analysis = analyze_readings(experiment(array, -array.sum(axis=1)))
    assert warned(analysis, "runs 1, 2, 3, 4, 5, 6, 7, 8 and 92 more")


def test_a_constant_response_prefers_nothing():
    analysis = analyze_readings(experiment(L9, [[0.3, 0.1 + 0.2]] * 4 + [[0.3, 0.3]] * 5))
    assert warned(analysis, "same in every run")
    assert analysis.best == dict.fromkeys("ABCD", 1)
    assert all(e.delta == 0 for table in analysis.effects.values() for e in table.values())
    assert all(r.p is r.percent is None for table in analysis.anova.values() for r in table.rows)


def test_ties_share_a_rank_and_go_to_the_first_level():
    analysis = analyze_readings(experiment(L9, 1.1 ** (L9[:, 0] - L9[:, 1])))
    assert [effect.rank for effect in analysis.effects["sn"].values()] == [1, 1, 3, 3]
    assert analysis.best == {"A": 1, "B": 3, "C": 1, "D": 1}
    assert warned(analysis, "'C' and 'D' is exactly as good")


def test_levels_without_readings_are_left_out():
    values = noisy(grid(2, 3, 2))
    values[(grid(2, 3, 2)[:, 0] == 1) | (grid(2, 3, 2)[:, 1] == 1)] = np.nan
    analysis = analyze_readings(experiment(grid(2, 3, 2), values), interactions=["A:B"])
    assert [row.source for row in analysis.anova["sn"].terms] == ["B", "C"]
    assert analysis.best["A"] == 2
    assert analysis.effects["sn"]["B"].levels == (2, 3)
    assert len(analysis.runs) == 12
    assert warned(analysis, "'A' has readings at one level only")
    assert warned(analysis, "'B' has no readings at 1")


def test_runs_with_the_same_settings_stay_apart():
    analysis = analyze_readings(experiment(L9[:, :1], noisy(L9)))
    assert len(analysis.runs) == 9
    assert analysis.anova["sn"].error.df == 6


def test_levels_keep_their_types_and_order():
    levels = (2.5, None, "NA", 7, False)
    settings = [{"mode": level} for level in levels[::-1]]
    readings = from_rows([Factor("mode", levels)], settings, [[5], [1], [3], [4], [2]])
    analysis = analyze_readings(readings)
    assert repr(analysis.to_dict()["effects"]["sn"]["mode"]["levels"]) == repr(list(levels))
    assert repr(analysis.best) == "{'mode': 7}"
    assert repr(analysis.response_table()["level"].tolist()) == repr(list(levels))
    assert analysis.predict({"mode": None})["mean"].value == pytest.approx(4)


def test_a_dynamic_goal_reports_slopes():
    signal = np.array([1.0, 1, 2, 2, 3, 3])
    wobble = np.array([1, -1] * 3) * 0.01
    values = L9[:, [0]] * signal + 3.0 ** L9[:, [1]] * wobble
    readings = dataclasses.replace(experiment(L9[:, :2], values), signal=np.tile(signal, 9))
    analysis = analyze_readings(readings, goal=parse_goal("dynamic"))
    assert [run.slope for run in analysis.runs] == pytest.approx(L9[:, 0])
    assert analysis.effects["slope"]["A"].values == pytest.approx([1, 2, 3])
    assert analysis.best == {"A": 3, "B": 1}
    assert analysis.anova["readings"].removed.df == 2
    assert analysis.confirm(3 * signal + wobble, signal=signal)["slope"].observed == pytest.approx(
        3
    )
    with pytest.raises(InputError, match="signal"):
        analysis.confirm(3 * signal)


@pytest.mark.parametrize(
    ("array", "values", "options", "message"),
    [
        (L9, [np.nan] * 9, {}, "no readings"),
        (L9, [1] + [np.nan] * 8, {}, "No factor changes"),
        (L9, [1] * 8 + [np.inf], {}, "Run 9 has a reading that is infinite"),
        (L9, [1] * 9, {"goal": parse_goal("dynamic")}, "needs a signal"),
        (L9, [1] * 9, {"confidence": 95}, "0.95"),
        (L9, [1] * 9, {"interactions": ["A:Z"]}, "not a factor"),
        (grid(1500), [1] * 1500, {}, "'A' alone has 1,500 levels"),
    ],
)
def test_bad_input_is_refused(array, values, options, message):
    with pytest.raises(InputError, match=message):
        analyze_readings(experiment(array, values), **options)


@settings(max_examples=150)
@given(st.data())
def test_any_small_table_gives_strict_json_or_a_message(data):
    level = st.integers(1, 3)
    reading = st.sampled_from([np.nan, 0, -1, 0.1, 0.3, 1, 2, 5, 1e-200, 1e200])
    row = st.tuples(st.tuples(level, level, level), st.lists(reading, min_size=1, max_size=3))
    array, values = zip(*data.draw(st.lists(row, min_size=2, max_size=10)), strict=True)
    goal = data.draw(st.sampled_from(["smaller", "larger", "target", "nominal-variance"]))
    try:
        analysis = analyze_readings(
            experiment(array, values),
            goal=parse_goal(goal, None if goal in ("smaller", "larger") else 1),
            interactions=data.draw(st.sampled_from([[], ["A:B"], ["A:B", "B:C", "C:A"]])),
            pool=data.draw(st.sampled_from([[], ["A"], "auto"])),
        )
    except InputError as error:
        assert str(error).endswith(".")
        return
    json.dumps(analysis.to_dict(), allow_nan=False)
    for name, best in analysis.best.items():
        assert best in analysis.effects["mean"][name].levels
    for table in analysis.anova.values():
        assert all(row.p is None or 0 <= row.p <= 1 for row in table.rows)
