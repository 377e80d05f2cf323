"""The sentences that go with one response's exhibits, on the page and in the results section."""

import math

from taguchi_app.compare.record import ComparisonRecord
from taguchi_app.compare.report.exhibits import deviation_name
from taguchi_app.compare.statistics.agreement import nemenyi_sentences, tukey_sentences
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import figure, headline
from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.statistics.results import display_name
from taguchi_app.compare.statistics.separation import Scale, deviation_scale
from taguchi_app.reporting import formats


def response_headline(record: ComparisonRecord, compared: ComparedResponse) -> str:
    """Return the headline of one of several responses, with any doubt that their number raises."""
    text = headline(compared.comparison)
    if compared.comparison.best and compared.name not in record.firm:
        text += (
            f" With a correction for testing {len(record.responses)} responses, this lead could "
            "be chance."
        )
    return text


def deviation_findings(comparison: Comparison) -> str:
    """Give the mean RPD of each solver, and what Tukey's intervals show."""
    separation = comparison.deviations
    assert separation is not None
    results = comparison.results
    mean = f"mean {deviation_name(results)}"
    in_percent = deviation_scale(results) != Scale.DIFFERENCE
    means = formats.some(
        f"{figure(separation.means[solver], in_percent)} for {display_name(solver)}"
        for solver in separation.order
    )
    test = "" if math.isnan(separation.p) else f" (ANOVA, {formats.p_clause(separation.p)})"
    if separation.p >= separation.alpha and separation.separated:
        test = f"{test[:-1]}, but that test of all means at once can miss a single pair)"
    return " ".join(
        [f"The {mean} is {means}{test}.", *tukey_sentences(comparison, separation, mean)]
    )


def rank_findings(comparison: Comparison) -> str:
    """Give Friedman's test of the mean ranks, and what Nemenyi's test shows."""
    separation, test = comparison.ranks, comparison.overall.friedman
    assert separation is not None and test is not None
    if math.isnan(test.p):
        return "The solvers tie on every problem."
    # Only the figures are given: on few problems, the approximate p is too small to make a claim.
    friedman = (
        f"Friedman's test gives χ² = {test.chi_squared:.2f} with "
        f"{formats.count(test.df, 'degree')} of freedom ({formats.p_clause(test.p)})."
    )
    return " ".join([friedman, *nemenyi_sentences(comparison, separation)])
