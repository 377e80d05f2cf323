"""The sections of a study's report that follow the answer, and the blocks that searches share."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from taguchi_app._version import __version__
from taguchi_app.core.factors import Factor, condition_phrase
from taguchi_app.core.grades import Method
from taguchi_app.core.trials import Phase, Trial
from taguchi_app.designs.confounding import describe
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Bullets, Code, Column, Paragraph, Table
from taguchi_app.reporting.effects import grades_table, runs_table
from taguchi_app.reporting.findings import edge_sentence
from taguchi_app.reporting.methods import GRADE_DEFINITIONS, method_sentences
from taguchi_app.reporting.quantities import level_list
from taguchi_app.tuning.next_study import NEXT_STUDY_FILE
from taguchi_app.tuning.record import JointValidation, StudyRecord, Validation
from taguchi_app.tuning.report import aims
from taguchi_app.tuning.report.phrases import baseline_phrase, gain_format, instance_noun
from taguchi_app.tuning.report.summary import conditions_phrase, failure_sentence
from taguchi_app.tuning.views import views_of

# These keep the report small for any study. trials.csv has the rest.
_MAX_FAILURES_SHOWN = 20
_MAX_INSTANCES_SHOWN = 30
_MAX_OUTPUTS_SHOWN = 3
_MAX_OUTPUT_LENGTH = 1500
_MAX_REASON_LENGTH = 200


# Blocks for the searches' own sections


def design_blocks(record: StudyRecord, opening: str) -> list[Block]:
    """Describe the array that the search began with: its factors, its confounding and its runs."""
    design = record.design
    rows = [
        [factor.name, level_list(factor.levels), design.columns.get(factor.name)]
        for factor in design.factors
    ]
    blocks: list[Block] = [
        Paragraph(" ".join([opening, *design.notes])),
        Table(
            "factors",
            f"The factors in the array {design.array_name}",
            [Column("Factor"), Column("Levels"), Column("Array column")],
            rows,
        ),
    ]
    confounding = describe(design.confounding)
    if confounding:
        blocks += [
            Paragraph("An interaction of two factors (A:B) could pass for the effect of another:"),
            Bullets(confounding),
        ]
    if record.combined and len(record.study.objectives) > 1:
        blocks.append(grades_table(record.combined))
    elif record.analysis:
        blocks.append(runs_table(record.analysis))
    return blocks


def instance_list(title: str, names: Sequence[str]) -> list[Block]:
    """Return a paragraph that lists instances, or no block if there are none."""
    if not names:
        return []
    return [Paragraph(f"{title}: {formats.some(names, _MAX_INSTANCES_SHOWN)}.")]


def values_allowed(factor: Factor) -> str:
    """Describe a factor's values, for a search that may take any value within a range."""
    span = factor.range
    if span:
        values = f"{formats.level(span.low)} to {formats.level(span.high)}"
        if span.step:
            values += f" in steps of {formats.level(span.step)}"
        if span.log:
            values += ", logarithmic"
    else:
        values = level_list(factor.levels)
    if factor.when:
        values += f"; only where {condition_phrase(factor)}"
    return values


# The validation and the follow-up


def validation_blocks(record: StudyRecord, validation: Validation) -> list[Block]:
    """Return the table of the validation, and the list of any held-out instances."""
    number = gain_format(validation)
    columns = [Column("Settings"), Column("Trials"), Column("Failed"), Column("Mean", number)]
    chosen_row = ["Chosen", validation.pairs, validation.chosen_failed, validation.chosen_mean]
    rows: list[list[Any]] = [chosen_row]
    note = ""
    if validation.gain is not None:
        columns += [Column("95% low", number), Column("95% high", number)]
        name = formats.capitalized(record.baseline_name)
        baseline_row = [
            name,
            validation.pairs,
            validation.baseline_failed,
            validation.baseline_mean,
        ]
        rows = [
            [*chosen_row, None, None],
            [*baseline_row, None, None],
            ["Gain", None, None, validation.gain, validation.low, validation.high],
        ]
        interval = validation.new_instances
        if validation.held_out and interval:
            rows.append(["Gain on new instances", None, None, None, interval.low, interval.high])
        note = (
            "A gain above zero favours the chosen settings. The interval is a paired t interval, "
            "adjusted where the responses are skewed or move in steps."
        )
        if validation.instances:
            note += " The gain is for the instances tried."
    title = f"Validation: {validation.measure}"
    blocks: list[Block] = [Table("validation", title, columns, rows, note, rules={2})]
    if validation.held_out:
        blocks += instance_list("Held-out instances", validation.instances)
    return blocks


