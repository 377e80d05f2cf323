"""Parsing the terms of a model: interactions such as "speed:feed", and the terms to pool."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from taguchi_app.core.errors import InputError, suggestion

Pair = tuple[str, str]

# In a list of terms to pool, this asks for those with the smallest mean squares.
AUTO = "auto"


def term_name(pair: Pair) -> str:
    """Return an interaction's name, such as "speed:feed"."""
    return ":".join(pair)


def parse_interactions(
    specs: Iterable[str | Sequence[str]] | None, factor_names: Iterable[str]
) -> tuple[Pair, ...]:
    """Return interactions as pairs of factor names, in the order given and without repeats.

    Args:
        specs: Texts such as "A:B", or pairs of names. A single text needs no list.
        factor_names: The known factors, whose names may themselves contain a colon.
    """
    names = list(factor_names)
    pairs: dict[frozenset[str], Pair] = {}
    for spec in _listed(specs, "interactions", '["A:B", "A:C"]'):
        parts = _split(spec, names) if isinstance(spec, str) else spec
        pair = _checked_pair(spec, parts, names)
        pairs.setdefault(frozenset(pair), pair)
    return tuple(pairs.values())


def parse_pool(
    specs: object, factor_names: Sequence[str], pairs: Iterable[Pair]
) -> tuple[str, ...]:
    """Return the names of the terms to pool into the error, which may include `AUTO`.

    Args:
        specs: Factors, interactions or "auto". A single text needs no list.
        factor_names: The factors in the model.
        pairs: The interactions in the model. "B:A" is returned as "A:B" if it is listed that way.
    """
    interactions = {frozenset(pair): term_name(pair) for pair in pairs}
    terms = [*factor_names, *interactions.values()]

    def parse_term(spec: str | Sequence[str]) -> str:
        if isinstance(spec, str) and spec in terms:
            return spec
        if str(spec).casefold() == AUTO:
            return AUTO
        with suppress(InputError, KeyError):
            [pair] = parse_interactions([spec], factor_names)
            return interactions[frozenset(pair)]
        raise InputError(
            f"Cannot pool {spec!r}: it is not a factor, nor an interaction in the model. "
            f"{suggestion(str(spec), [*terms, AUTO])}"
        )

    listed = _listed(specs, "pool", '["B"] or ["auto"]')
    return tuple(dict.fromkeys(parse_term(spec) for spec in listed))


def splits_at(text: str, separator: str) -> list[tuple[str, str]]:
    """Return each way to split `text` in two at the character `separator`."""
    return [
        (text[:position], text[position + 1 :])
        for position, character in enumerate(text)
        if character == separator
    ]


def _listed(specs: object, key: str, example: str) -> Iterable[str | Sequence[str]]:
    if specs is None or isinstance(specs, str):
        return [specs] if specs else []
    if not isinstance(specs, Iterable):
        raise InputError(f"`{key}` is {specs!r}. Give a list, as in {example}.")
    return specs


def _split(spec: str, names: list[str]) -> Sequence[str]:
    """Split at the colon that separates two known factors.

    If none does, return the split that will give the most helpful error.
    """
    exact = splits_at(spec, ":")
    trimmed = [(first.strip(), second.strip()) for first, second in exact]
    for candidates in (exact, trimmed):
        known = [pair for pair in candidates if pair[0] in names and pair[1] in names]
        if len(known) == 1:
            return known[0]
        if known:
            raise InputError(
                f"The interaction {spec!r} could mean {known[0]} or {known[1]}. Rename a factor "
                "so that its name has no colon."
            )
    parts = [part.strip() for part in spec.split(":")]
    if all(part in names for part in parts):
        return parts
    half_known = [pair for pair in trimmed if pair[0] in names or pair[1] in names]
    return half_known[0] if half_known else parts


def _checked_pair(spec: object, parts: object, names: list[str]) -> Pair:
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise InputError(f'The interaction {spec!r} must name exactly two factors, as in "A:B".')
    for part in parts:
        if part not in names:
            raise InputError(
                f"The interaction {spec!r} names {part!r}, which is not a factor. "
                f"{suggestion(str(part), names)}"
            )
    if parts[0] == parts[1]:
        raise InputError(f"The interaction {spec!r} names one factor twice. Name two factors.")
    return parts[0], parts[1]
