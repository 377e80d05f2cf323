"""The multi-objective example goes from three study files to a paper's results section."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy.spatial.distance import cdist

from taguchi_app.core.files import shipped
from tests.conftest import ROOT
from tests.manual import blocks

pytest.importorskip("pymoo")

EXAMPLE = shipped("examples", "multi-objective")
TUTORIAL = ROOT / "docs/tutorials/paper.md"
FILES = ("nsga2.toml", "spea2.toml", "sms-emoa.toml")
STUDIES = [tomllib.loads((EXAMPLE / file).read_text(encoding="utf-8")) for file in FILES]
METRICS = list(STUDIES[0]["responses"])


def write_shrunken_copy():
    """Copy the example with two generations, small populations and few problems."""
    code = (EXAMPLE / "algorithms.py").read_text(encoding="utf-8")
    code, count = re.subn(r"EVALUATIONS = \d+", "EVALUATIONS = 40", code)
    assert count == 1
    Path("algorithms.py").write_text(code, encoding="utf-8")
    for file, study in zip(FILES, STUDIES, strict=True):
        small = study | {"held_out": ["WFG3", "WFG5", "WFG7"]}
        if "factors" in study:
            small |= {
                "instances": ["WFG4"],
                "factors": study["factors"] | {"Npop": [10, 20, 30]},
                "baseline": study["baseline"] | {"Npop": 20},
                "replicates": 1,
                "confirmation_replicates": 1,
                "validation_replicates": 2,
            }
        Path(file).write_text(tomli_w.dumps(small), encoding="utf-8")


def test_the_true_fronts_are_pymoo_s_own_and_need_no_download(monkeypatch):
    from pymoo.util.remote import Remote

    monkeypatch.setattr(Remote, "load", lambda *_, **__: pytest.fail("pymoo would download"))
    problem_and_front = runpy.run_path(str(EXAMPLE / "algorithms.py"))["problem_and_front"]
    for name in STUDIES[0]["instances"] + STUDIES[0]["held_out"]:
        problem, front = problem_and_front(name)
        # For most WFG problems pymoo evaluates a sample of solutions. Rounding shifts that of
        # WFG1, and some of that of WFG2 lies in the gaps of the front.
        is_sampled = name.startswith("WFG") and name != "WFG9"
        theirs = problem.pareto_front(n_iterations=1) if is_sampled else problem.pareto_front()
        if name == "WFG1":
            theirs = theirs - theirs.min(axis=0)
        distances = cdist(theirs, front).min(axis=1)
        assert np.quantile(distances, 0.25 if name == "WFG2" else 1) < 0.05, name


def test_the_tutorial_quotes_the_study():
    quoted = [tomllib.loads(block.code) for block in blocks(TUTORIAL) if block.kind == "toml"]
    assert quoted and all(STUDIES[0] | keys == STUDIES[0] for keys in quoted)


@pytest.mark.usefixtures("blank_plots", "no_report")
def test_one_command_tunes_two_algorithms_and_compares_three(cli):
    write_shrunken_copy()
    command = next(block.code for block in blocks(TUTORIAL) if block.kind == "console")
    finished = cli(*shlex.split(command)[1:], "--replicates", 2, "--jobs", 1)
    assert finished.returncode == 0, finished.stderr

    for name in ("NSGA-II", "SPEA2"):
        trials = pd.read_csv(f"paper/studies/{name}/trials.csv")
        assert trials.query("phase == 'design'")["run"].nunique() == 27
        assert np.isfinite(trials.query("status == 'ok'")[METRICS]).all(axis=None)
    assert not Path("paper/studies/SMS-EMOA/trials.csv").exists()
    document = json.loads(Path("paper/compare.json").read_text(encoding="utf-8"))
    assert set(document["responses"]) == set(METRICS)

    latex = Path("paper/results.tex").read_text(encoding="utf-8")
    assert all(word in latex for word in [*METRICS, "L27", *(study["name"] for study in STUDIES)])
    assert "Table 3a" not in latex and "Figure 20" not in latex
    if shutil.which("pdflatex"):
        # The pictures are blank here, so `demo` draws boxes in their place.
        source = r"\PassOptionsToPackage{demo}{graphicx}\input{results.tex}"
        pdflatex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", source]
        for _ in range(2):
            compiled = subprocess.run(pdflatex, cwd="paper", capture_output=True, check=False)
        assert compiled.returncode == 0 and b"undefined" not in compiled.stdout
