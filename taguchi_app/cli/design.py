"""The `design` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from taguchi_app.cli import terminal
from taguchi_app.cli.options import argument, flag, valued
from taguchi_app.core.shell import command_line
from taguchi_app.core.wording import count, listing

if TYPE_CHECKING:
    from taguchi_app.lab.worksheet import Worksheet

_MAX_RUNS_SHOWN = 36


def command(
    study: Annotated[str, argument("STUDY", "A study file, or ga, hs or vdo.")],
    out: Annotated[Path, valued("FILE", "The worksheet: .xlsx, .csv or .tsv.")],
    force: Annotated[bool, flag("--force", "Replace FILE if it exists.")] = False,
    replicates: Annotated[
        int | None, valued("N", "Readings a row, in place of the study's.")
    ] = None,
    randomize: Annotated[bool, flag("--randomize", "List the runs in a random order.")] = False,
    seed: Annotated[
        int | None, valued("N", "The seed of that order, in place of the study's.")
    ] = None,
) -> None:
    """Write a worksheet to fill in and analyse.

    \b
    Examples:
      taguchi-app design study.toml --out runs.xlsx
      taguchi-app design study.toml --out runs.csv --randomize --seed 7
    """
    from taguchi_app.lab.worksheet import reading_headings, write_worksheet
    from taguchi_app.tuning.study_file import read_study

    overrides = {"replicates": replicates, "seed": seed, "randomize": True if randomize else None}
    experiment = read_study(study, overrides)
    sheet, plan_location = write_worksheet(experiment, out, force)
    _show(sheet)
    kept = f"The goal, {experiment.goal.name}, is"
    columns = [sheet.reading_columns]
    if experiment.responses:
        names = [response.name for response in experiment.responses]
        kept = f"What is wanted of {listing(names)} is"
        columns = [reading_headings(name, experiment.replicates) for name in names]
    terminal.say(f"\nWrote {out}. {kept} kept in {plan_location}.")
    terminal.say(f"Enter the readings in {', '.join(map(_column_span, columns))}, and then run:")
    terminal.write(f"  {command_line(['taguchi-app', 'analyze', str(out)])}")
    if seed is not None and not experiment.randomize:
        terminal.note("Warning: --seed changes nothing without --randomize.")


def _show(sheet: "Worksheet") -> None:
    from taguchi_app.designs.confounding import describe
    from taguchi_app.reporting.effects import array_table

    inner = sheet.inner
    readings = count(sheet.readings, "reading")
    terminal.say(f"{inner.array_name}: {inner.runs} runs, and {readings} in all.")
    if sheet.outer:
        noise = listing(factor.name for factor in sheet.outer.factors)
        terminal.say(f"Each run meets {sheet.outer.runs} conditions of noise ({noise}).")
    for signal in sheet.experiment.signal:
        terminal.say(f"Each run is measured at {len(signal.levels)} values of {signal.name}.")
    if inner.runs <= _MAX_RUNS_SHOWN:
        terminal.write("")
        terminal.show([array_table(inner)])
    for title, lines in (("Confounding", describe(inner.confounding)), ("Notes", sheet.notes)):
        if lines:
            terminal.say("\n".join([f"\n{title}:", *(f"- {line}" for line in lines)]))


def _column_span(names: tuple[str, ...]) -> str:
    return listing(names) if len(names) < 3 else f"{names[0]} to {names[-1]}"
