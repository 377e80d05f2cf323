"""The tables of an experiment's runs and effects: level averages, interactions and coefficients."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.records import Effect
from taguchi_app.analysis.result import AnalysisRecord, conditions_of, factor_names, goal_of
from taguchi_app.designs.layout import Design
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Column, Table, attribute_cells, filled_columns
from taguchi_app.reporting.quantities import (
    LABELS,
    level_cell,
    level_cells,
    level_column,
    level_list,
    plural_name,
    quantity_format,
    run_format,
)


def array_table(design: Design) -> Table:
    """Tabulate the factors' levels in each run of a design that has no results yet."""
    names = [factor.name for factor in design.factors]
    return Table(
        "array",
        "",
        [Column("Run"), *map(level_column, names)],
        [[run, *level_cells(row, names)] for run, row in enumerate(design.settings(), 1)],
    )


def runs_table(analysis: AnalysisRecord) -> Table:
    """Tabulate each run's levels and statistics."""
    names = factor_names(analysis)
    statistics = {
        quantity: Column(LABELS[quantity], run_format(analysis, quantity))
        for quantity in ("mean", "std", "ln_std", "slope", "sn")
        if quantity != "ln_std" or quantity in analysis.effects
    }
    statistics = filled_columns(statistics, analysis.runs)
    note = "n is the number of readings."
    if goal_of(analysis).needs_signal:
        note += " The standard deviation is the scatter about the fitted line."
    return Table(
        "runs",
        "The runs and their results",
        [Column("Run"), *map(level_column, names), Column("n"), *statistics.values()],
        [
            [run.run, *level_cells(run.levels, names), run.n, *attribute_cells(run, statistics)]
            for run in analysis.runs
        ],
        note=note,
    )


def grades_table(combined: CombinedRecord) -> Table:
    """Tabulate each run's levels, its score on each response, and its combined grade."""
    names = factor_names(combined.overall)
    columns = [Column("Run"), *map(level_column, names)]
    columns += [Column(f"{name} score", ".3f") for name in combined.scores]
    columns.append(Column("Grade", ".3f"))
    by_run = zip(combined.overall.runs, *combined.scores.values(), combined.grades, strict=True)
    return Table(
        "grades",
        f"The {combined.overall.response} of each run",
        columns,
        [[run.run, *level_cells(run.levels, names), *values] for run, *values in by_run],
        note="Scores and grades lie between 0 and 1, and higher is better.",
    )


def response_table(analysis: AnalysisRecord, quantity: str) -> Table:
    """Tabulate a quantity's average at each level, with each factor's delta and rank.

    Factors are rows, not columns, so that it stays readable with many factors and long names.
    """
    effects = analysis.effects[quantity]
    averages = {name: effect.values for name, effect in effects.items()}
    columns, rows = _level_averages(quantity, effects, averages)
    for row, effect in zip(rows, effects.values(), strict=True):
        row += [effect.delta, effect.rank]
    title = f"Response table for the {plural_name(analysis, quantity)}"
    if quantity == "sn":
        title += " (dB)"
    note = "Columns 1, 2, ... are the averages at the levels listed."
    if quantity == analysis.best_basis:
        note += nested_note(analysis)
    return Table(
        f"response_{quantity}",
        title,
        [*columns, Column("Delta", columns[-1].format), Column("Rank")],
        rows,
        note=note,
        bold=_best_cells(analysis, effects),
    )


def adjusted_table(analysis: AnalysisRecord, quantity: str) -> Table | None:
    """Tabulate the level averages adjusted for the other factors. A balanced design has none."""
    effects = analysis.effects[quantity]
    averages = {name: effect.adjusted for name, effect in effects.items() if effect.adjusted}
    if not averages:
        return None
    columns, rows = _level_averages(quantity, effects, averages)
    return Table(
        f"adjusted_{quantity}",
        f"Adjusted averages of the {plural_name(analysis, quantity)}",
        columns,
        rows,
        note="The runs are unbalanced, so a plain average also carries the other factors' effects. "
        "These are the model's averages, which do not.",
        bold=_best_cells(analysis, {name: effects[name] for name in averages}),
    )


