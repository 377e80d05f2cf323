"""The summary of an analysis, which the terminal, a notebook and the page all show."""

from collections.abc import Iterator, Sequence

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.core.wording import listing
from taguchi_app.reporting import effects, expectations, findings, prediction, regression
from taguchi_app.reporting.document import Block, Paragraph, Table, Warnings
from taguchi_app.reporting.quantities import anova_quantities, is_informative

_MOST_RUNS_SHOWN = 36


def summary(
    result: AnalysisRecord | CombinedRecord, goal_origin: str = "", extra: Sequence[Block] = ()
) -> list[Block]:
    """Return the `answer`, the `extra` blocks and the main tables, for a terminal or notebook."""
    return [*answer(result, goal_origin), *extra, *_main_tables(result)]


def answer(result: AnalysisRecord | CombinedRecord, goal_origin: str = "") -> list[Block]:
    """Return the best levels, the prediction there, the factors that matter, and the warnings.

    Args:
        result: The analysis of one response or of several.
        goal_origin: A few words on where the goal came from, if the user did not give it.
    """
    analysis = result.overall if isinstance(result, CombinedRecord) else result
    predicted = [prediction.prediction_sentence(analysis), prediction.tried_sentence(analysis)]
    blocks = _opening(result)
    blocks.append(Paragraph(_goal_sentence(result, goal_origin)))
    if isinstance(result, CombinedRecord):
        blocks.append(Paragraph(" ".join(expectations.expectation_sentences(result))))
    blocks.append(Paragraph(" ".join(predicted)))
    if analysis.two_step:
        blocks.append(Paragraph(analysis.two_step.advice))
    what_matters = [*findings.what_matters_sentences(analysis), findings.edge_sentence(analysis)]
    blocks.append(Paragraph(" ".join(what_matters).strip()))
    blocks.append(findings.best_table(analysis))
    blocks += prediction.gain_blocks(analysis, analysis.gain)
    if isinstance(result, CombinedRecord):
        blocks.append(prediction.combined_prediction_table(result))
        blocks += regression.response_paragraphs(result)
    return [*blocks, Warnings(result.warnings)]


def _opening(result: AnalysisRecord | CombinedRecord) -> list[Block]:
    """Return any equation and the best levels. A limit that nothing keeps comes before both."""
    analysis = result.overall if isinstance(result, CombinedRecord) else result
    if not isinstance(result, CombinedRecord) or not result.limits:
        best = findings.best_sentence(analysis)
        return [*regression.equation_answer(analysis), Paragraph(best, lead=True)]
    blocks: list[Block] = []
    if analysis.regression:
        caveat = "The equation's best settings take no account of the limits."
        broken = expectations.broken_limits_sentence(result)
        blocks += [Paragraph(f"{broken} {caveat}".strip()), *regression.equation_answer(analysis)]
    return [*blocks, Paragraph(expectations.best_within_limits(result), lead=True)]


def _goal_sentence(result: AnalysisRecord | CombinedRecord, origin: str) -> str:
    if isinstance(result, CombinedRecord):
        goals = (f"{name} ({expectations.aim_phrase(result, name)})" for name in result.responses)
        return f"Goals: {listing(goals)}."
    goal = goal_of(result)
    aside = f" ({origin})" if origin else ""
    return f"Goal: {goal.phrase}{aside}.\nS/N = {goal.formula}"


def _main_tables(result: AnalysisRecord | CombinedRecord) -> Iterator[Table]:
    analysis = result.overall if isinstance(result, CombinedRecord) else result
    yield from regression.equation_tables(analysis)
    for quantity in analysis.effects:
        if is_informative(analysis, quantity):
            yield effects.response_table(analysis, quantity)
    adjusted = effects.adjusted_table(analysis, analysis.best_basis)
    if adjusted:
        yield adjusted
    for interaction in analysis.interactions.get(analysis.best_basis, ()):
        yield effects.interaction_table(analysis, analysis.best_basis, interaction)
    for quantity in anova_quantities(analysis):
        yield findings.anova_table(analysis, quantity)
        if quantity in analysis.lenth:
            yield findings.lenth_table(analysis, quantity)
    yield effects.model_summary_table(analysis)
    # The equation has its own table of coefficients, and a second would be confusing.
    if not analysis.regression:
        yield effects.coefficient_table(analysis, analysis.best_basis)
    if len(analysis.runs) > _MOST_RUNS_SHOWN:
        return
    if isinstance(result, CombinedRecord):
        yield effects.grades_table(result)
    else:
        yield effects.runs_table(analysis)
