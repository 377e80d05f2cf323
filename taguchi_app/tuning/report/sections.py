"""The sections of a study's report."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from taguchi_app._version import __version__
from taguchi_app.core.factors import Factor, condition_phrase
from taguchi_app.core.trials import Trial
from taguchi_app.designs.confounding import describe
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Bullets, Column, Paragraph, Table
from taguchi_app.reporting.effects import runs_table
from taguchi_app.reporting.methods import method_sentences
from taguchi_app.reporting.quantities import level_list
from taguchi_app.tuning.record import StudyRecord, Validation
from taguchi_app.tuning.report.summary import (
    baseline_phrase,
    conditions_phrase,
    failure_sentence,
    gain_format,
)
from taguchi_app.tuning.study import Study

# trials.csv has every failure, so the report stays small however many there are.
_MOST_FAILURES = 20
_MOST_INSTANCES = 30
_LONGEST_REASON = 200


def values_allowed(factor: Factor) -> str:
    """For a search that may take any value within a range, and not only its levels."""
    values, span = level_list(factor.levels), factor.range
    if span:
        values = f"{formats.level(span.low)} to {formats.level(span.high)}"
        if span.step:
            values += f" in steps of {formats.level(span.step)}"
        if span.log:
            values += ", logarithmic"
    if factor.when:
        values += f"; only where {condition_phrase(factor)}"
    return values


def design_blocks(record: StudyRecord, opening: str) -> list[Block]:
    """The array that the search began with: its factors, what it confounds, and its runs."""
    design = record.design
    blocks: list[Block] = [
        Paragraph(" ".join([opening, *design.notes])),
        Table(
            "factors",
            f"The factors in the array {design.array_name}",
            [Column("Factor"), Column("Levels"), Column("Array column")],
            [[f.name, level_list(f.levels), design.columns[f.name]] for f in design.factors],
        ),
    ]
    if lines := describe(design.confounding):
        blocks += [
            Paragraph("An interaction of two factors (A:B) could pass for the effect of another:"),
            Bullets(lines),
        ]
    return [*blocks, runs_table(record.analysis)] if record.analysis else blocks


def instance_list(title: str, names: Sequence[str]) -> list[Block]:
    return [Paragraph(f"{title}: {formats.some(names, _MOST_INSTANCES)}.")] if names else []


def validation_table(record: StudyRecord, validation: Validation) -> Table:
    shown = gain_format(validation)
    rows = [["Chosen", validation.pairs, validation.chosen_failed, validation.chosen_mean]]
    columns = [Column("Settings"), Column("Trials"), Column("Failed"), Column("Mean", shown)]
    note = ""
    if validation.gain is not None:
        baseline = formats.capitalized(record.baseline_name)
        rows.append(
            [baseline, validation.pairs, validation.baseline_failed, validation.baseline_mean]
        )
        rows = [[*row, None, None] for row in rows]
        rows.append(["Gain", None, None, validation.gain, validation.low, validation.high])
        columns += [Column("95% low", shown), Column("95% high", shown)]
        note = (
            "A gain above zero favours the chosen settings. The interval is a paired t interval, "
            "adjusted where the responses are skewed or move in steps."
        )
        if validation.instances:
            note += " The gain is for the instances tried."
        if validation.held_out and (new := validation.new_instances):
            rows.append(["Gain on new instances", None, None, None, new.low, new.high])
    return Table("validation", f"Validation: {validation.measure}", columns, rows, note, rules={2})


def next_levels_table(study: Study, following: Study) -> Table:
    rows = [
        [old.name, level_list(old.levels), level_list(new.levels)]
        for old, new in zip(study.factors, following.factors, strict=True)
    ]
    columns = [Column("Factor"), Column("Tried"), Column("Next")]
    return Table("next_levels", "The levels of the follow-up study", columns, rows)


def reasons_table(record: StudyRecord) -> Table:
    reasons = Counter(failure.reason for failure in record.failures).most_common()
    rows = [[_brief(reason), amount] for reason, amount in reasons[:_MOST_FAILURES]]
    if rest := reasons[_MOST_FAILURES:]:
        rows.append([formats.count(len(rest), "other reason"), sum(amount for _, amount in rest)])
    return Table("failure_reasons", "Why trials failed", [Column("Reason"), Column("Trials")], rows)


def failures_table(record: StudyRecord) -> Table:
    failures = record.failures[:_MOST_FAILURES]
    instances = record.study.all_instances
    columns: dict[str, Callable[[Trial], Any]] = {
        "Phase": lambda failure: str(failure.phase),
        "Round": lambda failure: failure.round,
        "Run": lambda failure: failure.run,
        "Instance": lambda failure: instances[failure.instance].name,
        "Seed": lambda failure: failure.seed,
        "Status": lambda failure: failure.status,
        "Counted as": lambda failure: failure.reading,
        "Reason": lambda failure: _brief(failure.reason),
    }
    if record.round_count == 1:
        del columns["Round"]
    if not record.study.instances:
        del columns["Instance"]
    cut = len(record.failures) > len(failures)
    return Table(
        "failed_trials",
        f"The first {len(failures)} failed trials" if cut else "The failed trials",
        list(map(Column, columns)),
        [[cell(failure) for cell in columns.values()] for failure in failures],
        note="trials.csv lists them all, with their settings.",
    )


def versions_table(record: StudyRecord) -> Table:
    rows = [[name, version] for name, version in record.versions.items()]
    return Table("versions", "Software", [Column("Name"), Column("Version")], rows)


def _brief(reason: str) -> str:
    return reason if len(reason) <= _LONGEST_REASON else reason[: _LONGEST_REASON - 1] + "…"


def methods_paragraph(record: StudyRecord) -> str:
    account, analysis = record.account, record.analysis
    factors = formats.listing(f"{f.name} ({account.values_tried(f)})" for f in record.study.factors)
    amount = formats.count(len(record.study.factors), "parameter")
    response = "value that it gave" if record.response == "response" else record.response
    analysed = (
        method_sentences(analysis, chooses_levels=not account.analysed_part) if analysis else []
    )
    sentences = [
        f"We tuned {amount} of {record.target}: {factors}.",
        f"The response was the {response} ({record.study.goal.phrase}).",
        *account.methods(record, analysed),
    ]
    if record.validation:
        sentences.append(_validation(record, record.validation))
    sentences.append(failure_sentence(record))
    sentences.append(
        f"The study used taguchi-app {__version__}, with master seed {record.study.seed}."
    )
    return " ".join(sentences)


def _validation(record: StudyRecord, validation: Validation) -> str:
    kind = "held-out instance" if validation.held_out else "tuning instance"
    conditions = conditions_phrase(
        len(validation.instances), kind, validation.replicates, "fresh seed"
    )
    if max(len(validation.instances), 1) * validation.replicates != validation.pairs:
        spread = formats.count(len(validation.instances), kind)
        conditions = f"{validation.pairs:,} times, with fresh seeds, spread over {spread}"
    if validation.gain is None:
        return f"For validation, the chosen settings were run {conditions}."
    baseline = f"{baseline_phrase(record)} ({formats.settings(record.study.baseline or {})})"
    sentence = (
        f"For validation, the chosen settings and {baseline} were run {conditions}, in pairs of "
        f"alternating order. The gain is the mean difference in the {validation.measure} over the "
        f"{formats.count(validation.pairs, 'pair')} of trials, with a 95% paired t interval, "
        "adjusted if the responses were skewed or discrete; nothing was chosen from these trials."
    )
    if validation.held_out and validation.new_instances:
        sentence += " The interval for new instances is that of the instances' mean gains."
    return sentence
