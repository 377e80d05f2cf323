"""The result of a comparison, as a Python object and as compare.json."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from taguchi_app.compare.record import ComparisonRecord
from taguchi_app.compare.report.page import short_summary, summary
from taguchi_app.compare.results_file import response_rows, result_rows
from taguchi_app.compare.statistics.comparison import Comparison, Group
from taguchi_app.compare.statistics.conclusions import comparison_warnings, conclusions
from taguchi_app.compare.statistics.ranking import ComparedResponse, Ranking
from taguchi_app.core.files import plain
from taguchi_app.reporting.document import Block, Warnings
from taguchi_app.reporting.page import as_notebook_html
from taguchi_app.reporting.plain_text import as_text

_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResult:
    """A finished comparison.

    Attributes:
        results: A row for each problem, as in table3.csv: each solver's result, gap and time or,
            with several responses, a column SOLVER_RESPONSE for each.
        responses: The comparison by each response, as in compare.json. Its "best" is the solver
            that is shown to beat all the others, or None.
        ranking: With several responses, the overall ranking as in compare.json, and otherwise None.
        trials: A row for each run, as in trials.csv.
        params: Each study's settings, by the study's name. After tuning by class, each study has a
            dict of them by class.
        conclusions: The findings as sentences, the main one first.
        warnings: What to keep in mind when using the result.
        report: The path of the report's page, or None if nothing was written.
    """

    _record: ComparisonRecord
    trials: pd.DataFrame | None
    report: Path | None

    @property
    def results(self) -> pd.DataFrame:
        responses = self._record.responses
        if len(responses) > 1:
            return pd.DataFrame(response_rows(responses))
        return pd.DataFrame(result_rows(self._record.main.results))

    @property
    def responses(self) -> dict[str, dict[str, Any]]:
        record = self._record
        return {each.name: plain(_response_document(each, record)) for each in record.responses}

    @property
    def ranking(self) -> dict[str, Any] | None:
        if not self._record.rankings:
            return None
        overall, *by_class = map(_ranking_document, self._record.rankings)
        return plain(overall | {"classes": by_class})

    @property
    def params(self) -> dict[str, dict[str, Any]]:
        studies = self._record.origin.fields.get("studies", {})
        return {name: plain(study["params"]) for name, study in studies.items()}

    @property
    def conclusions(self) -> tuple[str, ...]:
        return self._record.answer.sentences

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._record.warnings

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of compare.json."""
        record = self._record
        origin = record.origin
        document = {
            "format": _FORMAT,
            **_statistics(record.main),
            "responses": self.responses,
            "ranking": self.ranking,
            "conclusions": self.conclusions,
            "warnings": self.warnings,
            "method": " ".join([origin.method, *record.answer.methods]),
            "command": origin.command,
            **origin.fields,
            **{extra.key: _statistics(extra.comparison) for extra in origin.secondary},
        }
        return plain(document)

    def __repr__(self) -> str:
        return as_text([*screen_summary(self), Warnings(self.warnings)])

    def _repr_html_(self) -> str:
        record = self._record
        return as_notebook_html([*summary(record), Warnings(self.warnings)])


def screen_summary(result: ComparisonResult) -> list[Block]:
    """Return a summary that fits on one screen of a terminal."""
    return short_summary(result._record)


def _response_document(each: ComparedResponse, record: ComparisonRecord) -> dict[str, Any]:
    response = each.response
    limit = None
    if response.has_limit:
        checks = [check for check in record.limits if check.response == each.name]
        limit = {
            "at_least": response.at_least,
            "at_most": response.at_most,
            "means": {check.solver: check.mean for check in checks},
            "kept": {check.solver: check.kept for check in checks},
        }
    return {
        "best": each.comparison.best,
        "best_after_correction": each.comparison.best if each.name in record.firm else None,
        "goal": response.goal.name,
        "target": response.goal.target,
        "weight": response.weight,
        "limit": limit,
        **_statistics(each.comparison),
    }


def _ranking_document(ranking: Ranking) -> dict[str, Any]:
    return {"leader": ranking.leader, **asdict(ranking), "method": str(ranking.method)}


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
        "rpd": asdict(comparison.deviations) if comparison.deviations else None,
        "ranks": asdict(comparison.ranks) if comparison.ranks else None,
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
