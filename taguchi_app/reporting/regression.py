"""The words and tables of a regression equation."""

from taguchi_app.analysis.responses import CombinedAnalysis
from taguchi_app.analysis.result import Analysis, goal_of
from taguchi_app.analysis.surface.result import EquationPrediction, RegressionEquation, surfaces_of
from taguchi_app.reporting import formats
from taguchi_app.reporting.document import Block, Column, Paragraph, Table
from taguchi_app.reporting.effects import R_SQUARED, anova_columns
from taguchi_app.reporting.prediction import gain_blocks, gain_sentences


def has_repeats(regression: RegressionEquation) -> bool:
    return surfaces_of(regression).main.sample.has_repeats


def threshold(regression: RegressionEquation) -> float:
    return round(1 - surfaces_of(regression).confidence, 12)


def value_format(regression: RegressionEquation) -> formats.Format:
    readings = surfaces_of(regression).main.sample.readings
    return formats.alike([float(readings.min()), float(readings.max())], digits=4)


def coefficient_table(regression: RegressionEquation) -> Table:
    columns = {
        "term": Column("Term"),
        "coefficient": Column("Coefficient", lambda value: formats.number(value, 6)),
        "se": Column("SE"),
        "t": Column("t", formats.ratio),
        "p": Column("p", formats.p_value),
        "coded": Column("Coded"),
    }
    terms = regression.terms
    filled = [key for key in columns if any(getattr(term, key) is not None for term in terms)]
    basis = surfaces_of(regression).main.basis
    notes = ["In the factors' own units."]
    if "coded" in filled:
        notes.append("Coded is the coefficient with each tested range scaled to −1…1.")
    dimensions = (basis.region.dimensions[at] for at in basis.positions)
    if firsts := {d.name: d.levels[0] for d in dimensions if not d.span}:
        notes.append(
            "A term in brackets is 1 at that level and otherwise 0, so it gives the difference "
            f"from {formats.settings(firsts)}."
        )
    if "p" in filled and any(len(term) > 1 for term in basis.terms):
        notes.append(
            "Beside a square or an interaction, a factor's own p tests its slope where the factors "
            "are zero. Judge terms by the ANOVA."
        )
    if "p" in filled and has_repeats(regression):
        notes.append("SE and p take a run's readings as independent, and may be too small.")
    return Table(
        "regression",
        f"Coefficients of the equation for {regression.response}",
        [columns[key] for key in filled],
        [[getattr(term, key) for key in filled] for term in terms],
        note=" ".join(notes),
    )


def summary_table(regression: RegressionEquation) -> Table:
    shares = {
        "R²": regression.r2,
        "Adjusted R²": regression.r2_adjusted,
        "Predicted R²": regression.r2_predicted,
    }
    note = "The predicted R² predicts each reading from the others"
    if has_repeats(regression):
        shares["Predicted R², by runs"] = regression.r2_predicted_runs
        note += ", its own run's included. By runs, it predicts each run from the other runs"
    note += "."
    if None in shares.values():
        note += " A blank needs more runs than there are."
    if surfaces_of(regression).main.sample.blocks.size:
        note += " The blocks were fitted too, and count as explained."
    return Table(
        "regression_summary",
        "Summary of the equation",
        [Column("S"), *(Column(title, R_SQUARED) for title in shares)],
        [[regression.s, *shares.values()]],
        note=note,
    )


def anova_table(regression: RegressionEquation) -> Table:
    rows = regression.anova
    ends = 4 if regression.lack_of_fit else 2
    squares = formats.squares([row.ss for row in rows], rows[-ends].ms)
    columns = anova_columns(squares)
    note = "Each term is adjusted for all others but those that contain it (Type II)."
    judge = "p"
    if has_repeats(regression):
        judge, columns["p_runs"] = "p_runs", Column("p, by runs", formats.p_value)
        note += (
            " A run's readings share one set-up, which F and p ignore. The p by runs tests against "
            "the scatter between runs, where the equation leaves any: go by that."
        )
    filled = [key for key in columns if any(getattr(row, key) is not None for row in rows)]
    return Table(
        "regression_anova",
        "ANOVA of the equation",
        [columns[key] for key in filled],
        [[getattr(row, key) for key in filled] for row in rows],
        note=note,
        bold={
            (position, filled.index(judge))
            for position, row in enumerate(rows)
            if (p := getattr(row, judge)) is not None and p < threshold(regression)
        },
        rules={1, len(rows) - ends, len(rows) - 1},
    )


