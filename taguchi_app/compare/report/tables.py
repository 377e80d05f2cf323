"""The tables of a comparison: the solvers' results, and the statistical tests."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd

from taguchi_app.compare.statistics.anova import OneWayAnova
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import verdict
from taguchi_app.compare.statistics.paired import ALPHA, PairedTest
from taguchi_app.compare.statistics.results import COST, Measure, ResultTable, display_name, tied
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Table, attribute_cells

_CLASS = Column("Class")
_F = Column("F", ".2f")
_P = Column("p", formats.p_value)
_TABLE = Column("Table")
# The columns of the side-by-side table that may be dropped to make room for long names.
SPARE_COLUMNS = (_TABLE.title, _F.title)


def class_name(size_class: str | None) -> str:
    return "all" if size_class is None else size_class


def pair_name(first: str, second: str) -> str:
    return f"{display_name(first)} vs {display_name(second)}"


def gap_meaning(results: ResultTable) -> str:
    """Explain in a sentence what the gaps are measured from."""
    known = int(results.has_optimum.sum())
    optimum = "the optimum"
    if results.optimum and not results.optimum.casefold().startswith("optim"):
        optimum += f" ({display_name(results.optimum)})"
    measure = results.measure
    gap = f"A gap is the {'percent' if results.gaps_in_percent else 'amount'} {measure.behind}"
    best = f"the {measure.extreme} {'cost' if measure == COST else 'result'} found"
    if known == len(results.problems):
        return f"{gap} {optimum}."
    if not known:
        return f"{gap} {best} for the problem."
    return (
        f"{gap} {optimum} on the {formats.count(known, 'problem')} where it is known, and "
        f"{measure.behind} {best} on the others."
    )


def standings_table(comparison: Comparison) -> Table:
    """Tabulate each solver's gaps, mean rank and time."""
    results = comparison.results
    standings = comparison.standings
    gap_format = gap_number_format([standing.mean_gap for standing in standings])
    unit = " %" if results.gaps_in_percent else ""
    figures = {"solved": Column("Problems")}
    if results.measure != COST:
        figures["mean"] = Column("Mean")
    if results.has_optimum.any() and not results.has_optimum.all():
        figures["mean_gap_to_optimum"] = Column(f"To optimum{unit}", gap_format)
    figures["mean_gap"] = Column(f"Mean gap{unit}", gap_format)
    figures["worst_gap"] = Column(f"Worst gap{unit}", gap_format)
    times = {"mean_seconds": Column("Seconds", _seconds)} if len(results.seconds.columns) else {}
    friedman = comparison.overall.friedman
    ranks = dict(zip(results.solvers, friedman.mean_ranks, strict=True)) if friedman else {}
    columns = [Column("Solver"), *figures.values(), Column("Mean rank", ".2f"), *times.values()]
    rows = [
        (
            display_name(standing.name),
            *attribute_cells(standing, figures),
            ranks.get(standing.name),
            *attribute_cells(standing, times),
        )
        for standing in standings
    ]
    return Table("standings", "The solvers at a glance", columns, rows, gap_meaning(results))


def result_tables(results: ResultTable, is_paper: bool = False) -> list[Table]:
    """Return the costs, the gaps and any times. In our paper, they are the parts of Table 3."""
    costs = results.costs
    measure = results.measure
    given = problem_labels(results)
    a, b, c = (f"Table 3{part}. " if is_paper else "" for part in "abc")
    rules = row_changes(results.size_classes or ())

    def table(name: str, title: str, values: pd.DataFrame, value_format: formats.Format) -> Table:
        columns = [Column(heading) for heading in given]
        columns += [Column(display_name(solver), value_format) for solver in values]
        cells = [*given.values(), *(values[solver].tolist() for solver in values)]
        return Table(name, title, columns, list(zip(*cells, strict=True)), rules=rules)

    cost_format = "{:.4f}".format if measure.is_gap else _cost_format(costs.to_numpy())
    cost_table = table("table3", f"{a}Mean {measure.noun}", costs, cost_format)
    lowest_loss = results.losses[list(results.solvers)].min(axis=1).to_numpy()
    is_best = tied(results.losses.to_numpy(), lowest_loss[:, None])
    best_cells = np.argwhere(is_best & costs.columns.isin(results.solvers)).tolist()
    bold = {(row, len(given) + column) for row, column in best_cells}
    note = f"Bold: the {measure.extreme} among the solvers under test."

    gaps = results.gaps().drop(columns=[results.optimum] if results.optimum else [])
    unit = "" if is_paper else f" in {measure.noun}"
    unit += ", in percent" if results.gaps_in_percent else ""
    gap_table = table("table3_gap", f"{b}Gap{unit}", gaps, gap_number_format(gaps.mean().tolist()))
    tables = [
        replace(cost_table, note=note, bold=bold),
        replace(gap_table, note=gap_meaning(results)),
    ]
    if len(results.seconds.columns):
        title = f"{c}Mean time, in seconds"
        tables.append(table("table3_time", title, results.seconds, _seconds))
    return tables


