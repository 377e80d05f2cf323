"""The Analyse screen gives what `analyze` gives, and shows the command that proves it."""

import html
import io
import json
import re
import shlex
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from taguchi_app import analyze, suggest
from taguchi_app.core.schema import read_keys
from taguchi_app.core.wording import settings
from taguchi_app.designs.experiment import Experiment
from taguchi_app.lab.plan import write_with_plan
from taguchi_app.lab.worksheet import build_worksheet
from taguchi_app.web import examples
from tests.lab.test_responses import BEST, FACTORS, RESPONSES, filled
from tests.web.conftest import text_of

CELLS = examples.ANALYSE["cells"]
MINUTES = ["minutes", 48, 52, 58, 40, 46, 37, 35, 26, 31]
TWO_RESPONSES = "".join(f"{a}\t{b}\n" for a, b in zip(CELLS.splitlines(), MINUTES, strict=True))
DYNAMIC = "A,B,y1,y2,y3\n1,1,1.1,2.3,3.9\n1,2,2.2,3.9,8.3\n2,1,1.4,3.1,6.1\n2,2,3.1,5.8,12.4\n"
TODAY = {"baseline:temperature": "60", "baseline:pressure": "0.5", "baseline:primer": "none"}


def lead(page):
    return text_of(page, r'<p class="lead">(The best levels.*?)</p>')


def command(page):
    return shlex.split(html.unescape(re.search('<code id="command">(.*?)</code>', page, re.S)[1]))


def role(page, column):
    return html.unescape(re.search(rf'name="(role:\w+:{column})"', page)[1])


def row(page, number):
    return re.search(rf'name="(row:\w+:{number})"', page)[1]


def answers(page):
    found = re.findall(r'<button data-set="([^"]*)"[^>]*>(.*?)</button>', page)
    return {html.unescape(label): json.loads(html.unescape(fields)) for fields, label in found}


def complaints(page):
    return {
        name: html.unescape(text)
        for name, text in re.findall(r'<p[^>]* id="(\w+)-error">([^<]*)', page)
    }


@pytest.fixture
def repeats(visitor, cli, monkeypatch):
    """Checks that the shown command, run on the downloaded data, gives the downloaded figures."""
    monkeypatch.setattr("taguchi_app.web.reports.write_report", lambda *_: None)

    def check(fields):
        page = visitor.screen("/analyse", fields)
        assert complaints(page) == {}
        zipfile.ZipFile(io.BytesIO(visitor.post("/analyse/results.zip", fields).data)).extractall()
        program, *words, flag, _ = command(page)
        assert (program, flag) == ("taguchi-app", "--out")
        finished = cli(*words, "--json")
        assert finished.returncode == 0, finished.stderr
        theirs = json.loads(finished.stdout)
        ours = json.loads(Path("results/analysis.json").read_text(encoding="utf-8"))
        assert ours == theirs | {"warnings": ours["warnings"]}
        assert len(ours["warnings"]) == len(theirs["warnings"])
        return ours

    return check


