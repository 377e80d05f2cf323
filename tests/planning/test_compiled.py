"""The disk cache, tried in real processes on a small package with the same layout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from taguchi_app.planning import compiled

CALLEE = """
from toy.planning.compiled import kernel
@kernel
def inner(pair):
    return pair.first[0] + {}
"""
CALLER = """
from typing import NamedTuple
import numpy as np
from toy.planning.decoder.callee import inner
from toy.planning.solvers.search import check_kernels
from toy.planning.compiled import by_reference, compiling, entry_point
class Pair(NamedTuple):
    first: np.ndarray
    second: float
@entry_point
def outer(pair):
    return inner(by_reference(pair))
with compiling("caller", check_kernels):
    value = outer(Pair(np.zeros(1, int), 0.0))
print(value, "cached" if outer.dispatcher.stats.cache_hits else "compiled")
"""
# Numba as a later version might be: each breaks one thing that the shortcuts rely on.
NO_PRIVATE_OPTION = """
from numba.core.cpu import CPUTargetOptions
del CPUTargetOptions.__mro__[1]._nrt
"""
MOVED_CLASS = "import numba.core.codegen as module; del module.JITCodeLibrary"


@pytest.fixture
def toy(tmp_path):
    planning = tmp_path / "toy" / "planning"
    for folder in ("decoder", "solvers"):
        (planning / folder).mkdir(parents=True)
    for name in ("compiled", "digests", "numba_shortcuts"):
        source = Path(compiled.__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
        (planning / f"{name}.py").write_text(
            source.replace("taguchi_app.planning", "toy.planning"), "utf-8"
        )
    (planning / "solvers/search.py").write_text("def check_kernels(): pass", encoding="utf-8")
    (planning / "solvers/caller.py").write_text(CALLER, encoding="utf-8")

    def run(value, before="", **variables):
        callee = planning / "decoder/callee.py"
        callee.write_text(CALLEE.format(value), encoding="utf-8")
        inherited = {key: text for key, text in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "-c", f"{before}\nimport toy.planning.solvers.caller"]
        output = subprocess.check_output(
            command, cwd=tmp_path, env=inherited | variables, stderr=subprocess.STDOUT
        )
        return output.decode().strip()

    return run


@pytest.mark.parametrize("difference", [NO_PRIVATE_OPTION, MOVED_CLASS])
def test_other_internals_fall_back_to_the_public_interface(toy, difference):
    before = f"import numba; numba.njit(lambda: 0)()\n{difference}"
    first = toy(1, before)
    assert "public interface alone" in first and first.endswith("1 compiled")
    assert toy(1, before) == "1 cached"


@pytest.mark.parametrize("crashes", [False, True])
def test_an_untested_numba_tries_the_shortcuts_in_another_process(toy, tmp_path, crashes):
    trial = f"import os\ndef check_kernels(): {'os._exit(139)' if crashes else 'pass'}"
    (tmp_path / "toy/planning/solvers/search.py").write_text(trial, encoding="utf-8")
    output = toy(1, "from toy.planning import compiled; compiled._TESTED_NUMBA = '0.0.'")
    assert output.endswith("1 compiled") and ("public interface" in output) == crashes
    assert bool(list(tmp_path.rglob("public/**/*.nbc"))) == crashes


def test_a_fault_in_a_kernel_is_not_held_against_the_shortcuts(toy, tmp_path):
    with pytest.raises(subprocess.CalledProcessError):
        toy("pair.third")
    assert not list(tmp_path.rglob("shortcuts-failed"))


def test_an_edit_in_another_file_is_never_hidden_by_the_cache(toy):
    assert [toy(1), toy(1), toy(2)] == ["1 compiled", "1 cached", "2 compiled"]


def test_only_an_edit_to_a_kernel_compiles_again(toy, tmp_path):
    planning = tmp_path / "toy" / "planning"
    toy(1)
    (planning / "comparison.py").write_text("changed = True", encoding="utf-8")
    assert toy(1) == "1 cached"
    (planning / "solvers/caller.py").write_text(CALLER.replace("(pair))", "(pair)) + 4"), "utf-8")
    assert toy(1) == "5 compiled"


def test_it_works_with_nowhere_to_keep_a_cache(toy, tmp_path):
    # A file in a folder's place blocks writing even for an administrator.
    blocked = tmp_path / "toy" / "__pycache__"
    blocked.touch()
    assert toy(1, XDG_CACHE_HOME=str(tmp_path / "home")) == "1 compiled"
    assert list((tmp_path / "home").rglob("*.nbc"))
    assert toy(1, XDG_CACHE_HOME=str(blocked)) == "1 compiled"
