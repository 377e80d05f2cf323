"""What an analysis predicts."""

from functools import partial

from taguchi_app.analysis.anova import SUMS_OF_SQUARES
from taguchi_app.analysis.gain import BaselineGain
from taguchi_app.analysis.parts import Confirmation
from taguchi_app.analysis.result import Analysis, conditions_of, goal_of, readings_of
from taguchi_app.core.wording import runs_named
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Table
from taguchi_app.reporting.effects import LABELS, below_zero_note, is_grade, run_format, subject
from taguchi_app.reporting.findings import testing_method

NOUNS = {"sn": "S/N ratio", "mean": "mean", "ln_std": "ln(s)", "slope": "slope"}


def amount(analysis: Analysis, quantity: str, value: float) -> str:
    return run_format(analysis, quantity)(value) + (" dB" if quantity == "sn" else "")


def grand_mean(analysis: Analysis, quantity: str) -> float:
    values = [value for run in analysis.runs if (value := getattr(run, quantity)) is not None]
    return sum(values) / len(values)


def is_telling(analysis: Analysis, quantity: str) -> bool:
    """False for the means of ready-made S/N ratios, which only repeat those ratios."""
    return quantity != "mean" or goal_of(analysis).has_readings


def anova_quantities(analysis: Analysis) -> list[str]:
    """The ANOVAs worth showing: with one reading a run, that of the readings repeats the means'."""
    repeated = any(run.n > 1 for run in analysis.runs)
    telling = (quantity for quantity in analysis.anova if is_telling(analysis, quantity))
    return [quantity for quantity in telling if quantity != "readings" or repeated]


def best_sentence(analysis: Analysis) -> str:
    """`best_table` follows it, and takes the levels where they are many and long."""
    levels = formats.brief_settings(analysis.best, "in the table below")
    proof = (
        "" if analysis.conclusions.matters or analysis.regression else " That choice is unproven."
    )
    which = "best allowed" if readings_of(analysis).constraints else "best"
    return f"The {which} levels, by {_noun(analysis, analysis.best_basis)}, are {levels}.{proof}"


def prediction_sentence(analysis: Analysis) -> str:
    """What the model expects at the best levels, beside the average run."""
    sentences = []
    for quantity, interval in analysis.prediction.items():
        if interval.value is None or not is_telling(analysis, quantity):
            continue
        shown, bounds = run_format(analysis, quantity), ""
        if found := interval.selected:
            level = formats.percent(analysis.confidence)
            bounds = f" ({level} interval {shown(found.low)} to {shown(found.high)})"
        predicted = amount(analysis, quantity, interval.value)
        average = amount(analysis, quantity, grand_mean(analysis, quantity))
        sentences.append(
            f"The predicted {_noun(analysis, quantity)} there is {predicted}{bounds}; the runs "
            f"averaged {average}."
        )
    if any(interval.selected for interval in analysis.prediction.values()):
        seed = ", and hold for this seed only" if analysis.conclusions.seed_groups == 1 else ""
        sentences.append(f"Intervals allow for the best levels being partly the luckiest{seed}.")
    elif sentences:
        sentences.append("Without an estimate of error, there is no interval.")
    if note := below_zero_note(analysis, analysis.prediction):
        sentences.append(note)
    return " ".join(sentences) or "The runs do not determine a prediction at these levels."


def verdict_sentence(
    analysis: Analysis, quantity: str, check: Confirmation, whose: str = "the"
) -> str:
    """What fresh readings say of a prediction."""
    opening = {
        "confirmed": "The prediction is confirmed",
        "refuted": "The prediction is refuted",
        "inconclusive": "The check of the prediction is inconclusive",
    }[check.verdict]
    if check.observed is None or check.predicted is None or check.average is None:
        return f"{opening}. {check.note}"
    shown = partial(amount, analysis, quantity)
    band = ""
    if found := check.selected:
        plain = run_format(analysis, quantity)
        level = formats.percent(analysis.confidence)
        band = f" ({level} range {plain(found.low)} to {plain(found.high)})"
    note = check.note
    if check.verdict == "refuted":
        beyond = (check.observed - check.predicted) * (check.predicted - check.average) > 0
        note = f"The effect was {'larger' if beyond else 'smaller'} than the factors add up to."
    return (
        f"{opening}: {whose} fresh {_noun(analysis, quantity)} was {shown(check.observed)}, "
        f"against {shown(check.predicted)} predicted{band} and {shown(check.average)} for the "
        f"average run. {note}"
    ).strip()


def tried_sentence(analysis: Analysis) -> str:
    runs = [run.run for run in analysis.runs if run.n and run.levels == analysis.best]
    if not runs:
        return "No run had these levels together, so confirm them with new runs."
    return f"{formats.capitalized(runs_named(runs))} had these levels."


def method_sentences(analysis: Analysis, chooses_levels: bool = True) -> list[str]:
    """How the readings were analysed, in the past tense of a methods section."""
    sentences = [] if is_grade(analysis) else [_summary_method(analysis)]
    analysed = formats.listing(
        subject(analysis, quantity) for quantity in anova_quantities(analysis)
    )
    pairs = list(analysis.interactions.get(analysis.best_basis, ()))
    model = "main effects only"
    if pairs:
        noun = "interactions" if len(pairs) > 1 else "interaction"
        model = f"main effects and the {noun} {formats.listing(pairs)}"
    sentences.append(
        f"The {analysed} were examined by analysis of variance ({SUMS_OF_SQUARES} sums of "
        f"squares), with {model}."
    )
    if nested := conditions_of(analysis):
        sentences.append(
            f"The effects of {formats.listing(nested)} were nested: each was estimated only from "
            "the runs in which that factor was active."
        )
    if not analysis.balanced:
        sentences.append("The runs were unbalanced, so effects were estimated by least squares.")
    sentences += _pooling_method(analysis)
    if analysis.lenth:
        judged = formats.listing(subject(analysis, quantity) for quantity in analysis.lenth)
        sentences.append(
            f"As the design was saturated, Lenth's method was applied to the {judged}."
        )
    sentences.append(testing_method(analysis))
    if chooses_levels:
        aim = _noun(analysis, analysis.best_basis)
        if texts := [constraint.text for constraint in readings_of(analysis).constraints]:
            aim += f", among those that meet {formats.listing(texts)}"
        sentences.append(f"The best levels were taken to be those with the best predicted {aim}.")
    return sentences


def _noun(analysis: Analysis, quantity: str) -> str:
    return analysis.response if is_grade(analysis) else NOUNS[quantity]


def _summary_method(analysis: Analysis) -> str:
    goal = goal_of(analysis).phrase
    if "sn" not in analysis.effects:
        return (
            f"The signal-to-noise (S/N) ratio ({goal}) was undefined in at least one run, so each "
            "run was summarised by its mean."
        )
    sentence = (
        f"Each run was summarised by its mean and by {goal_of(analysis).ratio_owner} "
        f"signal-to-noise (S/N) ratio, {goal_of(analysis).formula} ({goal})"
    )
    return f"{sentence}{goal_of(analysis).symbols}."


def _pooling_method(analysis: Analysis) -> list[str]:
    pooled: dict[tuple[str, ...], list[str]] = {}
    for quantity in anova_quantities(analysis):
        if terms := analysis.anova[quantity].pooled:
            pooled.setdefault(terms, []).append(subject(analysis, quantity))
    return [
        f"For the {formats.listing(names)}, {formats.listing(terms)} "
        f"{'was' if len(terms) == 1 else 'were'} pooled into the error."
        for terms, names in pooled.items()
    ] or ["No term was pooled."]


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
