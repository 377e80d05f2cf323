"""The command `status`, which shows a study's progress from another terminal."""

from pathlib import Path
from typing import Annotated

from taguchi_app.cli import terminal
from taguchi_app.cli.options import Json, argument


def command(
    folder: Annotated[Path, argument("DIR", "The study's output folder.")], as_json: Json = False
) -> None:
    """Show how far a study has come, and the best so far.

    \b
    Examples:
      taguchi-app status reports/my-study
      taguchi-app status reports/my-study --json
    """
    from taguchi_app.tuning.status import status, status_summary

    study_status = status(folder)
    if as_json:
        terminal.print_json(study_status)
    else:
        terminal.show(status_summary(study_status, folder))
