"""The one summary of a study, for the terminal, a notebook and the top of the page."""

from taguchi_app.core.files import plain
from taguchi_app.core.params import lost_validation
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Cautions, Paragraph
from taguchi_app.reporting.finding_words import edge_sentence, influence
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.report import tables, words


def summary(record: StudyRecord) -> list[Block]:
    """The answer, under a line that stands in for the page's title."""
    title = f"Study {record.study.name}: {extent(record)}, goal {record.study.goal.name}"
    return [Paragraph(title), *answer(record)]


def answer(record: StudyRecord) -> list[Block]:
    paragraphs = [words.gain_sentence(record), " ".join(record.account.findings(record))]
    if record.analysis:
        part = record.account.analysed_part
        effects = " ".join(influence(record.analysis))
        if part:
            paragraphs.append(f"From {part} alone: {effects}")
        else:
            paragraphs += [effects, edge_sentence(record.analysis)]
    return [
        Paragraph(words.headline(record), lead=True),
        *record.target_findings(words.baseline_phrase(record)),
        tables.settings_table(record),
        *(Paragraph(text) for text in paragraphs if text),
        Cautions(all_warnings(record)),
    ]


def extent(record: StudyRecord) -> str:
    trials = formats.count(sum(record.trial_counts.values()), "trial")
    return f"{record.account.extent(record)}, {trials}"


def all_warnings(record: StudyRecord) -> tuple[str, ...]:
    failures = [words.failure_sentence(record)] if record.failures else []
    part = record.account.analysed_part
    analysed = record.analysis.warnings if record.analysis else ()
    prefix = f"In {part}: " if part else ""
    scoped = (prefix + warning for warning in analysed)
    lost = lost_validation(plain(record.validation))
    validation = [lost] if lost else []
    return tuple(dict.fromkeys((*failures, *validation, *record.cautions, *scoped)))
