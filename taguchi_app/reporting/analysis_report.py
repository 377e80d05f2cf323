"""The report on an experiment that was analysed, with one response or several."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from taguchi_app._version import __version__
from taguchi_app.analysis.grey import DISTINGUISHING_COEFFICIENT
from taguchi_app.analysis.responses import CombinedAnalysis
from taguchi_app.analysis.result import Analysis, goal_of
from taguchi_app.reporting import analysis_tables as tables
from taguchi_app.reporting import analysis_words as words
from taguchi_app.reporting import formats, regression_words
from taguchi_app.reporting.analysis_sections import analysis_sections
from taguchi_app.reporting.analysis_summary import answer
from taguchi_app.reporting.document import (
    Block,
    Code,
    Figure,
    Paragraph,
    Report,
    Section,
    Table,
)
from taguchi_app.reporting.effects import model_section
from taguchi_app.reporting.findings import influence
from taguchi_app.reporting.prediction import gain_tables
from taguchi_app.reporting.regression_plots import equation_figures
from taguchi_app.reporting.writer import write_report

# The browser page shows these sections in another order.
DESIGN_TITLE = "Design"
REGRESSION_TITLE = "Regression"
METHODS_TITLE = "Methods"


def write_analysis_report(
    result: Analysis | CombinedAnalysis,
    out_dir: Path,
    *,
    source: str = "",
    command: str = "",
    extra: Sequence[Section] = (),
) -> Path:
    """`source` names the data, and `extra` follows the prediction."""
    return write_report(analysis_report(result, source, command, extra), out_dir)


def analysis_report(
    result: Analysis | CombinedAnalysis,
    source: str = "",
    command: str = "",
    extra: Sequence[Section] = (),
) -> Report:
    if isinstance(result, CombinedAnalysis):
        analysis, aim = result.overall, f"{len(result.responses)} responses"
        sections, methods = _combined(result), _combining(result)
    else:
        analysis, aim = result, goal_of(result).phrase
        sections, methods = _single(result), [_readings(result)]
    methods = [_experiment(analysis), *methods, *words.method_sentences(analysis)]
    methods += regression_words.method_sentences(analysis)
    methods.append(f"The analysis used taguchi-app {__version__}.")
    factors = formats.count(len(analysis.effects["mean"]), "factor")
    size = f"{factors}, {formats.count(len(analysis.runs), 'run')}"
    return Report(
        f"Analysis of {source or 'an experiment'}",
        f"{size}, {aim}",
        [
            Section("The answer", answer(result)),
            *sections,
            *extra,
            Section(METHODS_TITLE, [Paragraph(" ".join(methods))]),
            Section("How to reproduce this", [Code(command)] if command else []),
        ],
    )


def _single(analysis: Analysis) -> list[Section]:
    return [
        Section(DESIGN_TITLE, [tables.runs_table(analysis)]),
        _equation(analysis),
        *analysis_sections(analysis),
        model_section(analysis),
        Section("Prediction", [tables.prediction_table(analysis)]),
    ]


def _equation(analysis: Analysis) -> Section:
    blocks: list[Block] = [*regression_words.equation_tables(analysis)]
    if regression := analysis.regression:
        blocks += equation_figures(regression)
    return Section(REGRESSION_TITLE, blocks)


def _combined(combined: CombinedAnalysis) -> list[Section]:
    sections = [
        Section(DESIGN_TITLE, [tables.grades_table(combined)]),
        _equation(combined.overall),
        *analysis_sections(combined.overall),
        model_section(combined.overall),
    ]
    for number, (name, analysis) in enumerate(combined.responses.items(), 1):
        alone = [words.best_sentence(analysis), *influence(analysis)]
        goal = goal_of(analysis).phrase
        blocks: list[Block] = [Paragraph(f"Taken alone ({goal}). {' '.join(alone)}")]
        own = [tables.best_table(analysis), *gain_tables(analysis)]
        blocks += [_of_response(table, number, name) for table in own]
        blocks += [
            _of_response(block, number, name)
            for section in _single(analysis)
            for block in section.blocks
            if isinstance(block, Table | Figure)
        ]
        sections.append(Section(f"Response {number}: {name}", blocks))
    return sections


def _of_response(block: Table | Figure, number: int, response: str) -> Table | Figure:
    name = f"r{number}_{block.name}"
    if isinstance(block, Table):
        return replace(block, name=name, title=f"{response}: {block.title}")
    # A grade has no S/N, so the S/N plot at the top of the folder is the first response's.
    if number == 1 and block.name == "sn_ratios":
        return block
    return replace(block, name=name, at_top=False)


def _experiment(analysis: Analysis) -> str:
    factors = [
        f"{name} ({tables.level_list(effect.levels)})"
        for name, effect in analysis.effects["mean"].items()
    ]
    return (
        f"The experiment varied {formats.count(len(factors), 'factor')} over "
        f"{formats.count(len(analysis.runs), 'run')}: {formats.listing(factors)}."
    )


def _readings(analysis: Analysis) -> str:
    sizes = [run.n for run in analysis.runs]
    amount = formats.count(max(sizes), "reading")
    if min(sizes) < max(sizes):
        amount = f"from {min(sizes):,} to {amount}"
    return f"Each run had {amount}."


def _combining(combined: CombinedAnalysis) -> list[str]:
    responses = formats.listing(
        f"{name} ({goal_of(analysis).phrase}; weight {combined.weights[name]:.3g})"
        for name, analysis in combined.responses.items()
    )
    method = "the weighted geometric mean of their linear desirabilities"
    if combined.method == "grey":
        method = (
            "the weighted mean of their grey relational coefficients, with a distinguishing "
            f"coefficient of {DISTINGUISHING_COEFFICIENT}"
        )
    return [
        f"The responses were {responses}.",
        "Each was scored by its run means, or by its signal-to-noise ratios where the goal was "
        f"nominal or dynamic, and a run's grade was {method}.",
    ]
