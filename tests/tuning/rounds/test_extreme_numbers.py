"""Factors whose values lie at or beyond the limits of a float."""

import pytest

from taguchi_app import suggest, tune
from taguchi_app.tuning.searches.journal import Journal

HUGE_LOG = {"low": 1, "high": 10**15, "log": True}
NEIGHBOURS = {"low": 10**15, "high": 10**15 + 1, "log": True}


@pytest.fixture(autouse=True)
def fail_instead_of_hanging(monkeypatch):
    add = Journal.add

    def add_a_few(journal, planned):
        assert len(journal.rounds) < 30, "the rounds plan trials that they cannot run"
        add(journal, planned)

    monkeypatch.setattr(Journal, "add", add_a_few)


@pytest.mark.parametrize(
    ("factors", "constraints"),
    [
        ({"n": {"low": 0, "high": 2**63 - 1}}, None),
        ({"n": {"low": -(10**100), "high": 10**100}}, None),
        ({"n": {"low": 1, "high": 2**63 - 1, "log": True}}, None),
        ({"n": {"low": 1e-150, "high": 1e150, "log": True}}, None),
        ({"n": {"low": 0.0, "high": 1e-140, "step": 1e-150}}, None),
        ({"n": HUGE_LOG}, "n % 7 == 3"),
        ({"n": NEIGHBOURS, "extra": {"levels": [1, 2], "when": {"n": 10**15}}}, None),
    ],
)
def test_the_rounds_spend_their_budget_within_the_range(factors, constraints):
    tried = []

    def larger_n_is_better(n, extra=0):
        tried.append(n)
        return -(n - factors["n"]["low"]) / (factors["n"]["high"] - factors["n"]["low"])

    result = tune(
        larger_n_is_better,
        factors,
        goal="smaller",
        trials=30,
        constraints=constraints,
        isolate=False,
    )
    assert len(tried) == 30 and result.params["n"] in tried
    assert all(factors["n"]["low"] <= n <= factors["n"]["high"] for n in tried)
    assert not constraints or {n % 7 for n in tried} == {3}


@pytest.mark.parametrize("levels", [[2**63, 2**63 + 1, 2**63 + 2], [-1e308, 0.0, 1e308]])
@pytest.mark.usefixtures("blank_plots")
def test_listed_numbers_are_told_apart_whatever_their_size(levels, tmp_path):
    def middle_is_best(n):
        return 1 + (n != levels[1])

    result = tune(middle_is_best, {"n": levels}, trials=12, isolate=False, out=tmp_path)
    assert result.params == {"n": levels[1]}


def test_suggested_runs_meet_a_constraint_on_the_last_digits():
    runs = suggest({"n": HUGE_LOG}, goal="smaller", count=30, constraints="n % 7 == 3")
    assert len(runs) == 30 and set(runs.n % 7) == {3}
