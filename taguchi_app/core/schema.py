"""Validating a mapping, such as a study file, against a dataclass that lists its keys."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, Field, dataclass, fields
from types import SimpleNamespace
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from taguchi_app.core.errors import InputError, suggestion

_Record = TypeVar("_Record")
_HINTS = {"int_type": "Use a whole number", "greater_than_equal": "Use {ge} or more"}
# Annotates a field that a user cannot write, so that `read_keys` leaves it at its default.
NOT_A_KEY = object()


class StrictKeys(BaseModel):
    """A pydantic model that rejects unknown keys, type coercion, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Rule:
    """An annotation for a key that needs more validation than a type.

    Attributes:
        read: Validates and converts the value. It receives the value as written, and an object
            whose attributes are the keys declared earlier.
        default: The value that `read` receives if the key is absent.
        written_as: The type that the value must have before `read` is called.
    """

    read: Callable[[Any, Any], Any]
    default: Any = None
    written_as: Any = Any


def key_names(schema: Any) -> list[str]:
    """Return the names of a dataclass's fields, except those annotated with `NOT_A_KEY`."""
    return [key.name for key in fields(schema) if _annotation(key) is not NOT_A_KEY]


def explain(error: Mapping[str, Any], known: Iterable[str]) -> str:
    """Turn one pydantic error into a message for the user. `known` are the valid keys."""
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        return f"Unknown key `{key}`. {suggestion(str(error['loc'][-1]), known)}"
    hint = _HINTS.get(error["type"], "").format_map(error.get("ctx", {}))
    return f"`{key}` is {error['input']!r}. {hint or error['msg'].replace('Input', 'It', 1)}."


def read_keys(
    schema: type[_Record],
    document: Mapping[str, Any],
    explain: Callable[[Mapping[str, Any], Iterable[str]], str] = explain,
    **context: Any,
) -> _Record:
    """Validate a mapping and return it as a dataclass.

    The types are checked first, and then each `Rule` is applied in the order of the fields.

    Args:
        schema: The dataclass. Each of its fields is a key.
        document: The keys and values as the user wrote them.
        explain: Turns a pydantic error into a message.
        **context: Values for the fields that the user does not write.
    """
    model, rules = _model(schema, tuple(context))  # type: ignore[arg-type]  # a class is hashable
    # A NumPy scalar stands for its number.
    plain = {key: v.item() if getattr(v, "ndim", None) == 0 else v for key, v in document.items()}
    try:
        keys = SimpleNamespace(**dict(model.model_validate(plain)), **context)
    except ValidationError as invalid:
        faults = (explain(error, model.model_fields) for error in invalid.errors())
        raise InputError("\n".join(faults)) from None
    for name, rule in rules.items():
        setattr(keys, name, rule.read(getattr(keys, name), keys))
    return schema(**vars(keys))


@functools.cache
def _model(schema: Any, context: tuple[str, ...]) -> tuple[type[StrictKeys], dict[str, Rule]]:
    """Build the pydantic model of a dataclass, and collect its rules."""
    keys: dict[str, Any] = {}
    rules = {}
    for key in fields(schema):
        rule = _annotation(key)
        if isinstance(rule, Rule):
            keys[key.name] = (rule.written_as, rule.default)
            rules[key.name] = rule
        elif rule is not NOT_A_KEY and key.name not in context:
            keys[key.name] = (key.type, ... if key.default is MISSING else key.default)
    return create_model(schema.__name__, __base__=StrictKeys, **keys), rules


def _annotation(key: Field[Any]) -> Any:
    """Return the last argument of a field's `Annotated[...]` type, or None."""
    return getattr(key.type, "__metadata__", [None])[-1]
