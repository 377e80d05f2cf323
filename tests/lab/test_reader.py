"""Whatever a table's layout, it gives the same runs, or a message that says what is unclear."""

import json

import numpy as np
import pandas as pd
import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.lab.analyze import analyze
from tests.analysis.experiments import two_level

READINGS = ["y1", "y2", "y3"]


def summary(result):
    return [(run.levels, run.n, round(run.mean, 9)) for run in result.runs]


def expected(wide):
    levels = wide.drop(columns=READINGS).to_dict("records")
    return [
        (at, 3, round(mean, 9))
        for at, mean in zip(levels, wide[READINGS].mean(axis=1), strict=True)
    ]


def renamed(frame, pattern):
    return frame.rename(columns={f"y{number}": pattern.format(number) for number in (1, 2, 3)})


def before(frame, name, values):
    return pd.concat([pd.DataFrame({name: values}), frame], axis=1)


WIDE_LAYOUTS = {
    "plain": lambda f: f,
    "noise columns": lambda f: renamed(f, "N{}"),
    "names with units": lambda f: renamed(f, "Wear {} (µm)"),
    "bare numbers": lambda f: renamed(f, "{}"),
    "reversed": lambda f: renamed(f, "R{}").iloc[:, ::-1],
    "run number": lambda f: before(f, "Exp. No.", range(1, 10)),
    "run order": lambda f: before(renamed(f, "N{}"), "RunOrder", [4, 2, 9, 1, 7, 3, 8, 5, 6]),
    "foreign run number": lambda f: before(renamed(f, "N{}"), "Versuch", range(1, 10)),
    "saved index": lambda f: before(f, "Unnamed: 0", range(9)),
    "specimen codes": lambda f: before(f, "code", list("abcdefghi")),
    "notes": lambda f: f.assign(Notes=["chatter", "ok", "ok"] * 3),
    "sparse remarks": lambda f: f.assign(seen=["burr", *[np.nan] * 8]),
    "constant": lambda f: f.assign(machine="M1"),
    "own summaries": lambda f: renamed(f, "N{}").assign(Mean=f.y1 + 1, **{"S/N": f.y2 - 20}),
    "summaries named after the response": lambda f: renamed(f, "Ra{}").assign(
        **{"Mean Ra": f.y1 + 1, "Ra std": f.y2 / 9, "Average (µm)": f.y3 + 1}
    ),
    "unused reading": lambda f: f.assign(y4=np.nan),
    "total row": lambda f: pd.concat([f, pd.DataFrame([{"speed": "Mean", "y1": 11}])]),
    "units row": lambda f: pd.concat([pd.DataFrame([{"speed": "rpm", "y1": "µm"}]), f]),
}
LONG_LAYOUTS = {
    "plain": lambda f: f,
    "run column": lambda f: before(f, "run", list(range(1, 10)) * 3),
    "foreign run column": lambda f: before(f, "essai", list(range(1, 10)) * 3),
    "row counter called run": lambda f: before(f, "run", range(1, 28)),
    "replicate": lambda f: before(f, "Replicate", np.repeat([1, 2, 3], 9)),
    "replicate called trial": lambda f: before(f, "trial", np.repeat([1, 2, 3], 9)),
    "noise": lambda f: before(f, "noise", np.repeat(["N1", "N2", "N3"], 9)),
    "melted": lambda f: before(f, "variable", np.repeat(READINGS, 9)),
    "noise within runs": lambda f: before(
        before(f, "humidity", np.repeat([30, 60, 90], 9)), "run", list(range(1, 10)) * 3
    ),
    "response called reading": lambda f: f.rename(columns={"wear": "Reading"}),
    "response called NO": lambda f: f.rename(columns={"wear": "NO"}),
}


@pytest.mark.parametrize("layout", WIDE_LAYOUTS)
def test_one_row_a_run(wide, layout):
    assert summary(analyze(WIDE_LAYOUTS[layout](wide))) == expected(wide)


@pytest.mark.parametrize("layout", LONG_LAYOUTS)
def test_one_row_a_reading(wide, long, layout):
    assert summary(analyze(LONG_LAYOUTS[layout](long))) == expected(wide)


@pytest.mark.parametrize("name", ["quinlan_cable_L16", "yang_porosity_L8", "yang_pulloff_L9"])
def test_published_experiments_need_no_option(cli, reference, name):
    path = reference / "experiments" / f"{name}.csv"
    published = json.loads(path.with_suffix(".expected.json").read_text(encoding="utf-8"))
    columns = json.loads(cli("analyze", path, "--json").stdout)["columns"]
    assert (columns["factors"], columns["readings"]) == (
        published["factors"],
        published["responses"],
    )


@pytest.mark.parametrize("name", ["order", "sample", "test", "x1", "time"])
def test_a_factor_may_have_a_name_like_a_counter(wide, name):
    assert name in analyze(wide.rename(columns={"feed": name})).best


@pytest.mark.parametrize("name", ["order", "seed", "trials"])
def test_in_a_worksheet_such_a_name_is_a_factor_even_beside_only_one_other(wide, name):
    sheet = before(wide.drop(columns="coolant").rename(columns={"feed": name}), "run", range(1, 10))
    assert list(analyze(sheet).best) == ["speed", name]


def test_factors_called_y1_and_y2_are_not_taken_for_readings(wide):
    positions = wide.drop(columns=["y1", "y2"]).set_axis(["x1", "y1", "y2", "time"], axis=1)
    assert list(analyze(positions).best) == ["x1", "y1", "y2"]


