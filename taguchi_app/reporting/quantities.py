"""The names and formats of an analysis's quantities and levels, which all its subjects share.

A quantity is a statistic of each run: "sn", "mean", "std", "ln_std" or "slope". The ANOVA also has
"readings", which are the individual measurements.
"""

from collections.abc import Iterable, Mapping, Sequence

from taguchi_app.analysis.records import QUANTITY_NAMES
from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.core.factors import Level
from taguchi_app.core.grades import GRADE_NAMES, SCALED_OBJECTIVE
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column

# Each quantity's name in a table, and in a sentence.
LABELS = {"sn": "S/N (dB)", "mean": "Mean", "std": "Std. dev.", "ln_std": "ln(s)", "slope": "Slope"}
NOUNS = {"sn": "S/N ratio", "mean": "mean", "ln_std": "ln(s)", "slope": "slope"}


def plural_name(analysis: AnalysisRecord, quantity: str) -> str:
    """Return the name of a quantity's values, such as "S/N ratios"."""
    return "grades" if is_grade(analysis) else QUANTITY_NAMES[quantity]


def singular_name(analysis: AnalysisRecord, quantity: str) -> str:
    """Return the name of one value of a quantity, such as "S/N ratio"."""
    return analysis.response if is_grade(analysis) else NOUNS[quantity]


def is_grade(analysis: AnalysisRecord) -> bool:
    """Return whether the analysis is of a grade that combines several responses."""
    names = (*GRADE_NAMES.values(), SCALED_OBJECTIVE)
    return analysis.response in names and "sn" not in analysis.effects


def is_informative(analysis: AnalysisRecord, quantity: str) -> bool:
    """Return False for the means of precomputed S/N ratios, which only repeat those ratios."""
    return quantity != "mean" or goal_of(analysis).has_readings


def anova_quantities(analysis: AnalysisRecord) -> list[str]:
    """Return the quantities whose ANOVA is worth showing."""
    quantities = [quantity for quantity in analysis.anova if is_informative(analysis, quantity)]
    if any(run.n > 1 for run in analysis.runs):
        return quantities
    # With one reading per run, the ANOVA of the readings is that of the means.
    return [quantity for quantity in quantities if quantity != "readings"]


def grand_mean(analysis: AnalysisRecord, quantity: str) -> float:
    """Return the average of a quantity over the runs in which it is defined."""
    values = [getattr(run, quantity) for run in analysis.runs]
    defined = [value for value in values if value is not None]
    return sum(defined) / len(defined)


def significance_level(confidence: float) -> float:
    """Return α = 1 − confidence, rounded so that 0.95 gives exactly 0.05."""
    return round(1 - confidence, 12)


def quantity_format(quantity: str, values: Iterable[float | None]) -> formats.Format:
    """Return a format for `values`. Decibels get at least the customary two decimals."""
    return formats.common_format(values, least_decimals=2 if quantity == "sn" else 0)


def run_format(analysis: AnalysisRecord, quantity: str) -> formats.Format:
    """Return the format that the table of runs uses for a quantity."""
    return quantity_format(quantity, [getattr(run, quantity) for run in analysis.runs])


def with_unit(analysis: AnalysisRecord, quantity: str, value: float) -> str:
    """Format a value for a sentence, with "dB" after an S/N ratio."""
    text = run_format(analysis, quantity)(value)
    return f"{text} dB" if quantity == "sn" else text


def level_column(title: str) -> Column:
    """Return a column that shows levels exactly."""
    return Column(title, formats.level)


def level_cell(level: Level) -> Level:
    """Return a level as a cell. The level None becomes text, since a None cell is blank."""
    return "None" if level is None else level


def level_cells(settings: Mapping[str, Level], names: Iterable[str]) -> list[Level]:
    """Return a cell for each named factor, which is blank if the factor is inactive."""
    return [level_cell(settings.get(name, "")) for name in names]


def level_list(levels: Sequence[Level]) -> str:
    """Join levels with commas, or with semicolons if a level contains a comma."""
    texts = [formats.level(level) for level in levels]
    separator = "; " if any("," in text for text in texts) else ", "
    return separator.join(texts)
