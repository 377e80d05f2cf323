import html
from dataclasses import replace

import numpy as np
import pytest

from taguchi_app.analysis.combined import analyze_responses
from taguchi_app.analysis.workflow import analyze_readings
from taguchi_app.core.goals import parse_goal
from taguchi_app.core.responses import Response
from taguchi_app.reporting import effects, findings, prediction
from taguchi_app.reporting.analysis_report import analysis_report, write_analysis_report
from taguchi_app.reporting.analysis_sections import analysis_sections
from taguchi_app.reporting.document import Figure, Paragraph, Report, Table
from taguchi_app.reporting.findings import what_matters_sentences
from taguchi_app.reporting.methods import method_sentences
from tests.reporting.examples import MACHINING, analysis, readings

SATURATED = {**MACHINING, "tool": ["a", "b", "c"]}
SEVEN = {name: [1, 2] for name in "ABCDEFG"}


def names(report, kind):
    return [block.name for block in report.blocks(kind)]


def test_the_factor_that_acts_is_the_one_said_to_matter():
    matters, rest = what_matters_sentences(analysis())
    assert matters.startswith("For the S/N ratios, speed (") and matters.endswith(") matters.")
    assert "of the variation between runs, net of error" in matters
    assert rest == "No effect is shown for coolant and feed, which does not rule one out."


def test_noise_alone_is_not_said_to_matter():
    result = analysis(step=0)
    text = " ".join(what_matters_sentences(result))
    assert text.startswith("No factor is shown to affect")
    assert "matter" not in text
    assert findings.best_sentence(result).endswith("That choice is unproven.")


def test_without_an_estimate_of_error_the_factors_are_only_ranked():
    result = analysis({"speed": [800, 1000, 1200]}, repeats=1)
    (sentence,) = what_matters_sentences(result)
    assert "No factor could be tested" in sentence and "would allow it" in sentence
    assert "speed (100.0% of the variation between runs, noise included)" in sentence
    assert "no interval" in prediction.prediction_sentence(result)


def test_only_what_matters_is_bold():
    result = analysis(SATURATED)
    assert result.conclusions.matters == ("speed",)
    assert not {"F", "p"} & set(findings.anova_table(result, "sn").header)
    readings_table = findings.anova_table(result, "readings")
    assert not readings_table.bold and "does not show that a factor matters" in readings_table.note
    assert findings.tests_table(result, "sn").bold == {(0, 0)}


def test_a_saturated_two_level_design_keeps_lenths_table():
    result = analysis(SEVEN)
    assert what_matters_sentences(result)[0].startswith("For the S/N ratios, A (")
    term, _, beyond = findings.lenth_table(result, "sn").rows[0]
    assert (term, beyond) == ("A", "yes")
    assert "lenth" in names(analysis_report(result), Figure)


def test_equal_readings_show_no_effect_but_huge_ones_do():
    assert "the same in every run" in what_matters_sentences(analysis(step=0, noise=0))[0]
    huge = analysis(base=1e200, step=1e199, noise=1e197)
    assert "speed" in what_matters_sentences(huge)[0].split("matters")[0]


def test_response_table_holds_the_level_averages_and_marks_the_best():
    data = readings({"a": [1, 2], "b": ["x", None, "z"]})
    table = effects.response_table(analyze_readings(data, goal=parse_goal("larger")), "mean")
    at_a = np.array([data.runs[run].settings["a"] for run in data.run_index])
    low, high = (data.values[at_a == level].mean() for level in (1, 2))
    assert table.header == ["Factor", "Levels", "1", "2", "3", "Delta", "Rank"]
    assert table.rows[0] == pytest.approx(["a", "1, 2", low, high, None, high - low, 1])
    assert table.rows[1][1] == "x, None, z"
    assert (0, 3) in table.bold


def test_a_missing_run_adds_the_adjusted_averages():
    whole = readings()
    holed = replace(whole, values=np.where(whole.run_index == 4, np.nan, whole.values))
    report = analysis_report(analyze_readings(holed))
    assert "adjusted_sn" in names(report, Table)
    assert "adjusted_sn" not in names(analysis_report(analysis()), Table)
    methods = next(s for s in report.sections if s.title == "Methods").blocks[0].text
    assert "from 0 to 3 readings" in methods


def test_the_dynamic_goal_reports_slopes():
    plain = readings(repeats=4)
    signal = np.tile([1.0, 2.0], plain.values.size // 2)
    result = analyze_readings(
        replace(plain, values=plain.values * signal, signal=signal), goal=parse_goal("dynamic")
    )
    report = Report("", "", analysis_sections(result))
    assert "slopes" in names(report, Figure)
    assert {"response_slope", "anova_slope"} <= set(names(report, Table))
    assert "line through the origin" in " ".join(method_sentences(result))


def test_an_undefined_sn_is_explained_and_not_plotted(tmp_path):
    result = analysis(base=-1)
    page = html.unescape(write_analysis_report(result, tmp_path).read_text(encoding="utf-8"))
    assert "The best levels, by mean, are speed = 800" in page
    assert result.warnings[0] in page
    assert "undefined in 3 of the 9 runs" in page
    assert "There is no S/N plot" in (tmp_path / "figures/sn_ratios.svg").read_text("utf-8")
    assert not (tmp_path / "tables" / "response_sn.csv").exists()


@pytest.mark.parametrize("method", ["grey", "desirability"])
def test_several_responses_get_files_of_their_own(method):
    combined = analyze_responses(
        [
            (Response("wear", parse_goal("smaller")), readings(name="wear")),
            (Response("rate", parse_goal("larger"), weight=3), readings(name="rate", step=-1)),
        ],
        method=method,
    )
    report = analysis_report(combined)
    for kind in (Table, Figure):
        assert len(set(names(report, kind))) == len(names(report, kind))
    assert {"grades", "r1_anova_sn", "r2_anova_sn"} <= set(names(report, Table))
    assert {f.name for f in report.blocks(Figure) if f.at_top} == {"sn_ratios", "means"}
    text = " ".join(paragraph.text for paragraph in report.blocks(Paragraph))
    assert "rate (larger is better; weight 0.75)" in text
    assert "undefined" not in text


def test_methods_name_what_was_modelled_and_pooled():
    text = " ".join(method_sentences(analysis(interactions=["speed:feed"], pool=["coolant"])))
    assert "the interaction speed:feed" in text
    assert "coolant was pooled" in text
    assert "No term was pooled." in method_sentences(analysis())


def test_a_negative_prediction_from_positive_runs_is_flagged():
    data = readings({"a": [1, 2], "b": [1, 2]}, repeats=1)
    steep = analyze_readings(replace(data, values=[0.1, 1.0, 1.0, 9.0]))
    assert steep.prediction["mean"].value < 0
    assert "may overshoot" in prediction.prediction_sentence(steep)
    assert "may overshoot" in prediction.prediction_table(steep).note
    assert "overshoot" not in prediction.prediction_sentence(analysis())
