"""Compiling kernels with Numba when they are first called, with a cache that cannot go stale.

Numba checks only the file that defines a cached function, though the machine code also holds all
that it calls. So the cache lives in a folder named after a digest of the shared kernels.

Kernels are built with `numba_shortcuts` where those work, and otherwise through Numba's public
interface alone, which gives the same results more slowly.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import IO, Any, TypeVar, cast

from taguchi_app.planning.digests import cache_folder, kernel_digest
from taguchi_app.tuning.running.platform import lock_file, unlock_file

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Tuple = TypeVar("_Tuple")
_log = logging.getLogger(__name__)

# Any other Numba tries the shortcuts in a process of its own first, since they could crash it.
_TESTED_NUMBA = "0.68."
_POLL_SECONDS = 0.02
# Empty files in the cache folder, which say how the shortcuts fared.
_WORKED, _FAILED = "shortcuts-worked", "shortcuts-failed"


class _Kernel:
    """Stands in for a compiled function, so that importing a solver does not import Numba."""

    def __init__(self, function: Any, *, is_entry: bool = False, **options: bool) -> None:
        self._function, self._is_entry, self._options = function, is_entry, options
        self._built: dict[bool, Any] = {}
        self.dispatcher: Any = None  # Numba's, once a call has worked

    def __call__(self, *arguments: Any) -> Any:
        if self.dispatcher is not None:
            return self.dispatcher(*arguments)
        if not (_folder() / _FAILED).exists():
            try:
                return self._first_call(arguments, with_shortcuts=True)
            except Exception as error:
                _log.debug("Compiling with the shortcuts raised %r.", error)
        # A fault in the kernel itself is raised here, and so is not held against the shortcuts.
        result = self._first_call(arguments, with_shortcuts=False)
        _give_up_shortcuts()
        return result

    def _first_call(self, arguments: tuple[Any, ...], with_shortcuts: bool) -> Any:
        dispatcher = self._build(with_shortcuts)
        result = dispatcher(*arguments)
        self.dispatcher = dispatcher
        return result

    def _build(self, with_shortcuts: bool) -> Any:
        if with_shortcuts not in self._built:
            source, names = self._function, dict(self._function.__globals__)
            for name in source.__code__.co_names:
                if isinstance(names.get(name), _Kernel):
                    names[name] = names[name]._build(with_shortcuts)
            function = FunctionType(source.__code__, names, closure=source.__closure__)
            self._built[with_shortcuts] = self._decorate(function, with_shortcuts)
        return self._built[with_shortcuts]

    def _decorate(self, function: Any, with_shortcuts: bool) -> Any:
        import numba

        options: dict[str, Any] = {"error_model": "numpy"}
        if with_shortcuts:
            from taguchi_app.planning import numba_shortcuts

            if self is cast(Any, by_reference):
                return numba_shortcuts.by_reference
            if not self._is_entry:
                return numba_shortcuts.inner_kernel(function, **options, **self._options)
            options |= numba_shortcuts.OPTIONS
        if not self._is_entry:
            return numba.njit(**options)(function)
        # Numba reads this setting when it decorates. Other code in the process keeps its own.
        ours = _folder() / ("shortcuts" if with_shortcuts else "public")
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(ours)
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = theirs


def kernel(function: _Function) -> _Function:
    """A function that only other kernels call."""
    return cast(_Function, _Kernel(function))


def inlined(function: _Function) -> _Function:
    """As `kernel`, for a function so short that passing it the tables would cost more than it."""
    return cast(_Function, _Kernel(function, forceinline=True))


def entry_point(function: _Function) -> _Function:
    """A kernel that Python calls. Its machine code is kept on disk."""
    return cast(_Function, _Kernel(function, is_entry=True))


@kernel
def by_reference(value: _Tuple) -> _Tuple:
    """A named tuple that is cheap to pass on, until the calling kernel returns."""
    return value


def announce_compiling(modules: Iterable[str]) -> None:
    """Explain the wait, if the entry points of these modules are not on disk yet."""
    if not all(_is_on_disk(module) for module in modules):
        _log.info("The solver is compiled on its first use, which takes some seconds.")


@contextmanager
def compiling(module: str) -> Iterator[None]:
    """For a block that calls a module's entry points. One process compiles, and the others wait."""
    with (_folder() / "compiling.lock").open("ab") as lock, ExitStack() as turn:
        _wait_for(lock)
        turn.callback(unlock_file, lock)
        is_known = any((_folder() / verdict).exists() for verdict in (_WORKED, _FAILED))
        if not (is_known or metadata.version("numba").startswith(_TESTED_NUMBA)):
            _try_shortcuts()
        if _is_on_disk(module):
            turn.close()
        yield


def _wait_for(lock: IO[bytes]) -> None:
    while True:
        try:
            lock_file(lock)
            return
        except BlockingIOError:
            time.sleep(_POLL_SECONDS)


def _is_on_disk(module: str) -> bool:
    return any(_folder().rglob(f"{module}.*.nbi"))


def _try_shortcuts() -> None:
    from taguchi_app.planning.numba_trial import kernels_work

    if kernels_work():
        (_folder() / _WORKED).touch()
    else:
        _give_up_shortcuts()


def _give_up_shortcuts() -> None:
    if not (_folder() / _FAILED).exists():
        (_folder() / _FAILED).touch()
        _log.warning(
            "Numba %s differs inside from the versions that the solvers know, so they use its "
            "public interface alone. Results are the same, but compiling takes minutes and a "
            "search about twenty times as long. `pip install 'numba==%s*'` avoids that.",
            metadata.version("numba"),
            _TESTED_NUMBA,
        )


@cache
def _folder() -> Path:
    return cache_folder(kernel_digest(" ".join(map(metadata.version, ("numba", "numpy")))))
