"""The record of a study: what to vary, what to run, and how to judge the results.

Each key of a study file is a field of `Study`, or of `TargetKeys` if it stands under [target]. A
key that needs more than a type check has a `Rule`: one of the `_read_...` functions here, which
gets the value as written and the keys that were read before it.
"""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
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
from taguchi_app.core.grades import Method
from taguchi_app.core.responses import Response, objectives_of
from taguchi_app.core.schema import Rule, StrictKeys
from taguchi_app.core.trials import UNNAMED
from taguchi_app.core.wording import listing
from taguchi_app.designs.experiment import Count, Experiment
from taguchi_app.tuning.instances import Instance as Instance
from taguchi_app.tuning.instances import find_instances

STUDY_FORMAT = 1
MOST_TRIALS = 2_000_000
NO_INSTANCE = Instance(None, None)  # stands in where a study lists no instances

_MIN_CONFIRMATION_TRIALS = 3
_MIN_VALIDATION_PAIRS = 10
_DEFAULT_TIMEOUT_PENALTY = 10  # the PAR10 score of algorithm configuration
_MAX_NAME_LENGTH = 100
_TIME_RESULTS = ("time", "cpu")

_Limit = Annotated[float, Field(gt=0, le=1e9)]
_ANY_CASE = BeforeValidator(lambda word: word.casefold() if isinstance(word, str) else word)

_KEYS_OF_USER_CODE = ("watch", "workdir", "copy", "templates", "logs")
_KEYS_OF_KIND = {
    "command": (
        "env",
        "ok_exit",
        "result",
        "regex",
        "json_key",
        "result_stream",
        "result_file",
        *_KEYS_OF_USER_CODE,
    ),
    "function": ("metric", *_KEYS_OF_USER_CODE),
    "solver": ("budget", "response", "stop"),
}


class TargetKeys(StrictKeys):
    """The keys under [target], which say what a trial runs and where its result is."""

    command: Any = None
    function: str = ""
    solver: str = ""
    # For a command or a function:
    watch: list[str] = Field(default_factory=list)
    workdir: Annotated[Literal["study", "trial"], _ANY_CASE] = "study"
    copies: list[str] = Field(default_factory=list, alias="copy")  # pydantic has a method `copy`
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
        """The keys that the user gave, without the defaults of the others."""
        return self.model_dump(exclude_unset=True, by_alias=True)

    @property
    def runs_in_trial_folder(self) -> bool:
        return self.workdir == "trial" or bool(self.copies or self.templates)

    @property
    def kind(self) -> str:
        """The kind of target: "command", "function" or "solver".

        The keys are checked here and not on reading, because a study that only makes a worksheet
        needs no target.
        """
        kinds = [kind for kind in _KEYS_OF_KIND if kind in self.model_fields_set]
        if len(kinds) != 1:
            raise InputError(
                "To be run, a study needs a [target] with exactly one of `command`, `function` and "
                "`solver`. For an experiment done by hand, use `taguchi-app design`."
            )
        self.check_for(kinds[0])
        return kinds[0]

    def check_for(self, kind: str) -> None:
        """Raise InputError for keys that do not suit this kind of target, or that conflict."""
        given = {type(self).model_fields[name].alias or name for name in self.model_fields_set}
        misplaced = given - {kind, *_KEYS_OF_KIND[kind]}
        if misplaced:
            key = min(misplaced)
            owner = next(other for other, keys in _KEYS_OF_KIND.items() if key in keys)
            raise InputError(f"`{key}` applies to a `{owner}`, not a `{kind}`. Remove it.")
        if len({"result", "regex", "json_key"} & given) > 1:
            raise InputError(
                "`result`, `regex` and `json_key` each say where the result is. Keep one."
            )
        sources = [f"`{key}`" for key in ("result_stream", "result_file") if key in given]
        if self.result == "time":
            sources.append('`result` = "time"')
        if len(sources) > 1:
            raise InputError(f"{listing(sources)} each say where the result is. Keep one.")
        if "workdir" in given and self.workdir == "study" and self.runs_in_trial_folder:
            raise InputError(
                "`copy` and `templates` fill a trial's own folder, so they cannot go with "
                '`workdir` = "study". Remove `workdir`.'
            )


TARGET_KEYS = tuple(field.alias or name for name, field in TargetKeys.model_fields.items())


def _read_name(name: str | None, _: Any) -> str:
    if not name:
        return "study"
    # The name becomes that of the output folder.
    has_control_character = min(name) < " "
    if not name.strip(". ") or has_control_character or len(name) > _MAX_NAME_LENGTH:
        raise InputError(
            f"`name` is {name!r}. Use up to {_MAX_NAME_LENGTH} characters, on one line."
        )
    return name


