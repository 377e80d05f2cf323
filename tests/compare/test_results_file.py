"""`compare --from FILE`."""

import json
import shutil
from pathlib import Path

import pytest

from taguchi_app.compare import workflow
from taguchi_app.compare.answer import comparison_record
from taguchi_app.compare.report.page import comparison_report
from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.workflow import file_results
from taguchi_app.core.errors import InputError
from taguchi_app.reporting.document import Figure, Table
from taguchi_app.reporting.drawing import draw_picture

SAMPLE = Path(__file__).parents[1] / "samples" / "compare_table3.csv"
TWO = "problem,a,b\np,10,12\nq,20,23\nr,30,31\n"


@pytest.fixture
def read(tmp_path):
    def read(text, solvers=None):
        path = tmp_path / "results.csv"
        path.write_text(text, encoding="utf-8")
        return file_results(path, solvers)

    return read


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes most of the command's time."""
    monkeypatch.setattr(workflow, "write_report", lambda report, out: out / "report.html")


def test_the_stored_sample_still_reads():
    results, _ = file_results(SAMPLE)
    assert (results.solvers, results.references) == (("ga", "hs", "vdo"), ("lingo",))
    assert results.seconds["hs"].tolist() == [10.6, 392.5, 1439.7]


def test_headings_as_people_write_them(read):
    results, origin = read(
        "Instance;Size Class;Tabu;Tabu time (s);Tabu gap %;SA;Notes\n"
        "a;Small;1,5;3;0;2,5;\nb;small;2,5;4;0;3,5;rerun\nc;small;4;5;0;5;\nAverage;;2,7;4;0;3,7;\n"
    )
    assert results.problems == ("a", "b", "c")
    assert results.classes == ("small",)
    assert results.costs.to_dict("list") == {"Tabu": [1.5, 2.5, 4], "SA": [2.5, 3.5, 5]}
    assert results.seconds.to_dict("list") == {"Tabu": [3, 4, 5]}
    assert all(word in " ".join(origin.warnings) for word in ("'Notes'", "'Average'"))


def test_columns_that_describe_a_problem_or_a_solver_are_no_solvers(read):
    text = "problem,n,size,BKS,a,a_std,a_cpu,b\np,5,50,9,10,1,2,12\nq,8,80,19,20,1,3,23\n"
    results, origin = read(text)
    assert (results.solvers, results.references, results.classes) == (("a", "b"), ("BKS",), (None,))
    assert results.seconds.to_dict("list") == {"a": [2, 3]}
    assert "Left out 'n' and 'a_std'" in origin.warnings[0]
    assert read(text, ["a", "n"])[0].solvers == ("a", "n")


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n5,6\n7,9\n",
        "case,a,b\nx,5,6\ny,7,9\n",
        ",a,b\n0,5,6\n1,7,9\n",
        "k,a,b\n1.0,5,6\n2.0,7,9\n",
    ],
)
def test_the_problem_column_may_be_absent_or_named_otherwise(read, text):
    assert read(text)[0].costs.to_dict("list") == {"a": [5, 7], "b": [6, 9]}


def test_problems_may_be_numbered_within_each_class(read):
    assert read("problem,class,a,b\n1,s,5,6\n1,l,7,9\n")[0].classes == ("s", "l")


