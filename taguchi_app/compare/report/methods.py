"""The statistical methods of a comparison, as sentences in the past tense."""

from collections.abc import Sequence

from taguchi_app._version import __version__
from taguchi_app.compare.record import ComparisonRecord
from taguchi_app.compare.report import tables
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.paired import EXACT_UP_TO
from taguchi_app.compare.statistics.results import solver_names
from taguchi_app.reporting import formats

_MEASURED = {"time": "the wall time of a run", "cpu": "the CPU time of a run"}


def page_methods(record: ComparisonRecord) -> str:
    """Describe how the results were obtained, and every test that the report holds."""
    comparisons = [each.comparison for each in record.responses]
    effect = "geometric mean ratio or the mean difference"
    if len(comparisons) == 1:
        effect = tables.effect_meaning(record.main)
    further = [
        f"An ANOVA of {_scale(comparisons)} with problems as blocks, and paired t-tests, are given "
        "too.",
        f"Effect sizes are the {effect} with a 95% t interval, Cohen's dz with a noncentral t "
        "interval, and the rank-biserial correlation.",
    ]
    if len(comparisons) == 1:
        noun = record.main.results.measure.noun
        further.append(
            f"One-way ANOVAs of untransformed {noun}, without correction, are given for comparison."
        )
    tests = statistical_methods(record)
    return " ".join([record.origin.method, tests, *further, closing_methods(record)])


def closing_methods(record: ComparisonRecord) -> str:
    """Describe how any responses were combined, and name the software."""
    return " ".join([*record.answer.methods, f"The analysis used taguchi-app {__version__}."])


def statistical_methods(record: ComparisonRecord) -> str:
    """Describe the tests on which the findings rest."""
    comparisons = [each.comparison for each in record.responses]
    main = record.main
    by_class = len(main.groups) > 1
    family = len(main.overall.pairs)
    pairs = [pair for each in comparisons for pair in each.overall.pairs]
    p_values = "exact p-values"
    if any(pair.wins + pair.losses > EXACT_UP_TO for pair in pairs):
        p_values += f" up to {EXACT_UP_TO} differences and the normal approximation beyond"
    kinds = dict.fromkeys("ratios" if each.log else "differences" for each in comparisons)
    scope = ", over all problems and within each size class" if by_class else ""
    holm_scope = ", separately in each class and overall" if by_class else ""
    corrected = " after correction" if family > 1 else ""
    sentences = [
        *(
            f"{each.name} is {_MEASURED[each.response.result]}, in seconds."
            for each in record.responses
            if each.response.result in _MEASURED
        ),
        f"{solver_names(main.results.solvers)} were compared with the problem as the unit of "
        f"analysis{scope}.",
        "Each pair was compared by the two-sided Wilcoxon signed-rank test on "
        f"{_scale(comparisons)}, with zero differences dropped, mid-ranks for ties and {p_values}.",
    ]
    if family > 1:
        sentences.append(f"Holm's method corrected for the {family} pairs{holm_scope}.")
    sentences += [
        f"A solver is called {main.results.measure.better} where the Wilcoxon test is significant "
        f"at the 5% level{corrected} and the arithmetic mean of the {' or '.join(kinds)} "
        "agrees in direction, with a 95% interval that rules equality out. The intervals "
        "quoted with the findings are different ones. They allow for skew, for ties, and for the "
        "pair being picked from several, so one may include zero where a difference is shown.",
        "The mean deviations from the best result were compared by Tukey's test, with the error "
        "of an ANOVA that has the problems as blocks. The mean ranks were compared by Friedman's "
        "test, with correction for ties (chi-squared approximation), and by Nemenyi's test. What "
        "these show is claimed only where the paired tests confirm it.",
    ]
    if any(each.overall.complete_problems < each.overall.problems for each in comparisons):
        sentences.append("Each test used the problems on which all of its solvers had a result.")
    return " ".join(sentences)


def _scale(comparisons: Sequence[Comparison]) -> str:
    """Name what is tested, as in "the natural logarithm of IGD and HV, and on SP itself"."""
    logged, plain = (
        formats.listing(each.results.measure.noun for each in comparisons if each.log == log)
        for log in (True, False)
    )
    if not logged:
        return plain
    return f"the natural logarithm of {logged}" + (f" ({plain} untransformed)" if plain else "")
