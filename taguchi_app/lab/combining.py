"""Several responses, each with its own columns, goal and weight."""

from collections.abc import Mapping, Sequence
from typing import Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.front_end import option
from taguchi_app.core.goals import CustomGoal, resolve_target
from taguchi_app.lab.names import find_columns, stem
from taguchi_app.lab.number_lists import typed_number
from taguchi_app.tables.table import Sheet

Combine = Mapping[str, str | CustomGoal | Mapping[str, Any]]

_NUMBER_KEYS = ("target", "target_value", "weight", "low", "high")
_KEYS = ("columns", "goal", *_NUMBER_KEYS)


def response_name(columns: Sequence[str]) -> str:
    """The name of the one column, or what numbered columns share, unless that is just "y"."""
    if len(columns) == 1:
        return columns[0]
    stems = {stem(column) for column in columns}
    common = stems.pop() if len(stems) == 1 else None
    return common if common and len(common) > 1 else "response"


def parse_combine(texts: Sequence[str]) -> Combine:
    """From the command line's form: "wear1,wear2,goal=smaller,weight=2,name=wear"."""
    combine = {}
    for text in texts:
        pieces = text.split(",")
        settings: dict[str, Any] = {}
        while len(pieces) > 1 and "=" in pieces[-1]:
            key, _, value = (part.strip() for part in pieces.pop().partition("="))
            settings[key] = typed_number(value, key) if key in _NUMBER_KEYS else value
        settings["columns"] = ",".join(pieces)
        name = settings.pop("name", settings["columns"].strip())
        if name in combine:
            raise InputError(
                f"{option('combine')} gives the response {name!r} twice. Give it once."
            )
        combine[name] = settings
    return combine


def combined_keys(combine: Combine | None) -> dict[str, dict[str, Any]]:
    """Check the option `combine`, and return the keys that it gives for each response."""
    if combine is None:
        return {}
    if not isinstance(combine, Mapping) or len(combine) < 2:
        raise InputError(
            f"Combining takes at least two responses. Give {option('combine')} each of them, with "
            "its goal."
        )
    responses = {}
    for name, spec in combine.items():
        keys = dict(spec) if isinstance(spec, Mapping) else {"goal": spec}
        for key in keys:
            if key not in _KEYS:
                raise InputError(
                    f"The response {name!r} has the unknown key {key!r}. "
                    f"{suggestion(str(key), _KEYS)}"
                )
        if "target_value" in keys:
            keys["target"] = resolve_target(keys.get("target"), keys.pop("target_value"))
        keys.setdefault("columns", name)
        responses[str(name)] = keys
    return responses


def combined_columns(table: Sheet, combine: Combine | None) -> dict[str, tuple[str, ...]]:
    """Return the columns of each response in the option `combine`."""
    columns = {}
    for name, keys in combined_keys(combine).items():
        columns[name] = find_columns(table, keys["columns"])
        if not columns[name]:
            raise InputError(f"The response {name!r} has no columns. Name them first.")
    return columns
