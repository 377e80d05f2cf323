"""Number formats for reports. The text helpers of `core.wording` are available from here too."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from taguchi_app.core.wording import count as count
from taguchi_app.core.wording import level as level
from taguchi_app.core.wording import listing as listing
from taguchi_app.core.wording import p_clause as p_clause
from taguchi_app.core.wording import p_value as p_value
from taguchi_app.core.wording import settings as settings
from taguchi_app.core.wording import some as some

Format = Callable[[Any], str]

R_SQUARED = "z.2%"

_MOST_DECIMALS = 7
_LONGEST_SETTINGS = 200


def number(value: float, digits: int = 4) -> str:
    """Format to `digits` significant digits, with an exponent only if very large or very small."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"  # adding zero turns -0.0 into 0.0
    magnitude = _magnitude(float(f"{value:.{digits - 1}e}"))
    if not -5 < magnitude < 12:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - magnitude, 0)}f}"


def common_format(
    values: Iterable[float | None], digits: int = 3, least_decimals: int = 0
) -> Format:
    """Return one format for all `values`, which shows `digits` digits of their range.

    Using the range keeps 1000.001 distinct from 1000.002. Positive values that span several orders
    of magnitude get significant digits instead, or the smallest, often the best, would show as 0.
    """
    finite = [value for value in values if value is not None and math.isfinite(value)]
    if not least_decimals and _spans_magnitudes(finite):
        return lambda value: number(value, digits + 1)
    return _fixed_decimals(finite, digits, least_decimals)


def comparing_decimals(values: Iterable[float]) -> int | None:
    """Return the decimals with which to compare `values`, or None if they need an exponent.

    The smallest gets three significant digits. The largest gets up to seven, if it takes that many
    to show two digits of their range. They gain a digit if some would look equal.
    """
    finite = [value for value in values if math.isfinite(value)]
    sizes = [abs(value) for value in finite if value]
    if not sizes:
        return 0
    if min(sizes) < 1e-4 or max(sizes) >= 1e10:
        return None
    if all(size % 1 == 0 for size in sizes):
        return 0
    decimals = 2 - _magnitude(min(sizes))
    if max(finite) > min(finite):
        decimals = max(decimals, 1 - _magnitude(max(finite) - min(finite)))
    if len({round(value, decimals) for value in finite}) < len(set(finite)):
        decimals += 1
    return max(min(decimals, 6 - _magnitude(max(sizes))), 2 - _magnitude(min(sizes)), 0)


def with_decimals(decimals: int | None) -> Format:
    """Return the format for a result of `comparing_decimals`."""
    if decimals is None:
        return lambda value: f"{value:.2e}" if value else "0"
    return lambda value: f"{value:z,.{decimals}f}"


def sum_of_squares_format(values: Iterable[float | None], error: float | None = None) -> Format:
    """Return a format with five digits of the largest value, or up to nine to show `error`."""
    largest = max((value for value in values if value is not None), default=0.0)
    if largest >= 1e9:
        return lambda value: f"{value:.4e}"
    orders_above_error = _magnitude(largest) - _magnitude(error) if largest and error else 0
    if orders_above_error > 6:
        return lambda value: number(value, 5)
    return _fixed_decimals([0.0, largest], digits=max(5, orders_above_error + 3))


def ratio(value: float) -> str:
    """Format a test statistic such as F or t."""
    return f"{value:.2f}" if abs(value) < 1e6 else f"{value:.2e}"


def percent(share: float) -> str:
    """Format 0.95 as "95%"."""
    return f"{100 * share:.10g}%"


def capitalized(text: str) -> str:
    """Capitalize the first letter and, unlike `str.capitalize`, leave the others unchanged."""
    return text[:1].upper() + text[1:]


def brief_settings(values: Mapping[str, Any], otherwise: str) -> str:
    """Format settings for a sentence, or return `otherwise` if they are too long for one."""
    text = settings(values)
    return text if len(text) <= _LONGEST_SETTINGS else otherwise


def _fixed_decimals(finite: Sequence[float], digits: int, least_decimals: int = 0) -> Format:
    largest = max(map(abs, finite), default=0.0)
    spread = max(finite) - min(finite) if finite else 0.0
    if spread <= largest * 1e-13:  # the values are equal, apart from rounding
        spread = largest if largest else 1.0
    decimals = max(digits - 1 - _magnitude(spread), least_decimals)
    if largest >= 1e12 or (decimals > _MOST_DECIMALS and largest < 1e-3):
        precision = max(digits - 1 + _magnitude(largest) - _magnitude(spread), digits - 1)
        return lambda value: f"{value:.{precision}e}"
    return lambda value: f"{value:z.{decimals}f}"


def _spans_magnitudes(values: Sequence[float]) -> bool:
    positive = [value for value in values if value > 0]
    return bool(positive) and min(values) >= 0 and max(positive) > 100 * min(positive)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))
