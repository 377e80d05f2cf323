"""Comparing a table of results and writing its output folder. Every comparison ends here."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from taguchi_app.compare.answer import comparison_record
from taguchi_app.compare.origin import Origin
from taguchi_app.compare.record import ComparisonRecord
from taguchi_app.compare.report.page import comparison_report
from taguchi_app.compare.response_headings import doubt_about_solvers, with_joined_headings
from taguchi_app.compare.responses_file import (
    is_long,
    only_response,
    responses_from,
    typed_responses,
)
from taguchi_app.compare.result import ComparisonResult
from taguchi_app.compare.results_file import results_from
from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.statistics.results import ResultTable
from taguchi_app.core.errors import InputError
from taguchi_app.core.files import to_json, write_text
from taguchi_app.core.front_end import option, own_command
from taguchi_app.core.grades import Method, parse_method
from taguchi_app.core.wording import listing
from taguchi_app.reporting.manifest import check_folder, saving, write_unless_current
from taguchi_app.reporting.writer import write_report
from taguchi_app.tables.layout import find_table
from taguchi_app.tables.reader import decimal_mark, read_grid
from taguchi_app.tables.table import Sheet
from taguchi_app.tables.writer import write_table
from taguchi_app.tuning.outputs import TRIALS_FILE
from taguchi_app.tuning.running.trial_files import STORE_FILE

_log = logging.getLogger(__name__)
_DOCUMENT = "compare.json"
_TABLE = "table3.csv"


def compare_results(
    results: ResultTable, origin: Origin, out: Path | None, *, trials: pd.DataFrame | None = None
) -> ComparisonResult:
    """Compare the solvers in a table of one response, and write the outcome."""
    record = comparison_record([ComparedResponse.alone(results)], origin)
    return write_comparison(record, out, trials=trials)


def write_comparison(
    record: ComparisonRecord,
    out: Path | None,
    source: Path | None = None,
    trials: pd.DataFrame | None = None,
) -> ComparisonResult:
    """Write a comparison's files, and show its warnings.

    Args:
        record: The comparison.
        out: The folder for the report, table3.csv and compare.json, or None to write nothing.
        source: The file that the results were read from, which is never overwritten.
        trials: A row for each run, to be saved as trials.csv.
    """
    result = ComparisonResult(record, trials, out / "report.html" if out else None)
    if out:
        with saving(out) as scratch:
            if not _is_output_table(source, out):
                write_table(scratch / _TABLE, result.results)
            if trials is not None:
                write_table(scratch / TRIALS_FILE, trials)
            write_text(scratch / _DOCUMENT, to_json(result.to_dict()))
        sources = [_DOCUMENT] if trials is None else [_DOCUMENT, TRIALS_FILE]
        report = partial(comparison_report, record)
        write_unless_current(out, sources, lambda: write_report(report(), out), report)
    for warning in result.warnings:
        _log.warning(warning)
    return result


def compare_file(
    path: Path,
    out: Path,
    solvers: Sequence[str] | None = None,
    goal: str | None = None,
    responses: Sequence[str] = (),
    method: str | None = None,
    **reading: str | None,
) -> ComparisonResult:
    """Compare the solvers in a file of results, and write the outcome to `out`."""
    check_comparison_folder(out, path)
    return write_comparison(
        file_record(path, solvers, goal, responses, method, **reading), out, path
    )


def file_record(
    path: Path,
    solvers: Sequence[str] | None = None,
    goal: str | None = None,
    responses: Sequence[str] = (),
    method: str | None = None,
    **reading: str | None,
) -> ComparisonRecord:
    """Read a file of results, and compare its solvers.

    Args:
        path: The file.
        solvers: The solvers to test. By default, all but the references.
        goal: The goal of the results, or of each response that has none of its own.
        responses: Each response as it is typed, such as "IGD,goal=smaller".
        method: How to combine the responses for the ranking.
        **reading: The options `sheet`, `encoding` and `decimal`.
    """
    declared = typed_responses(responses, goal)
    if method is not None and len(declared) < 2:
        raise InputError(
            f"{option('method')} combines several responses. Give {option('response')} for each."
        )
    combine_by = Method.GREY if method is None else parse_method(method)
    table = _read_sheet(path, **reading)
    if not declared and not is_long(table):
        results, origin = _by_solver_columns(path, table, solvers, goal, reading)
        return comparison_record([ComparedResponse.alone(results)], origin)
    compared = responses_from(table, declared or [only_response(table, goal)], solvers)
    goals = listing(f"{each.name} ({each.response.goal.phrase})" for each in compared)
    sentence = f"The results for {goals} were read from {path.name}."
    if any(each.comparison.results.runs is not None for each in compared):
        sentence += " A solver's result on a problem is the mean of its runs."
    words = [word for text in responses for word in ("--response", text)]
    options = {"goal": goal, "method": method, **reading, "solvers": solvers}
    command = own_command(["compare", "--from", path.as_posix(), *words], options)
    origin = Origin(f"from {path.name}", sentence, command, warnings=table.notes)
    return comparison_record(compared, origin, combine_by)


def file_results(
    path: Path, solvers: Sequence[str] | None = None, goal: str | None = None, **reading: str | None
) -> tuple[ResultTable, Origin]:
    """Read a file of one response, and describe where it came from."""
    record = file_record(path, solvers, goal, (), None, **reading)
    return record.main.results, record.origin


def _read_sheet(
    path: Path, sheet: str | None = None, encoding: str | None = None, decimal: str | None = None
) -> Sheet:
    grid = with_joined_headings(read_grid(path, sheet, encoding))
    return replace(find_table(grid), decimal=decimal_mark(decimal))


def _by_solver_columns(
    path: Path,
    table: Sheet,
    solvers: Sequence[str] | None,
    goal: str | None,
    reading: Mapping[str, str | None],
) -> tuple[ResultTable, Origin]:
    """Read a table with a row for each problem, and a column for each solver."""
    results = results_from(table, solvers, goal)
    doubt = doubt_about_solvers(table, results.solvers, were_named=solvers is not None)
    method = (
        f"{results.measure.plural.capitalize()} were read from {path.name}, one for each solver "
        f"and problem; {'lower' if results.measure.direction < 0 else 'higher'} is better."
    )
    command = command_line(solvers, {"from": path.as_posix(), "goal": goal, **reading})
    warnings = [*table.notes, doubt] if doubt else table.notes
    return results, Origin(f"from {path.name}", method, command, warnings, headline_warning=doubt)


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
