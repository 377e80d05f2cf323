"""The tables of a comparison: the solvers' results, and the statistical tests."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from taguchi_app.compare.statistics.anova import OneWayAnova
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import verdict
from taguchi_app.compare.statistics.paired import ALPHA, PairedTest
from taguchi_app.compare.statistics.results import COST, Measure, ResultTable, display_name, tied
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Table


def class_name(size_class: str | None) -> str:
    return "all" if size_class is None else size_class


def pair_name(first: str, second: str) -> str:
    return f"{display_name(first)} vs {display_name(second)}"


def gap_meaning(results: ResultTable) -> str:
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
    results = comparison.results
    standings = comparison.standings
    ranks = comparison.overall.friedman.mean_ranks if comparison.overall.friedman else ()
    rank_of = dict(zip(results.solvers, ranks, strict=False))
    gap = gap_format([standing.mean_gap for standing in standings])
    unit = " %" if results.gaps_in_percent else ""
    cells: list[tuple[Column, list[Any]]] = [
        (Column("Solver"), [display_name(standing.name) for standing in standings]),
        (Column("Problems"), [standing.solved for standing in standings]),
        (Column(f"Mean gap{unit}", gap), [standing.mean_gap for standing in standings]),
        (Column(f"Worst gap{unit}", gap), [standing.worst_gap for standing in standings]),
        (Column("Mean rank", ".2f"), [rank_of.get(standing.name) for standing in standings]),
    ]
    if results.has_optimum.any() and not results.has_optimum.all():
        known = [standing.mean_gap_to_optimum for standing in standings]
        cells.insert(2, (Column(f"To optimum{unit}", gap), known))
    if results.measure != COST:
        cells.insert(2, (Column("Mean"), [standing.mean for standing in standings]))
    if len(results.seconds.columns):
        cells.append((Column("Seconds", _seconds), [s.mean_seconds for s in standings]))
    columns, values = zip(*cells, strict=True)
    rows = list(zip(*values, strict=True))
    return Table("standings", "The solvers at a glance", columns, rows, gap_meaning(results))


def result_tables(results: ResultTable) -> list[Table]:
    """Table 3 in three parts, each narrow enough for a page."""
    costs, losses, measure = results.costs, results.losses, results.measure
    best = tied(losses.to_numpy(), losses[list(results.solvers)].min(axis=1).to_numpy()[:, None])
    gaps = results.gaps().drop(columns=[results.optimum] if results.optimum else [])
    labels = {"Problem": results.problems, "Class": results.size_classes, "Shape": results.shapes}
    given = {title: cells for title, cells in labels.items() if cells}
    rules = row_changes(results.size_classes or ())

    def table(name: str, title: str, values: pd.DataFrame, shown: formats.Format) -> Table:
        columns = [*map(Column, given), *(Column(display_name(one), shown) for one in values)]
        rows = list(zip(*given.values(), *(values[one].tolist() for one in values), strict=True))
        return Table(name, title, columns, rows, rules=rules)

    shown = "{:.4f}".format if measure.is_gap else _cost_format(costs.to_numpy())
    cost = table("table3", f"Table 3a. Mean {measure.noun}", costs, shown)
    unit = ", in percent" if results.gaps_in_percent else ""
    gap = table("table3_gap", f"Table 3b. Gap{unit}", gaps, gap_format(gaps.mean().tolist()))
    stressed = np.argwhere(best & costs.columns.isin(results.solvers)).tolist()
    bold = {(row, len(given) + column) for row, column in stressed}
    tables = [
        replace(cost, note=f"Bold: the {measure.extreme} among the solvers under test.", bold=bold),
        replace(gap, note=gap_meaning(results)),
    ]
    if len(results.seconds.columns):
        title = "Table 3c. Mean time, in seconds"
        tables.append(table("table3_time", title, results.seconds, _seconds))
    return tables


def gap_format(typical: Sequence[float]) -> formats.Format:
    """Two decimals, or up to six where the `typical` percentages need them to be seen."""
    sizes = [abs(value) for value in typical if 1e-7 < abs(value) < math.inf]
    decimals = 2 - math.floor(math.log10(np.median(sizes))) if sizes else 2
    fixed = f"z.{min(max(decimals, 2), 6)}f"
    return lambda value: format(value, fixed if abs(value) < 1e6 else ".2e")


def _cost_format(costs: np.ndarray) -> formats.Format:
    """About six digits for the smallest cost, and the same decimals for the others."""
    sizes = np.abs(costs[np.isfinite(costs) & (costs != 0)])
    if len(sizes) and not 1e-3 < sizes.min() <= sizes.max() < 1e13:
        return "{:.5e}".format
    whole = not (sizes % 1).any()
    decimals = 0 if whole else max(5 - math.floor(math.log10(sizes.min())), 0)
    return f"{{:,.{decimals}f}}".format


def _seconds(value: float) -> str:
    return "<0.001" if 0 < value < 0.001 else f"{value:.{1 if value >= 1 else 3}f}"


def without_columns(table: Table, titles: Collection[str]) -> Table:
    kept = [at for at, title in enumerate(table.header) if title not in titles]
    columns, *rows = ([row[at] for at in kept] for row in (table.columns, *table.rows))
    bold = {(row, kept.index(column)) for row, column in table.bold if column in kept}
    return replace(table, columns=columns, rows=rows, bold=bold)


def row_changes(labels: Sequence[str]) -> set[int]:
    return {row for row in range(1, len(labels)) if labels[row] != labels[row - 1]}


_CLASS = Column("Class")
_F = Column("F", ".2f")
_P = Column("p", formats.p_value)
_TABLE = Column("Table")
# The columns of the side-by-side table that may be dropped to make room for long names.
SPARE_COLUMNS = (_TABLE.title, _F.title)


def one_way_table(anova: OneWayAnova, measure: Measure = COST) -> Table:
    rows = [
        (*_source("Solver", anova.ss_between, anova.df_between), anova.f, anova.p),
        (*_source("Error", anova.ss_error, anova.df_error), None, None),
        ("Total", anova.ss_total, anova.df_between + anova.df_error, None, None, None),
    ]
    note = ""
    if math.isnan(anova.f):
        note = f"F needs at least two problems, and {measure.plural} that vary."
    return Table(
        f"table{anova.table}",
        f"Table {anova.table}. One-way ANOVA of {measure.noun}: {anova_subject(anova)}",
        [Column("Source"), Column("SS", _squares), Column("DF"), Column("MS", _squares), _F, _P],
        rows,
        note,
        rules={2},
    )


def anova_subject(anova: OneWayAnova) -> str:
    return f"{pair_name(anova.first, anova.second)}, {class_name(anova.size_class)} problems"


def all_one_way_table(comparison: Comparison) -> Table:
    columns = [Column("Table"), _CLASS, Column("Solvers"), Column("SS solver", _squares)]
    columns += [Column("SS error", _squares), Column("DF error"), _F, _P]
    rows = [
        (*_case(anova), anova.ss_between, anova.ss_error, anova.df_error, anova.f, anova.p)
        for anova in comparison.anova
    ]
    title = f"One-way ANOVA of {comparison.results.measure.noun}, for each pair"
    return Table("one_way_anova", title, columns, rows)


def side_by_side_table(comparison: Comparison) -> Table:
    measure = comparison.results.measure
    columns = [_TABLE, _CLASS, Column("Solvers"), _F]
    columns += [Column(title, formats.p_value) for title in ("ANOVA p", "t p", "Wilcoxon p")]
    columns += [_difference_column(comparison, "Diff"), Column(measure.better.capitalize())]
    rows = []
    for anova, pair in comparison.side_by_side:
        tests = (anova.f, anova.p, pair.t_p, pair.wilcoxon_p_holm)
        rows.append((*_case(anova), *tests, pair.excess(pair.first).value, verdict(pair)))
    return Table(
        "side_by_side",
        "The one-way ANOVAs beside the paired tests",
        columns,
        rows,
        f"t: paired. Wilcoxon: Holm-adjusted. Diff: the first's {measure.noun} above the second's.",
        bold=_significant(rows, (4, 5, 6)),
        rules=row_changes([row[1] for row in rows]),
    )


def blocked_table(comparison: Comparison) -> Table:
    columns = [_CLASS, Column("Source"), Column("SS"), Column("DF"), Column("MS"), _F, _P]
    columns.append(Column("Partial η²", ".3f"))
    rows: list[tuple[Any, ...]] = []
    for group in comparison.groups:
        if anova := group.blocked:
            name, untested = class_name(group.size_class), (None, None, None)
            test = (anova.f, anova.p, anova.partial_eta_squared)
            rows += [
                (name, *_source("Solver", anova.ss_solvers, anova.df_solvers), *test),
                (name, *_source("Problem", anova.ss_problems, anova.df_problems), *untested),
                (name, *_source("Error", anova.ss_error, anova.df_error), *untested),
            ]
    scale = "log " if comparison.log else ""
    return Table(
        "blocked_anova",
        f"ANOVA of {scale}{comparison.results.measure.noun}, blocked by problem",
        columns,
        rows,
        "F is blank where no error variance is left. It assumes that all pairs' differences vary "
        "alike, which Friedman's test does not.",
        bold=_significant(rows, (6,)),
        rules=range(3, len(rows), 3),
    )


def friedman_table(comparison: Comparison) -> Table:
    columns = [_CLASS, Column("Problems"), Column("χ²", ".2f"), Column("DF"), _P]
    columns.append(Column("Kendall's W", ".2f"))
    columns += [Column(f"{display_name(name)} rank", ".2f") for name in comparison.results.solvers]
    rows = []
    for group in comparison.groups:
        if test := group.friedman:
            figures = (test.chi_squared, test.df, test.p, test.kendall_w, *test.mean_ranks)
            rows.append((class_name(group.size_class), group.complete_problems, *figures))
    note = (
        f"Rank 1 is the {comparison.results.measure.best}. W runs from 0 to 1, where all problems "
        "rank the solvers alike."
    )
    return Table("friedman", "Friedman's test", columns, rows, note, _significant(rows, (4,)))


def pairwise_table(comparison: Comparison) -> Table:
    columns = [Column("Won"), Column("Tied"), Column("Lost"), Column("W", "g"), _P]
    columns += [Column("Holm p", formats.p_value), Column("t", ".2f")]
    columns += [Column(title, formats.p_value) for title in ("t p", "t Holm p")]
    return _by_pair(
        comparison,
        ("pairwise", "Wilcoxon's signed-rank test, and the paired t-test"),
        columns,
        lambda pair: (
            *(pair.wins, pair.ties, pair.losses),
            *(pair.wilcoxon_w, pair.wilcoxon_p, pair.wilcoxon_p_holm),
            *(pair.t, pair.t_p, pair.t_p_holm),
        ),
        f"Won counts the problems on which the first solver is "
        f"{comparison.results.measure.better}. Holm's correction treats the pairs of each class as "
        "one family, and those of all problems as another.",
        tested=(7, 10),
    )


def effects_table(comparison: Comparison) -> Table:
    columns = [_difference_column(comparison, title) for title in ("Difference", "Low", "High")]
    columns += [Column(title, "z.2f") for title in ("dz", "dz low", "dz high", "Rank-biserial")]
    measure = comparison.results.measure
    return _by_pair(
        comparison,
        ("effect_sizes", "Effect sizes, with 95% intervals"),
        columns,
        lambda pair: (
            *vars(pair.excess(pair.first)).values(),
            *vars(pair.cohen_dz).values(),
            pair.rank_biserial,
        ),
        f"{'Negative' if measure.direction < 0 else 'Positive'} means that the first solver is "
        f"{measure.better}. The difference is from the {effect_meaning(comparison)}; Cohen's dz is "
        "the mean difference over its standard deviation. Intervals are unadjusted.",
    )


def effect_meaning(comparison: Comparison) -> str:
    kind = "geometric mean of the ratios of" if comparison.log else "mean difference in"
    return f"{kind} {comparison.results.measure.noun}"


def _by_pair(
    comparison: Comparison,
    naming: tuple[str, str],
    columns: Sequence[Column],
    cells: Callable[[PairedTest], Sequence[Any]],
    note: str,
    tested: Sequence[int] = (),
) -> Table:
    rows = [
        (class_name(group.size_class), pair_name(pair.first, pair.second), *cells(pair))
        for group in comparison.groups
        for pair in group.pairs
    ]
    header = [_CLASS, Column("Solvers"), *columns]
    rules = row_changes([row[0] for row in rows])
    return Table(*naming, header, rows, note, _significant(rows, tested), rules)


def _source(name: str, ss: float, df: int) -> tuple[str, float, int, float | None]:
    return name, ss, df, ss / df if df else None


def _case(anova: OneWayAnova) -> tuple[int, str, str]:
    return anova.table, class_name(anova.size_class), pair_name(anova.first, anova.second)


def _difference_column(comparison: Comparison, title: str) -> Column:
    if not comparison.log:
        return Column(title)
    sizes = [pair.excess(pair.first).value for group in comparison.groups for pair in group.pairs]
    return Column(f"{title} %", gap_format(sizes))


def _squares(value: float) -> str:
    """As the paper prints sums of squares."""
    return f"{value:.5E}" if value >= 1e10 else formats.number(value, 6)


def _significant(rows: Sequence[Sequence[Any]], columns: Sequence[int]) -> set[tuple[int, int]]:
    return {
        (position, column)
        for position, row in enumerate(rows)
        for column in columns
        if row[column] is not None and row[column] < ALPHA
    }
