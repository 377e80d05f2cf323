"""The tables and figures that the page and the results section of a comparison share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from taguchi_app.compare.record import ComparisonRecord, Tuning
from taguchi_app.compare.report import overall, tuning
from taguchi_app.compare.report.exhibits import Exhibits, exhibits
from taguchi_app.reporting.document import Figure, Table


@dataclass(frozen=True)
class Contents:
    """The shared tables and figures. Those that do not apply are None.

    Attributes:
        exhibits: The table of means and the figures of each response.
        paired: The paired tests of all responses.
        averages: With several responses, each solver's average of each.
        ranking: The overall ranking.
        limits: Who keeps the limits.
        settings: The tuned solvers' levels and settings.
        effects: The plot of main effects of each tuning that has one.
        arrays: The runs of each tuning that rests on an array.
    """

    exhibits: Sequence[Exhibits]
    paired: Table
    averages: Table | None
    ranking: Table | None
    limits: Table | None
    settings: Table | None
    effects: Mapping[Tuning, Figure]
    arrays: Mapping[Tuning, Table]


def contents_of(record: ComparisonRecord) -> Contents:
    """Build the shared tables and figures, without drawing anything."""
    comparisons = [each.comparison for each in record.responses]
    effects = {
        each: tuning.effects_figure(each, f"tuning{number}_sn_ratios")
        for number, each in enumerate(record.tunings, 1)
    }
    arrays = {
        each: tuning.array_table(each, f"tuning{number}_runs")
        for number, each in enumerate(record.tunings, 1)
    }
    return Contents(
        list(map(exhibits, comparisons, file_prefixes(record))),
        overall.paired_table(comparisons, "paired"),
        overall.averages_table(record) if len(comparisons) > 1 else None,
        overall.ranking_table(record),
        overall.limits_table(record),
        tuning.settings_table(record.tunings),
        {each: figure for each, figure in effects.items() if figure},
        {each: table for each, table in arrays.items() if table},
    )


def file_prefixes(record: ComparisonRecord) -> list[str]:
    """Return the start of each response's file names. A user's name might not suit a file."""
    count = len(record.responses)
    return [""] if count == 1 else [f"r{number}_" for number in range(1, count + 1)]
