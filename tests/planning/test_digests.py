"""The version of the solvers' results, which decides whether stored trials are still valid.

After an edit to the model, the decoder or a solver, run `python -m tests.planning.test_digests`.
If the results are still those of the release, it renews the digests in `_RESULTS_VERSIONS`. If they
changed on purpose, give the solvers new versions there, and record their results in a new sample.
"""

import json
import re
import shutil
from pathlib import Path

import pytest

from benchmarks.solvers.hard_problems import TWISTS, hard_problem
from taguchi_app.core.errors import InputError
from taguchi_app.planning import digests
from taguchi_app.planning.anytime import anytime_gap
from taguchi_app.planning.problem import stored_problem
from taguchi_app.planning.solvers import SEARCHES, SOLVERS, solver_class
from taguchi_app.planning.solvers.search import solve
from tests.conftest import ROOT
from tests.planning.test_optima import assert_highs_proves, shipped_problems

KNOWN_RESULTS = ROOT / "tests/samples/solvers-eab32e3/results.json"
FOLDER = Path(digests.__file__).parent
# Each search's study, and the comparison of all solvers.
SOLVER_SETS = [*([search] for search in SEARCHES), list(SOLVERS)]


def results_of(solver):
    """Return the cost, evaluations and anytime gap on problems that use the whole decoder."""
    problems = {str(number): stored_problem(number) for number in (1, 15, 27)}
    problems |= {twist: hard_problem(503, [twist]) for twist in TWISTS}
    problems["windowed"] = hard_problem(1, [], "2.1.2.1.24")
    params = solver_class(solver).defaults()
    results = {}
    for seed, (name, problem) in enumerate(problems.items()):
        stop = "stall" if seed % 4 == 3 else "budget"
        try:
            solution = solve(solver, problem, params, seed=seed, budget=3000, stop=stop)
        except InputError:  # the problem is infeasible
            continue
        gap = anytime_gap(solution.trace, solution.cost, problem)
        results[name] = [solution.cost, solution.evaluations, gap]
    return results


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_results_are_those_of_the_release(solver):
    known = json.loads(KNOWN_RESULTS.read_bytes())[solver]
    # The tolerance allows for the last bits of another machine's libraries.
    expected = {name: pytest.approx(row, rel=1e-12, abs=1e-9) for name, row in known.items()}
    assert results_of(solver) == expected


@pytest.mark.parametrize("solvers", SOLVER_SETS, ids=" ".join)
def test_the_shipped_solvers_have_a_version(solvers):
    assert digests.source_digest(solvers) in digests._RESULTS_VERSIONS, __doc__


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """A copy of the folder, which the digests read in its place."""
    folder = shutil.copytree(FOLDER, tmp_path / "planning", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(digests, "_FOLDER", folder)
    return folder


@pytest.mark.parametrize(
    ("edited", "matters"),
    [
        ("solvers/ga.py", True),
        ("solvers/search.py", True),
        ("solvers/operators.py", True),
        ("decoder/decode.py", True),
        ("problem.py", True),
        ("solvers/hs.py", False),
        ("solvers/__init__.py", False),
        ("comparison.py", False),
    ],
)
def test_stored_trials_depend_on_the_code_that_they_ran(copy, edited, matters):
    before = digests.results_version(["ga"])
    with (copy / edited).open("a", encoding="utf-8") as file:
        file.write("changed = True\n")
    assert (digests.results_version(["ga"]) != before) == matters


def test_an_added_solver_has_its_own_version_and_leaves_the_others(copy):
    before = digests.results_version(["ga"])
    source = (copy / "solvers/hs.py").read_text(encoding="utf-8")
    versions = set()
    for edit in ("", "changed = True\n"):
        (copy / "solvers/mine.py").write_text(source + edit, encoding="utf-8")
        versions.add(digests.source_digest(["mine"]))
    assert len(versions) == 2 and digests.results_version(["mine"]) in versions
    assert digests.results_version(["ga"]) == before


def test_line_endings_do_not_count(copy):
    before = digests.results_version(SOLVERS)
    file = copy / "solvers/ga.py"
    file.write_text(file.read_text(encoding="utf-8"), encoding="utf-8", newline="\r\n")
    assert digests.results_version(SOLVERS) == before


def test_kernels_call_no_file_that_the_digest_leaves_out():
    shared = digests.shared_kernel_files()
    solvers = [FOLDER / f"solvers/{name}.py" for name in SOLVERS]
    # These define no kernel that a result depends on.
    names = ("problem.py", "plan.py", "compiled.py", "solvers/solver.py")
    allowed = [*shared, *(FOLDER / name for name in names)]
    for file in (*shared, *solvers):
        for name in re.findall(r"taguchi_app\.planning\.([\w.]+)", file.read_text("utf-8")):
            assert FOLDER / f"{name.replace('.', '/')}.py" in allowed, (file.name, name)


def renew_digests():
    for solver in SOLVERS:
        test_the_results_are_those_of_the_release(solver)
    assert_highs_proves(shipped_problems())
    file = Path(digests.__file__)
    source = file.read_text(encoding="utf-8")
    for old, solvers in zip(digests._RESULTS_VERSIONS, SOLVER_SETS, strict=True):
        source = source.replace(f'"{old}":', f'"{digests.source_digest(solvers)}":')
    file.write_text(source, encoding="utf-8")


if __name__ == "__main__":
    renew_digests()
