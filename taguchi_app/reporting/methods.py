"""The methods paragraph of a report: what was run and how it was analysed, in the past tense."""

from taguchi_app._version import __version__
from taguchi_app.analysis.anova import SUMS_OF_SQUARES
from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.result import AnalysisRecord, conditions_of, goal_of, readings_of
from taguchi_app.analysis.surface.result import surfaces_of
from taguchi_app.core.grades import DISTINGUISHING_COEFFICIENT, SCALED_OBJECTIVE, Method
from taguchi_app.reporting import formats
from taguchi_app.reporting.expectations import aim_phrase
from taguchi_app.reporting.findings import findings_of
from taguchi_app.reporting.quantities import (
    anova_quantities,
    is_grade,
    level_list,
    plural_name,
    significance_level,
    singular_name,
)

_MOST_TERMS_NAMED = 30
# What a term was tested against, for each `Findings.method` that tests.
_ERROR_ESTIMATES = {
    "residual": "the residual between runs",
    "smallest effects": "the smallest of the other effects, with simulated critical values",
    "seeds": "its variation from seed to seed",
}
# What a grade is, to follow the words "its grade was".
GRADE_DEFINITIONS = {
    Method.GREY: "the weighted mean of their grey relational coefficients, with a distinguishing "
    f"coefficient of {DISTINGUISHING_COEFFICIENT}",
    Method.DESIRABILITY: "the weighted geometric mean of their linear desirabilities",
    Method.TOPSIS: "its relative closeness to the ideal by TOPSIS, with vector normalisation and "
    "Euclidean distances",
}


def methods_paragraph(result: AnalysisRecord | CombinedRecord) -> str:
    """Describe a lab experiment and its whole analysis."""
    if isinstance(result, CombinedRecord):
        analysis = result.overall
        responses = combining_sentences(result)
    else:
        analysis = result
        responses = [_readings_sentence(result)]
    sentences = [
        _experiment_sentence(analysis),
        *responses,
        *method_sentences(analysis),
        *_limit_sentences(result),
        *_regression_sentences(analysis),
        f"The analysis used taguchi-app {__version__}.",
    ]
    return " ".join(sentences)


def method_sentences(analysis: AnalysisRecord, chooses_levels: bool = True) -> list[str]:
    """Describe the analysis by levels. With `chooses_levels`, also say how the best were chosen."""
    sentences = [] if is_grade(analysis) else [_summary_sentence(analysis)]
    analysed = formats.listing(
        plural_name(analysis, quantity) for quantity in anova_quantities(analysis)
    )
    pairs = list(analysis.interactions.get(analysis.best_basis, ()))
    model = "main effects only"
    if pairs:
        noun = "interactions" if len(pairs) > 1 else "interaction"
        model = f"main effects and the {noun} {formats.listing(pairs)}"
    sentences.append(
        f"The {analysed} were examined by analysis of variance ({SUMS_OF_SQUARES} sums of "
        f"squares), with {model}."
    )
    nested = conditions_of(analysis)
    if nested:
        sentences.append(
            f"The effects of {formats.listing(nested)} were nested: each was estimated only from "
            "the runs in which that factor was active."
        )
    if not analysis.balanced:
        sentences.append("The runs were unbalanced, so effects were estimated by least squares.")
    sentences += _pooling_sentences(analysis)
    if analysis.lenth:
        judged = formats.listing(plural_name(analysis, quantity) for quantity in analysis.lenth)
        sentences.append(
            f"As the design was saturated, Lenth's method was applied to the {judged}."
        )
    sentences.append(testing_sentence(analysis))
    if chooses_levels:
        aim = singular_name(analysis, analysis.best_basis)
        constraints = [constraint.text for constraint in readings_of(analysis).constraints]
        if constraints:
            aim += f", among those that meet {formats.listing(constraints)}"
        sentences.append(f"The best levels were taken to be those with the best predicted {aim}.")
    return sentences


def testing_sentence(analysis: AnalysisRecord) -> str:
    """Describe the test that decided whether a term matters."""
    findings = findings_of(analysis)
    if findings.method not in _ERROR_ESTIMATES:
        return "No term could be tested, so the terms were only ranked."
    against = _ERROR_ESTIMATES[findings.method]
    if findings.method != "seeds" and any(test.p_seeds is not None for test in findings.terms):
        against += ", and against its variation from seed to seed (by a jackknife)"
    alpha = significance_level(analysis.confidence)
    return (
        f"A term was said to matter if it passed, at p < {alpha:g} for each term, "
        f"against {against}, and no product of larger effects accounted for it."
    )


