"""The analyses that users get, which show their summary when printed or in a notebook.

`analysis` knows nothing of reports, so these classes add the display to its records.
"""

from dataclasses import replace
from typing import overload

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.reporting.analysis_summary import summary
from taguchi_app.reporting.page import as_notebook_html
from taguchi_app.reporting.plain_text import as_text


class Analysis(AnalysisRecord):
    __doc__ = AnalysisRecord.__doc__

    def __repr__(self) -> str:
        return as_text(summary(self))

    def _repr_html_(self) -> str:
        return as_notebook_html(summary(self))


class CombinedAnalysis(CombinedRecord):
    __doc__ = CombinedRecord.__doc__

    def __repr__(self) -> str:
        return as_text(summary(self))

    def _repr_html_(self) -> str:
        return as_notebook_html(summary(self))


@overload
def for_users(record: AnalysisRecord) -> Analysis: ...
@overload
def for_users(record: CombinedRecord) -> CombinedAnalysis: ...
def for_users(record: AnalysisRecord | CombinedRecord) -> Analysis | CombinedAnalysis:
    """Return the record, and any records inside it, as their public classes."""
    if isinstance(record, AnalysisRecord):
        return Analysis(**vars(record))
    responses = {name: Analysis(**vars(analysis)) for name, analysis in record.responses.items()}
    overall = Analysis(**vars(record.overall))
    return CombinedAnalysis(**vars(replace(record, responses=responses, overall=overall)))
