"""The `analyze` command."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from taguchi_app.cli import terminal
from taguchi_app.core.shell import command_line


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV or text file, or a workbook.")
    ],
    response: Annotated[list[str] | None, _option("A,B", "Columns of repeated readings.")] = None,
    factors: Annotated[list[str] | None, _option("A,B", "Columns of the factors.")] = None,
    goal: Annotated[
        str | None,
        _option(
            "NAME",
            "smaller, larger, nominal, nominal-adjusted, nominal-variance, target or dynamic. "
            "Default: the worksheet's goal, or else smaller.",
        ),
    ] = None,
    target: Annotated[float | None, _option("NUMBER", "The value to aim at.")] = None,
    target_value: Annotated[float | None, _option("NUMBER", "The same as --target.")] = None,
    interactions: Annotated[list[str] | None, _option("A:B,C:D", "Pairs to model.")] = None,
    pool: Annotated[list[str] | None, _option("A,B", "Terms to pool into error, or auto.")] = None,
    signal: Annotated[
        str | None,
        _option("COLUMN|1,2,3", "The signal's column, or its value in each column of readings."),
    ] = None,
    reference: Annotated[
        str | None,
        _option(
            "SIGNAL,Y",
            "The point that a dynamic line passes through. Y may be average, for each run's own "
            "there. The word intercept fixes no point.",
        ),
    ] = None,
    fit: Annotated[
        list[str] | None,
        _option(
            "MODEL",
            "Fit a regression equation: linear, squares, interactions, quadratic, or terms such "
            "as A,B,A:B,A^2.",
        ),
    ] = None,
    categorical: Annotated[
        list[str] | None, _option("A,B", "Factors whose numbers are only labels, for --fit.")
    ] = None,
    baseline: Annotated[
        list[str] | None, _option("A=1,B=2", "Today's levels, to predict the gain over them.")
    ] = None,
    ln_s: Annotated[
        bool, typer.Option("--ln-s", help="Also analyse ln(s), the log of each run's scatter.")
    ] = False,
    predict: Annotated[
        list[str] | None, _option("A=1,B=2", "Predict at these levels, and the best of the rest.")
    ] = None,
    confirm: Annotated[
        list[str] | None,
        _option(
            "Y1,Y2",
            "Check a confirmation run, made at the best levels or those of --predict. Repeat for "
            "more runs.",
        ),
    ] = None,
    combine: Annotated[
        list[str] | None,
        _option(
            "A,KEY=VALUE",
            "One of several responses: its columns, then any of goal, target, weight, at_most, "
            "at_least, low, high and name. Repeat for each. Default: the worksheet's responses.",
        ),
    ] = None,
    method: Annotated[
        str | None, _option("NAME", "How to combine: grey (the default), desirability or topsis.")
    ] = None,
    confidence: Annotated[float, _option("LEVEL", "Of intervals and tests. Default: 0.95.")] = 0.95,
    run: Annotated[str | None, _option("COLUMN", "The column that numbers the runs.")] = None,
    block: Annotated[
        list[str] | None, _option("A,B", "Columns of conditions that all runs share.")
    ] = None,
    noise: Annotated[
        list[str] | None, _option("A,B", "Columns of noise, or of replicate numbers.")
    ] = None,
    sn: Annotated[
        str | None, _option("COLUMN", "A column of S/N ratios, to analyse as it is.")
    ] = None,
    ignore: Annotated[list[str] | None, _option("A,B", "Columns to leave out.")] = None,
    keep_rows: Annotated[list[str] | None, _option("11,13-15", "Rows to count as runs.")] = None,
    skip_rows: Annotated[list[str] | None, _option("11,13-15", "Rows to leave out.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _option("NAME", "A CSV file's code page.")] = None,
    decimal: Annotated[str | None, _option("point|comma", "The file's decimal mark.")] = None,
    out: Annotated[Path | None, _option("DIR", "Write the report, plots and tables here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Analyse the results of an experiment.

    FILE has a row for each run, or for each reading. Columns that you do not name are inferred,
    and the output says how.

    \b
    Examples:
      taguchi-app analyze runs.xlsx --out results
      taguchi-app analyze data.csv --goal larger --interactions A:B --pool C
      taguchi-app analyze data.csv --predict speed=800 --confirm 4.1,4.3
      taguchi-app analyze data.csv --fit quadratic --baseline speed=800,feed=0.2
      taguchi-app analyze a.csv --combine hv,goal=larger --combine ms,at_most=8
    """
    from taguchi_app.cli import analysis_screen
    from taguchi_app.lab.options import Request, parse_combine, typed_reference
    from taguchi_app.lab.workflow import run_analysis

    request = Request(
        response=response,
        factors=factors,
        goal=goal,
        target=target,
        target_value=target_value,
        interactions=interactions,
        pool=pool,
        signal=signal,
        reference=None if reference is None else typed_reference(reference),
        fit=fit,
        categorical=categorical,
        baseline=",".join(baseline) if baseline else None,
        ln_s=ln_s,
        combine=parse_combine(combine) if combine else None,
        method=method,
        confidence=confidence,
        run=run,
        block=block,
        noise=noise,
        sn=sn,
        ignore=ignore,
        keep_rows=keep_rows,
        skip_rows=skip_rows,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    typed_command = command_line(["taguchi-app", *sys.argv[1:]])
    finished = run_analysis(file, request, out, typed_command, predict or (), confirm or ())
    if as_json:
        terminal.print_json(finished.document())
        for warning in finished.outcome.result.warnings:
            terminal.note(f"Warning: {warning}")
    else:
        analysis_screen.show(finished)
