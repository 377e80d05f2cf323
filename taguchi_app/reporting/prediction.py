"""The sentences and tables of a prediction, its confirmation, and the gain over the baseline."""

from collections.abc import Mapping, Sequence
from functools import partial

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.records import BaselineGain, Confirmation, Interval
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.wording import runs_named
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Table, attribute_cells
from taguchi_app.reporting.quantities import (
    LABELS,
    NOUNS,
    grand_mean,
    is_grade,
    is_informative,
    run_format,
    singular_name,
    with_unit,
)

_VERDICT_OPENINGS = {
    "confirmed": "The prediction is confirmed",
    "refuted": "The prediction is refuted",
    "inconclusive": "The check of the prediction is inconclusive",
}


def prediction_sentence(analysis: AnalysisRecord) -> str:
    """State the prediction at the best levels, and compare it with the average run."""
    sentences = []
    for quantity, interval in analysis.prediction.items():
        if interval.value is None or not is_informative(analysis, quantity):
            continue
        bounds = _bounds_clause(analysis, quantity, interval, "interval")
        predicted = with_unit(analysis, quantity, interval.value)
        average = with_unit(analysis, quantity, grand_mean(analysis, quantity))
        sentences.append(
            f"The predicted {singular_name(analysis, quantity)} there is {predicted}{bounds}; the "
            f"runs averaged {average}."
        )
    if any(interval.selected for interval in analysis.prediction.values()):
        seed = ", and hold for this seed only" if analysis.conclusions.seed_groups == 1 else ""
        sentences.append(f"Intervals allow for the best levels being partly the luckiest{seed}.")
    elif sentences:
        sentences.append("Without an estimate of error, there is no interval.")
    sentences += _below_zero_notes(analysis, analysis.prediction)
    if not sentences:
        return "The runs do not determine a prediction at these levels."
    return " ".join(sentences)


def tried_sentence(analysis: AnalysisRecord) -> str:
    """Say which runs, if any, had the best levels."""
    runs = [run.run for run in analysis.runs if run.n and run.levels == analysis.best]
    if not runs:
        return "No run had these levels together, so confirm them with new runs."
    return f"{formats.capitalized(runs_named(runs))} had these levels."


def prediction_table(
    analysis: AnalysisRecord, prediction: Mapping[str, Interval] | None = None
) -> Table:
    """Tabulate a result of `Analysis.predict`, or by default the prediction at the best levels."""
    intervals = analysis.prediction if prediction is None else prediction
    titles, bounds, note = _bound_columns(analysis, list(intervals.values()), "true value")
    return Table(
        "prediction" if prediction is None else "prediction_requested",
        f"Prediction at the {'best' if prediction is None else 'requested'} levels",
        [Column(title) for title in ("Quantity", "Predicted", *titles)],
        [
            [_label(analysis, quantity), interval.value, *ends]
            for (quantity, interval), ends in zip(intervals.items(), bounds, strict=True)
        ],
        note=" ".join([note, *_below_zero_notes(analysis, intervals)]),
        row_formats=[run_format(analysis, quantity) for quantity in intervals],
    )


def combined_prediction_table(combined: CombinedRecord) -> Table:
    """Tabulate each response's prediction at the levels with the best combined grade."""
    rows = []
    row_formats = []
    intervals = []
    for name, analysis in combined.responses.items():
        weight = combined.weights[name]
        for quantity, interval in combined.prediction[name].items():
            rows.append(
                [
                    name,
                    analysis.goal if weight else "limit",
                    weight,
                    LABELS[quantity],
                    interval.value,
                ]
            )
            row_formats.append(run_format(analysis, quantity))
            # The textbook's bounds would make the table too wide for a screen.
            intervals.append(Interval(interval.value, selected=interval.selected))
    titles, bounds, note = _bound_columns(combined.overall, intervals, "true value")
    columns = [Column("Response"), Column("Goal"), Column("Weight", ".2f")]
    columns += [Column(title) for title in ("Quantity", "Predicted", *titles)]
    return Table(
        "prediction_by_response",
        "Each response at the best levels",
        columns,
        [[*row, *ends] for row, ends in zip(rows, bounds, strict=True)],
        note=note,
        row_formats=row_formats,
    )


