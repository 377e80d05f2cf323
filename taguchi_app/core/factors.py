"""Factors: their levels, their ranges, and the conditions under which they are active."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from numbers import Real
from types import MappingProxyType
from typing import Any, TypeGuard

from taguchi_app.core import wording
from taguchi_app.core.errors import InputError, suggestion

Level = bool | int | float | str | None
Settings = dict[str, Level]

# Stands for the [factors] of a study that may have none. Anything else that is empty is an error.
NO_FACTORS: Mapping[str, Any] = MappingProxyType({})

_KEYS = ("low", "high", "log", "step", "levels", "when")
_DEFAULT_LEVEL_COUNT = 5
_MAX_LEVELS = 1000
_LARGEST_END = 1e150
_MAX_STEPS = 1e12


@dataclass(frozen=True)
class Range:
    """The interval of values that a numeric factor may take.

    Attributes:
        low: The smallest value.
        high: The largest value. With a `step`, it lies on the grid.
        log: Whether levels are spaced on a logarithmic scale.
        step: If given, the values are `low`, `low + step` and so on.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None

    @property
    def whole(self) -> bool:
        """Whether the values are integers, as they are if `low`, `high` and `step` all are."""
        return type(self.low) is type(self.high) is type(self.step or 1) is int

    @property
    def stride(self) -> float:
        """The distance between neighbouring values, or 0 if the range is continuous."""
        if self.step:
            return self.step
        return 1 if self.whole else 0

    def nearest(self, value: float) -> float:
        """Return the value in the range that is closest to `value`."""
        value = min(max(value, self.low), self.high)
        if not self.step:
            # Without arithmetic, which would round a whole number beyond 2**53.
            return round(value) if self.whole else float(value)
        steps = round((value - self.low) / self.stride)
        if self.whole:
            return self.low + steps * self.stride
        return float(as_written(self.low) + steps * as_written(self.stride))

    def at(self, share: float) -> float:
        """Return the value at the fraction `share` from `low` to `high`, on the range's scale."""
        if self.log:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + share * (self.high - self.low)
        if self.step:
            return self.nearest(value)
        if self.whole:
            return int(min(max(round(value), self.low), self.high))
        if not 0 < share < 1:
            return float(self.low if share <= 0 else self.high)
        # People read these levels, so keep six significant digits of the scale.
        scale = min(value, self.high - self.low) if self.log else self.high - self.low
        value = round(value, 5 - math.floor(math.log10(scale))) + 0.0
        return float(min(max(value, self.low), self.high))

    def share(self, value: float) -> float:
        """Invert `at`. The result is outside 0 to 1 for a value outside the range."""
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def spaced(self, count: int) -> tuple[float, ...]:
        """Return `count` evenly spaced values, or fewer if some round to the same value."""
        return tuple(dict.fromkeys(self.at(step / (count - 1)) for step in range(count)))


@dataclass(frozen=True)
class Factor:
    """A quantity or choice that an experiment varies.

    Attributes:
        name: The factor's name.
        levels: The values that an array assigns to it.
        range: The interval that a search may explore, if the factor was given as one.
        when: Pairs of another factor's name and its values. This factor is active only if every one
            of those factors has one of its listed values.
    """

    name: str
    levels: tuple[Level, ...]
    range: Range | None = None
    when: tuple[tuple[str, tuple[Level, ...]], ...] = ()

    @property
    def is_fixed(self) -> bool:
        """Whether it has one level, which every run gets."""
        return self.range is None and len(self.levels) == 1

    def matching(self, value: Level) -> tuple[Level, ...]:
        """Return this factor's values that equal `value`, such as (100,) for 100.0.

        The tuple is empty if the factor cannot take the value. True does not match 1.
        """
        if self.range is None:
            return tuple(x for x in self.levels if x == value and is_number(x) == is_number(value))
        if not is_number(value):
            return ()
        nearest = self.range.nearest(value)
        return (nearest,) if nearest == value else ()

    def at(self, share: float) -> Level:
        """Return the value at the fraction `share` along the factor's range or list of levels."""
        if self.range:
            return self.range.at(share)
        return self.levels[min(max(int(share * len(self.levels)), 0), len(self.levels) - 1)]


def active_settings(factors: Sequence[Factor], values: Mapping[str, Level]) -> Settings:
    """Return the entries of `values` whose factors are active, in the order of `factors`.

    A factor whose condition names an inactive factor is inactive too.
    """
    active = {factor.name: values[factor.name] for factor in factors if factor.name in values}
    while True:
        inactive = [f.name for f in factors if f.name in active and not is_active(f, active)]
        if not inactive:
            return active
        for name in inactive:
            del active[name]


