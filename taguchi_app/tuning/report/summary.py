"""The summary of a study, which the terminal, a notebook and the top of the report all show."""

from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.factors import Settings
from taguchi_app.core.params import limit_warning, validation_warning
from taguchi_app.core.trials import TrialStatus
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Table, Warnings
from taguchi_app.reporting.findings import edge_sentence, what_matters_sentences
from taguchi_app.reporting.quantities import level_cell, level_column
from taguchi_app.tuning.record import StudyRecord, Validation, Verdict
from taguchi_app.tuning.report import aims
from taguchi_app.tuning.report.phrases import (
    baseline_phrase,
    failures_sentence,
    gain_format,
    scope_of_gain,
    where_phrase,
)
from taguchi_app.tuning.study import Study


def summary(record: StudyRecord) -> list[Block]:
    """Return the answer under a one-line title, for the terminal or a notebook."""
    study = record.study
    aim = f"for {aims.aims_phrase(study)}" if study.responses else f"goal {study.goal.name}"
    return [Paragraph(f"Study {study.name}: {extent(record)}, {aim}"), *answer(record)]


def answer(record: StudyRecord) -> list[Block]:
    """Return the chosen settings, the evidence for them, and the warnings."""
    paragraphs = [aims.front_sentence(record), " ".join(record.search_report.findings(record))]
    if record.analysis:
        part = record.search_report.analysed_part
        effects = _what_matters(record, record.analysis)
        if part:
            paragraphs.append(f"From {part} alone: {effects}")
        else:
            paragraphs += [effects, edge_sentence(record.analysis)]
    return [
        Paragraph(headline(record), lead=True),
        *record.target_findings(baseline_phrase(record)),
        settings_table(record),
        *evidence(record),
        *(Paragraph(text) for text in paragraphs if text),
        Warnings(all_warnings(record)),
    ]


def evidence(record: StudyRecord) -> list[Block]:
    """Return what the validation measured, or why there is none."""
    if record.study.has_several_aims:
        return aims.evidence(record)
    return [Paragraph(gain_sentence(record))]


def _what_matters(record: StudyRecord, analysis: AnalysisRecord) -> str:
    sentences = what_matters_sentences(analysis)
    if record.combined and len(record.study.objectives) == 1:
        sentences.append(f"That concerns {record.study.metric} alone, whatever the limits.")
    return " ".join(sentences)


def extent(record: StudyRecord) -> str:
    """Describe the size of the study, as in "L9, 68 trials"."""
    trials = formats.count(sum(record.trial_counts.values()), "trial")
    return f"{record.search_report.extent(record)}, {trials}"


def all_warnings(record: StudyRecord) -> tuple[str, ...]:
    """Return every warning once. Failed trials come first, and the analysis's warnings last."""
    warnings = []
    if record.failures:
        warnings.append(failure_sentence(record))
    validation = record.validation_document
    beyond_limit = limit_warning(validation, record.found_none_within_limits)
    warnings += filter(None, [beyond_limit, validation_warning(validation)])
    warnings += record.warnings
    analysis = record.combined or record.analysis
    if analysis:
        part = record.search_report.analysed_part
        prefix = f"In {part}: " if part else ""
        warnings += [prefix + warning for warning in analysis.warnings]
    return tuple(dict.fromkeys(warnings))


def headline(record: StudyRecord) -> str:
    """State the chosen settings and the verdict on them."""
    if record.study.has_several_aims:
        return aims.headline(record)
    chosen = formats.brief_settings(record.params, "the settings in the table")
    baseline = baseline_phrase(record)
    validation = record.validation
    if validation is None or validation.verdict == Verdict.NO_BASELINE:
        return f"The study chose {chosen}."
    if validation.verdict == Verdict.BETTER:
        return f"Use {chosen}. They beat {baseline}{scope_of_gain(validation)}."
    if validation.verdict == Verdict.BASELINE_KEPT:
        return f"Keep {baseline}: {chosen}."
    if validation.verdict == Verdict.WORSE:
        return f"The study chose {chosen}, but they did worse than {baseline}. Keep {baseline}."
    if validation.fails_more:
        return f"The study chose {chosen}, but they are unproven: they fail more than {baseline}."
    return f"The study chose {chosen}, but they are unproven: no measurable gain over {baseline}."


def settings_table(record: StudyRecord) -> Table:
    """Tabulate the chosen settings, beside the baseline and any different predicted best."""
    columns: dict[str, Settings] = {"Chosen": record.params}
    if record.study.baseline is not None:
        columns[formats.capitalized(record.baseline_name)] = record.study.baseline
    rests_on_analysis = not record.search_report.analysed_part
    predicted = record.predicted_best
    if predicted is not None and rests_on_analysis and predicted != record.params:
        columns["Predicted best"] = predicted
    rows = []
    for name in record.params:
        levels = [level_cell(settings.get(name, "")) for settings in columns.values()]
        rows.append([name, *levels])
    return Table(
        "settings",
        "The chosen settings",
        [Column("Factor"), *map(level_column, columns)],
        rows,
        bold={(row, 1) for row in range(len(rows))},
    )


