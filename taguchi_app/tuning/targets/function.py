"""A Python function as the target: finding it, sending it to a worker, and calling it."""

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
from taguchi_app.core.trials import Hint, Sources, Trial
from taguchi_app.core.wording import quoted
from taguchi_app.tuning.running.job import Evaluate, TrialError
from taguchi_app.tuning.running.worker import is_loading_target
from taguchi_app.tuning.targets.output import numbers_in
from taguchi_app.tuning.targets.placeholders import Placeholders
from taguchi_app.tuning.targets.responses import Stopwatch, with_returned
from taguchi_app.tuning.targets.staging import Staging


@dataclass(frozen=True)
class FunctionTarget:
    """Calls a function for each trial, with the settings as keyword arguments.

    Attributes:
        function: The function, or the name under which a worker can import it.
        factor_names: The names of all factors.
        has_instances: Whether the study has instances to pass to it.
        metric: The key of the response, if the function returns a dict.
        staging: What to put into a trial's own folder. If None, trials run in the study's folder.
        conditions: For each factor that may be inactive, a phrase that says when it is active.
        sources: How each declared response is obtained. With these, `metric` is not used.
    """

    function: "Callable[..., Any] | NamedFunction"
    factor_names: tuple[str, ...]
    has_instances: bool
    metric: str | None = None
    staging: Staging | None = None
    conditions: Mapping[str, str] = field(default_factory=dict)
    sources: Sources = field(default_factory=dict)

    def load(self) -> Evaluate:
        function = self.function
        if isinstance(function, NamedFunction):
            function = function.resolve()
        extra_names = self._check_signature(function)

        def evaluate(trial: Trial, instance: Any) -> Trial:
            offered = {"seed": trial.seed, "instance": instance}
            extras = {name: offered[name] for name in extra_names}
            if not self.sources:
                return self._with_result(trial, function(**trial.settings, **extras))
            stopwatch = Stopwatch(self.sources, counts_own_cpu=True)
            stopwatch.start()
            result = function(**trial.settings, **extras)
            stopwatch.stop()
            return stopwatch.with_times(with_returned(trial, result, self.sources))

        if self.staging:
            return functools.partial(self._in_trial_folder, evaluate, self.staging)
        return evaluate

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the function as code if a worker could not import its module."""
        module = _unimportable_module(self.function)
        return _load_target, (_dumps(vars(self), [module] if module else []),)

    def _in_trial_folder(
        self, evaluate: Evaluate, staging: Staging, trial: Trial, instance: Any
    ) -> Trial:
        instance = staging.absolute_instance(instance)
        placeholders = Placeholders(self.factor_names, staging.study_folder, self.has_instances)
        values = placeholders.values(trial.settings, instance, trial.seed)
        with contextlib.chdir(staging.fill_folder(values)):
            return evaluate(trial, instance)

    def _with_result(self, trial: Trial, result: Any) -> Trial:
        """Return the trial with what the function returned, which is a number or a dict."""
        if not isinstance(result, Mapping):
            if self.metric is not None:
                raise TrialError(f"returned {result!r:.60}, not a dict with {self.metric!r}")
            return trial.with_result(result)
        if self.metric is None or self.metric not in result:
            keys = list(numbers_in(result))
            hint = Hint("To tune the first, set", "metric", keys[0]) if keys else None
            lacking = f"no {self.metric!r} but " if self.metric else ""
            contents = quoted(keys) if keys else "no number"
            raise TrialError(f"returned a dict with {lacking}{contents}", hint)
        others = {key: value for key, value in result.items() if key != self.metric}
        return trial.with_result(result[self.metric], numbers_in(others))

    def _check_signature(self, function: Callable[..., Any]) -> list[str]:
        """Return which of `seed` and `instance` the function takes.

        Raises:
            InputError: If some trial could not call the function.
        """
        offered = ["seed", "instance"] if self.has_instances else ["seed"]
        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):  # some built-in functions have no signature
            return []
        keywords = [
            parameter.name
            for parameter in parameters
            if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        ]
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        for name in self.factor_names:
            if name not in keywords and not takes_any:
                raise InputError(
                    f"The function has no argument {name!r}, and gets each factor as a keyword "
                    f"argument. {suggestion(name, keywords)}"
                )
        for parameter in parameters:
            if parameter.default is not parameter.empty:
                continue
            name = parameter.name
            is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            if not (is_variadic or name in self.factor_names or name in offered):
                hint = "Add `instances`" if name == "instance" else "Make it a factor"
                raise InputError(
                    f"The function needs the argument {name!r}. {hint}, or give it a default."
                )
            if name in self.conditions:
                raise InputError(
                    f"The function needs the argument {name!r}, but gets it only where "
                    f"{self.conditions[name]}. Give it a default, as in {name}=None."
                )
        return [name for name in offered if name in keywords or takes_any]


@dataclass(frozen=True)
class NamedFunction:
    """A function that a study file names. Only workers import it.

    Attributes:
        module: The name of its module.
        attribute: Its name within the module, which may have dots.
        folder: The folder that is searched first for the module.
    """

    module: str
    attribute: str
    folder: Path

    @classmethod
    def parse(cls, reference: str, folder: Path) -> "NamedFunction":
        """Parse `module:function` or `folder/file.py:function`."""
        module, _, attribute = reference.rpartition(":")
        is_file = module.endswith(".py")
        if not module or not attribute or (module.startswith(".") and not is_file):
            raise InputError(f'`function` is {reference!r}. Write it as "my_module:objective".')
        if is_file:
            return cls(Path(module).stem, attribute, (folder / module).parent)
        return cls(module, attribute, folder)

    def resolve(self) -> Callable[..., Any]:
        """Import the module, and return the function."""
        sys.path.insert(0, str(self.folder))
        top = self.module.partition(".")[0]
        if top in sys.modules and (self.folder / f"{top}.py").is_file():
            raise InputError(f"{top}.py has the name of a module that Python needs. Rename it.")
        try:
            value: Any = importlib.import_module(self.module)
        except ModuleNotFoundError as error:
            if not f"{self.module}.".startswith(f"{error.name}."):
                raise  # the module exists, but something that it imports does not
            raise InputError(
                f"There is no module {self.module!r} in {self.folder} or among the installed "
                "ones. Correct `function`."
            ) from None
        for part in self.attribute.split("."):
            if not hasattr(value, part):
                names = [name for name, _ in inspect.getmembers(value, callable)]
                raise InputError(f"{self.module} has no {part!r}. {suggestion(part, names)}")
            value = getattr(value, part)
        if not callable(value):
            raise InputError(f"{self.module}:{self.attribute} is not a function. Name one.")
        return value


def imported_source(function: Any) -> list[Path]:
    """Return the file from which workers import the function, or nothing if it is sent as code.

    That file may be newer than the function in this process.
    """
    file = getattr(_user_module(function), "__file__", None)
    if file and not _unimportable_module(function):
        return [Path(file)]
    return []


def _user_module(function: Any) -> ModuleType | None:
    """Return the function's module, unless that is the main script, Python's or this package's."""
    while isinstance(function, functools.partial):
        function = function.func
    name = getattr(function, "__module__", None) or ""
    if name.startswith(("__main__", "builtins", "taguchi_app.")):
        return None
    return sys.modules.get(name)


