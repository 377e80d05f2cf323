"""Holding what an analysis says against the truth. A is the factor with the clear effect."""

from collections.abc import Callable, Sequence

from benchmarks.claims.measuring import Claims, Outcome, outside
from taguchi_app.analysis.records import Confirmation
from taguchi_app.analysis.result import AnalysisRecord
from taguchi_app.core.factors import Settings

# The long-run average of a quantity at some settings.
Truth = Callable[[str, Settings], float]


def factor_claims(analysis: AnalysisRecord, idle: str) -> Claims:
    basis, matters = analysis.best_basis, analysis.conclusions.matters
    # Without a p of its own, a textbook turns to Lenth's method or to the single readings.
    p = [
        row.p for q in (basis, "readings") for row in analysis.anova[q].terms if row.source == idle
    ]
    textbook = next((value < 0.05 for value in p if value is not None), False)
    if basis in analysis.lenth and not analysis.anova[basis].error.df:
        textbook = idle in analysis.lenth[basis].active
    return {"A factor matters": Outcome(idle in matters, "A" in matters, textbook)}


def interval_claims(analysis: AnalysisRecord, truth: Truth, quantities: Sequence[str]) -> Claims:
    """An interval has power where it leaves out the average run."""
    claims = {}
    for quantity in quantities:
        at, true = analysis.prediction[quantity], truth(quantity, analysis.best)
        average = sum(analysis.effects[quantity]["A"].values) / len(
            analysis.effects[quantity]["A"].levels
        )
        name = "S/N" if quantity == "sn" else quantity
        claims[f"Interval of the best {name}"] = Outcome(
            not at.selected or outside(true, at.selected.low, at.selected.high),
            bool(at.selected) and outside(average, at.selected.low, at.selected.high),
            None if at.low is None else outside(true, at.low, at.high),
        )
    return claims


def confirmation_claims(check: Confirmation, real: bool, additive: bool = True) -> Claims:
    """Where the model is right, a result outside the interval is a false refutation."""
    confirmed = check.verdict == "confirmed"
    claims = {
        "Prediction confirmed": Outcome(None, confirmed)
        if real
        else Outcome(confirmed, None, check.held)
    }
    if additive:
        missed = None if check.held is None else not check.held
        claims["Confirmation interval, or refuted"] = Outcome(
            check.verdict == "refuted", None, missed
        )
    return claims