def _read_baseline(values: Any, keys: Any) -> Settings | None:
    if values is None:
        return None
    names = [factor.name for factor in keys.factors]
    for name in values:
        if name not in names:
            raise InputError(
                f"The baseline sets {name!r}, which is no factor. {suggestion(name, names)}"
            )
    given = {
        factor.name: _baseline_level(factor, values[factor.name])
        for factor in keys.factors
        if factor.name in values
    }
    baseline = active_settings(keys.factors, given)
    missing = [
        factor.name
        for factor in keys.factors
        if factor.name not in given and is_active(factor, baseline)
    ]
    if missing:
        raise InputError(f"The baseline lacks {', '.join(missing)}. Give every factor's value.")
    broken = list(Region(keys.factors, keys.constraints).broken(baseline))
    if broken:
        raise InputError(
            f"The baseline breaks the constraint {broken[0].text!r}, and no trial may. Change one "
            "of the two."
        )
    return baseline


def _baseline_level(factor: Factor, value: Any) -> Any:
    """Return the factor's level that equals `value`, or the value itself if there is none."""
    parsed = parse_level(factor.name, value)
    # 100.0 becomes the level 100, so that the target gets the type that it expects.
    for level in factor.levels:
        if level == parsed and is_number(level) == is_number(parsed):
            return level
    return parsed


def _read_instances(spec: Any, keys: Any) -> tuple[Instance, ...]:
    return find_instances(spec, "instances", keys.folder, are_files=keys.instances_are_files)


def _read_held_out(spec: Any, keys: Any) -> tuple[Instance, ...]:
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


def _read_relative_to(spec: Any, keys: Any) -> str | dict[str, float] | None:
    if spec is None:
        return None
    objectives = objectives_of(keys.responses)
    has_direction = keys.goal.direction or any(response.goal.direction for response in objectives)
    if not has_direction or not keys.instances:
        raise InputError('`relative_to` needs `instances`, and the goal "smaller" or "larger".')
    if isinstance(spec, str) and spec.casefold() == "best":
        return "best"
    if not isinstance(spec, Mapping):
        raise InputError(
            f'`relative_to` is {spec!r}. Use "best", or each instance\'s known value, as in '
            '{"a.tsp" = 7542}.'
        )
    if sum(response.goal.direction != 0 for response in objectives) > 1:
        raise InputError(
            "`relative_to` gives one known value for each instance, which cannot serve several "
            'objectives. Use "best", or have the target report each as a gap from its known value.'
        )
    known = {str(name): value for name, value in spec.items()}
    names = (str(instance.name) for instance in keys.instances + keys.held_out)
    return {name: _known_value(known, name) for name in names}


def _known_value(known: Mapping[str, Any], name: str) -> float:
    """Return an instance's known value, which is listed under its path or its file name."""
    value = known.get(name, known.get(Path(name).name))
    if value is None or not is_finite_number(value) or value == 0:
        raise InputError(
            f"`relative_to` needs a number other than 0 for the instance {name!r}. "
            f'Add "{name}" = VALUE, with the quotes.'
        )
    return float(value)


def _read_start_from(spec: Any, keys: Any) -> tuple[Any, ...]:
    if spec is None:
        return ()
    sources = []
    for source in spec if isinstance(spec, list | tuple) else [spec]:
        if isinstance(source, str | os.PathLike):
            path = keys.folder / source
            sources.append(path / "trials.csv" if path.is_dir() else path)
        elif _is_data_frame(source):
            sources.append(source)
        elif _is_data_frame(getattr(source, "trials", None)):  # a TuneResult
            sources.append(source.trials)
        else:
            raise InputError(
                f"`start_from` has {source!r:.60}. List files of results, as in "
                '["last-week/trials.csv"].'
            )
    if sources and not keys.trials:
        raise InputError("`start_from` is for adaptive rounds. Give `trials` too, or remove it.")
    return tuple(sources)


def _is_data_frame(value: Any) -> bool:
    return hasattr(value, "iloc")  # avoids importing pandas


def _read_search(spec: Any, _: Any) -> Callable[..., Any] | None:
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


