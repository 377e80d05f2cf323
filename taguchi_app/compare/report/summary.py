"""A comparison in brief, for the top of its page and for one screen. Draws nothing."""

from dataclasses import replace

from taguchi_app.compare.origin import Origin, all_conclusions
from taguchi_app.compare.report.result_tables import standings_table, without_columns
from taguchi_app.compare.report.statistics_tables import SPARE_COLUMNS, side_by_side_table
from taguchi_app.compare.statistics.comparison import Comparison
from taguchi_app.reporting.document import Block, Bullets, Paragraph, Table
from taguchi_app.reporting.plain_text import WIDTH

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