def follow_up_blocks(record: StudyRecord) -> list[Block]:
    """Describe the follow-up study, if there is one."""
    if record.next_study is None or record.analysis is None:
        return []
    where = f"The study wrote a follow-up with these levels to {NEXT_STUDY_FILE}."
    rows = [
        [old.name, level_list(old.levels), level_list(new.levels)]
        for old, new in zip(record.study.factors, record.next_study.factors, strict=True)
    ]
    columns = [Column("Factor"), Column("Tried"), Column("Next")]
    return [
        Paragraph(f"{edge_sentence(record.analysis)} {where}"),
        Table("next_levels", "The levels of the follow-up study", columns, rows),
    ]


# Failed trials


def failure_blocks(record: StudyRecord) -> list[Block]:
    """Describe the failed trials: their reasons, the first of them, and samples of their output."""
    blocks: list[Block] = [Paragraph(failure_sentence(record))]
    if not record.failures:
        return blocks
    blocks += [_reasons_table(record), _failures_table(record)]
    example_by_reason: dict[str, Trial] = {}
    for trial in record.failures:
        if trial.output.strip() and len(example_by_reason) < _MAX_OUTPUTS_SHOWN:
            example_by_reason.setdefault(trial.reason, trial)
    for trial in example_by_reason.values():
        if record.round_count > 1 and trial.phase == Phase.DESIGN:
            run = f"run {trial.run} of round {trial.round}"
        else:
            run = f"run {trial.run} of the {trial.phase}"
        blocks.append(Paragraph(f"The end of the output of {run}, with seed {trial.seed}:"))
        blocks.append(Code(trial.output.strip()[-_MAX_OUTPUT_LENGTH:]))
    return blocks


def _reasons_table(record: StudyRecord) -> Table:
    reasons = Counter(trial.reason for trial in record.failures).most_common()
    rows = [[_shortened(reason), count] for reason, count in reasons[:_MAX_FAILURES_SHOWN]]
    others = reasons[_MAX_FAILURES_SHOWN:]
    if others:
        rows.append([formats.count(len(others), "other reason"), sum(count for _, count in others)])
    return Table("failure_reasons", "Why trials failed", [Column("Reason"), Column("Trials")], rows)


def _failures_table(record: StudyRecord) -> Table:
    trials = record.failures[:_MAX_FAILURES_SHOWN]
    instances = record.study.all_instances
    columns: dict[str, list[Any]] = {
        "Phase": [str(trial.phase) for trial in trials],
        "Round": [trial.round for trial in trials],
        "Run": [trial.run for trial in trials],
        "Instance": [instances[trial.instance].name for trial in trials],
        "Seed": [trial.seed for trial in trials],
        "Status": [str(trial.status) for trial in trials],
        "Counted as": [trial.reading for trial in trials],
        "Reason": [_shortened(trial.reason) for trial in trials],
    }
    if record.round_count == 1:
        del columns["Round"]
    if len(record.study.responses) > 1:
        del columns["Counted as"]  # that differs from response to response
    if not record.study.instances:
        del columns["Instance"]
    shows_all = len(trials) == len(record.failures)
    return Table(
        "failed_trials",
        "The failed trials" if shows_all else f"The first {len(trials)} failed trials",
        [Column(title) for title in columns],
        [list(row) for row in zip(*columns.values(), strict=True)],
        note="trials.csv lists them all, with their settings.",
    )


def _shortened(reason: str) -> str:
    return reason if len(reason) <= _MAX_REASON_LENGTH else reason[: _MAX_REASON_LENGTH - 1] + "…"


# Methods and reproduction


