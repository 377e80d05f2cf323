"""The tables that cover all responses at once: their averages, the ranking, limits and tests."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from taguchi_app.compare.record import ComparisonRecord
from taguchi_app.compare.report import tables
from taguchi_app.compare.report.exhibits import best_positions
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.compare.statistics.conclusions import figure, verdict
from taguchi_app.compare.statistics.paired import PairedTest
from taguchi_app.compare.statistics.results import display_name
from taguchi_app.core.grades import GRADE_NAMES
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Table

_MOST_PAIRS = 36  # as many as fit on a page


def averages_table(record: ComparisonRecord) -> Table:
    """Tabulate each solver's average of each response, and who is shown to be best by it."""
    comparisons = [each.comparison for each in record.responses]
    solvers = record.main.results.solvers
    columns = [Column("Solver")]
    cells = []
    bold = set()
    for position, comparison in enumerate(comparisons, 1):
        measure = comparison.results.measure
        averages = _averages(comparison)
        shown = formats.with_decimals(formats.comparing_decimals(averages.tolist()))
        columns.append(Column(f"{measure.noun} {'↑' if measure.direction > 0 else '↓'}", shown))
        cells.append([*averages.tolist(), display_name(comparison.best or "none")])
        bold |= {(row, position) for row in best_positions(averages, measure.direction)}
    rows = list(zip([*map(display_name, solvers), "Shown best"], *cells, strict=True))
    plain = [each.results.measure.noun for each in comparisons if not each.log]
    kind = "Arithmetic means over the problems"
    if len(plain) < len(comparisons):
        kind = "Geometric means over the problems"
        kind += f", but arithmetic for {formats.some(plain)}" if plain else ""
    note = (
        f"{kind}. The arrow points to better values. The last row names the solver that the "
        "paired tests show to beat all the others."
    )
    title = f"{'Averages' if plain else 'Geometric means'} of each response"
    return Table("responses", title, columns, rows, note, bold, rules={len(solvers)})


def _averages(comparison: Comparison) -> np.ndarray:
    """Average each solver over the complete problems, on the scale of the tests."""
    solvers = comparison.results.solvers
    costs = comparison.results.common_costs(solvers, None)
    if not len(costs):
        return np.full(len(solvers), np.nan)
    return np.exp(np.log(costs).mean(axis=0)) if comparison.log else costs.mean(axis=0)


def ranking_table(record: ComparisonRecord) -> Table | None:
    """Tabulate the overall ranking on all problems, and on each size class."""
    if not record.rankings:
        return None
    columns = [Column("Class"), Column("Rank"), Column("Solver"), Column("Grade", ".3f")]
    columns += [Column("Keeps limits"), Column("Weightings", _share), Column("Resamples", _share)]
    rows = [
        (
            tables.class_name(ranking.size_class),
            place.rank,
            display_name(place.solver),
            place.grade,
            "yes" if place.keeps_limits else "no",
            place.share_of_weightings,
            place.share_of_resamples,
        )
        for ranking in record.rankings
        for place in ranking.places
    ]
    note = (
        "A higher grade is better. The ranking describes these results, and is not a test. "
        "Weightings: the share of all weightings of the responses under which the solver is first."
    )
    unused = [] if record.limits else ["Keeps limits"]
    if len(record.rankings) == 1:
        unused.append("Class")
    if all(row[-1] is None for row in rows):
        unused.append("Resamples")
    else:
        note += " Resamples: the share of resamples of the problems in which it is."
    title = f"The overall ranking, by the {GRADE_NAMES[record.rankings[0].method]}"
    rules = tables.row_changes([row[0] for row in rows])
    return tables.without_columns(Table("ranking", title, columns, rows, note, rules=rules), unused)


def _share(share: float) -> str:
    """Format a share, which shows as 0% or 100% only if it is exactly that."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def limits_table(record: ComparisonRecord) -> Table | None:
    """Tabulate whether each solver keeps each response's limits."""
    if not record.limits:
        return None
    responses = {each.name: each.response for each in record.responses}
    rows = []
    for check in record.limits:
        response = responses[check.response]
        bounds = {"at least": response.at_least, "at most": response.at_most}
        limit = " and ".join(
            f"{words} {formats.level(bound)}"
            for words, bound in bounds.items()
            if bound is not None
        )
        kept = "yes" if check.kept else "no"
        rows.append((check.response, limit, display_name(check.solver), check.mean, kept))
    columns = list(map(Column, ("Response", "Limit", "Solver", "Mean", "Kept")))
    note = "A limit holds for the mean over all problems and runs."
    rules = tables.row_changes([row[0] for row in rows])
    return Table("limits", "The limits", columns, rows, note, rules=rules)


def paired_table(comparisons: Sequence[Comparison], name: str) -> Table:
    """Tabulate the paired tests on all problems. Of too many pairs, only the leaders' are kept."""
    is_whole = sum(len(each.overall.pairs) for each in comparisons) <= _MOST_PAIRS
    rows = []
    row_formats: list[formats.Format] = []
    for comparison in comparisons:
        pairs = comparison.overall.pairs
        if comparison.ranks and not is_whole:
            leader = comparison.best or comparison.ranks.order[0]
            pairs = tuple(pair for pair in pairs if leader in (pair.first, pair.second))
        rows += [(comparison.results.measure.noun, *_pair_cells(pair)) for pair in pairs]
        row_formats += [partial(figure, percent=comparison.log)] * len(pairs)
    titles = ("Response", "Solvers", "Won", "Tied", "Lost", "Difference")
    columns = [*map(Column, titles), Column("Holm p", formats.p_value), Column("Better")]
    note = (
        "Won, tied and lost count the first solver's problems. The difference is the first's "
        "result above the second's: a percentage is a geometric mean, and any other figure an "
        "arithmetic one. Holm p is that of Wilcoxon's signed-rank test, after Holm's correction."
    )
    if any(row[-1] == "mixed" for row in rows):
        note += " Mixed: the mean difference does not confirm that test."
    if not is_whole:
        note += " Only the leading solver's pairs are listed, but the correction is for all pairs."
    rules = tables.row_changes([row[0] for row in rows])
    table = Table(name, "Paired tests on all problems", columns, rows, note, (), rules, row_formats)
    table = tables.with_significant_in_bold(table, "Holm p")
    return table if len(comparisons) > 1 else tables.without_columns(table, ["Response"])


def _pair_cells(pair: PairedTest) -> tuple[Any, ...]:
    name = tables.pair_name(pair.first, pair.second)
    difference = pair.excess(pair.first).value
    tally = (pair.wins, pair.ties, pair.losses)
    return name, *tally, difference, pair.wilcoxon_p_holm, verdict(pair)
