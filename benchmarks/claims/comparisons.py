"""The sentences of `compare`, read from its text."""

import re
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.claims.measuring import Claims, Outcome, Situation, outside
from benchmarks.claims.untidy_worlds import UntidyWorld
from taguchi_app.compare.answer import lead_sentences
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.conclusions import conclusions
from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.statistics.results import Measure, ResultTable
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.responses import Response

_SAVING = re.compile(
    r"(s\d)(?: is the cheapest solver: it)? costs \S+ less than (s\d)[^(]*"
    r"\(geometric mean; 95% interval (\S+)% to (\S+)%"
)
_LEAD = re.compile(r"(s\d) is the best on ([^;.]*)")
_DOUBT = re.compile(r"the leads? on ([^.]*) could be chance")
_NOISE = 0.02


def compared(solvers: int, problems: int, random, real: bool, classes=1, skewed=False) -> Claims:
    """The clear effect is that s0 costs 2.5 standard deviations less on the log scale.

    With `skewed`, s0 is usually a little cheaper and sometimes far dearer, at the same mean.
    """
    names = [f"s{number}" for number in range(solvers)]
    true = dict.fromkeys(names, 0.0) | {"s0": -2.5 * _NOISE * real}
    noise = random.normal(size=(problems, solvers))
    if skewed:
        noise[:, 0], noise[:, 1:] = random.exponential(size=problems) - 1, noise[:, 1:] / 10
    logs = random.normal(size=(problems, 1)) + list(true.values()) + _NOISE * noise
    costs = pd.DataFrame(np.exp(logs), columns=names)
    sizes = tuple(f"c{at % classes}" for at in range(problems)) if classes > 1 else None
    table = ResultTable(tuple(range(problems)), costs, costs[[]], tuple(names), sizes)
    comparison = compare_solvers(table)
    headline, *by_class = conclusions(comparison)[: len(comparison.groups)]

    def names_a_winner(sentence: str) -> Outcome:
        shown = "is the cheapest" in sentence or "clear difference" in sentence
        right = real and ("s0 is the cheapest" in sentence or "difference: s0" in sentence)
        return Outcome(shown and not right, "s0 is the cheapest" in sentence)

    claims = {"A solver is cheaper": names_a_winner(headline)}
    if found := _SAVING.search(headline):  # a mixed verdict may quote no geometric mean
        first, second, low, high = found.groups()
        saving = -100 * np.expm1(true[first] - true[second])
        claims["Interval in the headline"] = Outcome(outside(saving, float(low), float(high)))
    if by_class:
        claims["A solver is cheaper in one class"] = names_a_winner(by_class[0])
    return claims


def _untidy_response(name: str, solvers: int, problems: int, hidden, random) -> ComparedResponse:
    """Three runs of each solver on each problem, with readings of a kind drawn at random."""
    world = UntidyWorld.draw(random)
    readings = world.readings(0.0, hidden, world.sizes(problems, random)[:, None, None])
    names = tuple(f"s{number}" for number in range(solvers))
    costs = pd.DataFrame(readings.mean(axis=2), columns=names)
    table = ResultTable(tuple(range(problems)), costs, costs[[]], names, measure=Measure(name))
    return ComparedResponse(Response(name, parse_goal("smaller")), compare_solvers(table), costs)


def several_responses(solvers: int, problems: int, responses: int, random, real: bool) -> Claims:
    """The clear effect is that s0 is 2.5 standard deviations better on r0, and s1 on r1.

    The responses of a run share half of their noise, or none.
    """
    shared = random.choice([0, 0.5])
    common = random.normal(size=(problems, solvers, 3))
    compared = []
    for number in range(responses):
        hidden = shared**0.5 * common + (1 - shared) ** 0.5 * random.normal(size=common.shape)
        if real and number < 2:
            hidden[:, number] -= 2.5
        compared.append(_untidy_response(f"r{number}", solvers, problems, hidden, random))
    text = lead_sentences(compared)
    truth = {"r0": "s0", "r1": "s1"} if real else {}
    leads = {
        name: solver for solver, names in _LEAD.findall(text) for name in re.findall(r"r\d", names)
    }
    doubted = _DOUBT.search(text)
    firm = {name: leads[name] for name in leads if not (doubted and name in doubted[1])}

    def is_wrong(claimed: dict[str, str]) -> bool:
        return any(truth.get(name) != solver for name, solver in claimed.items())

    last = f"r{responses - 1}"
    claims = {
        "A solver is the best on one given response": Outcome(
            last in leads, leads.get("r0") == "s0"
        ),
        "Any lead holds after the correction": Outcome(
            is_wrong(firm), firm.get("r0") == "s0", textbook_wrong=is_wrong(leads)
        ),
    }
    if solvers > 2:
        worst = re.search(rf"is the worst on [^.]*{last}", text)
        claims["A solver is the worst on one given response"] = Outcome(bool(worst))
    return claims


SITUATIONS = {
    "Compare 2 solvers on 10 problems": Situation(partial(compared, 2, 10)),
    "Compare 3 solvers on 30 problems in 3 classes": Situation(partial(compared, 3, 30, classes=3)),
    "Compare 5 solvers on 15 problems": Situation(partial(compared, 5, 15)),
    "Compare 2 solvers on 30 problems, skewed differences": Situation(
        partial(compared, 2, 30, skewed=True)
    ),
    "Compare 2 solvers on 5 responses, 12 problems": Situation(
        partial(several_responses, 2, 12, 5)
    ),
    "Compare 2 solvers on 8 responses, 30 problems": Situation(
        partial(several_responses, 2, 30, 8)
    ),
    "Compare 3 solvers on 4 responses, 10 problems": Situation(
        partial(several_responses, 3, 10, 4)
    ),
    "Compare 2 solvers on 5 responses, 2 of which differ": Situation(
        partial(several_responses, 2, 20, 5), real=True
    ),
}
