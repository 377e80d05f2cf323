"""Digests of a target's code, so that a change to it is noticed before stored trials are reused.

They cover the user's own code. Installed libraries, and data that the target opens by itself,
are covered only if the study lists them under `watch`.

The digests are stored. Any change to what goes into one, or to its order, stops stored studies
from resuming.
"""

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import itertools
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib

from taguchi_app.tuning.running.worker import global_generators_restored, seed_global_generators

_LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    site.getusersitepackages(),
    *site.getsitepackages(),
)
_CODE_SUFFIX = re.compile(
    r"\.(py|sh|bash|r|jl|js|mjs|ts|jar|java|pl|rb|m|lua|awk|tcl|php|ps1|go|dll|exe)", re.IGNORECASE
)
# The first bytes of a script, of a Linux program and of a macOS program.
_CODE_STARTS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")
_DIGEST_LENGTH = 20
_DEFINED_IN_PYTHON = 1 << 9  # Py_TPFLAGS_HEAPTYPE, among a class's `__flags__`

# Visited objects by id. Holding a reference stops Python from reusing an id.
_Seen = dict[int, Any]


def file_digest(path: Path) -> str:
    """Return a digest of a file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGEST_LENGTH]


def file_digests(paths: Iterable[Path], folder: Path) -> dict[str, str]:
    """Return digests of `paths` and their imports, by path within `folder`, or else by name."""
    digests: dict[str, str] = {}
    # Links are resolved, so that `python` and `python3` are one program.
    for path in dict.fromkeys(path.resolve() for path in with_imports(paths, folder)):
        name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
        digests[name] = digests.get(name, "") + file_digest(path)  # two files may share a name
    return digests


def with_imports(
    paths: Iterable[Path], folder: Path, skipped_package: str | None = None
) -> list[Path]:
    """Return the readable files among `paths`, and the user's Python files that they import.

    Args:
        paths: The files to start from.
        folder: The study's folder, which is searched for modules after each file's own.
        skipped_package: A package whose imports are not followed.
    """
    files: dict[Path, None] = {}
    searched: set[tuple[str, tuple[Path, ...]]] = set()

    def follow(path: Path, roots: tuple[Path, ...]) -> None:
        path = Path(os.path.normpath(path))
        if path in files or not (os.access(path, os.R_OK) and path.is_file()):
            return
        files[path] = None
        if path.suffix != ".py":
            return
        for name, dots in _imports(path.read_bytes()):
            # A relative import starts from the parent folder that its dots select.
            search_roots = tuple(path.parents)[dots - 1 : dots] if dots else roots
            if (name, search_roots) in searched or name.partition(".")[0] == skipped_package:
                continue
            searched.add((name, search_roots))
            for imported in module_files(name, search_roots):
                follow(imported, roots)

    for path in paths:
        follow(path, (path.parent, folder, *_package_root(path)))
    return list(files)


def definitions_used(function: Any) -> list[Any]:
    """Return the user's functions, classes and modules that `function` reaches, and itself."""
    definitions: _Seen = {}
    waiting = [function]
    while waiting:
        value = waiting.pop()
        if isinstance(value, functools.partial):
            waiting += [value.func, *value.args, *value.keywords.values()]
        elif isinstance(value, MethodType):
            waiting += [value.__func__, value.__self__]
        elif not isinstance(value, FunctionType | ModuleType | type):
            waiting.append(type(value))
        elif id(value) not in definitions and _is_user_code(value):
            definitions[id(value)] = value
            if isinstance(value, FunctionType):
                waiting += _referred_to(value)
            elif isinstance(value, type):
                waiting += [*value.__bases__, *vars(value).values()]
    return list(definitions.values())


def files_imported_by(function: FunctionType) -> Iterator[tuple[Path, list[Path]]]:
    """Yield the files of each of the user's modules that `function` uses, with its import root."""
    code = function.__code__
    modules = [value.__name__ for value in _referred_to(function) if isinstance(value, ModuleType)]
    modules += filter(None, _names(code, "IMPORT_NAME"))
    if not modules:
        return
    # Any attribute that the function reads may be a submodule.
    members = dict.fromkeys(["__init__", *_names(code, "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")])
    for root in dict.fromkeys(Path(entry).resolve() for entry in sys.path):
        if str(root).startswith(_LIBRARY_FOLDERS):
            continue
        for module in dict.fromkeys(modules):
            files: list[Path] = []
            for member in members:
                files += module_files(f"{module}.{member}", [root])
            yield root, files


def is_code(path: Path) -> bool:
    """Whether a file is a script or a program, by its suffix or by its first bytes."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(4)
    except OSError:
        return False
    return bool(_CODE_SUFFIX.fullmatch(path.suffix)) or start.startswith(_CODE_STARTS)


def module_files(name: str, roots: Iterable[Path]) -> Iterator[Path]:
    """Yield the source files under `roots` that importing `name` would run."""
    for root in roots:
        path = root
        for part in name.split("."):
            path /= part
            for file in (path / "__init__.py", Path(f"{path}.py")):
                if file.is_file():
                    yield file


def object_digest(value: Any) -> str:
    """Return a digest of any object. A function's covers the functions and data that it uses."""
    # Names such as `random.gauss` reach the global generators, whose state must not count.
    with global_generators_restored():
        seed_global_generators(0)
        try:
            text = repr(_canonical(value, {}))
        except RecursionError:  # data nested this deep cannot be compared, but code still can
            text = repr(_canonical(getattr(value, "__code__", None), {}))
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


