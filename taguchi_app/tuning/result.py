"""What `tune` returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from taguchi_app.analysis.result import Analysis
from taguchi_app.core.factors import written_levels
from taguchi_app.core.files import plain
from taguchi_app.reporting.plain_text import as_text
from taguchi_app.tuning.outputs import analysis_document
from taguchi_app.tuning.record import StudyRecord
from taguchi_app.tuning.report.summary import all_warnings, summary


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult:
    """A finished study.

    - `params`: the chosen settings;
    - `value`: their mean response, in the trials that `measured` describes;
    - `measured`: the `phase` and number of those `trials`, how many `failed`, and whether the value
      is `optimistic`, because they helped to pick the settings. Those of a validation did not;
    - `trials`: a row a trial, as in trials.csv;
    - `analysis`: of the array, or of the first adaptive round if that was an array and worked;
    - `validation`: the chosen settings against the baseline, as in params.json, or None;
    - `next_study`: where a factor is best at an edge of its levels, the `factors`, `baseline` and
      `seed` of a follow-up, as arguments for `tune`; and otherwise None;
    - `warnings`: what to keep in mind when using the result.
    """

    _record: StudyRecord

    @property
    def trials(self) -> pd.DataFrame:
        return self._record.trials

    @property
    def params(self) -> dict[str, Any]:
        return dict(self._record.params)

    @property
    def value(self) -> float | None:
        return self._record.measured.value if self._record.measured else None

    @property
    def measured(self) -> dict[str, Any] | None:
        return plain(self._record.measured)

    @property
    def analysis(self) -> Analysis | None:
        return self._record.analysis

    @property
    def validation(self) -> dict[str, Any] | None:
        return plain(self._record.validation)

    @property
    def next_study(self) -> dict[str, Any] | None:
        study = self._record.next_study
        if study is None:
            return None
        factors = written_levels(study.factors)
        return plain({"factors": factors, "baseline": study.baseline, "seed": study.seed})

    @property
    def warnings(self) -> tuple[str, ...]:
        return all_warnings(self._record)

    def to_dict(self) -> dict[str, Any]:
        """The document in analysis.json."""
        return analysis_document(self._record)

    def __repr__(self) -> str:
        return as_text(summary(self._record))

    def _repr_html_(self) -> str:
        from taguchi_app.reporting.page import as_notebook_html  # loads Jinja

        return as_notebook_html(summary(self._record))
