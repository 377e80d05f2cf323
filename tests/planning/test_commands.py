import json

import numpy as np
import pytest

from taguchi_app.planning.plan import Plan, ReturnsPlan, StagePlan, certify
from taguchi_app.planning.problem import read_problem, stored_path, stored_problem


def plan_from(document):
    arrays = {name: {k: np.array(v) for k, v in part.items()} for name, part in document.items()}
    advance = arrays["components"].pop("advance_purchase")
    stages = (StagePlan(**arrays[name]) for name in ("components", "products"))
    return Plan(*stages, ReturnsPlan(**arrays["returns"]), advance)


@pytest.mark.parametrize("solver", ["ga", "hs", "vdo", "exact", "chase"])
def test_the_json_holds_a_plan_that_passes_the_audit(cli, solver):
    document = json.loads(cli("solve", solver, 3, "--json").stdout)
    assert {"solver", "params", "cost", "evaluations", "seconds", "plan"} <= set(document)
    certify(stored_problem(3), plan_from(document["plan"]), document["cost"])


def test_the_printed_plan_fits_the_screen_and_ends_with_its_cost(cli):
    cost = json.loads(cli("solve", "ga", 27, "--json").stdout)["cost"]
    text = cli("solve", "ga", 27).stdout
    assert max(map(len, text.splitlines())) <= 80
    assert all(part in text for part in ("Product 3", "Subcontracting", f"Total cost {cost:,.2f}"))


def test_parameters_come_from_a_file(cli, tmp_path):
    (tmp_path / "p.json").write_text('{"format": 1, "params": {"hms": 17}}', encoding="utf-8")
    finished = cli("solve", "hs", 1, "--params", "p.json", "--budget", 99, "--json")
    document = json.loads(finished.stdout)
    assert (document["params"]["hms"], document["evaluations"]) == (17, 99)


def test_problem_writes_stored_and_drawn_problems_and_overwrites_only_when_told(cli, tmp_path):
    file = tmp_path / "p.json"
    assert cli("problem", 8, "--out", file).returncode == 0
    assert cli("problem", "3.1.2.1.5", "--out", file).returncode == 2
    assert file.read_text(encoding="utf-8") == stored_path(8).read_text(encoding="utf-8")
    assert cli("problem", "3.1.2.1.5", "--out", file, "--force").returncode == 0
    assert read_problem(file).shape == "3.1.2.1.5"


@pytest.mark.parametrize("solver", ["ga", "exact", "chase"])
def test_an_infeasible_problem_is_bad_input(cli, tmp_path, solver):
    document = stored_problem(1).to_document()
    document["products"]["max_workers"] = 0
    (tmp_path / "p.json").write_text(json.dumps(document), encoding="utf-8")
    finished = cli("solve", solver, "p.json")
    assert (finished.returncode, finished.stdout) == (2, "")
    assert "Labour is the limit" in " ".join(finished.stderr.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve exakt 1", "Did you mean 'exact'"),
        ("solve ga 31", "1 to 30"),
        ("solve ga absent.json", "Cannot read"),
        ("solve ga 1 --time-limit 5", "--budget"),
        ("solve exact 1 --time-limit 0", "above 0"),
        ("problem 2.1 --out p.json", "N.J.K.L.T"),
        ("problem 1 --out .", "is a folder"),
    ],
)
def test_bad_arguments_give_a_hint(cli, arguments, message):
    finished = cli(*arguments.split())
    assert finished.returncode == 2
    assert message in finished.stderr