@pytest.mark.parametrize(
    ("fields", "sign"),
    [
        ({}, '"larger"'),
        ({"goal": "target", "target": "-1,5", "confidence": "0.9", "ln_s": "on"}, '"ln_std"'),
        ({"pool:pressure": "on", "pool:gone": "on"}, '"pooled": ["pressure"]'),
        ({"predict:primer": "thick", "confirm": "17.6, 16.9\n\n17,2; 17,4"}, '"verdict"'),
        ({"fit": "linear", "categorical:pressure": "on", "predict:temperature": "72,5"}, "72.5"),
        ({"fit": "terms", "terms": "temperature, temperature^2"}, '"temperature^2"'),
        (TODAY, '"gain": {'),
        ({"cells": DYNAMIC, "goal": "smaller", "interactions:A:B": "on"}, '"A:B"'),
        (
            {
                "cells": DYNAMIC,
                "goal": "dynamic",
                "signal_values": "1, 2, 4",
                "reference": "1, average",
            },
            '"slope"',
        ),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_the_shown_command_repeats_the_analysis(repeats, fields, sign):
    assert sign in json.dumps(repeats(examples.ANALYSE | fields))


def test_a_goal_that_nobody_stated_is_asked_for(visitor):
    larger = answers(visitor.screen("/analyse", {"cells": CELLS}))["Larger is better"]
    page = visitor.screen("/analyse", {"cells": CELLS} | larger)
    assert "temperature = 80" in lead(page)
    assert answers(page) == {}


def test_a_question_is_asked_and_each_answer_settles_it(visitor, repeats):
    fields = {"cells": TWO_RESPONSES.replace("strength1", "peel").replace("strength2", "shear")}
    offered = answers(visitor.screen("/analyse", fields))
    assert len(offered) > 3
    read = {label: repeats(fields | answer) for label, answer in offered.items()}
    assert read["Analyse 'shear'"]["columns"]["readings"] == ["shear"]
    assert list(read["Combine them as several responses"]["responses"]) == [
        "peel",
        "shear",
        "minutes",
    ]


def test_several_responses_have_their_own_goals_and_weights(visitor, repeats):
    fields = {"cells": TWO_RESPONSES, "goal": "smaller", "combine": "on", "method": "desirability"}
    page = visitor.screen("/analyse", fields)
    fields |= {role(page, name): "response" for name in ("strength1", "strength2", "minutes")}
    fields |= {"combine:goal:strength": "larger", "combine:weight:strength": "2"}
    found = repeats(fields | {"combine:low:minutes": "20", "confirm": "strength = 17.6, 16.9"})
    combine = {"strength": {"goal": "larger", "weight": 2}, "minutes": {"low": 20}}
    assert found["best"] == analyze("pasted.txt", combine=combine, method="desirability").best


def test_a_limit_and_topsis_can_be_chosen(visitor, repeats):
    fields = {"cells": TWO_RESPONSES, "goal": "larger", "combine": "on", "method": "topsis"}
    page = visitor.screen("/analyse", fields)
    fields |= {role(page, name): "response" for name in ("strength1", "strength2", "minutes")}
    found = repeats(fields | {"combine:at_least:minutes": "45", "combine:weight:minutes": "0"})
    assert (found["method"], found["responses"]["minutes"]["weight"]) == ("topsis", 0)
    assert found["limits"]["minutes"]["mean"]["value"] >= 45


def test_a_worksheet_brings_its_responses_and_limits(visitor, repeats, tmp_path):
    keys = {"factors": FACTORS, "responses": RESPONSES, "combine_by": "topsis", "replicates": 2}
    worksheet = build_worksheet(read_keys(Experiment, keys))
    path = tmp_path / "made.xlsx"
    write_with_plan(path, filled(worksheet.table), worksheet.experiment)
    # The goal is left over from other data.
    fields = visitor.upload("runs.xlsx", path.read_bytes()) | {"goal": "smaller"}
    page = visitor.screen("/analyse", fields)
    assert 'name="goal"' not in page
    assert repeats(fields)["best"] == BEST

    found = repeats(fields | {role(page, "wear2"): "ignore", role(page, "life1"): "response"})
    assert (found["best"], found["responses"]["wear"]["runs"][0]["n"]) == (BEST, 1)
    found = repeats(fields | {"combine": "on", "combine:weight:life": "9"})
    assert (found["best"], found["method"]) == (BEST, "topsis")
    assert found["responses"]["life"]["weight"] == 0.9
    found = repeats(fields | {"combine": "on", "combine:at_most:cost": "0"})
    assert found["keeps_limits"] is False


def test_a_click_changes_a_column_or_a_row_but_not_those_of_other_data(visitor, repeats):
    fields = examples.ANALYSE | {"cells": CELLS + "check\t80\t1.0\tthin\t17.6\t16.9\n"}
    page = visitor.screen("/analyse", fields)
    assert "9 runs from 9 rows, and 1 row left out" in text_of(page)
    clicks = {row(page, 11): "on", row(page, 2): "", role(page, "strength2"): "ignore"}
    found = repeats(fields | clicks)
    assert [run["mean"] for run in found["runs"]][::8] == [14.4, 17.6]
    other = CELLS.replace("primer", "coat").replace("10.2", "10.3")
    found = repeats(fields | clicks | {"cells": other})
    assert [run["n"] for run in found["runs"]] == [2] * 9


def test_a_column_taken_for_sn_ratios_can_be_made_a_reading(visitor, repeats):
    lines = CELLS.replace("strength1", "S/N ratio").splitlines()
    fields = {"cells": "\n".join(line.rpartition("\t")[0] for line in lines), "goal": "smaller"}
    assert repeats(fields)["best"]["temperature"] == 80
    column = role(visitor.screen("/analyse", fields), "S/N ratio")
    assert repeats(fields | {column: "response"})["best"]["temperature"] == 60


def test_the_next_runs_do_not_repeat_the_warning_about_sn_ratios(visitor):
    lines = CELLS.replace("strength1", "S/N ratio").splitlines()
    fields = {"cells": "\n".join(line.rpartition("\t")[0] for line in lines), "count": "3"}
    text = text_of(visitor.screen("/analyse", fields))
    assert "What to run next" in text
    assert "S/N ratio 1" not in text


def test_a_worksheet_brings_its_goal_and_interactions_and_a_tick_takes_one_away(visitor, repeats):
    blank = visitor.post("/plan/runs.xlsx", examples.PLAN | {"pair:0:2": "on"}).data
    assert "no readings" in text_of(visitor.screen("/analyse", visitor.upload("a.xlsx", blank)))
    sheets, filled = (
        pd.read_excel(io.BytesIO(blank), None, engine="openpyxl", dtype=object),
        io.BytesIO(),
    )
    sheets["Runs"]["y1"] = sheets["Runs"].temperature + sheets["Runs"].index % 7 / 10
    with pd.ExcelWriter(filled) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    fields = visitor.upload("-my 'runs'.xlsx", filled.getvalue())
    found = repeats(fields)
    assert found["best"]["temperature"] == 100
    assert "temperature:primer" in json.dumps(found["anova"])
    unticked = repeats(fields | {"interactions:temperature:primer": ""})
    assert "temperature:primer" not in json.dumps(unticked["anova"])


def next_sheet(visitor, fields):
    response = visitor.post("/analyse/next-runs.xlsx", fields | {"count": "3"})
    assert response.status_code == 200, complaints(
        visitor.screen("/analyse", fields | {"count": "3"})
    )
    return pd.read_excel(io.BytesIO(response.data), engine="openpyxl")


def test_the_next_runs_are_those_of_suggest_for_the_table_as_it_is_shown(visitor):
    page = visitor.screen("/analyse", examples.ANALYSE | {"count": "3"})
    assert "Download their worksheet" in page
    sheet = next_sheet(visitor, examples.ANALYSE | {row(page, 5): ""})
    results = pd.read_csv(io.StringIO(CELLS), sep="\t").drop(index=3)
    factors = {name: list(results[name].unique()) for name in ("temperature", "pressure", "primer")}
    expected = suggest(factors, results, goal="larger", count=3)
    assert sheet[list(factors)][8:].to_numpy().tolist() == expected.to_numpy().tolist()
    assert sheet.y1[:8].tolist() == results.strength1.tolist()


def test_the_next_runs_keep_the_noise_and_may_lie_between_levels(visitor):
    wide = pd.read_csv(io.StringIO(CELLS), sep="\t")
    wide = wide.rename(columns={"strength1": "dry", "strength2": "damp"})
    long = wide.melt(list(wide.columns[:4]), var_name="noise: air", value_name="y")
    sheet = next_sheet(
        visitor, {"cells": long.to_csv(index=False), "goal": "larger", "between": "on"}
    )
    assert sheet["noise: air"][18:].tolist() == ["dry", "damp"] * 3
    assert sheet.temperature.between(60, 100).all()
    assert set(sheet.temperature) > {60, 80, 100}


def test_the_worksheet_of_the_next_runs_is_analysed_with_the_earlier_ones(visitor, repeats):
    blank = visitor.post("/analyse/next-runs.xlsx", examples.ANALYSE | {"count": "2"}).data
    book, filled = openpyxl.load_workbook(io.BytesIO(blank)), io.BytesIO()
    for cell, reading in {"E11": 17.6, "F11": 16.9, "E12": 15.2, "F12": 15.9}.items():
        book["Runs"][cell] = reading
    book.save(filled)
    found = repeats(visitor.upload("next-runs.xlsx", filled.getvalue()))
    assert (len(found["runs"]), found["best"]["temperature"]) == (11, 80)


def test_a_bad_number_of_next_runs_leaves_the_answer(visitor):
    page = visitor.screen("/analyse", examples.ANALYSE | {"count": "0"})
    assert "“Number of runs” is 0" in complaints(page)["count"]
    assert "temperature = 80" in lead(page)


def test_a_workbook_with_several_tables_asks_which(visitor):
    frame, book = pd.read_csv(io.StringIO(CELLS), sep="\t"), io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        frame.to_excel(writer, sheet_name="May", index=False)
        frame.assign(temperature=frame.temperature + 1).to_excel(
            writer, sheet_name="June", index=False
        )
    fields = visitor.upload("book.xlsx", book.getvalue()) | {"goal": "larger"}
    june = answers(visitor.screen("/analyse", fields))["Read the sheet 'June'"]
    assert "temperature = 81" in lead(visitor.screen("/analyse", fields | june))


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"cells": "hello"}, "data", "pasted.txt"),
        ({"cells": CELLS.replace("13.6", "x")}, "sheet_table", "pasted.txt, row 3, column F"),
        ({"cells": "\t".join(f"c{at}" for at in range(2001)) + "\n1"}, "data", "2,000 columns"),
        ({"goal": "target"}, "target", "aim at"),
        ({"confidence": "95", "fit": "linear"}, "confidence", "95"),
        ({"fit": "terms", "terms": "heat", "pool:pressure": "on"}, "fit", "heat"),
        (dict.fromkeys(["pool:temperature", "pool:pressure", "pool:primer"], "on"), "pool", "ool"),
        ({"confirm": "17.6, high", "predict:primer": "thin"}, "confirm", "'high' is not a number"),
        ({"confirm": "17,6"}, "confirm", "one reading or two"),
        ({"file_name": "big.csv", "file_error": "large"}, "data", "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_complaint_goes_beside_its_field(visitor, tmp_path, fields, field, words):
    page = visitor.screen("/analyse", examples.ANALYSE | fields)
    assert list(complaints(page)) == [field]
    assert words in complaints(page)[field]
    assert 'class="lead"' not in page
    assert str(tmp_path) not in page
    assert visitor.post("/analyse/report.html", examples.ANALYSE | fields).status_code == 422


def test_cures_name_the_pages_fields_and_warnings_the_users_file(visitor, tmp_path):
    fields = visitor.upload("bench 2.csv", CELLS.replace("thick", "Thick", 1).encode())
    page = visitor.screen("/analyse", fields)
    assert "use “Goal: larger is better”" in text_of(page)
    assert "bench 2.csv, row 4" in page
    assert str(tmp_path) not in page


def test_text_stays_text_on_the_screen_and_in_the_command(visitor, repeats):
    name, level = "<b>$(x), 'a'</b>", "<b>=1; `y`</b>"
    cells = CELLS.replace("primer", name).replace("thin", level)
    fields = examples.ANALYSE | {"cells": cells, f"predict:{name}": level, f"pool:{name}": "on"}
    assert "<b>" not in visitor.screen("/analyse", fields)
    assert repeats(fields)["requested"]["levels"][name] == level


@pytest.mark.usefixtures("blank_plots")
def test_the_archive_holds_the_whole_report_and_no_name_leads_out_of_it(visitor):
    fields = visitor.upload("../../small.csv", b"A,y1,y2\n1,1,2\n2,4,6\n")
    files = zipfile.ZipFile(io.BytesIO(visitor.post("/analyse/results.zip", fields).data))
    assert {"small.csv", "results/report.html", "results/means.png"} <= set(files.namelist())
    assert settings({"A": 1}) in files.read("results/report.html").decode()
