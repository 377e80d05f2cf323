"""What must stay the same for stored trials to be used again, as a versioned record."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from taguchi_app.core.errors import refuse_newer_format
from taguchi_app.core.factors import Factor, Settings

# Keys of `Identity.code` that are not the names of files.
FUNCTION, SOLVER_CODE, FIXED_PARAMS = "<function>", "<solver code>", "<fixed parameters>"
SEARCH = "<search>"  # a user's own
BUILT_IN = "<built-in>"  # only in the identity of what ships with the package

_FORMAT = 2
_WORDS = {
    "held_out": "the held-out instances",
    "relative_to": "the reference values",
    "trials": "the number of trials",
    "method": "the method of the adaptive rounds",
    "solver_params": "the solvers' parameters",
}
_CODE_WORDS = {
    FUNCTION: "the function, or data that it uses",
    SEARCH: "the search",
    SOLVER_CODE: "the solvers' code",
    FIXED_PARAMS: "the solver's other parameters",
    BUILT_IN: "the built-in study",
}
# Format 1 was keyed by phrases. They are spelt out again, so that a message can be reworded.
_KEYS_OF_FORMAT_1 = {
    **{f"the {key}": key for key in ("factors", "array", "target", "instances", "baseline")},
    **{f"the {key}": key for key in ("goal", "seed", "timeout", "problems", "budget")},
    "the held-out instances": "held_out",
    "the reference values": "relative_to",
    "the memory limit": "memory_limit",
    "the number of trials": "trials",
    "the method of the adaptive rounds": "method",
    "the solvers' parameters": "solver_params",
}
_CODE_OF_FORMAT_1 = {
    "the function, or data that it uses": FUNCTION,
    "the solvers' code": SOLVER_CODE,
    "the solver's other parameters": FIXED_PARAMS,
}


@dataclass(frozen=True)
class Identity:
    """What trials were run for. The fields' names and defaults are part of the stored format.

    A field at its default is not stored, here or in a record within such as a `Factor`. So a new
    field whose default is the old behaviour leaves every stored study valid.
    """

    factors: Sequence[Factor] = ()
    array: str | None = None  # a digest, as is the target
    target: str | None = None
    instances: Sequence[tuple[str | None, str]] = ()  # a name and a digest each
    held_out: Sequence[tuple[str | None, str]] = ()
    baseline: Settings | None = None
    goal: str | None = None
    target_value: float | None = None
    relative_to: str | Mapping[str, float] | None = None
    seed: int | None = None
    timeout: float | None = None
    memory_limit: float | None = None
    trials: int | None = None
    method: int | None = None  # the version of the adaptive rounds
    problems: Sequence[str] = ()  # this and the next two are used only by comparisons
    solver_params: Mapping[str, Any] | None = None
    budget: int | None = None
    code: Mapping[str, str] = field(default_factory=dict)  # digests, by file name

    def to_json(self) -> str:
        return json.dumps({"format": _FORMAT, **_set_fields(self)}, default=_set_fields)


def read_identity(text: str, source: object) -> dict[str, Any]:
    """Read a stored identity, and convert it to the current format."""
    stored = json.loads(text)
    refuse_newer_format(f"The record in {source}", stored.get("format"), _FORMAT)
    # In format 1, "format" could only be the name of a file.
    return stored if type(stored.get("format")) is int else _from_format_1(stored)


def changes(stored: Mapping[str, Any], identity: Identity) -> list[str]:
    """Describe each difference between a stored identity and the current one."""
    now = json.loads(identity.to_json())
    if "method" in stored and "method" in now:
        stored, now = _for_rounds(stored), _for_rounds(now)
    keys = [key for key in _differing(stored, now) if key != "code"]
    words = [_WORDS.get(key, f"the {key.replace('_', ' ')}") for key in keys]
    return words + changed_code(stored.get("code", {}), identity.code)


def changed_code(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    return [_CODE_WORDS.get(key, key) for key in _differing(before, after)]


def upgraded(stored: Mapping[str, Any], identity: Identity) -> bool:
    """Whether the trials are this built-in study's own, from another version of the package."""
    before, now = stored.get("code", {}), identity.code
    then = {factor["name"] for factor in stored.get("factors", ())}
    names = {factor.name for factor in identity.factors}
    is_ours = BUILT_IN in now and SOLVER_CODE in before and (then == names or bool(then & names))
    return is_ours and any(before.get(key) != now.get(key) for key in (SOLVER_CODE, BUILT_IN))


def instances_moved(stored: Mapping[str, Any], identity: Identity) -> bool:
    """Whether instances changed position. One that kept its name or its digest has not."""
    before = [*stored.get("instances", ()), *stored.get("held_out", ())]
    after = [*identity.instances, *identity.held_out]
    return len(after) < len(before) or any(
        old[0] != new[0] and old[1] != new[1] for old, new in zip(before, after, strict=False)
    )


def _for_rounds(identity: Mapping[str, Any]) -> dict[str, Any]:
    """Drop what adaptive rounds allow to change: the budget, the ranges and their order."""
    factors = sorted((one["name"], one.get("when", [])) for one in identity.get("factors", ()))
    return {**identity, "factors": factors, "trials": None, "array": None, "method": None}


def _differing(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    # As JSON text, since 1 and 1.0 and true are equal in Python but are different levels.
    keys = {**after, **before}
    return [key for key in keys if json.dumps(before.get(key)) != json.dumps(after.get(key))]


def _set_fields(record: Any) -> dict[str, Any]:
    if not is_dataclass(record):
        raise TypeError(f"An identity cannot hold a {type(record).__name__}.")
    found = {}
    for one in fields(record):
        default = one.default_factory() if callable(one.default_factory) else one.default
        value = getattr(record, one.name)
        if default != (tuple(value) if isinstance(value, list) and default == () else value):
            found[one.name] = value
    return found


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    new = {key: old.pop(phrase, None) for phrase, key in _KEYS_OF_FORMAT_1.items()}
    new["goal"], new["target_value"] = new["goal"] or (None, None)
    for factor in new["factors"] or ():
        if factor["range"] is None:
            del factor["range"]
        elif not factor["range"]["log"]:
            del factor["range"]["log"]
    new["code"] = {_CODE_OF_FORMAT_1.get(name, name): digest for name, digest in old.items()}
    return {"format": _FORMAT} | {
        key: value for key, value in new.items() if value not in (None, [])
    }
