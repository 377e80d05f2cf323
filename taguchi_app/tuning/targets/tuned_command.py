"""The study's command line with the chosen values filled in."""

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
_DESCRIBED = "the command "


def command_record(
    command: Iterable[Any], env: Mapping[str, Any], target: CommandTarget
) -> dict[str, Any]:
    """What params.json needs for `tuned_command`. It names a folder only if the command does."""
    unplaced = [name for name in target.placeholders.factors if name not in target.used]
    return {
        "arguments": [
            list(map(as_text, part)) if isinstance(part, list | tuple) else as_text(part)
            for part in command
        ],
        "env": {target.variables[n]: f"{{{n}}}" for n in unplaced if n in target.variables}
        | {variable: as_text(text) for variable, text in env.items()},
        "study_dir": str(target.placeholders.folder) if "study_dir" in target.used else None,
        "templates": list(target.staging.templates) if target.staging else [],
    }


def tuned_command(
    path: str | os.PathLike[str], instance: str | None = None, seed: int | None = None
) -> str:
    """A line for a shell. `{instance}` and `{seed}` stay as they are unless they are given."""
    params, provenance = load_params_and_log(path), load_provenance(path)
    try:
        record = provenance.get("command_line") or _from_description(provenance["target"])
        factors = tuple(provenance.get("factors") or params)
        placeholders = Placeholders(factors, Path(record.get("study_dir") or ""), True)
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
        params, instance or "{instance}", "{seed}" if seed is None else seed
    )
    used = {name for part in (*templates_in(arguments), *env.values()) for name in part.names}
    if left := [name for name, value in given.items() if value is None and name in used]:
        _log.info("Add %s to fill in the rest.", listing(map(option, left)))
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
    if not target.startswith(_DESCRIBED):
        raise KeyError(target)
    return {"arguments": shlex.split(target.removeprefix(_DESCRIBED))}
