"""The summary of a study."""

from dataclasses import astuple

from taguchi_app.core.factors import Settings
from taguchi_app.core.files import plain
from taguchi_app.core.params import validation_warning
from taguchi_app.core.trials import TrialStatus
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Table, Warnings
from taguchi_app.reporting.findings import edge_sentence, what_matters_sentences
from taguchi_app.reporting.quantities import level_cell, level_column
from taguchi_app.tuning.record import StudyRecord, Validation


def summary(record: StudyRecord) -> list[Block]:
    """The answer, under a line that stands in for the page's title."""
    title = f"Study {record.study.name}: {extent(record)}, goal {record.study.goal.name}"
    return [Paragraph(title), *answer(record)]


def answer(record: StudyRecord) -> list[Block]:
    paragraphs = [gain_sentence(record), " ".join(record.account.findings(record))]
    if record.analysis:
        part = record.account.analysed_part
        effects = " ".join(what_matters_sentences(record.analysis))
        if part:
            paragraphs.append(f"From {part} alone: {effects}")
        else:
            paragraphs += [effects, edge_sentence(record.analysis)]
    return [
        Paragraph(headline(record), lead=True),
        *record.target_findings(baseline_phrase(record)),
        settings_table(record),
        *(Paragraph(text) for text in paragraphs if text),
        Warnings(all_warnings(record)),
    ]


def extent(record: StudyRecord) -> str:
    trials = formats.count(sum(record.trial_counts.values()), "trial")
    return f"{record.account.extent(record)}, {trials}"


def all_warnings(record: StudyRecord) -> tuple[str, ...]:
    failures = [failure_sentence(record)] if record.failures else []
    part = record.account.analysed_part
    analysed = record.analysis.warnings if record.analysis else ()
    prefix = f"In {part}: " if part else ""
    scoped = (prefix + warning for warning in analysed)
    lost = validation_warning(plain(record.validation))
    validation = [lost] if lost else []
    return tuple(dict.fromkeys((*failures, *validation, *record.cautions, *scoped)))


def settings_table(record: StudyRecord) -> Table:
    """The chosen settings, beside the baseline and the predicted best where there are any."""
    choices: dict[str, Settings] = {"Chosen": record.params}
    if record.study.baseline is not None:
        choices[formats.capitalized(record.baseline_name)] = record.study.baseline
    if (
        record.analysis
        and not record.account.analysed_part
        and record.analysis.best != record.params
    ):
        choices["Predicted best"] = record.analysis.best
    return Table(
        "settings",
        "The chosen settings",
        [Column("Factor"), *map(level_column, choices)],
        [
            [name, *(level_cell(choice.get(name, "")) for choice in choices.values())]
            for name in record.params
        ],
        bold={(row, 1) for row in range(len(record.params))},
    )


def baseline_phrase(record: StudyRecord) -> str:
    name = record.baseline_name
    return "the baseline" if name == "baseline" else f"the {name}'s settings"


def array_phrase(record: StudyRecord) -> str:
    is_nested = any(factor.when for factor in record.design.factors)
    runs = formats.count(record.design.runs, "different run" if is_nested else "run")
    return f"the {runs} of the orthogonal array {record.design.array_name}"


def conditions_phrase(instances: int, instance: str, seeds: int, seed: str) -> str:
    where = f"on {formats.count(instances, instance)} " if instances else ""
    each = " each" if instances > 1 else ""
    return f"{where}with {formats.count(seeds, seed)}{each}"


def headline(record: StudyRecord) -> str:
    """The chosen settings and the verdict on them, in one breath."""
    chosen = formats.brief_settings(record.params, "the settings in the table")
    baseline = baseline_phrase(record)
    validation = record.validation
    if validation is None or validation.verdict == "no baseline":
        return f"The study chose {chosen}."
    if validation.verdict == "better":
        return f"Use {chosen}. They beat {baseline}{_scope(validation)}."
    if validation.verdict == "baseline kept":
        return f"Keep {baseline}: {chosen}."
    if validation.verdict == "worse":
        return f"The study chose {chosen}, but they did worse than {baseline}. Keep {baseline}."
    if validation.fails_more:
        return f"The study chose {chosen}, but they are unproven: they fail more than {baseline}."
    return f"The study chose {chosen}, but they are unproven: no measurable gain over {baseline}."


