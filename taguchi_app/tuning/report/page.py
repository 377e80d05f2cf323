"""The report on a study: the order of its sections, and the plot of the validated gain.

Only a study with an output folder imports this module, and with it the code for plots.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from taguchi_app.reporting import formats, style
from taguchi_app.reporting.analysis_sections import analysis_sections, response_section
from taguchi_app.reporting.document import Block, Figure, Paragraph, Report, Section, Table
from taguchi_app.reporting.effect_plots import placeholder_figure
from taguchi_app.tuning.record import JointValidation, StudyRecord, Validation
from taguchi_app.tuning.report import aims
from taguchi_app.tuning.report.phrases import baseline_phrase, gain_format
from taguchi_app.tuning.report.sections import (
    failure_blocks,
    follow_up_blocks,
    instance_list,
    methods_paragraph,
    reproduction_blocks,
    validation_blocks,
)
from taguchi_app.tuning.report.summary import (
    answer,
    evidence,
    extent,
)
from taguchi_app.tuning.report.trade_off import trade_off_blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas


def write_study_report(record: StudyRecord, out_dir: Path) -> Path:
    """Write the page with its figures and tables, and return the page's path."""
    from taguchi_app.reporting.writer import write_report  # loads Jinja

    return write_report(study_report(record), out_dir)


def study_report(record: StudyRecord) -> Report:
    """Build the report. Its figures are not drawn until it is written."""
    if record.analysis:
        analysed = [*analysis_sections(record.analysis, record.params), *_response_sections(record)]
    else:
        analysed = [_section_without_analysis(record)]
    study = record.study
    aim = f"{formats.capitalized(record.response)}: {study.goal.phrase}"
    if study.responses:
        aim = f"For {aims.aims_phrase(study)}"
    return Report(
        f"Tuning study: {record.study.name}",
        f"{formats.count(len(record.study.factors), 'factor')}, {extent(record)}. {aim}.",
        [
            Section("The answer", answer(record)),
            Section("The trade-off", trade_off_blocks(record)),
            *record.search_report.sections(record, analysed),
            _validation_section(record),
            Section("What to try next", follow_up_blocks(record)),
            Section("Failed trials", failure_blocks(record)),
            Section("Methods", [Paragraph(methods_paragraph(record))]),
            Section("How to reproduce this", reproduction_blocks(record)),
        ],
    )


def _response_sections(record: StudyRecord) -> list[Section]:
    """Return a section for each response, but a lone objective, which has the main sections."""
    if record.combined is None:
        return []
    is_graded = len(record.study.objectives) > 1
    return [
        # A grade has no S/N, so the S/N plot at the top of the folder is the first objective's.
        response_section(number, name, analysis, record.params, name == record.study.metric)
        for number, (name, analysis) in enumerate(record.combined.responses.items(), 1)
        if is_graded or name != record.study.metric
    ]


def _section_without_analysis(record: StudyRecord) -> Section:
    """Return placeholders for the main-effects plots, which every study writes."""
    reason = record.search_report.why_no_analysis()
    figures = [
        placeholder_figure("sn", f"There is no S/N plot: {reason}."),
        placeholder_figure("mean", f"There is no means plot: {reason}."),
    ]
    return Section("Main effects", figures)


def _validation_section(record: StudyRecord) -> Section:
    blocks = evidence(record)
    if isinstance(record.validation, JointValidation):
        blocks = [*_joint_blocks(record, record.validation)]
    elif record.validation:
        figure = gain_figure(record, record.validation)
        if figure is not None:
            blocks.append(figure)
        blocks += validation_blocks(record, record.validation)
    return Section("Validation", blocks)


def _joint_blocks(record: StudyRecord, validation: JointValidation) -> Iterator[Block]:
    """Yield the validation of several aims. The answer already has the table of the gains."""
    yield Paragraph(aims.headline(record))
    if validation.baseline_mean is not None:
        yield _gains_figure(record, validation)
    yield from (block for block in evidence(record) if not isinstance(block, Table))
    if validation.held_out:
        yield from instance_list("Held-out instances", validation.instances)


def gain_figure(record: StudyRecord, validation: Validation) -> Figure | None:
    """Plot the gain with its confidence interval, or return None if no gain was measured."""
    if validation.gain is None or validation.low is None or validation.high is None:
        return None
    caption = f"The gain over {baseline_phrase(record)}, with its 95% interval"
    return Figure(
        "validation",
        f"{caption}.",
        f"{caption}: {_gain_label(validation)}.",
        lambda canvas: _draw_gain(canvas.subplots(), validation, f"the {validation.measure}"),
        size=(5.5, 1.35),
    )


def _gains_figure(record: StudyRecord, validation: JointValidation) -> Figure:
    compared = list(validation.responses.values())

    def draw(canvas: "Canvas") -> None:
        axes = canvas.subplots(len(compared), squeeze=False).flat
        for axis, each in zip(axes, compared, strict=True):
            _draw_gain(axis, each, each.measure)

    names = formats.listing(validation.responses)
    level = aims.confidence_label(validation)
    caption = f"The gain over {baseline_phrase(record)} in {names}, with {level} intervals"
    labels = formats.listing(map(_gain_label, compared))
    size = (5.5, 1.2 * len(compared))
    return Figure("validation", f"{caption}.", f"{caption}: {labels}.", draw, size=size)


def _gain_label(validation: Validation) -> str:
    number = gain_format(validation)
    return f"{number(validation.gain)} ({number(validation.low)} to {number(validation.high)})"


def _draw_gain(axis: "Axes", validation: Validation, measure: str) -> None:
    gain, low, high = validation.gain or 0, validation.low or 0, validation.high or 0
    farthest = max(-low, high)
    x_limit = 1.2 * farthest if farthest else 1
    axis.axvline(0, color=style.GREY, ls="--", lw=0.9)
    axis.plot([low, high], [0, 0], "|-", color=style.BLUE, ms=9, mew=1.4)
    axis.plot(gain, 0, "o", color=style.BLUE, ms=7)
    axis.set(xlim=(-x_limit, x_limit), ylim=(-1, 1), yticks=[])
    background = {"color": "white", "pad": 1}
    if gain > 0:
        axis.text(high, 0.45, _gain_label(validation), ha="right", bbox=background)
    else:
        axis.text(low, 0.45, _gain_label(validation), ha="left", bbox=background)
    axis.set_xlabel(style.wrap(f"Gain in {measure}", 70))
    axis.spines["left"].set_visible(False)
    axis.text(0, 0.08, "← worse", ha="left", color=style.GREY, transform=axis.transAxes)
    axis.text(1, 0.08, "better →", ha="right", color=style.GREY, transform=axis.transAxes)
