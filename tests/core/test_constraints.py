import itertools
import pickle

import numpy as np
import pytest

from taguchi_app.core.constraints import Region, parse_constraints
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import parse_factors

UNIT = {"low": 0.0, "high": 1.0}
SPEC = {
    "a": [-3, 0, 2, 5],
    "b": [0, 2, 3],
    "on": [False, True],
    "mode": ["fast", "sure"],
    "depth": [None, 4, 8],
    "step size": [0.1, 0.2],
    "degree": {"levels": [2, 3], "when": {"mode": "sure"}},
}


def region(constraints, spec=SPEC):
    factors = parse_factors(spec)
    return Region(factors, parse_constraints(constraints, factors))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a + 2 * b <= 6", lambda a, b, **_: a + 2 * b <= 6),
        ("not -1 < a < b", lambda a, b, **_: not -1 < a < b),
        (
            "b == 0 or a % b == 1 or a // b < -1",
            lambda a, b, **_: not b or a % b == 1 or a // b < -1,
        ),
        ("a / b >= 1", lambda a, b, **_: b != 0 and a / b >= 1),
        ("not (on and mode in ['fast'])", lambda on, mode, **_: not on or mode != "fast"),
        ("a not in (0, b) and on == true", lambda a, b, on, **_: a not in (0, b) and on),
        ("abs(a) ** 2 > max(b, 4) - on", lambda a, b, on, **_: a * a > max(b, 4) - on),
        ("depth == None or depth > a", lambda a, depth, **_: depth is None or depth > a),
        ("depth != none and depth > a", lambda a, depth, **_: depth is not None and depth > a),
    ],
)
def test_text_means_what_python_would(text, meaning):
    allowed, names = region(text), ("a", "b", "on", "mode", "depth")
    for values in itertools.product(*(SPEC[name] for name in names)):
        settings = dict(zip(names, values, strict=True))
        assert allowed.allows(settings) == meaning(**settings) == region(meaning).allows(settings)


def test_arithmetic_is_decimal_and_a_name_can_be_quoted():
    assert region("`step size` + 0.1 <= 0.3").allows({"step size": 0.2})


def test_only_what_is_false_whatever_an_inactive_factor_is_breaks():
    settings = {"mode": "fast", "a": 5}
    assert region(["degree > 9", "not degree < 9", lambda degree: degree > 9]).allows(settings)
    assert not region("degree > 0 and a < 5").allows(settings)
    assert not region(lambda a, degree=0: degree > a).allows(settings)


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        ("__import__('os').getcwd() == a", "which a constraint cannot"),
        ("a.real > 0", "which a constraint cannot"),
        ("[a for a in (1, 2)] == b", "which a constraint cannot"),
        ("a ^ 2 < 4", r"\*\*"),
        ("a = 2", "cannot be read"),
        ("", "cannot be read"),
        ("(" * 500 + "a" + ")" * 500, "cannot be read"),
        ("-" * 900 + "a < 1", "too long"),
        ("a + b", "neither true nor false"),
        ("1 < 2", "names no factor"),
        ("mod == 'fast'", "Did you mean 'mode'"),
        ("mode == fast", "in quotes"),
        ("mode != 'fsat'", "Did you mean 'fast'"),
        ("mode in 'fast'", "no list"),
        ("depth < 5", "depth = None"),
        ("mode * 10 ** 9 == a", "for a number"),
        ("a > 9 ** 9 ** 9 ** 9", "No settings meet"),
        (["a < 3", "a > 5"], "No settings meet the constraint 'a > 5'"),
        (["a < b", "b < a"], "together"),
        ([3], "as text"),
        (lambda settings: True, "'settings', which is no factor"),
        (lambda a: a - 1, "return True"),
        (lambda a, b: a / b > 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_constraint_is_refused_with_the_cause(constraint, words):
    with pytest.raises(InputError, match=words):
        region(constraint).check()


def test_an_empty_region_of_real_numbers_is_refused():
    with pytest.raises(InputError, match="found no settings"):
        region("a + b > 2", {"a": UNIT, "b": UNIT}).check()


@pytest.mark.parametrize(
    ("spec", "constraint", "holds"),
    [
        (UNIT, "a + b + c + d + e + f <= 0.1", lambda x: sum(x) <= 0.1 + 1e-12),
        (UNIT, "a < b < c < d < e < f < 0.3", lambda x: x == sorted(x) and x[-1] < 0.3),
        (UNIT, "a + b + c == 1", lambda x: sum(x[:3]) == pytest.approx(1)),
        ({"low": 0, "high": 999}, "a + 2 * b == c - d", lambda x: x[0] + 2 * x[1] == x[2] - x[3]),
        (UNIT, lambda a, b, c: a + b + c < 0.1, lambda x: sum(x[:3]) < 0.1),
    ],
)
def test_a_tiny_region_is_sampled_widely_whatever_the_order(spec, constraint, holds):
    tiny = region(constraint, dict.fromkeys("abcdef", spec))
    tiny.check()
    drawn = tiny.sample(20, seed=1)
    rows = [list(settings.values()) for settings in drawn]
    assert all(map(holds, rows)) and len({row[1] for row in rows}) > 12
    assert np.std(rows, axis=0)[1] > 0.3 * np.mean(rows, axis=0)[1]
    assert region(constraint, dict.fromkeys("fedcba", spec)).sample(20, seed=1) == drawn


def a_is_below_b(a, b):
    return a < b


@pytest.mark.parametrize("constraint", ["a < b", a_is_below_b])
def test_a_region_pickles(constraint):
    factors = parse_factors({"a": [1, 2, 3], "b": [1, 2, 3]})
    region = Region(factors, parse_constraints(constraint, factors))
    assert pickle.loads(pickle.dumps(region)).sample(5, seed=1) == region.sample(5, seed=1)
