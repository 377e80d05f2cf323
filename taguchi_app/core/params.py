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
from taguchi_app.core.wording import listing

_log = logging.getLogger(__name__)
PARAMS_FILE = "params.json"
_FORMAT = 1
_EXAMPLE = '{"format": 1, "params": {"npop": 100}}'


def load_params(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Load the parameters that a study chose, as a dict by name.

    A RuntimeWarning is issued if they lost to the baseline in the study's validation, on one
    response or on all, or if they do not keep a limit.

    Args:
        path: A params.json, or the folder that holds one.
    """
    params, warning = _read(path)
    if warning:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return params


def load_params_and_log(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Load parameters like `load_params`, but log the warning, so that a command shows it."""
    params, warning = _read(path)
    if warning:
        _log.warning("%s", warning)
    return params


def load_provenance(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Load a parameter file's record of how its parameters were found. It may be empty."""
    provenance = _read_json(path)[1].get("provenance")
    return provenance if isinstance(provenance, dict) else {}


def write_params(
    path: Path, study: str, params: Mapping[str, Any], provenance: Mapping[str, Any]
) -> None:
    """Write a parameter file, with the study's name and a record of how it was run."""
    document = {"format": _FORMAT, "study": study, "params": params, "provenance": provenance}
    write_text(path, to_json(document))


def validation_warning(validation: Any) -> str:
    """Return a warning if the chosen settings lost to the baseline, and otherwise "".

    Args:
        validation: The validation as a parameter file stores it, or None.
    """
    if not isinstance(validation, dict):
        return ""
    if validation.get("verdict") == "worse":
        fault = "did worse than the baseline in their validation"
    elif _fails_more(validation):
        fault = "failed more often than the baseline"
    else:
        return ""
    beyond = limits_exceeded(validation, "baseline")
    if beyond:
        return (
            f"The chosen settings {fault}, but the baseline did not keep the limit on "
            f"{listing(beyond)}. Tune again with more trials."
        )
    return f"The chosen settings {fault}. Keep the baseline, or tune again with more trials."


def limits_exceeded(validation: Any, arm: str) -> list[str]:
    """Return the responses on which the "chosen" or the "baseline" had a mean beyond a limit."""
    tests = {name: limit.get(arm) for name, limit in _entries(validation, "limits").items()}
    return [
        name for name, test in tests.items() if isinstance(test, dict) and not test.get("within")
    ]


def limit_warning(validation: Any, found_none_within_limits: bool) -> str:
    """Return a warning if the chosen settings do not keep the study's limits, and otherwise ""."""
    if found_none_within_limits:
        return (
            "The chosen settings do not keep the limits, since the study found none that do. "
            "Loosen a limit, or try other levels."
        )
    beyond = limits_exceeded(validation, "chosen")
    if not beyond:
        return ""
    if validation.get("verdict") == "limit broken":
        fault = f"broke the limit on {listing(beyond)} in their validation"
    else:
        fault = f"may break the limit on {listing(beyond)}: their validation did not stay within it"
    return f"The chosen settings {fault}. Tune again with a tighter limit, or with more trials."


def _trade_off_warning(validation: Any) -> str:
    if not isinstance(validation, dict) or validation.get("verdict") != "trade-off":
        return ""
    responses = _entries(validation, "responses")
    lost = [name for name, compared in responses.items() if compared.get("verdict") == "worse"]
    return (
        f"The chosen settings are a trade-off: they did worse than the baseline on "
        f"{listing(lost)}. The study's report says what they gain for that."
    )


def _entries(validation: Any, key: str) -> dict[str, dict[str, Any]]:
    """Return a stored validation's table by response. A user may have edited it into anything."""
    table = validation.get(key) if isinstance(validation, dict) else None
    if not isinstance(table, dict):
        return {}
    return {name: entry for name, entry in table.items() if isinstance(entry, dict)}


def _fails_more(validation: dict[str, Any]) -> bool:
    if "fails_more" in validation:
        return bool(validation["fails_more"])
    # Older files have only the counts.
    chosen = validation.get("chosen_failed")
    baseline = validation.get("baseline_failed")
    if not isinstance(chosen, int) or not isinstance(baseline, int):
        return False
    return chosen > baseline and validation.get("gain") is not None


def _read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], str]:
    """Return a file's parameters, and the warning about their validation or ""."""
    file, document = _read_json(path)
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
    if isinstance(provenance, dict):
        validation = provenance.get("validation")
        warning = (
            limit_warning(validation, provenance.get("none_within_limits") is True)
            or validation_warning(validation)
            or _trade_off_warning(validation)
        )
        if warning:
            return params, f"{file}: {warning}"
    return params, ""


def _read_json(path: str | os.PathLike[str]) -> tuple[Path, Any]:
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
    has_envelope = isinstance(document.get("params"), dict)
    version = document.get("format", _FORMAT)
    # A bare object, as `params --format json` prints, may have a factor named "format".
    if not has_envelope and "params" not in document and type(document.get("format")) is not int:
        return document
    refuse_newer_format(file, version, _FORMAT)
    if version != _FORMAT or not has_envelope:
        raise InputError(f"{file} is not a parameter file. It should read like {_EXAMPLE}.")
    return document["params"]


# YAML 1.1 reads these as booleans or as null, even as keys.
_YAML_WORDS = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")


def render_params(params: Mapping[str, Any], form: str, prefix: str = "") -> str:
    """Render parameters as text for another program.

    Args:
        params: The parameters by name.
        form: "json", "toml", "yaml", "env" for shell variables, or "args" for a command line.
        prefix: Goes before each variable's name, in the form "env" only.
    """
    if prefix and (form != "env" or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", prefix)):
        raise InputError(
            f"{option('prefix')} goes with {option('format', 'env')}, and holds letters, digits "
            "and _."
        )
    if form == "json":
        return to_json(params)
    if form == "args":
        words = []
        for name, value in params.items():
            words += _argument(name, value)
        return command_line(words) + "\n"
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
    # As a separate word, a value that starts with a dash would be read as another option.
    return [f"--{name}={text}"] if text.startswith("-") else [f"--{name}", text]


def _key(name: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", name) and name.lower() not in _YAML_WORDS
    return name if plain else _quoted(name)


def _scalar(value: Any) -> str:
    """Format a value so that TOML, YAML 1.1 and YAML 1.2 all read it alike."""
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