def _unimportable_module(function: Any) -> ModuleType | None:
    """Return the function's module if importing its name would not load the same file."""
    module = _user_module(function)
    if module is None:
        return None
    search_path = None
    for part in module.__name__.split("."):
        spec = None
        with contextlib.suppress(KeyError):
            spec = importlib.machinery.PathFinder.find_spec(part, search_path)
        if spec is None:
            return module
        search_path = list(spec.submodule_search_locations or ())
    if spec and spec.origin == getattr(module, "__file__", None):
        return None
    return module


# cloudpickle sends a script's or a notebook's functions to a worker as code. If the target then
# uses `multiprocessing`, that sends them on by name, and the worker has no such names. So the
# pickle also lists each definition with its name, and the names are restored in the worker and in
# every process that it spawns.


def _dumps(value: Any, unimportable: Collection[ModuleType]) -> bytes:
    """Pickle `value`, with the code that it uses from the script and from `unimportable`."""
    for module in unimportable:
        cloudpickle.register_pickle_by_value(module)
    try:
        stream = io.BytesIO()
        module_names = ["__main__"] + [module.__name__ for module in unimportable]
        pickler = _NameRecordingPickler(stream, module_names)
        # Lists are pickled in order, so `definitions` is complete by the time it is pickled.
        pickler.dump([value, pickler.definitions])
        return stream.getvalue()
    finally:
        for module in unimportable:
            cloudpickle.unregister_pickle_by_value(module)


def _load_target(pickled: bytes) -> FunctionTarget:
    return FunctionTarget(**_loads(pickled, restore_names=is_loading_target()))


def _loads(pickled: bytes, restore_names: bool) -> Any:
    value, definitions = pickle.loads(pickled)
    if restore_names and definitions:
        for module_name, name, definition in definitions:
            module = sys.modules.setdefault(module_name, ModuleType(module_name))
            setattr(module, name, definition)
        # A spawned process inherits this, and unpickles it before the function that it is to run.
        inherited_config = vars(multiprocessing.current_process())["_config"]
        inherited_config["taguchi_app"] = _InheritedDefinitions(pickled)
    return value


@dataclass(frozen=True)
class _InheritedDefinitions:
    """Unpickling this in a spawned process restores the script's definitions there."""

    pickled: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore_definitions, (self.pickled,)


def _restore_definitions(pickled: bytes) -> _InheritedDefinitions:
    _loads(pickled, restore_names=True)
    return _InheritedDefinitions(pickled)


class _NameRecordingPickler(cloudpickle.Pickler):
    """A pickler that lists the top-level functions and classes that it meets from some modules."""

    def __init__(self, file: io.BytesIO, module_names: Collection[str]) -> None:
        super().__init__(file)
        self._module_names = module_names
        self.definitions: list[tuple[str, str, Any]] = []  # each with its module and name

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType | type | functools._lru_cache_wrapper):
            module = value.__module__
            name = getattr(value, "__qualname__", "")
            is_sent_as_code = module in self._module_names
            if is_sent_as_code and getattr(sys.modules.get(module), name, None) is value:
                self.definitions.append((module, name, value))
            # cloudpickle always sends a cached function by name, even if no worker can import it.
            if isinstance(value, functools._lru_cache_wrapper):
                is_local = "<" in name
                if is_sent_as_code or is_local or _unimportable_module(value):
                    return _with_cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _with_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
