"""Tukey's intervals of the mean RPD and the critical-difference diagram, in untidy worlds.

"Wrong" counts the separations that the report claims. "Textbook wrong" counts all that the figure
draws, including those which its caption disowns.
"""

from functools import partial

import pandas as pd

from benchmarks.claims.measuring import Claims, Outcome, Situation
from benchmarks.claims.untidy_worlds import UntidyWorld
from taguchi_app.compare.statistics.agreement import agreement
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.results import Measure, ResultTable

_CLEAR = 2.0  # the lead of s0, in standard deviations of one run
_RUNS = 3


def separated(reading: str, solvers: int, problems: int, random, real: bool, steady=0) -> Claims:
    """The problems' sizes span a factor of a thousand, except where the readings are coarse.

    The first `steady` solvers have the same mean as the others, but far less scatter.
    """
    is_coarse = reading in ("rounded", "counted", "pass/fail")
    world = UntidyWorld(
        "steady", 0, 0, reading, random.random(), random.random(), not is_coarse, 0, 0
    )
    sizes = world.sizes(problems, random)[:, None]
    means = {}
    for at in range(solvers):
        effect = world.effect(at > 0, _CLEAR * real)
        noise = random.normal(size=(problems, _RUNS))
        if at < steady and reading != "skewed":
            noise /= 10
        means[f"s{at}"] = world.readings(effect, noise, sizes, at < steady).mean(axis=1)
    costs = pd.DataFrame(means)
    table = ResultTable(
        tuple(range(problems)), costs, costs[[]], tuple(costs), measure=Measure("y")
    )
    comparison = compare_solvers(table)
    claims = {}
    for claim, separation in (
        ("Tukey's intervals separate two solvers", comparison.deviations),
        ("No bar joins two solvers' ranks", comparison.ranks),
    ):
        assert separation is not None
        claimed = agreement(comparison, separation).confirmed
        found = any(better == "s0" for better, _ in claimed)
        claims[claim] = Outcome(bool(claimed), found, bool(separation.separated))
    return claims


SITUATIONS = {
    f"Figures of {solvers} solvers on {problems} problems, {words}": Situation(
        partial(separated, reading, solvers, problems, steady=steady)
    )
    for reading, solvers, problems, steady, words in (
        ("smooth", 3, 12, 0, "unlike sizes"),
        ("skewed", 2, 10, 0, "skewed"),
        ("skewed", 3, 30, 0, "skewed"),
        ("rounded", 3, 30, 0, "many ties"),
        ("counted", 5, 15, 0, "counts with a best of 0"),
        ("smooth", 5, 15, 4, "one far more variable"),
        ("skewed", 3, 30, 1, "one steady and two skewed"),
    )
}
