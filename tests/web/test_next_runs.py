"""The page's next runs for several responses."""

from taguchi_app import suggest
from tests.tuning.test_suggest_responses import LEVELS, LIMITED, RANGES, l9
from tests.web.test_analyse import next_sheet, role


def test_the_next_runs_follow_the_responses_and_limits_on_the_page(visitor):
    results = l9().sort_values("run")
    fields = {"cells": results.to_csv(index=False), "goal": "larger", "combine": "on"}
    page = visitor.screen("/analyse", fields)
    readings = ["strength1", "strength2", "wear1", "wear2"]
    fields |= {role(page, name): "response" for name in readings}
    fields |= {"combine:at_most:wear": "3.2", "combine:weight:wear": "0", "between": "on"}
    sheet = next_sheet(visitor, fields)
    assert sheet[readings][:9].to_numpy().tolist() == results[readings].to_numpy().tolist()
    expected = suggest(RANGES, results, responses=LIMITED, count=3)
    assert sheet[list(LEVELS)][9:].to_numpy().tolist() == expected.to_numpy().tolist()
