"""The command `init`, which writes a starter study."""

from pathlib import Path
from typing import Annotated

from taguchi_app.cli import terminal
from taguchi_app.cli.options import argument


def command(
    folder: Annotated[Path, argument("[DIR]", "Where to write it.")] = Path(),
) -> None:
    """Write a small study that runs as it is, to adapt to your program.

    \b
    Examples:
      taguchi-app init my-study
      taguchi-app run my-study/study.toml
    """
    from taguchi_app.core.front_end import own_command
    from taguchi_app.tuning.starter import write_starter

    files = write_starter(folder)
    terminal.write("\n".join(f"Wrote {file}" for file in files))
    terminal.say("\nRun it as it is, then put your own program and factors in study.toml:")
    terminal.write(f"  {own_command(['run', str(files[0])], {})}")
