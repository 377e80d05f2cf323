"""The sentences and tables of a regression equation."""

from taguchi_app.analysis.combined import CombinedRecord
from taguchi_app.analysis.result import AnalysisRecord, goal_of
from taguchi_app.analysis.surface.result import EquationPrediction, RegressionEquation, surfaces_of
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import (
    Block,
    Column,
    Paragraph,
    Table,
    attribute_cells,
    filled_columns,
)
from taguchi_app.reporting.findings import anova_columns
from taguchi_app.reporting.prediction import gain_blocks, gain_sentences
from taguchi_app.reporting.quantities import level_column, significance_level


def equation_answer(analysis: AnalysisRecord) -> list[Block]:
    """Return the equation, its fit and its best settings, if an equation was fitted."""
    regression = analysis.regression
    if regression is None:
        return []
    return [
        Paragraph(regression.equation, lead=True),
        Paragraph(" ".join(fit_sentences(regression))),
        Paragraph(" ".join(_best_sentences(analysis, regression))),
        *_best_tables(regression),
        *gain_blocks(analysis, regression.gain, by_equation=True),
        Paragraph(_transition_sentence(analysis)),
    ]


def response_paragraphs(combined: CombinedRecord) -> list[Block]:
    """Give each response's equation, and its gain at the settings with the best grade."""
    blocks: list[Block] = []
    for name, analysis in combined.responses.items():
        equation = ""
        sentences = []
        gain = analysis.gain
        if analysis.regression:
            equation = f"{analysis.regression.equation}\n"
            sentences = fit_sentences(analysis.regression)
            gain = analysis.regression.gain
        if gain and gain.baseline != gain.levels:
            sentences += gain_sentences(analysis, gain)
        if equation or sentences:
            blocks.append(Paragraph(f"For {name}: {equation}{' '.join(sentences)}"))
    return blocks


def equation_tables(analysis: AnalysisRecord) -> list[Table]:
    """Tabulate the equation's coefficients, fit and ANOVA, if an equation was fitted."""
    regression = analysis.regression
    if regression is None:
        return []
    return [_coefficient_table(regression), _summary_table(regression), _anova_table(regression)]


def equation_prediction_table(
    regression: RegressionEquation, prediction: EquationPrediction
) -> Table:
    """Tabulate the equation's prediction at settings that the user chose."""
    intervals = {"The mean": prediction.mean, "One new reading": prediction.new_reading}
    confidence = formats.percent(surfaces_of(regression).confidence)
    note = f"Low and high bound the {confidence} interval, for settings named beforehand."
    if _has_repeats(regression):
        intervals["The mean, by runs"] = prediction.by_runs
        note += " The first two take a run's readings as independent, and the last does not."
    value_format = _value_format(regression)
    return Table(
        "regression_prediction",
        f"The equation's prediction of {regression.response}",
        [Column("For"), *(Column(title, value_format) for title in ("Predicted", "Low", "High"))],
        [
            [name, interval.value, interval.low, interval.high]
            for name, interval in intervals.items()
        ],
        note=" ".join([note, *prediction.warnings]),
    )


def fit_sentences(regression: RegressionEquation) -> list[str]:
    """State R², whether the equation is significant, and any lack of fit."""
    if regression.r2 is None:
        return []
    shares = {"adjusted": regression.r2_adjusted, "predicted": regression.r2_predicted}
    known = ", ".join(f"{name} {share:z.1%}" for name, share in shares.items() if share is not None)
    aside = f" ({known})" if known else ""
    sentences = [f"The equation has R² = {regression.r2:z.1%}{aside}."]
    p = regression.anova[0].p_runs
    if p is None:
        sentences.append("The runs leave no error to test it against.")
    elif p < _alpha(regression):
        sentences.append(f"It explains more than chance would ({formats.p_clause(p)}).")
    else:
        sentences.append(
            f"Chance alone could explain as much ({formats.p_clause(p)}), so the settings that it "
            "favours may be no better than any others."
        )
    return [*sentences, *_lack_of_fit_sentences(regression)]


