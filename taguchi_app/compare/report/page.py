"""The report of a comparison, and its summaries for a notebook and a terminal."""

from dataclasses import replace

from taguchi_app.compare.origin import SecondaryComparison
from taguchi_app.compare.record import ComparisonRecord
from taguchi_app.compare.report import findings, overall, plots, tables, tuning
from taguchi_app.compare.report.contents import Contents, contents_of, file_prefixes
from taguchi_app.compare.report.exhibits import Exhibits, deviation_meaning, has_spreads
from taguchi_app.compare.report.methods import page_methods
from taguchi_app.compare.report.results_section import results_section
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import headline
from taguchi_app.compare.statistics.results import solver_names
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import (
    Block,
    Bullets,
    Code,
    Figure,
    Paragraph,
    Report,
    Section,
    Table,
    Warnings,
)
from taguchi_app.reporting.plain_text import WIDTH

# Enough for five solvers in three classes. Any more one-way ANOVAs share a single table.
_MOST_ONE_WAY_TABLES = 30
_MOST_ROWS_ON_SCREEN = 15


def comparison_report(record: ComparisonRecord) -> Report:
    """Build the report of a comparison, without drawing or writing anything."""
    results = record.main.results
    origin = record.origin
    contents = contents_of(record)
    build = _one_response if len(record.responses) == 1 else _several_responses
    body, attachments = build(record, contents)
    sections = [
        Section("The answer", [*summary(record), Warnings(record.warnings)]),
        *body,
        Section("Tuning", _tuning_blocks(record, contents)),
        Section("Methods", [Paragraph(page_methods(record)), *origin.tables]),
        Section("How to reproduce", [Code(origin.command)]),
    ]
    title = f"{solver_names(results.solvers)} compared"
    subtitle = f"{formats.count(len(results.problems), 'problem')}; {origin.source}"
    return Report(title, subtitle, sections, attachments, results_section(record, contents))


def summary(record: ComparisonRecord) -> list[Block]:
    """Return the conclusions and the standings, for the top of the page and for a notebook."""
    answer = record.answer
    lead = Paragraph(answer.lead, lead=True)
    if len(record.responses) == 1:
        return [lead, Bullets(answer.sentences[1:]), tables.standings_table(record.main)]
    others = [*answer.details, *answer.limits, *answer.ranking[:1]]
    return [lead, overall.averages_table(record), Bullets(others)]


def short_summary(record: ComparisonRecord) -> list[Block]:
    """Return the main findings, and as much of the tables as fits on one screen."""
    answer = record.answer
    blocks: list[Block] = [Paragraph(answer.lead, lead=True)]
    if len(record.responses) > 1:
        blocks += [
            replace(overall.averages_table(record), title=""),
            *map(Paragraph, answer.limits),
        ]
        return [*blocks, Paragraph(" ".join(answer.ranking))]
    comparison = record.main
    blocks += map(Paragraph, [*answer.details[: len(record.origin.secondary)], *answer.limits])
    pairs = _pairs_if_they_fit(comparison, record.origin.is_paper)
    return [*blocks, *(replace(table, title="") for table in (_top_standings(comparison), *pairs))]


def _one_response(
    record: ComparisonRecord, contents: Contents
) -> tuple[list[Section], list[Table]]:
    """Return the sections between the answer and the tuning, and the tables that are only saved."""
    comparison = record.main
    origin = record.origin
    (exhibits,) = contents.exhibits
    costs, *others = tables.result_tables(comparison.results, origin.is_paper)
    # The table of means repeats that of the costs, so the page shows only one, unless it adds SDs
    # to our paper's Table 3.
    shown, attached = [exhibits.means], [costs]
    if origin.is_paper:
        shown, attached = attached, shown
        if has_spreads(comparison.results):
            others.append(attached.pop())
    results: list[Block] = [plots.overview(comparison, origin.is_paper), *shown, *others]
    results += [contents.limits] if contents.limits else []
    convergence = [plots.convergence(comparison, origin.curves)] if origin.curves else []
    sections = [
        Section("Results", results),
        Section("Paired analysis", _paired_analysis(comparison)),
        Section("Deviations and ranks", _figure_blocks(comparison, exhibits)),
        Section("One-way ANOVA", _one_way_analysis(comparison, origin.is_paper)),
        Section("Convergence", convergence),
        *map(_secondary_section, origin.secondary),
    ]
    return sections, [*attached, contents.paired]


def _several_responses(
    record: ComparisonRecord, contents: Contents
) -> tuple[list[Section], list[Table]]:
    """Like `_one_response`. To keep the page short, each response's full tests are only saved."""
    ranking: list[Block] = [Paragraph(" ".join(record.answer.ranking))] if contents.ranking else []
    ranking += filter(None, [contents.ranking, contents.limits])
    sections = [Section("Overall ranking", ranking)]
    attachments = []
    responses = zip(record.responses, contents.exhibits, file_prefixes(record), strict=True)
    for number, (each, exhibits, prefix) in enumerate(responses, 1):
        comparison = each.comparison
        blocks: list[Block] = [Paragraph(findings.response_headline(record, each)), exhibits.means]
        blocks += _figure_blocks(comparison, exhibits)
        sections.append(Section(f"Response {number}: {each.name}", blocks))
        for table in (tables.standings_table(comparison), *_test_tables(comparison)):
            title = f"{each.name}: {table.title}"
            attachments.append(replace(table, name=prefix + table.name, title=title))
    where = Paragraph(
        "The folder tables/ has more for each response: the tests within any size classes, the "
        "ANOVA, Friedman's test and the effect sizes. Their names start with r1_, r2_ and so on."
    )
    return [*sections, Section("Paired tests", [contents.paired, where])], attachments


