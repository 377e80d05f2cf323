"""The overall ranking on several responses, and the answer that goes with it."""

import re

import numpy as np
import pandas as pd
import pytest

from taguchi_app.compare.answer import comparison_record
from taguchi_app.compare.origin import Origin
from taguchi_app.compare.runs import measure_of
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.ranking import ComparedResponse, rank_solvers
from taguchi_app.compare.statistics.results import ResultTable
from taguchi_app.core.grades import Method
from taguchi_app.core.responses import parse_response

SIZES = np.arange(1, 11)[:, None]
WOBBLE = 1 + np.random.default_rng(0).normal(0, 0.01, (10, 3))


def compared(name, spec, values):
    """`values` has a row for each problem, and a column for each of the solvers a, b and c."""
    response = parse_response(name, spec)
    measured = pd.DataFrame(np.asarray(values, dtype=float), columns=list("abc"[: len(values[0])]))
    costs = measured.apply(response.goal.measured)
    problems = tuple(range(len(costs)))
    table = ResultTable(problems, costs, costs[[]], tuple(costs), measure=measure_of(response))
    return ComparedResponse(response, compare_solvers(table), measured)


def answer(*responses, method=Method.GREY):
    return comparison_record(responses, Origin("", "", ""), method)


def trade_off(weight):
    return [
        compared("cost", {"goal": "smaller", "weight": weight}, SIZES * [1, 3]),
        compared("speed", "larger", SIZES * [1, 4]),
    ]


def test_two_solvers_that_split_two_responses_turn_at_equal_weights():
    ranking = rank_solvers(trade_off(3), Method.GREY)
    first, second = ranking.places
    # The grey coefficient of the best is 1, and that of the worst 1/3.
    assert (first.solver, first.grade, second.grade) == ("a", pytest.approx(5 / 6), 0.5)
    assert first.share_of_weightings == pytest.approx(0.5, abs=0.05)
    assert first.share_of_resamples == 1
    turns = {change.response: change.new_weight for change in ranking.changes}
    assert turns == pytest.approx({"cost": 1, "speed": 3}, rel=1e-4)
    assert rank_solvers(trade_off(1), Method.GREY).leader is None


@pytest.mark.parametrize("method", [Method.GREY, Method.TOPSIS])
def test_the_weight_in_the_sentence_does_change_the_leader(method):
    def responses(weights):
        values = {"x": [1, 1.3, 2], "y": [3, 2, 2.2], "z": [5, 4.5, 1]}
        return [
            compared(name, {"goal": "smaller", "weight": weights[name]}, [row])
            for name, row in values.items()
        ]

    weights = {"x": 4, "y": 1, "z": 1}
    text = " ".join(answer(*responses(weights), method=method).answer.ranking)
    found = re.search(r"(\w) would come first if the weight of (\w) \w+ from \d to (\S+)\.", text)
    leader, name, weight = found.groups()
    assert rank_solvers(responses(weights | {name: float(weight)}), method).leader == leader
    short = weights[name] + 0.97 * (float(weight) - weights[name])
    assert rank_solvers(responses(weights | {name: short}), method).leader != leader
    assert "is not a test" in text


def test_resampling_matches_the_binomial_chance():
    # a wins 3 of 5 problems by a factor of 2, so it leads where most of 5 draws are those.
    values = [[1, 2]] * 3 + [[2, 1]] * 2
    ranking = rank_solvers([compared(n, "smaller", values) for n in "xy"], Method.GREY)
    assert ranking.places[0].share_of_resamples == pytest.approx(0.68256, abs=0.045)


def test_a_large_problem_and_rounding_do_not_decide():
    values = [[1, 2]] * 3 + [[1100, 1000]]
    equal = [[0.1 + 0.2, 0.3]] * 4
    responses = [compared("x", "smaller", values), compared("y", "smaller", equal)]
    first, _ = rank_solvers(responses, Method.GREY).places
    assert (first.solver, first.grade, first.share_of_resamples) == ("a", 1, None)


def test_a_target_is_ranked_by_the_distance_from_it():
    around = compared("x", {"goal": "target", "target": 5}, [[1, 6], [9, 6]])
    ranking = rank_solvers([around, compared("y", "smaller", [[1, 1], [1, 1]])], Method.GREY)
    assert ranking.leader == "b"


def test_a_solver_beyond_a_limit_ranks_last_and_the_answer_says_so():
    ratio = compared("ratio", "larger", SIZES * WOBBLE * [3, 2, 1])
    times = np.tile([8.00001, 5, 1], (10, 1))
    record = answer(ratio, compared("ms", {"at_most": 8}, times))
    assert [place.solver for place in record.rankings[0].places] == ["b", "c", "a"]
    assert (
        "a is the best on ratio. c is the worst on ratio. a breaks the limit on ms."
        in record.answer.lead
    )
    assert record.answer.limits[0].endswith("it is broken by a (8.00001).")
    nobody = answer(ratio, compared("ms", {"at_most": 0.5}, times))
    assert nobody.answer.lead.startswith("No solver keeps the limit on ms.")


def test_the_answer_says_what_a_leader_gives_up():
    lead = answer(*trade_off(3)).answer.lead
    assert "a is the best on cost; b is the best on speed." in lead
    assert "a does worse than b on speed (75.0% lower)." in lead
    assert "b does worse than a on cost (3.00 times as high)." in lead
    assert lead.endswith("every lead still holds.")


def test_a_lead_that_only_one_test_supports_is_called_possible_chance():
    # Six wins of six have p = 0.031, which does not survive a correction for two responses.
    won = compared("x", "smaller", (SIZES * WOBBLE[:, :2] * [1, 2])[:6])
    record = answer(won, compared("y", "smaller", WOBBLE[:6, :2]))
    assert (won.comparison.best, record.firm) == ("a", ())
    assert record.answer.lead.endswith("with fewer than 7 problems.")
    assert "the lead on x could be chance." in record.answer.lead
    seven = [compared(name, "smaller", (SIZES * WOBBLE[:, :2] * [1, 2])[:7]) for name in "xy"]
    assert answer(*seven).firm == ("x", "y")