def _lack_of_fit_sentences(regression: RegressionEquation) -> list[str]:
    test = regression.lack_of_fit
    if test is None or surfaces_of(regression).main.sample.shares_seeds:
        return []
    p = test.p if test.p_runs is None else test.p_runs
    if p is None:
        return []
    if p >= _alpha(regression):
        return [f"No lack of fit was measurable ({formats.p_clause(p)})."]
    if test.p_runs is None:
        return [
            "The runs lie farther from it than their repeated readings account for (lack of fit, "
            f"{formats.p_clause(p)}). Either it lacks a term, or setting up a run adds noise; "
            "only repeated runs can tell which."
        ]
    return [
        f"It misses part of the pattern (lack of fit, {formats.p_clause(p)}), so its predictions "
        "may be off by more than their intervals say."
    ]


def _best_sentences(analysis: AnalysisRecord, regression: RegressionEquation) -> list[str]:
    """State the equation's best settings, its prediction there, and what limits that."""
    best = regression.best
    if best is None:
        if regression.r2 is None:
            return []
        return ["The goal has no target, so no value of the equation is better than another."]
    goal = goal_of(analysis)
    surfaces = surfaces_of(regression)
    settings = surfaces.region.readable(best.settings)
    where = formats.brief_settings(settings, "the settings in the table below")
    if best.on_target is None:
        finding = "is lowest" if goal.direction < 0 else "is highest"
    elif best.on_target:
        finding = f"meets the target of {formats.level(goal.target)}"
    else:
        finding = f"cannot reach the target of {formats.level(goal.target)}, and comes nearest"
    sentences = [f"Within the tested ranges, the equation {finding} at {where}."]

    formatted = _value_format(regression)
    predicted = best.prediction.value
    bounds = best.prediction.selected
    if bounds is None:
        sentences.append(f"It predicts {formatted(predicted)} there, with no interval.")
    else:
        sentences.append(
            f"It predicts {formatted(predicted)} there ({formats.percent(analysis.confidence)} "
            f"interval {formatted(bounds.low)} to {formatted(bounds.high)}, allowing for the "
            "settings having been picked from the same data)."
        )
    if predicted is not None and predicted < 0 <= surfaces.main.sample.readings.min():
        sentences.append("No reading was below zero: the equation may overshoot here.")
    if any(term.aliases for term in regression.left_out):
        sentences.append("That holds only if the terms that had to be left out are small.")
    if best.on_target:
        sentences.append("Other settings may meet it too; these are the best known from the runs.")
    elif best.at_limit:
        ends = "are at ends of their ranges"
        if len(best.at_limit) == 1:
            ends = "is at an end of its range"
        sentences.append(f"{formats.some(best.at_limit)} {ends}, so better may lie beyond.")
    if goal.has_two_steps:
        sentences.append("The equation is of the mean, and takes no account of the scatter.")
    return [*sentences, "Confirm these settings with new runs."]


def _transition_sentence(analysis: AnalysisRecord) -> str:
    """Introduce Taguchi's analysis, which follows the equation and may choose other settings."""
    if analysis.balanced:
        return "Taguchi's analysis, which chooses among the tested levels, follows."
    return (
        "Taguchi's analysis follows. It takes each level as a category, and is meant for "
        "orthogonal arrays. These runs are not one, so prefer the equation where it fits."
    )


def _best_tables(regression: RegressionEquation) -> list[Table]:
    """Tabulate the best settings beside the tested ranges, if the equation has a best."""
    if regression.best is None:
        return []
    dimensions = surfaces_of(regression).region.dimensions
    spans = {dimension.name: dimension.span for dimension in dimensions}
    rows = []
    for name, value in regression.best.settings.items():
        span = spans[name]
        if span:
            rows.append([name, value, span.low, span.high])
        else:
            rows.append([name, formats.level(value), None, None])
    table = Table(
        "regression_best",
        "Best settings by the equation",
        [Column("Factor"), *map(level_column, ("Best", "From", "To"))],
        rows,
        note="From and to bound the tested range.",
        bold={(row, 1) for row in range(len(rows))},
    )
    return [table]


