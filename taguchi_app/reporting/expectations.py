"""What to expect of each of several responses at the best levels, and whether limits are kept."""

from functools import partial

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.records import LimitCheck
from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.core.grades import SCALED_OBJECTIVE
from taguchi_app.core.responses import limit_phrase
from taguchi_app.core.wording import runs_named
from taguchi_app.reporting import formats
from taguchi_app.reporting.quantities import grand_mean, with_unit

# Enough to tell any two numbers apart that differ by more than rounding error.
_MOST_DIGITS = 14


def aim_phrase(combined: CombinedRecord, name: str) -> str:
    """Put a response's goal and limits into words, as in "smaller is better, at most 8"."""
    aims = [goal_of(combined.responses[name]).phrase] if combined.weights[name] else []
    if name in combined.limits:
        aims.append(_limits_of(combined.limits[name]))
    return ", ".join(aims)


def best_within_limits(combined: CombinedRecord) -> str:
    """Name the best levels. If they are not predicted to keep the limits, say that first."""
    levels = formats.brief_settings(combined.best, "in the table below")
    if not combined.keeps_limits:
        return f"{broken_limits_sentence(combined)} The nearest levels are {levels}."
    overall = combined.overall
    basis = overall.response
    if basis == SCALED_OBJECTIVE:
        [basis] = (name for name, weight in combined.weights.items() if weight)
    sentence = f"The best levels within the limits, by {basis}, are {levels}."
    return sentence if overall.conclusions.matters else f"{sentence} That choice is unproven."


def broken_limits_sentence(combined: CombinedRecord) -> str:
    """Say that no levels are predicted to keep the limits. It is empty if some are."""
    if combined.keeps_limits:
        return ""
    unknown = [name for name, check in combined.limits.items() if check.kept is None]
    if unknown:
        names = formats.listing(unknown)
        return f"The runs do not tell whether any levels keep the limits on {names}."
    limits = formats.listing(
        f"{name} {_limits_of(check)}" for name, check in combined.limits.items()
    )
    together = " together" if len(combined.limits) > 1 else ""
    return f"No levels are predicted to keep {limits}{together}."


def expectation_sentences(combined: CombinedRecord) -> list[str]:
    """State each objective's prediction beside the average run's, and each limit's verdict."""
    clauses = [
        _expectation(combined, name, analysis)
        for name, analysis in combined.responses.items()
        if combined.weights[name]
    ]
    return [f"Predicted there: {'; '.join(clauses)}.", *limit_sentences(combined)]


def limit_sentences(combined: CombinedRecord) -> list[str]:
    """Say for each limit whether the best levels are predicted to keep it, and how surely."""
    level = formats.percent(combined.overall.confidence)
    return [_limit_sentence(name, check, level) for name, check in combined.limits.items()]


def _expectation(combined: CombinedRecord, name: str, analysis: AnalysisRecord) -> str:
    goal = goal_of(analysis)
    quantities = ["mean"] if goal.has_readings and not goal.needs_signal else []
    if goal.needs_whole_runs or not goal.has_readings:
        quantities.append("sn")
    figures = []
    for quantity in quantities:
        value = combined.prediction[name][quantity].value
        if value is not None:
            predicted = with_unit(analysis, quantity, value)
            average = with_unit(analysis, quantity, grand_mean(analysis, quantity))
            label = "S/N " if quantity == "sn" else ""
            figures.append(f"{label}{predicted} (the runs averaged {average})")
    return f"{name} {' and '.join(figures) or 'is not determined by the runs'}"


def _limit_sentence(name: str, check: LimitCheck, level: str) -> str:
    limits, bounds = _limits_of(check), check.mean.selected
    if check.mean.value is None:
        return f"The runs do not determine {name} there, so measure whether it is {limits}."
    formatted = partial(beside_limits, at_least=check.at_least, at_most=check.at_most)
    sentence = f"The predicted mean of {name} is {formatted(check.mean.value)}"
    if bounds:
        sentence += f" ({level} interval {formatted(bounds.low)} to {formatted(bounds.high)})"
    if check.shown:
        return f"{sentence}, which keeps its limit ({limits})."
    if check.kept:
        doubt = "its interval reaches beyond" if bounds else "there is no error to judge by"
        return f"{sentence}. That is within its limit ({limits}), but {doubt}, so confirm it."
    kept_by = "No run kept it"
    if check.runs_within:
        kept_by = f"It was kept in {runs_named(check.runs_within)}"
    return f"{sentence}, which breaks its limit ({limits}). {kept_by}."


def _limits_of(check: LimitCheck) -> str:
    return limit_phrase(check.at_least, check.at_most)


def beside_limits(value: float, at_least: float | None, at_most: float | None) -> str:
    """Format a number with enough digits to show on which side of each limit it lies."""
    limits = [limit for limit in (at_least, at_most) if limit is not None]
    for digits in range(4, _MOST_DIGITS):
        rounded = float(f"{value:.{digits}g}")
        if all((rounded - limit) * (value - limit) > 0 for limit in limits):
            return f"{rounded:.{_MOST_DIGITS}g}"
    return f"{value:.{_MOST_DIGITS - 2}g}"
