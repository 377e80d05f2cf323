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

_MAX_CONSTRAINTS = 200
_MAX_ENUMERATED = 50_000
_RANDOM_DRAWS = 50_000
_DESCENTS = 20
_DESCENT_STEPS = 1500
_DRAWS_PER_SAMPLE = 30
_WALK_STEPS = 8  # per constrained factor
_Point = dict[str, float]  # each factor's position in its range or list, from 0 to 1


@dataclass(frozen=True)
class Constraint:
    """A condition that settings must satisfy.

    Attributes:
        text: The constraint as messages show it.
        names: The factors that it involves.
        violation: Returns 0 for settings that satisfy it, and otherwise a positive number that
            grows with their distance from doing so.
    """

    text: str
    names: frozenset[str]
    violation: Callable[[Mapping[str, Level]], float]


def parse_constraints(spec: Any, factors: Sequence[Factor]) -> tuple[Constraint, ...]:
    """Parse a study's `constraints`: expressions or functions, alone or in a list."""
    if spec is None:
        return ()
    listed = [spec] if isinstance(spec, str) or callable(spec) else spec
    if not isinstance(listed, list | tuple) or len(listed) > _MAX_CONSTRAINTS:
        raise InputError(
            f"`constraints` is {spec!r:.60}. Give a list of up to {_MAX_CONSTRAINTS}, as in "
            '["elite < pop"].'
        )
    return tuple(_parse_constraint(item, factors) for item in listed)


def _parse_constraint(spec: Any, factors: Sequence[Factor]) -> Constraint:
    if callable(spec):
        return _from_function(spec, [factor.name for factor in factors])
    if not isinstance(spec, str):
        raise InputError(f'A constraint is {spec!r:.60}. Write it as text, as in "elite < pop".')
    expression = Expression(spec, factors)
    return Constraint(spec, frozenset(expression.names), expression.violation)


def _from_function(function: Callable[..., Any], names: list[str]) -> Constraint:
    """Wrap a user's function, which receives the factors that its arguments name.

    The constraint is satisfied, without a call, while a required argument's factor is inactive.
    """
    label = getattr(function, "__name__", type(function).__name__)
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        parameters = []
    by_keyword = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    named = {p.name: p for p in parameters if p.kind in by_keyword}
    needed = {name for name, p in named.items() if p.default is p.empty}
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters)
    taken = [name for name in names if takes_all or name in named]
    text = f"{label}({', '.join(taken)})"
    unknown = min(needed - set(names), default="")
    if unknown or not taken:
        cause = f"{unknown!r}, which is no factor" if unknown else "no factor"
        raise InputError(
            f"The constraint {label} takes {cause}. Name its arguments after the factors that it "
            f"needs. {suggestion(unknown, names)}"
        )

    predicate = _Predicate(function, text, tuple(taken), frozenset(needed))
    return Constraint(text, frozenset(taken), predicate.violation)


@dataclass(frozen=True)
class _Predicate:
    """A user's constraint function. It is a class and not a closure, so that it pickles."""

    function: Callable[..., Any]
    text: str
    arguments: tuple[str, ...]
    required: frozenset[str]

    def violation(self, settings: Mapping[str, Level]) -> float:
        if not self.required <= settings.keys():
            return 0.0
        given = {name: settings[name] for name in self.arguments if name in settings}
        try:
            allowed = self.function(**given)
        except Exception as error:  # the user's code may raise anything
            raise InputError(
                f"The constraint {self.text} raised {error!r} at {given}. Have it return True or "
                "False."
            ) from error
        # A number is refused: some libraries mean "allowed" by 0 or less, and Python the opposite.
        if type(allowed).__name__ not in ("bool", "bool_"):
            raise InputError(
                f"The constraint {self.text} returned {allowed!r:.60} at {given}. Have it return "
                "True where the settings are allowed, and False where they are not."
            )
        return 0.0 if allowed else 1.0


