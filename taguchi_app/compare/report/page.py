"""The report of a comparison, and its summary."""

from dataclasses import replace

from taguchi_app._version import __version__
from taguchi_app.compare.origin import Origin, Sequel, all_cautions, all_conclusions
from taguchi_app.compare.report import plots
from taguchi_app.compare.report import result_tables as tables
from taguchi_app.compare.report import statistics_tables as statistics
from taguchi_app.compare.report.tables import (
    SPARE_COLUMNS,
    side_by_side_table,
    standings_table,
    without_columns,
)
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import headline, named
from taguchi_app.compare.statistics.paired import EXACT_UP_TO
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

# Five solvers in three classes. Past this, one table holds all the one-way ANOVAs.
_MOST_ONE_WAY_TABLES = 30


def comparison_report(comparison: Comparison, origin: Origin) -> Report:
    results = comparison.results
    answer = [*summary(comparison, origin), Warnings(all_cautions(comparison, origin))]
    sections = [
        Section("The answer", answer),
        Section("Results", [plots.overview(comparison), *tables.result_tables(results)]),
        Section("Paired analysis", _paired_analysis(comparison)),
        Section("One-way ANOVA", _one_way_analysis(comparison)),
        Section(
            "Convergence", [plots.convergence(comparison, origin.curves)] if origin.curves else []
        ),
        *map(_sequel_section, origin.sequels),
        Section("Methods", [Paragraph(f"{origin.method} {_methods(comparison)}"), *origin.tables]),
        Section("How to reproduce", [Code(origin.command)]),
    ]
    problems = formats.count(len(results.problems), "problem")
    return Report(f"{named(results.solvers)} compared", f"{problems}; {origin.source}", sections)


def _sequel_section(sequel: Sequel) -> Section:
    comparison = sequel.comparison
    results = comparison.results
    standings = tables.standings_table(comparison)
    shown: list[Table | Figure] = [
        replace(tables.without_columns(standings, ("Mean gap", "Worst gap")), note=""),
        *plots.differences(comparison),
        replace(tables.result_tables(results)[0], title=f"Mean {results.measure.noun}"),
        # The numbered tables are of the first measure.
        tables.without_columns(statistics.side_by_side_table(comparison), ("Table",)),
        *_all_at_once(comparison),
        statistics.pairwise_table(comparison),
        statistics.effects_table(comparison),
    ]
    findings = Bullets([headline(comparison, group) for group in comparison.groups])
    renamed = [replace(block, name=f"{sequel.key}_{block.name}") for block in shown]
    return Section(results.measure.title, [Paragraph(sequel.meaning), findings, *renamed])


def _all_at_once(comparison: Comparison) -> list[Table]:
    both = (statistics.blocked_table(comparison), statistics.friedman_table(comparison))
    return [table for table in both if table.rows]


def _paired_analysis(comparison: Comparison) -> list[Block]:
    return [
        Paragraph(
            "Every solver met the same problems, so these tests compare solvers within each "
            "problem. The conclusions rest on them. A difference that is not shown may still "
            "exist: its interval says how large it could be."
        ),
        plots.gap_boxes(comparison),
        *_all_at_once(comparison),
        statistics.pairwise_table(comparison),
        *plots.differences(comparison),
        statistics.effects_table(comparison),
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
        statistics.side_by_side_table(comparison),
    ]
    if len(comparison.anova) > _MOST_ONE_WAY_TABLES:
        return [*blocks, statistics.all_one_way_table(comparison)]
    for anova in comparison.anova:
        blocks += [statistics.one_way_table(anova, measure), plots.box_plot(comparison, anova)]
    return blocks


def _methods(comparison: Comparison) -> str:
    results, measure = comparison.results, comparison.results.measure
    by_class = len(comparison.groups) > 1
    family = len(comparison.overall.pairs)
    scale = f"the natural logarithm of {measure.noun}" if comparison.log else measure.noun
    approximate = any(pair.wins + pair.losses > EXACT_UP_TO for pair in comparison.overall.pairs)
    p_values = "exact p-values"
    if approximate:
        p_values += f" up to {EXACT_UP_TO} differences and the normal approximation beyond"
    effect = statistics.effect_meaning(comparison)
    mean_of = "ratios" if comparison.log else "differences"
    scope = ", over all problems and within each size class" if by_class else ""
    holm_scope = ", separately in each class and overall" if by_class else ""
    corrected = " after correction" if family > 1 else ""
    sentences = [
        f"{named(results.solvers)} were compared with the problem as the unit of analysis{scope}.",
        f"Differences among solvers were tested by ANOVA of {scale} with problems as blocks, and "
        "by Friedman's test with correction for ties (chi-squared approximation).",
        f"Each pair was compared by the two-sided Wilcoxon signed-rank test on {scale}, with zero "
        f"differences dropped, mid-ranks for ties and {p_values}; a paired t-test is given too.",
        family > 1 and f"Holm's method corrected for the {family} pairs{holm_scope}.",
        f"A solver is called {measure.better} where the Wilcoxon test is significant at the 5% "
        f"level{corrected} and the arithmetic mean of the {mean_of} "
        "agrees in direction, with a 95% interval that rules equality out. The intervals in "
        "the conclusions allow for skew, for ties, and for the pair being picked from several.",
        f"Effect sizes are the {effect} with a 95% t interval, Cohen's dz with a noncentral t "
        "interval, and the rank-biserial correlation.",
        results.costs[list(results.solvers)].isna().any(axis=None)
        and "Each test used the problems on which all of its solvers had a result.",
        f"One-way ANOVAs of untransformed {measure.noun}, without correction, are given for "
        "comparison.",
        f"The analysis used taguchi-app {__version__}.",
    ]
    return " ".join(sentence for sentence in sentences if sentence)


_MOST_ROWS = 15


def summary(comparison: Comparison, origin: Origin, *, one_screen: bool = False) -> list[Block]:
    """A screen has no room for the lesser conclusions, and no other section for the pairs."""
    headline, *others = all_conclusions(comparison, origin)
    lead, standings = Paragraph(headline, lead=True), standings_table(comparison)
    if not one_screen:
        return [lead, Bullets(others), standings]
    tables = (_best_rows(standings, comparison), *_pairs_if_they_fit(comparison))
    sequels = map(Paragraph, others[: len(origin.sequels)])
    return [lead, *sequels, *(replace(table, title="") for table in tables)]


def _best_rows(table: Table, comparison: Comparison) -> Table:
    if len(table.rows) <= _MOST_ROWS:
        return table
    gaps = comparison.results.gaps().mean().reset_index(drop=True)
    rows = [table.rows[row] for row in gaps.sort_values(kind="stable").index[:_MOST_ROWS]]
    note = f"{table.note} These are the best {_MOST_ROWS} of {len(table.rows)}, by mean gap."
    return replace(table, rows=rows, note=note)


def _pairs_if_they_fit(comparison: Comparison) -> list[Table]:
    if len(comparison.standings) + len(comparison.anova) > _MOST_ROWS:
        return []
    table = side_by_side_table(comparison)
    widths = [
        max(map(len, cells)) for cells in zip(table.header, *table.display_rows(), strict=True)
    ]
    for left_out in ((), SPARE_COLUMNS):
        kept = [at for at, title in enumerate(table.header) if title not in left_out]
        if sum(widths[at] + 2 for at in kept) - 2 <= WIDTH:
            return [replace(without_columns(table, left_out), bold=())]
    return []
