"""Formatting levels, lists, counts, durations and p-values for use in sentences."""

import math
from collections.abc import Iterable, Mapping
from typing import Any


def level(value: Any) -> str:
    """Format a factor's level without rounding, so that it can be typed back in."""
    if value == "":
        return '""'
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def settings(values: Mapping[str, Any]) -> str:
    """Format settings as "a = 1, b = 2"."""
    return ", ".join(f"{name} = {level(value)}" for name, value in values.items())


def listing(items: Iterable[object]) -> str:
    """Join items as "a", "a and b", or "a, b and c"."""
    texts = [str(item) for item in items]
    if len(texts) < 2:
        return "".join(texts)
    return f"{', '.join(texts[:-1])} and {texts[-1]}"


def some(items: Iterable[object], most: int = 8) -> str:
    """Join items like `listing`, but end a long list with "and 12 more"."""
    shown = list(items)
    if len(shown) > most + 1:
        shown[most:] = [f"{len(shown) - most:,} more"]
    return listing(shown)


def quoted(names: Iterable[object]) -> str:
    """Join names like `some`, each in quotes."""
    return some(map(repr, names))


def runs_named(labels: Iterable[object]) -> str:
    """Format run labels as "run 3" or "runs 3 and 7"."""
    labels = list(labels)
    return f"{'run' if len(labels) == 1 else 'runs'} {some(labels)}"


def count(amount: int, noun: str) -> str:
    """Format a number with its noun, as "1 run" or "1,250 runs"."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def duration(seconds: float) -> str:
    """Format a time as "8 s", "12 min" or "2 h 5 min"."""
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
    """Format a p-value for a table, as "0.012" or "<0.001"."""
    if value < 0.001:
        return "<0.001"
    # Three decimals would print 0.0496 as 0.050, beside words that call it below 0.05.
    return f"{math.floor(value * 1e4) / 1e4:.4f}" if 0.0495 <= value < 0.05 else f"{value:.3f}"


def p_clause(value: float) -> str:
    """Format a p-value for a sentence, as "p = 0.012" or "p < 0.001"."""
    return "p < 0.001" if value < 0.001 else f"p = {p_value(value)}"
