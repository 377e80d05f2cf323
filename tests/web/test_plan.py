"""The Plan screen gives what `design` gives."""

import io
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from taguchi_app.core.front_end import called_from
from taguchi_app.web import examples
from taguchi_app.web.form import Form
from taguchi_app.web.plan import plan
from taguchi_app.web.wording import BrowserPage
from tests.web.conftest import text_of

AWKWARD = "a\"b'\\ <i>&] = #\n[target]"


def planned(**changes):
    form = Form(examples.PLAN | {name.replace("_", ":"): text for name, text in changes.items()})
    with called_from(BrowserPage()):
        return plan(form), form.errors


def test_the_worksheet_is_the_one_that_design_makes_of_the_study_file(visitor, cli):
    fields = examples.PLAN | {
        "pair:0:2": "on",
        "randomize": "on",
        "goal": "target",
        "target": "2,5",
    }
    Path("study.toml").write_bytes(visitor.post("/plan/study.toml", fields).data)
    designed = cli("design", "study.toml", "--out", "runs.xlsx")
    assert designed.stdout.startswith("L27: 27 runs, and 108 readings in all.")
    assert "L27: 27 runs, and 108 readings in all." in visitor.screen("/plan", fields)
    downloaded = visitor.post("/plan/runs.xlsx", fields).data
    ours, theirs = (
        pd.read_excel(book, None, engine="openpyxl")
        for book in (io.BytesIO(downloaded), "runs.xlsx")
    )
    assert list(ours) == list(theirs)
    assert all(ours[name].equals(theirs[name]) for name in ours)
    assert tomllib.loads(Path("study.toml").read_text())["target_value"] == 2.5


def test_text_stays_text_in_the_study_file_and_on_the_screen(visitor):
    fields = examples.PLAN | {"name:0": AWKWARD, "levels:0": f"{AWKWARD}, =1+1, \ud83d"}
    study = tomllib.loads(visitor.post("/plan/study.toml", fields).text)
    assert study["factors"][AWKWARD] == [AWKWARD, "=1+1", "?"]
    assert "target" not in study
    assert "<i>" not in visitor.screen("/plan", fields)


@pytest.mark.parametrize(
    ("typed", "levels"),
    [
        ("1,2,3", [1, 2, 3]),
        (" 0.5, 1e3, −2, ", [0.5, 1000.0, -2]),
        ("0,5; 1,5", [0.5, 1.5]),
        ("10\t20", [10, 20]),
        ("1.250, 1.500", [1.25, 1.5]),
        ("007, 010, none", ["007", "010", "none"]),
        ("red, matt; blue", ["red, matt", "blue"]),
    ],
)
def test_levels_are_read_as_people_type_them(typed, levels):
    screen, errors = planned(levels_0=typed)
    assert (screen.study["factors"]["temperature"], errors) == (levels, {})


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"levels_0": "60"}, "levels:0", "two levels or more"),
        ({"levels_1": "1, 1.0"}, "levels:1", "twice"),
        ({"levels_1": "0,5, 1,5"}, "levels:1", "semicolons"),
        ({"levels_1": "1,500; 2,500"}, "levels:1", "1500 or 1.5"),
        ({"levels_1": "1, 1e999"}, "levels:1", "too large"),
        ({"name_1": ""}, "name:1", "a name"),
        ({"name_1": "Temperature"}, "name:1", "Rename"),
        ({"name_1": "y1"}, "factors", "cannot be called"),
        ({"replicates": "0"}, "replicates", "“Readings a row” is 0"),
        ({"replicates": "two"}, "replicates", "not a number"),
        ({"array": "L8", "pair_0_1": "on"}, "array", "leave “Array” out"),
        ({"array": "L7"}, "array", "L7"),
        ({"goal": "target"}, "target", "aim at"),
        ({"goal": "dynamic"}, "goal", "Signal"),
        ({"kind_3": "signal"}, "factors", "needs numbers"),
    ],
)
def test_a_complaint_goes_beside_its_field(changes, field, words):
    _, errors = planned(**changes)
    assert list(errors) == [field]
    assert words in errors[field]


def test_an_unfinished_factor_leaves_the_design_in_view_but_not_to_download(visitor):
    fields = examples.PLAN | {"name:4": "time"}
    page = text_of(visitor.screen("/plan", fields))
    assert "L9: 9 runs" in page
    assert "Download the" not in page
    assert visitor.post("/plan/runs.xlsx", fields).status_code == 422
    assert visitor.post("/plan/runs.xlsx", fields | {"removed:4": "on"}).status_code == 200


def test_the_librarys_warnings_and_notes_name_the_pages_fields(visitor):
    fields = examples.PLAN | {"goal": "nominal", "replicates": "1", "removed:3": "on"}
    page = text_of(visitor.screen("/plan", fields | {"levels:0": "1, 2"}))
    assert "Use “Readings a row: 2”" in page
    assert "Set “Allow dummy levels”" in page


def test_an_order_that_is_not_random_is_pointed_out(visitor):
    hint = "use “Put the runs in a random order”"
    assert hint in visitor.screen("/plan", examples.PLAN)
    assert hint not in visitor.screen("/plan", examples.PLAN | {"randomize": "on"})
