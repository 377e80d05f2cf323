"""Levels, lists, counts and p-values as they appear in sentences."""

import math
from collections.abc import Iterable, Mapping
from typing import Any


def level(value: Any) -> str:
    """A factor's level, exactly: what is shown can be typed back in."""
    if value == "":
        return '""'
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {level(value)}" for name, value in values.items())


def listing(items: Iterable[object]) -> str:
    """As in "a", "a and b", or "a, b and c"."""
    *first, last = [str(item) for item in items] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def some(items: Iterable[object], most: int = 8) -> str:
    """A listing that ends in "and 12 more" where there are many."""
    shown = list(items)
    if len(shown) > most + 1:
        shown[most:] = [f"{len(shown) - most:,} more"]
    return listing(shown)


def quoted(names: Iterable[object]) -> str:
    return some(map(repr, names))


def runs_named(labels: Iterable[object]) -> str:
    """As in "run 3" or "runs 3 and 7"."""
    labels = list(labels)
    return f"{'run' if len(labels) == 1 else 'runs'} {some(labels)}"


def count(amount: int, noun: str) -> str:
    """ "1 run" or "1,250 runs"."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def duration(seconds: float) -> str:
    """As in "8 s", "12 min" or "2 h 5 min"."""
    if seconds < 120:
        return f"{math.ceil(seconds)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    parts = []
    if hours:
        parts.append(f"{hours:,} h")
    if minutes:
        parts.append(f"{minutes} min")
    return " ".join(parts)


def p_value(value: float) -> str:
    if value < 0.001:
        return "<0.001"
    # Three decimals would print 0.0496 as 0.050, beside words that call it below 0.05.
    return f"{math.floor(value * 1e4) / 1e4:.4f}" if 0.0495 <= value < 0.05 else f"{value:.3f}"


def p_clause(value: float) -> str:
    """As in a sentence: "p = 0.012" or "p < 0.001"."""
    return "p < 0.001" if value < 0.001 else f"p = {p_value(value)}"