def test_solvers_can_be_chosen(read):
    results, origin = read("problem,cities,exact,a,b\n1,50,4,5,6\n2,90,6,7,9\n", ["B", "a"])
    assert (results.solvers, results.references) == (("b", "a"), ("exact",))
    assert origin.command.endswith("--solvers B,a")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO + "q,21,22\n", "row 5.*also in row 3"),
        (TWO + "s,21,timeout\n", "row 5, column C.*not a number"),
        (TWO + ",20,22\n", "row 5.*no name"),
        ("problem,size_class,a,b\n1,small,1,2\n2,,3,4\n", "row 3.*empty"),
        ("problem,a,a_seconds\n1,5,1\n2,6,1\n", "at least two solvers"),
        ("problem,solver,cost,cpu\n1,a,5,1\n1,b,6,1\n", "Name each response"),
        ("problem,a,b\nmean,5,6\n", "at least two solvers"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_json_without_size_classes(cli, tmp_path, no_report):
    (tmp_path / "mine.csv").write_text(TWO, encoding="utf-8")
    finished = cli("compare", "--from", "mine.csv", "--json")
    saved = tmp_path / "reports" / "compare-mine" / "compare.json"
    assert finished.stdout == saved.read_text(encoding="utf-8")
    document = json.loads(finished.stdout)
    (anova,) = document["anova"]
    assert (anova["size_class"], anova["first"], anova["ss_between"]) == (None, "a", 6)
    assert document["paired"][0]["pairs"][0]["percent"]["value"] < 0
    assert file_results(saved.with_name("table3.csv"))[0].costs["b"].tolist() == [12, 23, 31]


def test_the_input_is_never_overwritten(cli, tmp_path, no_report):
    (tmp_path / "tables").mkdir()
    for name, status in (("table3.csv", 0), ("tables/table3.csv", 2)):
        (tmp_path / name).write_text(TWO, encoding="utf-8")
        assert cli("compare", "--from", name, "--out", ".").returncode == status
        assert (tmp_path / name).read_text(encoding="utf-8") == TWO


def test_a_file_called_published_keeps_out_of_the_papers_folder(cli, tmp_path, no_report):
    shutil.copy(SAMPLE, tmp_path / "published.csv")
    assert cli("compare", "--from", "published.csv").returncode == 0
    assert [path.name for path in (tmp_path / "reports").iterdir()] == ["compare-published-file"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--from nowhere.csv", "no file"),
        ("--from=", "--from"),
        ("--from published --budget 5", "--budget"),
        ("--from published --solvers ga,vod", "'vod'"),
        ("--sheet one", "--sheet"),
        ("--problems 0-3", "1 to 30"),
        ("--problems 5-2", "1 to 30"),
    ],
)
def test_bad_options_write_nothing(cli, tmp_path, arguments, message):
    finished = cli("compare", *arguments.split())
    assert finished.returncode == 2
    assert message in finished.stderr
    assert not list(tmp_path.iterdir())


def test_awkward_names_and_holes_reach_the_report(read):
    name = "<b>50% $x_1$ & =A1"
    results, origin = read(f"problem,class,{name},_b\n1,s,0,-1\n2,s,3,3\n3,one,4,5\n4,none,,2\n")
    report = comparison_report(comparison_record([ComparedResponse.alone(results)], origin))
    cells = [cell for table in report.blocks(Table) for row in table.display_rows() for cell in row]
    assert f"{name} vs _b" in cells
    assert not {"nan", "inf"} & set(cells)
    drawn = {figure.name: draw_picture(figure).svg.decode() for figure in report.blocks(Figure)}
    assert "&lt;b&gt;50% $x_1$ &amp; =A1" in drawn["figure20"]
    assert ">_b<" in drawn["figure20"]


@pytest.mark.parametrize(
    "text",
    [
        "problem,simulated annealing,tabu\n" + "".join(f"{n},{n + 2},{n + 1}\n" for n in range(9)),
        "\n".join(",".join(f"{row}{n}" for n in range(20)) for row in ("s", 1, 2)),
        "problem,a,b\n1,1e-140,1e140\n2,1e-30,1\n3,1e-300,1e149\n",
    ],
    ids=["long names", "many solvers", "extreme costs"],
)
def test_the_summary_fits_one_screen(cli, tmp_path, no_report, text):
    (tmp_path / "mine.csv").write_text(text, encoding="utf-8")
    lines = cli("compare", "--from", "mine.csv").stdout.splitlines()
    assert lines[-1].endswith("report.html")
    assert len(lines) <= 26
    assert max(map(len, lines)) <= 80


def test_many_solvers_share_one_anova_table(read):
    rows = [",".join(str(100 + row * (column + 1)) for column in range(9)) for row in range(1, 5)]
    results, origin = read("\n".join([",".join("abcdefghi"), *rows]))
    report = comparison_report(comparison_record([ComparedResponse.alone(results)], origin))
    tables = {table.name: table for table in report.blocks(Table)}
    assert len(tables["one_way_anova"].rows) == 36
    assert "table4" not in tables
