"""Comparing a table of results, and what that leaves in its folder."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from taguchi_app.compare.origin import Origin
from taguchi_app.compare.report.page import comparison_report
from taguchi_app.compare.result import ComparisonResult
from taguchi_app.compare.results_file import results_from
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.results import ResultTable
from taguchi_app.core.files import to_json, write_text
from taguchi_app.core.front_end import own_command
from taguchi_app.reporting.manifest import check_folder, saving, write_unless_current
from taguchi_app.reporting.writer import write_report
from taguchi_app.tables.reader import read_table
from taguchi_app.tables.writer import write_table
from taguchi_app.tuning.outputs import TRIALS_FILE
from taguchi_app.tuning.running.trial import STORE_FILE

_log = logging.getLogger(__name__)
_DOCUMENT, _TABLE = "compare.json", "table3.csv"


def check_comparison_folder(out: Path, source: Path | None = None, *, runs: bool = False) -> None:
    """Refuse a folder in which a comparison would replace its `source`, or the user's files.

    `runs` says that the solvers will be run, so that there are trials to store and list.
    """
    names = [_DOCUMENT] if _is_table(source, out) else [_DOCUMENT, _TABLE]
    if runs:
        names += [TRIALS_FILE, STORE_FILE]
    check_folder(out, source, names)


def _is_table(source: Path | None, out: Path) -> bool:
    table = out / _TABLE
    return source is not None and source.exists() and table.exists() and source.samefile(table)


def compare_file(
    path: Path,
    out: Path,
    solvers: Sequence[str] | None = None,
    goal: str | None = None,
    **reading: str | None,
) -> ComparisonResult:
    """`reading` holds the options of `read_table`."""
    check_comparison_folder(out, path)
    return compare_results(*file_results(path, solvers, goal, **reading), out, path)


def file_results(
    path: Path, solvers: Sequence[str] | None = None, goal: str | None = None, **reading: str | None
) -> tuple[ResultTable, Origin]:
    table = read_table(path, **reading)
    results = results_from(table, solvers, goal)
    method = (
        f"{results.measure.plural.capitalize()} were read from {path.name}, one for each solver "
        f"and problem; {'lower' if results.measure.direction < 0 else 'higher'} is better."
    )
    command = command_line(solvers, {"from": path.as_posix(), "goal": goal, **reading})
    return results, Origin(f"from {path.name}", method, command, cautions=table.notes)


def compare_results(
    results: ResultTable,
    origin: Origin,
    out: Path | None,
    source: Path | None = None,
    trials: pd.DataFrame | None = None,
) -> ComparisonResult:
    """Write the report, table3.csv, compare.json and any trials.csv, but never over `source`."""
    comparison = compare_solvers(results)
    result = ComparisonResult(comparison, origin, trials, out and out / "report.html")
    if out:
        with saving(out) as scratch:
            if not _is_table(source, out):
                write_table(scratch / _TABLE, result.results)
            if trials is not None:
                write_table(scratch / TRIALS_FILE, trials)
            write_text(scratch / _DOCUMENT, to_json(result.to_dict()))
        sources = [_DOCUMENT] if trials is None else [_DOCUMENT, TRIALS_FILE]
        report = partial(comparison_report, comparison, origin)
        write_unless_current(out, sources, lambda: write_report(report(), out), report)
    for warning in result.warnings:
        _log.warning(warning)
    return result


def command_line(solvers: Sequence[str] | None, options: Mapping[str, object]) -> str:
    return own_command(["compare"], {**options, "solvers": solvers})
