"""The methods paragraph of a tuning study, from the record of what ran."""

from taguchi_app._version import __version__
from taguchi_app.reporting import formats
from taguchi_app.reporting.analysis_words import method_sentences
from taguchi_app.tuning.record import StudyRecord, Validation
from taguchi_app.tuning.report.words import baseline_phrase, conditions_phrase, failure_sentence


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