def _experiment_sentence(analysis: AnalysisRecord) -> str:
    effects = analysis.effects["mean"]
    factors = [f"{name} ({level_list(effect.levels)})" for name, effect in effects.items()]
    return (
        f"The experiment varied {formats.count(len(factors), 'factor')} over "
        f"{formats.count(len(analysis.runs), 'run')}: {formats.listing(factors)}."
    )


def _readings_sentence(analysis: AnalysisRecord) -> str:
    sizes = [run.n for run in analysis.runs]
    amount = formats.count(max(sizes), "reading")
    if min(sizes) < max(sizes):
        amount = f"from {min(sizes):,} to {amount}"
    return f"Each run had {amount}."


def combining_sentences(combined: CombinedRecord) -> list[str]:
    """Describe the responses, and how they were combined into a grade."""
    described = []
    for name in combined.responses:
        weight = combined.weights[name]
        share = f"; weight {weight:.3g}" if weight else ""
        described.append(f"{name} ({aim_phrase(combined, name)}{share})")
    definition = GRADE_DEFINITIONS[Method(combined.method)]
    if combined.overall.response == SCALED_OBJECTIVE:
        definition = "that score, scaled linearly from 0 for the worst run to 1 for the best"
    return [
        f"The {'responses were' if len(described) > 1 else 'response was'} "
        f"{formats.listing(described)}.",
        f"Each run was scored by {_scored_values(combined)}, and its grade was {definition}.",
    ]


def _scored_values(combined: CombinedRecord) -> str:
    """Say which figures of a run were scored, as in "its means of wear and life"."""
    names_by_figure: dict[str, list[str]] = {}
    for name, analysis in combined.responses.items():
        goal = goal_of(analysis)
        if combined.weights[name]:
            by_ratio = goal.needs_whole_runs or not goal.has_readings
            figure = "signal-to-noise ratio" if by_ratio else "mean"
            names_by_figure.setdefault(figure, []).append(name)
    return " and by ".join(
        f"its {figure}{'s' if len(names) > 1 else ''} of {formats.listing(names)}"
        for figure, names in names_by_figure.items()
    )


def _limit_sentences(result: AnalysisRecord | CombinedRecord) -> list[str]:
    if not isinstance(result, CombinedRecord) or not result.limits:
        return []
    if result.keeps_limits:
        return ["Only levels whose predicted means kept the limits were considered."]
    return ["As no levels were predicted to keep the limits, the nearest were taken instead."]


def _summary_sentence(analysis: AnalysisRecord) -> str:
    goal = goal_of(analysis)
    if "sn" not in analysis.effects:
        return (
            f"The signal-to-noise (S/N) ratio ({goal.phrase}) was undefined in at least one run, "
            "so each run was summarised by its mean."
        )
    return (
        f"Each run was summarised by its mean and by {goal.ratio_owner} signal-to-noise (S/N) "
        f"ratio, {goal.formula} ({goal.phrase}){goal.symbols}."
    )


def _pooling_sentences(analysis: AnalysisRecord) -> list[str]:
    """Return one sentence for each set of pooled terms, naming the quantities that share it."""
    quantities_by_terms: dict[tuple[str, ...], list[str]] = {}
    for quantity in anova_quantities(analysis):
        terms = analysis.anova[quantity].pooled
        if terms:
            quantities_by_terms.setdefault(terms, []).append(plural_name(analysis, quantity))
    if not quantities_by_terms:
        return ["No term was pooled."]
    return [
        f"For the {formats.listing(names)}, {formats.listing(terms)} "
        f"{'was' if len(terms) == 1 else 'were'} pooled into the error."
        for terms, names in quantities_by_terms.items()
    ]


def _regression_sentences(analysis: AnalysisRecord) -> list[str]:
    regression = analysis.regression
    if regression is None:
        return []
    equation = surfaces_of(regression).main
    # The ANOVA's first row is the whole equation, and its terms follow.
    term_rows = regression.anova[1 : 1 + len(equation.basis.terms)]
    terms = formats.some((row.source for row in term_rows), _MOST_TERMS_NAMED)
    values = "runs' S/N ratios" if goal_of(analysis).needs_signal else "readings"
    blocks = ", and an effect for each block" if equation.sample.has_blocks else ""
    sentences = [
        f"A regression equation with the terms {terms}{blocks} was fitted to the "
        f"{equation.sample.readings.size:,} {values} by ordinary least squares."
    ]
    if regression.best and regression.best.prediction.selected:
        sentences.append(
            "Its best settings were sought within the tested ranges, and the interval there was "
            "Scheffé's, from the scatter between runs."
        )
    return sentences
