"""The manual's examples of extending the package. A solver is added to a copy of it."""

import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from numba.core.caching import UserProvidedCacheLocator

from taguchi_app.planning import compiled
from taguchi_app.planning.solvers import SOLVERS
from taguchi_app.planning.solvers.search import warm_up
from tests.conftest import ROOT
from tests.manual import EXTENDING, blocks, worked_example

SOLVER_STUDY = """
goal = "smaller"
replicates = 1
instances = ["experiments/problems/01.json"]
target = { solver = "blind", budget = 50 }
factors = { batch = [2, 20] }
"""
# One process for all of a test's commands, since importing takes longer than any of them.
PRELUDE = """
import contextlib, sys
from taguchi_app.cli.app import main

def cli(words, into="screen.txt", status=0):
    sys.argv = ["taguchi-app", *words.split()]
    with open(into, "w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
        try:
            main()
        except SystemExit as stopped:
            assert (stopped.code or 0) == status, words
"""


@pytest.fixture
def extended(tmp_path):
    """Add a module to a folder of the copy, and its line; run a script there; return its errors."""
    for name in ("taguchi_app", "experiments"):
        shutil.copytree(
            ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("taguchi-app-*")
        )

    def run(folder, place, study, script):
        module = f"taguchi_app/{folder}/{place.partition(':')[0]}.py"
        home = (tmp_path / module).parent
        (tmp_path / module).write_text(worked_example(module), encoding="utf-8")
        head, opening, rest = (home / "__init__.py").read_text("utf-8").partition("_CLASSES = (\n")
        listed = rest.replace("\n)\n", f'\n    "{place}",\n)\n', 1)
        (home / "__init__.py").write_text(head + opening + listed, encoding="utf-8")
        (tmp_path / "study.toml").write_text(study, encoding="utf-8")
        variables = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        finished = subprocess.run(
            [sys.executable, "-c", PRELUDE + script],
            cwd=tmp_path,
            env=os.environ | variables,
            capture_output=True,
            text=True,
        )
        assert finished.returncode == 0, finished.stderr
        return finished.stderr

    return run


def lend_compiled_kernels(copy):
    """Numba files its cache by the source's folder, so the copy would compile everything again."""
    for solver in SOLVERS:
        warm_up(solver)
    cache, place = compiled._folder(), UserProvidedCacheLocator.get_suitable_cache_subpath
    lent = copy / "cache" / cache.name / "shortcuts"
    for folder in ("decoder", "solvers"):
        ours, theirs = (place(f"{r}/taguchi_app/planning/{folder}/any.py") for r in (ROOT, copy))
        shutil.copytree(cache / "shortcuts" / ours, lent / theirs)


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_a_new_solver(extended, tmp_path):
    lend_compiled_kernels(tmp_path)
    script = """
cli("solve --help", "help.txt")
assert "numba" not in sys.modules
cli("solve blind 1 --budget 50 --json", "solved.json")

from taguchi_app.compare import workflow
from taguchi_app.reporting.document import Table
from taguchi_app.tuning.report import page

def write_notes(report, out):
    (out / "notes.txt").write_text(" ".join(table.note for table in report.blocks(Table)), "utf-8")

workflow.write_report, page.write_study_report = write_notes, lambda *_: None
cli("run study.toml --jobs 1 --out tuned")
cli("compare --problems 1 --replicates 1 --budget 50 --jobs 1 --out compared")
open("bad.json", "w").write('{"format": 1, "params": {"batch": 0}}')
cli("solve blind 1 --params bad.json", status=2)
"""
    errors = extended("planning/solvers", "blind:RandomSearch", SOLVER_STUDY, script)
    assert "blind" in (tmp_path / "help.txt").read_text()
    solved = read_json(tmp_path / "solved.json")
    assert (solved["params"], solved["evaluations"]) == ({"batch": 7}, 50)
    assert set(pd.read_csv(tmp_path / "tuned/trials.csv")["status"]) == {"ok"}
    assert read_json(tmp_path / "tuned/params.json")["params"]["batch"] in (2, 20)
    compared = read_json(tmp_path / "compared/compare.json")
    assert compared["solvers"] == ["ga", "hs", "vdo", "blind"]
    assert compared["results"][0]["blind"] > compared["results"][0]["exact"]
    assert "random search, after Brooks" in (tmp_path / "compared/notes.txt").read_text("utf-8")
    assert "blind's batch must be a whole number from 1 to 100" in errors


@pytest.mark.usefixtures("in_tmp_path", "no_report")
def test_the_examples_for_users_run():
    examples = [
        block.code for block in blocks(EXTENDING) if block.kind == "python" and not block.title
    ]
    assert len(examples) == 2
    for code in examples:
        exec(code, {"__name__": "__main__"})
