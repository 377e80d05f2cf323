"""Factors: their levels, from a list of values or a range, and when they are active."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from numbers import Real
from typing import Any, TypeGuard

from taguchi_app.core import wording
from taguchi_app.core.errors import InputError, suggestion

Level = bool | int | float | str | None
Settings = dict[str, Level]

_KEYS = ("low", "high", "log", "step", "levels", "when")
_DEFAULT_LEVEL_COUNT = 5
_MOST_LEVELS = 1000
_LARGEST_END = 1e150
_MOST_STEPS = 1e12


@dataclass(frozen=True)
class Range:
    """The values that a factor may take between its levels. Whole-numbered if its numbers are.

    With a `step`, the values are `low`, `low + step` and so on, and `high` is the last of them.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None

    @property
    def whole(self) -> bool:
        return type(self.low) is type(self.high) is type(self.step or 1) is int

    @property
    def stride(self) -> float:
        """How far apart neighbouring values are: 0 for real numbers."""
        return self.step or int(self.whole)

    def nearest(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if not self.step:
            # Without arithmetic, which would round a whole number beyond 2**53.
            return round(value) if self.whole else float(value)
        steps = round((value - self.low) / self.stride)
        if self.whole:
            return self.low + steps * self.stride
        return float(as_written(self.low) + steps * as_written(self.stride))

    def at(self, share: float) -> float:
        """The value `share` of the way from `low` to `high`, on the range's own scale."""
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
        # Levels are read by people: keep six digits of the scale, not floating-point dust.
        scale = min(value, self.high - self.low) if self.log else self.high - self.low
        value = round(value, 5 - math.floor(math.log10(scale))) + 0.0
        return float(min(max(value, self.low), self.high))

    def share(self, value: float) -> float:
        """The inverse of `at`. It is outside 0 to 1 for a value outside the range."""
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def spaced(self, count: int) -> tuple[float, ...]:
        """`count` evenly spaced values, or fewer where whole numbers coincide."""
        return tuple(dict.fromkeys(self.at(step / (count - 1)) for step in range(count)))


@dataclass(frozen=True)
class Factor:
    """`when` pairs other factors with the values at which this one is active. All must hold."""

    name: str
    levels: tuple[Level, ...]
    range: Range | None = None
    when: tuple[tuple[str, tuple[Level, ...]], ...] = ()

    def own(self, value: Level) -> tuple[Level, ...]:
        """`value` as this factor spells it (100 for 100.0), or nothing if it cannot take it."""
        if self.range is None:
            return tuple(x for x in self.levels if x == value and is_number(x) == is_number(value))
        nearest = [self.range.nearest(value)] if is_number(value) else []
        return tuple(x for x in nearest if x == value)

    def at(self, share: float) -> Level:
        """The value `share` of the way along its range or its list."""
        if self.range:
            return self.range.at(share)
        return self.levels[min(max(int(share * len(self.levels)), 0), len(self.levels) - 1)]


def active_settings(factors: Sequence[Factor], values: Mapping[str, Level]) -> Settings:
    """Those of `values` whose factors are active, in the order of `factors`.

    A factor whose condition names an inactive factor is inactive too.
    """
    active = {factor.name: values[factor.name] for factor in factors if factor.name in values}
    while idle := [f.name for f in factors if f.name in active and not is_active(f, active)]:
        for name in idle:
            del active[name]
    return active


def is_active(factor: Factor, settings: Mapping[str, Level]) -> bool:
    """`settings` must hold no inactive factor."""
    return all(name in settings and settings[name] in values for name, values in factor.when)


def condition_phrase(factor: Factor) -> str:
    """As in "kernel = rbf or poly, and cache = True"."""
    return ", and ".join(
        f"{name} = {' or '.join(map(wording.level, values))}" for name, values in factor.when
    )


def written_levels(factors: Iterable[Factor]) -> dict[str, Any]:
    """The factors' levels and conditions, as `parse_factors` reads them."""
    return {
        factor.name: {"levels": factor.levels, "when": dict(factor.when)}
        if factor.when
        else factor.levels
        for factor in factors
    }


def as_written(number: float) -> Decimal:
    """The number that its shortest digits stand for, so that 0.1 + 0.2 is 0.3."""
    return Decimal(str(number))


def is_finite_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def parse_factors(spec: Mapping[str, Any]) -> tuple[Factor, ...]:
    """Read `{name: [levels] | {low, high, log, step, levels, when}}`, a study's `[factors]`."""
    if not isinstance(spec, Mapping) or not spec:
        raise InputError("Give at least one factor with its levels, as in pop = [25, 50, 75].")
    factors = {name: _parse_factor(name, levels) for name, levels in spec.items()}
    for name, keys in spec.items():
        if isinstance(keys, Mapping) and "when" in keys:
            factors[name] = replace(factors[name], when=_parse_when(name, keys["when"], factors))
    try:
        TopologicalSorter({name: dict(one.when) for name, one in factors.items()}).prepare()
    except CycleError as error:
        circle = " needs ".join(map(repr, reversed(error.args[1])))
        raise InputError(
            f"The conditions go round in a circle: {circle}. Remove one `when`."
        ) from None
    for name in factors:
        _check_can_be_active(name, factors)
    return tuple(factors.values())


def parse_level(name: str, value: Any) -> Level:
    """`value` as a plain Python level of the factor `name`."""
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
    levels = tuple(parse_level(name, value) for value in islice(spec, _MOST_LEVELS + 1))
    if not 2 <= len(levels) <= _MOST_LEVELS:
        count = len(levels) if len(levels) < 2 else f"over {_MOST_LEVELS}"
        raise InputError(
            f"Factor {name!r} has {count} level(s). Give it 2 to {_MOST_LEVELS}; a value "
            "that never changes is not a factor."
        )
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
    if type(count) is not int or not 2 <= count <= _MOST_LEVELS:
        raise InputError(
            f"Factor {name!r} has levels = {count!r}. Use a whole number from 2 to {_MOST_LEVELS}."
        )
    span = Range(low, high, log)
    if "step" in spec:
        span = _stepped(name, span, parse_level(name, spec["step"]))
    levels = span.spaced(count)
    is_short = len(levels) < count and "levels" in spec
    # Where floats lie farther apart than the range's values, it is they that merge levels.
    if len(levels) < 2 or (is_short and span.stride < math.ulp(low)):
        raise _too_close(name)
    if is_short:
        kind, cure = "is whole-numbered", f"write low = {float(low)} for real numbers"
        if span.step:
            kind, cure = f"has step = {span.step}", "use a smaller step"
        raise InputError(
            f"Factor {name!r} {kind}, and its range gives only {len(levels)} different "
            f"levels, not {count}. Ask for fewer, or {cure}."
        )
    return Factor(name, levels, span)


def _too_close(name: str) -> InputError:
    return InputError(
        f"The ends of the range of {name!r} share their first 15 digits or so, which leaves too "
        "few to divide it. List its levels, or make the distance from `low` the factor."
    )


def _stepped(name: str, span: Range, step: Level) -> Range:
    width = as_written(span.high) - as_written(span.low)
    if not is_number(step) or not 0 < as_written(step) <= width:
        raise InputError(
            f"Factor {name!r} has step = {step!r}. Use a number above 0 and at most {width}, the "
            "width of its range."
        )
    if max(abs(span.low), abs(span.high)) / step > _MOST_STEPS:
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
        for value in islice(listed, _MOST_LEVELS):
            if not (own := parent.own(parse_level(other, value))):
                texts = [level for level in parent.levels if isinstance(level, str)]
                cure = suggestion(str(value), texts) or "Use one of its values."
                raise InputError(
                    f"The `when` of {name!r} asks for {other} = {value!r}, which {other!r} never "
                    f"is. {cure}"
                )
            values += own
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
                    "conditions that it depends on. Mend its `when`."
                )