def gain_format(validation: Validation) -> formats.Format:
    """Fine enough to tell the ends of the interval apart, and never showing a value as zero."""
    if validation.low is None or validation.high is None or validation.low == validation.high:
        return formats.number
    width = validation.high - validation.low
    common = formats.alike([0, width], digits=2 if width < abs(validation.gain or 0) / 2 else 3)
    return lambda value: formats.number(value, 2) if 0 < abs(value) < width / 10 else common(value)


def gain_sentence(record: StudyRecord) -> str:
    """The measured gain and how sure it is, or why there is none."""
    validation, baseline = record.validation, baseline_phrase(record)
    why = "There is no baseline, so no gain was measured."
    if validation is None:
        return f"{why} {_measured(record)}".strip()
    shown = gain_format(validation)
    mean = f"the mean {validation.measure} was {shown(validation.chosen_mean)}"
    if validation.gain is None or validation.baseline_mean is None:
        if validation.verdict == "baseline kept":
            why = f"The study chose {baseline}, so there is no gain to measure."
        trials = formats.count(validation.pairs, "fresh trial")
        return f"{why} In {trials}{_where(validation)}, {mean}.{_failed(validation, baseline)}"
    pairs = formats.count(validation.pairs, "fresh pair")
    return (
        f"In {pairs} of trials{_where(validation)}, {mean}, against "
        f"{shown(validation.baseline_mean)} for {baseline}. "
        f"{_difference(validation, validation.gain)}{_failed(validation, baseline)}"
        f"{_new_instances(validation)}"
    )


def failure_sentence(record: StudyRecord) -> str:
    total = sum(record.trial_counts.values())
    if not record.failures:
        return f"None of the {formats.count(total, 'trial')} failed."
    timeouts = sum(failure.status == TrialStatus.TIMEOUT for failure in record.failures)
    late = f", {timeouts:,} of them by timing out" if timeouts else ""
    rule = f"A trial that failed or timed out counts as {record.study.failure_rule}."
    return f"{len(record.failures):,} of {total:,} trials failed{late}. {rule}"


def _scope(validation: Validation) -> str:
    if not (count := len(validation.instances)):
        return ""
    tried = " on the instance tried" if count == 1 else f" on the {count:,} instances tried"
    if validation.holds_for_new_instances:
        return f"{tried}, and should on average on new ones like them"
    return f"{tried}; a gain on new ones is unproven"


def _measured(record: StudyRecord) -> str:
    found = record.measured
    if found is None or found.value is None:
        return ""
    trials = formats.count(found.trials - found.failed, "trial")
    return (
        f"The mean {record.response} was {formats.number(found.value)} in {trials} that helped to "
        "pick these settings, so it leans optimistic."
    )


def _new_instances(validation: Validation) -> str:
    if not validation.instances or validation.verdict != "better":
        return ""
    if not validation.held_out:
        return " These instances also chose the settings: hold some out to learn about new ones."
    if validation.new_instances is None:
        return " It takes at least three held-out instances to speak for new ones."
    low, high = map(gain_format(validation), astuple(validation.new_instances))
    return f" For new instances like these, the interval is {low} to {high}."


def _where(validation: Validation) -> str:
    if not validation.instances:
        return ""
    kind = "held-out instance" if validation.held_out else "tuning instance"
    return f" on {formats.count(len(validation.instances), kind)}"


def _difference(validation: Validation, gain: float) -> str:
    shown = gain_format(validation)
    if validation.low is None or validation.high is None:
        return f"The gain of {shown(gain)} has no interval, so it may be chance."
    low, high = validation.low, validation.high
    if validation.verdict == "worse":
        gain, low, high = -gain, -high, -low
    interval = f"95% confidence interval {shown(low)} to {shown(high)}"
    if validation.fails_more and validation.low > 0:
        return f"The difference of {shown(gain)} ({interval}) does not make up for more failures."
    if validation.verdict == "no measurable gain":
        return f"That is no measurable gain ({shown(gain)}; {interval})."
    change = "gain" if validation.verdict == "better" else "loss"
    percent = ""
    if validation.percent is not None:
        percent = f", or {formats.number(abs(validation.percent), 2)}%"
    return f"That is a {change} of {shown(gain)} ({interval}){percent}."


def _failed(validation: Validation, baseline: str) -> str:
    counts = {"the chosen settings": validation.chosen_failed, baseline: validation.baseline_failed}
    failed = [f"{amount:,} of {name}" for name, amount in counts.items() if amount]
    return f" Failed trials count in these figures: {formats.listing(failed)}." if failed else ""
