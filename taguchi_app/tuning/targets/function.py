"""A Python function as the target."""

import contextlib
import functools
import importlib
import importlib.machinery
import inspect
import io
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from taguchi_app.core.errors import InputError, suggestion
from taguchi_app.core.trials import Hint, Trial
from taguchi_app.core.wording import quoted
from taguchi_app.tuning.running import worker
from taguchi_app.tuning.running.job import Evaluate, TrialError
from taguchi_app.tuning.targets import fingerprint
from taguchi_app.tuning.targets.output import numbers_in
from taguchi_app.tuning.targets.placeholders import Placeholders
from taguchi_app.tuning.targets.staging import Staging


@dataclass(frozen=True)
class NamedFunction:
    """`module:function` or `folder/file.py:function`. Only workers import it."""

    module: str
    attribute: str
    folder: Path

    @classmethod
    def parse(cls, reference: str, folder: Path) -> "NamedFunction":
        module, _, attribute = reference.rpartition(":")
        if not (module and attribute) or (module[0] == "." and not module.endswith(".py")):
            raise InputError(f'`function` is {reference!r}. Write it as "my_module:objective".')
        if module.endswith(".py"):
            return cls(Path(module).stem, attribute, (folder / module).parent)
        return cls(module, attribute, folder)

    def resolve(self) -> Callable[..., Any]:
        sys.path.insert(0, str(self.folder))
        top = self.module.partition(".")[0]
        if top in sys.modules and (self.folder / f"{top}.py").is_file():
            raise InputError(f"{top}.py has the name of a module that Python needs. Rename it.")
        try:
            found: Any = importlib.import_module(self.module)
        except ModuleNotFoundError as error:
            if not f"{self.module}.".startswith(f"{error.name}."):
                raise
            raise InputError(
                f"There is no module {self.module!r} in {self.folder} or among the installed "
                "ones. Correct `function`."
            ) from None
        for part in self.attribute.split("."):
            if not hasattr(found, part):
                names = [name for name, _ in inspect.getmembers(found, callable)]
                raise InputError(f"{self.module} has no {part!r}. {suggestion(part, names)}")
            found = getattr(found, part)
        if not callable(found):
            raise InputError(f"{self.module}:{self.attribute} is not a function. Name one.")
        return found


@dataclass(frozen=True)
class FunctionTarget:
    function: Callable[..., Any] | NamedFunction
    factor_names: tuple[str, ...]
    has_instances: bool
    metric: str | None = None  # the key of the response, in the dict that the function returns
    staging: Staging | None = None  # None runs it in the study's folder
    conditions: Mapping[str, str] = field(default_factory=dict)  # of factors that may be inactive

    def load(self) -> Evaluate:
        given = self.function
        function = given.resolve() if isinstance(given, NamedFunction) else given
        extras = self._extras_taken(function)

        def evaluate(trial: Trial, instance: Any) -> Trial:
            offered = {"seed": trial.seed, "instance": instance}
            result = function(**trial.settings, **{name: offered[name] for name in extras})
            return self._with_result(trial, result)

        return functools.partial(self._staged, evaluate, self.staging) if self.staging else evaluate

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the function by value where a worker could not import its module."""
        module = unimportable_module(self.function)
        return _unpickled, (dumps(vars(self), [module] if module else []),)

    def _staged(self, evaluate: Evaluate, staging: Staging, trial: Trial, instance: Any) -> Trial:
        instance = staging.located(instance)
        placeholders = Placeholders(self.factor_names, staging.folder, self.has_instances)
        values = placeholders.values(trial.settings, instance, trial.seed)
        with contextlib.chdir(staging.lay_out(values)):
            return evaluate(trial, instance)

    def _with_result(self, trial: Trial, result: Any) -> Trial:
        if not isinstance(result, Mapping):
            if self.metric is not None:
                raise TrialError(f"returned {result!r:.60}, not a dict with {self.metric!r}")
            return trial.with_result(result)
        if self.metric is None or self.metric not in result:
            numbers = list(numbers_in(result))
            hint = Hint("To tune the first, set", "metric", numbers[0]) if numbers else None
            lacking = f"no {self.metric!r} but " if self.metric else ""
            raise TrialError(
                f"returned a dict with {lacking}{quoted(numbers) or 'no number'}", hint
            )
        others = {key: value for key, value in result.items() if key != self.metric}
        return trial.with_result(result[self.metric], numbers_in(others))

    def _extras_taken(self, function: Callable[..., Any]) -> list[str]:
        """Which of `seed` and `instance` the function takes. Refuses one that cannot be called."""
        offered = ["seed", "instance"] if self.has_instances else ["seed"]
        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            return []
        named = [
            parameter.name
            for parameter in parameters
            if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        ]
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        for name in self.factor_names:
            if name not in named and not takes_any:
                raise InputError(
                    f"The function has no argument {name!r}, and gets each factor as a keyword "
                    f"argument. {suggestion(name, named)}"
                )
        for parameter in parameters:
            variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            given = parameter.name in (*self.factor_names, *offered)
            if parameter.default is parameter.empty and not (variadic or given):
                cure = "Add `instances`" if parameter.name == "instance" else "Make it a factor"
                raise InputError(
                    f"The function needs the argument {parameter.name!r}. {cure}, or give it a "
                    "default."
                )
            if parameter.default is parameter.empty and parameter.name in self.conditions:
                raise InputError(
                    f"The function needs the argument {parameter.name!r}, but gets it only where "
                    f"{self.conditions[parameter.name]}. Give it a default, as in "
                    f"{parameter.name}=None."
                )
        return [name for name in offered if name in named or takes_any]


def _unpickled(fields: bytes) -> FunctionTarget:
    return FunctionTarget(**loads(fields, restore_names=worker.loading.is_set()))


def files_that_workers_import(function: Any) -> list[Path]:
    """The user's source files behind a callable, without those that are sent by value."""
    files = imported_source(function)
    for used in fingerprint.definitions_used(function):
        if not isinstance(used, ModuleType):
            files += imported_source(used)
        if isinstance(used, FunctionType):
            for modules in fingerprint.files_imported_by(used).values():
                files += [file for module in modules for file in module]
    return files


