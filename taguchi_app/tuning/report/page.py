"""The report on a study: the order of its sections, and the plot of the validated gain.

Only a study with an output folder imports this module, and with it the code for plots.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from taguchi_app.reporting import formats, style
from taguchi_app.reporting.analysis_sections import analysis_sections
from taguchi_app.reporting.document import Block, Figure, Paragraph, Report, Section
from taguchi_app.reporting.effect_plots import placeholder_figure
from taguchi_app.tuning.record import StudyRecord, Validation
from taguchi_app.tuning.report.sections import (
    failure_blocks,
    follow_up_blocks,
    methods_paragraph,
    reproduction_blocks,
    validation_blocks,
)
from taguchi_app.tuning.report.summary import (
    answer,
    baseline_phrase,
    extent,
    gain_format,
    gain_sentence,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def write_study_report(record: StudyRecord, out_dir: Path) -> Path:
    """Write the page with its figures and tables, and return the page's path."""
    from taguchi_app.reporting.writer import write_report  # loads Jinja

    return write_report(study_report(record), out_dir)


def study_report(record: StudyRecord) -> Report:
    """Build the report. Its figures are not drawn until it is written."""
    if record.analysis:
        analysed = analysis_sections(record.analysis, record.params)
    else:
        analysed = [_section_without_analysis(record)]
    return Report(
        f"Tuning study: {record.study.name}",
        f"{formats.count(len(record.study.factors), 'factor')}, {extent(record)}. "
        f"{formats.capitalized(record.response)}: {record.study.goal.phrase}.",
        [
            Section("The answer", answer(record)),
            *record.search_report.sections(record, analysed),
            _validation_section(record),
            Section("What to try next", follow_up_blocks(record)),
            Section("Failed trials", failure_blocks(record)),
            Section("Methods", [Paragraph(methods_paragraph(record))]),
            Section("How to reproduce this", reproduction_blocks(record)),
        ],
    )


def _section_without_analysis(record: StudyRecord) -> Section:
    """Return placeholders for the main-effects plots, which every study writes."""
    reason = record.search_report.why_no_analysis()
    figures = [
        placeholder_figure("sn", f"There is no S/N plot: {reason}."),
        placeholder_figure("mean", f"There is no means plot: {reason}."),
    ]
    return Section("Main effects", figures)


def _validation_section(record: StudyRecord) -> Section:
    blocks: list[Block] = [Paragraph(gain_sentence(record))]
    if record.validation:
        figure = gain_figure(record, record.validation)
        if figure is not None:
            blocks.append(figure)
        blocks += validation_blocks(record, record.validation)
    return Section("Validation", blocks)


def gain_figure(record: StudyRecord, validation: Validation) -> Figure | None:
    """Plot the gain with its confidence interval, or return None if no gain was measured."""
    gain, low, high = validation.gain, validation.low, validation.high
    if gain is None or low is None or high is None:
        return None
    number = gain_format(validation)
    label = f"{number(gain)} ({number(low)} to {number(high)})"
    farthest = max(-low, high)
    x_limit = 1.2 * farthest if farthest else 1

    def draw(canvas: "Canvas") -> None:
        axis = canvas.subplots()
        axis.axvline(0, color=style.GREY, ls="--", lw=0.9)
        axis.plot([low, high], [0, 0], "|-", color=style.BLUE, ms=9, mew=1.4)
        axis.plot(gain, 0, "o", color=style.BLUE, ms=7)
        axis.set(xlim=(-x_limit, x_limit), ylim=(-1, 1), yticks=[])
        background = {"color": "white", "pad": 1}
        if gain > 0:
            axis.text(high, 0.45, label, ha="right", bbox=background)
        else:
            axis.text(low, 0.45, label, ha="left", bbox=background)
        axis.set_xlabel(style.wrap(f"Gain in the {validation.measure}", 70))
        axis.spines["left"].set_visible(False)
        axis.text(0, 0.08, "← worse", ha="left", color=style.GREY, transform=axis.transAxes)
        axis.text(1, 0.08, "better →", ha="right", color=style.GREY, transform=axis.transAxes)

    caption = f"The gain over {baseline_phrase(record)}, with its 95% interval"
    return Figure("validation", f"{caption}.", f"{caption}: {label}.", draw, size=(5.5, 1.35))
