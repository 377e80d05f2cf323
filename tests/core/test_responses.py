"""Reading the table [responses]."""

import numpy as np
import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.core.responses import parse_response, parse_responses


def test_a_goal_a_limit_or_both():
    hv, seconds, size, bore = parse_responses(
        {
            "hv": "larger",
            "seconds": {"result": "cpu", "at_most": 8},
            "size": {"goal": "smaller", "weight": 2, "at_least": 0.5},
            "bore": {"at_least": 9, "at_most": 11},
        }
    )
    assert [one.weight for one in (hv, seconds, size, bore)] == [1, 0, 2, 0]
    assert [one.goal.name for one in (hv, seconds, bore)] == ["larger", "smaller", "target"]
    phrases = [one.limit_phrase for one in (hv, seconds, size, bore)]
    assert phrases == ["", "at most 8", "at least 0.5", "between 9 and 11"]
    assert bore.excess(np.array([8, 9, 13, np.nan])) == pytest.approx(
        [1, 0, 2, np.nan], nan_ok=True
    )


def test_rounding_error_breaks_no_limit():
    mean = np.mean([0.1, 0.1, 0.1])
    assert mean > 0.1
    assert parse_response("y", {"at_most": 0.1}).excess(np.array([mean])) == 0


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "Give each response's name"),
        (["y"], "Give each response's name"),
        ({" ": "larger"}, "Give it a name"),
        ({"y": "largr"}, "Response 'y'.*'larger'"),
        ({"y": {}}, "neither a `goal` nor a limit"),
        ({"y": {"at_most": 1}}, "Give one of them a `goal`"),
        ({"y": {"goal": "larger", "atmost": 1}}, "Did you mean 'at_most'"),
        ({"y": {"goal": "larger", "at_most": float("inf")}}, "finite number"),
        ({"y": {"goal": "larger", "at_most": "8"}}, "finite number"),
        ({"y": {"goal": "larger", "weight": 0}}, "above 0"),
        ({"y": {"goal": "larger", "at_least": 2, "at_most": 1}}, "less than `at_most`"),
        ({"y": {"goal": "larger", "low": 2, "high": 1}}, "low < high"),
        ({"y": {"goal": "target", "target": 1, "low": 2}}, "low < target < high"),
        ({"y": {"weight": 2, "at_most": 1}}, "needs a `goal`"),
        ({"y": {"goal": "larger", "regex": "a", "result": "cpu"}}, "Keep one"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        parse_responses(table)