def is_active(factor: Factor, settings: Mapping[str, Level]) -> bool:
    """Return whether a factor's conditions hold. `settings` must hold no inactive factor."""
    return all(name in settings and settings[name] in values for name, values in factor.when)


def condition_phrase(factor: Factor) -> str:
    """Format a factor's conditions, as "kernel = rbf or poly, and cache = True"."""
    return ", and ".join(
        f"{name} = {' or '.join(map(wording.level, values))}" for name, values in factor.when
    )


def written_levels(factors: Iterable[Factor]) -> dict[str, Any]:
    """Return the factors' levels and conditions in the form that `parse_factors` reads."""
    return {
        factor.name: {"levels": factor.levels, "when": dict(factor.when)}
        if factor.when
        else factor.levels
        for factor in factors
    }


def as_written(number: float) -> Decimal:
    """Convert a float by its shortest decimal form, so that 0.1 + 0.2 equals 0.3."""
    return Decimal(str(number))


def is_finite_number(value: object) -> bool:
    """Return whether `value` is a finite real number, NumPy's included, and not a bool."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_number(value: object) -> TypeGuard[float]:
    """Return whether `value` is an int or a float, and not a bool."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def parse_factors(spec: Mapping[str, Any]) -> tuple[Factor, ...]:
    """Parse a study's `[factors]`: `{name: [levels] | {low, high, log, step, levels, when}}`."""
    if spec is NO_FACTORS:
        return ()
    if not isinstance(spec, Mapping) or not spec:
        raise InputError("Give at least one factor with its levels, as in pop = [25, 50, 75].")
    factors = {name: _parse_factor(name, levels) for name, levels in spec.items()}
    for name, keys in spec.items():
        if isinstance(keys, Mapping) and "when" in keys:
            factors[name] = replace(factors[name], when=_parse_when(name, keys["when"], factors))
    try:
        TopologicalSorter({name: dict(factor.when) for name, factor in factors.items()}).prepare()
    except CycleError as error:
        circle = " needs ".join(map(repr, reversed(error.args[1])))
        raise InputError(
            f"The conditions go round in a circle: {circle}. Remove one `when`."
        ) from None
    for name in factors:
        _check_can_be_active(name, factors)
    return tuple(factors.values())