def best_table(regression: RegressionEquation) -> Table | None:
    if regression.best is None:
        return None
    dimensions = {d.name: d for d in surfaces_of(regression).region.dimensions}
    return Table(
        "regression_best",
        "Best settings by the equation",
        [Column("Factor"), *(Column(title, formats.level) for title in ("Best", "From", "To"))],
        [
            [name, value, span.low, span.high]
            if (span := dimensions[name].span)
            else [name, formats.level(value), None, None]
            for name, value in regression.best.settings.items()
        ],
        note="From and to bound the tested range.",
        bold={(row, 1) for row in range(len(regression.best.settings))},
    )


def prediction_table(regression: RegressionEquation, prediction: EquationPrediction) -> Table:
    intervals = {"The mean": prediction.mean, "One new reading": prediction.new_reading}
    confidence = formats.percent(surfaces_of(regression).confidence)
    note = f"Low and high bound the {confidence} interval, for settings named beforehand."
    if has_repeats(regression):
        intervals["The mean, by runs"] = prediction.by_runs
        note += " The first two take a run's readings as independent, and the last does not."
    shown = value_format(regression)
    return Table(
        "regression_prediction",
        f"The equation's prediction of {regression.response}",
        [Column("For"), *(Column(title, shown) for title in ("Predicted", "Low", "High"))],
        [[name, at.value, at.low, at.high] for name, at in intervals.items()],
        note=" ".join([note, *prediction.warnings]),
    )


def equation_answer(analysis: Analysis) -> list[Block]:
    if (regression := analysis.regression) is None:
        return []
    return [
        Paragraph(regression.equation, lead=True),
        Paragraph(" ".join(fit_sentences(regression))),
        Paragraph(" ".join(best_sentences(analysis, regression))),
        *filter(None, [best_table(regression)]),
        *gain_blocks(analysis, regression.gain, by_equation=True),
        Paragraph(_by_levels_sentence(analysis)),
    ]


def response_findings(combined: CombinedAnalysis) -> list[Block]:
    """Each response's own equation, and what the settings that serve them all do to it."""
    blocks: list[Block] = []
    for name, analysis in combined.responses.items():
        gain, sentences = analysis.gain, []
        if regression := analysis.regression:
            gain = regression.gain
            sentences = [f"{regression.equation}\n", *fit_sentences(regression)]
        if gain and gain.baseline != gain.levels:
            sentences += gain_sentences(analysis, gain)
        if sentences:
            blocks.append(Paragraph(f"For {name}: {' '.join(sentences)}".replace("\n ", "\n")))
    return blocks


def equation_tables(analysis: Analysis) -> list[Table]:
    if (regression := analysis.regression) is None:
        return []
    makers = (coefficient_table, summary_table, anova_table)
    return [make(regression) for make in makers]


def _by_levels_sentence(analysis: Analysis) -> str:
    """Leads from the equation to Taguchi's analysis, which may name other settings."""
    if analysis.balanced:
        return "Taguchi's analysis, which chooses among the tested levels, follows."
    return (
        "Taguchi's analysis follows. It takes each level as a category, and is meant for "
        "orthogonal arrays. These runs are not one, so prefer the equation where it fits."
    )


def fit_sentences(regression: RegressionEquation) -> list[str]:
    if regression.r2 is None:
        return []
    shares = {"adjusted": regression.r2_adjusted, "predicted": regression.r2_predicted}
    known = ", ".join(f"{name} {share:z.1%}" for name, share in shares.items() if share is not None)
    sentences = [f"The equation has R² = {regression.r2:z.1%}{f' ({known})' if known else ''}."]
    p = regression.anova[0].p_runs
    if p is None:
        sentences.append("The runs leave no error to test it against.")
    elif p < threshold(regression):
        sentences.append(f"It explains more than chance would ({formats.p_clause(p)}).")
    else:
        sentences.append(
            f"Chance alone could explain as much ({formats.p_clause(p)}), so the settings that it "
            "favours may be no better than any others."
        )
    return [*sentences, *_lack_of_fit(regression)]


