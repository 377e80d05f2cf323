import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import active_settings, parse_factors

CHAINED = {
    "restarts": {"low": 1, "high": 9, "when": {"schedule": "cyclic"}},
    "schedule": {"levels": ["flat", "cyclic"], "when": {"rule": ["sgd", None]}},
    "rule": ["sgd", "adam", None],
}


@pytest.mark.parametrize(
    ("rule", "schedule", "active"),
    [
        ("sgd", "cyclic", ["restarts", "schedule", "rule"]),
        (None, "flat", ["schedule", "rule"]),
        ("adam", "cyclic", ["rule"]),
    ],
)
def test_conditions_chain_in_any_order(rule, schedule, active):
    values = {"rule": rule, "schedule": schedule, "restarts": 3}
    assert list(active_settings(parse_factors(CHAINED), values)) == active


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ({"low": 10, "high": 55, "step": 10}, [10, 20, 30, 40, 50]),
        ({"low": 0, "high": 0.3, "step": 0.1}, [0.0, 0.1, 0.2, 0.3]),
        ({"low": -1, "high": 1, "step": 0.5}, [-1.0, -0.5, 0.0, 0.5, 1.0]),
        ({"low": 1, "high": 7, "step": 2, "log": True}, [1, 3, 5, 7]),
    ],
)
def test_a_step_gives_exactly_its_values(spec, values):
    [factor] = parse_factors({"x": spec})
    assert repr(sorted({factor.at(share / 200) for share in range(201)})) == repr(values)
    assert set(factor.levels) <= set(values)


@pytest.mark.parametrize(
    "spec",
    [
        {"low": 0, "high": 2**63 - 1},
        {"low": -(10**100), "high": 10**100},
        {"low": 1, "high": 2**64 - 1, "log": True},
        {"low": 1, "high": 10**40, "step": 10**30},
    ],
)
def test_a_huge_whole_range_takes_its_own_values_exactly(spec):
    [factor] = parse_factors({"x": spec})
    for value in (factor.at(share / 20) for share in range(21)):
        assert spec["low"] <= value <= spec["high"] and factor.matching(value) == (value,)
    assert bool(factor.matching(2**53 + 2)) == ("step" not in spec)
    assert not factor.matching(spec["high"] + 2)


def when(**conditions):
    return {"levels": [1, 2], "when": conditions}


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"a": when(b=1), "b": when(c=1), "c": when(a=1)}, "circle: 'a' needs 'b' needs 'c'"),
        ({"a": when(a=1)}, "circle"),
        ({"a": when(kernal="x"), "kernel": ["x", "y"]}, "Did you mean 'kernel'"),
        ({"a": when(k="polly"), "k": ["rbf", "poly"]}, "Did you mean 'poly'"),
        ({"a": when(k=True), "k": [0, 1]}, "never is"),
        ({"a": when(k=15), "k": {"low": 10, "high": 30, "step": 10}}, "never is"),
        ({"a": when(k=0.5), "k": {"low": 0.0, "high": 1.0}}, "real numbers"),
        ({"a": when(k=[]), "k": [1, 2]}, "never be active"),
        ({"a": when(b=1, k=1), "b": when(k=2), "k": [1, 2]}, "never be active"),
        ({"a": {"levels": [1, 2], "when": "k == 1"}}, "Name another factor"),
        ({"a": {"low": 0, "high": 1, "step": 2}}, "at most 1"),
        ({"a": {"low": 0, "high": 1, "step": 0}}, "above 0"),
        ({"a": {"low": 0, "high": 1, "step": 1e-300}}, "too fine"),
        ({"a": {"low": 0, "high": 4, "step": 2, "levels": 4}}, "smaller step"),
        ({"a": {"low": 1, "high": 10**20, "log": True, "levels": 999}}, "whole-numbered"),
        ({"a": {"low": 0, "high": 10**400}}, "too wide"),
        ({"a": {"low": 1e-200, "high": 1.0, "log": True}}, "at least 1e-150"),
        ({"a": {"low": 2**60, "high": 2**60 + 10}}, "15 digits"),
        ({"a": {"low": 2**60 + 127, "high": 2**60 + 129, "log": True}}, "15 digits"),
        ({"a": {"low": 2**60 - 1, "high": 2.0**60}}, "15 digits"),
        ({"a": {"low": 1.0, "high": 1 + 2**-51, "levels": 5}}, "15 digits"),
    ],
)
def test_a_bad_factor_is_refused_with_the_cause(spec, words):
    with pytest.raises(InputError, match=words):
        parse_factors(spec)