def imported_source(function: Any) -> list[Path]:
    """The file from which workers import the function. It may be newer than what is in memory."""
    file = getattr(own_module(function), "__file__", None)
    return [Path(file)] if file and not unimportable_module(function) else []


def dumps(value: Any, unimportable: Collection[ModuleType]) -> bytes:
    """`value`, with what it uses of the script and of modules that a worker cannot import."""
    for module in unimportable:
        cloudpickle.register_pickle_by_value(module)
    try:
        stream = io.BytesIO()
        pickler = _Pickler(stream, {"__main__", *(module.__name__ for module in unimportable)})
        # Lists are pickled in order, so `named` is complete by the time it is pickled.
        pickler.dump([value, pickler.named])
        return stream.getvalue()
    finally:
        for module in unimportable:
            cloudpickle.unregister_pickle_by_value(module)


def loads(pickled: bytes, restore_names: bool) -> Any:
    value, named = pickle.loads(pickled)
    if restore_names and named:
        for module, name, definition in named:
            setattr(sys.modules.setdefault(module, ModuleType(module)), name, definition)
        # A spawned process inherits this, and unpickles it before the function that it is to run.
        vars(multiprocessing.current_process())["_config"]["taguchi_app"] = _InheritedDefinitions(
            pickled
        )
    return value


@dataclass(frozen=True)
class _InheritedDefinitions:
    """Unpickling this in a spawned process restores the script's definitions there."""

    pickled: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore_definitions, (self.pickled,)


def _restore_definitions(pickled: bytes) -> _InheritedDefinitions:
    loads(pickled, restore_names=True)
    return _InheritedDefinitions(pickled)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, modules: Collection[str]) -> None:
        super().__init__(file)
        self._modules = modules
        self.named: list[tuple[str, str, Any]] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType | type | functools._lru_cache_wrapper):
            module, name = value.__module__, getattr(value, "__qualname__", "")
            is_ours = module in self._modules
            if is_ours and getattr(sys.modules.get(module), name, None) is value:
                self.named.append((module, name, value))
            # cloudpickle sends a cached function by name, wherever it comes from.
            if isinstance(value, functools._lru_cache_wrapper) and (
                is_ours or "<" in name or unimportable_module(value)
            ):
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def own_module(function: Any) -> ModuleType | None:
    while isinstance(function, functools.partial):
        function = function.func
    name = getattr(function, "__module__", None) or ""
    return (
        None if name.startswith(("__main__", "builtins", "taguchi_app.")) else sys.modules.get(name)
    )


def unimportable_module(function: Any) -> ModuleType | None:
    module = own_module(function)
    if module is None:
        return None
    path = None
    for part in module.__name__.split("."):
        spec = None
        with contextlib.suppress(KeyError):
            spec = importlib.machinery.PathFinder.find_spec(part, path)
        if spec is None:
            return module
        path = list(spec.submodule_search_locations or ())
    return None if spec and spec.origin == getattr(module, "__file__", None) else module