def problem_labels(results: ResultTable) -> dict[str, Sequence[int | str]]:
    """Return the cells of the columns that describe the problems, by their headings."""
    labels = {"Problem": results.problems, "Class": results.size_classes, "Shape": results.shapes}
    return {title: cells for title, cells in labels.items() if cells}


def without_columns(table: Table, titles: Collection[str]) -> Table:
    """Return a copy of a table without the columns that have these titles."""
    kept = [position for position, title in enumerate(table.header) if title not in titles]
    columns = [table.columns[position] for position in kept]
    rows = []
    for row in table.rows:
        rows.append([row[position] for position in kept])
    bold = {(row, kept.index(column)) for row, column in table.bold if column in kept}
    return replace(table, columns=columns, rows=rows, bold=bold)


def row_changes(labels: Sequence[str]) -> set[int]:
    """Return the rows whose label differs from that of the row above."""
    return {row for row in range(1, len(labels)) if labels[row] != labels[row - 1]}


def one_way_table(anova: OneWayAnova, measure: Measure = COST, is_paper: bool = False) -> Table:
    """Tabulate one one-way ANOVA. Only in our paper's comparison does it have a number."""
    number = f"Table {anova.table}. " if is_paper else ""
    rows = [
        (*_source_cells("Solver", anova.ss_between, anova.df_between), anova.f, anova.p),
        (*_source_cells("Error", anova.ss_error, anova.df_error), None, None),
        ("Total", anova.ss_total, anova.df_between + anova.df_error, None, None, None),
    ]
    note = ""
    if math.isnan(anova.f):
        note = f"F needs at least two problems, and {measure.plural} that vary."
    return Table(
        f"table{anova.table}",
        f"{number}One-way ANOVA of {measure.noun}: {anova_subject(anova)}",
        [Column("Source"), Column("SS", _squares), Column("DF"), Column("MS", _squares), _F, _P],
        rows,
        note,
        rules={2},
    )


def anova_subject(anova: OneWayAnova) -> str:
    return f"{pair_name(anova.first, anova.second)}, {class_name(anova.size_class)} problems"


def all_one_way_table(comparison: Comparison, is_paper: bool = False) -> Table:
    """Tabulate all one-way ANOVAs, one in each row."""
    columns = [Column("Table"), _CLASS, Column("Solvers"), Column("SS solver", _squares)]
    columns += [Column("SS error", _squares), Column("DF error"), _F, _P]
    rows = [
        (*_anova_labels(anova), anova.ss_between, anova.ss_error, anova.df_error, anova.f, anova.p)
        for anova in comparison.anova
    ]
    title = f"One-way ANOVA of {comparison.results.measure.noun}, for each pair"
    return _numbered_if(is_paper, Table("one_way_anova", title, columns, rows))


