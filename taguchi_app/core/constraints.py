"""Constraints between factors, and the region of settings that satisfy them."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.expressions import Expression
from taguchi_app.core.factors import Factor, Level, Settings, active_settings, is_number

_MOST_CONSTRAINTS = 200


@dataclass(frozen=True)
class Constraint:
    """`shortfall` of some settings is 0 if they meet it, and else grows with the distance."""

    text: str
    names: frozenset[str]
    shortfall: Callable[[Mapping[str, Level]], float]


def parse_constraints(spec: Any, factors: Sequence[Factor]) -> tuple[Constraint, ...]:
    listed = [] if spec is None else [spec] if isinstance(spec, str) or callable(spec) else spec
    if not isinstance(listed, list | tuple) or len(listed) > _MOST_CONSTRAINTS:
        raise InputError(
            f"`constraints` is {spec!r:.60}. Give a list of up to {_MOST_CONSTRAINTS}, as in "
            '["elite < pop"].'
        )
    return tuple(_parse_constraint(one, factors) for one in listed)


def _parse_constraint(spec: Any, factors: Sequence[Factor]) -> Constraint:
    if callable(spec):
        return _from_function(spec, [factor.name for factor in factors])
    if not isinstance(spec, str):
        raise InputError(f'A constraint is {spec!r:.60}. Write it as text, as in "elite < pop".')
    expression = Expression(spec, factors)
    return Constraint(spec, frozenset(expression.names), expression.shortfall)


def _from_function(function: Callable[..., Any], names: list[str]) -> Constraint:
    """It gets the factors that it names, and is not asked while one that it needs is inactive."""
    label = getattr(function, "__name__", type(function).__name__)
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        parameters = []
    named = [one for one in parameters if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
    needed = {one.name for one in named if one.default is one.empty}
    takes_all = any(one.kind is one.VAR_KEYWORD for one in parameters)
    taken = [name for name in names if takes_all or name in {one.name for one in named}]
    text = f"{label}({', '.join(taken)})"
    unknown = min(needed - set(names), default="")
    if unknown or not taken:
        cause = f"{unknown!r}, which is no factor" if unknown else "no factor"
        raise InputError(
            f"The constraint {label} takes {cause}. Name its arguments after the factors that it "
            f"needs. {suggestion(unknown, names)}"
        )

    def shortfall(settings: Mapping[str, Level]) -> float:
        if not needed <= settings.keys():
            return 0.0
        given = {name: settings[name] for name in taken if name in settings}
        try:
            verdict = function(**given)
        except Exception as error:  # the user's code may raise anything
            raise InputError(
                f"The constraint {text} raised {error!r} at {given}. Have it return True or False."
            ) from error
        # A number is refused: some libraries mean "allowed" by 0 or less, and Python the opposite.
        if type(verdict).__name__ not in ("bool", "bool_"):
            raise InputError(
                f"The constraint {text} returned {verdict!r:.60} at {given}. Have it return True "
                "where the settings are allowed, and False where they are not."
            )
        return float(not verdict)

    return Constraint(text, frozenset(taken), shortfall)


_MOST_LISTED = 50_000
_BLIND_DRAWS = 50_000
_DESCENTS = 20
_DESCENT_STEPS = 1500
_DRAWS_FOR_A_SAMPLE = 30
_WALK_STEPS = 8  # for each factor that is tied to others

_Shares = dict[str, float]  # how far along its range or list each factor is


class Region:
    """Factors with their constraints. Nothing here depends on the order of the factors."""

    def __init__(self, factors: Sequence[Factor], constraints: Sequence[Constraint] = ()) -> None:
        self.factors, self.constraints = tuple(factors), tuple(constraints)
        by_name = {factor.name: factor for factor in factors}
        tied = {name for constraint in constraints for name in constraint.names}
        while more := {other for name in tied for other, _ in by_name[name].when} - tied:
            tied |= more
        self._tied = {name: by_name[name] for name in sorted(tied)}
        self._free = [by_name[name] for name in sorted(by_name.keys() - tied)]
        self._conditional = any(factor.when for factor in self._tied.values())

    def broken(self, settings: Mapping[str, Level]) -> list[Constraint]:
        """`settings` must hold no inactive factor."""
        return [constraint for constraint in self.constraints if constraint.shortfall(settings)]

    def allows(self, settings: Mapping[str, Level]) -> bool:
        return not any(constraint.shortfall(settings) for constraint in self.constraints)

    def check(self) -> None:
        """Refuse constraints that no settings meet, or that make no sense at some level."""
        rng = Random(0)
        for name, factor in self._tied.items():
            for level in factor.levels:
                self.broken(self._active(self._values(self._anywhere(rng)) | {name: level}))
        if self._foothold is not None:
            return
        alone = list(self.constraints)
        if alone[1:]:
            alone = [one for one in alone if Region(self.factors, [one])._foothold is None]
        texts = " and ".join(repr(one.text) for one in alone[:1] or self.constraints)
        which = "constraint" if alone else "constraints"
        claim = "No settings meet" if self._listed else "A long search found no settings that meet"
        raise InputError(
            f"{claim} the {which} {texts}{'' if alone else ' together'}. Loosen "
            f"{'it' if alone else 'them'}, or change the factors' ranges."
        )

    def sample(self, count: int, seed: int) -> list[Settings]:
        """Allowed settings from all over the region. They may repeat."""
        rng = Random(seed)
        draws = (self._anywhere(rng) for _ in range(_DRAWS_FOR_A_SAMPLE * count))
        found = list(itertools.islice((one for one in draws if not self._shortfall(one)), count))
        while len(found) < count:
            # A function gives no hint of the way, so a descent may fail where a walk does not.
            start = self._descend(self._anywhere(rng), rng, _DESCENT_STEPS // 3)
            if start is None and not found and self._foothold is None:
                self.check()
            found.append(self._walk(start or rng.choice(found or [self._foothold or {}]), rng))
        return [
            active_settings(
                self.factors, self._values(one) | {f.name: f.at(rng.random()) for f in self._free}
            )
            for one in found
        ]

    def near(self, settings: Settings, count: int, seed: int) -> list[Settings]:
        """The stops of a walk from allowed `settings`, in the factors that are constrained."""
        rng, found = Random(seed), []
        start = {name: _share(f, settings, rng) for name, f in self._tied.items()}
        for _ in range(count):
            values = {f.name: f.at(rng.random()) for f in self._free} | settings
            values |= self._values(self._walk(start, rng))
            found.append(active_settings(self.factors, values))
        return list(filter(self.allows, found)) or [settings]

    @cached_property
    def _listed(self) -> list[list[float]] | None:
        """The shares of every value of each tied factor, if their combinations are few."""
        shares = [_every_share(factor) for factor in self._tied.values()]
        return shares if 0 < math.prod(map(len, shares)) <= _MOST_LISTED else None

    @cached_property
    def _foothold(self) -> _Shares | None:
        return next((one for one in self._search() if not self._shortfall(one)), None)

    def _search(self) -> Iterator[_Shares]:
        rng = Random(0)
        if self._listed is not None:
            for shares in itertools.product(*self._listed):
                yield dict(zip(self._tied, shares, strict=True))
            return
        for share in (0.5, 0.0, 1.0):
            yield dict.fromkeys(self._tied, share)
        for _ in range(_DESCENTS):
            if found := self._descend(self._anywhere(rng), rng, _DESCENT_STEPS):
                yield found
        for _ in range(_BLIND_DRAWS):
            # Small regions tend to lie in corners.
            yield {name: _within(1.4 * rng.random() - 0.2) for name in self._tied}

    def _descend(self, shares: _Shares, rng: Random, steps: int) -> _Shares | None:
        """Move a factor or two at a time, by steps that follow what has been working."""
        least, reach = self._shortfall(shares), dict.fromkeys(shares, 0.5)
        for _ in range(steps):
            if not least:
                return shares
            names = rng.choices(list(shares), k=rng.choice((1, 1, 2)))
            moved = shares | {n: _moved(shares[n], rng.gauss(0, reach[n]), rng) for n in names}
            shortfall = self._shortfall(moved)
            for name in names:
                reach[name] = min(reach[name] * (2.0 if shortfall <= least else 0.5), 0.5)
            if shortfall <= least:
                shares, least = moved, shortfall
        return None

    def _walk(self, shares: _Shares, rng: Random) -> _Shares:
        """Wander within the region, away from the edge at which a descent ends."""
        for _ in range(_WALK_STEPS * len(shares)):
            step = rng.gauss(0, 10 ** -rng.uniform(0, 2))
            # Two factors that move against each other, or together, can follow an equality.
            first, second = rng.choices(list(shares), k=2)
            moved = shares | {second: shares[second] + rng.choice((-1, 0, 0, 1)) * step}
            moved[first] += step
            if all(0 <= moved[name] <= 1 for name in (first, second)):
                shares = shares if self._shortfall(moved) else moved
        return shares

    def _anywhere(self, rng: Random) -> _Shares:
        return {name: rng.random() for name in self._tied}

    def _values(self, shares: _Shares) -> Settings:
        return {name: factor.at(shares[name]) for name, factor in self._tied.items()}

    def _active(self, values: Settings) -> Settings:
        return active_settings(list(self._tied.values()), values) if self._conditional else values

    def _shortfall(self, shares: _Shares) -> float:
        settings = self._active(self._values(shares))
        return sum(constraint.shortfall(settings) for constraint in self.constraints)


def _moved(share: float, step: float, rng: Random) -> float:
    """A step past an end stops short of it, or samples would pile up there."""
    end = _within(share + step)
    return end if end == share + step else rng.uniform(share, end)


def _within(share: float) -> float:
    return min(max(share, 0.0), 1.0)


def _share(factor: Factor, settings: Settings, rng: Random) -> float:
    if factor.name not in settings:
        return rng.random()
    value = settings[factor.name]
    if factor.range and is_number(value):
        return factor.range.share(value)
    return (factor.levels.index(value) + 0.5) / len(factor.levels)


def _every_share(factor: Factor) -> list[float]:
    """Nothing, if the values are too many to list."""
    span = factor.range
    if span is None:
        return [(at + 0.5) / len(factor.levels) for at in range(len(factor.levels))]
    if not span.stride or (steps := round((span.high - span.low) / span.stride)) > _MOST_LISTED:
        return []
    return [span.share(span.low + at * span.stride) for at in range(steps + 1)]
