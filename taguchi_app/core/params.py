"""Parameter files: loading and writing them, and rendering them in other formats.

Other projects call `load_params`, so this module and its imports use only the standard library.
"""

import json
import logging
import math
import os
import re
import shlex
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError, refuse_newer_format
from taguchi_app.core.files import to_json, write_text
from taguchi_app.core.front_end import option
from taguchi_app.core.shell import as_text, command_line, variable_names
from taguchi_app.core.text import read_text

_log = logging.getLogger(__name__)
PARAMS_FILE = "params.json"
_FORMAT = 1
_EXAMPLE = '{"format": 1, "params": {"npop": 100}}'


def load_params(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The calibrated parameters that a study chose, by name.

    Parameters that lost to the baseline in their study's validation come with a RuntimeWarning.

    Args:
        path: A params.json, or the folder that holds one.
    """
    params, lost = _read(path)
    if lost:
        warnings.warn(lost, RuntimeWarning, stacklevel=2)
    return params


def params_for_use(path: str | os.PathLike[str]) -> dict[str, Any]:
    """`load_params` for the commands, which show what is logged."""
    params, lost = _read(path)
    if lost:
        _log.warning("%s", lost)
    return params


def lost_validation(validation: Any) -> str:
    """The warning for a validation, as a parameter file holds it, that the settings lost."""
    if not isinstance(validation, dict):
        return ""
    # Files from before `fails_more` have the counts alone.
    ours, theirs = validation.get("chosen_failed"), validation.get("baseline_failed")
    more = isinstance(ours, int) and isinstance(theirs, int) and ours > theirs
    if validation.get("verdict") == "worse":
        fault = "did worse than the baseline in their validation"
    elif validation.get("fails_more", more and validation.get("gain") is not None):
        fault = "failed more often than the baseline"
    else:
        return ""
    return f"The chosen settings {fault}. Keep the baseline, or tune again with more trials."


def _read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], str]:
    """The parameters, and the warning that goes with them, if any."""
    file, document = _document(path)
    params = _params_of(document, file)
    for name, value in params.items():
        if isinstance(value, list | dict) or (
            isinstance(value, float) and not math.isfinite(value)
        ):
            raise InputError(
                f"{file}: {name!r} is not a finite number, text, true, false or null. "
                f"A parameter file reads like {_EXAMPLE}."
            )
    provenance = document.get("provenance")
    lost = lost_validation(provenance.get("validation")) if isinstance(provenance, dict) else ""
    return params, lost and f"{file}: {lost}"


def load_provenance(path: str | os.PathLike[str]) -> dict[str, Any]:
    """How the parameters in a file that `load_params` accepts were found. It may be empty."""
    provenance = _document(path)[1].get("provenance")
    return provenance if isinstance(provenance, dict) else {}


def write_params(
    path: Path, study: str, params: Mapping[str, Any], provenance: Mapping[str, Any]
) -> None:
    document = {"format": _FORMAT, "study": study, "params": params, "provenance": provenance}
    write_text(path, to_json(document))


def _document(path: str | os.PathLike[str]) -> tuple[Path, Any]:
    file = Path(path)
    if file.is_dir():
        file /= PARAMS_FILE
    text = read_text(file, "parameter file")
    try:
        return file, json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON ({error}). It should read like {_EXAMPLE}.") from None


def _params_of(document: Any, file: Path) -> dict[str, Any]:
    if not isinstance(document, dict) or not document:
        raise InputError(f"{file} holds no parameters. It should read like {_EXAMPLE}.")
    enveloped = isinstance(document.get("params"), dict)
    version = document.get("format", _FORMAT)
    # A bare object, as `params --format json` prints, may have a factor named "format".
    if not enveloped and "params" not in document and type(document.get("format")) is not int:
        return document
    refuse_newer_format(file, version, _FORMAT)
    if version != _FORMAT or not enveloped:
        raise InputError(f"{file} is not a parameter file. It should read like {_EXAMPLE}.")
    return document["params"]


# YAML 1.1 reads these as booleans or as null, even as keys.
_YAML_WORDS = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")


def render_params(params: Mapping[str, Any], form: str, prefix: str = "") -> str:
    if prefix and (form != "env" or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", prefix)):
        raise InputError(
            f"{option('prefix')} goes with {option('format', 'env')}, and holds letters, digits "
            "and _."
        )
    if form == "json":
        return to_json(params)
    if form == "args":
        return command_line(word for pair in params.items() for word in _argument(*pair)) + "\n"
    if form == "env":
        variables = variable_names(params, prefix)
        lines = [f"{variables[name]}={shlex.quote(as_text(params[name]))}" for name in params]
    elif form == "yaml":
        lines = [f"{_key(name)}: {_scalar(value)}" for name, value in params.items()]
    else:
        lines = [
            f"{'# TOML has no null: ' if value is None else ''}{_key(name)} = {_scalar(value)}"
            for name, value in params.items()
        ]
    return "".join(f"{line}\n" for line in lines)


def _argument(name: str, value: Any) -> list[str]:
    if value is None:
        return []
    text = as_text(value)
    # Apart, a value that starts with a dash would be read as another option.
    return [f"--{name}={text}"] if text.startswith("-") else [f"--{name}", text]


def _key(name: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", name) and name.lower() not in _YAML_WORDS
    return name if plain else _quoted(name)


def _scalar(value: Any) -> str:
    """A spelling that TOML, YAML 1.1 and YAML 1.2 all read alike."""
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, float) and "." not in repr(value):
        return repr(value).replace("e", ".0e")
    return "null" if value is None else as_text(value)


def _quoted(text: str) -> str:
    def escaped(character: str) -> str:
        if character in '"\\':
            return f"\\{character}"
        return character if character.isprintable() else f"\\U{ord(character):08X}"

    return f'"{"".join(map(escaped, text))}"'