def side_by_side_table(comparison: Comparison, is_paper: bool = False) -> Table:
    """Tabulate each one-way ANOVA beside the paired tests of the same costs."""
    measure = comparison.results.measure
    columns = [_TABLE, _CLASS, Column("Solvers"), _F]
    p_titles = ("ANOVA p", "t p", "Wilcoxon p")
    columns += [Column(title, formats.p_value) for title in p_titles]
    columns += [_difference_column(comparison, "Diff"), Column(measure.better.capitalize())]
    rows = []
    for anova, pair in comparison.side_by_side:
        tests = (anova.f, anova.p, pair.t_p, pair.wilcoxon_p_holm)
        rows.append((*_anova_labels(anova), *tests, pair.excess(pair.first).value, verdict(pair)))
    table = Table(
        "side_by_side",
        "The one-way ANOVAs beside the paired tests",
        columns,
        rows,
        f"t: paired. Wilcoxon: Holm-adjusted. Diff: the first's {measure.noun} above the second's.",
        rules=row_changes([row[1] for row in rows]),
    )
    return _numbered_if(is_paper, with_significant_in_bold(table, *p_titles))


def blocked_table(comparison: Comparison) -> Table:
    """Tabulate each group's ANOVA with problems as blocks."""
    columns = [_CLASS, Column("Source"), Column("SS"), Column("DF"), Column("MS"), _F, _P]
    columns.append(Column("Partial η²", ".3f"))
    rows: list[tuple[Any, ...]] = []
    for group in comparison.groups:
        anova = group.blocked
        if anova:
            name = class_name(group.size_class)
            untested = (None, None, None)
            test = (anova.f, anova.p, anova.partial_eta_squared)
            rows += [
                (name, *_source_cells("Solver", anova.ss_solvers, anova.df_solvers), *test),
                (name, *_source_cells("Problem", anova.ss_problems, anova.df_problems), *untested),
                (name, *_source_cells("Error", anova.ss_error, anova.df_error), *untested),
            ]
    scale = "log " if comparison.log else ""
    table = Table(
        "blocked_anova",
        f"ANOVA of {scale}{comparison.results.measure.noun}, blocked by problem",
        columns,
        rows,
        "F is blank where no error variance is left. It assumes that all pairs' differences vary "
        "alike, which Friedman's test does not.",
        rules=range(3, len(rows), 3),
    )
    return with_significant_in_bold(table, _P.title)


def friedman_table(comparison: Comparison) -> Table:
    """Tabulate each group's Friedman test and mean ranks."""
    columns = [_CLASS, Column("Problems"), Column("χ²", ".2f"), Column("DF"), _P]
    columns.append(Column("Kendall's W", ".2f"))
    columns += [Column(f"{display_name(name)} rank", ".2f") for name in comparison.results.solvers]
    rows = []
    for group in comparison.groups:
        test = group.friedman
        if test:
            figures = (test.chi_squared, test.df, test.p, test.kendall_w, *test.mean_ranks)
            rows.append((class_name(group.size_class), group.complete_problems, *figures))
    note = (
        f"Rank 1 is the {comparison.results.measure.best}. W runs from 0 to 1, where all problems "
        "rank the solvers alike."
    )
    table = Table("friedman", "Friedman's test", columns, rows, note)
    return with_significant_in_bold(table, _P.title)


def pairwise_table(comparison: Comparison) -> Table:
    """Tabulate each pair's wins and losses, Wilcoxon test and paired t-test."""
    columns = [Column("Won"), Column("Tied"), Column("Lost"), Column("W", "g"), _P]
    columns += [Column("Holm p", formats.p_value), Column("t", ".2f")]
    columns += [Column(title, formats.p_value) for title in ("t p", "t Holm p")]

    def cells(pair: PairedTest) -> list[Any]:
        tally = [pair.wins, pair.ties, pair.losses]
        wilcoxon = [pair.wilcoxon_w, pair.wilcoxon_p, pair.wilcoxon_p_holm]
        return [*tally, *wilcoxon, pair.t, pair.t_p, pair.t_p_holm]

    note = (
        f"Won counts the problems on which the first solver is "
        f"{comparison.results.measure.better}. Holm's correction treats the pairs of each class as "
        "one family, and those of all problems as another."
    )
    title = "Wilcoxon's signed-rank test, and the paired t-test"
    table = _pair_table(comparison, "pairwise", title, columns, cells, note)
    return with_significant_in_bold(table, "Holm p", "t Holm p")


