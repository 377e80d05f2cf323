"""Each way in which a target's code can change is noticed, and nothing else is."""

import sys
import textwrap

import numpy as np
import pytest

from taguchi_app.tuning.study_file import build_study
from taguchi_app.tuning.targets.fingerprint import object_digest
from taguchi_app.tuning.targets.prepared import prepare_target

DEFINITIONS = {
    "second class": """
        class A:
            def f(self): return 0
        class B:
            def f(self): return 111
        def objective(a): return A().f() + B().f()
    """,
    "property": """
        class A:
            @property
            def f(self): return 111
        def objective(a): return A().f
    """,
    "private constant": """
        class A:
            _N = 111
        def objective(a): return A._N
    """,
    "slots": """
        import dataclasses, enum
        class Kind(enum.Enum):
            ONE = 1
        @dataclasses.dataclass(slots=True)
        class A:
            n: int
            kind: Kind
        data = A(111, Kind.ONE)
        def objective(a): return data.n
    """,
    "argument order": "def objective(a111, a333): return a111 - a333",
    "global generators": """
        from random import gauss
        from numpy.random import normal
        def objective(a): return gauss(0, 111) + normal()
        objective(1)
    """,
    "deep data": """
        chain = None
        for _ in range(5000): chain = [chain]
        def objective(a): return len(chain) + 111
    """,
    "variable without a value": """
        def outer():
            return lambda a: 111 if a else later
            later = 0
        objective = outer()
    """,
}


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(textwrap.dedent(source), namespace)
    return namespace["objective"]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def code_digests(folder, **target):
    study = build_study({"factors": {"a": ["one", "two"]}, "target": target}, folder)
    return prepare_target(study).code_digests()


@pytest.mark.parametrize("source", DEFINITIONS.values(), ids=DEFINITIONS)
def test_a_changed_definition(source):
    first = object_digest(defined(source))
    assert object_digest(defined(source)) == first
    assert object_digest(defined(source.replace("111", "222"))) != first


@pytest.mark.parametrize(
    "source",
    [
        "def objective(a):\n from own_package import part\n return part.N",
        "import own_package.part\ndef objective(a): return own_package.part.N",
    ],
)
def test_a_changed_module_that_a_function_reaches(source, tmp_path, monkeypatch):
    write(tmp_path, {"own_package/__init__.py": "", "own_package/part.py": "N = 1"})
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("own_package", "own_package.part"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    first = object_digest(defined(source))
    write(tmp_path, {"own_package/unused.py": "N = 2"})
    assert object_digest(defined(source)) == first
    write(tmp_path, {"own_package/part.py": "N = 2"})
    assert object_digest(defined(source)) != first


@pytest.mark.parametrize("changed", ["top/__init__.py", "top/sub/__init__.py", "top/helper.py"])
def test_a_changed_package_outside_the_studys_folder(changed, tmp_path, monkeypatch):
    files = dict.fromkeys(["top/__init__.py", "top/sub/__init__.py", "top/helper.py"], "")
    write(tmp_path / "src", files | {"top/sub/main.py": "from top import helper"})
    monkeypatch.syspath_prepend(tmp_path / "src")
    first = code_digests(tmp_path / "study", function="top.sub.main:objective")
    write(tmp_path / "src", {changed: "N = 1"})
    assert code_digests(tmp_path / "study", function="top.sub.main:objective") != first


@pytest.mark.parametrize(
    ("arguments", "seen"),
    [
        (["./solver", "log.txt"], {"solver"}),
        (["-c", "cd . && ./solver {a} >log.txt;" + "x" * 5000], {"solver"}),
        (["{a}.py"], {"one.py", "two.py"}),
        (["--script=one.py", "--output", "two.py"], {"one.py"}),
        (["-c", "cc -o solver && ./solver"], set()),
    ],
)
def test_the_code_that_a_command_names(arguments, seen, tmp_path):
    files = {"solver": "#!/bin/sh", "one.py": "", "two.py": "", "log.txt": ""}
    write(tmp_path, files)
    assert code_digests(tmp_path, command=["{python}", *arguments]).keys() & files.keys() == seen


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_python_by_another_name_is_no_change(tmp_path, monkeypatch):
    first = code_digests(tmp_path, command=["{python}"])
    (tmp_path / "python-too").symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python-too"))
    assert code_digests(tmp_path, command=["{python}"]) == first


def test_an_arrays_data_counts_where_numpy_lies_outside_site_packages(monkeypatch):
    monkeypatch.setattr("taguchi_app.tuning.targets.fingerprint._LIBRARY_FOLDERS", ())
    assert object_digest(np.ones(3)) != object_digest(np.zeros(3))
