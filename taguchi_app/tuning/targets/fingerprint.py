"""Digests of a target's code, so that a change to it is noticed before old trials are reused.

They cover the user's own code. Installed libraries, and data that the target opens by itself,
are seen only if the study lists them under `watch`.
"""

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib

from taguchi_app.tuning.resume.input_files import file_digest as file_digest
from taguchi_app.tuning.running.worker import global_generators_restored, seed_global_generators

_LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    site.getusersitepackages(),
    *site.getsitepackages(),
)
_CODE_ENDINGS = (
    *(".py", ".sh", ".bash", ".r", ".jl", ".js", ".mjs", ".ts", ".jar", ".java", ".pl", ".rb"),
    *(".m", ".lua", ".awk", ".tcl", ".php", ".ps1", ".go", ".dll", ".exe"),
)
_CODE_STARTS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")  # a script, Linux's programs, macOS's

# Visited objects by id. Holding a reference stops Python from reusing an id.
_Seen = dict[int, Any]


def file_digests(paths: Iterable[Path], folder: Path) -> dict[str, str]:
    """Digests of `paths` and their imports, keyed by path within `folder`, or else by name."""
    digests: dict[str, str] = {}
    # Links are resolved, so that `python` and `python3` are one program.
    for path in dict.fromkeys(path.resolve() for path in with_imports(paths, folder)):
        name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
        digests[name] = digests.get(name, "") + file_digest(path)
    return digests


def with_imports(
    paths: Iterable[Path], folder: Path, skipped_package: str | None = None
) -> list[Path]:
    """Those of `paths` that can be read, and the user's Python files that they import."""
    seen: dict[Path, None] = {}
    looked_for: set[tuple[str, tuple[Path, ...]]] = set()

    def follow(path: Path, roots: tuple[Path, ...]) -> None:
        path = Path(os.path.normpath(path))
        if path in seen or not (os.access(path, os.R_OK) and path.is_file()):
            return
        seen[path] = None
        for name, level in _imports(path.read_bytes()) if path.suffix == ".py" else ():
            within = tuple(path.parents)[level - 1 : level] if level else roots
            if (name, within) not in looked_for and name.partition(".")[0] != skipped_package:
                looked_for.add((name, within))
                for imported in module_files(name, within):
                    follow(imported, roots)

    for path in paths:
        follow(path, (path.parent, folder, *_package_root(path)))
    return list(seen)


def definitions_used(function: Any) -> list[Any]:
    """The user's functions, classes and modules to which `function` leads, itself included."""
    found: _Seen = {}
    waiting = [function]
    while waiting:
        value = waiting.pop()
        if isinstance(value, functools.partial):
            waiting += [value.func, *value.args, *value.keywords.values()]
        elif isinstance(value, MethodType):
            waiting += [value.__func__, value.__self__]
        elif not isinstance(value, FunctionType | ModuleType | type):
            waiting.append(type(value))
        elif id(value) not in found and _is_users(value):
            found[id(value)] = value
            if isinstance(value, FunctionType):
                waiting += _referred_to(value)
            elif isinstance(value, type):
                waiting += [*value.__bases__, *vars(value).values()]
    return list(found.values())


def files_imported_by(function: FunctionType) -> dict[Path, list[list[Path]]]:
    """The files of each of the user's modules that `function` uses, grouped by import root."""
    code = function.__code__
    modules = [value.__name__ for value in _referred_to(function) if isinstance(value, ModuleType)]
    modules += filter(None, _names(code, "IMPORT_NAME"))
    members = dict.fromkeys(["__init__", *_names(code, "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")])
    roots = [Path(entry).resolve() for entry in sys.path] if modules else []
    return {
        root: [
            [file for member in members for file in module_files(f"{module}.{member}", [root])]
            for module in dict.fromkeys(modules)
        ]
        for root in roots
        if not str(root).startswith(_LIBRARY_FOLDERS)
    }


