"""Compiling kernels with Numba on their first call, with a disk cache that cannot go stale.

Numba checks only the file that defines a cached function, although the machine code includes
everything that it calls. The cache folder is therefore named after a digest of the shared kernels.

Kernels are built with `numba_shortcuts` where those work, and otherwise through Numba's public
interface alone, which gives the same results more slowly.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from types import FunctionType
from typing import IO, Any, TypeVar, cast

from taguchi_app.core.errors import InputError
from taguchi_app.planning.digests import cache_folder, kernel_digest
from taguchi_app.tuning.running.platform import lock_file, unlock_file

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Tuple = TypeVar("_Tuple")
_log = logging.getLogger(__name__)

# With any other version, the shortcuts are first tried in a separate process, in case they crash.
_TESTED_NUMBA = "0.68."
_POLL_SECONDS = 0.02
_CHECK_TIMEOUT_SECONDS = 600
# Empty files in the cache folder, which record whether the shortcuts work.
_WORKED = "shortcuts-worked"
_FAILED = "shortcuts-failed"


class _Kernel:
    """A lazy stand-in for a compiled function, so that importing a solver skips Numba."""

    def __init__(self, function: Any, *, is_entry: bool = False, **options: bool) -> None:
        self._function = function
        self._is_entry = is_entry
        self._options = options
        self._built: dict[bool, Any] = {}
        self.dispatcher: Any = None  # Numba's compiled function, after the first successful call

    def __call__(self, *arguments: Any) -> Any:
        if self.dispatcher is not None:
            return self.dispatcher(*arguments)
        if not (_folder() / _FAILED).exists():
            try:
                return self._first_call(arguments, with_shortcuts=True)
            except Exception as error:
                _log.debug("Compiling with the shortcuts raised %r.", error)
        # An error in the kernel itself is raised here, before the shortcuts are blamed for it.
        result = self._first_call(arguments, with_shortcuts=False)
        _give_up_shortcuts()
        return result

    def _first_call(self, arguments: tuple[Any, ...], with_shortcuts: bool) -> Any:
        dispatcher = self._build(with_shortcuts)
        result = dispatcher(*arguments)
        self.dispatcher = dispatcher
        return result

    def _build(self, with_shortcuts: bool) -> Any:
        """Decorate a copy of the function whose globals hold the built kernels that it calls."""
        if with_shortcuts not in self._built:
            source = self._function
            names = dict(self._function.__globals__)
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
        # Numba reads this setting when it decorates. Restore it for other code in the process.
        cache_dir = _folder() / ("shortcuts" if with_shortcuts else "public")
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(cache_dir)
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = previous


def kernel(function: _Function) -> _Function:
    """Declare a compiled function that only other kernels call."""
    return cast(_Function, _Kernel(function))


def inlined(function: _Function) -> _Function:
    """Declare a kernel that is always inlined, because a call would cost more than its body."""
    return cast(_Function, _Kernel(function, forceinline=True))


def entry_point(function: _Function) -> _Function:
    """Declare a kernel that Python calls. Its machine code is cached on disk."""
    return cast(_Function, _Kernel(function, is_entry=True))


@kernel
def by_reference(value: _Tuple) -> _Tuple:
    """Return a reference to a named tuple, which is valid until the calling kernel returns.

    A reference is cheap to pass on. Without the shortcuts, this returns the tuple itself.
    """
    return value


def announce_compiling(modules: Iterable[str]) -> None:
    """Tell the user about the wait, unless these modules' entry points are already cached."""
    if not all(_is_on_disk(module) for module in modules):
        _log.info("The solver is compiled on its first use, which takes some seconds.")


@contextmanager
def compiling(module: str, check: Callable[[], None]) -> Iterator[None]:
    """Wrap the first calls of a module's entry points, so that only one process compiles.

    Args:
        module: The name of the module that defines the entry points.
        check: An importable function that raises an error if compiled kernels misbehave. With an
            untested Numba, it runs once in a separate process.
    """
    with (_folder() / "compiling.lock").open("ab") as lock, ExitStack() as held_lock:
        _wait_for(lock)
        held_lock.callback(unlock_file, lock)
        already_tried = any((_folder() / verdict).exists() for verdict in (_WORKED, _FAILED))
        if not (already_tried or metadata.version("numba").startswith(_TESTED_NUMBA)):
            _try_shortcuts(check)
        if _is_on_disk(module):
            held_lock.close()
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


@dataclass(frozen=True)
class _CheckTarget:
    """A target whose loading runs `check`. It is never asked for a trial."""

    check: Callable[[], None]

    def load(self) -> Callable[[Any, Any], Any]:
        self.check()
        return lambda trial, instance: trial


def _try_shortcuts(check: Callable[[], None]) -> None:
    """Run `check` in a worker process, where a crash is harmless, and record the outcome."""
    # Imported late, because this runs only once and only with an untested Numba.
    from taguchi_app.tuning.running.isolated import IsolatedWorker, pack
    from taguchi_app.tuning.running.job import Job
    from taguchi_app.tuning.running.trial_files import TrialFiles

    job = Job(_CheckTarget(check), [], Path.cwd(), _CHECK_TIMEOUT_SECONDS)
    with closing(IsolatedWorker(pack(job, TrialFiles()))) as worker:
        try:
            worker.load()
        except InputError:
            _give_up_shortcuts()
        else:
            (_folder() / _WORKED).touch()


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
