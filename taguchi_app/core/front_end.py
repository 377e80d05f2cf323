"""Formatting options for messages: `fresh=True` in Python, and `--fresh` in a shell.

The library builds its messages with `option` and `same_call`, and never writes a flag itself.
"""

import json
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from taguchi_app.core.shell import command_line


class FrontEnd:
    """Formats options as Python arguments. Other front ends override its methods."""

    same_call = "the same call"

    def option(self, name: str, value: Any) -> str:
        return f"`{name}`" if value is None else f"{name}={value!r}"

    study_key = option


class Shell(FrontEnd):
    """Formats options as command-line flags, and study keys as lines of TOML."""

    same_call = "the same command"

    def option(self, name: str, value: Any) -> str:
        return command_line(_option_words(name, value))

    def study_key(self, name: str, value: Any) -> str:
        if isinstance(value, Mapping):
            return f"{name} = {{ {', '.join(self.study_key(*pair) for pair in value.items())} }}"
        is_literal = isinstance(value, str) and "\\" in value and "'" not in value
        return f"{name} = '{value}'" if is_literal else f"{name} = {json.dumps(value)}"


# A global, because the threads that run trials would not inherit a context variable.
_current = FrontEnd()


def option(name: str, value: Any = None) -> str:
    """Format an option, given by its Python name, for the current front end.

    Args:
        name: The name of the Python argument.
        value: The value to show. None shows the name alone, and True stands for a flag.
    """
    return _current.option(name, value)


def study_key(name: str, value: Any) -> str:
    """Format a study's key and value: as an argument in Python, or a line of a study file."""
    return _current.study_key(name, value)


def same_call() -> str:
    """Return "the same call" or "the same command", to suit the current front end."""
    return _current.same_call


@contextmanager
def called_from(front_end: FrontEnd) -> Iterator[None]:
    """Make `front_end` the current front end for the duration of the block."""
    global _current
    before = _current
    _current = front_end
    try:
        yield
    finally:
        _current = before


def own_command(words: list[str], options: Mapping[str, Any]) -> str:
    """Return a taguchi-app command line that the user can copy.

    Args:
        words: The subcommand and its positional arguments.
        options: Options by their Python names. None leaves one out, and True makes it a flag.
    """
    command = ["taguchi-app", *words]
    for name, value in options.items():
        if value is not None:
            command += _option_words(name, value)
    return command_line(command)


def as_started(words: list[str]) -> str:
    """Return a command line that starts the program the way this process was started.

    In a virtual environment that is not activated, a bare `taguchi-app` would not be found.
    """
    if shutil.which("taguchi-app"):
        return own_command(words, {})
    is_module = Path(sys.argv[0]).name == "__main__.py"
    program = [sys.orig_argv[0], "-m", "taguchi_app"] if is_module else [sys.argv[0]]
    return command_line([*program, *words])


def _option_words(name: str, value: Any) -> list[str]:
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return [flag]
    return [flag, ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)]