def best_sentences(analysis: Analysis, regression: RegressionEquation) -> list[str]:
    best, goal = regression.best, goal_of(analysis)
    if best is None:
        no_aim = "The goal has no target, so no value of the equation is better than another."
        return [] if regression.r2 is None else [no_aim]
    settings = surfaces_of(regression).region.readable(best.settings)
    where = formats.brief_settings(settings, "the settings in the table below")
    shown = value_format(regression)
    if best.on_target is None:
        finding = f"is {'lowest' if goal.direction < 0 else 'highest'}"
    else:
        finding = "meets" if best.on_target else "cannot reach"
        finding += f" the target of {formats.level(goal.target)}"
        finding += "" if best.on_target else ", and comes nearest"
    sentences = [f"Within the tested ranges, the equation {finding} at {where}."]
    at = best.prediction
    if at.selected is None:
        sentences.append(f"It predicts {shown(at.value)} there, with no interval.")
    else:
        sentences.append(
            f"It predicts {shown(at.value)} there ({formats.percent(analysis.confidence)} interval "
            f"{shown(at.selected.low)} to {shown(at.selected.high)}, allowing for the settings "
            "having been picked from the same data)."
        )
    if (at.value or 0) < 0 <= surfaces_of(regression).main.sample.readings.min():
        sentences.append("No reading was below zero: the equation may overshoot here.")
    if any(term.aliases for term in regression.left_out):
        sentences.append("That holds only if the terms that had to be left out are small.")
    if best.on_target:
        sentences.append("Other settings may meet it too; these are the best known from the runs.")
    elif best.at_limit:
        ends = (
            "is at an end of its range"
            if len(best.at_limit) == 1
            else "are at ends of their ranges"
        )
        sentences.append(f"{formats.some(best.at_limit)} {ends}, so better may lie beyond.")
    if goal.has_two_steps:
        sentences.append("The equation is of the mean, and takes no account of the scatter.")
    return [*sentences, "Confirm these settings with new runs."]


def method_sentences(analysis: Analysis) -> list[str]:
    if (regression := analysis.regression) is None:
        return []
    equation = surfaces_of(regression).main
    terms = formats.some(
        (row.source for row in regression.anova[1:][: len(equation.basis.terms)]), 30
    )
    values = "runs' S/N ratios" if goal_of(analysis).needs_signal else "readings"
    blocks = ", and an effect for each block" if equation.sample.blocks.size else ""
    sentences = [
        f"A regression equation with the terms {terms}{blocks} was fitted to the "
        f"{equation.sample.values.size:,} {values} by ordinary least squares."
    ]
    if regression.best and regression.best.prediction.selected:
        sentences.append(
            "Its best settings were sought within the tested ranges, and the interval there was "
            "Scheffé's, from the scatter between runs."
        )
    return sentences


def _lack_of_fit(regression: RegressionEquation) -> list[str]:
    misfit, alpha = regression.lack_of_fit, threshold(regression)
    if misfit is None or (p := misfit.p if misfit.p_runs is None else misfit.p_runs) is None:
        return []
    if surfaces_of(regression).main.sample.shares_seeds:
        return []
    if p >= alpha:
        return [f"No lack of fit was measurable ({formats.p_clause(p)})."]
    if misfit.p_runs is None:
        return [
            "The runs lie farther from it than their repeated readings account for (lack of fit, "
            f"{formats.p_clause(p)}). Either it lacks a term, or setting up a run adds noise; "
            "only repeated runs can tell which."
        ]
    return [
        f"It misses part of the pattern (lack of fit, {formats.p_clause(p)}), so its predictions "
        "may be off by more than their intervals say."
    ]