def _figure_blocks(comparison: Comparison, exhibits: Exhibits) -> list[Block]:
    if not (exhibits.deviations and exhibits.ranks):
        return []
    meaning = deviation_meaning(comparison.results)
    return [
        Paragraph(f"{meaning} {findings.deviation_findings(comparison)}"),
        exhibits.deviations,
        Paragraph(findings.rank_findings(comparison)),
        exhibits.ranks,
    ]


def _tuning_blocks(record: ComparisonRecord, contents: Contents) -> list[Block]:
    if not (contents.settings and any(each.record for each in record.tunings)):
        return []
    blocks: list[Block] = [Paragraph(tuning.method_sentences(record.tunings)), contents.settings]
    for each, figure in contents.effects.items():
        blocks += [Paragraph(tuning.finding_sentences(each)), figure]
    return [*blocks, *contents.arrays.values()]


def _top_standings(comparison: Comparison) -> Table:
    table = tables.standings_table(comparison)
    most = _MOST_ROWS_ON_SCREEN
    if len(table.rows) <= most:
        return table
    gaps = comparison.results.gaps().mean().reset_index(drop=True)
    rows = [table.rows[row] for row in gaps.sort_values(kind="stable").index[:most]]
    note = f"{table.note} These are the best {most} of {len(table.rows)}, by mean gap."
    return replace(table, rows=rows, note=note)


def _pairs_if_they_fit(comparison: Comparison, is_paper: bool) -> list[Table]:
    if len(comparison.standings) + len(comparison.anova) > _MOST_ROWS_ON_SCREEN:
        return []
    whole = tables.side_by_side_table(comparison, is_paper)
    for table in (whole, tables.without_columns(whole, tables.SPARE_COLUMNS)):
        columns = zip(table.header, *table.display_rows(), strict=True)
        widths = [max(map(len, cells)) for cells in columns]
        if sum(widths) + 2 * (len(widths) - 1) <= WIDTH:
            return [replace(table, bold=())]
    return []


def _paired_analysis(comparison: Comparison) -> list[Block]:
    return [
        Paragraph(
            "Every solver met the same problems, so these tests compare solvers within each "
            "problem. The conclusions rest on them. A difference that is not shown may still "
            "exist: its interval says how large it could be."
        ),
        plots.gap_boxes(comparison),
        *_omnibus_tables(comparison),
        tables.pairwise_table(comparison),
        *plots.differences(comparison),
        tables.effects_table(comparison),
    ]


def _one_way_analysis(comparison: Comparison, is_paper: bool) -> list[Block]:
    measure = comparison.results.measure
    whose = "of Mehdizadeh and Atashi-Abkenar (2014)" if is_paper else "that many papers print"
    blocks: list[Block] = [
        Paragraph(
            f"This is the analysis {whose}. It takes two solvers' "
            f"{measure.plural} as independent samples, so the spread between problems counts as "
            "error and can hide a difference that holds on every problem. Use it to compare with "
            f"{'that paper' if is_paper else 'them'}."
        ),
        tables.side_by_side_table(comparison, is_paper),
    ]
    if len(comparison.anova) > _MOST_ONE_WAY_TABLES:
        return [*blocks, tables.all_one_way_table(comparison, is_paper)]
    for anova in comparison.anova:
        blocks.append(tables.one_way_table(anova, measure, is_paper))
        blocks.append(plots.box_plot(comparison, anova, is_paper))
    return blocks


def _secondary_section(secondary: SecondaryComparison) -> Section:
    comparison = secondary.comparison
    results = comparison.results
    standings = tables.standings_table(comparison)
    exhibits: list[Table | Figure] = [
        replace(tables.without_columns(standings, ("Mean gap", "Worst gap")), note=""),
        *plots.differences(comparison),
        replace(tables.result_tables(results)[0], title=f"Mean {results.measure.noun}"),
        tables.side_by_side_table(comparison),
        *_test_tables(comparison),
    ]
    findings = Bullets([headline(comparison, group) for group in comparison.groups])
    renamed = [replace(block, name=f"{secondary.key}_{block.name}") for block in exhibits]
    return Section(results.measure.title, [Paragraph(secondary.meaning), findings, *renamed])


def _omnibus_tables(comparison: Comparison) -> list[Table]:
    """Return the tables that test all solvers at once, unless they are empty."""
    both = (tables.blocked_table(comparison), tables.friedman_table(comparison))
    return [table for table in both if table.rows]


def _test_tables(comparison: Comparison) -> list[Table]:
    pairs = [tables.pairwise_table(comparison), tables.effects_table(comparison)]
    return [*_omnibus_tables(comparison), *pairs]
