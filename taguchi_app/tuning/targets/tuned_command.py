"""Records a study's command in params.json, and prints it with the chosen values filled in."""

import logging
import os
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.params import load_params_and_log, load_provenance
from taguchi_app.core.shell import as_text, command_line
from taguchi_app.core.wording import listing
from taguchi_app.tuning.targets.command import CommandTarget
from taguchi_app.tuning.targets.placeholders import Placeholders, fill_arguments, templates_in

_log = logging.getLogger(__name__)
_DESCRIPTION_PREFIX = "the command "


def command_record(
    command: Iterable[Any], env: Mapping[str, Any], target: CommandTarget
) -> dict[str, Any]:
    """Return what params.json must hold for `tuned_command`."""
    used = target.used_placeholders
    arguments = [
        list(map(as_text, part)) if isinstance(part, list | tuple) else as_text(part)
        for part in command
    ]
    # A factor without a placeholder can reach the program only through its variable.
    variables = {
        target.variables[name]: f"{{{name}}}"
        for name in target.placeholders.factors
        if name not in used and name in target.variables
    }
    variables |= {variable: as_text(text) for variable, text in env.items()}
    return {
        "arguments": arguments,
        "env": variables,
        "study_dir": str(target.placeholders.folder) if "study_dir" in used else None,
        "templates": list(target.staging.templates) if target.staging else [],
    }


def tuned_command(
    path: str | os.PathLike[str], instance: str | None = None, seed: int | None = None
) -> str:
    """Return the study's command with its chosen values, as a line for a shell.

    Args:
        path: The study's params.json, or its output folder.
        instance: The text for `{instance}`. Without it, that placeholder stays.
        seed: The number for `{seed}`. Without it, that placeholder stays.
    """
    params = load_params_and_log(path)
    provenance = load_provenance(path)
    try:
        record = provenance.get("command_line") or _from_description(provenance["target"])
        factors = tuple(provenance.get("factors") or params)
        study_folder = Path(record.get("study_dir") or "")
        placeholders = Placeholders(factors, study_folder, has_instances=True)
        arguments = placeholders.parse_arguments(record["arguments"])
        env = {name: placeholders.parse(text) for name, text in record.get("env", {}).items()}
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError):
        raise InputError(
            f"{path} is not from a study of a command, so it has no command line. "
            f"{option('format', 'args')} prints its parameters as arguments."
        ) from None
    given = {"instance": instance, "seed": seed}
    values = placeholders.values(
        params, instance if instance else "{instance}", "{seed}" if seed is None else seed
    )
    used = {name for part in (*templates_in(arguments), *env.values()) for name in part.names}
    unfilled = [name for name, value in given.items() if value is None and name in used]
    if unfilled:
        _log.info("Add %s to fill in the rest.", listing(map(option, unfilled)))
    if templates := record.get("templates"):
        _log.warning(
            "The program also reads %s, which the study wrote from a template. Put the chosen "
            "values there too.",
            listing(templates),
        )
    variables = {name: text.fill(values) for name, text in env.items() if text.is_active(values)}
    return command_line(fill_arguments(arguments, values), variables) + "\n"


def _from_description(target: str) -> dict[str, Any]:
    """Recover the command from an old params.json, which has only this description of it."""
    if not target.startswith(_DESCRIPTION_PREFIX):
        raise KeyError(target)
    return {"arguments": shlex.split(target.removeprefix(_DESCRIPTION_PREFIX))}
