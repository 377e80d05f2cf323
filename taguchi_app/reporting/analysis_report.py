"""The report of a lab experiment's analysis, with one response or several."""

from collections.abc import Sequence
from pathlib import Path

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.reporting import effects, findings, formats, prediction
from taguchi_app.reporting.analysis_sections import analysis_sections, renamed_for_response
from taguchi_app.reporting.analysis_summary import answer
from taguchi_app.reporting.document import Block, Code, Figure, Paragraph, Report, Section, Table
from taguchi_app.reporting.methods import methods_paragraph
from taguchi_app.reporting.regression import equation_tables
from taguchi_app.reporting.regression_plots import equation_figures
from taguchi_app.reporting.writer import write_report

# The browser page finds these sections by their titles, to show them in another order.
DESIGN_TITLE = "Design"
REGRESSION_TITLE = "Regression"
METHODS_TITLE = "Methods"


def write_analysis_report(
    result: AnalysisRecord | CombinedRecord,
    out_dir: Path,
    *,
    source: str = "",
    command: str = "",
    extra: Sequence[Section] = (),
) -> Path:
    """Write the `analysis_report` into `out_dir`, and return the path of its page."""
    return write_report(analysis_report(result, source, command, extra), out_dir)


def analysis_report(
    result: AnalysisRecord | CombinedRecord,
    source: str = "",
    command: str = "",
    extra: Sequence[Section] = (),
) -> Report:
    """Build the report of an analysis, without drawing or writing anything.

    Args:
        result: The analysis of one response or of several.
        source: The name of the data, for the title.
        command: The command that repeats the analysis.
        extra: Sections to insert before the methods.
    """
    if isinstance(result, CombinedRecord):
        analysis = result.overall
        aim = formats.count(len(result.responses), "response")
        sections = _combined_sections(result)
    else:
        analysis = result
        aim = goal_of(result).phrase
        sections = _single_response_sections(result)
    factors = formats.count(len(analysis.effects["mean"]), "factor")
    return Report(
        f"Analysis of {source or 'an experiment'}",
        f"{factors}, {formats.count(len(analysis.runs), 'run')}, {aim}",
        [
            Section("The answer", answer(result)),
            *sections,
            *extra,
            Section(METHODS_TITLE, [Paragraph(methods_paragraph(result))]),
            Section("How to reproduce this", [Code(command)] if command else []),
        ],
    )


def _single_response_sections(analysis: AnalysisRecord) -> list[Section]:
    return [
        Section(DESIGN_TITLE, [effects.runs_table(analysis)]),
        *_model_sections(analysis),
        Section("Prediction", [prediction.prediction_table(analysis)]),
    ]


def _combined_sections(combined: CombinedRecord) -> list[Section]:
    """Return the sections on the combined grade, followed by one section for each response."""
    sections = [
        Section(DESIGN_TITLE, [effects.grades_table(combined)]),
        *_model_sections(combined.overall),
    ]
    for number, (name, analysis) in enumerate(combined.responses.items(), 1):
        sentences = [
            f"Taken alone ({goal_of(analysis).phrase}).",
            findings.best_sentence(analysis),
            *findings.what_matters_sentences(analysis),
        ]
        exhibits: list[Table | Figure] = [findings.best_table(analysis)]
        exhibits += prediction.gain_tables(analysis)
        for section in _single_response_sections(analysis):
            exhibits += [block for block in section.blocks if isinstance(block, Table | Figure)]
        blocks: list[Block] = [Paragraph(" ".join(sentences))]
        # A grade has no S/N, so the S/N plot at the top of the folder is the first response's.
        blocks += [renamed_for_response(exhibit, number, name, number == 1) for exhibit in exhibits]
        sections.append(Section(f"Response {number}: {name}", blocks))
    return sections


def _model_sections(analysis: AnalysisRecord) -> list[Section]:
    """Return the sections on the equation, the effects and the coefficients."""
    equation: list[Block] = [*equation_tables(analysis)]
    if analysis.regression:
        equation += equation_figures(analysis.regression)
    coefficients = [effects.coefficient_table(analysis, quantity) for quantity in analysis.models]
    return [
        Section(REGRESSION_TITLE, equation),
        *analysis_sections(analysis),
        Section("Model coefficients", [effects.model_summary_table(analysis), *coefficients]),
    ]
