"""The results section of a paper, which is saved as results.tex."""

from collections.abc import Iterator, Sequence

from taguchi_app.compare.record import ComparisonRecord, Tuning
from taguchi_app.compare.report import findings, tuning
from taguchi_app.compare.report.contents import Contents
from taguchi_app.compare.report.exhibits import (
    Exhibits,
    deviation_meaning,
    deviation_name,
    direction_phrase,
)
from taguchi_app.compare.report.methods import closing_methods, statistical_methods
from taguchi_app.compare.statistics.agreement import with_reasons_once
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import pairing_sentence, problems_needed, scope
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Figure, Manuscript, Passage, Table


def results_section(record: ComparisonRecord, contents: Contents) -> Manuscript:
    """Write up a comparison: its method, the tuning, each response, and the overall ranking."""
    paragraphs = [record.origin.method, statistical_methods(record), closing_methods(record)]
    if not record.answer.methods:
        paragraphs[1:] = [" ".join(paragraphs[1:])]
    method = [Passage([text]) for text in paragraphs]
    subsections = [("Method", method), ("Parameter tuning", list(_tuning(record, contents)))]
    if len(record.responses) == 1:
        subsections.append(("Comparison", list(_one_response(record, contents))))
    else:
        subsections.append(("Overview", list(_overview(record, contents))))
        subsections += _each_response(record, contents)
        subsections.append(("Overall ranking", list(_ranking(record, contents))))
    remarks = [
        "Add your hardware, and where the problems and the solvers come from.",
        *record.warnings,
    ]
    return Manuscript("Results", [part for part in subsections if part[1]], remarks)


def _tuning(record: ComparisonRecord, contents: Contents) -> Iterator[Passage]:
    if not (contents.settings and any(each.record for each in record.tunings)):
        return
    yield Passage(
        [
            f"{tuning.method_sentences(record.tunings)} ",
            contents.settings,
            " lists the factors with their levels, and the settings that were chosen.",
        ]
    )
    for solver in dict.fromkeys(each.solver for each in record.tunings):
        own = [each for each in record.tunings if each.solver == solver and each.record]
        if own:
            yield Passage(list(_tuning_findings(own, contents)))


def _tuning_findings(
    tunings: Sequence[Tuning], contents: Contents
) -> Iterator[str | Table | Figure]:
    figures = contents.effects
    for each in tunings:
        name = tuning.tuning_name(each)
        if each in contents.arrays:
            yield from (contents.arrays[each], f" gives the results of the array for {name}. ")
        if each in figures:
            yield from (figures[each], f" shows the main effects of the factors of {name}. ")
        yield f"{tuning.finding_sentences(each, is_named=each not in figures)} "


def _one_response(record: ComparisonRecord, contents: Contents) -> Iterator[Passage]:
    comparison = record.main
    (exhibits,) = contents.exhibits
    yield _means(comparison, exhibits, record.answer.lead)
    # The one-way ANOVAs are not in this section.
    details = [text for text in record.answer.details if text != pairing_sentence(comparison)]
    meanings = [extra.meaning for extra in record.origin.secondary]
    text = " ".join([*meanings, *details, _too_few(comparison)])
    yield Passage([contents.paired, f" gives the paired tests. {text}"])
    yield from _figures(comparison, exhibits, set())
    yield from _limits(record, contents)


def _overview(record: ComparisonRecord, contents: Contents) -> Iterator[Passage]:
    assert contents.averages is not None
    yield Passage(
        [
            contents.averages,
            " gives each solver's averages, and ",
            contents.paired,
            f" the paired tests on which the findings rest. {record.answer.lead}",
        ]
    )
    # The first details are the objectives' headlines, which have subsections of their own.
    objectives = sum(each.response.is_objective for each in record.responses)
    by_class = record.answer.details[objectives:]
    if all(group.problems < problems_needed(record.main) for group in record.main.groups[1:]):
        by_class = ()
    if text := " ".join([*by_class, _too_few(record.main)]).strip():
        yield Passage([text])
    yield from _limits(record, contents)


def _too_few(comparison: Comparison) -> str:
    """Say where no difference could have been shown, lest its absence be read as a tie."""
    needed = problems_needed(comparison)
    small = [scope(group) for group in comparison.groups if group.problems < needed]
    if not small:
        return ""
    return (
        f"Wilcoxon's test needs at least {needed} problems to show a difference of any size, so it "
        f"cannot decide across {formats.some(small)}."
    )


def _each_response(
    record: ComparisonRecord, contents: Contents
) -> Iterator[tuple[str, list[Passage]]]:
    said: set[str] = set()
    for each, exhibits in zip(record.responses, contents.exhibits, strict=True):
        comparison = each.comparison
        passages = [
            _means(comparison, exhibits, findings.response_headline(record, each)),
            *_figures(comparison, exhibits, said),
        ]
        yield f"Comparison by {each.name}", passages


def _means(comparison: Comparison, exhibits: Exhibits, headline: str) -> Passage:
    measure = comparison.results.measure
    text = f" gives the mean {measure.noun} on each problem; {direction_phrase(measure)}."
    return Passage([exhibits.means, f"{text} {headline}"])


def _figures(comparison: Comparison, exhibits: Exhibits, said: set[str]) -> Iterator[Passage]:
    """Yield the passages on the figures. `said` collects the explanations, which come only once."""
    if exhibits.deviations:
        problems = formats.count(comparison.overall.complete_problems, "problem")
        text = f" shows the {deviation_name(comparison.results)} on the {problems}."
        meaning = deviation_meaning(comparison.results)
        opening = [] if meaning in said else [f"{meaning} "]
        said.add(meaning)
        found = with_reasons_once(findings.deviation_findings(comparison), said)
        yield Passage([*opening, exhibits.deviations, f"{text} {found}"])
    if exhibits.ranks:
        found = with_reasons_once(findings.rank_findings(comparison), said)
        yield Passage([exhibits.ranks, f" shows the mean ranks. {found}"])


def _limits(record: ComparisonRecord, contents: Contents) -> Iterator[Passage]:
    if contents.limits:
        text = " ".join(record.answer.limits)
        yield Passage([contents.limits, f" sets the means against the limits. {text}"])


def _ranking(record: ComparisonRecord, contents: Contents) -> Iterator[Passage]:
    if contents.ranking:
        text = " ".join(record.answer.ranking)
        yield Passage([contents.ranking, f" combines the responses. {text}"])
