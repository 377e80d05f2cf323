"""The one summary of an analysis, which the terminal, a notebook and the page all show."""

from collections.abc import Iterator, Sequence

from taguchi_app.analysis.responses import CombinedAnalysis
from taguchi_app.analysis.result import Analysis, goal_of
from taguchi_app.core.wording import listing
from taguchi_app.reporting import analysis_tables as tables
from taguchi_app.reporting import analysis_words as words
from taguchi_app.reporting import level_model_tables
from taguchi_app.reporting.document import Block, Cautions, Paragraph, Table
from taguchi_app.reporting.findings import edge_sentence, influence
from taguchi_app.reporting.prediction import gain_blocks
from taguchi_app.reporting.regression import equation_answer, equation_tables, response_findings

_MOST_RUNS_SHOWN = 36


def answer(result: Analysis | CombinedAnalysis, goal_origin: str = "") -> list[Block]:
    """What was found. `goal_origin` says who chose the goal, where the caller did not."""
    analysis = result.overall if isinstance(result, CombinedAnalysis) else result
    blocks: list[Block] = [
        *equation_answer(analysis),
        Paragraph(words.best_sentence(analysis), lead=True),
        Paragraph(_goal_sentence(result, goal_origin)),
        Paragraph(f"{words.prediction_sentence(analysis)} {words.tried_sentence(analysis)}"),
        *([Paragraph(analysis.two_step.advice)] if analysis.two_step else []),
        Paragraph(" ".join([*influence(analysis), edge_sentence(analysis)]).strip()),
        tables.best_table(analysis),
        *gain_blocks(analysis, analysis.gain),
    ]
    if isinstance(result, CombinedAnalysis):
        blocks.append(tables.combined_prediction_table(result))
        blocks += response_findings(result)
    return [*blocks, Cautions(result.warnings)]


def summary(
    result: Analysis | CombinedAnalysis, goal_origin: str = "", extra: Sequence[Block] = ()
) -> list[Block]:
    """The answer, then `extra`, then the main tables: for wherever there is no page to turn to."""
    return [*answer(result, goal_origin), *extra, *_main_tables(result)]


def _goal_sentence(result: Analysis | CombinedAnalysis, origin: str) -> str:
    if isinstance(result, CombinedAnalysis):
        goals = (f"{name} ({goal_of(one).phrase})" for name, one in result.responses.items())
        return f"Goals: {listing(goals)}."
    goal = goal_of(result)
    return f"Goal: {goal.phrase}{f' ({origin})' if origin else ''}.\nS/N = {goal.formula}"


def _main_tables(result: Analysis | CombinedAnalysis) -> Iterator[Table]:
    analysis = result.overall if isinstance(result, CombinedAnalysis) else result
    yield from equation_tables(analysis)
    for quantity in analysis.effects:
        if words.is_telling(analysis, quantity):
            yield tables.response_table(analysis, quantity)
    if adjusted := tables.adjusted_table(analysis, analysis.best_basis):
        yield adjusted
    for interaction in analysis.interactions.get(analysis.best_basis, ()):
        yield tables.interaction_table(analysis, analysis.best_basis, interaction)
    for quantity in words.anova_quantities(analysis):
        yield tables.anova_table(analysis, quantity)
        if quantity in analysis.lenth:
            yield tables.lenth_table(analysis, quantity)
    yield level_model_tables.summary_table(analysis)
    # Beside an equation, a second table of coefficients would only confuse.
    if not analysis.regression:
        yield level_model_tables.coefficient_table(analysis, analysis.best_basis)
    if len(analysis.runs) <= _MOST_RUNS_SHOWN:
        yield (
            tables.grades_table(result)
            if isinstance(result, CombinedAnalysis)
            else tables.runs_table(analysis)
        )
