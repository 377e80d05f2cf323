"""The identity of a study: a stored record of what must stay the same for it to resume."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from taguchi_app.core.errors import refuse_newer_format
from taguchi_app.core.factors import Factor, Settings
from taguchi_app.core.trials import Source, Sources

# Keys of `Identity.code` that are not the names of files.
FUNCTION = "<function>"
SOLVER_CODE = "<solver code>"
FIXED_PARAMS = "<fixed parameters>"
SEARCH = "<search>"  # a search that the user wrote
BUILT_IN = "<built-in>"  # present only for a study that ships with the package

_FORMAT = 2
_NOT_STORED = "not stored"  # a key of a field's metadata
# How messages name a field, where that is not just its name.
_FIELD_PHRASES = {
    "held_out": "the held-out instances",
    "relative_to": "the reference values",
    "trials": "the number of trials",
    "method": "the method of the adaptive rounds",
    "solver_params": "the solvers' parameters",
}
_CODE_PHRASES = {
    FUNCTION: "the function, or data that it uses",
    SEARCH: "the search",
    SOLVER_CODE: "the solvers' code",
    FIXED_PARAMS: "the solver's other parameters",
    BUILT_IN: "the built-in study",
}
# Format 1 used the messages' phrases as keys. These copies must not change if messages do.
_KEYS_OF_FORMAT_1 = {
    "the factors": "factors",
    "the array": "array",
    "the target": "target",
    "the instances": "instances",
    "the baseline": "baseline",
    "the goal": "goal",
    "the seed": "seed",
    "the timeout": "timeout",
    "the problems": "problems",
    "the budget": "budget",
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
    """Everything that determines the results of a study's trials.

    The fields' names and defaults are part of the stored format. A field at its default is not
    stored, here or in a nested record such as a `Factor`. So a new field whose default is the old
    behaviour leaves every stored study valid.

    Attributes:
        array: A digest of the design's rows.
        target: A digest of the keys under `[target]`.
        instances: The name and digest of each instance. Likewise `held_out`.
        trials: The budget of trials.
        method: The version of the adaptive rounds, or None for another search.
        problems: Used only by comparisons, as are `solver_params` and `budget`.
        code: Digests of the code, by file name or by a key such as `FUNCTION`.
        responses: How each declared response is obtained. A study that has them leaves out `goal`
            and `target_value`, since how values are judged alters no trial.
        earlier_targets: Each digest that `target` may have had before the study declared its
            responses, with the source of the one result that it then had. It is not stored.
    """

    factors: Sequence[Factor] = ()
    array: str | None = None
    target: str | None = None
    instances: Sequence[tuple[str | None, str]] = ()
    held_out: Sequence[tuple[str | None, str]] = ()
    baseline: Settings | None = None
    goal: str | None = None
    target_value: float | None = None
    relative_to: str | Mapping[str, float] | None = None
    seed: int | None = None
    timeout: float | None = None
    memory_limit: float | None = None
    trials: int | None = None
    method: int | None = None
    problems: Sequence[str] = ()
    solver_params: Mapping[str, Any] | None = None
    budget: int | None = None
    code: Mapping[str, str] = field(default_factory=dict)
    responses: Sources = field(default_factory=dict)
    earlier_targets: Mapping[str, Source] = field(
        default_factory=dict, metadata={_NOT_STORED: True}
    )

    def to_json(self) -> str:
        document = {"format": _FORMAT, **_non_default_fields(self)}
        return json.dumps(document, default=_non_default_fields)


def read_identity(text: str, source: object) -> dict[str, Any]:
    """Parse a stored identity, and convert it to the current format. Errors name `source`."""
    stored = json.loads(text)
    refuse_newer_format(f"The record in {source}", stored.get("format"), _FORMAT)
    # Format 1 had no number, but may have "format" as the name of a file.
    if type(stored.get("format")) is int:
        return stored
    return _from_format_1(stored)


def describe_changes(stored: Mapping[str, Any], identity: Identity) -> list[str]:
    """Return a phrase for each difference between a stored identity and the current one.

    Whether new responses are a change depends on what the trials recorded, as `recorded` decides.
    """
    current = json.loads(identity.to_json())
    if identity.responses:
        ignored = ["responses", "goal", "target_value"]
        if "responses" not in stored and stored.get("target") in identity.earlier_targets:
            ignored.append("target")
        stored = {**stored, **{key: current.get(key) for key in ignored}}
    if "method" in stored and "method" in current:
        stored = _fixed_in_adaptive_rounds(stored)
        current = _fixed_in_adaptive_rounds(current)
    field_phrases = [
        _FIELD_PHRASES.get(key, f"the {key.replace('_', ' ')}")
        for key in _differing_keys(stored, current)
        if key != "code"
    ]
    code_keys = _differing_keys(stored.get("code", {}), identity.code)
    return field_phrases + [_CODE_PHRASES.get(key, key) for key in code_keys]


def is_from_other_version(stored: Mapping[str, Any], identity: Identity) -> bool:
    """Whether another version of the package stored the trials, for this same built-in study."""
    stored_code = stored.get("code", {})
    if BUILT_IN not in identity.code or SOLVER_CODE not in stored_code:
        return False
    stored_names = {factor["name"] for factor in stored.get("factors", ())}
    names = {factor.name for factor in identity.factors}
    if stored_names != names and stored_names.isdisjoint(names):
        return False  # the study of another solver
    return any(stored_code.get(key) != identity.code.get(key) for key in (SOLVER_CODE, BUILT_IN))


def instances_moved(stored: Mapping[str, Any], identity: Identity) -> bool:
    """Whether any stored position now has no instance, or one with another name and digest."""
    before = [*stored.get("instances", ()), *stored.get("held_out", ())]
    after = [*identity.instances, *identity.held_out]
    if len(after) < len(before):
        return True
    return any(
        old_name != name and old_digest != digest
        for (old_name, old_digest), (name, digest) in zip(before, after, strict=False)
    )


def _fixed_in_adaptive_rounds(identity: Mapping[str, Any]) -> dict[str, Any]:
    """Drop what adaptive rounds allow to change: the budget, the ranges and the factors' order."""
    factors = [(factor["name"], factor.get("when", [])) for factor in identity.get("factors", ())]
    return {**identity, "factors": sorted(factors), "trials": None, "array": None, "method": None}


def _differing_keys(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    # Compared as JSON, since 1, 1.0 and true are equal in Python but are different levels.
    keys = {**after, **before}
    return [key for key in keys if json.dumps(before.get(key)) != json.dumps(after.get(key))]


def _non_default_fields(record: Any) -> dict[str, Any]:
    if not is_dataclass(record):
        raise TypeError(f"An identity cannot hold a {type(record).__name__}.")
    values = {}
    for spec in fields(record):
        default = spec.default_factory() if callable(spec.default_factory) else spec.default
        value = getattr(record, spec.name)
        is_default = value == default or (default == () and value == [])
        if not is_default and _NOT_STORED not in spec.metadata:
            values[spec.name] = value
    return values


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    new = {key: old.pop(phrase, None) for phrase, key in _KEYS_OF_FORMAT_1.items()}
    if new["goal"]:
        new["goal"], new["target_value"] = new["goal"]
    for factor in new["factors"] or ():
        if factor["range"] is None:
            del factor["range"]
        elif not factor["range"]["log"]:
            del factor["range"]["log"]
    # The remaining keys are those of code.
    new["code"] = {_CODE_OF_FORMAT_1.get(name, name): digest for name, digest in old.items()}
    non_default = {key: value for key, value in new.items() if value not in (None, [])}
    return {"format": _FORMAT, **non_default}
