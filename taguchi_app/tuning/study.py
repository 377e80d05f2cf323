"""A study: what to vary, what to run, and how to judge it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from taguchi_app.core.factors import Settings
from taguchi_app.core.schema import Rule
from taguchi_app.designs.schema import Count, ExperimentKeys
from taguchi_app.tuning import study_schema as rules
from taguchi_app.tuning.instances import Instance as Instance
from taguchi_app.tuning.study_schema import TargetKeys

STUDY_FORMAT = 1
NO_INSTANCE = Instance(None, None)

_LEAST_CONFIRMATION_TRIALS = 3
_LEAST_VALIDATION_PAIRS = 10
_TIMEOUT_PENALTY = 10  # the PAR10 of algorithm configuration

_Limit = Annotated[float, Field(gt=0, le=1e9)]


@dataclass(frozen=True, kw_only=True)
class Study(ExperimentKeys):
    """The schema of a study: past the first two, each field is a key, with its type or rule."""

    folder: Path  # where trials run, and what paths are relative to
    callable_keys: TargetKeys  # for a callable target, which has no place for them

    format: int = STUDY_FORMAT
    name: Annotated[str, Rule(rules.read_name, None, str | None)]
    target: Annotated[
        TargetKeys | Callable[..., Any], Rule(lambda keys, _: keys, TargetKeys(), TargetKeys)
    ]
    baseline: Annotated[Settings | None, Rule(rules.read_baseline, None, dict[str, Any] | None)]
    confirmation_replicates: Count | None = None
    validation_replicates: Annotated[int, Field(ge=2)] | None = None
    instances_are_files: bool = True
    instances: Annotated[tuple[Instance, ...], Rule(rules.read_instances)]
    held_out: Annotated[tuple[Instance, ...], Rule(rules.read_held_out)]
    relative_to: Annotated[str | Mapping[str, float] | None, Rule(rules.read_relative_to)]
    timeout: _Limit | None = None
    timeout_penalty: Annotated[float, Field(ge=1, le=1e6)] | None = None
    memory_limit: _Limit | None = None
    time_limit: _Limit | None = None
    trials: Count | None = None
    start_from: Annotated[tuple[Any, ...], Rule(rules.read_start_from)]  # paths and DataFrames
    keep_predicted: bool = False
    search: Annotated[Callable[..., Any] | None, Rule(rules.read_search)]  # only from Python

    @property
    def target_kind(self) -> str:
        return "function" if callable(self.target) else self.target.kind

    @property
    def target_keys(self) -> TargetKeys:
        return self.callable_keys if callable(self.target) else self.target

    @property
    def failure_penalty(self) -> float | None:
        """The least that a failure counts as, where the response is a time to make short."""
        is_timed = self.target_keys.result == "time" and self.goal.direction < 0
        multiple = self.timeout_penalty or (_TIMEOUT_PENALTY if is_timed else None)
        return multiple * self.timeout if multiple and self.timeout else None

    @property
    def failure_rule(self) -> str:
        """Words that follow "counts as"."""
        if not (self.timeout and self.failure_penalty):
            return self.goal.failure_rule
        multiple = f"{self.failure_penalty / self.timeout:g} times the timeout"
        return f"{multiple}, which is {self.failure_penalty:g} s, and never as less"

    @property
    def tuning_instances(self) -> tuple[Instance, ...]:
        return self.instances or (NO_INSTANCE,)

    @cached_property
    def all_instances(self) -> tuple[Instance, ...]:
        """What a trial's `instance` counts through."""
        return self.tuning_instances + self.held_out

    @property
    def validation_positions(self) -> range:
        return range(len(self.instances) if self.held_out else 0, len(self.all_instances))

    @property
    def validation_arms(self) -> int:
        """How many settings are validated: the chosen and the baseline, the chosen, or none."""
        return 2 if self.baseline is not None else int(bool(self.held_out))

    @property
    def confirmation_seeds(self) -> int:
        least = math.ceil(_LEAST_CONFIRMATION_TRIALS / len(self.tuning_instances))
        return self.confirmation_replicates or max(self.replicates, least)

    @property
    def validation_seeds(self) -> int:
        """Seeds for each validation instance, in the classic study."""
        least = math.ceil(_LEAST_VALIDATION_PAIRS / len(self.validation_positions))
        return self.validation_replicates or max(self.replicates, least)
