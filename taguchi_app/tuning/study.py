"""A study: what to vary, what to run, and how to judge it."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from taguchi_app.core.constraints import Region
from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.factors import (
    Factor,
    Settings,
    active_settings,
    is_active,
    is_finite_number,
    is_number,
    parse_level,
)
from taguchi_app.core.schema import Rule, StrictKeys
from taguchi_app.core.wording import listing
from taguchi_app.designs.experiment import Count, Experiment
from taguchi_app.tuning.instances import Instance as Instance
from taguchi_app.tuning.instances import find_instances

_ANY_CASE = BeforeValidator(lambda word: word.casefold() if isinstance(word, str) else word)
_OWN_CODE = ("watch", "workdir", "copy", "templates", "logs")
_KEYS_OF_KIND = {
    "command": (
        *("env", "ok_exit", "result", "regex", "json_key", "result_stream", "result_file"),
        *_OWN_CODE,
    ),
    "function": ("metric", *_OWN_CODE),
    "solver": ("budget", "response", "stop"),
}


class TargetKeys(StrictKeys):
    command: Any = None
    function: str = ""
    solver: str = ""
    # For a command or a function:
    watch: list[str] = Field(default_factory=list)
    workdir: Annotated[Literal["study", "trial"], _ANY_CASE] = "study"
    copies: list[str] = Field(default_factory=list, alias="copy")  # pydantic has a `copy`
    templates: dict[str, str] = Field(default_factory=dict)
    logs: bool = False
    # For a function:
    metric: str | None = None
    # For a command:
    env: dict[str, Any] = Field(default_factory=dict)
    result: Annotated[Literal["last-line", "time"], _ANY_CASE] = "last-line"
    regex: str | None = None
    json_key: str | None = None
    result_stream: Annotated[Literal["stdout", "stderr"], _ANY_CASE] = "stdout"
    result_file: Annotated[str, Field(min_length=1)] | None = None
    ok_exit: list[int] = Field(default=[0], min_length=1)
    # For a built-in solver:
    budget: Count | None = None
    response: Annotated[Literal["gap", "anytime", "cost"], _ANY_CASE] = "gap"
    stop: Annotated[Literal["budget", "stall"], _ANY_CASE] = "budget"

    @property
    def written(self) -> dict[str, Any]:
        """The keys that were given, without the defaults of the rest."""
        return self.model_dump(exclude_unset=True, by_alias=True)

    @property
    def runs_in_trial_folder(self) -> bool:
        return self.workdir == "trial" or bool(self.copies or self.templates)

    @property
    def kind(self) -> str:
        """What is run: "command", "function" or "solver". A worksheet never asks."""
        kinds = [kind for kind in _KEYS_OF_KIND if kind in self.model_fields_set]
        if len(kinds) != 1:
            raise InputError(
                "To be run, a study needs a [target] with exactly one of `command`, `function` and "
                "`solver`. For an experiment done by hand, use `taguchi-app design`."
            )
        self.check_for(kinds[0])
        return kinds[0]

    def check_for(self, kind: str) -> None:
        """Refuse the keys that do not go with this kind of target, or with each other."""
        given = {type(self).model_fields[name].alias or name for name in self.model_fields_set}
        for key in sorted(given - {kind, *_KEYS_OF_KIND[kind]}):
            owner = next(other for other, keys in _KEYS_OF_KIND.items() if key in keys)
            raise InputError(f"`{key}` applies to a `{owner}`, not a `{kind}`. Remove it.")
        if len({"result", "regex", "json_key"} & given) > 1:
            raise InputError(
                "`result`, `regex` and `json_key` each say where the result is. Keep one."
            )
        places = [f"`{key}`" for key in ("result_stream", "result_file") if key in given]
        if self.result == "time":
            places.append('`result` = "time"')
        if len(places) > 1:
            raise InputError(f"{listing(places)} each say where the result is. Keep one.")
        if "workdir" in given and self.workdir == "study" and self.runs_in_trial_folder:
            raise InputError(
                "`copy` and `templates` fill a trial's own folder, so they cannot go with "
                '`workdir` = "study". Remove `workdir`.'
            )


TARGET_KEYS = tuple(field.alias or name for name, field in TargetKeys.model_fields.items())


def read_name(name: str | None, _: Any) -> str:
    if name and (not name.strip(". ") or min(name) < " " or len(name) > 100):
        raise InputError(f"`name` is {name!r}. Use up to 100 characters, on one line.")
    return name or "study"


def read_baseline(values: Any, keys: Any) -> Settings | None:
    if values is None:
        return None
    names = [factor.name for factor in keys.factors]
    for name in values:
        if name not in names:
            raise InputError(
                f"The baseline sets {name!r}, which is no factor. {suggestion(name, names)}"
            )
    given = {f.name: _baseline_level(f, values[f.name]) for f in keys.factors if f.name in values}
    baseline = active_settings(keys.factors, given)
    if missing := [f.name for f in keys.factors if f.name not in given and is_active(f, baseline)]:
        raise InputError(f"The baseline lacks {', '.join(missing)}. Give every factor's value.")
    for broken in Region(keys.factors, keys.constraints).broken(baseline):
        raise InputError(
            f"The baseline breaks the constraint {broken.text!r}, and no trial may. Change one of "
            "the two."
        )
    return baseline


def _baseline_level(factor: Factor, value: Any) -> Any:
    level = parse_level(factor.name, value)
    # 100.0 for the level 100 is that level: the target must get the type that it expects.
    same = [
        known for known in factor.levels if known == level and is_number(known) == is_number(level)
    ]
    return same[0] if same else level


def read_instances(spec: Any, keys: Any) -> tuple[Instance, ...]:
    return find_instances(spec, "instances", keys.folder, are_files=keys.instances_are_files)


def read_held_out(spec: Any, keys: Any) -> tuple[Instance, ...]:
    held_out = find_instances(spec, "held_out", keys.folder, are_files=keys.instances_are_files)
    if not held_out:
        return ()
    if not keys.instances:
        raise InputError("`held_out` needs `instances` to tune on. List those too.")
    tuned_on = {os.path.normpath(keys.folder / str(instance.name)) for instance in keys.instances}
    for instance in held_out:
        if os.path.normpath(keys.folder / str(instance.name)) in tuned_on:
            raise InputError(
                f"{instance.name!r} is in both `instances` and `held_out`, so validation would "
                "not be independent. Remove it from one."
            )
    return held_out


def read_start_from(spec: Any, keys: Any) -> tuple[Any, ...]:
    sources = []
    for source in spec if isinstance(spec, list | tuple) else [] if spec is None else [spec]:
        if isinstance(source, str | os.PathLike):
            path = keys.folder / source
            sources.append(path / "trials.csv" if path.is_dir() else path)
        elif hasattr(source, "iloc"):
            sources.append(source)
        elif hasattr(getattr(source, "trials", None), "iloc"):
            sources.append(source.trials)
        else:
            raise InputError(
                f"`start_from` has {source!r:.60}. List files of results, as in "
                '["last-week/trials.csv"].'
            )
    if sources and not keys.trials:
        raise InputError("`start_from` is for adaptive rounds. Give `trials` too, or remove it.")
    return tuple(sources)


def read_search(spec: Any, _: Any) -> Callable[..., Any] | None:
    if spec is None:
        return None
    if not callable(spec):
        raise InputError(
            f"`search` is {spec!r:.60}. In Python, give a class with `ask` and `tell`, and not an "
            "instance of it, since a study that resumes needs a new one."
        )
    try:
        inspect.signature(spec).bind({}, seed=1)
    except TypeError as error:
        raise InputError(
            f"`search` is called as search(factors, seed=...), which fails: {error}. Give it "
            "those two arguments, and fix any others with functools.partial."
        ) from None
    except ValueError:
        pass  # compiled code may have no signature
    return spec


def read_relative_to(spec: Any, keys: Any) -> str | dict[str, float] | None:
    if spec is None:
        return None
    if not keys.goal.direction or not keys.instances:
        raise InputError('`relative_to` needs `instances`, and the goal "smaller" or "larger".')
    if isinstance(spec, str) and spec.casefold() == "best":
        return "best"
    if not isinstance(spec, Mapping):
        raise InputError(
            f'`relative_to` is {spec!r}. Use "best", or each instance\'s known value, as in '
            '{"a.tsp" = 7542}.'
        )
    known = {str(name): value for name, value in spec.items()}
    names = (str(instance.name) for instance in keys.instances + keys.held_out)
    return {name: _known_value(known, name) for name in names}


def _known_value(known: Mapping[str, Any], name: str) -> float:
    value = known.get(name, known.get(Path(name).name))
    if value is None or not is_finite_number(value) or value == 0:
        raise InputError(
            f"`relative_to` needs a number other than 0 for the instance {name!r}. "
            f'Add "{name}" = VALUE, with the quotes.'
        )
    return float(value)


STUDY_FORMAT = 1
NO_INSTANCE = Instance(None, None)

_LEAST_CONFIRMATION_TRIALS = 3
_LEAST_VALIDATION_PAIRS = 10
_TIMEOUT_PENALTY = 10  # the PAR10 of algorithm configuration

_Limit = Annotated[float, Field(gt=0, le=1e9)]


@dataclass(frozen=True, kw_only=True)
class Study(Experiment):
    """The schema of a study: past the first two, each field is a key, with its type or rule."""

    folder: Path  # where trials run, and what paths are relative to
    callable_keys: TargetKeys  # for a callable target, which has no place for them

    format: int = STUDY_FORMAT
    name: Annotated[str, Rule(read_name, None, str | None)]
    target: Annotated[
        TargetKeys | Callable[..., Any], Rule(lambda keys, _: keys, TargetKeys(), TargetKeys)
    ]
    baseline: Annotated[Settings | None, Rule(read_baseline, None, dict[str, Any] | None)]
    confirmation_replicates: Count | None = None
    validation_replicates: Annotated[int, Field(ge=2)] | None = None
    instances_are_files: bool = True
    instances: Annotated[tuple[Instance, ...], Rule(read_instances)]
    held_out: Annotated[tuple[Instance, ...], Rule(read_held_out)]
    relative_to: Annotated[str | Mapping[str, float] | None, Rule(read_relative_to)]
    timeout: _Limit | None = None
    timeout_penalty: Annotated[float, Field(ge=1, le=1e6)] | None = None
    memory_limit: _Limit | None = None
    time_limit: _Limit | None = None
    trials: Count | None = None
    start_from: Annotated[tuple[Any, ...], Rule(read_start_from)]  # paths and DataFrames
    keep_predicted: bool = False
    search: Annotated[Callable[..., Any] | None, Rule(read_search)]  # only from Python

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
