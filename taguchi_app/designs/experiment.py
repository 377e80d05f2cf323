"""The record of an experiment, which every step from the design to the analysis passes on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from orthogonal_arrays._array import MAX_COLUMNS
from taguchi_app.core.constraints import Constraint, Region, parse_constraints
from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Factor, is_number, parse_factors
from taguchi_app.core.goals import Goal, parse_goal
from taguchi_app.core.grades import Method, parse_method
from taguchi_app.core.responses import Response, objectives_of, parse_responses
from taguchi_app.core.schema import NOT_A_KEY, Rule
from taguchi_app.designs.terms import Pair, parse_interactions, parse_pool, term_name

Count = Annotated[int, Field(ge=1)]
WrittenConstraint = str | Callable[..., bool]


class DesignKind(StrEnum):
    """How an experiment's runs were chosen. A stored plan holds the value."""

    ORTHOGONAL_ARRAY = "orthogonal-array"
    # A central composite or Box-Behnken design, or a two-level design with centre points.
    RESPONSE_SURFACE = "response-surface"
    # The runs of `suggest`, which follow no pattern.
    SUGGESTED = "suggested"


@dataclass(frozen=True)
class Origin:
    """Where a stored experiment was read from, and what could not be read.

    Attributes:
        name: The file or sheet, in words that can follow "the plan in".
        unread_constraints: Constraints that do not parse. A file keeps only the name of one that
            was a Python function.
        unread_interactions: Interactions that do not name two of the factors.
        unread_responses: Responses whose goal was Python code, without which none is read.
    """

    name: str = ""
    unread_constraints: tuple[str, ...] = ()
    unread_interactions: tuple[str, ...] = ()
    unread_responses: tuple[str, ...] = ()


# Each rule gets a key's value as it was written, and the keys that `Experiment` lists before it.


def _read_responses(table: Any, _: Any) -> tuple[Response, ...]:
    return parse_responses(table)


def _read_method(name: Any, _: Any) -> Method:
    return parse_method(name)


def _read_goal(name: Any, keys: Any) -> Goal:
    if not keys.responses:
        return parse_goal(name, keys.target_value)
    # "smaller" is the default, so it need not have been written.
    if name != "smaller" or keys.target_value is not None:
        raise InputError(
            "With `responses`, each response has its own goal and target. Remove `goal` and "
            "`target_value`."
        )
    return objectives_of(keys.responses)[0].goal


def _read_factors(spec: Any, _: Any) -> tuple[Factor, ...]:
    if isinstance(spec, Mapping) and len(spec) > MAX_COLUMNS:
        raise InputError(
            f"An array holds at most {MAX_COLUMNS} factors, not {len(spec):,}. Vary fewer at once."
        )
    return parse_factors(spec)


def _read_constraints(spec: Any, keys: Any) -> tuple[Constraint, ...]:
    constraints = parse_constraints(spec, keys.factors)
    Region(keys.factors, constraints).check()
    return constraints


def _read_interactions(spec: Any, keys: Any) -> tuple[Pair, ...]:
    pairs = parse_interactions(spec, [factor.name for factor in keys.factors])
    if len(pairs) + len(keys.factors) > MAX_COLUMNS:
        raise InputError(
            f"An array has at most {MAX_COLUMNS} columns, too few for {len(keys.factors)} factors "
            f"and {len(pairs):,} interactions. List only the likely ones."
        )
    return pairs


def _read_pool(spec: Any, keys: Any) -> tuple[str, ...]:
    names = [factor.name for factor in keys.factors]
    pool = parse_pool(spec, names, keys.interactions)
    if pool and {*names, *map(term_name, keys.interactions)} <= set(pool):
        raise InputError("`pool` names every term, which leaves nothing to test. Keep some.")
    return pool


def _read_outer_factors(spec: Any, keys: Any) -> tuple[Factor, ...]:
    if spec is None or (isinstance(spec, Mapping | tuple | list) and not spec):
        return ()
    factors = _read_factors(spec, keys)
    for factor in factors:
        if factor.is_fixed:
            raise InputError(f"{factor.name!r} is noise or a signal. Give it two levels or more.")
        if factor.when:
            raise InputError(f"{factor.name!r} is noise or a signal, so it can have no `when`.")
    return factors


