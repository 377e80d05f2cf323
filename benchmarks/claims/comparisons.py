"""The sentences of `compare`, read from its text."""

import re
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.claims.measuring import Claims, Outcome, Situation, outside
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.conclusions import conclusions
from taguchi_app.compare.statistics.results import ResultTable

_SAVING = re.compile(
    r"(s\d)(?: is the cheapest solver: it)? costs \S+ less than (s\d)[^(]*"
    r"\(geometric mean; 95% interval (\S+)% to (\S+)%"
)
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


SITUATIONS = {
    "Compare 2 solvers on 10 problems": Situation(partial(compared, 2, 10)),
    "Compare 3 solvers on 30 problems in 3 classes": Situation(partial(compared, 3, 30, classes=3)),
    "Compare 5 solvers on 15 problems": Situation(partial(compared, 5, 15)),
    "Compare 2 solvers on 30 problems, skewed differences": Situation(
        partial(compared, 2, 30, skewed=True)
    ),
}
