"""The `suggest` command."""

from pathlib import Path
from typing import Annotated

from taguchi_app.cli import terminal
from taguchi_app.cli.options import argument, flag, valued
from taguchi_app.core.front_end import own_command
from taguchi_app.core.wording import quoted


def command(
    study: Annotated[
        str, argument("STUDY", "A study file, with the factors and the goal or responses.")
    ],
    out: Annotated[Path, valued("FILE", "The new worksheet: .xlsx, .csv or .tsv.")],
    results: Annotated[
        list[Path] | None, argument("RESULTS", "Tables of the results so far, if any.")
    ] = None,
    count: Annotated[int, valued("N", "How many runs to suggest.")] = 4,
    response: Annotated[list[str] | None, valued("A,B", "Columns of repeated readings.")] = None,
    with_results: Annotated[
        bool, flag("--with-results", "Copy the results into FILE, to analyse all runs together.")
    ] = False,
    replicates: Annotated[
        int | None, valued("N", "Readings a row, in place of the study's.")
    ] = None,
    seed: Annotated[int | None, valued("N", "The seed, in place of the study's.")] = None,
    force: Annotated[bool, flag("--force", "Replace FILE, unless it holds readings.")] = False,
    sheet: Annotated[str | None, valued("NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, valued("NAME", "The code page of a CSV file.")] = None,
    decimal: Annotated[str | None, valued("point|comma", "The decimal mark.")] = None,
) -> None:
    """Write a worksheet of the next runs, given the results so far.

    \b
    Examples:
      taguchi-app suggest study.toml runs.xlsx --count 4 --out more.xlsx
      taguchi-app suggest study.toml a.csv b.csv --out all.csv --with-results
    """
    from taguchi_app.lab.options import Request
    from taguchi_app.tuning.study_file import read_study
    from taguchi_app.tuning.suggesting.workflow import suggest_worksheet

    experiment = read_study(study, {"replicates": replicates, "seed": seed})
    tables = results or []
    request = Request(response=response, sheet=sheet, encoding=encoding, decimal=decimal)
    suggestion = suggest_worksheet(
        experiment, tables, request, count, out, force=force, with_results=with_results
    )
    terminal.show(suggestion.summary())
    for metrics in {earlier.other_metrics for earlier in suggestion.sheets} - {()}:
        terminal.note(
            f"Warning: {quoted(metrics)} is not the response that the study tuned, but these runs "
            f"follow the goal in {study}: {experiment.goal.phrase}. If it needs another, set "
            "`goal` in a copy of that file."
        )

    has_all_runs = suggestion.with_results or not tables
    next_tables = [out] if has_all_runs else [*tables, out]
    next_options = {
        "response": None if has_all_runs else response,
        "count": count,
        "out": out.with_stem(f"runs-from-{suggestion.first_number + len(suggestion.runs)}"),
    }
    terminal.say(f"\nWrote {out}. Enter the readings, and for more runs, hand it back:")
    terminal.write(f"  {own_command(['suggest', study, *map(str, next_tables)], next_options)}")
    if has_all_runs:
        terminal.say("To analyse them:")
        terminal.write(f"  {own_command(['analyze', str(out)], {})}")
        factors = experiment.factors
        if any(factor.range for factor in factors) and not any(factor.when for factor in factors):
            terminal.say("For runs between the levels, --fit linear or quadratic says more.")
    elif suggestion.can_copy_results:
        terminal.say("For one sheet of all runs, to analyse them together, add --with-results.")
