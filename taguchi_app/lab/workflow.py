"""An analysis from start to end, for Python and the shell alike: read, analyse, answer and save."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from taguchi_app.core.files import to_json, write_text
from taguchi_app.lab.follow_up import Answers, answer
from taguchi_app.lab.options import Request
from taguchi_app.lab.request import SheetAnalysis, analyze_sheet
from taguchi_app.lab.source import Data, path_of
from taguchi_app.reporting.manifest import check_folder, saving

_log = logging.getLogger(__name__)


@dataclass
class FinishedAnalysis:
    outcome: SheetAnalysis
    answers: Answers
    page: Path | None = None

    def document(self) -> dict[str, Any]:
        left_out = self.outcome.sheet.table.left_out
        rows = [
            {"row": row if isinstance(row, int) else str(row), "reason": why}
            for row, why in left_out.items()
        ]
        columns = {"columns": self.outcome.columns, "rows_left_out": rows}
        return self.outcome.result.to_dict() | self.answers.document() | columns


def run_analysis(
    data: Data,
    request: Request,
    out: Path | None,
    command: str,
    predict: Sequence[str] = (),
    confirm: Sequence[str] = (),
) -> FinishedAnalysis:
    """`command` is how a reader of the report in `out` can repeat the analysis."""
    path = path_of(data)
    if out is not None:
        check_folder(out, path)
    outcome = analyze_sheet(data, request)
    finished = FinishedAnalysis(outcome, answer(outcome, predict, confirm))
    if out is not None:
        from taguchi_app.reporting.analysis_report import write_analysis_report

        _log.debug("Writing the report and analysis.json to %s", out)
        source, extra = path.name if path else "", [finished.answers.section()]
        finished.page = write_analysis_report(
            outcome.result, out, source=source, command=command, extra=extra
        )
        with saving(out) as scratch:
            write_text(scratch / "analysis.json", to_json(finished.document()))
    return finished
