"""`compare --from FILE --response ...`: a table of solvers by responses, in any layout."""

import json

import numpy as np
import pandas as pd
import pytest

from taguchi_app.compare import workflow
from taguchi_app.compare.statistics import ranking
from taguchi_app.core.errors import InputError

BOTH = ["IGD,goal=smaller", "NPS,goal=larger"]
ROWS = "p,1,30,2,40\nq,3,31,5,41\nr,4,32,7,42\n"
IGD = {"NRGA": [1, 3, 4], "NSGA-II": [2, 5, 7]}
NPS = {"NRGA": [30, 31, 32], "NSGA-II": [40, 41, 42]}
WIDE = "problem,NRGA_IGD,NRGA_NPS,NSGA-II_IGD,NSGA-II_NPS\n" + ROWS
LONG = (
    "Instance,Algorithm,IGD,NPS\n"
    "p,NRGA,1,30\np,NSGA-II,2,40\nq,NRGA,3,31\nq,NSGA-II,5,41\nr,NRGA,4,32\nr,NSGA-II,7,42\n"
)


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(ranking, "DRAWS", 10)


@pytest.fixture
def read(tmp_path):
    def read(text, responses=BOTH, **options):
        path = tmp_path / "results.csv"
        path.write_text(text, encoding="utf-8")
        return workflow.file_record(path, responses=responses, **options)

    return read


def costs(record):
    return [each.comparison.results.costs.to_dict("list") for each in record.responses]


@pytest.mark.parametrize(
    "header",
    [
        "problem,NRGA_IGD,NRGA_NPS,NSGA-II_IGD,NSGA-II_NPS",
        "problem,IGD_NRGA,NPS_NRGA,IGD_NSGA-II,NPS_NSGA-II",
        "problem,NRGA IGD,nrga nps,NSGA-II igd,NSGA-II NPS",
        "problem,IGD (NRGA),NPS (NRGA),IGD (NSGA-II),NPS (NSGA-II)",
        "problem,NRGA.IGD (%),NRGA.NPS_mean,NSGA-II.IGD (%),NSGA-II.NPS_mean",
        "problem,NRGA_IGD,NRGA_NPS,NSGA-II_IGD,NSGA-II_NPS\n,(-),(count),(-),(count)",
        "Problem,NRGA,,NSGA-II,\n,IGD,NPS,IGD,NPS",
        ",NRGA,,NSGA-II,\nProblem,IGD,NPS,IGD,NPS",
        "Table 5\nProblem,NRGA,NRGA,NSGA-II,NSGA-II\n,IGD,NPS,IGD,NPS",
        "solver,NRGA,NRGA,NSGA-II,NSGA-II\nmetric,IGD,NPS,IGD,NPS\nproblem,,,,",
    ],
)
def test_wide_headings(read, header):
    record = read(f"{header}\n{ROWS}Average,2.7,31,4.7,41\n")
    assert costs(record) == [IGD, NPS]
    assert record.main.results.problems == ("p", "q", "r")
    assert [each.comparison.results.measure.direction for each in record.responses] == [-1, 1]


def test_long_layouts(read):
    assert costs(read(LONG)) == [IGD, NPS]
    frame = pd.DataFrame([line.split(",") for line in LONG.split()[1:]])
    frame.columns = ["problem", "solver", "IGD", "NPS"]
    tidy = frame.melt(["problem", "solver"], var_name="metric")
    assert costs(read(tidy.to_csv(index=False))) == [IGD, NPS]
    by_metric = tidy.pivot(index=["problem", "metric"], columns="solver", values="value")
    assert costs(read(by_metric.to_csv())) == [IGD, NPS]


def test_runs_are_averaged_and_kept_for_their_spread(read):
    random = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product(
        [["s", "l"], [1, 2], ["a", "b"], [1, 2, 3]], names=["class", "problem", "solver", "run"]
    ).to_frame(index=False)
    frame = frame.assign(IGD=random.random(24), NPS=random.random(24))
    wide = frame.pivot(index=["class", "problem", "run"], columns="solver")
    wide.columns = [f"{solver} {name}" for name, solver in wide.columns]
    for text in (frame.sample(frac=1, random_state=1).to_csv(index=False), wide.to_csv()):
        results = read(text).responses[1].comparison.results
        places = list(zip(results.size_classes, results.problems, strict=True))
        cells = frame.groupby(["class", "problem", "solver"])["NPS"]
        assert np.allclose(results.costs[["a", "b"]], cells.mean().unstack().loc[places])
        spreads = results.standard_deviations[["a", "b"]]
        assert np.allclose(spreads, cells.std().unstack().loc[places])