def _package_root(path: Path) -> list[Path]:
    """Return the folder that holds the top-level package of a user's module, in a list."""
    if str(path).startswith(_LIBRARY_FOLDERS):
        return []
    return [folder for folder in path.parents if not (folder / "__init__.py").is_file()][:1]


@functools.lru_cache(maxsize=1024)
def _imports(source: bytes) -> list[tuple[str, int]]:
    """Return each name that the source imports, with its number of leading dots."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return []
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(alias.name, 0) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            imports += [(prefix + alias.name, node.level) for alias in node.names]
    return imports


def _canonical(value: Any, seen: _Seen) -> Any:
    """Reduce a value to plain data whose `repr` is the same in every process.

    The user's definitions are reduced to their code and data, and a library's to their names.
    """
    if value is None or isinstance(value, str | bytes | int | float | os.PathLike):
        return value
    if isinstance(value, list | tuple | set | frozenset | Mapping | CodeType):
        return _canonical_container(value, seen)
    name = getattr(value, "__qualname__", None) or type(value).__qualname__
    if id(value) in seen:
        return name
    seen[id(value)] = value
    if isinstance(value, functools.partial):
        return _canonical((value.func, value.args, value.keywords), seen)
    if isinstance(value, MethodType):
        return _canonical((value.__func__, value.__self__), seen)
    if isinstance(value, property | functools.cached_property):
        return _canonical(value.fget if isinstance(value, property) else value.func, seen)
    if isinstance(value, ModuleType):
        file = Path(getattr(value, "__file__", None) or "")
        return file_digests([file], file.parent) if _is_user_code(value) else value.__name__
    if isinstance(value, FunctionType) and _is_user_code(value):
        return _canonical((value.__code__, _referred_to(value), _module_digests(value)), seen)
    if hasattr(value, "__wrapped__"):
        return _canonical(value.__wrapped__, seen)
    if isinstance(value, type) and _is_user_code(value):
        members = [(key, item) for key, item in vars(value).items() if _is_from_source(key, item)]
        return _canonical((value.__bases__, members), seen)
    if isinstance(value, type | FunctionType):
        return name
    # A compiled type keeps its data outside `__dict__`. It can pass for the user's own code where
    # its library is not in site-packages, as NumPy's array does if NumPy is on PYTHONPATH.
    is_compiled = not type(value).__flags__ & _DEFINED_IN_PYTHON
    if _is_user_code(type(value)) and not is_compiled:
        return _canonical((type(value), object.__getstate__(value)), seen)
    try:
        return joblib.hash(value)
    except Exception:  # an open file or a lock has nothing to compare
        return name


def _canonical_container(value: Any, seen: _Seen) -> Any:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _canonical(value.co_consts, seen)
    if isinstance(value, set | frozenset):
        return sorted(repr(_canonical(item, dict(seen))) for item in value)
    if isinstance(value, list | Mapping):
        if id(value) in seen:
            return "..."
        seen[id(value)] = value
    if isinstance(value, Mapping):
        keys_and_values = list(itertools.chain.from_iterable(value.items()))
        return [_canonical(item, seen) for item in keys_and_values]
    return [_canonical(item, seen) for item in value]


def _is_from_source(name: str, member: Any) -> bool:
    """Whether a class has this member from its source, rather than from Python's bookkeeping."""
    is_reserved = name.startswith(("__", "_abc_")) or (name.startswith("_") and name.endswith("_"))
    return callable(member) or not is_reserved


def _referred_to(function: FunctionType) -> tuple[Any, ...]:
    """Return the function's defaults, and the closure variables and globals that it reads."""
    cells = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            cells.append(cell.cell_contents)
    names = _names(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
    used = [function.__globals__.get(name) for name in names]
    return (function.__defaults__, function.__kwdefaults__, *cells, *used)


def _module_digests(function: FunctionType) -> dict[str, str]:
    """Return digests of the user's modules that the function imports or reads."""
    digests: dict[str, str] = {}
    for root, files in files_imported_by(function):
        digests |= file_digests(files, root)
    return digests


def _names(code: CodeType, *operations: str) -> Iterator[str]:
    """Yield the arguments of these bytecode operations, in the code and in code nested in it."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in operations:
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant, *operations)


def _is_user_code(definition: Any) -> bool:
    """Whether a function, class or module is the user's own, and not a library's."""
    try:
        file = inspect.getfile(definition)
    except (TypeError, OSError):
        return getattr(definition, "__module__", None) == "__main__"
    return not file.startswith((*_LIBRARY_FOLDERS, "<frozen"))
