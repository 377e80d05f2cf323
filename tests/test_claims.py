"""A seeded part of `python -m benchmarks.claims`, large enough to notice a doubled error rate."""

from collections import defaultdict
from functools import partial

import numpy as np
import pytest
from scipy import stats

from benchmarks.claims import experiments, untidy
from benchmarks.claims.__main__ import SITUATIONS
from benchmarks.claims.measuring import measure

SIMULATIONS, MOST_WRONG = 500, 0.074
LAB = "Lab L9, saturated, as much set-up as repeat noise"
FINDINGS = ("A factor matters", "Prediction confirmed", "Better, or worse", "A solver is cheaper")


def too_often_wrong(rows):
    return [row.claim for row in rows if (row.wrong or 0) > MOST_WRONG]


def test_the_limit_tells_five_percent_from_ten():
    allowed = int(MOST_WRONG * SIMULATIONS)
    assert stats.binom.cdf(allowed, SIMULATIONS, 0.05) > 0.99
    assert stats.binom.cdf(allowed, SIMULATIONS, 0.10) < 0.03


def test_an_analysis_that_claims_twice_too_much_is_caught(monkeypatch):
    lenient = partial(experiments.analyze_readings, confidence=0.9)
    monkeypatch.setattr(experiments, "analyze_readings", lenient)
    assert "A factor matters" in too_often_wrong(measure(LAB, SITUATIONS[LAB], SIMULATIONS))


@pytest.mark.parametrize(
    "name",
    [
        LAB,
        "Nested factors in an L18, auto pooling",
        "Default study, D picks the random stream",
        "6 held-out instances, 5 seeds, no gain on average",
        "Compare 2 solvers on 30 problems, skewed differences",
    ],
)
def test_claims_are_seldom_wrong_and_clear_effects_are_found(name):
    rows = list(measure(name, SITUATIONS[name], SIMULATIONS))
    assert too_often_wrong(rows) == []
    powers = [row.power for row in rows if row.claim in FINDINGS]
    assert powers and min(powers) >= 0.9


def test_an_interaction_does_not_pass_for_the_factor_in_its_column():
    name = "Lab L8, saturated, C in the column of a strong A:B"
    (row,) = measure(name, SITUATIONS[name], 40)
    assert (row.wrong, row.power, row.textbook_wrong) == (0, 1, 1)


@pytest.mark.parametrize(
    ("workflow", "worlds"), [("analyze", 600), ("compare", 600), ("classic study", 120)]
)
def test_claims_hold_in_every_family_of_untidy_worlds(workflow, worlds):
    wrong, found = defaultdict(list), []
    for world, ample, claims in (untidy.simulate(workflow, number) for number in range(worlds)):
        for claim, outcome in claims.items():
            if outcome.wrong is not None:
                for family in ("all", *world.families):
                    wrong[claim, family].append(outcome.wrong)
            if outcome.found is not None and ample and not world.failure_rate:
                found.append(outcome.found)
    # A true 5% goes beyond this limit once in 200 times.
    limits = {key: stats.binom.ppf(0.995, len(seen), 0.05) for key, seen in wrong.items()}
    assert [key for key, seen in wrong.items() if sum(seen) > limits[key]] == []
    assert np.mean(found) >= 0.9
