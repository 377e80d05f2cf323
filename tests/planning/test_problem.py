import json
from pathlib import Path

import numpy as np
import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.planning.exact import solve_exact
from taguchi_app.planning.problem import (
    parse_problem,
    problem_text,
    read_problem,
    stored_path,
    stored_problem,
)

SAMPLE = Path(__file__).parents[1] / "samples" / "problem-1.json"


def edited(path, value):
    document = stored_problem(1).to_document()
    *parents, last = path
    section = document
    for key in parents:
        section = section[key]
    section[last] = value
    return document


def test_the_format_1_sample_has_the_optimum_worked_out_by_hand():
    """Demand is 60 then 140; one shift of 100 a period; each product takes 2 components.

    Products: 100 made in each period at 5, with 40 held at 1, and two setups at 10: 1,060.
    Components: 200 bought in advance at 4, and 200 made at 1 after a setup at 10: 1,010.
    Maintenance at 3 beats failure at 50, on two machines in two periods: 12.
    Each stage needs one worker while it makes anything, at a wage of 7: 21.
    """
    assert solve_exact(read_problem(SAMPLE)).cost == pytest.approx(1060 + 1010 + 12 + 21)


def test_a_file_survives_reading_and_writing():
    assert problem_text(stored_problem(13)) == stored_path(13).read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_windows_encodings_give_the_same_problem(tmp_path, encoding):
    text = problem_text(stored_problem(1))
    (tmp_path / "p.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert problem_text(read_problem(tmp_path / "p.json")) == text


def test_one_number_fills_a_table_and_null_lifts_a_limit():
    assert parse_problem(edited(["products", "wage"], 7)).products.wage.tolist() == [7, 7, 7]
    problem = parse_problem(edited(["products", "subcontract_limit", 0, 1], None))
    assert np.isinf(problem.products.subcontract_limit).tolist() == [[0, 1, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format"], 2, "has format 2.*Upgrade"),
        (["demand", 1, 2], -5, r"demand \(product 2, period 3\) must be from 0"),
        (["demand", 1, 2], "12", r'demand \(product 2, period 3\) must be a number, not "12"'),
        (["demand", 0, 0], float("nan"), "demand .* not nan"),
        (["demand", 0, 0], True, "must be a number, not true"),
        (["demand", 1], [1, 2], r"demand \(product 2\) has 2 entries, but product 1 has 3"),
        (["demand"], [], "demand must be a list"),
        (["demand"], 5, "demand must be written in full"),
        (["lead_time"], 1.5, "lead_time must be a whole number"),
        (["failure_loss"], 10, "failure_loss must be from 0 to 1"),
        (["products", "wage"], [1, 2], r"products.wage has entries for 2 period.* demand has 3"),
        (["components", "capacity"], [[1, 1, 1]] * 2, "components.capacity .* 2 machine"),
        (["products", "capacity"], None, "products.capacity must be a number, not null"),
        (["returns"], [], "returns must be an object"),
    ],
)
def test_a_malformed_problem_names_the_key(path, value, message):
    with pytest.raises(InputError, match=message):
        parse_problem(edited(path, value))


def test_a_misspelt_key_is_pointed_out():
    document = json.loads(
        problem_text(stored_problem(1)).replace("disposal_limit", "disposal_limt")
    )
    with pytest.raises(InputError, match=r"returns.disposal_limit is missing.*'disposal_limt'"):
        parse_problem(document)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1,\n}', "line [12]"),
        ("[]", "JSON object"),
        ('{"a": 1, "a": 2}', "'a' appears twice"),
    ],
)
def test_a_file_that_is_no_problem_is_refused(tmp_path, text, message):
    (tmp_path / "p.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_problem(tmp_path / "p.json")
