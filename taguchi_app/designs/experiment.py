"""The record of an experiment."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from orthogonal_arrays._array import MOST_COLUMNS
from taguchi_app.core.constraints import Constraint, parse_constraints
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, is_number, parse_factors
from taguchi_app.core.goals import Goal, parse_goal
from taguchi_app.core.region import Region
from taguchi_app.core.schema import Rule
from taguchi_app.designs.terms import Pair, parse_interactions, parse_pool

Count = Annotated[int, Field(ge=1)]


def _goal(name: Any, keys: Any) -> Goal:
    return parse_goal(name, keys.target_value)


def _factors(spec: Any, _: Any) -> tuple[Factor, ...]:
    if isinstance(spec, Mapping) and len(spec) > MOST_COLUMNS:
        raise InputError(
            f"An array holds at most {MOST_COLUMNS} factors, not {len(spec):,}. Vary fewer at once."
        )
    return parse_factors(spec)


def _optional_factors(spec: Any, keys: Any) -> tuple[Factor, ...]:
    is_empty = spec is None or (isinstance(spec, Mapping | tuple | list) and not spec)
    factors = () if is_empty else _factors(spec, keys)
    for factor in factors:
        if factor.when:
            raise InputError(f"{factor.name!r} is noise or a signal, so it can have no `when`.")
    return factors


def _constraints(spec: Any, keys: Any) -> tuple[Constraint, ...]:
    constraints = parse_constraints(spec, keys.factors)
    Region(keys.factors, constraints).check()
    return constraints


def _signal(spec: Any, keys: Any) -> tuple[Factor, ...]:
    signals = _optional_factors(spec, keys)
    if len(signals) > 1:
        raise InputError(
            f"There are {len(signals)} signal factors. Keep one, and make the others noise factors."
        )
    if signals and not all(map(is_number, signals[0].levels)):
        raise InputError(
            f"The signal factor {signals[0].name!r} needs numbers as its levels, since a line is "
            "fitted through them."
        )
    return signals


def _interactions(spec: Any, keys: Any) -> tuple[Pair, ...]:
    pairs = parse_interactions(spec, [factor.name for factor in keys.factors])
    if len(pairs) + len(keys.factors) > MOST_COLUMNS:
        raise InputError(
            f"An array has at most {MOST_COLUMNS} columns, too few for {len(keys.factors)} factors "
            f"and {len(pairs):,} interactions. List only the likely ones."
        )
    return pairs


def _pool(spec: Any, keys: Any) -> tuple[str, ...]:
    names = [factor.name for factor in keys.factors]
    pool = parse_pool(spec, names, keys.interactions)
    if {*names, *map(":".join, keys.interactions)} <= set(pool):
        raise InputError("`pool` names every term, which leaves nothing to test. Keep some.")
    return pool


@dataclass(frozen=True, kw_only=True)
class ExperimentKeys:
    """A field a key, for `read_keys`. docs/formats.md says what each means."""

    target_value: float | None = None
    goal: Annotated[Goal, Rule(_goal, "smaller")]
    factors: Annotated[tuple[Factor, ...], Rule(_factors)]
    constraints: Annotated[tuple[Constraint, ...], Rule(_constraints)]
    interactions: Annotated[tuple[Pair, ...], Rule(_interactions)]
    pool: Annotated[tuple[str, ...], Rule(_pool)]
    array: str | None = None
    dummy_levels: bool = False
    replicates: Count = 3
    seed: Annotated[int, Field(ge=0)] = 1
    randomize: bool = False
    noise: Annotated[tuple[Factor, ...], Rule(_optional_factors)]
    signal: Annotated[tuple[Factor, ...], Rule(_signal)]

    @cached_property
    def region(self) -> Region:
        return Region(self.factors, self.constraints)