def verdict_sentence(
    analysis: AnalysisRecord, quantity: str, check: Confirmation, whose: str = "the"
) -> str:
    """Say whether new readings confirm a prediction.

    Args:
        analysis: The analysis that made the prediction.
        quantity: The quantity that was predicted.
        check: The comparison of the readings with the prediction.
        whose: The word before "fresh mean" or "fresh S/N ratio", such as "its".
    """
    opening = _VERDICT_OPENINGS[check.verdict]
    if check.observed is None or check.predicted is None or check.average is None:
        return f"{opening}. {check.note}"
    formatted = partial(with_unit, analysis, quantity)
    bounds = _bounds_clause(analysis, quantity, check, "range")
    note = check.note
    if check.verdict == "refuted":
        is_larger = (check.observed - check.predicted) * (check.predicted - check.average) > 0
        note = f"The effect was {'larger' if is_larger else 'smaller'} than the factors add up to."
    return (
        f"{opening}: {whose} fresh {singular_name(analysis, quantity)} was "
        f"{formatted(check.observed)}, against {formatted(check.predicted)} predicted{bounds} and "
        f"{formatted(check.average)} for the average run. {note}"
    ).strip()


def confirmation_table(analysis: AnalysisRecord, checks: Mapping[str, Confirmation]) -> Table:
    """Tabulate a result of `Analysis.confirm`."""
    titles, bounds, note = _bound_columns(analysis, list(checks.values()), "expected result")
    distinct_notes = dict.fromkeys(check.note for check in checks.values() if check.note)
    return Table(
        "confirmation",
        "Confirmation runs against the prediction",
        [Column(title) for title in ("Quantity", "Observed", "Predicted", *titles, "Verdict")],
        [
            [LABELS[quantity], check.observed, check.predicted, *ends, check.verdict]
            for (quantity, check), ends in zip(checks.items(), bounds, strict=True)
        ],
        note=" ".join([note, *distinct_notes]),
        row_formats=[run_format(analysis, quantity) for quantity in checks],
    )


def gain_blocks(
    analysis: AnalysisRecord, gain: BaselineGain | None, by_equation: bool = False
) -> list[Block]:
    """Return a paragraph and a table on the gain over the baseline, if there is a baseline.

    `by_equation` says that the regression equation predicted the gain.
    """
    if gain is None:
        return []
    if gain.baseline == gain.levels:
        return [
            Paragraph("The baseline already has these settings, so there is no gain to predict.")
        ]
    return [
        Paragraph(" ".join(gain_sentences(analysis, gain))),
        _gain_table(analysis, gain, by_equation),
    ]


def gain_tables(analysis: AnalysisRecord) -> list[Table]:
    """Tabulate the gains that the analysis has: by the levels, and by the equation."""
    tables = []
    if analysis.gain:
        tables.append(_gain_table(analysis, analysis.gain, by_equation=False))
    if analysis.regression and analysis.regression.gain:
        tables.append(_gain_table(analysis, analysis.regression.gain, by_equation=True))
    return tables


def gain_sentences(analysis: AnalysisRecord, gain: BaselineGain) -> list[str]:
    """State the predicted gain over the baseline, and whether chance could explain it."""
    nouns = {"mean": "grade"} if is_grade(analysis) else NOUNS
    clauses = []
    for quantity, change in gain.changes.items():
        if change.value is not None:
            verb = "lower" if change.value < 0 else "raise"
            size = with_unit(analysis, quantity, abs(change.value))
            clauses.append(f"{verb} the {nouns[quantity]} by {size}")
    baseline = formats.brief_settings(gain.baseline, "today's settings")
    if not clauses:
        return [f"The runs do not determine the gain over the baseline ({baseline})."]
    sentence = (
        f"Against the baseline ({baseline}), the best settings are predicted to "
        f"{formats.listing(clauses)}."
    )
    quantity, change = next(iter(gain.changes.items()))
    if change.low is None or change.high is None:
        verdict = (
            "There is no error to judge by, so there is no telling how much of that is chance."
        )
    elif change.low > 0 or change.high < 0:
        verdict = f"The change in the {nouns[quantity]} is more than chance would give."
    else:
        verdict = f"Chance alone could give that change in the {nouns[quantity]}."
    return [sentence, verdict]