def parse_level(name: str, value: Any) -> Level:
    """Validate a level of the factor `name`, and convert it to a plain Python value."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"Factor {name!r} has the level {value}. Use a finite number.")
    if value is not None and not isinstance(value, bool | int | float | str):
        raise InputError(
            f"Factor {name!r} has the level {value!r}, a {type(value).__name__}. A level is a "
            "number, text, true/false or None: give each choice a name, and look it up in the "
            "target."
        )
    return value


def _parse_factor(name: str, spec: Any) -> Factor:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{name!r} cannot name a factor. Use some text.")
    if isinstance(spec, Mapping):
        for key in spec:
            if key not in _KEYS:
                raise InputError(
                    f"Factor {name!r} has the unknown key {key!r}. {suggestion(str(key), _KEYS)}"
                )
        if set(spec) - {"when"} != {"levels"} or not _is_list(spec["levels"]):
            return _parse_range(name, spec)
        spec = spec["levels"]
    if not _is_list(spec):
        raise InputError(
            f"Factor {name!r} is {spec!r}. Give a list of levels, as in [1, 2, 3], or a range, "
            "as in {low = 1, high = 9}."
        )
    levels = tuple(parse_level(name, value) for value in islice(spec, _MAX_LEVELS + 1))
    if not 1 <= len(levels) <= _MAX_LEVELS:
        count = f"over {_MAX_LEVELS}" if levels else "no"
        raise InputError(f"Factor {name!r} has {count} levels. Give it 1 to {_MAX_LEVELS}.")
    if repeated := [level for level, count in Counter(levels).items() if count > 1]:
        raise InputError(f"Factor {name!r} lists the level {repeated[0]!r} twice. Remove one.")
    return Factor(name, levels)


def _is_list(spec: Any) -> bool:
    return isinstance(spec, Iterable) and not isinstance(spec, str | bytes | Set | Mapping)


def _parse_range(name: str, spec: Mapping[str, Any]) -> Factor:
    low, high = (parse_level(name, spec.get(end)) for end in ("low", "high"))
    if not (is_number(low) and is_number(high) and low < high):
        raise InputError(f"The range of {name!r} needs numbers `low` and `high`, with low < high.")
    if max(abs(low), abs(high)) > _LARGEST_END or 0 < high - low < 1 / _LARGEST_END:
        raise InputError(
            f"The range of {name!r} is too wide or too narrow to divide. Rescale it, so that it "
            f"lies within ±{_LARGEST_END:g} and is at least {1 / _LARGEST_END:g} wide."
        )
    if float(low) == float(high):
        raise _too_close(name)
    log = spec.get("log", False)
    if not isinstance(log, bool):
        raise InputError(f"Factor {name!r} has log = {log!r}. Use true or false.")
    if log and low < 1 / _LARGEST_END:
        least = "above 0" if low <= 0 else f"at least {1 / _LARGEST_END:g}"
        raise InputError(f"Factor {name!r} is logarithmic, so `low` must be {least}, not {low}.")
    count = spec.get("levels", _DEFAULT_LEVEL_COUNT)
    if type(count) is not int or not 2 <= count <= _MAX_LEVELS:
        raise InputError(
            f"Factor {name!r} has levels = {count!r}. Use a whole number from 2 to {_MAX_LEVELS}."
        )
    span = Range(low, high, log)
    if "step" in spec:
        span = _stepped(name, span, parse_level(name, spec["step"]))
    levels = span.spaced(count)
    is_short = len(levels) < count and "levels" in spec
    # Levels also merge where the spacing of floats is coarser than the range's values.
    if len(levels) < 2 or (is_short and span.stride < math.ulp(low)):
        raise _too_close(name)
    if is_short:
        if span.step:
            kind = f"has step = {span.step}"
            hint = "use a smaller step"
        else:
            kind = "is whole-numbered"
            hint = f"write low = {float(low)} for real numbers"
        raise InputError(
            f"Factor {name!r} {kind}, and its range gives only {len(levels)} different "
            f"levels, not {count}. Ask for fewer, or {hint}."
        )
    return Factor(name, levels, span)


def _too_close(name: str) -> InputError:
    return InputError(
        f"The ends of the range of {name!r} share their first 15 digits or so, which leaves too "
        "few to divide it. List its levels, or make the distance from `low` the factor."
    )


def _stepped(name: str, span: Range, step: Level) -> Range:
    """Add a step to a range, and lower `high` to the last value on the grid."""
    width = as_written(span.high) - as_written(span.low)
    if not is_number(step) or not 0 < as_written(step) <= width:
        raise InputError(
            f"Factor {name!r} has step = {step!r}. Use a number above 0 and at most {width}, the "
            "width of its range."
        )
    if max(abs(span.low), abs(span.high)) / step > _MAX_STEPS:
        raise InputError(f"The step of {name!r} is too fine for its range. Leave `step` out.")
    stepped = replace(span, step=step)
    if stepped.whole:
        return replace(stepped, high=span.high - (span.high - span.low) % step)
    last = as_written(span.low) + width // as_written(step) * as_written(step)
    return replace(stepped, high=float(last))


def _parse_when(
    name: str, spec: Any, factors: Mapping[str, Factor]
) -> tuple[tuple[str, tuple[Level, ...]], ...]:
    if not isinstance(spec, Mapping):
        raise InputError(
            f"Factor {name!r} has when = {spec!r}. Name another factor and the values at which "
            'this one is active, as in when = {kernel = ["poly"]}.'
        )
    conditions = []
    for other, wanted in spec.items():
        if other not in factors:
            raise InputError(
                f"The `when` of {name!r} names {other!r}, which is no factor. "
                + suggestion(str(other), factors)
            )
        parent = factors[other]
        if parent.range and not parent.range.stride:
            raise InputError(
                f"The `when` of {name!r} names {other!r}, a range of real numbers, which would "
                f"hardly ever take a given value. Give {other!r} a list of levels, or a `step`."
            )
        listed = wanted if _is_list(wanted) or isinstance(wanted, Set) else [wanted]
        values: list[Level] = []
        for value in islice(listed, _MAX_LEVELS):
            matches = parent.matching(parse_level(other, value))
            if not matches:
                texts = [level for level in parent.levels if isinstance(level, str)]
                hint = suggestion(str(value), texts) or "Use one of its values."
                raise InputError(
                    f"The `when` of {name!r} asks for {other} = {value!r}, which {other!r} never "
                    f"is. {hint}"
                )
            values += matches
        conditions.append((other, tuple(sorted(set(values), key=repr))))
    return tuple(sorted(conditions))


def _check_can_be_active(name: str, factors: Mapping[str, Factor]) -> None:
    needed: dict[str, set[Level]] = {}
    waiting = [name]
    while waiting:
        for other, values in factors[waiting.pop()].when:
            if other not in needed:
                waiting.append(other)
            needed[other] = needed.get(other, set(values)) & set(values)
            if not needed[other]:
                raise InputError(
                    f"Factor {name!r} can never be active: no value of {other!r} meets all the "
                    "conditions that it depends on. Fix its `when`."
                )