@dataclass(frozen=True, kw_only=True)
class Study(Experiment):
    """An experiment whose trials are run by this program.

    Every field but the first two is a key of the study file, which docs/formats.md describes. The
    keys are read in this order, so a rule can rely on the fields above its own.

    Attributes:
        folder: The folder in which trials run, and from which relative paths start.
        callable_keys: The keys of [target], where `target` itself holds a Python callable.
        target: The keys of [target], or a Python callable.
        start_from: Earlier results, as paths and DataFrames.
        search: The class of a user's own search. Only Python can set it.
    """

    folder: Path
    callable_keys: TargetKeys

    format: int = STUDY_FORMAT
    name: Annotated[str, Rule(_read_name, None, str | None)]
    target: Annotated[
        TargetKeys | Callable[..., Any], Rule(lambda keys, _: keys, TargetKeys(), TargetKeys)
    ]
    baseline: Annotated[Settings | None, Rule(_read_baseline, None, dict[str, Any] | None)]
    confirmation_replicates: Count | None = None
    validation_replicates: Annotated[int, Field(ge=2)] | None = None
    instances_are_files: bool = True
    instances: Annotated[tuple[Instance, ...], Rule(_read_instances)]
    held_out: Annotated[tuple[Instance, ...], Rule(_read_held_out)]
    relative_to: Annotated[str | Mapping[str, float] | None, Rule(_read_relative_to)]
    timeout: _Limit | None = None
    timeout_penalty: Annotated[float, Field(ge=1, le=1e6)] | None = None
    memory_limit: _Limit | None = None
    time_limit: _Limit | None = None
    trials: Count | None = None
    start_from: Annotated[tuple[Any, ...], Rule(_read_start_from)]
    keep_predicted: bool = False
    search: Annotated[Callable[..., Any] | None, Rule(_read_search)]

    @property
    def target_kind(self) -> str:
        """The kind of target: "command", "function" or "solver"."""
        return "function" if callable(self.target) else self.target.kind

    @property
    def target_keys(self) -> TargetKeys:
        return self.callable_keys if callable(self.target) else self.target

    @property
    def metric(self) -> str:
        """The name of the value that `Trial.value` returns in this study's trials."""
        if self.responses:
            return objectives_of(self.responses)[0].name
        return self.target_keys.metric or self.target_keys.json_key or UNNAMED

    @property
    def objectives(self) -> list[Response]:
        """The declared responses that have a goal of their own."""
        return objectives_of(self.responses)

    @property
    def limited(self) -> list[Response]:
        """The declared responses that have a limit."""
        return [response for response in self.responses if response.has_limit]

    @property
    def has_several_aims(self) -> bool:
        """Whether the choice has more to it than one goal: a second objective, or a limit."""
        return len(self.responses) > 1 or bool(self.limited)

    @property
    def timed_responses(self) -> list[Response]:
        """The declared responses to which `timeout_penalty` applies.

        Those are the times that the runner measures, or else a lone objective, to be minimised.
        """
        timed = [response for response in self.responses if response.result in _TIME_RESULTS]
        if not timed and len(self.objectives) == 1:
            timed = self.objectives
        return [response for response in timed if response.goal.direction < 0]

    def is_relative(self, response: Response) -> bool:
        """Whether `relative_to` turns this response's readings into percentages."""
        if self.relative_to is None or not (response.is_objective and response.goal.direction):
            return False
        # The ends of a desirability function are in the response's own units.
        return not (response.has_range and self.combine_by is Method.DESIRABILITY)

    def for_response(self, response: Response) -> "Study":
        """Return this study as if `response` were its only one, to score and analyse that."""
        return replace(
            self,
            responses=(replace(response, weight=1.0),),
            goal=response.goal,
            target_value=response.goal.target,
            relative_to=self.relative_to if self.is_relative(response) else None,
            timeout_penalty=self.timeout_penalty if response in self.timed_responses else None,
        )

    @property
    def failure_penalty(self) -> float | None:
        """The fewest seconds that a failure counts as, if the response is a time to minimise."""
        if self.timeout is None:
            return None
        if self.timeout_penalty is not None:
            return self.timeout_penalty * self.timeout
        result = self.objectives[0].result if self.responses else self.target_keys.result
        if result in _TIME_RESULTS and self.goal.direction < 0:
            return _DEFAULT_TIMEOUT_PENALTY * self.timeout
        return None

    @property
    def failure_rule(self) -> str:
        """How a failure is scored, as the end of the sentence "A failure counts as ..."."""
        if self.timeout is None or self.failure_penalty is None:
            return self.goal.failure_rule
        multiple = f"{self.failure_penalty / self.timeout:g} times the timeout"
        return f"{multiple}, which is {self.failure_penalty:g} s, and never as less"

    @property
    def tuning_instances(self) -> tuple[Instance, ...]:
        """The instances that the search runs on. There is always at least one."""
        return self.instances if self.instances else (NO_INSTANCE,)

    @cached_property
    def all_instances(self) -> tuple[Instance, ...]:
        """The tuning instances and then the held-out ones. `Trial.instance` indexes this."""
        return self.tuning_instances + self.held_out

    @property
    def validation_positions(self) -> range:
        """The positions in `all_instances` to validate on: the held-out ones, or else all."""
        first = len(self.instances) if self.held_out else 0
        return range(first, len(self.all_instances))

    @property
    def validation_arms(self) -> int:
        """How many settings are validated: the chosen and the baseline, the chosen, or none."""
        if self.baseline is not None:
            return 2
        return 1 if self.held_out or self.limited else 0

    @property
    def confirmation_seeds(self) -> int:
        """The number of seeds for each instance in the confirmation."""
        if self.confirmation_replicates is not None:
            return self.confirmation_replicates
        minimum = math.ceil(_MIN_CONFIRMATION_TRIALS / len(self.tuning_instances))
        return max(self.replicates, minimum)

    @property
    def validation_seeds(self) -> int:
        """The number of seeds for each instance in the validation of a classic study."""
        if self.validation_replicates is not None:
            return self.validation_replicates
        minimum = math.ceil(_MIN_VALIDATION_PAIRS / len(self.validation_positions))
        return max(self.replicates, minimum)


def check_size(trials: int) -> None:
    """Raise InputError if a study of this many trials is too large to run."""
    if trials > MOST_TRIALS:
        raise InputError(
            f"The study has {trials:,} trials, and the limit is {MOST_TRIALS:,}. Use fewer "
            "replicates, instances or trials."
        )