def _gain_table(analysis: AnalysisRecord, gain: BaselineGain, by_equation: bool) -> Table:
    titles = {"baseline": "Baseline", "best": "Best", "value": "Change"}
    note = "All are predictions."
    if any(change.low is not None for change in gain.changes.values()):
        titles |= {"low": "Low", "high": "High"}
        note += (
            f" Low and high bound the {formats.percent(analysis.confidence)} interval of the "
            "change, allowing for the best settings having been picked from the same data."
        )
    if by_equation and "sn" in gain.changes:
        note += " The S/N comes from the equation's terms, fitted to the runs' S/N ratios."
    return Table(
        "regression_gain" if by_equation else "gain",
        "Gain over the baseline" + (", by the equation" if by_equation else ""),
        [Column("Quantity"), *map(Column, titles.values())],
        [
            [_label(analysis, quantity), *attribute_cells(change, titles)]
            for quantity, change in gain.changes.items()
        ],
        note=note,
        row_formats=[run_format(analysis, quantity) for quantity in gain.changes],
    )


def _label(analysis: AnalysisRecord, quantity: str) -> str:
    return "Grade" if is_grade(analysis) else LABELS[quantity]


def _bounds_clause(
    analysis: AnalysisRecord, quantity: str, estimate: Interval | Confirmation, noun: str
) -> str:
    """Return text such as " (95% interval 1.2 to 3.4)", or nothing if there are no bounds."""
    bounds = estimate.selected
    if not bounds:
        return ""
    formatted = run_format(analysis, quantity)
    level = formats.percent(analysis.confidence)
    return f" ({level} {noun} {formatted(bounds.low)} to {formatted(bounds.high)})"


def _bound_columns(
    analysis: AnalysisRecord, estimates: Sequence[Interval | Confirmation], bounded: str
) -> tuple[list[str], list[list[float | None]], str]:
    """Return the titles, each row's cells and the note for the bounds that the estimates have.

    There are two kinds: those that allow for selection bias, and the textbook's, which do not.
    """
    level = formats.percent(analysis.confidence)
    titles = []
    notes = []
    cells: list[list[float | None]] = [[] for _ in estimates]
    if any(estimate.selected for estimate in estimates):
        titles += ["Low", "High"]
        notes.append(
            f"Low and high bound the {bounded} at {level}, however the levels were picked."
        )
        for row, estimate in zip(cells, estimates, strict=True):
            bounds = estimate.selected
            row += [bounds.low, bounds.high] if bounds else [None, None]
    if any(estimate.low is not None for estimate in estimates):
        titles += ["Textbook low", "Textbook high"]
        notes.append(f"The textbook's {level} bounds hold only for levels named beforehand.")
        for row, estimate in zip(cells, estimates, strict=True):
            row += [estimate.low, estimate.high]
    if not titles:
        notes.append(
            "No interval: the model leaves no estimate of error, or the runs leave it open."
        )
    return titles, cells, " ".join(notes)


def _below_zero_notes(analysis: AnalysisRecord, intervals: Mapping[str, Interval]) -> list[str]:
    """Flag a negative prediction from positive runs, as an additive model has no lower limit."""
    predicted = intervals["mean"].value
    if predicted is None or predicted >= 0:
        return []
    if any(run.mean is not None and run.mean < 0 for run in analysis.runs):
        return []
    return ["No run's mean was below zero: adding up the effects may overshoot here."]