def _read_signal(spec: Any, keys: Any) -> tuple[Factor, ...]:
    signals = _read_outer_factors(spec, keys)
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


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """What is varied, what is measured, how the runs were chosen and which model is fitted.

    `read_keys` builds one from the keys of a study file, which are the fields up to `signal`.
    `lab.plan` stores it with a table of runs, and `lab.description` builds one for any table.

    Attributes:
        target_value: The value to aim at, as it was written. `goal.target` has it too.
        responses: The responses that were declared, or found in a table of readings. It is empty
            for a study of one unnamed response.
        combine_by: How several responses are combined into a grade.
        goal: Which readings are better. With `responses`, the goal of the first objective.
        factors: The control factors.
        constraints: What every run, and the recommended settings, must satisfy.
        interactions: The two-factor interactions in the model.
        pool: The terms to pool into the error, which may include "auto".
        array: The orthogonal array's name. Before the design is made, None asks for the smallest.
        dummy_levels: Whether a factor may repeat levels to fill a column of the array.
        replicates: The number of readings for each row of a worksheet, or seeds for each instance.
        seed: The seed of the random run order, and of a study's trials.
        randomize: Whether the runs are made in a random order.
        noise: The noise factors, which form the outer array.
        signal: The signal factor of a dynamic experiment. There is at most one.
        kind: How the runs were chosen.
        blocks: The columns whose values divide the readings into blocks.
        goal_is_stated: False if `goal` is only a default or a guess, which is never stored.
        written_constraints: The constraints as the caller gave them, so that a DataFrame can pass
            Python functions on. Empty where the texts of `constraints` are to be stored.
        origin: Where it was read from, if it was stored.
    """

    target_value: float | None = None
    responses: Annotated[tuple[Response, ...], Rule(_read_responses)] = ()
    combine_by: Annotated[Method, Rule(_read_method, "grey")] = Method.GREY
    goal: Annotated[Goal, Rule(_read_goal, "smaller")]
    factors: Annotated[tuple[Factor, ...], Rule(_read_factors)]
    constraints: Annotated[tuple[Constraint, ...], Rule(_read_constraints)] = ()
    interactions: Annotated[tuple[Pair, ...], Rule(_read_interactions)] = ()
    pool: Annotated[tuple[str, ...], Rule(_read_pool)] = ()
    array: str | None = None
    dummy_levels: bool = False
    replicates: Count = 3
    seed: Annotated[int, Field(ge=0)] = 1
    randomize: bool = False
    noise: Annotated[tuple[Factor, ...], Rule(_read_outer_factors)] = ()
    signal: Annotated[tuple[Factor, ...], Rule(_read_signal)] = ()

    kind: Annotated[DesignKind, NOT_A_KEY] = DesignKind.ORTHOGONAL_ARRAY
    blocks: Annotated[tuple[str, ...], NOT_A_KEY] = ()
    goal_is_stated: Annotated[bool, NOT_A_KEY] = True
    written_constraints: Annotated[tuple[WrittenConstraint, ...], NOT_A_KEY] = ()
    origin: Annotated[Origin, NOT_A_KEY] = Origin()

    @cached_property
    def region(self) -> Region:
        """The settings that the factors' conditions and the constraints allow."""
        return Region(self.factors, self.constraints)

    @property
    def stated_goal(self) -> Goal | None:
        """The goal, or None if it is only a default or a guess."""
        return self.goal if self.goal_is_stated else None

    @property
    def is_balanced(self) -> bool:
        """Whether the runs form a whole array, so that a row which spoils the balance is suspect.

        Conditions rule that out, since they merge rows that differ only in inactive factors.
        """
        has_conditions = any(factor.when for factor in self.factors)
        return self.kind is DesignKind.ORTHOGONAL_ARRAY and not has_conditions


def listed_constraints(constraints: Any) -> tuple[WrittenConstraint, ...]:
    """Return the constraints as a tuple. A single one may be given without a list."""
    if isinstance(constraints, str) or callable(constraints):
        return (constraints,)
    return tuple(constraints or ())