def interaction_table(analysis: AnalysisRecord, quantity: str, interaction: str) -> Table:
    """Tabulate a quantity's average at each combination of two factors' levels."""
    pair = analysis.interactions[quantity][interaction]
    number = list(analysis.interactions[quantity]).index(interaction) + 1
    value_format = quantity_format(quantity, chain.from_iterable(pair.values))
    headings = [formats.settings({pair.second: level}) for level in pair.second_levels]
    return Table(
        f"interaction_{number}_{quantity}",
        f"Interaction of {pair.first} and {pair.second} in the {plural_name(analysis, quantity)}",
        [level_column(pair.first), *(Column(heading, value_format) for heading in headings)],
        [
            [level_cell(level), *values]
            for level, values in zip(pair.first_levels, pair.values, strict=True)
        ],
    )


def model_summary_table(analysis: AnalysisRecord) -> Table:
    """Tabulate S and R² for the model of each quantity."""
    return Table(
        "model_summary",
        "Model summary",
        [
            Column("Model of"),
            Column("S"),
            Column("R²", formats.R_SQUARED),
            Column("Adjusted", formats.R_SQUARED),
        ],
        [
            [plural_name(analysis, quantity), model.s, model.r2, model.r2_adjusted]
            for quantity, model in analysis.models.items()
        ],
        note="S is the standard deviation of the error. R² grows with every term, real or not; "
        "the adjusted R² allows for their number.",
    )


def coefficient_table(analysis: AnalysisRecord, quantity: str) -> Table:
    """Tabulate the constant and the coefficient of each level in a quantity's model."""
    terms = analysis.models[quantity].coefficients
    values = [term.coefficient for term in terms[1:] if term.coefficient is not None]
    # A range that is symmetric about zero, and leaves out the much larger constant.
    value_format = formats.common_format([*values, *(-value for value in values)], digits=4)
    columns = {"coefficient": Column("Coefficient", value_format)}
    note = "A prediction is the constant plus the coefficients of its levels."
    if any(term.p is not None for term in terms):
        columns["se"] = Column("SE", value_format)
        columns["t"] = Column("t", formats.ratio)
        columns["p"] = Column("p", formats.p_value)
        note += " Each p compares one level with the average; judge a factor by the ANOVA."
    if any(term.coefficient is None for term in terms):
        note += " The runs do not determine those that are blank."
    return Table(
        f"coefficients_{quantity}",
        f"Model coefficients for the {plural_name(analysis, quantity)}",
        [Column("Term"), Column("Level"), *columns.values()],
        [[term.term, level_list(term.levels), *attribute_cells(term, columns)] for term in terms],
        note=note,
        rules={1},
    )


def nested_note(analysis: AnalysisRecord) -> str:
    """Explain how nested factors are averaged, in text to append to a note. It may be empty."""
    nested = "; ".join(f"{name}, at {when}" for name, when in conditions_of(analysis).items())
    if not nested:
        return ""
    return (
        f" A nested factor is averaged over the runs where it is active ({nested}). The best "
        "levels compare the branches at their best nested levels, and not at their averages."
    )


def _level_averages(
    quantity: str, effects: Mapping[str, Effect], averages: Mapping[str, Sequence[float]]
) -> tuple[list[Column], list[list[Any]]]:
    """Return the columns and rows of a table with a row per factor and a column per level."""
    most_levels = max(map(len, averages.values()))
    value_format = quantity_format(quantity, chain.from_iterable(averages.values()))
    columns = [Column("Factor"), Column("Levels")]
    columns += [Column(str(position + 1), value_format) for position in range(most_levels)]
    rows = []
    for name, values in averages.items():
        blanks = [None] * (most_levels - len(values))
        rows.append([name, level_list(effects[name].levels), *values, *blanks])
    return columns, rows


def _best_cells(analysis: AnalysisRecord, effects: Mapping[str, Effect]) -> set[tuple[int, int]]:
    """Locate each factor's best level in a table from `_level_averages`."""
    return {
        (row, 2 + effect.levels.index(analysis.best[name]))
        for row, (name, effect) in enumerate(effects.items())
        if name in analysis.best and analysis.best[name] in effect.levels
    }
