"""Comparing a table of results and writing its output folder. Every comparison ends here."""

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
from taguchi_app.tuning.running.trial_files import STORE_FILE

_log = logging.getLogger(__name__)
_DOCUMENT = "compare.json"
_TABLE = "table3.csv"


def compare_results(
    results: ResultTable,
    origin: Origin,
    out: Path | None,
    source: Path | None = None,
    trials: pd.DataFrame | None = None,
) -> ComparisonResult:
    """Compare the solvers in a table of results, and write the outcome.

    Args:
        results: Each solver's result on each problem.
        origin: How the results were obtained.
        out: The folder for the report, table3.csv and compare.json, or None to write nothing.
        source: The file that the results were read from, which is never overwritten.
        trials: A row for each run, to be saved as trials.csv.
    """
    comparison = compare_solvers(results)
    result = ComparisonResult(comparison, origin, trials, out / "report.html" if out else None)
    if out:
        with saving(out) as scratch:
            if not _is_output_table(source, out):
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


def compare_file(
    path: Path,
    out: Path,
    solvers: Sequence[str] | None = None,
    goal: str | None = None,
    **reading: str | None,
) -> ComparisonResult:
    """Compare the solvers in a file of results. `reading` holds options for `read_table`."""
    check_comparison_folder(out, path)
    results, origin = file_results(path, solvers, goal, **reading)
    return compare_results(results, origin, out, path)


def file_results(
    path: Path, solvers: Sequence[str] | None = None, goal: str | None = None, **reading: str | None
) -> tuple[ResultTable, Origin]:
    """Read a file of results, and describe where they came from."""
    table = read_table(path, **reading)
    results = results_from(table, solvers, goal)
    method = (
        f"{results.measure.plural.capitalize()} were read from {path.name}, one for each solver "
        f"and problem; {'lower' if results.measure.direction < 0 else 'higher'} is better."
    )
    command = command_line(solvers, {"from": path.as_posix(), "goal": goal, **reading})
    return results, Origin(f"from {path.name}", method, command, warnings=table.notes)


def check_comparison_folder(out: Path, source: Path | None = None, *, runs: bool = False) -> None:
    """Raise InputError if a comparison in `out` would replace its `source` or a user's files.

    Pass `runs` if solvers will be run, since their trials are then stored and listed there too.
    """
    names = [_DOCUMENT] if _is_output_table(source, out) else [_DOCUMENT, _TABLE]
    if runs:
        names += [TRIALS_FILE, STORE_FILE]
    check_folder(out, source, names)


def command_line(solvers: Sequence[str] | None, options: Mapping[str, object]) -> str:
    """Return the `compare` command with these options."""
    return own_command(["compare"], {**options, "solvers": solvers})


def _is_output_table(source: Path | None, out: Path) -> bool:
    """Return whether `source` is the table3.csv in `out`."""
    table = out / _TABLE
    return source is not None and source.exists() and table.exists() and source.samefile(table)