def test_a_guessed_response_is_said_only_where_there_was_a_choice(long):
    assert not analyze(long, goal="smaller").warnings
    assert "Took 'wear' for the response" in analyze(long.assign(total=long.wear + 1)).warnings[0]


def test_a_named_response_leaves_the_others_out_quietly(long):
    assert not analyze(long.assign(cost=long.wear * 3), response="wear", goal="smaller").warnings


def test_two_responses_given_as_repeats_of_one_are_pointed_out(wide):
    apart = wide.assign(y3=wide.y3 + 12, cost=wide.y3 + 12)
    assert "`combine`" in analyze(apart, response="y1,cost").warnings[0]
    assert not any("combine" in warning for warning in analyze(apart).warnings)
    assert "`combine`" in analyze(wide.assign(y3=wide.y3 * 50)).warnings[0]


@pytest.mark.parametrize("conditions", [[], ["dry", "damp"]])
def test_leaving_out_factors_does_not_join_their_runs(conditions):
    frame = pd.DataFrame(two_level(3), columns=list("ABCDEFG"))
    if conditions:
        frame = frame.merge(pd.DataFrame({"air": conditions}), how="cross")
    result = analyze(frame.assign(y=np.sqrt(frame.index + 2)), factors="A,B")
    assert [run.n for run in result.runs] == [len(conditions) or 1] * 8


def test_the_columns_of_an_outer_array_do_not_split_runs(wide):
    outer = pd.DataFrame(two_level(2), columns=["heat", "damp", "age"])
    frame = wide.drop(columns=READINGS).merge(outer, how="cross")
    result = analyze(frame.assign(y=np.sqrt(frame.index + 2)), factors="speed,feed,coolant")
    assert [run.n for run in result.runs] == [4] * 9


def test_missing_runs_of_two_levels_bring_no_advice_to_change_a_level():
    frame = pd.DataFrame(two_level(3)[1:-1], columns=list("ABCDEFG"))[list("ABDG")]
    result = analyze(frame.assign(y=np.sqrt(frame.index + 2)))
    assert not any("would be balanced" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.rename(columns={"y1": "life", "y2": "cost", "y3": "wear"}), "'life'.*'wear'"),
        (lambda f: f.drop(columns=READINGS), "Found no readings"),
        (
            lambda f: f.drop(columns=READINGS).assign(gain=[f"{y} {'mµ'[y > 12]}m" for y in f.y1]),
            "row 0.*unit",
        ),
        (lambda f: f.assign(y1=np.nan, y2=np.nan, y3=np.nan), "no readings yet"),
        (lambda f: f.assign(defects=[0, 0, 1, 0, 2, 0, 1, 2, 0]), "whether the column 'defects'"),
        (lambda f: before(f, "defects", [0, 0, 1, 0, 2, 0, 1, 2, 0]), "column 'defects'"),
        (lambda f: f.rename(columns={"y3": "Unnamed: 5"}), "holds numbers but has no name"),
    ],
)
def test_a_guess_that_could_be_wrong_is_refused(wide, change, message):
    with pytest.raises(InputError, match=message):
        analyze(change(wide))


@pytest.mark.parametrize("named", [None, "speed,feed,coolant"])
@pytest.mark.parametrize("layout", ["wide", "long", "long with runs"])
@pytest.mark.parametrize(
    ("column", "letter", "typo"),
    [("speed", "A", "10O0"), ("speed", "A", 100), ("coolant", "C", "mst")],
)
def test_a_mistyped_level_gets_its_row_and_column(
    tmp_path, wide, long, named, layout, column, letter, typo
):
    frame = (wide if layout == "wide" else long).astype(object)
    if layout == "long with runs":
        frame["run"] = list(range(1, 10)) * 3
    frame.loc[4, column] = typo
    frame.to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(InputError, match=f"row 6, column {letter} .*{typo}"):
        analyze(tmp_path / "data.csv", factors=named)


def test_a_valid_level_in_the_wrong_row_is_pointed_out(wide):
    wide.loc[4, "speed"] = 800
    assert (
        "row 4, column 'speed': the design would be balanced with 1000" in analyze(wide).warnings[0]
    )


@pytest.mark.parametrize("lost", [[0], [0, 1], [0, 4], [2, 3, 7]])
def test_missing_runs_are_not_taken_for_typos(wide, lost):
    assert len(analyze(wide.drop(index=lost)).runs) == 9 - len(lost)


def test_a_missing_reading_leaves_the_others(wide):
    wide = wide.astype({"y2": object})
    wide.loc[0, "y2"] = "NA"
    run = analyze(wide).runs[0]
    assert (run.n, run.mean) == (2, pytest.approx((wide.y1[0] + wide.y3[0]) / 2))


def test_rows_with_the_same_levels_stay_runs_of_their_own(wide):
    assert len(analyze(wide, factors=["speed"]).runs) == 9


def test_a_run_column_can_be_insisted_on(long):
    assert len(analyze(before(long, "run", range(1, 28)), run="run").runs) == 27


def test_a_run_number_never_stands_in_for_the_only_factor():
    frame = pd.DataFrame({"run": [1, 2, 3, 4], "A": [1, 2, 3, 4], "y1": [5.1, 4.2, 6.3, 7.4]})
    assert analyze(frame).best == {"A": 2}