def methods_paragraph(record: StudyRecord) -> str:
    """Describe what ran, in a paragraph that can go into a paper."""
    study, search_report = record.study, record.search_report
    parameters = formats.count(len(study.factors), "parameter")
    factors = formats.listing(
        f"{factor.name} ({search_report.values_tried(factor)})" for factor in study.factors
    )
    sentences = [
        f"We tuned {parameters} of {record.target}: {factors}.",
        *_response_sentences(record),
        *search_report.methods(record, _analysis_sentences(record)),
    ]
    if record.validation:
        sentences.append(_validation_method(record, record.validation))
    sentences.append(failure_sentence(record))
    sentences.append(f"The study used taguchi-app {__version__}, with master seed {study.seed}.")
    return " ".join(sentences)


def _response_sentences(record: StudyRecord) -> list[str]:
    study = record.study
    if not study.responses:
        response = "value that it gave" if record.response == "response" else record.response
        return [f"The response was the {response} ({study.goal.phrase})."]
    subject = "responses were" if len(study.responses) > 1 else "response was"
    sentences = [f"The {subject} {aims.aims_phrase(study, with_weights=True)}."]
    relative = [view.label for view in views_of(study).values() if view.is_relative]
    if relative:
        sentences.append(f"On each instance, the readings were {formats.listing(relative)}.")
    return sentences


def _analysis_sentences(record: StudyRecord) -> list[str]:
    if record.analysis is None:
        return []
    chooses_levels = not record.search_report.analysed_part
    sentences = method_sentences(record.analysis, chooses_levels and not record.study.limited)
    if record.combined is None:
        return sentences
    study = record.study
    if len(study.objectives) > 1:
        definition = GRADE_DEFINITIONS[Method(record.combined.method)]
        scores = "means"
        if any(response.goal.needs_whole_runs for response in study.objectives):
            scores += " (or S/N ratios, where the goal judges the variation)"
        sentences.insert(0, f"From its {scores} on the objectives, a run's grade was {definition}.")
    if len(study.responses) > 1:
        formulas = dict.fromkeys(f"{r.goal.formula} where {r.goal.title}" for r in study.responses)
        sentences.append(
            "Each response was also analysed by itself in that way, by its means and its "
            f"signal-to-noise ratios: {formats.listing(formulas)}."
        )
    if chooses_levels and record.study.limited:
        sentences.append(
            "The best levels were taken to be those predicted to do best, among those whose "
            "predicted means kept the limits, or else came nearest to it."
        )
    return sentences


def _validation_method(record: StudyRecord, validation: Validation) -> str:
    instances, noun = len(validation.instances), instance_noun(validation)
    is_full_grid = max(instances, 1) * validation.replicates == validation.pairs
    if is_full_grid:
        conditions = conditions_phrase(instances, noun, validation.replicates, "fresh seed")
    else:
        spread = formats.count(instances, noun)
        conditions = f"{validation.pairs:,} times, with fresh seeds, spread over {spread}"
    is_joint = isinstance(validation, JointValidation)
    joint = aims.validation_method(validation) if isinstance(validation, JointValidation) else ""
    if validation.baseline_mean is None:
        return f"For validation, the chosen settings were run {conditions}. {joint}".strip()
    measure = "each response" if is_joint else f"the {validation.measure}"
    level = "" if is_joint else "95% "
    baseline = f"{baseline_phrase(record)} ({formats.settings(record.study.baseline or {})})"
    text = (
        f"For validation, the chosen settings and {baseline} were run {conditions}, in pairs of "
        f"alternating order. The gain is the mean difference in {measure} over the "
        f"{formats.count(validation.pairs, 'pair')} of trials, with a {level}paired t interval, "
        "adjusted if the responses were skewed or discrete; nothing was chosen from these trials."
    )
    if validation.held_out and validation.new_instances:
        text += " The interval for new instances is that of the instances' mean gains."
    return f"{text} {joint}".strip()


def reproduction_blocks(record: StudyRecord) -> list[Block]:
    """Return the command that repeats the study, and the versions of the software."""
    rows = [[name, version] for name, version in record.versions.items()]
    versions = Table("versions", "Software", [Column("Name"), Column("Version")], rows)
    return [Code(record.command), versions]
