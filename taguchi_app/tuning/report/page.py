"""The report on a tuning study."""

from pathlib import Path

from taguchi_app.core.trials import Trial
from taguchi_app.reporting import formats
from taguchi_app.reporting.analysis_sections import analysis_sections
from taguchi_app.reporting.document import Block, Code, Paragraph, Report, Section
from taguchi_app.reporting.effect_plots import placeholder_figure
from taguchi_app.reporting.findings import edge_sentence
from taguchi_app.tuning.next_study import NEXT_STUDY_FILE
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.report import plots as study_plots
from taguchi_app.tuning.report import sections as tables
from taguchi_app.tuning.report import summary as words
from taguchi_app.tuning.report.sections import methods_paragraph
from taguchi_app.tuning.report.summary import answer, extent

_MOST_OUTPUTS = 3
_LONGEST_OUTPUT = 1500


def write_study_report(record: StudyRecord, out_dir: Path) -> Path:
    """Write the page, figures and tables, and return the page's path."""
    from taguchi_app.reporting.writer import write_report  # loads Jinja

    return write_report(study_report(record), out_dir)


def study_report(record: StudyRecord) -> Report:
    analysed = (
        analysis_sections(record.analysis, record.params)
        if record.analysis
        else [_no_analysis(record)]
    )
    return Report(
        f"Tuning study: {record.study.name}",
        f"{formats.count(len(record.study.factors), 'factor')}, {extent(record)}. "
        f"{formats.capitalized(record.response)}: {record.study.goal.phrase}.",
        [
            Section("The answer", answer(record)),
            *record.account.sections(record, analysed),
            Section("Validation", _validation(record)),
            Section("What to try next", _follow_up(record)),
            Section("Failed trials", _failures(record)),
            Section("Methods", [Paragraph(methods_paragraph(record))]),
            Section("How to reproduce this", [Code(record.command), tables.versions_table(record)]),
        ],
    )


def _no_analysis(record: StudyRecord) -> Section:
    figures = [
        placeholder_figure(
            quantity, f"There is no {name} plot: {record.account.why_no_analysis()}."
        )
        for quantity, name in (("sn", "S/N"), ("mean", "means"))
    ]
    return Section("Main effects", figures)


def _validation(record: StudyRecord) -> list[Block]:
    blocks: list[Block | None] = [Paragraph(words.gain_sentence(record))]
    if validation := record.validation:
        blocks += [study_plots.gain_figure(record, validation)]
        blocks += [tables.validation_table(record, validation)]
        if validation.held_out:
            blocks += tables.instance_list("Held-out instances", validation.instances)
    return [block for block in blocks if block]


def _follow_up(record: StudyRecord) -> list[Block]:
    if record.next_study is None or record.analysis is None:
        return []
    where = f"The study wrote a follow-up with these levels to {NEXT_STUDY_FILE}."
    return [
        Paragraph(f"{edge_sentence(record.analysis)} {where}"),
        tables.next_levels_table(record.study, record.next_study),
    ]


def _failures(record: StudyRecord) -> list[Block]:
    blocks: list[Block] = [Paragraph(words.failure_sentence(record))]
    if not record.failures:
        return blocks
    blocks += [tables.reasons_table(record), tables.failures_table(record)]
    examples: dict[str, Trial] = {}
    for failure in record.failures:
        if failure.output.strip() and len(examples) < _MOST_OUTPUTS:
            examples.setdefault(failure.reason, failure)
    for failure in examples.values():
        trial = failure
        in_round = record.round_count > 1 and trial.phase == "design"
        run = f"run {trial.run} of " + (
            f"round {trial.round}" if in_round else f"the {trial.phase}"
        )
        blocks.append(Paragraph(f"The end of the output of {run}, with seed {trial.seed}:"))
        blocks.append(Code(failure.output.strip()[-_LONGEST_OUTPUT:]))
    return blocks
