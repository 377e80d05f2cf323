"""Sending a script's or a notebook's function to a worker, so that it can start processes itself.

cloudpickle sends such functions as code, but `multiprocessing` sends them on by name. So they are
given their names again: in the worker, and in each process that it spawns.
"""

import contextlib
import functools
import importlib.machinery
import io
import multiprocessing
import pickle
import sys
from collections.abc import Collection
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle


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
