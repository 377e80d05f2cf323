"""The sentences, tables and page of a study's report, from records made by hand."""

from dataclasses import replace

import pytest

from taguchi_app.reporting.document import Figure, Table, Warnings
from taguchi_app.tuning.report import summary
from taguchi_app.tuning.report.page import study_report, write_study_report
from taguchi_app.tuning.report.sections import methods_paragraph
from taguchi_app.tuning.searches.adaptive_report import ranges_table
from taguchi_app.tuning.searches.classic_report import candidates_table
from tests.reporting.examples import adaptive_record, classic_record, failure, validation


@pytest.mark.parametrize(
    ("measured", "headline", "detail"),
    [
        (
            validation(),
            "beat the baseline",
            "a gain of 1.50 (95% confidence interval 1.00 to 2.00)",
        ),
        (
            validation("worse", gain=-1.5),
            "did worse than the baseline",
            "a loss of 1.50 (95% confidence interval 1.00 to 2.00)",
        ),
        (
            validation("no measurable gain", gain=0.2),
            "unproven: no measurable gain over the baseline",
            "no measurable gain (0.20; 95% confidence interval -0.30 to 0.70)",
        ),
        (validation("baseline kept", gain=None), "Keep the baseline", "no gain to measure"),
        (validation("no baseline", gain=None), "The study chose", "no gain was measured"),
    ],
)
def test_each_verdict_is_said_as_it_is(measured, headline, detail):
    record = classic_record(validation=measured)
    assert headline in summary.headline(record)
    assert detail in summary.gain_sentence(record)
    assert summary.headline(record).startswith("Use") == (measured.verdict == "better")
    has_plot = "validation" in [figure.name for figure in study_report(record).blocks(Figure)]
    assert has_plot == (measured.gain is not None)


def test_a_bound_just_above_zero_is_not_shown_as_zero():
    record = classic_record(validation=validation(gain=1.0002, margin=1.0))
    assert "interval 0.00020 to 2.00" in summary.gain_sentence(record)


def test_failures_in_the_validation_are_said_beside_the_gain():
    record = classic_record(validation=validation(baseline_failed=3), baseline_name="paper")
    assert "Failed trials count in these figures: 3 of the paper's" in summary.gain_sentence(record)
    assert summary.settings_table(record).header[:3] == ["Factor", "Chosen", "Paper"]


def test_confirmation_names_the_winner_and_what_was_kept():
    record = classic_record()
    race = record.search_report
    assert "the winner was run 2." in race.findings(record)[0]
    assert race.findings(record)[1].startswith("The prediction is confirmed")
    missed = replace(race.prediction, observed=-25.0, verdict="refuted")
    kept = replace(race, chosen=race.candidates[1], keeps_predicted=True, prediction=missed)
    text = " ".join(kept.findings(record))
    assert "kept regardless" in text
    assert "is refuted: the predicted best's fresh S/N ratio was -25.00 dB" in text
    assert candidates_table(record, kept).bold == {(1, 0)}


def test_methods_describe_what_ran():
    classic = methods_paragraph(classic_record())
    for fact in (
        "speed (800, 1000, 1200)",
        "9 runs of the orthogonal array L9",
        "on 2 instances with 2 seeds each",
        "on 2 held-out instances with 5 fresh seeds each",
        "None of the 68 trials failed.",
        "master seed 7",
    ):
        assert fact in classic
    assert "Gaussian" not in classic
    adaptive = methods_paragraph(adaptive_record(validation=validation(pairs=9)))
    assert "rate (0.0001 to 1, logarithmic)" in adaptive
    assert "5 further rounds (45 trials)" in adaptive
    assert "9 times, with fresh seeds, spread over 2 held-out instances" in adaptive
    assert "confirmation" not in adaptive


def test_failures_lead_the_warnings():
    record = classic_record(failures=(failure(1), failure(2)), warnings=("Mind the edge.",))
    first, second = next(study_report(record).blocks(Warnings)).items[:2]
    assert first == (
        "2 of 68 trials failed. A trial that failed or timed out counts as "
        f"{record.study.goal.failure_rule}."
    )
    assert second == "Mind the edge."


def test_rounds_show_how_the_ranges_narrowed():
    record = adaptive_record()
    rate, speed, _, coolant = ranges_table(record, record.search_report).rows
    assert rate[2:] == ["0.0001, 0.01, 1", "0.004642 to 0.021544", 0.01]
    assert speed[3] == "800"
    assert coolant[3] == "most often wet"


def test_a_huge_study_whose_first_round_failed_gets_a_small_report(tmp_path):
    record = adaptive_record(316, analysis=None, trial_counts={"design": 100_000})
    first, *later = record.search_report.rounds
    lost = replace(first, failed=9, median_response=None, best_response=None, incumbent=None)
    failures = tuple(failure(n, f"diverged at step {n}", "x" * 4000) for n in range(30_000))
    record = replace(
        record,
        search_report=replace(record.search_report, rounds=(lost, *later)),
        failures=failures,
    )
    page = write_study_report(record, tmp_path).read_text(encoding="utf-8")
    assert "30,000 of 100,000 trials failed" in page
    tables = {table.name: table for table in study_report(record).blocks(Table)}
    assert sum(count for _, count in tables["failure_reasons"].rows) == 30_000
    assert {path.name for path in tmp_path.glob("*.png")} == {"sn_ratios.png", "means.png"}
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 1_200_000