def effects_table(comparison: Comparison) -> Table:
    """Tabulate each pair's effect sizes, with their intervals."""
    columns = [_difference_column(comparison, title) for title in ("Difference", "Low", "High")]
    columns += [Column(title, "z.2f") for title in ("dz", "dz low", "dz high", "Rank-biserial")]

    def cells(pair: PairedTest) -> list[Any]:
        return [*astuple(pair.excess(pair.first)), *astuple(pair.cohen_dz), pair.rank_biserial]

    measure = comparison.results.measure
    note = (
        f"{'Negative' if measure.direction < 0 else 'Positive'} means that the first solver is "
        f"{measure.better}. The difference is from the {effect_meaning(comparison)}; Cohen's dz is "
        "the mean difference over its standard deviation. Intervals are unadjusted."
    )
    title = "Effect sizes, with 95% intervals"
    return _pair_table(comparison, "effect_sizes", title, columns, cells, note)


def effect_meaning(comparison: Comparison) -> str:
    """Name the effect size, as in "mean difference in cost"."""
    kind = "geometric mean of the ratios of" if comparison.log else "mean difference in"
    return f"{kind} {comparison.results.measure.noun}"


def _pair_table(
    comparison: Comparison,
    name: str,
    title: str,
    columns: Sequence[Column],
    cells: Callable[[PairedTest], Sequence[Any]],
    note: str,
) -> Table:
    """Build a table with a row for each group and pair, whose `cells` fill the `columns`."""
    rows = []
    for group in comparison.groups:
        for pair in group.pairs:
            labels = (class_name(group.size_class), pair_name(pair.first, pair.second))
            rows.append((*labels, *cells(pair)))
    rules = row_changes([row[0] for row in rows])
    return Table(name, title, [_CLASS, Column("Solvers"), *columns], rows, note, rules=rules)


def _numbered_if(is_paper: bool, table: Table) -> Table:
    """Drop the column of our paper's table numbers from any other comparison."""
    return table if is_paper else without_columns(table, [_TABLE.title])


def _source_cells(name: str, ss: float, df: int) -> tuple[str, float, int, float | None]:
    """Return the first cells of an ANOVA row: its source, SS, DF and MS."""
    return name, ss, df, ss / df if df else None


def _anova_labels(anova: OneWayAnova) -> tuple[int, str, str]:
    return anova.table, class_name(anova.size_class), pair_name(anova.first, anova.second)


def _difference_column(comparison: Comparison, title: str) -> Column:
    if not comparison.log:
        return Column(title)
    sizes = [pair.excess(pair.first).value for pair in comparison.all_pairs]
    return Column(f"{title} %", gap_number_format(sizes))


def _squares(value: float) -> str:
    """Format a sum of squares as the paper does."""
    return f"{value:.5E}" if value >= 1e10 else formats.number(value, 6)


def with_significant_in_bold(table: Table, *titles: str) -> Table:
    """Make the significant p-values bold, in the columns that have these titles."""
    bold = set()
    for column in map(table.header.index, titles):
        for position, row in enumerate(table.rows):
            if row[column] is not None and row[column] < ALPHA:
                bold.add((position, column))
    return replace(table, bold=bold)


def gap_number_format(typical: Sequence[float]) -> formats.Format:
    """Return a format with two decimals, or up to six if the `typical` gaps are small."""
    sizes = [abs(value) for value in typical if 1e-7 < abs(value) < math.inf]
    decimals = 2 - math.floor(math.log10(np.median(sizes))) if sizes else 2
    fixed = f"z.{min(max(decimals, 2), 6)}f"
    return lambda value: format(value, fixed if abs(value) < 1e6 else ".2e")


def _cost_format(costs: np.ndarray) -> formats.Format:
    """Return a format with enough decimals to show about six digits of the smallest cost."""
    sizes = np.abs(costs[np.isfinite(costs) & (costs != 0)])
    if len(sizes) and not 1e-3 < sizes.min() <= sizes.max() < 1e13:
        return "{:.5e}".format
    whole = not (sizes % 1).any()
    decimals = 0 if whole else max(5 - math.floor(math.log10(sizes.min())), 0)
    return f"{{:,.{decimals}f}}".format


def _seconds(value: float) -> str:
    return "<0.001" if 0 < value < 0.001 else f"{value:.{1 if value >= 1 else 3}f}"