def gain_sentence(record: StudyRecord) -> str:
    """State the measured gain and its uncertainty, or why there is none."""
    validation = record.validation
    baseline = baseline_phrase(record)
    why_no_gain = "There is no baseline, so no gain was measured."
    if validation is None:
        return _join_sentences(why_no_gain, _optimistic_mean_sentence(record))

    number = gain_format(validation)
    mean = f"the mean {validation.measure} was {number(validation.chosen_mean)}"
    where = where_phrase(validation)
    failures = failures_sentence(validation, baseline)
    if validation.gain is None or validation.baseline_mean is None:
        if validation.verdict == Verdict.BASELINE_KEPT:
            why_no_gain = f"The study chose {baseline}, so there is no gain to measure."
        trials = formats.count(validation.pairs, "fresh trial")
        return _join_sentences(why_no_gain, f"In {trials}{where}, {mean}.", failures)

    pairs = formats.count(validation.pairs, "fresh pair")
    against = f"against {number(validation.baseline_mean)} for {baseline}"
    return _join_sentences(
        f"In {pairs} of trials{where}, {mean}, {against}.",
        _difference_sentence(validation, validation.gain),
        failures,
        _new_instances_sentence(validation),
    )


def _join_sentences(*sentences: str) -> str:
    return " ".join(sentence for sentence in sentences if sentence)


def _optimistic_mean_sentence(record: StudyRecord) -> str:
    measured = record.measured
    if measured is None or measured.value is None:
        return ""
    trials = formats.count(measured.trials - measured.failed, "trial")
    return (
        f"The mean {record.response} was {formats.number(measured.value)} in {trials} that helped "
        "to pick these settings, so it leans optimistic."
    )


def _difference_sentence(validation: Validation, gain: float) -> str:
    number = gain_format(validation)
    if validation.low is None or validation.high is None:
        return f"The gain of {number(gain)} has no interval, so it may be chance."
    low, high = validation.low, validation.high
    if validation.verdict == Verdict.WORSE:  # it is stated as a positive loss
        gain, low, high = -gain, -high, -low
    interval = f"95% confidence interval {number(low)} to {number(high)}"
    if validation.fails_more and validation.low > 0:
        return f"The difference of {number(gain)} ({interval}) does not make up for more failures."
    if validation.verdict == Verdict.NO_MEASURABLE_GAIN:
        return f"That is no measurable gain ({number(gain)}; {interval})."
    change = "gain" if validation.verdict == Verdict.BETTER else "loss"
    percent = ""
    if validation.percent is not None:
        percent = f", or {formats.number(abs(validation.percent), 2)}%"
    return f"That is a {change} of {number(gain)} ({interval}){percent}."


def _new_instances_sentence(validation: Validation) -> str:
    if not validation.instances or validation.verdict != Verdict.BETTER:
        return ""
    if not validation.held_out:
        return "These instances also chose the settings: hold some out to learn about new ones."
    interval = validation.new_instances
    if interval is None:
        return "It takes at least three held-out instances to speak for new ones."
    number = gain_format(validation)
    ends = f"{number(interval.low)} to {number(interval.high)}"
    return f"For new instances like these, the interval is {ends}."


def failure_sentence(record: StudyRecord) -> str:
    """State how many of the study's trials failed, and how they were scored."""
    total = sum(record.trial_counts.values())
    if not record.failures:
        return f"None of the {formats.count(total, 'trial')} failed."
    timeouts = sum(trial.status == TrialStatus.TIMEOUT for trial in record.failures)
    by_timeout = f", {timeouts:,} of them by timing out" if timeouts else ""
    rule = f"A trial that failed or timed out counts as {_failure_rule(record.study)}."
    return f"{len(record.failures):,} of {total:,} trials failed{by_timeout}. {rule}"


def _failure_rule(study: Study) -> str:
    names_by_rule: dict[str, list[str]] = {}
    for response in study.responses:
        names_by_rule.setdefault(study.for_response(response).failure_rule, []).append(
            response.name
        )
    if len(study.responses) < 2:
        return next(iter(names_by_rule), study.failure_rule)
    rules = (f"for {formats.listing(names)}, {rule}" for rule, names in names_by_rule.items())
    return f"a failure in every response: {'; '.join(rules)}"


# Phrases that the report's sections and the searches share


def array_phrase(record: StudyRecord) -> str:
    """Return a phrase such as "the 9 runs of the orthogonal array L9"."""
    # Conditions merge the rows that differ only in inactive factors.
    has_conditions = any(factor.when for factor in record.design.factors)
    runs = formats.count(record.design.runs, "different run" if has_conditions else "run")
    return f"the {runs} of the orthogonal array {record.design.array_name}"


def conditions_phrase(instances: int, instance_noun: str, seeds: int, seed_noun: str) -> str:
    """Return a phrase such as "on 2 instances with 3 seeds each"."""
    where = f"on {formats.count(instances, instance_noun)} " if instances else ""
    each = " each" if instances > 1 else ""
    return f"{where}with {formats.count(seeds, seed_noun)}{each}"