class Region:
    """The feasible region: the settings that the factors' conditions and constraints allow.

    It finds feasible settings even where they are rare. A factor counts as constrained if a
    constraint
    names it, or if a constrained factor is conditional on it. No result depends on the factors'
    order.
    """

    def __init__(self, factors: Sequence[Factor], constraints: Sequence[Constraint] = ()) -> None:
        self.factors = tuple(factors)
        self.constraints = tuple(constraints)
        by_name = {factor.name: factor for factor in factors}
        constrained: set[str] = set()
        pending = [name for constraint in constraints for name in constraint.names]
        while pending:
            name = pending.pop()
            if name not in constrained:
                constrained.add(name)
                pending += [parent for parent, _ in by_name[name].when]
        self._constrained = {name: by_name[name] for name in sorted(constrained)}
        self._free = [by_name[name] for name in sorted(by_name.keys() - constrained)]
        self._conditional = any(factor.when for factor in self._constrained.values())

    def broken(self, settings: Mapping[str, Level]) -> list[Constraint]:
        """Return the constraints that `settings` violate. They must hold no inactive factor."""
        return [constraint for constraint in self.constraints if constraint.violation(settings)]

    def allows(self, settings: Mapping[str, Level]) -> bool:
        """Return whether `settings` satisfy every constraint."""
        return not any(constraint.violation(settings) for constraint in self.constraints)

    def check(self) -> None:
        """Raise an InputError if no settings are feasible, or a constraint fails at a level."""
        rng = Random(0)
        for name, factor in self._constrained.items():
            for level in factor.levels:
                self.broken(self._active(self._values(self._random_point(rng)) | {name: level}))
        if self._feasible_point is not None:
            return
        infeasible = list(self.constraints)
        if len(infeasible) > 1:
            infeasible = [
                c for c in infeasible if Region(self.factors, [c])._feasible_point is None
            ]
        claim = "No settings meet" if self._grid else "A long search found no settings that meet"
        if infeasible:
            fault = f"{claim} the constraint {infeasible[0].text!r}. Loosen it"
        else:
            texts = " and ".join(repr(constraint.text) for constraint in self.constraints)
            fault = f"{claim} the constraints {texts} together. Loosen them"
        raise InputError(f"{fault}, or change the factors' ranges.")

    def sample(self, count: int, seed: int) -> list[Settings]:
        """Draw `count` feasible settings from all over the region. They may repeat.

        Rejection sampling comes first. If it finds too few, each further point comes from a
        descent into the region and a random walk inside it.
        """
        rng = Random(seed)
        draws = (self._random_point(rng) for _ in range(_DRAWS_PER_SAMPLE * count))
        feasible = (point for point in draws if not self._violation(point))
        points = list(itertools.islice(feasible, count))
        while len(points) < count:
            start = self._descend(self._random_point(rng), rng, _DESCENT_STEPS // 3)
            if start is None and not points and self._feasible_point is None:
                self.check()
            if not start:
                # A function's violation has no slope to follow, so start from a known point.
                start = rng.choice(points or [self._feasible_point or {}])
            points.append(self._walk(start, rng))
        return [
            active_settings(self.factors, self._values(point) | self._draw_free(rng))
            for point in points
        ]

    def near(self, settings: Settings, count: int, seed: int) -> list[Settings]:
        """Return up to `count` neighbours of feasible `settings`, by random walks.

        Only the constrained factors move. If no walk ends in the region, `settings` is returned.
        """
        rng = Random(seed)
        start = {name: _position(f, settings, rng) for name, f in self._constrained.items()}
        neighbours = []
        for _ in range(count):
            values = self._draw_free(rng) | settings
            values |= self._values(self._walk(start, rng))
            neighbours.append(active_settings(self.factors, values))
        return list(filter(self.allows, neighbours)) or [settings]

    def _draw_free(self, rng: Random) -> Settings:
        return {factor.name: factor.at(rng.random()) for factor in self._free}

    @cached_property
    def _grid(self) -> list[list[float]] | None:
        """The positions of every value of each constrained factor, if few enough to enumerate."""
        positions = [_all_positions(factor) for factor in self._constrained.values()]
        return positions if 0 < math.prod(map(len, positions)) <= _MAX_ENUMERATED else None

    @cached_property
    def _feasible_point(self) -> _Point | None:
        return next((point for point in self._candidates() if not self._violation(point)), None)

    def _candidates(self) -> Iterator[_Point]:
        """Yield points that may be feasible: the whole grid, or else the results of a search."""
        rng = Random(0)
        if self._grid is not None:
            for positions in itertools.product(*self._grid):
                yield dict(zip(self._constrained, positions, strict=True))
            return
        for share in (0.5, 0.0, 1.0):
            yield dict.fromkeys(self._constrained, share)
        for _ in range(_DESCENTS):
            if point := self._descend(self._random_point(rng), rng, _DESCENT_STEPS):
                yield point
        for _ in range(_RANDOM_DRAWS):
            # Small regions tend to lie in corners.
            yield {name: _clip(1.4 * rng.random() - 0.2) for name in self._constrained}

    def _descend(self, point: _Point, rng: Random, steps: int) -> _Point | None:
        """Search for a feasible point by moving one or two factors at a time.

        A factor's step size doubles after a move that is no worse, and halves after one that is.
        """
        smallest = self._violation(point)
        step_size = dict.fromkeys(point, 0.5)
        for _ in range(steps):
            if not smallest:
                return point
            names = rng.choices(list(point), k=rng.choice((1, 1, 2)))
            moved = point | {n: _moved(point[n], rng.gauss(0, step_size[n]), rng) for n in names}
            violation = self._violation(moved)
            for name in names:
                step_size[name] = min(
                    step_size[name] * (2.0 if violation <= smallest else 0.5), 0.5
                )
            if violation <= smallest:
                point = moved
                smallest = violation
        return None

    def _walk(self, point: _Point, rng: Random) -> _Point:
        """Take a random walk inside the region, to leave the boundary where a descent ends."""
        for _ in range(_WALK_STEPS * len(point)):
            step = rng.gauss(0, 10 ** -rng.uniform(0, 2))
            # Two factors that move against each other, or together, can follow an equality.
            first, second = rng.choices(list(point), k=2)
            moved = point | {second: point[second] + rng.choice((-1, 0, 0, 1)) * step}
            moved[first] += step
            if all(0 <= moved[name] <= 1 for name in (first, second)):
                point = point if self._violation(moved) else moved
        return point

    def _random_point(self, rng: Random) -> _Point:
        return {name: rng.random() for name in self._constrained}

    def _values(self, point: _Point) -> Settings:
        return {name: factor.at(point[name]) for name, factor in self._constrained.items()}

    def _active(self, values: Settings) -> Settings:
        return (
            active_settings(list(self._constrained.values()), values)
            if self._conditional
            else values
        )

    def _violation(self, point: _Point) -> float:
        settings = self._active(self._values(point))
        return sum(constraint.violation(settings) for constraint in self.constraints)


def _moved(share: float, step: float, rng: Random) -> float:
    """Add a step. One that would pass an end stops short, or samples would pile up there."""
    end = _clip(share + step)
    return end if end == share + step else rng.uniform(share, end)


def _clip(share: float) -> float:
    return min(max(share, 0.0), 1.0)


def _position(factor: Factor, settings: Settings, rng: Random) -> float:
    if factor.name not in settings:
        return rng.random()
    value = settings[factor.name]
    if factor.range and is_number(value):
        return factor.range.share(value)
    return (factor.levels.index(value) + 0.5) / len(factor.levels)


def _all_positions(factor: Factor) -> list[float]:
    """Return the position of each of a factor's values, or nothing if there are too many."""
    span = factor.range
    if span is None:
        return [(index + 0.5) / len(factor.levels) for index in range(len(factor.levels))]
    if not span.stride:
        return []
    steps = round((span.high - span.low) / span.stride)
    if steps > _MAX_ENUMERATED:
        return []
    return [span.share(span.low + index * span.stride) for index in range(steps + 1)]
