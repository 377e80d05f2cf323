"""Helpers that declare the commands' arguments and options, and the options that they share."""

from typing import Annotated, Any

import typer


def argument(metavar: str, text: str) -> Any:
    """Declare a positional argument."""
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def valued(metavar: str, text: str, least: int | None = None) -> Any:
    """Declare an option that takes a value, which must be at least `least` if that is given."""
    return typer.Option(metavar=metavar, help=text, min=least)


def flag(name: str, text: str) -> Any:
    """Declare an option that takes no value."""
    return typer.Option(name, help=text)


Json = Annotated[bool, flag("--json", "Print one JSON document.")]
Jobs = Annotated[int | None, valued("N", "Trials to run at once. [default: every core]")]
Fresh = Annotated[bool, flag("--fresh", "Set earlier results aside, and start again.")]
Reuse = Annotated[bool, flag("--reuse", "Keep stored trials although something has changed.")]
RetryFailed = Annotated[bool, flag("--retry-failed", "Run failed and timed-out trials again.")]
KeepGoing = Annotated[bool, flag("--keep-going", "Go on even if the first trials all fail.")]
Scheduler = Annotated[str | None, valued("ADDRESS", "Run the trials on this Dask scheduler.")]
