"""The solvers' results as tables: Table 3 and the standings. Imports no plotting library."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.measure import COST
from taguchi_app.compare.statistics.results import ResultTable, display_name, tied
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