def is_code(path: Path) -> bool:
    """Whether a file is a script or a program, by its ending or by its first bytes."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return path.suffix.lower() in _CODE_ENDINGS or file.read(4).startswith(_CODE_STARTS)
    except OSError:
        return False


def module_files(name: str, roots: Iterable[Path]) -> Iterator[Path]:
    """The source files under `roots` that importing `name` would run."""
    for root in roots:
        for part in name.split("."):
            root /= part
            yield from filter(Path.is_file, (root / "__init__.py", Path(f"{root}.py")))


def object_digest(value: Any) -> str:
    """A digest of any object. A function's includes the functions and data that it uses."""
    # Names such as `random.gauss` lead to the global generators, which each trial seeds anew.
    with global_generators_restored():
        seed_global_generators(0)
        try:
            text = repr(_described(value, {}))
        except RecursionError:  # data nested this deep cannot be compared, but code still can
            text = repr(_described(getattr(value, "__code__", None), {}))
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _package_root(path: Path) -> list[Path]:
    """Where a module of the user's finds its own package, when it imports that by name."""
    if str(path).startswith(_LIBRARY_FOLDERS):
        return []
    return [folder for folder in path.parents if not (folder / "__init__.py").is_file()][:1]


@functools.lru_cache(maxsize=1024)
def _imports(source: bytes) -> list[tuple[str, int]]:
    """Each imported name, with its number of leading dots."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return []
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = ".".join(filter(None, (getattr(node, "module", None), alias.name)))
                found.append((name, getattr(node, "level", 0)))
    return found


def _described(value: Any, seen: _Seen) -> Any:
    if value is None or isinstance(value, str | bytes | int | float | os.PathLike):
        return value
    if isinstance(value, list | tuple | set | frozenset | Mapping | CodeType):
        return _described_container(value, seen)
    name = getattr(value, "__qualname__", None) or type(value).__qualname__
    if id(value) in seen:
        return name
    seen[id(value)] = value
    if isinstance(value, functools.partial):
        return _described((value.func, value.args, value.keywords), seen)
    if isinstance(value, MethodType):
        return _described((value.__func__, value.__self__), seen)
    if isinstance(value, property | functools.cached_property):
        return _described(value.fget if isinstance(value, property) else value.func, seen)
    if isinstance(value, ModuleType):
        file = Path(getattr(value, "__file__", None) or "")
        return file_digests([file], file.parent) if _is_users(value) else value.__name__
    if isinstance(value, FunctionType) and _is_users(value):
        return _described((value.__code__, _referred_to(value), _modules_used(value)), seen)
    if hasattr(value, "__wrapped__"):
        return _described(value.__wrapped__, seen)
    if isinstance(value, type) and _is_users(value):
        members = [pair for pair in vars(value).items() if _is_written(*pair)]
        return _described((value.__bases__, members), seen)
    if isinstance(value, type | FunctionType):
        return name
    if _is_users(type(value)):
        return _described((type(value), object.__getstate__(value)), seen)
    try:
        return joblib.hash(value)
    except Exception:  # an open file or a lock has nothing to compare
        return name


def _described_container(value: Any, seen: _Seen) -> Any:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _described(value.co_consts, seen)
    if isinstance(value, set | frozenset):
        return sorted(repr(_described(item, dict(seen))) for item in value)
    if isinstance(value, list | Mapping):
        if id(value) in seen:
            return "..."
        seen[id(value)] = value
    items = (
        [part for pair in value.items() for part in pair] if isinstance(value, Mapping) else value
    )
    return [_described(item, seen) for item in items]


def _is_written(name: str, member: Any) -> bool:
    """Whether a class has this member from its source, rather than from Python's bookkeeping."""
    return callable(member) or not (name.startswith(("__", "_abc_")) or name[0] == name[-1] == "_")


def _referred_to(function: FunctionType) -> tuple[Any, ...]:
    cells = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a variable that has no value yet
            cells.append(cell.cell_contents)
    names = _names(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
    used = [function.__globals__.get(name) for name in names]
    return (function.__defaults__, function.__kwdefaults__, *cells, *used)


def _modules_used(function: FunctionType) -> dict[str, str]:
    """Digests of the user's modules that the function imports, or reaches through a package."""
    return {
        name: digest
        for root, modules in files_imported_by(function).items()
        for files in modules
        for name, digest in file_digests(files, root).items()
    }


def _names(code: CodeType, *operations: str) -> Iterator[str]:
    """The names on which the code, and the code nested in it, does these operations."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in operations:
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant, *operations)


def _is_users(definition: Any) -> bool:
    try:
        file = inspect.getfile(definition)
    except (TypeError, OSError):
        return getattr(definition, "__module__", None) == "__main__"
    return not file.startswith((*_LIBRARY_FOLDERS, "<frozen"))
