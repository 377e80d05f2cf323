"""Formatting values, environment variables and command lines for other programs."""

import re
import shlex
import sys
from collections.abc import Iterable, Mapping

from taguchi_app.core.errors import InputError


def as_text(value: object) -> str:
    """Format a value: numbers in full precision, booleans in lower case, and None as ""."""
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def command_line(words: Iterable[str], variables: Mapping[str, str] | None = None) -> str:
    """Quote a command for this system's shell: cmd.exe on Windows, and POSIX elsewhere.

    Args:
        words: The program and its arguments.
        variables: Environment variables to set for the command.
    """
    pairs = (variables or {}).items()
    if sys.platform == "win32":
        settings = [f"set {_escape_for_cmd(f'{name}={text}')}&&" for name, text in pairs]
        return " ".join([*settings, *map(_windows_word, words)])
    if all(re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) for name, _ in pairs):
        settings = [f"{name}={shlex.quote(text)}" for name, text in pairs]
    else:
        settings = ["env", *(shlex.quote(f"{name}={text}") for name, text in pairs)]
    return " ".join([*settings, *map(shlex.quote, words)])


def _windows_word(word: str) -> str:
    """Quote one argument in double quotes. cmd.exe would pass single quotes to the program."""
    if re.fullmatch(r"[\w@+=:,./\\{}-]+", word):
        return word

    def escape(match: re.Match[str]) -> str:
        backslashes, quote = match.groups()
        return 2 * backslashes + quote.replace('"', '\\"')

    # Backslashes are special only before a quote, which includes the closing one.
    inner = re.sub(r'(\\*)("|\Z)', escape, word)
    return _escape_for_cmd(f'"{inner}"') if re.search(r'["%]', word) else f'"{inner}"'


def _escape_for_cmd(text: str) -> str:
    return re.sub(r'["%^&|<>()]', r"^\g<0>", text)


def variable_names(names: Iterable[str], prefix: str = "") -> dict[str, str]:
    """Map each name to an environment variable: upper case, with `_` for other characters."""
    owners: dict[str, str] = {}
    for name in names:
        variable = prefix + re.sub(r"[^A-Z0-9]", "_", name.upper())
        variable = variable if re.match(r"[A-Z_]", variable) else f"_{variable}"
        if variable in owners:
            raise InputError(
                f"{owners[variable]!r} and {name!r} would both be the variable {variable}. "
                "Rename one."
            )
        owners[variable] = name
    return {name: variable for variable, name in owners.items()}
