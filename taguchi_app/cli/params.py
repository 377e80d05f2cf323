"""`params`: print calibrated parameters in a format that another project reads."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from taguchi_app.cli import terminal
from taguchi_app.cli.options import argument, valued
from taguchi_app.core.errors import InputError

_Form = Literal["json", "toml", "yaml", "env", "args", "command"]


def command(
    file: Annotated[Path, argument("FILE", "A params.json, or the folder that holds one.")],
    form: Annotated[_Form, typer.Option("--format", help="The form to print.")] = "json",
    prefix: Annotated[str, typer.Option(help="With env: put this before each name.")] = "",
    instance: Annotated[str | None, valued("TEXT", "With command: fills in {instance}.")] = None,
    seed: Annotated[int | None, valued("N", "With command: fills in {seed}.")] = None,
) -> None:
    """Print calibrated parameters for another project.

    \b
    Examples:
      taguchi-app params reports/ga/params.json --format yaml
      taguchi-app params reports/ga --format env --prefix GA_ > ga.env
      taguchi-app params reports/my-study --format command
    """
    from taguchi_app.core.params import load_params_and_log, render_params

    if form == "command" and not prefix:
        from taguchi_app.tuning.targets.tuned_command import tuned_command

        return terminal.print_data(tuned_command(file, instance, seed))
    if instance is not None or seed is not None:
        raise InputError("--instance and --seed go with --format command.")
    return terminal.print_data(render_params(load_params_and_log(file), form, prefix))
