"""The report of a comparison, and its summaries for a notebook and a terminal."""

from dataclasses import replace

from taguchi_app._version import __version__
from taguchi_app.compare.origin import Origin, SecondaryComparison, all_conclusions, all_warnings
from taguchi_app.compare.report import plots, tables
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import headline
from taguchi_app.compare.statistics.paired import EXACT_UP_TO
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


def comparison_report(comparison: Comparison, origin: Origin) -> Report:
    """Build the report of a comparison, without drawing or writing anything."""
    results = comparison.results
    answer = [*summary(comparison, origin), Warnings(all_warnings(comparison, origin))]
    convergence = [plots.convergence(comparison, origin.curves)] if origin.curves else []
    sections = [
        Section("The answer", answer),
        Section("Results", [plots.overview(comparison), *tables.result_tables(results)]),
        Section("Paired analysis", _paired_analysis(comparison)),
        Section("One-way ANOVA", _one_way_analysis(comparison)),
        Section("Convergence", convergence),
        *map(_secondary_section, origin.secondary),
        Section("Methods", [Paragraph(f"{origin.method} {_methods(comparison)}"), *origin.tables]),
        Section("How to reproduce", [Code(origin.command)]),
    ]
    title = f"{solver_names(results.solvers)} compared"
    problems = formats.count(len(results.problems), "problem")
    return Report(title, f"{problems}; {origin.source}", sections)


def summary(comparison: Comparison, origin: Origin) -> list[Block]:
    """Return all conclusions and the standings, for the top of the page and for a notebook."""
    first, *others = all_conclusions(comparison, origin)
    return [Paragraph(first, lead=True), Bullets(others), tables.standings_table(comparison)]


def short_summary(comparison: Comparison, origin: Origin) -> list[Block]:
    """Return the headlines, and as much of the standings and the pairs as fits on one screen."""
    first, *others = all_conclusions(comparison, origin)
    blocks: list[Block] = [Paragraph(first, lead=True)]
    blocks += map(Paragraph, others[: len(origin.secondary)])
    for table in (_top_standings(comparison), *_pairs_if_they_fit(comparison)):
        blocks.append(replace(table, title=""))
    return blocks


def _top_standings(comparison: Comparison) -> Table:
    table = tables.standings_table(comparison)
    most = _MOST_ROWS_ON_SCREEN
    if len(table.rows) <= most:
        return table
    gaps = comparison.results.gaps().mean().reset_index(drop=True)
    rows = [table.rows[row] for row in gaps.sort_values(kind="stable").index[:most]]
    note = f"{table.note} These are the best {most} of {len(table.rows)}, by mean gap."
    return replace(table, rows=rows, note=note)


def _pairs_if_they_fit(comparison: Comparison) -> list[Table]:
    if len(comparison.standings) + len(comparison.anova) > _MOST_ROWS_ON_SCREEN:
        return []
    whole = tables.side_by_side_table(comparison)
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


def _one_way_analysis(comparison: Comparison) -> list[Block]:
    measure = comparison.results.measure
    blocks: list[Block] = [
        Paragraph(
            "This is the analysis of Mehdizadeh and Atashi-Abkenar (2014). It takes two solvers' "
            f"{measure.plural} as independent samples, so the spread between problems counts as "
            "error and can hide a difference that holds on every problem. Use it to compare with "
            "that paper."
        ),
        tables.side_by_side_table(comparison),
    ]
    if len(comparison.anova) > _MOST_ONE_WAY_TABLES:
        return [*blocks, tables.all_one_way_table(comparison)]
    for anova in comparison.anova:
        blocks += [tables.one_way_table(anova, measure), plots.box_plot(comparison, anova)]
    return blocks


def _secondary_section(secondary: SecondaryComparison) -> Section:
    comparison = secondary.comparison
    results = comparison.results
    standings = tables.standings_table(comparison)
    exhibits: list[Table | Figure] = [
        replace(tables.without_columns(standings, ("Mean gap", "Worst gap")), note=""),
        *plots.differences(comparison),
        replace(tables.result_tables(results)[0], title=f"Mean {results.measure.noun}"),
        # The table numbers would refer to the main comparison's ANOVAs.
        tables.without_columns(tables.side_by_side_table(comparison), ("Table",)),
        *_omnibus_tables(comparison),
        tables.pairwise_table(comparison),
        tables.effects_table(comparison),
    ]
    findings = Bullets([headline(comparison, group) for group in comparison.groups])
    renamed = [replace(block, name=f"{secondary.key}_{block.name}") for block in exhibits]
    return Section(results.measure.title, [Paragraph(secondary.meaning), findings, *renamed])


def _omnibus_tables(comparison: Comparison) -> list[Table]:
    """Return the tables that test all solvers at once, unless they are empty."""
    both = (tables.blocked_table(comparison), tables.friedman_table(comparison))
    return [table for table in both if table.rows]


def _methods(comparison: Comparison) -> str:
    """Describe the statistical methods, in the past tense."""
    results = comparison.results
    measure = results.measure
    by_class = len(comparison.groups) > 1
    family = len(comparison.overall.pairs)
    scale = f"the natural logarithm of {measure.noun}" if comparison.log else measure.noun
    approximate = any(pair.wins + pair.losses > EXACT_UP_TO for pair in comparison.overall.pairs)
    p_values = "exact p-values"
    if approximate:
        p_values += f" up to {EXACT_UP_TO} differences and the normal approximation beyond"
    effect = tables.effect_meaning(comparison)
    mean_of = "ratios" if comparison.log else "differences"
    scope = ", over all problems and within each size class" if by_class else ""
    holm_scope = ", separately in each class and overall" if by_class else ""
    corrected = " after correction" if family > 1 else ""
    sentences = [
        f"{solver_names(results.solvers)} were compared with the problem as the unit of "
        f"analysis{scope}.",
        f"Differences among solvers were tested by ANOVA of {scale} with problems as blocks, and "
        "by Friedman's test with correction for ties (chi-squared approximation).",
        f"Each pair was compared by the two-sided Wilcoxon signed-rank test on {scale}, with zero "
        f"differences dropped, mid-ranks for ties and {p_values}; a paired t-test is given too.",
    ]
    if family > 1:
        sentences.append(f"Holm's method corrected for the {family} pairs{holm_scope}.")
    sentences += [
        f"A solver is called {measure.better} where the Wilcoxon test is significant at the 5% "
        f"level{corrected} and the arithmetic mean of the {mean_of} "
        "agrees in direction, with a 95% interval that rules equality out. The intervals in "
        "the conclusions allow for skew, for ties, and for the pair being picked from several.",
        f"Effect sizes are the {effect} with a 95% t interval, Cohen's dz with a noncentral t "
        "interval, and the rank-biserial correlation.",
    ]
    if results.costs[list(results.solvers)].isna().any(axis=None):
        sentences.append("Each test used the problems on which all of its solvers had a result.")
    sentences += [
        f"One-way ANOVAs of untransformed {measure.noun}, without correction, are given for "
        "comparison.",
        f"The analysis used taguchi-app {__version__}.",
    ]
    return " ".join(sentences)
