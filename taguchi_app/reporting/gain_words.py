"""The predicted gain over today's settings, as a sentence and a table."""

from taguchi_app.analysis.gain import BaselineGain
from taguchi_app.analysis.result import Analysis
from taguchi_app.reporting import formats
from taguchi_app.reporting.analysis_tables import LABELS, is_grade, run_format
from taguchi_app.reporting.analysis_words import NOUNS
from taguchi_app.reporting.document import Block, Column, Paragraph, Table


def gain_blocks(
    analysis: Analysis, gain: BaselineGain | None, by_equation: bool = False
) -> list[Block]:
    if gain is None:
        return []
    if gain.baseline == gain.levels:
        return [
            Paragraph("The baseline already has these settings, so there is no gain to predict.")
        ]
    return [
        Paragraph(" ".join(gain_sentences(analysis, gain))),
        gain_table(analysis, gain, by_equation),
    ]


def gain_tables(analysis: Analysis) -> list[Table]:
    gains = {False: analysis.gain, True: analysis.regression and analysis.regression.gain}
    return [gain_table(analysis, gain, by_equation) for by_equation, gain in gains.items() if gain]


def gain_sentences(analysis: Analysis, gain: BaselineGain) -> list[str]:
    nouns = {"mean": "grade"} if is_grade(analysis) else NOUNS
    moves = []
    for quantity, change in gain.changes.items():
        if change.value is not None:
            size = run_format(analysis, quantity)(abs(change.value))
            if quantity == "sn":
                size += " dB"
            moves.append(
                f"{'lower' if change.value < 0 else 'raise'} the {nouns[quantity]} by {size}"
            )
    baseline = formats.brief_settings(gain.baseline, "today's settings")
    if not moves:
        return [f"The runs do not determine the gain over the baseline ({baseline})."]
    sentence = (
        f"Against the baseline ({baseline}), the best settings are predicted to "
        f"{formats.listing(moves)}."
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


def gain_table(analysis: Analysis, gain: BaselineGain, by_equation: bool = False) -> Table:
    labels = {"mean": "Grade"} if is_grade(analysis) else LABELS
    rows = [
        [labels[quantity], own.baseline, own.best, own.value, own.low, own.high]
        for quantity, own in gain.changes.items()
    ]
    titles = ["Quantity", "Baseline", "Best", "Change"]
    note = "All are predictions."
    if any(own.low is not None for own in gain.changes.values()):
        titles += ["Low", "High"]
        note += (
            f" Low and high bound the {formats.percent(analysis.confidence)} interval of the "
            "change, allowing for the best settings having been picked from the same data."
        )
    if by_equation and "sn" in gain.changes:
        note += " The S/N comes from the equation's terms, fitted to the runs' S/N ratios."
    return Table(
        "regression_gain" if by_equation else "gain",
        "Gain over the baseline" + (", by the equation" if by_equation else ""),
        [Column(title) for title in titles],
        [row[: len(titles)] for row in rows],
        note=note,
        row_formats=[run_format(analysis, quantity) for quantity in gain.changes],
    )
