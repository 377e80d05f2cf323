"""The result of a comparison, as a Python object and as compare.json."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.compare.origin import Origin, all_conclusions, all_warnings
from taguchi_app.compare.report.page import short_summary, summary
from taguchi_app.compare.results_file import result_rows
from taguchi_app.compare.statistics.comparison import Comparison, Group
from taguchi_app.compare.statistics.conclusions import comparison_warnings, conclusions
from taguchi_app.core.files import plain
from taguchi_app.reporting.document import Block, Warnings
from taguchi_app.reporting.page import as_notebook_html
from taguchi_app.reporting.plain_text import as_text

_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResult:
    """A finished comparison.

    Attributes:
        results: A row for each problem, with each solver's result, gap and time, as in table3.csv.
        trials: A row for each run, as in trials.csv.
        params: Each study's tuned settings, by the study's name.
        conclusions: The findings as sentences, the main one first.
        warnings: What to keep in mind when using the result.
        report: The path of the report's page, or None if nothing was written.
    """

    _comparison: Comparison
    _origin: Origin
    trials: pd.DataFrame | None
    report: Path | None

    @property
    def results(self) -> pd.DataFrame:
        return pd.DataFrame(result_rows(self._comparison.results))

    @property
    def params(self) -> dict[str, dict[str, Any]]:
        studies = self._origin.fields.get("studies", {})
        return {name: dict(study["params"]) for name, study in studies.items()}

    @property
    def conclusions(self) -> tuple[str, ...]:
        return tuple(all_conclusions(self._comparison, self._origin))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(all_warnings(self._comparison, self._origin))

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of compare.json."""
        origin = self._origin
        document = {
            "format": _FORMAT,
            **_statistics(self._comparison),
            "conclusions": self.conclusions,
            "warnings": self.warnings,
            "method": origin.method,
            "command": origin.command,
            **origin.fields,
            **{extra.key: _statistics(extra.comparison) for extra in origin.secondary},
        }
        return plain(document)

    def __repr__(self) -> str:
        return as_text([*screen_summary(self), Warnings(self.warnings)])

    def _repr_html_(self) -> str:
        return as_notebook_html([*summary(self._comparison, self._origin), Warnings(self.warnings)])


def screen_summary(result: ComparisonResult) -> list[Block]:
    """Return a summary that fits on one screen of a terminal."""
    return short_summary(result._comparison, result._origin)


def _statistics(comparison: Comparison) -> dict[str, Any]:
    results = comparison.results
    rows = result_rows(results)
    if results.optimum == "lingo":
        # Give the paper's results the same keys as ours, so that one script can read both.
        rows = [row | {"exact": row["lingo"], "chase": None} | row for row in rows]
    return {
        "results": rows,
        "anova": [asdict(anova) for anova in comparison.anova],
        "solvers": results.solvers,
        "references": results.references,
        "standings": [asdict(standing) for standing in comparison.standings],
        "measure": results.measure.noun,
        "higher_is_better": results.measure.direction > 0,
        "gaps_in_percent": results.gaps_in_percent,
        "scale": "log" if comparison.log else "raw",
        "paired": [_group_document(group) for group in comparison.groups],
        "conclusions": conclusions(comparison),
        "warnings": comparison_warnings(comparison),
    }


def _group_document(group: Group) -> dict[str, Any]:
    document = asdict(group)
    for entry, pair in zip(document["pairs"], group.pairs, strict=True):
        del entry["measure"], entry["costs"], entry["log"]
        lower = pair.lower_by_ranks
        entry["mean_excess"] = {"of": lower, **asdict(pair.mean_excess(lower))}
        percent = asdict(pair.excess(pair.first)) if pair.log else None
        entry.update(percent=percent, better=pair.winner, cheaper=pair.winner)
    return document
