"""The report of a comparison, and its results section."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from taguchi_app import compare_studies
from taguchi_app.compare import workflow
from taguchi_app.compare.answer import comparison_record
from taguchi_app.compare.origin import Origin
from taguchi_app.compare.report.exhibits import exhibits
from taguchi_app.compare.report.page import comparison_report
from taguchi_app.compare.statistics.comparison import compare_solvers
from taguchi_app.compare.statistics.ranking import ComparedResponse
from taguchi_app.compare.statistics.results import Measure, ResultTable
from taguchi_app.core.responses import parse_response
from taguchi_app.reporting import drawing, style
from taguchi_app.reporting.document import Figure, Report, Table
from taguchi_app.reporting.manuscript import manuscript_latex
from taguchi_app.reporting.page import to_html
from taguchi_app.reporting.writer import write_report

AWKWARD = "_b $x_1$ & 50% #{Δ} \\end " + "long_" * 6


def record_of(goals, solvers=("GA", "SA", "HS"), problems=8, is_paper=False):
    """Three runs of each solver on each problem. Later solvers have larger values."""
    random = np.random.default_rng(0)
    cells = [range(problems), solvers, range(3)]
    runs = pd.MultiIndex.from_product(cells, names=["row", "solver", "run"]).to_frame(index=False)
    compared = []
    for name, goal in goals.items():
        logs = runs["row"] / 4 + runs["solver"].map(solvers.index) / 5
        values = runs.assign(value=np.exp(logs + random.normal(0, 0.1, len(runs))))
        costs = values.pivot_table("value", "row", "solver")[list(solvers)]
        response = parse_response(name, goal)
        measure = Measure(name, response.goal.direction)
        results = ResultTable(
            tuple(range(problems)), costs, costs[[]], solvers, measure=measure, runs=values
        )
        compared.append(ComparedResponse(response, compare_solvers(results), costs))
    return comparison_record(compared, Origin("made up", "Made up.", "none", is_paper=is_paper))


def page_text(report):
    svg = b'<svg viewBox="0 0 1 1"/>'
    return to_html(report, {figure.name: svg for figure in report.blocks(Figure)})


def test_the_table_of_means_has_the_runs_means_and_sds_with_the_best_in_bold():
    comparison = record_of({"HV": "larger"}).main
    table = exhibits(comparison).means
    runs = comparison.results.runs
    values = runs[(runs["row"] == 2) & (runs["solver"] == "SA")]["value"].to_numpy()
    header, rows = table.stored()
    stored = dict(zip(header, rows[2], strict=True))
    assert (stored["SA"], stored["SA SD"]) == pytest.approx((values.mean(), values.std(ddof=1)))
    assert re.fullmatch(r"\d\.\d\d ± 0\.\d\d", table.display_rows()[2][2])
    assert [row[0] for row in table.rows[8:]] == ["Average", "Mean RPD (%)", "Mean rank"]
    assert table.rows[8][1] == pytest.approx(runs[runs["solver"] == "GA"]["value"].mean())
    assert set(table.bold) == {(row, 3) for row in range(11)}


def test_only_our_papers_comparison_is_numbered_and_the_files_keep_their_names():
    ours, users = (comparison_report(record_of({"igd": "smaller"}, is_paper=p)) for p in (1, 0))
    assert "Table 3a" in page_text(ours) and "Figure 20" in page_text(ours)
    text = page_text(users) + manuscript_latex(users.manuscript)
    assert not re.search(r"Table \d|Figure \d|>Table<|[Cc]ost|cheap|Igd|Mehdizadeh", text)
    names = {block.name for block in (*users.blocks(Table | Figure), *users.attachments)}
    assert {"table3", "table3_gap", "table4", "figure11", "figure20", "gaps"} <= names


def test_several_responses_have_sections_and_files_of_their_own():
    goals = {"a b": "smaller", "a-b": "larger", "t": {"at_most": 3}}
    report = comparison_report(record_of(goals))
    titles = [section.title for section in report.sections]
    assert titles[:4] == ["The answer", "Overall ranking", "Response 1: a b", "Response 2: a-b"]
    for blocks in ([*report.blocks(Table), *report.attachments], list(report.blocks(Figure))):
        names = [block.name for block in blocks]
        assert len(set(names)) == len(names)
    source = manuscript_latex(report.manuscript)
    labels = re.findall(r"\\label\{(.*?)\}", source)
    assert sorted(labels) == sorted(set(re.findall(r"\\ref\{(.*?)\}", source)))
    assert {"tab:ranking", "tab:limits", "tab:r2_means", "fig:r3_rpd", "fig:r1_ranks"} < set(labels)


def test_the_intervals_are_drawn_half_the_critical_difference_to_either_side():
    comparison = record_of({"IGD": "smaller"}).main
    with style.applied():
        _, intervals = drawing.compose(exhibits(comparison).deviations).axes
    ends = [lines.get_segments()[0][:, 0] for lines in intervals.collections]
    separation = comparison.deviations
    assert np.mean(ends, axis=1) == pytest.approx(list(separation.means.values()))
    assert np.ptp(ends, axis=1) == pytest.approx([separation.critical] * 3)


@pytest.mark.parametrize(
    "columns",
    [
        {"a": [1], "b": [2]},
        {"a": [0, 0, 0], "b": [0, 0, 0]},
        {"a": [1, None], "b": [None, 2]},
        {"a": [1e-140, 1e-30, 1e-300], "b": [1e140, 1, 1e149]},
    ],
    ids=["one problem", "all tied", "nothing in common", "extreme"],
)
def test_degenerate_results_give_a_section_without_undefined_numbers(columns):
    costs = pd.DataFrame(columns, dtype=float)
    results = ResultTable(tuple(range(len(costs))), costs, costs[[]], ("a", "b"))
    record = comparison_record([ComparedResponse.alone(results)], Origin("", "", ""))
    source = manuscript_latex(comparison_report(record).manuscript)
    assert r"\label{tab:means}" in source
    assert not re.search(r"\bnan\b", source)
    with style.applied():
        for figure in exhibits(record.main).figures:
            drawing.compose(figure)


def test_a_users_own_results_tex_is_kept(tmp_path, caplog):
    report = Report(
        "", "", [], manuscript=comparison_report(record_of({"y": "smaller"})).manuscript
    )
    (tmp_path / "results.tex").write_text("mine")
    write_report(report, tmp_path)
    assert (tmp_path / "results.tex").read_text() == "mine"
    assert "results.tex" in caplog.text


def measured(instance, seed, size=2, rate=0.2):
    noise = np.random.default_rng(seed).normal(0, 0.01)
    return {"IGD": len(Path(instance).read_text()) * (size + rate + noise), "HV": 9 - rate + noise}


def test_the_section_has_each_tunings_levels_settings_and_plot(tmp_path, monkeypatch, no_report):
    reports = []
    monkeypatch.setattr(workflow, "write_report", lambda report, out: reports.append(report))
    for number in range(1, 4):
        (tmp_path / f"{number}.txt").write_text("x" * number)
    common = {
        "target": {"function": f"{__name__}:measured"},
        "responses": {"IGD": "smaller", "HV": "larger"},
        "instances": [str(tmp_path / "1.txt")],
        "held_out": [str(tmp_path / "2.txt"), str(tmp_path / "3.txt")],
    }
    tuned = {"name": "GA", "factors": {"size": [1, 2, 3], "rate": [0.1, 0.2, 0.3]}, **common}
    studies = [tuned, {"name": "plain", **common}]
    compare_studies(studies, out=tmp_path / "out", replicates=2, jobs=1)
    (report,) = reports
    table = next(table for table in report.blocks(Table) if table.name == "tuned_settings")
    assert table.rows == [["GA", "size", "1, 2, 3", 1], ["", "rate", "0.1, 0.2, 0.3", 0.1]]
    runs = next(table for table in report.blocks(Table) if table.name == "tuning1_runs")
    assert runs.header == ["Run", "size", "rate", "IGD", "HV", "Grade"]
    assert all(row[3] == pytest.approx(row[1] + row[2], abs=0.05) for row in runs.rows)
    figure = next(figure for figure in report.blocks(Figure) if figure.name == "tuning1_sn_ratios")
    with style.applied():
        panels = drawing.compose(figure).axes
    assert [axes.get_ylabel().split()[0] for axes in panels] == ["IGD", "HV", "Grade"]
    assert np.all(np.diff(panels[0].lines[0].get_ydata()) < 0)  # a larger size has a lower S/N
    assert r"\ref{fig:tuning1_sn_ratios}" in manuscript_latex(report.manuscript)


def test_the_section_compiles_alone_and_in_a_paper_elsewhere(tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not on PATH")
    solvers = (AWKWARD, *(f"s{number}" for number in range(7)))
    record = record_of({AWKWARD: "smaller", "HV": "larger"}, solvers, problems=45)
    out = write_report(comparison_report(record), tmp_path / "my_out").parent
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[12pt,twocolumn]{article}\usepackage{graphicx,booktabs}"
        r"\begin{document}\section{Before}\input{my_out/results}\section{After}\end{document}"
    )

    def run(folder, *command):
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout.decode("utf-8", "replace")

    latex = ("pdflatex", "-interaction=nonstopmode", "-halt-on-error")
    run(out, *latex, "results")
    assert not re.search("Overfull|too large|undefined", run(out, *latex, "results"))
    assert not re.search("Overfull|too large", run(tmp_path, *latex, "paper"))
    text = run(tmp_path, "pdftotext", "paper.pdf", "-")
    assert "After" in text and "The RPD of HV" in text
