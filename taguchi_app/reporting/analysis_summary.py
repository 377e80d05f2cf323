"""The summary of an analysis, which the terminal, a notebook and the page all show."""

from collections.abc import Iterator, Sequence

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.core.wording import listing
from taguchi_app.reporting import effects, findings, prediction, regression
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
    blocks: list[Block] = [
        *regression.equation_answer(analysis),
        Paragraph(findings.best_sentence(analysis), lead=True),
        Paragraph(_goal_sentence(result, goal_origin)),
        Paragraph(" ".join(predicted)),
    ]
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


def _goal_sentence(result: AnalysisRecord | CombinedRecord, origin: str) -> str:
    if isinstance(result, CombinedRecord):
        goals = (
            f"{name} ({goal_of(analysis).phrase})" for name, analysis in result.responses.items()
        )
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