def _coefficient_table(regression: RegressionEquation) -> Table:
    columns = {
        "term": Column("Term"),
        "coefficient": Column("Coefficient", lambda value: formats.number(value, 6)),
        "se": Column("SE"),
        "t": Column("t", formats.ratio),
        "p": Column("p", formats.p_value),
        "coded": Column("Coded"),
    }
    columns = filled_columns(columns, regression.terms)
    basis = surfaces_of(regression).main.basis
    notes = ["In the factors' own units."]
    if "coded" in columns:
        notes.append("Coded is the coefficient with each tested range scaled to −1…1.")
    dimensions = [basis.region.dimensions[position] for position in basis.positions]
    reference_levels = {
        dimension.name: dimension.levels[0] for dimension in dimensions if not dimension.span
    }
    if reference_levels:
        notes.append(
            "A term in brackets is 1 at that level and otherwise 0, so it gives the difference "
            f"from {formats.settings(reference_levels)}."
        )
    if "p" in columns and any(len(term.factors) > 1 for term in basis.terms):
        notes.append(
            "Beside a square or an interaction, a factor's own p tests its slope where the factors "
            "are zero. Judge terms by the ANOVA."
        )
    if "p" in columns and _has_repeats(regression):
        notes.append("SE and p take a run's readings as independent, and may be too small.")
    return Table(
        "regression",
        f"Coefficients of the equation for {regression.response}",
        list(columns.values()),
        [attribute_cells(term, columns) for term in regression.terms],
        note=" ".join(notes),
    )


def _summary_table(regression: RegressionEquation) -> Table:
    shares = {
        "R²": regression.r2,
        "Adjusted R²": regression.r2_adjusted,
        "Predicted R²": regression.r2_predicted,
    }
    note = "The predicted R² predicts each reading from the others"
    if _has_repeats(regression):
        shares["Predicted R², by runs"] = regression.r2_predicted_runs
        note += ", its own run's included. By runs, it predicts each run from the other runs"
    note += "."
    if None in shares.values():
        note += " A blank needs more runs than there are."
    if surfaces_of(regression).main.sample.has_blocks:
        note += " The blocks were fitted too, and count as explained."
    return Table(
        "regression_summary",
        "Summary of the equation",
        [Column("S"), *(Column(title, formats.R_SQUARED) for title in shares)],
        [[regression.s, *shares.values()]],
        note=note,
    )


def _anova_table(regression: RegressionEquation) -> Table:
    rows = regression.anova
    # The last rows are the error, any lack of fit and pure error, and the total.
    error_row = len(rows) - (4 if regression.lack_of_fit else 2)
    squares_format = formats.sum_of_squares_format([row.ss for row in rows], rows[error_row].ms)
    columns = anova_columns(squares_format)
    note = "Each term is adjusted for all others but those that contain it (Type II)."
    deciding_p = "p"
    if _has_repeats(regression):
        deciding_p = "p_runs"
        columns["p_runs"] = Column("p, by runs", formats.p_value)
        note += (
            " A run's readings share one set-up, which F and p ignore. The p by runs tests against "
            "the scatter between runs, where the equation leaves any: go by that."
        )
    columns = filled_columns(columns, rows)
    bold = set()
    for position, row in enumerate(rows):
        p = getattr(row, deciding_p)
        if p is not None and p < _alpha(regression):
            bold.add((position, list(columns).index(deciding_p)))
    return Table(
        "regression_anova",
        "ANOVA of the equation",
        list(columns.values()),
        [attribute_cells(row, columns) for row in rows],
        note=note,
        bold=bold,
        rules={1, error_row, len(rows) - 1},
    )


def _has_repeats(regression: RegressionEquation) -> bool:
    return surfaces_of(regression).main.sample.has_repeats


def _alpha(regression: RegressionEquation) -> float:
    return significance_level(surfaces_of(regression).confidence)


def _value_format(regression: RegressionEquation) -> formats.Format:
    readings = surfaces_of(regression).main.sample.readings
    return formats.common_format([float(readings.min()), float(readings.max())], digits=4)
