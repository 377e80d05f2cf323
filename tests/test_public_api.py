"""The promise that programs keep working: what is listed in public_api.txt can never go.

To add a name, an argument or a flag, run `python -m tests.test_public_api`, which only appends.
"""

import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import orthogonal_arrays
import taguchi_app
from taguchi_app.cli.app import app
from taguchi_app.lab.analyze import _Options
from tests.conftest import ROOT

PINNED = Path(__file__).with_name("public_api.txt")
RELEASED = PINNED.parent / "samples/release-eab32e3/public_api.txt"


def arguments(label, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "*" if parameter.kind is parameter.KEYWORD_ONLY else position
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        if parameter.name != "self":
            yield f"{label}({place}: {parameter.name}{default})"


def with_records(kind):
    """The class, and the internal records that it extends, whose members are its own to users."""
    internal = [base for base in kind.__mro__[1:] if base.__name__.endswith("Record")]
    return [kind, *internal]


def members(label, kind):
    classes = with_records(kind)
    yield f"{label} is a {classes[-1].__base__.__name__}"
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {name for part in classes for name in vars(part)}
    for name in names | {field.name for field in fields}:
        if not name.startswith("_"):
            yield f"{label}.{name}"
            if inspect.isfunction(getattr(kind, name, None)):
                yield from arguments(f"{label}.{name}", getattr(kind, name))


def surface():
    for package in (taguchi_app, orthogonal_arrays):
        for name in package.__all__:
            label, value = f"{package.__name__}.{name}", getattr(package, name)
            yield label
            if inspect.isclass(value):
                yield from members(label, value)
            elif callable(value):
                yield from arguments(label, value)
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        for position, parameter in enumerate(command.params):
            flags = [flag for flag in parameter.opts if flag.startswith("-")]
            yield from (
                " ".join(f"taguchi-app {name} {f}".split()) for f in flags or [f"<{position}>"]
            )


def pinned():
    return PINNED.read_text(encoding="utf-8").splitlines()


def test_nothing_public_is_gone_and_nothing_new_is_unlisted():
    assert sorted(set(surface())) == sorted(pinned())


def test_no_line_of_the_release_was_taken_off_the_list():
    assert set(RELEASED.read_text(encoding="utf-8").splitlines()) - set(pinned()) == set()


def test_every_public_name_is_documented():
    page = (PINNED.parent.parent / "docs/api.md").read_text(encoding="utf-8")
    names = [*taguchi_app.__all__, *orthogonal_arrays.__all__]
    assert [name for name in names if f"`{name}" not in page] == []


def public_functions():
    for package in (taguchi_app, orthogonal_arrays):
        for value in (getattr(package, name) for name in package.__all__):
            inside = [value]
            if inspect.isclass(value):
                inside = [member for part in with_records(value) for member in vars(part).values()]
            yield from (f for f in inside if inspect.isfunction(f) and f.__name__[0] != "_")


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda f: f.__qualname__)
def test_every_argument_is_documented(function):
    described = inspect.getdoc(function).partition("\nArgs:\n")[2].partition("\nReturns:\n")[0]
    parameters = [name for name in inspect.signature(function).parameters if name != "self"]
    assert re.findall(r"^    (\w+): \S", described, re.MULTILINE) == parameters


def test_a_type_checker_is_told_every_keyword_of_analyze():
    parameters = inspect.signature(taguchi_app.analyze).parameters
    keywords = {name: one.annotation for name, one in parameters.items()}
    del keywords["data"], keywords["combine"], keywords["responses"]  # the overloads have these
    assert _Options.__annotations__ == keywords


def test_a_type_checker_finds_a_misspelt_keyword_of_analyze(tmp_path):
    pytest.importorskip("mypy")
    lines = [
        "from taguchi_app import analyze",
        "analyze('runs.csv', goal='larger', confidence=0.9)",
        "analyze('runs.csv', gaol='larger')",
        "analyze('runs.csv', confidence='high')",
    ]
    (tmp_path / "user.py").write_text("\n".join(lines), encoding="utf-8")
    # Only these files are read, since the whole package would take a minute.
    files = ["user.py", ROOT / "taguchi_app/__init__.py", ROOT / "taguchi_app/lab/analyze.py"]
    command = [sys.executable, "-m", "mypy", "--follow-imports=skip", "--ignore-missing-imports"]
    checked = subprocess.run([*command, *files], cwd=tmp_path, capture_output=True, text=True)
    assert set(re.findall(r"^user\.py:(\d+): error", checked.stdout, re.MULTILINE)) == {"3", "4"}


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted({*pinned(), *surface()})) + "\n", encoding="utf-8")
