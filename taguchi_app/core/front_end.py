"""Naming an option as the caller would write it: `fresh=True` in Python, `--fresh` in a shell.

The library builds its messages with `option` and `same_call`, and never spells a flag itself.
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
    """Python's wording, which other front ends override."""

    same_call = "the same call"

    def option(self, name: str, value: Any) -> str:
        return f"`{name}`" if value is None else f"{name}={value!r}"

    study_key = option


class Shell(FrontEnd):
    same_call = "the same command"

    def option(self, name: str, value: Any) -> str:
        return command_line(_words(name, value))

    def study_key(self, name: str, value: Any) -> str:
        if isinstance(value, Mapping):
            return f"{name} = {{ {', '.join(self.study_key(*pair) for pair in value.items())} }}"
        is_literal = isinstance(value, str) and "\\" in value and "'" not in value
        return f"{name} = '{value}'" if is_literal else f"{name} = {json.dumps(value)}"


# Not a context variable, which the threads that run trials would not inherit.
_current = FrontEnd()


def option(name: str, value: Any = None) -> str:
    """An option by its Python name, alone or with a value. True stands for a flag."""
    return _current.option(name, value)


def study_key(name: str, value: Any) -> str:
    """A key with its value, as an argument in Python or as a line of a study file."""
    return _current.study_key(name, value)


def same_call() -> str:
    """As in "the same command resumes"."""
    return _current.same_call


@contextmanager
def called_from(front_end: FrontEnd) -> Iterator[None]:
    global _current
    before, _current = _current, front_end
    try:
        yield
    finally:
        _current = before


def own_command(words: list[str], options: Mapping[str, Any]) -> str:
    """A taguchi-app command to copy. An option that is None is left out, and True is a flag."""
    given = (_words(name, value) for name, value in options.items() if value is not None)
    return command_line(["taguchi-app", *words, *(word for part in given for word in part)])


def as_started(words: list[str]) -> str:
    """A command to run next, which starts the program as this process was started.

    In an environment that is not activated, `taguchi-app` alone would not be found.
    """
    if shutil.which("taguchi-app"):
        return own_command(words, {})
    is_module = Path(sys.argv[0]).name == "__main__.py"
    program = [sys.orig_argv[0], "-m", "taguchi_app"] if is_module else [sys.argv[0]]
    return command_line([*program, *words])


def _words(name: str, value: Any) -> list[str]:
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return [flag]
    return [flag, ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)]