def test_a_row_for_each_solver_gives_a_ranking_and_no_winner(read):
    record = read("Algorithm,IGD,NPS\na,1,40\nb,2,30\nc,3,35\n")
    assert [each.comparison.best for each in record.responses] == [None, None]
    assert record.rankings[0].leader == "a"
    assert "one problem" in record.warnings[0]


def test_similar_names_and_spreads_are_told_apart(read):
    header = "problem,IGD_a,IGD_plus_a,IGD_a_sd,IGD_b,IGD_plus_b,IGD_b_sd\n"
    record = read(header + "p,1,2,9,3,4,9\nq,5,6,9,7,8,9\n", ["IGD", "IGD plus"], goal="smaller")
    assert costs(record) == [{"a": [1, 5], "b": [3, 7]}, {"a": [2, 6], "b": [4, 8]}]
    assert "Left out 'IGD_a_sd' and 'IGD_b_sd'" in record.warnings[0]


def test_an_empty_run_is_left_out_with_a_warning(read):
    record = read("problem,solver,seed,IGD\np,a,1,1\np,a,2,\np,b,1,2\np,b,2,4\n", [])
    assert costs(record) == [{"a": [1], "b": [3]}]
    assert "empty in 1 run of 'a'" in " ".join(record.warnings)
    assert "Smaller values of 'IGD' were taken to be better" in record.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        LONG,
        "Problem,NRGA,,NSGA-II,\n,IGD,NPS,IGD,NPS\n" + ROWS,
        "problem,NRGA_Spacing,NRGA_Spread\np,1,2\nq,2,4\n",
        "Metric,a,b\nQ1,1,2\nQ2,40,30\n",
        "Algorithm,Q1,Q2\na,1,40\nb,2,30\n",
    ],
)
def test_responses_are_never_taken_for_solvers(read, text):
    with pytest.raises(InputError, match="Name each response"):
        read(text, [])


def test_crossed_headings_of_unknown_names_are_doubted_in_the_headline(read):
    text = "problem,ga_tuned,ga_default,sa_tuned,sa_default\n" + ROWS
    assert "look like solvers by responses" in read(text, []).answer.lead
    named = read(text, [], solvers=["ga_tuned", "ga_default", "sa_tuned", "sa_default"])
    assert "look like" not in named.answer.lead


@pytest.mark.parametrize(
    ("text", "responses", "message"),
    [
        (WIDE, ["IGD"], "has no goal"),
        (WIDE, ["IGD,gaol=smaller"], "unknown key 'gaol'.*goal"),
        (WIDE, ["IGD,goal=nominal"], "no one result is better"),
        (WIDE, ["IGD,goal=smaller,weight=much"], "not a number"),
        (WIDE, [BOTH[0], "igd,goal=larger"], "twice"),
        (WIDE, ["HV,goal=larger"], "no column such as 'SOLVER_HV'"),
        (LONG, ["IDG,goal=larger"], "no response 'IDG'.*IGD"),
        (WIDE.replace("NSGA-II_NPS", "other"), BOTH, "no NPS for 'NSGA-II'"),
        (WIDE + "p,1,1,1,1\n", BOTH, "row 5.*also in row 2"),
        (LONG + "s,NRGA,oops,3\n", BOTH, "row 8, column C.*not a number"),
        (LONG + "s,,2,3\n", BOTH, "row 8, column B.*empty"),
        ("problem,solver,run,IGD,NPS\np,a,1,1,1\np,a,1,2,2\n", BOTH, "run is also in row 2"),
    ],
)
def test_bad_input_is_refused_with_its_cause(read, text, responses, message):
    with pytest.raises(InputError, match=message):
        read(text, responses)


def test_the_command_writes_each_response_and_a_table_that_reads_back(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workflow, "write_report", lambda report, out: None)
    rows = [f"p{n},{n},{30 + n},{1.5 * n + n % 2 / 9},{41 + n + n % 3}" for n in range(1, 9)]
    (tmp_path / "mine.csv").write_text("\n".join([WIDE.split()[0], *rows]))
    flags = ["--response", BOTH[0], "--response", BOTH[1], "--method", "topsis", "--json"]
    document = json.loads(cli("compare", "--from", "mine.csv", *flags).stdout)
    responses = document["responses"]
    assert {name: responses[name]["best"] for name in responses} == {
        "IGD": "NRGA",
        "NPS": "NSGA-II",
    }
    assert document["ranking"]["method"] == "topsis"
    assert "NRGA does worse than NSGA-II on NPS" in document["conclusions"][0]
    again = cli("compare", "--from", "reports/compare-mine/table3.csv", *flags)
    assert json.loads(again.stdout)["responses"] == responses
